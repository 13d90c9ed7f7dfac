"""Results as tables, and as certificates."""
