"""Reading files; writing text, LaTeX, JSON and plots."""
