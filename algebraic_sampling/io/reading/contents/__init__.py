"""From a grid of cells to what the solvers take."""
