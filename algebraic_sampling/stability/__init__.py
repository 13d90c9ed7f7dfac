"""How far to trust a Prony solution: Jacobian factors, bounds, experiments and verification."""
