"""Verdicts on printed quadrature and cubature rules, from their region alone."""
