"""Sums of exponentials, fitted to samples."""
