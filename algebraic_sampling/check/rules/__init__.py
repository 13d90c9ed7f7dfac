"""Verdicts on printed quadrature and cubature rules, from their region alone."""

from .regions import region_moments
from .verify import verify_rule

__all__ = ["region_moments", "verify_rule"]
