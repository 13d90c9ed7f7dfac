"""Piecewise D-finite functions, from their moments."""
