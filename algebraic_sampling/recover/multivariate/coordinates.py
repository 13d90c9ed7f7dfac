"""Points from the moments L(t^k) and L(x_l t^k) of a combination t that separates them.

With P and Q the Pade polynomials of the first sequence, and P_l the numerator of the l-th, a root t of Q
has the amplitude P(t) / Q'(t) and the coordinates P_l(t) / P(t). A sum over the roots of a factor of Q is a
trace, so the moments of the points can be computed, and compared with the data, without any root.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sympy
from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, BallPolynomial
from ...arithmetic.exact.factoring import Residue, factor, irreducible_roots
from ...arithmetic.exact.fields import Element, ExactField
from ...arithmetic.indices import Index
from ...arithmetic.polynomials import divide_series, dot, from_roots
from ...arithmetic.precision import Imprecise, with_enough_precision
from ...solve import pade
from ...solve.exact.solver import at_root, degeneracies, node_polynomial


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


class Conjugates:
    """The points whose values of t are the roots of one factor of Q, as polynomials in that root."""

    def __init__(self, monic: Sequence[Element], amplitude: Residue, coordinates: Sequence[Residue]) -> None:
        self.monic, self.amplitude, self.coordinates = monic, amplitude, coordinates
        slope = [c * k for k, c in enumerate(monic)][:0:-1]
        self._power_sums = divide_series(slope, monic[::-1], len(slope))
        self._power = functools.cache(lambda l, n: coordinates[l] ** n)

    def total(self, value: Residue) -> Element:
        """Return the sum of a polynomial's values at the roots."""
        return dot(value.coefficients(), self._power_sums, self.monic[0] * 0)

    def moment(self, index: Index) -> Element:
        return self.total(
            math.prod((self._power(l, n) for l, n in enumerate(index) if n), start=self.amplitude)
        )


class AlgebraicPoints:
    """The points of the two kinds of sequence: in an exact field or, if that is None, modulo a prime."""

    def __init__(
        self, field: ExactField | None, lead: Sequence[Element], cross: Sequence[Sequence[Element]]
    ) -> None:
        self.top, self.factors, self.groups = [], [], []
        if not any(lead):
            return
        if field is None:
            one = lead[0] * 0 + 1
            expansion = pade.expand(lead, [one], operator.not_)
            bottom = pade.denominator(pade.check_order(expansion, 0, None, len(lead)), one)
        else:
            bottom = node_polynomial(field.domain, lead, [], None)
        self.top, self.factors = (
            pade.numerator(bottom, lead),
            factor(field, bottom) if field else [(bottom, 1)],
        )
        parts = [
            [c * k for k, c in enumerate(bottom)][1:],
            self.top,
            *(pade.numerator(bottom, s) for s in cross),
        ]
        for monic, _ in self.factors:
            slope, top, *others = (Residue.of(part, monic, field and field.domain) for part in parts)
            self.groups.append(Conjugates(monic, top / slope, [other / top for other in others]))

    def give(self, moments: Mapping[Index, Element]) -> bool:
        """Tell whether the points have all these moments."""
        return not any(sum((group.moment(k) for group in self.groups), -m) for k, m in moments.items())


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
    candidates = irreducible_roots(field, factor(field, matrix.charpoly()[::-1])[0][0])

    def select() -> list[sympy.Expr]:
        balls = enclose_all(candidates)
        near = [
            [c for c, z in zip(candidates, balls) if z.overlaps(target)] for target in enclose_all(direct)
        ]
        if any(len(found) != 1 for found in near):
            raise Imprecise
        return [found[0] for found in near]

    return with_enough_precision(select, 256, "match conjugate numbers")


def exact_points(field: ExactField, found: AlgebraicPoints) -> tuple[list[Point], list[sympy.Expr]]:
    """Return the points as expressions, and what must be nonzero for symbolic ones to hold."""
    formulas = [
        c for g in found.groups for value in (g.amplitude, *g.coordinates) for c in value.coefficients()
    ]
    nonzero = degeneracies(field, found.top, found.factors, [], 0, formulas) if field.symbolic else []
    points = []
    for group in found.groups:
        roots = irreducible_roots(field, group.monic)
        columns = [
            _simplest_forms(field, v, group.monic, roots) for v in (group.amplitude, *group.coordinates)
        ]
        points += [Point(list(row[1:]), row[0]) for row in zip(*columns)]
    return points, nonzero
