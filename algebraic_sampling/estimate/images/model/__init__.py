"""The data, and the curves and polynomials that model them."""
