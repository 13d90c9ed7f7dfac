"""Piecewise-smooth images from their Fourier coefficients, in float64."""
