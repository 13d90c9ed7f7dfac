"""The search for an unknown operator."""
