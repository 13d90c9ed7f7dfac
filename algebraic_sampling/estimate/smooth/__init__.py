"""Piecewise-smooth functions, from their Fourier coefficients."""
