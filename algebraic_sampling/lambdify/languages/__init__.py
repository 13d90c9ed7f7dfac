"""One printer for each language, with the helper functions that its code may call."""
