"""asv benchmarks. Every star in them is simulated."""
