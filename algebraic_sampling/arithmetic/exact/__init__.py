"""Exact numbers: fields, factors, algebraic numbers and residues."""
