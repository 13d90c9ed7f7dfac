"""Prony systems in one variable."""
