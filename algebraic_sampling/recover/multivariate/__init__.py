"""Prony systems in several variables."""
