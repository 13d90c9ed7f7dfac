"""Prony systems: the forward map and the solvers that every other problem reduces to."""
