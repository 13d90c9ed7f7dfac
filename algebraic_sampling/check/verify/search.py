"""A solution near a table, where the moments need not fix one."""

from __future__ import annotations

import contextlib
import statistics
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import Array, ball_array, midpoints, squared_norm
from ...arithmetic.balls.numbers import Ball, RealBall, log2_size
from ...arithmetic.precision import Imprecise
from ...fit.least_squares import Separable, least_squares, variable_projection
from ...prove.krawczyk import Equations, enclose_solution, newton
from .exclusion import least_maximum, linearized
from .system import System, array, bounds, middles

# These were tuned on the rules of tests/benchmarks/tables.py. They decide what is found, not what is proved.
_MAX_STEPS = 80  # at a singular solution a step gains only two bits of the residual
_DAMPING = 2.0**-10  # of a step, as a share of the relative residual
_SOLVED_BITS = 30  # how far a residual must fall below the square of the tolerance to count as zero


class Solution(NamedTuple):
    """A point that solves the system to within `errors`, which are `proved` or estimated."""

    point: Array
    errors: Array
    proved: bool = False


def typical_bits(system: System, radii: Array) -> float:
    """Return log2 of the relative tolerance that most entries have."""
    return statistics.median_low(log2_size(r / s) for r, s in zip(radii, system.scales) if not r.is_zero())


def _weights(system: System) -> Array:
    """Return factors that bring each equation to size 1 at most, and make the noise of all alike."""
    if not system.inexact:
        return middles(1 / system.sizes)
    level = min((e / size).mid() for e, size in zip(system.noise, system.sizes) if not e.is_zero())
    return middles(array(level / e.max(level * size) for e, size in zip(system.noise, system.sizes)))


def descent(
    residual: Callable[[Array], Array],
    slopes: Callable[[Array], Array],
    count: int,
    unit: RealBall,
    floor: RealBall,
    relative: float,
) -> tuple[Array, Array]:
    """Minimise |residual(u)| from u = 0 by steps of least length. Return u, and the last step.

    Symmetric rules are often singular solutions, so each step is damped in proportion to the residual, as in
    the method of Fan and Yuan. `unit` is the size of the slopes, or 0 for no damping. A residual below
    `floor` counts as zero.
    """
    visited, ridge = [np.full(count, RealBall(0))], np.eye(count if unit > 0 else 0, count, dtype=int)

    def model(parameters: Array) -> Separable:
        u = array(z.real for z in parameters)
        gap = middles(residual(u))

        def derivative(_: Array) -> Array:
            visited.append(u)
            damping = ridge * (unit * _DAMPING * squared_norm(gap).sqrt())
            return midpoints(np.vstack([slopes(u), damping]))

        target = ball_array([*-gap, *[0] * len(ridge)])
        basis = np.full((len(target), 1 - all(z.is_finite() for z in gap)), Ball("nan"))
        return Separable(basis, target, derivative)

    least = variable_projection(model, ball_array(visited[0]), floor**2, relative, _MAX_STEPS)
    u = array(z.real for z in least.parameters) if least else visited[0]
    return u, u - next((v for v in visited[::-1] if any(v != u)), u)


def polished(system: System, start: Array, radii: Array) -> Solution | None:
    """Return a solution that is near the start in units of the radii, if one is found. It proves nothing."""
    weights, bits, start = _weights(system), typical_bits(system, radii), middles(start)
    unit, free = RealBall((1, int(bits))), [p for p, r in enumerate(radii) if not r.is_zero()]

    def spread(u: Array) -> Array:
        moves = radii * 0
        moves[free] = middles(radii[free] * u)
        return moves

    def slopes(u: Array) -> Array:
        return np.asarray(system.jacobian(start + spread(u), free) * weights[:, None] * radii[free])

    floor = unit**2 / 2 ** (2 * _SOLVED_BITS)
    u, last = descent(
        lambda u: system.residual(start + spread(u)) * weights, slopes, len(free), unit, floor, 1e-3
    )
    point, step = middles(start + spread(u)), spread(last)
    size = squared_norm(middles(system.residual(point) * weights)).sqrt()
    if not system.inexact:
        return Solution(point, 2 * bounds(step)) if 2 * bits - log2_size(size) > _SOLVED_BITS else None
    noise = bounds(system.noise * weights)
    if not size <= noise.dot(noise).sqrt():
        return None
    damped = np.vstack([slopes(u), np.eye(len(free), dtype=int) * (unit * max(noise))])
    gains = bounds(least_squares(midpoints(damped))[:, : len(noise)]).dot(noise)
    return Solution(point, bounds(spread(gains)) + 2 * bounds(step))


def _equations(system: System, origin: Array, radii: Array) -> tuple[Equations, list[int]]:
    """Return the equations for the moves from a point, in units of the radii, and the unknowns that move."""
    free = [p for p, r in enumerate(radii) if not r.is_zero()]

    def moved(u: Array) -> Array:
        point = origin.copy()
        point[free] += radii[free] * array(z.real for z in u)
        return point

    return Equations(
        lambda u: ball_array(system.residual(moved(u)) / system.sizes),
        lambda u: ball_array(system.jacobian(moved(u), free) * radii[free] / system.sizes[:, None]),
        list(system.noise / system.sizes) if system.inexact else None,
        real=True,
    ), free


def enclosed(system: System, found: Solution, radii: Array) -> Solution:
    """Prove that a solution lies near the point, if the equations are independent there."""
    equations, free = _equations(system, found.point, radii)
    if len(free) < len(system.moments):
        return found
    with contextlib.suppress(ZeroDivisionError, Imprecise):
        if (proof := enclose_solution(equations, [Ball(0)] * len(free))) and proof.exists:
            errors = radii * 0
            errors[free] = bounds(radii[free] * array(proof.radii))
            return Solution(found.point, errors, True)
    return found


def isolated(system: System, radii: Array) -> Solution | None:
    """Return the proved solution of a square system to which Newton's method leads from the table.

    Unlike a descent, that method is not slowed by equations that are nearly dependent.
    """
    equations, free = _equations(system, system.centre, radii)
    if len(free) != len(system.moments):
        return None
    with contextlib.suppress(ZeroDivisionError, Imprecise):
        point = system.centre.copy()
        point[free] = middles(
            point[free] + radii[free] * array(z.real for z in newton(equations, [Ball(0)] * len(free)))
        )
        found = enclosed(system, Solution(point, radii), radii)
        sharp = system.inexact or all(error <= r / 2**_SOLVED_BITS for error, r in zip(found.errors, radii))
        return found if found.proved and sharp else None
    return None


def reach(found: Solution, centre: Array, radii: Array) -> RealBall:
    """Return the largest distance from the centre, in units of the radii."""
    return max((abs(x - c) / r).mid() for x, c, r in zip(found.point, centre, radii) if not r.is_zero())


def nearest(system: System, centre: Array, radii: Array) -> Solution | None:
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
