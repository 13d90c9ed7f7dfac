"""The node polynomial of a sequence, and its roots. Coefficients run from the constant term up."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from .numerics import LeastSquares, mp

if TYPE_CHECKING:
    from .numerics import Number, Vector

    Step = tuple[int, Number, int, int]


def shortest_recurrence(values: Vector, noise: Vector, rounding: Number) -> tuple[list[Number], list[Step]]:
    """Return the least monic Q that annihilates a sequence within its noise, by Berlekamp and Massey.

    Each step (a, c, b, d) replaces Q by z^a Q - c z^b R, where R is the Q before the last rise in degree,
    and z^b R is lower than the new Q by d degrees. A coefficient that cancels to `rounding` is zero.
    """
    current, before, pivot, last = [mp.one], [mp.one], None, -1
    steps, cancelled = [], mp.mag(rounding)
    for n in range(len(values)):
        degree = len(current) - 1
        miss = mp.fdot(current, values[n - degree : n + 1])
        with mp.workprec(53):
            if abs(miss) <= mp.fdot([abs(+q) for q in current], noise[n - degree : n + 1]):
                continue
        rise = max(n + 1 - 2 * degree, 0)
        drop = n - last
        shift, factor = degree + rise - drop - len(before) + 1, miss / pivot if pivot else 0
        new = [mp.zero] * rise + current
        for i, r in enumerate(before if factor else (), shift):
            difference = new[i] - factor * r
            new[i] = difference if not new[i] or mp.mag(difference) - mp.mag(new[i]) > cancelled else mp.zero
        steps.append((rise, factor, shift, drop))
        if rise:
            before, pivot, last = current, miss, n
        current = new
    return current, steps


def best_recurrence(values: Vector, noise: Vector, degree: int) -> tuple[list[Number], Number]:
    """Return the monic Q of this degree that annihilates a sequence best, and its residual over the noise."""
    rows = range(len(values) - degree)
    weights = [1 / mp.sqrt(noise[k] * noise[k + degree]) for k in rows]
    *columns, last = ([values[k + i] * weights[k] for k in rows] for i in range(degree + 1))
    found = [-q for q in LeastSquares(columns).solve(last)] + [mp.one]
    residual = mp.norm([mp.fdot(found, values[k:]) * weights[k] for k in rows])
    return found, residual / mp.norm([mp.fdot([abs(q) for q in found], noise[k:]) * weights[k] for k in rows])


def divided(polynomial: Vector, x: Number) -> tuple[list[Number], Number]:
    """Return the quotient by z - x, and the value at x."""
    partial = [polynomial[-1]]
    for c in polynomial[-2::-1]:
        partial.append(partial[-1] * x + c)
    return partial[-2::-1], partial[-1]


def powers_of(x: Number, count: int) -> list[Number]:
    """Return 1, x, ..., x^(count-1)."""
    powers = [mp.one]
    while len(powers) < count:
        powers.append(powers[-1] * x)
    return powers


def derivative(polynomial: Vector) -> list[Number]:
    """Return the derivative."""
    return [k * c for k, c in enumerate(polynomial)][1:]


def aberth(
    newton_step: Callable[[Number], Number], points: list[Number], accuracy: Number, sweeps: int
) -> None:
    """Move the points to the roots, until each step is `accuracy` times the distance to the next point."""
    moving = list(range(len(points)))
    crowding: dict[int, tuple[Number, Number]] = {}  # kept while a point hardly moves
    for sweep in range(sweeps):
        for j in list(moving):
            x, step = points[j], newton_step(points[j])
            if j not in crowding or abs(step) * crowding[j][1] > 1e-9:
                with mp.workprec(64):
                    pushes = [1 / (x - y) for m, y in enumerate(points) if m != j]
                    crowding[j] = sum(pushes), max(map(abs, pushes))
            repulsion, nearness = crowding[j]
            step /= 1 - step * (repulsion if x.imag or step.imag else repulsion.real)
            if abs(step) * nearness <= accuracy:
                moving.remove(j)
            elif sweep % 8 == 7:  # a point on an axis of symmetry would never leave it
                step *= complex(1, 0.3)
            points[j] = x - step
        if not moving:
            return


def circle_starts(polynomial: Vector) -> list[Number]:
    """Spread starting values on the circles that the Newton polygon gives."""
    low = next(i for i, c in enumerate(polynomial) if c)
    starts = [mp.mpc(k) * mp.eps for k in range(low)]
    while low < len(polynomial) - 1:
        sizes = [
            (k, mp.mag(c) - mp.mag(polynomial[low])) for k, c in enumerate(polynomial[low + 1 :], 1) if c
        ]
        slope, count = max((size / k, k) for k, size in sizes)
        starts += [mp.mpf(2) ** -slope * mp.expj(6.283 * t / count + 0.7 + low) for t in range(count)]
        low += count
    return starts


def float_starts(steps: list[Step], starts: list[Number]) -> list[Number]:
    """Improve starting values in machine floats, where the steps evaluate Q far better than its powers do."""
    radius = max(abs(x) for x in starts)
    scaled = [(rise, complex(factor / radius**drop), shift) for rise, factor, shift, drop in steps]

    def newton_step(z: complex) -> complex:
        q, dq, r, dr = 1 + 0j, 0j, 0j, 0j
        for rise, factor, shift in scaled:
            u, du = r, dr
            for _ in range(shift):
                u, du = u * z, du * z + u
            if rise:
                r, dr = q, dq
            for _ in range(rise):
                q, dq = q * z, dq * z + q
            q, dq = q - factor * u, dq - factor * du
        return q / dq

    points = [complex(x / radius) for x in starts]
    try:
        aberth(newton_step, points, 1e-7, 30 + len(points))
    except (ZeroDivisionError, OverflowError):
        return starts
    usable = all(1e-7 < abs(z - w) < 1e7 for j, z in enumerate(points) for w in points[:j])
    return (
        [mp.convert(z.real if abs(z.imag) < 1e-11 * abs(z) else z) * radius for z in points]
        if usable
        else starts
    )


def simple_roots(polynomial: Vector, steps: list[Step] | None = None) -> list[Number]:
    """Return the roots of a squarefree polynomial, to about half of the working precision."""
    if len(polynomial) < 3:
        return [-c for c in polynomial[:-1]]
    polynomial, accuracy = [+c for c in polynomial], mp.ldexp(1, -mp.prec // 4)
    slope, points = derivative(polynomial), circle_starts(polynomial)
    points = float_starts(steps, points) if steps else points

    def newton_step(x: Number) -> Number:
        powers = powers_of(x, len(polynomial))
        return mp.fdot(polynomial, powers) / mp.fdot(slope, powers)

    aberth(newton_step, points, accuracy, 50 + len(points) + mp.prec // 4)
    real = not any(c.imag for c in polynomial)
    return [x.real if real and abs(x.imag) < accuracy * abs(x) else x for x in points]


def power_sums(polynomial: Vector, rounding: Number) -> tuple[list[Number], list[Number]]:
    """Return the first 2N power sums of the N roots, and the size below which each counts as zero."""
    degree, falling = len(polynomial) - 1, [*(+c for c in polynomial[::-1]), *[0] * len(polynomial)]
    sums: list[Number] = []
    for k in range(2 * degree):
        sums.append((degree - k) * falling[k] - mp.fdot(falling[1 : min(k, degree) + 1], sums[::-1]))
    with mp.workprec(53):
        radius = max(mp.root(abs(+s) / degree, k) for k, s in enumerate(sums) if k)
        return sums, [rounding * radius**k for k in range(len(sums))]


def roots(polynomial: Vector, rounding: Number, bits: int) -> list[tuple[Number, int]]:
    """Return the distinct roots with their multiplicities, to `bits`.

    The power sums of the roots are a Prony sequence with simple nodes, and the multiplicities as amplitudes.
    `bits` suffice to see that all roots are simple, and the working precision decides if they are not.
    """
    if len(polynomial) < 2:
        return []
    for precision, zero in ((bits, mp.ldexp(1, -2 * bits // 3)), (mp.prec, rounding)):
        with mp.workprec(precision):
            sums, noise = power_sums(polynomial, zero)
            squarefree, steps = shortest_recurrence(sums, noise, zero)
        if len(squarefree) >= len(polynomial):
            with mp.workprec(bits):
                return [(x, 1) for x in simple_roots(polynomial, steps)]
    with mp.workprec(bits):
        found = simple_roots(squarefree, steps)
        quotients = [divided(squarefree, x)[0] for x in found]
        return [
            (x, int(mp.nint((mp.fdot(q, sums) / divided(q, x)[1]).real))) for x, q in zip(found, quotients)
        ]
