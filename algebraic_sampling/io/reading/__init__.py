"""From a file to a grid of cells, and from the grid to what the solvers take."""
