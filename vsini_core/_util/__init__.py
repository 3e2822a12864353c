"""General helpers for checks, arrays, errors, caching, threads and files."""
