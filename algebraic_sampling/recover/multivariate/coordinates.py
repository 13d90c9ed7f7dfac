"""Points from the moments L(t^k) and L(x_l t^k) of a combination t that separates them.

With P and Q the Pade polynomials of the first sequence, and P_l the numerator of the l-th, a root t of Q
has the amplitude P(t) / Q'(t) and the coordinates P_l(t) / P(t).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy
from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, BallPolynomial
from ...arithmetic.exact.factoring import Residue, exact_roots, factor
from ...arithmetic.exact.fields import Element, ExactField
from ...arithmetic.polynomials import from_roots
from ...arithmetic.precision import Imprecise, with_enough_precision
from ...solve import pade
from ...solve.exact import at_root, degeneracies, node_polynomial


class Point(NamedTuple):
    """A point and its amplitude, as balls or exactly."""

    coordinates: list[Any]
    amplitude: Any


def ball_points(roots: Sequence[Ball], lead: Sequence[Ball], cross: Sequence[Sequence[Ball]]) -> list[Point]:
    """Return the points whose values of t are `roots`."""
    bottom = from_roots(roots, Ball(1))
    top, *others = (BallPolynomial(pade.numerator(bottom, sequence)) for sequence in (lead, *cross))
    slope = BallPolynomial(bottom).derivative()
    return [Point([other(t) / top(t) for other in others], top(t) / slope(t)) for t in roots]


def _simplest_forms(
    field: ExactField, value: Residue, monic: Sequence[Element], roots: Sequence[sympy.Expr]
) -> list[sympy.Expr]:
    """Return a residue at each root. Over Q it is written as a root of its own minimal polynomial."""
    direct = [at_root(field, value.coefficients(), monic, root) for root in roots]
    degree = len(monic) - 1
    if field.domain != QQ or degree < 3 or len(value.coefficients()) < 2:
        return direct
    generator = Residue.of([QQ(0), QQ(1)], monic, QQ)
    rows = [(value * generator**k).coefficients() for k in range(degree)]
    matrix = DomainMatrix([row + [QQ(0)] * (degree - len(row)) for row in rows], (degree, degree), QQ)
    candidates = exact_roots(field, factor(field, matrix.charpoly()[::-1])[0][0])[0]

    def select() -> list[sympy.Expr]:
        balls = enclose_all(candidates)
        near = [
            [c for c, z in zip(candidates, balls) if z.overlaps(target)] for target in enclose_all(direct)
        ]
        if any(len(found) != 1 for found in near):
            raise Imprecise
        return [found[0] for found in near]

    return with_enough_precision(select, 256, "match conjugate numbers")


def exact_points(
    field: ExactField, lead: Sequence[Element], cross: Sequence[Sequence[Element]]
) -> tuple[list[Point], list[sympy.Expr]]:
    """Return the points, and what must be nonzero for symbolic ones to hold."""
    bottom = node_polynomial(field.domain, lead, [], None)
    tops, factors = [pade.numerator(bottom, sequence) for sequence in (lead, *cross)], factor(field, bottom)
    points, nonzero = [], degeneracies(field, tops[0], factors, [], 0) if field.symbolic else []
    for monic, _ in factors:
        roots, needs = exact_roots(field, monic)
        slope = [c * k for k, c in enumerate(bottom)][1:]
        derivative, top, *others = (Residue.of(part, monic, field.domain) for part in (slope, *tops))
        columns = [
            _simplest_forms(field, value, monic, roots)
            for value in (top / derivative, *(p / top for p in others))
        ]
        points += [Point(list(row[1:]), row[0]) for row in zip(*columns)]
        nonzero += [need for need in needs if need.free_symbols]
    return points, nonzero
