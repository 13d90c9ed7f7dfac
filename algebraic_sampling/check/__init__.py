"""How far to trust an answer: cross-checks, verification, bounds and experiments."""
