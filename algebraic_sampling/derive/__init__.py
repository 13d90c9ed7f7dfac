"""Exact formulas, derived by SymPy."""
