"""A proof of how far an approximate node polynomial lies from the true one, for a few polynomial products.

Balls that run through Euclid's algorithm widen three or four times as fast as its errors grow. It is
cheaper to run it on midpoints, at about half the precision, and to bound the error afterwards.

Let L(z^k) = m_k, and let H be the Hankel matrix of size N. The last two denominators Q and R of the
continued fraction give an approximate inverse of H, up to a factor c: the matrix B of the coefficients of

    K(x, y) = (Q(x) R(y) - R(x) Q(y)) / (x - y).

Row i of H B holds the coefficients of G_i(y) = L(x^i K(x, y)). With r_i = L(z^i Q) and s_i = L(z^i R),

    G_0 = P_Q R - P_R Q,    G_(i+1) = y G_i + r_i R - s_i Q,

where P_Q and P_R are the numerators. In the maximum norm, with |.| the sum of the moduli of coefficients,

    ||H B - c I|| <= e = |G_0 - c| + |r| |R| + |s_0 ... s_(N-2)| |Q|,    ||B|| <= |Q| |R|.

If e < |c| then H is regular, and the true polynomial Q - H^-1 r is within |Q| |R| |r| / (|c| - e) of Q.
All this holds as well after z is scaled, so the norms are weighted with powers of a radius.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.progress import progress
from ..arithmetic.balls.numbers import Ball, BallPolynomial, RealBall, holds_zero, log2_size, widened
from ..arithmetic.precision import BOUND_BITS, Imprecise, precision
from ..solve.hermite import filtered, times_series
from ..solve.pade import Step, midpoint_step

_Pair = tuple[BallPolynomial, BallPolynomial]

_PLAIN_STEPS = 32  # up to which halving gains nothing, on the moments 1/(k+1)^2 for 100 digits


def _midpoints(polynomial: BallPolynomial) -> BallPolynomial:
    return BallPolynomial([c.mid() for c in polynomial.coeffs()])


def _euclid(series: _Pair, degrees: Sequence[int], steps: list[Step], vectors: list[_Pair]) -> list[_Pair]:
    """Take steps on the last two remainders, as series in w = 1/z, and apply their matrices to `vectors`.

    A step of degree d has the matrix [[q, -b w^(d-1)], [w^(d+1), 0]], which also leaves a factor w^(2d).
    """
    (current, previous), length = series, 2 * sum(degrees)
    for degree in progress(degrees, "recurrence"):
        current, length = current.right_shift(degree - 1), length - 2 * degree
        top, bottom = ([part[k].mid() for k in range(degree + 1)] for part in (previous, current))
        steps.append(step := midpoint_step(top, bottom, degree))
        factor, coupling = BallPolynomial(step.quotient[::-1]), step.coupling
        following = (factor * current + coupling * previous).right_shift(degree + 1)
        current, previous = following.truncate(length), current.truncate(length + 1)
        vectors = [
            (factor * a + coupling * b.left_shift(degree - 1), a.left_shift(degree + 1)) for a, b in vectors
        ]
    return vectors


def _halved(series: _Pair, degrees: Sequence[int], steps: list[Step], vectors: list[_Pair]) -> list[_Pair]:
    """Do the same by halves, each of which needs only the head of the series, in a few long products."""
    if len(degrees) <= _PLAIN_STEPS:
        return _euclid(series, degrees, steps, vectors)
    one, zero, left = BallPolynomial([1]), BallPolynomial([]), 2 * sum(degrees)
    for half in (degrees[: len(degrees) // 2], degrees[len(degrees) // 2 :]):
        used = 2 * sum(half)
        head = series[0].truncate(used), series[1].truncate(used + 1)
        columns = _halved(head, half, steps, [(one, zero), (zero, one)])
        (a, c), (b, d) = (map(_midpoints, column) for column in columns)
        vectors = [(a * x + b * y, c * x + d * y) for x, y in vectors]
        if left := left - used:
            x, y = series
            series = (
                _midpoints((a * x + b * y).right_shift(used).truncate(left)),
                _midpoints((c * x + d * y).right_shift(used).truncate(left + 1)),
            )
    return vectors


def approximate_denominators(
    moments: Sequence[Ball], degrees: Sequence[int]
) -> tuple[list[Step], list[Ball], list[Ball]]:
    """Return the recurrence whose quotients have these degrees, with its Q and R. There is no proof."""
    order, steps = sum(degrees), list[Step]()
    one, series = BallPolynomial([1]), BallPolynomial([m.mid() for m in moments[: 2 * order]])
    ((Q, R),) = _halved((series, one), degrees, steps, [(one, BallPolynomial([]))])
    return steps, [Q[order - k] for k in range(order + 1)], [R[order + 1 - k] for k in range(order)]


def _norm(coefficients: Sequence[Ball], radius: RealBall) -> RealBall:
    return BallPolynomial([c.abs_upper() for c in coefficients])(radius).real


def _radius(centre: Sequence[Ball], before: Sequence[Ball], residual: Sequence[Ball]) -> RealBall:
    """Return the radius at which |Q| |R| |r|, the main part of the bound, is least."""
    sizes = [np.array([log2_size(c) for c in part]) for part in (centre, before, residual)]
    slopes = [(size - sizes[0][-1]) / k for k, size in enumerate(sizes[0][-2::-1], 1)]
    largest = max(slopes)  # log2 of the largest node, times the order at most
    if not math.isfinite(largest):
        return RealBall(1)
    trials = largest + np.arange(-4 * math.log2(len(centre)) - 16, 2)[:, None] / 4
    total = sum(
        (size + sign * trials * np.arange(len(size))).max(axis=1) for size, sign in zip(sizes, (1, 1, -1))
    )
    return (RealBall(2) ** float(trials[np.argmin(total), 0])).mid()


class _Bounds(NamedTuple):
    """The quantities of the proof, in the norms that are weighted with powers of `radius`."""

    radius: RealBall
    c: Ball
    defect: RealBall  # of H B from c I
    inverse: RealBall  # of B
    residual: RealBall  # of r


def _bounds(moments: Sequence[Ball], last: Sequence[Ball], before: Sequence[Ball]) -> _Bounds:
    order, Q, R = len(last) - 1, BallPolynomial(list(last)), BallPolynomial(list(before))
    (P_Q, r), (P_R, s) = times_series(Q, moments[: 2 * order]), times_series(R, moments[: 2 * order - 1])
    G = P_Q * R - P_R * Q
    c = G[0].mid()
    G -= c
    with precision(BOUND_BITS):
        radius = _radius(last, R.coeffs(), r)
        size_G, size_Q, size_R = (_norm(part.coeffs(), radius) for part in (G, Q, R))
        size_r, size_s = (_norm(part, 1 / radius) / radius for part in (r, s[: order - 1]))
        return _Bounds(radius, c, size_G + size_r * size_R + size_s * size_Q, size_Q * size_R, size_r)


def enclose_denominator(moments: Sequence[Ball], last: Sequence[Ball], before: Sequence[Ball]) -> list[Ball]:
    """Enclose the monic polynomial that annihilates the moments, given guesses of Q and R.

    Any guesses give a true enclosure, or `Imprecise`. Moments past the first 2N are only checked not to
    contradict it.
    """
    order = len(last) - 1
    if not all(c.is_finite() for c in (*last, *before)):
        raise Imprecise
    centre = [*(c.mid() for c in last[:-1]), Ball(1)]
    radius, c, defect, inverse, residual = _bounds(moments, centre, [c.mid() for c in before[:order]])
    real = all(z.imag.is_zero() for z in (*moments, *centre))
    with precision(BOUND_BITS):
        if not (room := abs(c) - defect) > 0:
            raise Imprecise
        distance = inverse * residual / room
        errors = [distance / radius**k for k in range(order)]
    enclosure = [*(widened(q, error, real) for q, error in zip(centre, errors)), Ball(1)]
    if len(moments) > 2 * order and not all(map(holds_zero, filtered(BallPolynomial(enclosure), moments))):
        raise Imprecise
    return enclosure
