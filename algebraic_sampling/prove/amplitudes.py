"""Enclosures of the amplitudes at enclosed nodes, as the residues of P/Q = sum_k m_k z^(-k-1)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from .._support.progress import progress
from ..arithmetic.balls.numbers import Ball, BallPolynomial, RealBall, widened
from ..arithmetic.balls.roots import clearances
from ..arithmetic.polynomials import Coefficients
from ..arithmetic.precision import BOUND_BITS, Imprecise, precision, working_bits
from ..solve import pade


class BallTerm(NamedTuple):
    """Enclosures of a node and of its coefficients."""

    node: Ball
    coefficients: list[Ball]


class _Taylor:
    """Taylor coefficients of one polynomial at many points."""

    def __init__(self, coefficients: Sequence[Ball]) -> None:
        self.derivatives = [BallPolynomial([+c for c in coefficients])]

    def __call__(self, point: Ball, first: int, count: int) -> list[Ball]:
        while len(self.derivatives) < first + count:
            self.derivatives.append(self.derivatives[-1].derivative())
        return [self.derivatives[t](point) / math.factorial(t) for t in range(first, first + count)]


def _fraction(whole: Coefficients, moments: Sequence[Ball]) -> tuple[_Taylor, _Taylor]:
    """Return P and Q, at the working precision."""
    bottom, order = [+c for c in whole], len(whole) - 1
    top = BallPolynomial(bottom) * BallPolynomial([+m for m in reversed(moments[:order])])
    return _Taylor(top.right_shift(order).coeffs()), _Taylor(bottom)


def principal_parts(
    whole: Coefficients, moments: Sequence[Ball], nodes: Sequence[tuple[Ball, int]], start: int
) -> list[BallTerm]:
    """Evaluate P and Q on the balls of nodes of any multiplicity, which must be narrow enough to bear it."""
    top, bottom = _fraction(whole, moments)
    return [
        BallTerm(x, pade.principal_part(top(x, 0, count), bottom(x, count, count), x, start))
        for x, count in progress(nodes, "amplitudes")
    ]


def residue_errors(values: Sequence[Ball], ratios: Sequence[RealBall]) -> list[RealBall]:
    """Bound how far w = P(c)/Q'(c), at a point c near each simple node x, is from the residue a there.

    A ratio e is |c - x| over the distance from c to the other nodes. Partial fractions give

        w (1 + (c - x) sum 1/(c - x_m)) = a + (c - x) sum a_m/(c - x_m),

    with sums over the other nodes. So |a - w| <= e ((N - 1) |w| + A), where A is the sum of all |a|.
    Adding these up, A <= sum |w| (1 + (N - 1) e) / (1 - sum e).
    """
    if not (room := 1 - sum(ratios)) > 0:
        raise Imprecise
    own = [(len(values) - 1) * abs(w) for w in values]
    total = sum(abs(w) + e * size for w, e, size in zip(values, ratios, own)) / room
    return [e * (size + total) for e, size in zip(ratios, own)]


def simple_residues(
    whole: Coefficients, moments: Sequence[Ball], nodes: Sequence[Ball], start: int
) -> list[BallTerm]:
    """Evaluate P and Q' at short points, which is quicker and needs the nodes only to the digits asked."""
    top, bottom = _fraction(whole, moments)
    points = []
    for x in nodes:
        with precision(min(max(x.rel_accuracy_bits(), 0) + 16, working_bits())):
            points.append((+x).mid())
    values = [top(c, 0, 1)[0] / bottom(c, 1, 1)[0] for c in progress(points, "amplitudes")]
    offsets = [x - c for x, c in zip(nodes, points)]
    gaps = clearances([c + widened(Ball(0), abs(offset)) for c, offset in zip(points, offsets)])
    with precision(BOUND_BITS):
        errors = residue_errors(values, [abs(offset) / gap for offset, gap in zip(offsets, gaps)])
    real = all(z.imag.is_zero() for z in (*whole, *moments))
    sizes = [widened(w, error, real and x.imag.is_zero()) for x, w, error in zip(nodes, values, errors)]
    return [BallTerm(x, [a / x**start if start else a]) for x, a in zip(nodes, sizes)]
