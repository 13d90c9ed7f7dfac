"""Integrals as Mellin transforms: a substitution, then a rule or a table for each term."""
