"""Integrals of piecewise formulas, in closed form and by quadrature."""
