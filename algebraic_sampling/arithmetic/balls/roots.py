"""Roots of a polynomial with ball coefficients, in O(N^2) operations from good starting values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._support.progress import progress
from ..precision import BOUND_BITS, Imprecise, precision, working_bits
from .numbers import Ball, BallPolynomial, RealBall, ascending, log2_size, widened

_SEPARATED_BITS = 24  # a root is settled when its step is this far below the distance to its neighbour
_PULL_BITS = 12  # that Aberth's step gains on Newton's, at a low guess, from the other roots' float64 values
_START_BITS = 36.0  # that a good start in float64 has below the distance to its neighbour
_CLUSTER_BITS = 12  # points form a cluster if they are this much nearer each other than the rest


def _circle_starts(coefficients: Sequence[Ball]) -> list[Ball]:
    """Spread starting values on the circles that the Newton polygon gives."""
    hull: list[tuple[int, float]] = []
    for k, c in enumerate(coefficients):
        size = log2_size(c.mid())
        if not math.isfinite(size):
            continue
        while len(hull) > 1:
            (i, a), (j, b) = hull[-2:]
            if (b - a) * (k - i) > (size - a) * (j - i):
                break
            hull.pop()
        hull.append((k, size))
    starts = [Ball(0)] * hull[0][0]
    for (i, a), (j, b) in pairwise(hull):
        radius = RealBall(2) ** round((a - b) / (j - i))
        starts += [(radius * Ball(0, 2 * math.pi * t / (j - i) + 0.7 + i).exp()).mid() for t in range(j - i)]
    return starts


def _repulsion(j: int, points: list[Ball], floats: np.ndarray) -> tuple[Ball, float]:
    """Return the sum of 1/(z_j - z_m) over the other points, and log2 of the distance to the nearest."""
    if len(points) == 1:
        return Ball(0), log2_size(points[0] + 0) if not points[0].is_zero() else 0.0
    with np.errstate(all="ignore"):
        gaps = np.concatenate([floats[j] - floats[:j], floats[j] - floats[j + 1 :]])
        nearest = float(np.abs(gaps).min())
        if np.isfinite(gaps).all() and nearest > max(1e-8 * abs(floats[j]), 1e-250):
            return Ball(complex((1 / gaps).sum())), math.log2(nearest)
    differences = [(points[j] - z).mid() for m, z in enumerate(points) if m != j]
    with precision(BOUND_BITS):
        total = sum((1 / d for d in differences if not d.is_zero()), Ball(0))
        return total.mid(), min(map(log2_size, differences))


def _repulsions(points: list[Ball]) -> tuple[list[Ball], list[float]]:
    """Return `_repulsion` for every point, without a proof."""
    floats = np.array([complex(z) for z in points])
    with np.errstate(all="ignore"):
        gaps = floats[:, None] - floats
        np.fill_diagonal(gaps, np.inf)
        nearest, sums = np.abs(gaps).min(axis=1), (1 / gaps).sum(axis=1)
        clear = np.isfinite(nearest + sums) & (nearest > np.maximum(1e-8 * np.abs(floats), 1e-250))
    pairs = [
        (Ball(pull.real, pull.imag), math.log2(d)) if ok else _repulsion(j, points, floats)
        for j, (pull, d, ok) in enumerate(zip(sums.tolist(), nearest.tolist(), clear.tolist()))
    ]
    return [pull for pull, _ in pairs], [gap for _, gap in pairs]


def clearances(balls: Sequence[Ball]) -> list[RealBall]:
    """Return a lower bound of the distance from each ball to the others, or raise `Imprecise`."""
    gaps = _repulsions([z.mid() for z in balls])[1] if balls else []
    if not all(map(math.isfinite, gaps)):
        raise Imprecise
    radii = [RealBall((1, math.floor(gap) - 3)) for gap in gaps]
    if not _disjoint([widened(z, radius) for z, radius in zip(balls, radii)]):
        raise Imprecise
    return radii


def _separate(polynomial: BallPolynomial, points: list[Ball]) -> tuple[list[float], list[float]]:
    """Run Aberth's iteration in place, until each point has settled or is lost in rounding.

    Returns log2 of each point's last step, and of its distance from the next point.
    """
    derivative = polynomial.derivative()
    floats = np.array([complex(z) for z in points])
    steps, gaps = [math.inf] * len(points), [0.0] * len(points)
    active = list(range(len(points)))
    for sweep in range(60 + len(points) + working_bits()):
        moving = []
        for j in progress(active, "separating nodes"):
            value, slope = polynomial(points[j]), derivative(points[j]).mid()
            repulsion, gaps[j] = _repulsion(j, points, floats)
            step = (value.mid() / (slope - value.mid() * repulsion).mid()).mid()
            if abs(value.mid()) <= value.rad() and not slope.is_zero():  # lost in rounding
                steps[j] = log2_size(value) - log2_size(slope)
                continue
            if not step.is_finite() or gaps[j] == -math.inf:
                step = (points[j] + int(points[j].is_zero())) * Ball(0.6, 0.8 + j) / 2**20
            steps[j] = log2_size(step)
            if steps[j] > gaps[j] - _SEPARATED_BITS:
                moving.append(j)
                if sweep % 8 == 3:  # symmetric points could never leave the real axis or a mirror line
                    step *= Ball(1, 0.1 + 0.2 * j / len(points))
            points[j] = (points[j] - step).mid()
            floats[j] = complex(points[j])
        active = moving
        if not active:
            break
    return steps, _repulsions(points)[1]  # anew: all have moved


def _cluster(j: int, points: Sequence[Ball]) -> list[int]:
    """Return the fewest points, two at least, that lie far nearer to point j than the others do."""
    near = sorted((log2_size((z - points[j]).mid()), m) for m, z in enumerate(points))
    jumps = (k for k in range(2, len(near)) if near[k][0] > near[k - 1][0] + _CLUSTER_BITS)
    return [m for _, m in near[: next(jumps, len(near))]]


def _restart_cluster(polynomial: BallPolynomial, points: list[Ball], members: Sequence[int]) -> None:
    """Spread k points anew about a cluster of k roots, which Aberth's iteration would near only linearly.

    The cluster's centre is a simple root of derivative k - 1, and the Taylor series there gives its radius.
    """
    derivatives = [polynomial]
    for t in range(1, len(members) + 1):
        derivatives.append(derivatives[-1].derivative() * (Ball(1) / t))
    centre = (sum((points[j] for j in members), Ball(0)) / len(members)).mid()
    for _ in range(working_bits().bit_length()):
        value, slope = derivatives[-2](centre).mid(), len(members) * derivatives[-1](centre).mid()
        centre = (centre - value / slope).mid()
    sizes = [Ball(derivative(centre).abs_upper()) for derivative in derivatives]
    if all(size.is_finite() for size in sizes) and not sizes[-1].is_zero():
        for j, offset in zip(members, _circle_starts(sizes)):
            points[j] = (centre + offset).mid()


def _trimmed(coefficients: Sequence[Ball]) -> BallPolynomial:
    return BallPolynomial([+c.mid() for c in coefficients])


def _starting_points(coefficients: Sequence[Ball], starts: np.ndarray | None) -> list[Ball]:
    if (
        starts is None
        or len(starts) != len(coefficients) - 1
        or not 0 < np.abs(starts).max(initial=0) < np.inf
    ):
        return _circle_starts(coefficients)
    return [Ball(z.real, z.imag) for z in starts.tolist()]


def approximate_roots(coefficients: Sequence[Ball], starts: np.ndarray | None = None) -> list[Ball]:
    """Return points near the roots, without a proof; a multiple root gives a cluster of points."""
    points = _starting_points(coefficients, starts)
    _separate(_trimmed(coefficients), points)
    return points


def _disjoint(boxes: Sequence[Ball]) -> bool:
    ordered = sorted(boxes, key=lambda z: z.real.lower())
    for i, box in enumerate(ordered):
        for j in range(i + 1, len(ordered)):
            if ordered[j].real.lower() > box.real.upper():
                break
            if box.overlaps(ordered[j]):
                return False
    return True


def _separate_all(coefficients: Sequence[Ball], points: list[Ball]) -> tuple[int, list[float], list[float]]:
    """Run `_separate` at rising precision until all points settle. Return that precision too."""
    full = working_bits()
    bits, crowded = min(full, 96 + 3 * len(points)), set[int]()
    while True:
        with precision(bits):
            # The radii stay, or a cluster that rounding has split would pass for simple roots.
            polynomial = BallPolynomial([+c for c in coefficients])
            while crowded:
                members = _cluster(crowded.pop(), points)
                _restart_cluster(polynomial, points, members)
                crowded -= set(members)
            steps, gaps = _separate(polynomial, points)
        unsettled = [j for j, gap in enumerate(gaps) if not steps[j] < gap - _SEPARATED_BITS]
        if not unsettled:
            return bits, steps, gaps
        if bits == full:
            raise Imprecise
        crowded = {j for j in unsettled if gaps[j] <= log2_size(points[j]) - _CLUSTER_BITS}
        bits = min(full, 2 * bits)


def _refine(
    coefficients: Sequence[Ball], points: list[Ball], have: dict[int, float], goal: float, guard: float
) -> None:
    """Take Aberth's steps in place, until each point has `goal` bits below its gap. `have` guesses them.

    Each step works at the bits that it can reach, plus `guard`, and leaves the points no longer than those.
    """
    full, whole, (pulls, gaps) = working_bits(), _trimmed(coefficients), _repulsions(points)
    scale = max(0, *(log2_size(z) - gap for z, gap in zip(points, gaps))) + 24
    with precision(min(full, max(have.values(), default=0) + scale)):
        points[:] = [(+z).mid() for z in points]
    if all(c.imag.is_zero() for c in coefficients):  # a real point stays real
        pulls = [Ball(pull.real) if z.imag.is_zero() else pull for z, pull in zip(points, pulls)]
    for _ in progress(range(full.bit_length() + 4), "refining nodes"):
        if not (active := [j for j in have if have[j] < goal]):
            break
        reach, best = goal, max(0, *(have[j] for j in active))
        while reach > 2 * best + 4 * _PULL_BITS:  # no more bits than the later steps need
            reach = (reach - _PULL_BITS) / 2
        with precision(min(full, guard + reach)):
            polynomial = whole * 1
            values = [polynomial(points[j]).mid() for j in active]
        with precision(min(full, guard + reach / 2)):
            derivative = whole.derivative()
            moves = [v / (derivative(points[j]) - v * pulls[j]).mid() for j, v in zip(active, values)]
        with precision(min(full, reach + scale)):
            for j, move in zip(active, moves):
                points[j] = (points[j] - move).mid()
        with precision(BOUND_BITS):
            for j, move in zip(active, moves):
                have[j] = (
                    min(reach, 2 * (gaps[j] - log2_size(move)) + _PULL_BITS) if move.is_finite() else goal
                )


def refined_roots(coefficients: Sequence[Ball], starts: np.ndarray, bits: int) -> list[Ball] | None:
    """Return roots to about `bits`, from starts that each lie near one. None if the steps do not converge."""
    points = _starting_points(coefficients, starts)
    real = all(c.imag.is_zero() for c in coefficients)
    have = {j: _START_BITS for j, z in enumerate(points) if not (real and z.imag < 0)}
    _refine(coefficients, points, have, bits, working_bits() - bits)
    roots = [points[j] for j in have]
    roots += [z.conjugate(exact=True) for z in roots if real and not z.imag.is_zero()]
    settled = len(roots) == len(points) and min(have.values()) >= bits
    return roots if settled and all(z.is_finite() for z in roots) else None


def isolate_roots(coefficients: Sequence[Ball], bits: int, starts: np.ndarray | None = None) -> list[Ball]:
    """Enclose each root of a squarefree polynomial (constant term first), aiming at `bits` of accuracy."""
    degree, full = len(coefficients) - 1, working_bits()
    if degree < 2:
        return [-coefficients[0] / coefficients[1]] if degree else []
    points = _starting_points(coefficients, starts)
    coarse, steps, gaps = _separate_all(coefficients, points)
    real = all(c.imag.is_zero() for c in coefficients)
    if real:
        points = [Ball(z.real) if log2_size(z.imag) < gap - 12 else z for z, gap in zip(points, gaps)]
    kept = [j for j, z in enumerate(points) if not (real and z.imag < 0)]

    # The last step is Newton's, in balls. It doubles the bits by which a point is nearer its root than the
    # next root is.
    scales = [max(log2_size(z), gap) - gap for z, gap in zip(points, gaps)]
    goal = bits / 2 + 8 + math.log2(degree)
    have = {j: min(2 * (gaps[j] - steps[j]) + _PULL_BITS, 96) for j in kept}
    _refine(coefficients, points, have, goal, coarse + max(scales))

    with precision(min(full, coarse + bits / 2 + max(scales) + 16)):
        derivative = BallPolynomial([+c for c in coefficients]).derivative()
        slopes = [derivative(points[j]) for j in progress(kept, "enclosing nodes")]
    with precision(min(full, coarse + bits + max(scales))):
        polynomial = BallPolynomial([+c for c in coefficients])
        moves = [polynomial(points[j]) / slope for j, slope in zip(progress(kept, "enclosing nodes"), slopes)]
        return _enclosures([points[j] for j in kept], moves, [gaps[j] for j in kept], degree, real)


def _enclosures(
    points: Sequence[Ball], moves: Sequence[Ball], gaps: Sequence[float], degree: int, real: bool
) -> list[Ball]:
    """Enclose the roots, from Newton's step h = Q(c)/Q'(c) at each point c. `gaps` are only guesses.

    A polynomial of degree N has a root within N |h| of c. Boxes of radius g > N |h| that are disjoint
    therefore hold one root each, and for a real polynomial a box centred on the real axis holds a real
    one. Now 1/h = 1/(c - x) + S, where S sums over the other roots and |S| <= N/g. So the root is
    x = c - h / (1 - h S), which is within 2 N |h|^2 / g of c - h if 2 N |h| < g.
    """
    boxes, roots = [], []
    for point, move, gap in zip(points, moves, gaps):
        if not math.isfinite(gap):
            raise Imprecise
        radius, size = RealBall((1, math.floor(gap) - 3)), move.abs_upper()
        if not 2 * degree * size < radius:
            raise Imprecise
        on_axis = real and point.imag.is_zero()
        boxes.append(widened(point, radius))
        roots.append(widened(point - move, 2 * degree * size * size / radius, on_axis))
    if real:  # the points below the axis were left out
        upper = [j for j, point in enumerate(points) if not point.imag.is_zero()]
        boxes += [boxes[j].conjugate() for j in upper]
        roots += [roots[j].conjugate() for j in upper]
    if len(boxes) != degree or not _disjoint(boxes):
        raise Imprecise
    return roots


def numbered_root(number: Ball, *coefficients: Ball) -> Ball:
    """Enclose a `PolynomialRoot`. The ball is not finite if the precision does not separate the roots."""
    try:
        roots = isolate_roots([*coefficients, Ball(1)], working_bits())
    except Imprecise:
        return Ball("nan")
    return roots[ascending([[root] for root in roots])[round(float(number.real)) - 1]]
