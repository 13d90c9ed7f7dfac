"""Green's theorem for the Fourier transform of a polynomial over a plane region."""

from __future__ import annotations

import sympy

from ..errors import InternalError


def green_density(polynomial: sympy.Poly, w: tuple[sympy.Expr, sympy.Expr]) -> sympy.Poly:
    """Return the polynomial U for which P(x) exp(-i w.x) is the divergence of w U(x) exp(-i w.x).

    The integral of P exp(-i w.x) over a region is then the integral of U exp(-i w.x) (w . normal) ds round
    its edge. The divergence is (w . grad U - i |w|^2 U) exp(-i w.x), which gives a recursion on the degree:
    U[P] = (i / |w|^2) (P - U[w . grad P]). The result is checked by exact algebra.

    >>> x, y = sympy.symbols("x y")
    >>> green_density(sympy.Poly(x * y, x, y), (1, 0)).as_expr()
    I*x*y + y
    """
    (x, y), square = polynomial.gens, sympy.S(w[0] ** 2 + w[1] ** 2)

    def along(p: sympy.Poly) -> sympy.Poly:
        return p.diff(x) * w[0] + p.diff(y) * w[1]

    density, term = polynomial * 0, polynomial
    while not term.is_zero:
        term *= sympy.I / square
        density, term = density + term, -along(term)
    if not (along(density) - density * (sympy.I * square) - polynomial).is_zero:
        raise InternalError("the recursion of Green's theorem does not give the polynomial back")
    return density
