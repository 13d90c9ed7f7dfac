"""The solvers of rounded and noisy moments."""
