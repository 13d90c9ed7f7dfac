"""The Gauss-Newton method in the Hermite basis, from nodes that are accurate already.

A step takes O(N^2) operations on balls. Spare moments add matrix products: in float64 through a `Completion`,
or in balls through an `Annihilator`, which also serves for mixed moments and for any range of sizes.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from ....arithmetic.balls.arrays import ball_array, midpoints
from ....arithmetic.balls.numbers import Ball, log2_size
from ....arithmetic.polynomials import multiply
from ....arithmetic.precision import precision, working_bits
from ...hermite import Interpolation
from ..noisy import NoisySystem
from ..prediction import Annihilator
from ..prony_fit import PronyFit
from .completion import Completion, leja_points
from .fits import hermite_inverse, is_long, minimum_at

_LEAST_COMPLETED = 24  # With fewer parameters, least squares in balls is as quick as a `Completion`.
_MOST_COMPLETED = 4500  # A `Completion` of this many moments takes 320 MB.
STEPS = 10  # This is a limit: a start that is any good takes one or two steps.
CONVERGED = 2.0**-16  # The steps end when the next would change the residual by less, in units of the noise.


def _moved(system: NoisySystem, node: Ball, y: list[Ball]) -> tuple[Ball, list[Ball]]:
    """Return the node and the coefficients that give y at this node, with the last entry to first order."""
    move = (y[-1] / y[-2]).mid()
    move = Ball(move.real) if system.real and node.imag.is_zero() else move
    shift = [(-move) ** i / math.factorial(i) for i in range(len(y) - 1)]
    return (node + move).mid(), [c.mid() for c in multiply(y, shift, len(shift))]


def _gauss_newton(
    system: NoisySystem,
    nodes: list[Ball],
    multiplicities: list[int],
    lost: float | None = None,
    completed: bool = False,
) -> PronyFit | None:
    """Run the steps. Each removes what the spare moments leave unexplained, and solves for the rest.

    Without `lost` it is careful: nodes of very different sizes amplify the rounding of the residual.
    """
    fixed, careful = len(system.known), lost is None
    widths = [count + (j >= fixed) for j, count in enumerate(multiplicities)]
    spare = len(system.noise) > sum(widths)
    extra = leja_points(system, nodes, widths) if completed else None
    groups, residual, last = [[Ball(0)] * count for count in multiplicities], system.values, math.inf
    for step in range(STEPS):
        # Without spare moments the nodes may be right already, and a first step for the coefficients will do.
        held = step == 0 and not spare
        needed = math.inf if lost is None else system.evaluating_bits(lost if held else 2 * lost)
        with precision(min(working_bits(), needed)):
            basis = Interpolation(nodes, multiplicities if held else widths, system.start)
            completion = None if extra is None else Completion(system, nodes, basis, extra)
            conditions = completion or (Annihilator(system, basis.whole, not careful) if spare else None)
            unexplained = conditions.project(residual * system.weights) if conditions else residual * 0
            explained = system.unmixed(residual - unexplained / system.weights)
            changes = (completion or basis).apply(list(midpoints(explained)))
            for j, change in enumerate(changes):
                y = [(a + b).mid() for a, b in zip([*groups[j], Ball(0)], change)]
                nodes[j], groups[j] = (nodes[j], y) if held or j < fixed else _moved(system, nodes[j], y)
            nodes[fixed:] = system.symmetric(ball_array(nodes[fixed:]), multiplicities[fixed:])
        groups = system.real_where_due(nodes, groups)
        residual = system.residual(nodes, groups, max(1, system.accuracy_bits) if careful else 0)
        weighted = residual * system.weights
        missed = max(map(log2_size, weighted - unexplained))
        if missed < math.log2(CONVERGED) + max(0, *map(log2_size, unexplained)):
            minimum = minimum_at(system, nodes, groups, weighted)
            inverse = hermite_inverse(system, sum(widths), completion)
            return PronyFit(nodes, groups, system, residual, inverse, minimum=minimum)
        if not missed < last:
            break
        last = math.inf if held else missed
    return None


def hermite_fit(
    system: NoisySystem, free: Sequence[Ball], sizes: Sequence[int], lost: float
) -> PronyFit | None:
    """Run the Gauss-Newton method from accurate nodes. None if it does not converge.

    A first run has just the bits that the `lost` ones call for, and does least squares in floats if it can.
    """
    nodes, multiplicities = [*system.known, *free], [*system.known_counts, *sizes]
    size, count = sum(multiplicities) + len(free), len(system.noise)
    dense = not nodes or is_long(system, size)
    completed = system.mixing is None and _LEAST_COMPLETED <= size < count <= min(20 * size, _MOST_COMPLETED)
    if completed or not dense:
        with contextlib.suppress(np.linalg.LinAlgError, ZeroDivisionError):
            if fit := _gauss_newton(system, nodes.copy(), multiplicities, lost, completed):
                return fit
    if dense:
        return system.fit(free, multiplicities, 6)
    return _gauss_newton(system, nodes, multiplicities)
