"""The Gauss-Newton method in the Hermite basis, from nodes that are accurate already.

A step takes O(N^2) operations, and matrix products in FLINT for the spare moments.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ...arithmetic.balls.arrays import Array, as_array, ball_array, midpoints, squared_norm, vector
from ...arithmetic.balls.numbers import Ball, BallMatrix, log2_size
from ...arithmetic.polynomials import multiply
from ...arithmetic.precision import working_bits
from ..fitting.least_squares import Minimum
from ..hermite import Interpolation, precise_enough
from ..noisy import NoisySystem
from ..prediction import Annihilator, condition_rows
from ..prony_fit import PronyFit

_SPARE_BITS = 56  # that a basis which is precise enough for bounds has beyond that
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

    conditions: Annihilator | None = field(repr=False)

    exact_inverse: ClassVar[bool] = True

    @functools.cached_property
    def inverse(self) -> Array:
        return as_array(self.inverse_matrix, (len(self.parameters), len(self.system.noise)))

    @functools.cached_property
    def inverse_matrix(self) -> BallMatrix:
        """The square system's inverse, each row made shortest with the conditions of the spare moments."""
        system, widths = self.system, _widths(self.system, self.multiplicities)
        cancelled = system.mixing_bits + (self.conditions.condition_bits if self.conditions else 0)
        probe = BallMatrix([[math.cos(k * k)] for k in range(len(system.noise))])

        def attempt() -> tuple[BallMatrix, list[Ball]]:
            basis = (
                self.basis
                if self.basis.bits >= working_bits()
                else Interpolation(self.nodes, widths, system.start)
            )
            coefficients, nodes = [], []
            for j, group in enumerate(self.coefficients):
                own = basis.polynomials(j)  # row i gives d a_i + a_(i-1) d x
                if j >= self.known:
                    nodes.append(own.pop() * (1 / group[-1]))
                    own[1:] = [row - nodes[-1] * a for row, a in zip(own[1:], group)]
                coefficients += own
            rows = BallMatrix(system.per_unit_noise([row.coeffs() for row in coefficients + nodes]))
            if self.conditions is not None:
                rows = self.conditions.shortened(rows, BallMatrix(condition_rows(system, basis.whole)))
            return rows, (rows * probe).entries()

        bits = self.basis.bits + max(0, cancelled - _SPARE_BITS)
        return precise_enough(attempt, bits, 4 * self.bits)


def _widths(system: NoisySystem, multiplicities: Sequence[int]) -> list[int]:
    return [count + (j >= len(system.known)) for j, count in enumerate(multiplicities)]


def hermite_fit(
    system: NoisySystem, free: Sequence[Ball], sizes: Sequence[int], guard: int = 0
) -> PronyFit | None:
    """Run the Gauss-Newton method from accurate nodes. None if it does not converge.

    A step removes from the residual what the spare moments leave unexplained, and solves for the rest.
    Nodes of very different sizes amplify the rounding of the residual, so a second run gives it `guard` bits.
    """
    nodes, multiplicities = [*system.known, *free], [*system.known_counts, *sizes]
    widths, fixed = _widths(system, multiplicities), len(system.known)
    if not nodes or len(system.noise) > 4 * sum(widths) + 30:
        return system.fit(free, multiplicities, 6)  # the dense Jacobian is the smaller matrix
    groups, residual, last = [[Ball(0)] * count for count in multiplicities], system.values, math.inf
    for step in range(STEPS):
        # Without spare moments the nodes may be right already, and a first step for the coefficients will do.
        held = step == 0 and len(residual) == sum(widths)
        basis = Interpolation(nodes, multiplicities if held else widths, system.start)
        conditions = (
            Annihilator(system, basis.whole, quick=not guard) if len(residual) > sum(widths) else None
        )
        unexplained = conditions.project(residual * system.weights) if conditions else residual * 0
        changes = basis.apply(list(midpoints(system.unmixed(residual - unexplained / system.weights))))
        for j, change in enumerate(changes):
            y = [(a + b).mid() for a, b in zip([*groups[j], 0], change)]
            if held or j < fixed:
                groups[j] = y
                continue
            move = (y[-1] / y[-2]).mid()
            move = Ball(move.real) if system.real and nodes[j].imag.is_zero() else move
            shift = [(-move) ** i / math.factorial(i) for i in range(len(groups[j]))]
            groups[j] = [c.mid() for c in multiply(y, shift, len(shift))]
            nodes[j] = (nodes[j] + move).mid()
        nodes[fixed:] = system.symmetric(ball_array(nodes[fixed:]), sizes)
        groups = system.real_where_due(nodes, groups)
        residual = system.residual(nodes, groups, guard)
        weighted = residual * system.weights
        missed = max(map(log2_size, weighted - unexplained))
        if missed < math.log2(CONVERGED) + max(0, *map(log2_size, unexplained)):
            minimum = minimum_at(system, nodes, groups, weighted)
            return _HermiteFit(nodes, groups, system, residual, conditions, minimum=minimum)
        if not missed < last:
            break
        last = math.inf if held else missed
    return None if guard else hermite_fit(system, free, sizes, max(1, system.accuracy_bits))
