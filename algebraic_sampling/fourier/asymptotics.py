"""The high Fourier coefficients of a function with jumps, and least squares on a window of them.

If derivative l jumps by A_lj at x_j, then 2 pi c_k = sum_j exp(-i k x_j) sum_l A_lj / (ik)^(l+1) + ...
Times (ik)^(d+1), the terms up to l = d are a confluent Prony sequence with nodes on the unit circle.
Arrays hold floats or balls. Sizes are kept as A_l / M^l, which are alike in scale.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic.balls import Ball, RealBall
from ..arithmetic.least_squares import (
    Array,
    Minimum,
    Separable,
    ball_array,
    least_squares,
    product,
    real_part,
    squared_norm,
    variable_projection,
)
from ..arithmetic.precision import working_bits


class Spectrum(NamedTuple):
    """The values 2 pi c_k for k = -M ... M, and the root mean square of their noise."""

    values: Array
    noise: float

    @property
    def top(self) -> int:
        return len(self.values) // 2


def columns(ks: np.ndarray, top: int, position: Any, orders: Sequence[int]) -> Array:
    """Return exp(-i k x) (M / ik)^l / ik for each of the orders l."""
    waves = (ball_array(ks) * Ball(0, 1) if isinstance(position, Ball) else 1j * ks)[:, None]  # type: ignore[misc]
    ratios = np.repeat(top / waves, max(orders) + 1, axis=1)
    ratios[:, :1] = np.exp(-waves * position) / waves
    return np.cumprod(ratios, axis=1)[:, list(orders)]


class JumpFit(NamedTuple):
    """Jumps fitted on a window. Jump j has the derivatives lows[j] ... order."""

    window: Window
    lows: tuple[int, ...]
    order: int
    minimum: Minimum

    @property
    def positions(self) -> Array:
        return self.minimum.parameters

    @property
    def unknowns(self) -> int:
        return len(self.minimum.linear) + len(self.lows)

    @property
    def variance(self) -> Any:
        """The squared residual for each degree of freedom, and no less than the noise accounts for."""
        return max(self.minimum.cost / max(1, len(self.window.ks) - self.unknowns), self.window.floor)

    @property
    def noisy(self) -> bool:
        """Whether the residual is far above the rounding of float64."""
        return bool(self.variance > 1e-20 * squared_norm(self.window.target))

    def like(self, other: JumpFit) -> JumpFit:
        """Return the fit in balls, if the other one is in balls."""
        if self.window.balls or not other.window.balls:
            return self
        numbers = self.minimum._replace(
            parameters=ball_array(self.positions), linear=ball_array(self.minimum.linear)
        )
        return self._replace(window=other.window, minimum=numbers)

    def by_jump(self, flat: Array) -> Array:
        """Arrange one value for each size as [jump, derivative], with zeros below each jump's first."""
        table, source = (
            np.zeros((len(self.lows), max([self.order, *self.lows]) + 1), dtype=flat.dtype),
            iter(flat),
        )
        for j, low in enumerate(self.lows):
            for l in range(low, max(low, self.order) + 1):
                table[j, l] = next(source)
        return table

    @property
    def sizes(self) -> Array:
        return self.by_jump(self.minimum.linear)

    def deviations(self) -> tuple[Array, Array]:
        """Return the standard deviations of the positions and of the sizes, with the residual taken as noise."""
        rows: Any = least_squares(self.minimum.jacobian()) if self.lows else []
        spread = np.array(
            [(squared_norm(row) * self.variance) ** 0.5 for row in rows],
            dtype=self.positions.dtype if self.positions.dtype == object else float,
        )
        return spread[len(self.minimum.linear) :], self.by_jump(spread[: len(self.minimum.linear)])

    def model(self, ks: np.ndarray, without: int | None = None) -> Array:
        """Return the jumps' part of 2 pi c_k."""
        total = np.zeros(len(ks), dtype=self.window.target.dtype)
        for j, (x, row) in enumerate(zip(self.positions, self.sizes)):
            total = (
                total
                if j == without
                else total + product(columns(ks, self.window.top, x, range(len(row))), row)
            )
        return total


class Window:
    """The coefficients with first <= |k| <= M, or a scattered choice of `most` of them on each side."""

    def __init__(self, spectrum: Spectrum, first: int, most: int | None = None) -> None:
        self.top, self.first = spectrum.top, max(1, first)
        ks = np.arange(self.first, self.top + 1)
        if most is not None and len(ks) > most:  # no stride, which could alias two jumps
            strata = np.linspace(0, len(ks), most + 1).astype(int)
            ks = ks[np.random.default_rng(0).integers(strata[:-1], strata[1:])]
        self.ks = np.concatenate([-ks[::-1], ks])
        # A taper keeps the unmodelled derivatives of one jump from leaking into the others.
        place = (np.abs(self.ks) - self.first + 1.5) / (self.top - self.first + 3)
        weights = np.abs(self.ks) * np.sin(np.pi * place)
        self.balls = spectrum.values.dtype == object
        self.weights = ball_array(weights) if self.balls else weights
        self.target = spectrum.values[self.ks + self.top] * self.weights
        rounding = RealBall((1, -working_bits() // 2)) if self.balls else 2e-16 * (3 + self.top / 4)
        self.floor = (
            float(np.mean(weights**2)) * spectrum.noise**2
            + squared_norm(self.target) / len(self.ks) * rounding**2
            + 1e-300 * (not self.balls)
        )

    def holds(self, lows: Sequence[int], order: int) -> bool:
        """Tell whether the window has clearly more coefficients than such a model has parameters."""
        unknowns = sum(max(order - low, 0) + 2 for low in lows)
        return unknowns + max(2, unknowns // 4) <= len(self.ks)

    def fit(
        self, positions: Any, lows: Sequence[int], order: int, steps: int = 6, relative: Any = 1e-3
    ) -> JumpFit:
        """Run Gauss-Newton on the positions, which stay real."""
        ranges = [range(low, max(low, order) + 1) for low in lows]
        edges = np.cumsum([0, *map(len, ranges)])
        turn = ball_array(self.ks) * Ball(0, -1) if self.balls else -1j * self.ks

        def system(xs: Array) -> Separable:
            blocks = [
                columns(self.ks, self.top, x, orders) * self.weights[:, None] for x, orders in zip(xs, ranges)
            ]

            def derivative(linear: Array) -> Array:
                slopes = [turn * product(block, linear[a:b]) for block, a, b in zip(blocks, edges, edges[1:])]
                return np.array(slopes, dtype=self.target.dtype).reshape(len(blocks), len(self.ks)).T

            return Separable(
                np.hstack([np.empty((len(self.ks), 0), self.target.dtype), *blocks]), self.target, derivative
            )

        start = (
            real_part(ball_array(list(positions)))
            if self.balls
            else np.array([complex(x).real for x in positions])
        )
        minimum = variable_projection(system, start, self.floor / 100, relative, steps, real=True)
        assert minimum is not None
        return JumpFit(self, tuple(lows), order, minimum)


def circular(difference: Any) -> Any:
    """Return a difference of angles in [-pi, pi)."""
    return (difference + math.pi) % (2 * math.pi) - math.pi
