"""Prony systems in any functions, and square systems with multiple nodes."""
