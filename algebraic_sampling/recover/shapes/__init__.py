"""Plane shapes from their moments: polygons, and domains with an algebraic boundary."""
