"""The rings that FLINT serves: polynomials and their quotients, and numbers modulo a prime."""
