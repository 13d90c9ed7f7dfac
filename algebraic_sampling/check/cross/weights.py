"""The moments of a weight that an operator annihilates, by quadrature of a solution in closed form.

The numeric solver of the ODE needs a finite interval with no singular point between the breaks.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import sympy
from sympy import oo

from ...arithmetic.balls.formulas import enclose, exact_order
from ...arithmetic.balls.numbers import Ball, log2_size
from ...arithmetic.integrals.cells import cells
from ...arithmetic.integrals.quadrature import quadrature
from ...arithmetic.precision import precision
from ...derive.operators.bases import exact_basis
from ...derive.operators.operator import DifferentialOperator
from ...errors import InputError, PrecisionError
from ...recover.piecewise.numeric.model import sample_moments

_FAR = sympy.Integer(2) ** 24
_NEAR = sympy.Rational(1, 2**400)


def _is_integrable(u: sympy.Expr, x: sympy.Symbol, end: sympy.Expr, inward: int) -> bool:
    """Tell from one value whether a solution falls rapidly at infinity, or is integrable at a finite end."""
    with precision(1000):
        if end.is_infinite:
            return log2_size(enclose(u, {x: enclose(-inward * _FAR)})) < -2000
        return log2_size(enclose(u * _NEAR, {x: enclose(end + inward * _NEAR)})) < -10


def weight_moments(operator: DifferentialOperator, points: Sequence[sympy.Expr], count: int) -> list[Ball]:
    """Return the moments of one function that solves the ODE between the points, and has moments."""
    finite = [point for point in points if not point.is_infinite]
    if len(finite) == len(points):
        try:
            return sample_moments(operator._table(), points, count)
        except InputError:  # a singular point lies between the breaks
            pass
    x, region = operator.variable, []
    ordered = [
        *[-oo] * (-oo in points),
        *(finite[j] for j in exact_order([[p] for p in finite])),
        *[oo] * (oo in points),
    ]
    for n, (a, b) in enumerate(itertools.pairwise(ordered)):
        left = a if a != -oo else b - 2 if b != oo else sympy.S.Zero
        inside = (4 * left + 3 * (b if b != oo else left + 2)) / 7
        basis = exact_basis(operator, (sympy.Rational(inside.evalf(15)),)) or ()
        usable = [u for u in basis if _is_integrable(u, x, a, 1) and _is_integrable(u, x, b, -1)]
        region += cells(sympy.Add(*((1 + 2 * n + i) * u for i, u in enumerate(usable))), [(x, a, b)])
    if not region:
        raise PrecisionError(
            f"a cross-check needs a solution of {operator} in closed form with moments, and found none"
        )
    return quadrature(region, [((k,), (sympy.S.Zero,)) for k in range(count)])
