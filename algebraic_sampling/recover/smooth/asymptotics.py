"""The high Fourier coefficients of a function with jumps, and least squares on a window of them.

If derivative l jumps by A_lj at x_j, then 2 pi c_k = sum_j exp(-i k x_j) sum_l A_lj / (ik)^(l+1) + ...
Times (ik)^(d+1), the terms up to l = d are a confluent Prony sequence with nodes on the unit circle. A
singularity off the real axis adds a node inside the circle, which is fitted too, lest it pass for a jump.
Arrays hold floats or balls. Sizes are kept as A_l / M^l, which are alike in scale.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import Array, ball_array, product, real_part, squared_norm
from ...arithmetic.balls.numbers import RealBall
from ...arithmetic.precision import working_bits
from ...solve.fitting.least_squares import Minimum, Separable, least_squares, variable_projection

UNCAPPED = 1000
_LARGEST_TERM = 0.25


class Spectrum(NamedTuple):
    """The values 2 pi c_k for k = -M ... M, and the root mean square of their noise."""

    values: Array
    noise: float

    @property
    def top(self) -> int:
        return len(self.values) // 2


class Site(NamedTuple):
    """A point at which the derivatives from `low` on jump or, if it has a `decay`, a pole near that point.

    Of two close jumps the data show only the sums of the high derivatives, so one of them stops at `cap`.
    A negative `low` adds deltas, which stand for jumps too close to have a site each.
    """

    place: Any
    low: int = 0
    cap: int = UNCAPPED
    decay: Any = None  # the pole's terms fall as exp(-decay |k|)

    @property
    def is_pole(self) -> bool:
        return self.decay is not None

    def orders(self, order: int) -> range:
        return range(self.low, max(self.low, self.cap if self.is_pole else min(order, self.cap)) + 1)

    def width(self, order: int) -> int:
        """Return the number of linear parameters. A pole has its own on each side of the spectrum."""
        return len(self.orders(order)) * (1 + self.is_pole)


def unknowns(sites: Iterable[Site], order: int) -> int:
    """Return the number of parameters of a model."""
    return sum(site.width(order) + 1 + site.is_pole for site in sites)


class JumpFit(NamedTuple):
    """Sites fitted on a window: the jumps, then the poles."""

    window: Window
    sites: tuple[Site, ...]
    order: int
    minimum: Minimum

    @property
    def jumps(self) -> tuple[Site, ...]:
        return tuple(site for site in self.sites if not site.is_pole)

    @property
    def positions(self) -> Array:
        return self.minimum.parameters[: len(self.jumps)]

    @property
    def unknowns(self) -> int:
        return unknowns(self.sites, self.order)

    @property
    def variance(self) -> Any:
        """The squared residual for each degree of freedom, and no less than the noise accounts for."""
        return max(self.minimum.cost / max(1, len(self.window.ks) - self.unknowns), self.window.floor)

    @property
    def level(self) -> Any:
        """The squared noise of one coefficient that would leave this residual."""
        return self.variance / self.window.mean_square

    @property
    def noisy(self) -> bool:
        """Whether the residual is far above the rounding of float64."""
        return bool(self.variance > 1e-20 * squared_norm(self.window.target))

    def like(self, other: JumpFit) -> JumpFit:
        """Return the fit in balls, if the other one is in balls."""
        if self.window.balls or not other.window.balls:
            return self
        numbers = self.minimum._replace(
            parameters=ball_array(self.minimum.parameters), linear=ball_array(self.minimum.linear)
        )
        return self._replace(window=self.window.in_balls(other.window), minimum=numbers)

    def by_site(self, flat: Array) -> list[Array]:
        """Split values, one for each linear parameter, among the sites."""
        edges = itertools.accumulate((site.width(self.order) for site in self.sites), initial=0)
        return [flat[a:b] for a, b in itertools.pairwise(edges)]

    def _by_jump(self, flat: Array) -> Array:
        jumps = self.jumps
        table = np.zeros((len(jumps), max([self.order, *(site.low for site in jumps)]) + 1), dtype=flat.dtype)
        for row, site, values in zip(table, jumps, self.by_site(flat)):
            row[site.low : site.low + len(values)] = values
        return table

    @property
    def sizes(self) -> Array:
        """The sizes as [jump, derivative], with zeros where none is modelled."""
        return self._by_jump(self.minimum.linear)

    def deviations(self) -> tuple[Array, Array]:
        """Return the standard deviations of the positions and the sizes, with the residual taken as noise."""
        rows: Any = least_squares(self.minimum.jacobian()) if self.sites else []
        spread = np.array(
            [(squared_norm(row) * self.variance) ** 0.5 for row in rows],
            dtype=object if self.window.balls else float,
        )
        return spread[len(self.minimum.linear) :][: len(self.jumps)], self._by_jump(spread)

    @property
    def diverging(self) -> list[int]:
        """The jumps whose later terms rival their first two at k = M, which those of one true jump do not."""
        found = []
        for j, (site, row, errors) in enumerate(zip(self.jumps, self.sizes, self.deviations()[1])):
            sizes = [float(abs(a)) for a in row[site.low :]]
            later = [a - 3 * float(error) for a, error in zip(sizes[2:], errors[site.low + 2 :])]
            found += [j] if max(later, default=0) > _LARGEST_TERM * max(sizes[:2]) else []
        return found

    def model(self, ks: np.ndarray, only: Iterable[int] | None = None) -> Array:
        """Return what all the sites, or those numbered in `only`, put into 2 pi c_k."""
        parts, total = self.by_site(self.minimum.linear), np.zeros(len(ks), dtype=self.window.target.dtype)
        for j in range(len(parts)) if only is None else only:
            total = total + product(self.window.columns(ks, self.sites[j], self.order), parts[j])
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
        self.balls, self.mean_square = spectrum.values.dtype == object, float(np.mean(weights**2))
        self.weights = ball_array(weights) if self.balls else weights
        self.target = spectrum.values[self.ks + self.top] * self.weights
        rounding = RealBall((1, -working_bits() // 2)) if self.balls else 2e-16 * (3 + self.top / 4)
        self.floor = (
            self.mean_square * spectrum.noise**2
            + squared_norm(self.target) / len(self.ks) * rounding**2
            + 1e-300 * (not self.balls)
        )

    def in_balls(self, other: Window) -> Window:
        """Return this window with the number type of another."""
        window = copy.copy(self)
        window.balls, window.target = other.balls, ball_array(self.target)
        return window

    def _numbers(self, values: Any) -> Array:
        return ball_array(values) if self.balls else np.asarray(values, dtype=complex)

    def columns(self, ks: np.ndarray, site: Site, order: int) -> Array:
        """Return exp(-i k x) (M / ik)^l / ik for each of the site's orders l; for a pole, on each side."""
        waves, orders = self._numbers(1j * ks)[:, None], site.orders(order)
        table = np.repeat(self.top / waves, len(orders), axis=1)
        table[:, :1] = np.exp(-waves * site.place) * table[:, :1] ** orders[0] / waves
        if not site.is_pole:
            return np.cumprod(table, axis=1)
        table[:, :1] *= waves * np.exp(self._numbers(self.first - np.abs(ks))[:, None] * site.decay)
        table, right = np.cumprod(table, axis=1), (ks > 0).astype(int)[:, None]
        return np.hstack([table * right, table * (1 - right)])

    def holds(self, sites: Sequence[Site], order: int) -> bool:
        """Tell whether the window has clearly more coefficients than such a model has parameters."""
        count = unknowns(sites, order)
        return count + max(2, count // 4) <= len(self.ks)

    def fit(self, sites: Sequence[Site], order: int, steps: int = 6, relative: Any = 0.02) -> JumpFit:
        """Run Gauss-Newton on the places and the decays, which stay real."""
        sites = sorted(sites, key=lambda site: site.is_pole)
        edges = np.cumsum([0, *(site.width(order) for site in sites)])
        poles = [j for j, site in enumerate(sites) if site.is_pole]
        turn, fade = self._numbers(-1j * self.ks), self._numbers(self.first - np.abs(self.ks))

        def moved(parameters: Array) -> list[Site]:
            decays = dict(zip(poles, parameters[len(sites) :]))
            return [site._replace(place=parameters[j], decay=decays.get(j)) for j, site in enumerate(sites)]

        def system(parameters: Array) -> Separable:
            blocks = [
                self.columns(self.ks, site, order) * self.weights[:, None] for site in moved(parameters)
            ]

            def derivative(linear: Array) -> Array:
                own = [product(block, linear[a:b]) for block, a, b in zip(blocks, edges, edges[1:])]
                slopes = [turn * part for part in own] + [fade * own[j] for j in poles]
                return np.array(slopes, dtype=self.target.dtype).reshape(len(slopes), len(self.ks)).T

            basis = np.hstack([np.empty((len(self.ks), 0), self.target.dtype), *blocks])
            return Separable(basis, self.target, derivative)

        start = real_part(self._numbers([site.place for site in sites] + [sites[j].decay for j in poles]))
        minimum = variable_projection(
            system, start, self.floor / 100, relative, steps, real=True, least_damping=1e-2
        )
        assert minimum is not None
        return JumpFit(self, tuple(moved(minimum.parameters)), order, minimum)


def circular(difference: Any) -> Any:
    """Return a difference of angles in [-pi, pi)."""
    return (difference + math.pi) % (2 * math.pi) - math.pi
