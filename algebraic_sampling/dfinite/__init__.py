"""Piecewise D-finite functions and their moments."""
