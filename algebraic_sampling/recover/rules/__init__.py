"""Quadrature rules of a weight: Prony systems whose moments are integrals."""
