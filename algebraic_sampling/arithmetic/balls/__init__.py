"""Ball arithmetic: numbers with rigorous radii."""
