"""The methods that make a KDE of v sin i, invert it, and bootstrap the solution."""
