"""Fits that were found without a dense Jacobian, and the left inverses that give their errors."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ....arithmetic.balls.arrays import Array, ball_array, squared_norm, vector
from ....arithmetic.balls.float_rows import FloatRows
from ....arithmetic.balls.numbers import Ball, BallMatrix
from ....arithmetic.precision import precision, working_bits
from ....fit.least_squares import Minimum
from ....fit.minimax import Directions, Linearization
from ...hermite import Interpolation, node_polynomial, precise_enough
from ..prediction import Annihilator
from ..prony_fit import LeftInverse, PronyFit
from ..system import MomentSystem
from .completion import Completion

_SPARE_BITS = 56  # A basis that is precise enough for error bounds has this many bits more than they need.


def is_long(system: MomentSystem, parameters: int) -> bool:
    """Tell whether least squares in balls is quicker with the Jacobian than with an `Annihilator`."""
    return len(system.noise) > 4 * parameters + 30


def minimum_at(system: MomentSystem, nodes: list[Ball], groups: list[list[Ball]], residual: Array) -> Minimum:
    """Return the record of a minimum that variable projection did not find, and so did not factor."""
    linear, free = vector([a for group in groups for a in group]), vector(nodes[len(system.known) :])
    absent: Any = None
    return Minimum(free, linear, residual, squared_norm(residual), absent, absent, True)


def _by_parameter(fit: PronyFit, j: int, own: list[Any]) -> list[Any]:
    """Turn what belongs to each d a_i + a_(i-1) d x of node j into that of each d a_i, and of d x."""
    if j < fit.known:
        return own
    move = own[-1] * (1 / fit.coefficients[j][-1])
    return [own[0], *(row - move * a for row, a in zip(own[1:-1], fit.coefficients[j])), move]


def _ordered(fit: PronyFit, groups: Iterable[Iterable[Any]]) -> list[Any]:
    """Put the items of all nodes in the Jacobian's order."""
    padded: list[list[Any]] = [[*own, None] if j < fit.known else list(own) for j, own in enumerate(groups)]
    return fit.flattened(padded)


def _hermite_rows(fit: PronyFit) -> BallMatrix:
    """Return the square system's inverse, each row made shortest with the conditions of the spare moments."""
    system, widths = fit.system, fit.basis.widths
    with precision(fit.bits):
        conditions = Annihilator(system, node_polynomial(fit.nodes, widths)) if fit.freedom else None
    cancelled = system.mixing_bits + (conditions.condition_bits if conditions else 0)
    probe = BallMatrix([[math.cos(k * k)] for k in range(len(system.noise))])

    def attempt() -> tuple[BallMatrix, list[Ball]]:
        precise = fit.basis.bits >= working_bits()
        basis = fit.basis if precise else Interpolation(fit.nodes, widths, system.start)
        groups = (_by_parameter(fit, j, basis.polynomials(j)) for j in range(len(widths)))
        rows = BallMatrix(system.per_unit_noise([row.coeffs() for row in _ordered(fit, groups)]))
        rows = conditions.shortened(rows) if conditions else rows
        return rows, (rows * probe).entries()

    return precise_enough(attempt, fit.basis.bits + max(0, cancelled - _SPARE_BITS), 4 * fit.bits)


def hermite_inverse(system: MomentSystem, parameters: int, completion: Completion | None) -> LeftInverse:
    """Return the left inverse from the Hermite basis. The `completion` of a last step gives one in floats."""
    in_balls = LeftInverse(balls=None if is_long(system, parameters) else _hermite_rows)
    if completion is None:
        return in_balls

    def float_rows(fit: PronyFit) -> FloatRows | None:
        places = np.split(np.arange(fit.basis.size), np.cumsum(fit.basis.widths)[:-1])
        with precision(fit.basis.bits), contextlib.suppress(np.linalg.LinAlgError):
            final = Completion(system, fit.nodes, fit.basis, completion.extra)
            rows = final.shortest_rows(functools.partial(_by_parameter, fit))
            return None if rows is None else rows.chosen(_ordered(fit, places))
        return None

    def linearization(fit: PronyFit) -> Linearization:
        span = completion.span()

        def step(move: Array) -> Array:
            with precision(completion.basis.bits):
                changes = completion.apply(list(ball_array(span @ move) * system.noise))
                return vector(_ordered(fit, (_by_parameter(fit, j, own) for j, own in enumerate(changes))))

        return Linearization(lambda: Directions(span, step))

    return in_balls._replace(float_rows=float_rows, linearization=linearization)
