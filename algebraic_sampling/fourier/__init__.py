"""Piecewise-smooth functions from Fourier coefficients."""
