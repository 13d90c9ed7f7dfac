"""An exact shape, held against the numeric solver and against integration over the shape."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy

from ..._support.records import leaves
from ...arithmetic.balls.formulas import approximate, dynamic_range, enclose_all, evaluated, exact_order
from ...arithmetic.balls.numbers import Ball, BallPolynomial
from ...arithmetic.indices import Index
from ...inputs.accuracy import with_enough_digits
from ...lambdify.function import mpmath_values
from ...recover.prony.solution import PronySolution
from ...recover.shapes.domain import AlgebraicDomain
from ...recover.shapes.polygon import PolygonSolution
from ...recover.shapes.strips import DIGITS
from ...results.cross_check import CrossCheck, cross_checked, shared_digits, with_comparison
from ...results.printable import Substitutions
from . import cross_check, exact_values
from .solutions import against_solver

_GUARD_DIGITS = 30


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
    """Solve the Prony system of the vertices in mpmath, and integrate over the polygon."""
    polygon = exact_values(polygon, subs)
    problem = polygon._problem

    def vertices_and_nodes(exact: PolygonSolution, numeric: PronySolution) -> tuple[Any, Any]:
        points = [x + sympy.I * y for x, y in polygon.vertices]
        ordered = [points[j] for j in exact_order([[z] for z in points])]
        return tuple(value for value, _ in approximate(ordered, digits + 3)), numeric.nodes

    def integrals() -> list[Ball]:
        *flat, density = enclose_all(leaves(polygon._parameters()))
        points = [flat[j : j + 2] for j in range(0, len(flat), 2)]
        sides = list(zip(points, points[1:] + points[:1]))
        return [density * sum(_along_side(p, q, k) for p, q in sides) for k in problem.indices]

    moments = problem.measurements.values
    given = tuple(mpmath_values(moments, {}, digits + 3))
    direct = tuple(evaluated(integrals, digits + 3, 0, dynamic_range(moments)))
    check = against_solver(polygon, problem.reduced(), digits, vertices_and_nodes)
    return with_comparison(
        check, "the moments, by integration along the sides", shared_digits(given, direct, digits)
    )


@cross_check.register
def _domain(domain: AlgebraicDomain, digits: int, subs: Substitutions) -> CrossCheck:
    """Fit the rounded moments, and integrate over the cells of the curve."""
    exact = exact_values(domain, subs).evalf(max(digits + 3, 30))
    problem = exact._problem
    numeric = with_enough_digits(
        problem.measurements,
        digits,
        _GUARD_DIGITS,
        lambda data: replace(problem, measurements=data).fitted(),
    )
    check = cross_checked(exact, numeric, digits, exact._compared(numeric), "the fit of rounded moments")
    return with_comparison(
        check, "the moments, by quadrature over the cells", exact._confirmed_digits(), DIGITS
    )
