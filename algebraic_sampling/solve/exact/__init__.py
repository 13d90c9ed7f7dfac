"""The solver of exact moments: nodes and amplitudes as formulas."""
