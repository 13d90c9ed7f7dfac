"""From formulas to numeric code, and the solver that runs on it."""
