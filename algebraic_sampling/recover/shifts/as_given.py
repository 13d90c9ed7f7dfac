"""Inexact moments of shifts, judged as the user gave them.

The generalized moments M_k share the errors of the moments m_l. Bounds on each M_k alone allow far more
than those on the m_l do, so a system that fits the first may miss the second by a large factor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arithmetic.balls.arrays import Array, ball_array, midpoints, moduli, product
from ...arithmetic.balls.formulas import enclose_all, is_rigorous
from ...arithmetic.balls.numbers import Ball, Number, RealBall, ball, upper_mp
from ...arithmetic.indices import Index, below, binomial, minus
from ...arithmetic.polynomials import divide_series
from ...arithmetic.precision import precision
from ...derive.kernels.integrals import ball_integrals, closed_integrals, moment_weights
from ...derive.kernels.kernel import Kernel
from ...fit.conclusion import noise_warnings
from ...fit.least_squares import least_squares
from ...fit.minimax import Linearization
from ...fit.terms import monomials
from ...inputs.measurements import Measurements
from ...solve.inexact.noisy import Mixing
from ..prony.problem import PronyProblem
from ..prony.solution import PronySolution


def _mixing(own: Sequence[Ball], offset: int) -> Mixing:
    """Return m_l = sum_k binom(l, k) mu_(l-k) M_k and its inverse, given mu from the index `offset` on.

    Both are products of exponential generating functions.
    """
    factorials = np.array([Ball(math.factorial(n)) for n in range(len(own) + offset)], dtype=object)
    series = list(np.array(own, dtype=object) / factorials[offset:])

    def triangle(entries: Sequence[Ball], rows: Array, columns: Array) -> Array:
        table = np.array(
            [[*entries[i::-1], *[Ball(0)] * (len(own) - i - 1)] for i in range(len(own))], dtype=object
        )
        return table * rows[:, None] * (1 / columns)

    plain, raised = factorials[: len(own)], factorials[offset:]
    return Mixing(
        triangle(series, raised, plain),
        triangle(divide_series([Ball(1)], series, len(own)), plain, raised),
        offset,
    )


def fitted_shifts(
    data: Measurements,
    kernel: Kernel,
    offset: int,
    bound: int | None,
    exact: bool,
    meaning: str,
    multiplicities: tuple[int, ...] | None = None,
) -> tuple[PronySolution, Measurements]:
    """Solve for shifts in one variable, and return the measurements with the noise that was assumed.

    The first `offset` moments of the kernel vanish. Unless it is `exact`, its moments are known only to
    within balls, whose radii count as noise.
    """
    weights = moment_weights(kernel, [(k,) for k in range(offset, len(data))])
    formulas = closed_integrals(kernel, weights) if exact else ()
    own, given = [] if exact else ball_integrals(kernel, weights), data.select(range(offset, len(data)))
    with precision(given.fitting_bits() + 2 * len(data)):
        mixing = _mixing(enclose_all(formulas) if exact else [mu.mid() for mu in own], offset)
        if not exact:
            values = ball_array(given.balls())
            blur = product(_mixing(own, offset).forward, midpoints(product(mixing.inverse, values)))
            given = given.derived(list(values), [e + z.rad() for e, z in zip(given.bounds(), blur)])
    system = PronyProblem(given, bound, multiplicities=multiplicities)
    inner = system.solve(None, mixing) if multiplicities else system.solve_simple(None, meaning, mixing)
    bounds = data.positive_bounds()[:offset]
    first = [e.max(abs(m)) for e, m in zip(bounds, data.balls())]
    excess = max((float(new / old) for new, old in zip(first, bounds)), default=0)
    warnings = (*inner.warnings, *noise_warnings(excess, data, 1.001))
    if warnings or not is_rigorous(formulas):
        inner = replace(inner, guarantee="estimated", warnings=warnings)
    return inner, replace(data, noise=(*map(upper_mp, first), *inner.noise))


def meets_moments(
    indices: Sequence[Index],
    data: Measurements,
    kernel: Kernel,
    points: Sequence[Sequence[Number]],
    amplitudes: Sequence[Number],
) -> bool:
    """Prove that shifts near these, in several variables, give every moment within its noise."""
    count, position = len(points), {k: i for i, k in enumerate(indices)}
    with precision(data.fitting_bits()):
        own = dict(zip(indices, ball_integrals(kernel, moment_weights(kernel, indices))))
        forward = ball_array(np.zeros((len(indices), len(indices)), dtype=int))
        for l in indices:
            for k in below(l):
                forward[position[l], position[k]] = own[minus(l, k)] * binomial(l, k)
        noise = np.array(data.positive_bounds(), dtype=object)
        forward, target = forward / noise[:, None], ball_array(data.balls()) / noise
        if not count:
            return all(size <= RealBall(1) for size in moduli(target))

        def terms(parameters: Array) -> list[tuple[Array, list[Array]]]:
            return [monomials(point, indices) for point in parameters[count:].reshape(count, -1)]

        def residual_at(parameters: Array) -> Array:
            columns = ball_array([column for column, _ in terms(parameters)]).T
            return target - product(forward, product(columns, parameters[:count]))

        centre = ball_array([*map(ball, amplitudes), *(ball(x) for point in points for x in point)])
        parts = terms(centre)
        slopes = [a * slope for a, (_, own_slopes) in zip(centre, parts) for slope in own_slopes]
        jacobian = product(forward, ball_array([*(column for column, _ in parts), *slopes]).T)
        return Linearization.of(jacobian, least_squares(jacobian)).has_witness(residual_at, centre)
