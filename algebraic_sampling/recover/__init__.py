"""The public problems, each with its result."""
