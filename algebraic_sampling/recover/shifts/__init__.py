"""Sums of shifts of a known kernel."""
