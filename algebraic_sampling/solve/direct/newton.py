"""The Gauss-Newton method in the Hermite basis, from nodes that are accurate already.

A step takes O(N^2) operations on balls. Spare moments add matrix products: in float64 through a `Completion`,
or in balls through an `Annihilator`, which also serves for mixed moments and for any range of sizes.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ...arithmetic.balls.arrays import Array, as_array, ball_array, midpoints, squared_norm, vector
from ...arithmetic.balls.float_rows import FloatRows
from ...arithmetic.balls.numbers import Ball, BallMatrix, log2_size
from ...arithmetic.polynomials import multiply
from ...arithmetic.precision import precision, working_bits
from ..fitting.least_squares import Minimum
from ..hermite import Interpolation, precise_enough
from ..minimax import Linearization
from ..noisy import NoisySystem
from ..prediction import Annihilator, condition_rows
from ..prony_fit import PronyFit
from .completion import Completion, leja_points

_SPARE_BITS = 56  # that a basis which is precise enough for bounds has beyond that
_LEAST_COMPLETED = 16  # parameters; below that, least squares in balls is as quick as a `Completion`
_MOST_COMPLETED = 4500  # moments; a square matrix of that size takes 320 MB
STEPS = 10  # at most; a start that is any good takes one or two
CONVERGED = 2.0**-16  # what a further step may still change in the residual, in units of the noise


def minimum_at(system: NoisySystem, nodes: list[Ball], groups: list[list[Ball]], residual: Array) -> Minimum:
    """Return the record of a minimum that variable projection did not find, and so did not factor."""
    linear, free = vector([a for group in groups for a in group]), vector(nodes[len(system.known) :])
    absent: Any = None
    return Minimum(free, linear, residual, squared_norm(residual), absent, absent, True)


@dataclass(frozen=True)
class DirectFit(PronyFit):
    """A fit that comes with the enclosure of its residual."""

    enclosure: Array = field(repr=False)

    @functools.cached_property
    def residual(self) -> Array:
        return self.enclosure


@dataclass(frozen=True)
class _HermiteFit(DirectFit):
    """A fit that has no dense Jacobian to invert. `conditions` are those of its last step."""

    conditions: Annihilator | Completion | None = field(repr=False)

    exact_inverse: ClassVar[bool] = True

    def _by_parameter(self, j: int, own: list[Any]) -> list[Any]:
        """Turn what belongs to each d a_i + a_(i-1) d x of node j into that of each d a_i, and of d x."""
        if j < self.known:
            return own
        move = own[-1] * (1 / self.coefficients[j][-1])
        return [own[0], *(row - move * a for row, a in zip(own[1:-1], self.coefficients[j])), move]

    def _ordered(self, groups: Iterable[Iterable[Any]]) -> list[Any]:
        """Put the items of all nodes in the Jacobian's order."""
        return self.flattened([[*own, None] if j < self.known else list(own) for j, own in enumerate(groups)])

    @functools.cached_property
    def inverse(self) -> Array:
        return as_array(self.inverse_matrix, (len(self.parameters), len(self.system.noise)))

    @functools.cached_property
    def inverse_matrix(self) -> BallMatrix:
        """The square system's inverse, each row made shortest with the conditions of the spare moments."""
        system, widths, conditions = self.system, self.basis.widths, self.conditions
        if isinstance(conditions, Completion):
            with precision(self.bits):
                conditions = Annihilator(system, conditions.basis.whole)
        cancelled = system.mixing_bits + (conditions.condition_bits if conditions else 0)
        probe = BallMatrix([[math.cos(k * k)] for k in range(len(system.noise))])

        def attempt() -> tuple[BallMatrix, list[Ball]]:
            basis = self.basis
            basis = basis if basis.bits >= working_bits() else Interpolation(self.nodes, widths, system.start)
            groups = (self._by_parameter(j, basis.polynomials(j)) for j in range(len(widths)))
            rows = BallMatrix(system.per_unit_noise([row.coeffs() for row in self._ordered(groups)]))
            if conditions is not None:
                rows = conditions.shortened(rows, BallMatrix(condition_rows(system, basis.whole)))
            return rows, (rows * probe).entries()

        bits = self.basis.bits + max(0, cancelled - _SPARE_BITS)
        return precise_enough(attempt, bits, 4 * self.bits)

    @functools.cached_property
    def float_rows(self) -> FloatRows | None:
        if not isinstance(self.conditions, Completion):
            return None
        with precision(self.basis.bits):
            rows = Completion(self.system, self.nodes, self.basis, self.conditions.points).shortest_rows(
                self._by_parameter
            )
        places = np.split(np.arange(self.basis.size), np.cumsum(self.basis.widths)[:-1])
        return rows and rows.chosen(self._ordered(places))

    @functools.cached_property
    def linearization(self) -> Linearization:
        if not isinstance(completion := self.conditions, Completion):
            return Linearization.of(self.jacobian, self.inverse)

        def step(span: Array, move: Array) -> Array:
            with precision(completion.basis.bits):
                changes = completion.apply(list(ball_array(span @ move) * self.system.noise))
                return vector(self._ordered(itertools.starmap(self._by_parameter, enumerate(changes))))

        span = completion.span()
        return Linearization(lambda: (span, functools.partial(step, span)))


def _moved(system: NoisySystem, node: Ball, y: list[Ball]) -> tuple[Ball, list[Ball]]:
    """Return the node and the coefficients that give y at this node, with the last entry to first order."""
    move = (y[-1] / y[-2]).mid()
    move = Ball(move.real) if system.real and node.imag.is_zero() else move
    shift = [(-move) ** i / math.factorial(i) for i in range(len(y) - 1)]
    return (node + move).mid(), [c.mid() for c in multiply(y, shift, len(shift))]


def _gauss_newton(
    system: NoisySystem, nodes: list[Ball], multiplicities: list[int], lost: float, completed: bool
) -> PronyFit | None:
    """Run the steps. Each removes what the spare moments leave unexplained, and solves for the rest.

    If `lost` is infinite the residual gets guard bits: nodes of very different sizes amplify its rounding.
    """
    fixed, careful = len(system.known), lost == math.inf
    widths = [count + (j >= fixed) for j, count in enumerate(multiplicities)]
    spare, points = len(system.noise) > sum(widths), leja_points(system, nodes, widths) if completed else []
    groups, residual, last = [[Ball(0)] * count for count in multiplicities], system.values, math.inf
    for step in range(STEPS):
        # Without spare moments the nodes may be right already, and a first step for the coefficients will do.
        held = step == 0 and not spare
        with precision(min(working_bits(), system.evaluating_bits(lost if held else 2 * lost))):
            basis = Interpolation(nodes, multiplicities if held else widths, system.start)
            conditions: Annihilator | Completion | None = None
            if spare:
                conditions = (
                    Completion(system, nodes, basis, points)
                    if completed
                    else Annihilator(system, basis.whole, not careful)
                )
            unexplained = conditions.project(residual * system.weights) if conditions else residual * 0
            rest = list(midpoints(system.unmixed(residual - unexplained / system.weights)))
            changes = (conditions if isinstance(conditions, Completion) else basis).apply(rest)
            for j, change in enumerate(changes):
                y = [(a + b).mid() for a, b in zip([*groups[j], 0], change)]
                nodes[j], groups[j] = (nodes[j], y) if held or j < fixed else _moved(system, nodes[j], y)
            nodes[fixed:] = system.symmetric(ball_array(nodes[fixed:]), multiplicities[fixed:])
        groups = system.real_where_due(nodes, groups)
        residual = system.residual(nodes, groups, max(1, system.accuracy_bits) if careful else 0)
        weighted = residual * system.weights
        missed = max(map(log2_size, weighted - unexplained))
        if missed < math.log2(CONVERGED) + max(0, *map(log2_size, unexplained)):
            minimum = minimum_at(system, nodes, groups, weighted)
            return _HermiteFit(nodes, groups, system, residual, conditions, minimum=minimum)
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
    dense = not nodes or count > 4 * size + 30  # the Jacobian is a smaller matrix than the conditions
    completed = system.mixing is None and _LEAST_COMPLETED <= size < count <= min(size**2, _MOST_COMPLETED)
    if completed or not dense:
        with contextlib.suppress(np.linalg.LinAlgError, ZeroDivisionError):
            if fit := _gauss_newton(system, nodes.copy(), multiplicities, lost, completed):
                return fit
    if dense:
        return system.fit(free, multiplicities, 6)
    return _gauss_newton(system, nodes, multiplicities, math.inf, False)
