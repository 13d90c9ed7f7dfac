"""Euclid's algorithm on the midpoints of rounded moments, and the nodes that it gives."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...._support.progress import progress
from ....arithmetic.balls.arrays import Array
from ....arithmetic.balls.numbers import Ball, BallMatrix, BallPolynomial, RealBall, log2_size
from ....arithmetic.balls.roots import isolate_roots, refined_roots
from ....arithmetic.polynomials import dot
from ....arithmetic.precision import BOUND_BITS, precision
from ... import pade
from ...hermite import Interpolation, filtered
from ..noisy import NoisySystem

_CLEAR = 24  # From this many bits above the noise on, a rough size of a pivot will do.


class Convergent(NamedTuple):
    """A denominator Q of the continued fraction of sum_k m_k z^(-k-1)."""

    polynomial: BallPolynomial
    steps: list[pade.Step]
    pivot: float  # log2 of the first L(x^s Q^2) that is not negligible, or the largest, in units of its noise
    least_pivot: float  # among the earlier convergents
    moduli: list[RealBall]  # of the coefficients
    level: RealBall  # the `noise_of_square`


def noise_of_square(moduli: Sequence[RealBall], roots_of_noise: Sequence[RealBall]) -> RealBall:
    """Return the noise of L(Q^2), exactly so if the noise of the moments is a geometric sequence.

    It takes the moduli of the coefficients of Q, and the square roots of the noise of the even moments.
    """
    return dot(moduli, roots_of_noise, RealBall(0)) ** 2


def convergents(
    sequence: Sequence[Ball], noise: Sequence[RealBall], negligible: float = 0
) -> Iterator[Convergent]:
    """Run Euclid's algorithm on midpoints, with the noise as the test for zero.

    As with Berlekamp and Massey, only the first terms of each remainder are formed.

    Let L(x^k) = m_k. To first order, the moments can be moved within their noise to a system with the
    nodes of Q only if every L(x^s Q^2) is within its own noise. Those whose log2 is up to `negligible`, in
    that unit, count as zero. So the pivots fall to the noise as the singular values of the Hankel matrix do.
    """
    moments = [(+m).mid() for m in sequence]
    with precision(BOUND_BITS):
        roots_of_noise = [bound.sqrt() for bound in noise[::2]]
        # The rough size takes the noise of an odd moment to lie between that of its neighbours.
        odd = zip(noise[1::2], itertools.pairwise(roots_of_noise))
        clear = _CLEAR + max([0, *(log2_size(bound / (a * b)) for bound, (a, b) in odd)])
    before, coefficients, steps, least = list[Ball](), [Ball(1)], list[pade.Step](), math.inf
    previous = [Ball(1)]  # the first L(x^k R) that are not zero, for the denominator R before Q
    for _ in progress(range(len(sequence) // 2 + 1), "recurrence"):
        order, polynomial = len(coefficients) - 1, BallPolynomial(coefficients)
        left = len(sequence) - 2 * order
        current = _applied(coefficients, moments, order, min(left, 2))
        with precision(BOUND_BITS):
            moduli = list(map(Ball.abs_upper, coefficients))
            level = noise_of_square(moduli, roots_of_noise)
            pivots = [log2_size(current[0]) - log2_size(level)] if left else []
        if left and pivots[0] <= negligible + clear:
            current = [value.mid() for value in filtered(polynomial, moments[order:])]
            with precision(BOUND_BITS):
                levels = BallPolynomial(moduli[::-1]) ** 2 * BallPolynomial(list(noise))
            values = BallPolynomial(coefficients[::-1]) * BallPolynomial(current)
            pivots = [log2_size(values[s].mid()) - log2_size(levels[2 * order + s]) for s in range(left)]
        skipped = next((s for s, pivot in enumerate(pivots) if pivot > negligible), None)
        pivot = max(pivots, default=-math.inf) if skipped is None else pivots[skipped]
        yield Convergent(polynomial, steps, pivot, least, moduli, level)
        if skipped is None or left < 2 * skipped + 2:
            return
        current, degree = current[skipped:], skipped + 1
        if before and len(previous) <= degree:
            previous = _applied(before, moments, order - 1, degree + 1)
        step = pade.midpoint_step(previous, current, degree)
        following = BallPolynomial(step.quotient) * polynomial + BallPolynomial(before) * step.coupling
        before, coefficients, previous = coefficients, list(map(Ball.mid, following.coeffs())), current
        steps, least = [*steps, step], min(least, pivot)


def _applied(coefficients: list[Ball], moments: list[Ball], first: int, count: int) -> list[Ball]:
    """Return L(x^k Q) for `count` values of k, without radii."""
    windows = [m for k in range(first, first + count) for m in moments[k : k + len(coefficients)]]
    product = BallMatrix(count, len(coefficients), windows) * BallMatrix(len(coefficients), 1, coefficients)
    return list(product.mid().entries())


def simple_nodes(convergent: Convergent, bits: int, starts: Array | None = None) -> list[Ball]:
    """Return the roots to about `bits`: by Newton's method from the eigenvalues, if they are good enough."""
    coefficients = [c.mid() for c in convergent.polynomial.coeffs()]
    starts = pade.eigenvalues(convergent.steps) if starts is None else starts
    points = refined_roots(coefficients, starts, bits) if len(starts) > 1 and not crowded(starts) else None
    if points and not crowded(np.array(list(map(complex, points)))):
        return points
    return [x.mid() for x in isolate_roots(coefficients, bits, starts)]


def crowded(nodes: Array) -> bool:
    """Tell whether some nodes in float64 are closer than those of any Gauss rule, as split ones are."""
    if len(nodes) < 2:
        return False
    gaps = np.abs(nodes[:, None] - nodes) + np.diag(np.full(len(nodes), np.inf))
    return not bool(gaps.min() > np.abs(nodes).max() / (10 * len(nodes) ** 2))


def _root_sums(polynomial: BallPolynomial, count: int) -> list[Ball]:
    """Return sum_j x_j^k over the roots, for k below `count`: the series of Q'/Q."""
    coefficients = [c.mid() for c in polynomial.coeffs()]
    top = BallPolynomial([c * k for k, c in enumerate(coefficients)][:0:-1])
    bottom, sums = BallPolynomial(coefficients[::-1]), []
    for _ in range(count):
        sums.append(top[0].mid())
        top = (top - bottom * sums[-1]).right_shift(1)
    return sums


def _sums_noise(system: NoisySystem, sums: Sequence[Ball], negligible: float) -> list[RealBall] | None:
    """Return the noise of the power sums, from a second solution with the moments moved."""
    draw, noise = np.random.default_rng(0), system.sequence_noise[: len(sums)]
    moved = [m + e * draw.uniform(-1, 1) for m, e in zip(system.sequence, noise)]
    (other,) = deque(convergents(moved, noise, negligible), maxlen=1)
    if 2 * other.polynomial.degree() != len(sums):
        return None
    pairs = zip(sums, _root_sums(other.polynomial, len(sums)))
    changes = [abs(a - b).mid() * system.measurements.slack for a, b in pairs]
    return [30 * max(changes[max(k - 1, 0) : k + 2]) for k in range(len(sums))]


def multiple_nodes(
    system: NoisySystem, convergent: Convergent, negligible: float, count: int | None
) -> tuple[list[Ball], list[int]] | None:
    """Return the distinct roots with their multiplicities, if the noise seems to have split some.

    The power sums of the roots are a Prony system with simple nodes, whose amplitudes are the multiplicities.
    `count` is the number of distinct roots, if it is known.
    """
    degree = convergent.polynomial.degree()
    sums = _root_sums(convergent.polynomial, 2 * min(degree, count or degree))
    noise = _sums_noise(system, sums, negligible) if count is None else [RealBall(0)] * (2 * count)
    if noise is None:
        return None
    bounds = [e + abs(s).mid() * RealBall((1, -system.accuracy_bits)) for e, s in zip(noise, sums)]
    (distinct,) = deque(convergents(sums[: len(bounds)], bounds), maxlen=1)
    if not 0 < distinct.polynomial.degree() < degree:
        return None
    nodes = simple_nodes(distinct, system.accuracy_bits + 32)
    sizes = [round(float(own[0].real)) for own in Interpolation(nodes, [1] * len(nodes), 0).apply(sums)]
    return (nodes, sizes) if min(sizes) > 0 and sum(sizes) == degree else None
