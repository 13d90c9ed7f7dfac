"""The solvers of one Prony system."""
