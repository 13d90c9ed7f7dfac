"""Fits that were found without a dense Jacobian, and the left inverses that give their errors."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....arithmetic.balls.arrays import Array, as_array, as_matrix, ball_array, squared_norm, vector
from ....arithmetic.balls.float_rows import FloatRows
from ....arithmetic.balls.numbers import Ball, BallMatrix
from ....arithmetic.precision import precision, working_bits
from ....fit.least_squares import Minimum, least_squares
from ....fit.minimax import Directions, Linearization
from ...hermite import Interpolation, node_polynomial, precise_enough
from ..noisy import NoisySystem
from ..prediction import Annihilator
from ..prony_fit import PronyFit
from .completion import Completion

_SPARE_BITS = 56  # that a basis which is precise enough for bounds has beyond that


def is_long(system: NoisySystem, parameters: int) -> bool:
    """Tell whether least squares in balls is quicker with the Jacobian than with an `Annihilator`."""
    return len(system.noise) > 4 * parameters + 30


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
class HermiteFit(DirectFit):
    """A fit whose left inverse comes from the Hermite basis, in balls."""

    @property
    def exact_inverse(self) -> bool:
        return not is_long(self.system, len(self.parameters))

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
        system, widths = self.system, self.basis.widths
        with precision(self.bits):
            if not self.exact_inverse:
                return as_matrix(least_squares(self.jacobian))
            conditions = Annihilator(system, node_polynomial(self.nodes, widths)) if self.freedom else None
        cancelled = system.mixing_bits + (conditions.condition_bits if conditions else 0)
        probe = BallMatrix([[math.cos(k * k)] for k in range(len(system.noise))])

        def attempt() -> tuple[BallMatrix, list[Ball]]:
            basis = self.basis
            basis = basis if basis.bits >= working_bits() else Interpolation(self.nodes, widths, system.start)
            groups = (self._by_parameter(j, basis.polynomials(j)) for j in range(len(widths)))
            rows = BallMatrix(system.per_unit_noise([row.coeffs() for row in self._ordered(groups)]))
            rows = conditions.shortened(rows) if conditions else rows
            return rows, (rows * probe).entries()

        return precise_enough(attempt, self.basis.bits + max(0, cancelled - _SPARE_BITS), 4 * self.bits)


@dataclass(frozen=True)
class CompletedFit(HermiteFit):
    """A fit that has a left inverse in floats too. `completion` is that of its last step."""

    completion: Completion = field(repr=False)

    @functools.cached_property
    def float_rows(self) -> FloatRows | None:
        places = np.split(np.arange(self.basis.size), np.cumsum(self.basis.widths)[:-1])
        with precision(self.basis.bits), contextlib.suppress(np.linalg.LinAlgError):
            completion = Completion(self.system, self.nodes, self.basis, self.completion.extra)
            rows = completion.shortest_rows(self._by_parameter)
            return None if rows is None else rows.chosen(self._ordered(places))
        return None

    @functools.cached_property
    def linearization(self) -> Linearization:
        span = self.completion.span()

        def step(move: Array) -> Array:
            with precision(self.completion.basis.bits):
                changes = self.completion.apply(list(ball_array(span @ move) * self.system.noise))
                return vector(self._ordered(itertools.starmap(self._by_parameter, enumerate(changes))))

        return Linearization(lambda: Directions(span, step))
