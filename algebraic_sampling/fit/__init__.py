"""Least squares, its starting values, and the choice of a model."""
