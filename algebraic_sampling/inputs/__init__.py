"""From the user's arguments to numbers and measurements."""
