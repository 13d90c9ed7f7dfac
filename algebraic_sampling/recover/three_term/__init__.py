"""Three-term recurrences and Hankel determinants of a sequence of moments."""
