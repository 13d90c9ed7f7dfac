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

import numpy as np

from .._support.progress import progress
from ..arithmetic.balls.numbers import Ball, BallPolynomial, RealBall, holds_zero, log2_size, widened
from ..arithmetic.precision import BOUND_BITS, Imprecise, precision

_CORRECTIONS = 6


def _apply(polynomial: BallPolynomial, moments: Sequence[Ball]) -> tuple[BallPolynomial, list[Ball]]:
    """Return the numerator that belongs to a polynomial Q, and L(z^i Q) as far as the moments reach."""
    count = len(moments)
    product = polynomial * BallPolynomial(list(moments[::-1]))
    return product.right_shift(count), [product[k] for k in range(count - 1, polynomial.degree() - 1, -1)]


def corrected(moments: Sequence[Ball], last: Sequence[Ball], before: Sequence[Ball], bits: int) -> list[Ball]:
    """Bring a Q that was found with `bits` up to the working precision, by steps Q - B r / c. No proof."""
    order = len(last) - 1
    first, R = (BallPolynomial([c.mid() for c in part]) for part in (last, before))
    with precision(bits):
        c = _apply(R, moments[: 2 * order - 1])[1][order - 1].mid()
    Q = first
    for _ in progress(range(_CORRECTIONS), "correcting"):
        r = _apply(Q, moments[: 2 * order])[1]
        if all(entry.rel_accuracy_bits() < 32 or entry.is_zero() for entry in r):
            break
        with precision(bits):
            r = [(entry.mid() / c).mid() for entry in r]
            step = _apply(first, r)[0] * R - _apply(R, r)[0] * first
        Q = BallPolynomial([*((Q[k] - step[k].mid()).mid() for k in range(order)), 1])
    return list(Q.coeffs())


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


def enclose_denominator(moments: Sequence[Ball], last: Sequence[Ball], before: Sequence[Ball]) -> list[Ball]:
    """Enclose the monic polynomial that annihilates the moments, given guesses of Q and R.

    Any guesses give a true enclosure, or `Imprecise`. Moments past the first 2N are only checked not to
    contradict it.
    """
    order = len(last) - 1
    if not all(c.is_finite() for c in (*last, *before)):
        raise Imprecise
    centre = [*(c.mid() for c in last[:-1]), Ball(1)]
    Q, R = BallPolynomial(centre), BallPolynomial([c.mid() for c in before[:order]])
    (P_Q, r), (P_R, s) = _apply(Q, moments[: 2 * order]), _apply(R, moments[: 2 * order - 1])
    G = P_Q * R - P_R * Q
    c = G[0].mid()
    G -= c
    real = all(z.imag.is_zero() for z in (*moments, *centre))
    with precision(BOUND_BITS):
        radius = _radius(centre, R.coeffs(), r)
        size_Q, size_R = _norm(centre, radius), _norm(R.coeffs(), radius)
        size_r, size_s = (_norm(part, 1 / radius) / radius for part in (r, s[: order - 1]))
        gap = abs(c) - (_norm(G.coeffs(), radius) + size_r * size_R + size_s * size_Q)
        if not gap > 0:
            raise Imprecise
        distance = size_Q * size_R * size_r / gap
        errors = [distance / radius**k for k in range(order)]
    enclosure = [*(widened(q, error, real) for q, error in zip(centre, errors)), Ball(1)]
    if len(moments) > 2 * order and not all(map(holds_zero, _apply(BallPolynomial(enclosure), moments)[1])):
        raise Imprecise
    return enclosure
