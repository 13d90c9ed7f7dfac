"""From the text of a file to a grid of cells."""
