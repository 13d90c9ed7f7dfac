"""Differential operators, and what they imply for moments."""
