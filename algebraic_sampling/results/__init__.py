"""The base classes of results and formulas."""
