"""The linear ODE of a formula, from a table of equations and the rules that combine them."""
