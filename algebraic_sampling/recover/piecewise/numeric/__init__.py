"""The numeric model of a piecewise D-finite function."""
