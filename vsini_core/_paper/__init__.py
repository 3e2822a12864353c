"""The Monte Carlo study and the figures of Christen et al. (2016)."""
