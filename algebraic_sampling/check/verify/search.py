"""A solution near a table, where the moments need not fix one."""

from __future__ import annotations

import contextlib
import statistics
from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import Array, ball_array
from ...arithmetic.balls.numbers import Ball, RealBall, log2_size
from ...arithmetic.precision import Imprecise
from ...prove.krawczyk import Equations, enclose_solution
from .exclusion import least_maximum, linearized
from .system import MomentSystem, array, bounds, matrix, middles, unpacked

# These were tuned on the rules of tests/benchmarks/tables.py. They decide what is found, not what is proved.
_MAX_STEPS = 80  # at a singular solution a step gains only two bits of the residual
_SOLVED_BITS = 30  # how far a residual must fall below the square of the tolerance to count as zero


class Solution(NamedTuple):
    """A point that solves the system to within `errors`, which are `proved` or estimated."""

    point: Array
    errors: Array
    proved: bool = False


def typical_bits(system: MomentSystem, radii: Array) -> float:
    """Return log2 of the relative tolerance that most entries have."""
    return statistics.median_low(log2_size(r / s) for r, s in zip(radii, system.scales) if not r.is_zero())


def _weights(system: MomentSystem) -> Array:
    """Return factors that bring each equation to size 1 at most, and make the noise of all alike."""
    if not system.inexact:
        return middles(1 / system.sizes)
    level = min((e / size).mid() for e, size in zip(system.noise, system.sizes) if not e.is_zero())
    return middles(array(level / e.max(level * size) for e, size in zip(system.noise, system.sizes)))


def _damped(slopes: Array, damping: RealBall, right: Array) -> Array:
    """Return the u that minimizes |A u - right|^2 + |damping u|^2."""
    a, b, wide = matrix(slopes).mid(), matrix(right).mid(), slopes.shape[0] <= slopes.shape[1]
    gram = a * a.transpose() if wide else a.transpose() * a
    for i in range(gram.nrows()):
        gram[i, i] += damping * damping
    u = gram.mid().solve(b if wide else (a.transpose() * b).mid(), algorithm="approx").mid()
    return middles(unpacked(a.transpose() * u if wide else u))


def polished(system: MomentSystem, start: Array, radii: Array) -> Solution | None:
    """Run Levenberg-Marquardt with steps that are least in units of the radii. It proves nothing.

    Symmetric rules are often singular solutions, so the damping is in proportion to the residual.
    """
    weights, bits = _weights(system), typical_bits(system, radii)
    unit, point, step, trust = RealBall((1, int(bits))), middles(start), radii * 0, RealBall(2) ** -7

    def misfit(at: Array) -> tuple[Array, RealBall]:
        residual = middles(system.residual(at) * weights)
        return residual, residual.dot(residual).mid().sqrt().mid()

    (residual, size), slopes, gain = misfit(point), None, np.inf
    for _ in range(_MAX_STEPS):
        depth = 2 * bits - log2_size(size)
        if not size.is_finite() or depth > 5 * _SOLVED_BITS or (depth > _SOLVED_BITS and gain < 4):
            break
        slopes = system.jacobian(point) * weights[:, None] * radii if slopes is None else slopes
        move = radii * _damped(slopes, unit * size * trust, residual)[:, 0]
        if (trial := misfit(middles(point - move)))[1] < size:
            gain, point, step = log2_size(size) - log2_size(trial[1]), middles(point - move), move
            (residual, size), slopes, trust = trial, None, (trust / 8).max(RealBall(2) ** -40).mid()
            if gain < 1e-3:
                break
        elif (trust := trust * 64) > 2**20:
            break
    if not system.inexact:
        return Solution(point, 2 * bounds(step)) if 2 * bits - log2_size(size) > _SOLVED_BITS else None
    noise = bounds(system.noise * weights)
    if not size <= noise.dot(noise).sqrt():
        return None
    slopes = system.jacobian(point) * weights[:, None] * radii
    gains = _damped(slopes, unit * max(noise), np.diag(noise) + RealBall(0))
    return Solution(point, bounds(radii * (bounds(gains).sum(axis=1))) + 2 * bounds(step))


def enclosed(system: MomentSystem, found: Solution, radii: Array) -> Solution:
    """Prove that a solution lies near the point, if the equations are independent there."""
    free = [p for p, r in enumerate(radii) if not r.is_zero()]
    if len(free) < len(system.moments):
        return found

    def moved(u: Array) -> Array:
        point = found.point.copy()
        point[free] += radii[free] * array(z.real for z in u)
        return point

    equations = Equations(
        lambda u: ball_array(system.residual(moved(u)) / system.sizes),
        lambda u: ball_array(system.jacobian(moved(u), free) * radii[free] / system.sizes[:, None]),
        list(system.noise / system.sizes) if system.inexact else None,
        real=True,
    )
    with contextlib.suppress(ZeroDivisionError, Imprecise):
        if (proof := enclose_solution(equations, [Ball(0)] * len(free))) and proof.exists:
            errors = radii * 0
            errors[free] = bounds(radii[free] * array(proof.radii))
            return Solution(found.point, errors, True)
    return found


def reach(found: Solution, centre: Array, radii: Array) -> RealBall:
    """Return the largest distance from the centre, in units of the radii."""
    return max((abs(x - c) / r).mid() for x, c, r in zip(found.point, centre, radii) if not r.is_zero())


def nearest(system: MomentSystem, centre: Array, radii: Array) -> Solution | None:
    """Return the solution that is nearest to the centre in the maximum norm, as far as it can be found."""
    if all(r.is_zero() for r in radii):
        return None

    def restored(found: Solution | None) -> Solution | None:  # an entry without tolerance keeps its ball
        fixed = [r.is_zero() for r in radii]
        return found and found._replace(point=np.where(fixed, centre, found.point))

    best = restored(polished(system, centre, radii))
    for _ in range(3):
        if best is None or not 0.9 < reach(best, centre, radii) < 2**10:
            break
        if (zonotope := linearized(system, best.point, centre, radii, 0)) is None:
            break
        u = least_maximum(zonotope)[0][: len(centre)]
        found = restored(polished(system, centre + radii * u, radii)) if np.isfinite(u).all() else None
        if found is None or not reach(found, centre, radii) < reach(best, centre, radii):
            break
        best = found
    return best
