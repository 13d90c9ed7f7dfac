"""The table of the D-finite functions that SymPy has, each with its differential equation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy
from sympy.functions.combinatorial.numbers import stirling
from sympy.functions.special.bessel import hn1, hn2

from ..exact.functions import hermite_prob

Coefficients = Sequence[sympy.Expr]


class Family(NamedTuple):
    """Functions y of their last argument z. Both members take the arguments of such a function.

    `equation` gives the p_j of sum_j p_j y^(j) = 0. `ladder` gives the p and q for which p y + q y' is the
    function whose first argument is higher by 1.
    """

    equation: Callable[..., Coefficients]
    ladder: Callable[..., Coefficients] | None = None


def _in_theta(scale: sympy.Expr, above: Coefficients, below: Coefficients, z: sympy.Expr) -> Coefficients:
    """Write prod (theta + below) - scale z prod (theta + above) in powers of d/dz, with theta = z d/dz."""
    theta = sympy.Dummy()
    whole = math.prod(theta + b for b in below) - scale * z * math.prod(theta + a for a in above)
    powers = sympy.Poly(whole, theta).all_coeffs()[::-1]
    return [z**j * sum(c * stirling(n, j) for n, c in enumerate(powers)) for j in range(len(powers))]


def _hypergeometric(upper: Coefficients, lower: Coefficients, z: sympy.Expr) -> Coefficients:
    return _in_theta(1, upper, [0, *(b - 1 for b in lower)], z)


def _meijer(upper: Sequence[Coefficients], lower: Sequence[Coefficients], z: sympy.Expr) -> Coefficients:
    sign = sympy.S.NegativeOne ** (len(upper[1]) - len(lower[0]))
    return _in_theta(sign, [1 - a for part in upper for a in part], [-b for part in lower for b in part], z)


def _appell(*arguments: sympy.Expr) -> Coefficients:
    """Return Pochhammer's equation, which F_1(a; b, e; c; w, z) obeys in z."""
    a, b, e, c, w, z = arguments
    first = (e + 1) * ((2 * a + e + 2) * z - (a - b + 1) * w - c)
    second = (a + 2 * e + 4) * z**2 - ((a - b + e + 3) * w + c + e + 2) * z + (c - b + 1) * w
    return a * e * (e + 1), first, second, z * (z - 1) * (z - w)


_BESSEL = Family(lambda v, z: (z**2 - v**2, z, z**2), lambda v, z: (v / z, -1))
_SPHERICAL = Family(lambda n, z: (z**2 - n * (n + 1), 2 * z, z**2), lambda n, z: (n / z, -1))
_HERMITE = Family(lambda n, z: (n, -z, 1), lambda n, z: (z, -1))

FAMILIES: dict[type, Family] = {
    **dict.fromkeys((sympy.besselj, sympy.bessely, sympy.hankel1, sympy.hankel2), _BESSEL),
    **dict.fromkeys((sympy.jn, sympy.yn, hn1, hn2), _SPHERICAL),
    **dict.fromkeys((sympy.airyai, sympy.airybi), Family(lambda z: (-z, 0, 1))),
    **dict.fromkeys((sympy.hermite_prob, hermite_prob), _HERMITE),
    sympy.besseli: Family(lambda v, z: (-(z**2) - v**2, z, z**2), lambda v, z: (-v / z, 1)),
    sympy.besselk: Family(lambda v, z: (-(z**2) - v**2, z, z**2), lambda v, z: (v / z, -1)),
    sympy.hermite: Family(lambda n, z: (2 * n, -2 * z, 1), lambda n, z: (2 * z, -1)),
    sympy.laguerre: Family(lambda n, z: (n, 1 - z, z), lambda n, z: (1 - z / (n + 1), z / (n + 1))),
    sympy.assoc_laguerre: Family(
        lambda n, a, z: (n, a + 1 - z, z), lambda n, a, z: (1 + (a - z) / (n + 1), z / (n + 1))
    ),
    sympy.legendre: Family(
        lambda n, z: (n * (n + 1), -2 * z, 1 - z**2), lambda n, z: (z, (z**2 - 1) / (n + 1))
    ),
    sympy.assoc_legendre: Family(lambda n, m, z: (n * (n + 1) - m**2 / (1 - z**2), -2 * z, 1 - z**2)),
    sympy.chebyshevt: Family(lambda n, z: (n**2, -z, 1 - z**2)),
    sympy.chebyshevu: Family(lambda n, z: (n * (n + 2), -3 * z, 1 - z**2)),
    sympy.gegenbauer: Family(lambda n, a, z: (n * (n + 2 * a), -(2 * a + 1) * z, 1 - z**2)),
    sympy.jacobi: Family(lambda n, a, b, z: (n * (n + a + b + 1), b - a - (a + b + 2) * z, 1 - z**2)),
    sympy.fibonacci: Family(lambda n, z: (1 - n**2, 3 * z, z**2 + 4)),
    sympy.hyper: Family(_hypergeometric),
    sympy.meijerg: Family(_meijer),
    sympy.appellf1: Family(_appell),
}

# These are the derivatives of functions of a family.
DERIVATIVES = {sympy.airyaiprime: sympy.airyai, sympy.airybiprime: sympy.airybi}

# The derivatives of these functions by these arguments lead to finitely many functions.
_LAST = "log asin acos atan acot asec acsc asinh acosh atanh acoth asech acsch erf erfc erfi Ei Si Ci Shi Chi"
_LAST += " fresnels fresnelc expint lowergamma uppergamma polylog marcumq elliptic_k"
INTEGRALS: dict[type, slice] = {
    **{getattr(sympy, name): slice(-1, None) for name in _LAST.split()},
    **dict.fromkeys((sympy.betainc, sympy.betainc_regularized), slice(2, None)),
    **dict.fromkeys(
        (sympy.atan2, sympy.erf2, sympy.elliptic_e, sympy.elliptic_f, sympy.elliptic_pi), slice(None)
    ),
    sympy.lerchphi: slice(1),
}


def integrand(f: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """Return the derivative of one of the `INTEGRALS` or of an Integral. None if x stands elsewhere in it."""
    if isinstance(f, sympy.Integral):
        derivative = f.diff(x)
        inner = (g for g in derivative.atoms(sympy.Integral) if x in g.free_symbols)
        return None if any(g.limits == f.limits and not f.function.has(g) for g in inner) else derivative
    fixed = list(f.args)
    del fixed[INTEGRALS[type(f)]]
    if sympy.Tuple(*fixed).has(x):
        return None
    if isinstance(f, sympy.expint):
        order, z = f.args
        return ((order - 1) * f - sympy.exp(-z)) / z * z.diff(x)
    if isinstance(f, sympy.polylog | sympy.lerchphi):
        order = f.args[isinstance(f, sympy.lerchphi)]
        if not order.is_Integer:
            return None
        f = f if order > 0 else sympy.expand_func(f)
        return f.diff(x).replace(lambda g: g.func == sympy.lerchphi and g.args[1] <= 0, sympy.expand_func)
    return f.diff(x)
