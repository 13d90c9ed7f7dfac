"""The mpmath solver. `result.script()` copies these files, so they import nothing but mpmath and each other.

They share no code with the ball path, which is what makes them a check on it. What they import from `typing`
serves annotations only, and the copy has none.
"""
