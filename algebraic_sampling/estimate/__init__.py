"""Signals that are fitted to their data. Their errors are estimated, and never proved."""
