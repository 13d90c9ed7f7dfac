"""An exact shape, held against the numeric solver and against integration over the shape."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ..._support.records import leaves
from ...arithmetic.balls.formulas import approximate, dynamic_range, enclose_all, evaluated
from ...arithmetic.balls.numbers import Ball, BallPolynomial
from ...arithmetic.indices import Index
from ...errors import InputError
from ...inputs.accuracy import with_enough_digits
from ...recover.shapes.cells import TOLERANCE
from ...recover.shapes.domain import AlgebraicDomain
from ...recover.shapes.polygon import PolygonSolution
from ...results.cross_check import CrossCheck, cross_checked, shared_digits
from ...results.printable import Substitutions
from . import cross_check

_GUARD_DIGITS = 30


def _solved_anew(shape: Any, digits: int, subs: Substitutions) -> tuple[Any, Any]:
    """Return the exact shape in numbers, and the numeric solution of its rounded moments."""
    if shape.guarantee != "exact":
        raise InputError(f"only an exact result has a cross-check, and this one is {shape.guarantee}")
    exact = shape.evalf(digits + 3, subs)
    problem = exact._problem
    return exact, with_enough_digits(
        problem.measurements,
        digits,
        _GUARD_DIGITS,
        lambda data: replace(problem, measurements=data)._fitted(),
    )


def _along_side(p: list[Ball], q: list[Ball], k: Index) -> Ball:
    """Integrate x^(i+1) y^j / (i + 1) dy, or z^k conj(z) / 2i dz, along a side: Green's theorem."""
    x, y = (BallPolynomial([a, b - a]) for a, b in zip(p, q))
    if len(k) == 2:
        integrand = x ** (k[0] + 1) * y ** k[1] * y.derivative() * (Ball(1) / (k[0] + 1))
    else:
        z = x + y * Ball(0, 1)
        integrand = z ** k[0] * (x - y * Ball(0, 1)) * z.derivative() * Ball(0, -0.5)
    return integrand.integral()(Ball(1))


@cross_check.register
def _polygon(polygon: PolygonSolution, digits: int, subs: Substitutions) -> CrossCheck:
    exact, numeric = _solved_anew(polygon, digits, subs)
    mine = exact.vertices
    turns = ((mine[j:] + mine[:j], exact.density) for j in range(len(mine)))  # symbols fix no first vertex
    best = max(turns, key=lambda turn: shared_digits(turn, numeric._parameters(), digits))
    check = cross_checked(exact, numeric, digits, (best, numeric._parameters()), "the fit of rounded moments")
    closed = polygon._substituted(subs)
    moments = closed._problem.measurements.values

    def integrals() -> list[Ball]:
        *flat, density = enclose_all(leaves(closed._parameters()))
        points = [flat[j : j + 2] for j in range(0, len(flat), 2)]
        sides = list(zip(points, points[1:] + points[:1]))
        return [density * sum(_along_side(p, q, k) for p, q in sides) for k in closed._problem.indices]

    given = tuple(value for value, _ in approximate(moments, digits + 3))
    direct = tuple(evaluated(integrals, digits + 3, 0, dynamic_range(moments)))
    return check._and_also(
        "the moments, by integration along the sides", shared_digits(given, direct, digits)
    )


@cross_check.register
def _domain(domain: AlgebraicDomain, digits: int, subs: Substitutions) -> CrossCheck:
    exact, numeric = _solved_anew(domain, digits, subs)
    check = cross_checked(exact, numeric, digits, exact._compared(numeric), "the fit of rounded moments")
    agreed, reached = (
        math.floor(-math.log10(min(1, e + 1e-16)) + 1e-9) for e in (exact._cells().misfit, TOLERANCE)
    )
    return check._and_also("the moments, by sums over a grid", agreed, reached)
