"""Measurements by any functions: their values, the span that they have, and samples on a grid."""
