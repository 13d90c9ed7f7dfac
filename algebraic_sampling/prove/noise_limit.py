"""A proved meaning for "sufficiently small eps": the noise limit, and the error radii below it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import sympy

from ..arithmetic.balls.formulas import enclose_all, height
from ..arithmetic.balls.numbers import Number, RealBall, log2_size, upper_mp
from ..arithmetic.precision import Imprecise, with_enough_precision
from .neighbourhood import Neighbourhood, Radii


class ErrorRadii(NamedTuple):
    """Proved bounds on how far each node and each coefficient can move."""

    nodes: tuple[Number, ...]
    coefficients: tuple[tuple[Number, ...], ...]


class NoiseProof:
    """The square systems of one solution, one for each coordinate axis."""

    def __init__(
        self, axes: Sequence[Sequence[sympy.Expr]], coefficients: Sequence[Sequence[sympy.Expr]], start: int
    ) -> None:
        def build() -> None:
            groups = [enclose_all(group) for group in coefficients]
            self.systems = [
                Neighbourhood(enclose_all(axis), groups, [False] * len(axis), start) for axis in axes
            ]
            self.spreads = [system.spread([RealBall(1)] * sum(system.widths)) for system in self.systems]
            self.gaps = {
                (i, j): abs(a[0] - b[0]) for (i, a), (j, b) in itertools.combinations(enumerate(groups), 2)
            }
            for row in (row for system in self.systems for group in system.rows for row in group):
                if (
                    not max(log2_size(entry.rad()) for entry in row)
                    < max(log2_size(entry.mid()) for entry in row) - 40
                ):
                    raise Imprecise

        size = height([x for axis in axes for x in axis])
        with_enough_precision(build, 128 + 8 * len(coefficients), "invert the Vandermonde matrix", size)

    def radii(self, noise: RealBall) -> list[Radii] | None:
        """Return the proved radii on each axis. With several axes, the amplitudes must stay apart."""
        found = []
        for system, spread in zip(self.systems, self.spreads):
            if (radii := system.radii([[noise * bound for bound in group] for group in spread])) is None:
                return None
            found.append(radii)
        if len(found) > 1:
            reach = [max(radii[j][0] for radii in found) for j in range(len(found[0]))]
            if not all(gap > 2 * (reach[i] + reach[j]) for (i, j), gap in self.gaps.items()):
                return None
        return found

    def limit(self) -> sympy.Rational:
        """Return a noise of two digits at which the proof succeeds, near the largest such."""
        system, spread = self.systems[0], self.spreads[0]
        high = (
            min(log2_size(group[-1] / bounds[-2]) for group, bounds in zip(system.coefficients, spread)) + 1
        )
        drop = 2.0
        while self.radii(RealBall(2) ** (high - drop)) is None:
            high, drop = high - drop, 2 * drop
            if drop > 10**8:
                raise Imprecise
        low = high - drop
        while high - low > 0.25:
            middle = (low + high) / 2
            low, high = (low, middle) if self.radii(RealBall(2) ** middle) is None else (middle, high)
        place = math.floor(low * math.log10(2)) - 1
        limit = math.floor(10 ** (low * math.log10(2) - place)) * sympy.Integer(10) ** place
        while self.radii(enclose_all([limit])[0].real) is None:
            limit /= 10
        return limit

    def error_radii(self, noise: RealBall, limit: RealBall) -> ErrorRadii:
        """Return the radii for a noise of at most the limit."""
        widest = self.radii(limit)
        assert widest is not None
        pairs = zip(self.radii(noise) or widest, widest)
        axes = [
            [
                [upper_mp(RealBall(0) if noise.is_zero() else a.min(b)) for a, b in zip(*groups)]
                for groups in zip(*pair)
            ]
            for pair in pairs
        ]
        nodes = [tuple(own[-1] for own in node) for node in zip(*axes)]
        return ErrorRadii(
            tuple(node if len(axes) > 1 else node[0] for node in nodes),
            tuple(tuple(map(max, zip(*(own[:-1] for own in node)))) for node in zip(*axes)),
        )
