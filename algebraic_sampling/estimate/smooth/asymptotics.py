"""The high Fourier coefficients of a function with jumps, and least squares on a window of them.

If derivative l jumps by A_lj at x_j, then 2 pi c_k = sum_j exp(-i k x_j) sum_l A_lj / (ik)^(l+1) + ...
Times (ik)^(d+1), the terms up to l = d are a confluent Prony sequence with nodes on the unit circle. A
singularity off the real axis adds a node inside the circle, which is fitted too, lest it pass for a jump.

The real and the imaginary part of the function share one real basis, whose rows are the real and imaginary
parts of the terms at k > 0. Arrays hold floats or balls. Sizes are kept as A_l / M^l, to be of one scale.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import Array, ball_array, product, real_part, squared_norm
from ...arithmetic.balls.numbers import RealBall
from ...arithmetic.precision import working_bits
from ...fit.errors import WeightedFit
from ...fit.least_squares import Minimum, Separable, Size, least_squares, variable_projection
from ...fit.noise_model import NoiseModel
from ...fit.residuals import examine_residual
from ...fit.significance import Score, significant
from .sampling import inverse_powers

HIGHEST_FIRST = 5  # A point at which only higher derivatives jump is left to the smooth part.
_PLACES = 10  # Noise gets this many chances, times M, to imitate a site at some place and in some form.
_LAST_BIT = math.ulp(2 * math.pi)  # Float64 holds a place to this.
_ROUNDED = 1e4  # That bit does not show in a residual of more than this many times the least variance.


class Spectrum(NamedTuple):
    """The values 2 pi c_k for k = -M ... M. The root mean square of their noise is `noise * profile[|k|]`."""

    values: Array
    noise: Size
    profile: np.ndarray
    samples: float | None = None  # if the values are an FFT
    outliers: tuple[int, ...] = ()  # the |k| that no fit uses

    @property
    def top(self) -> int:
        return len(self.values) // 2


class Site(NamedTuple):
    """A point at which the derivatives `low` ... `high` jump or, if it has a `decay`, a pole near that point.

    A negative `low` adds deltas, which stand for jumps too close to have a site each.
    """

    place: Size
    low: int = 0
    high: int = 0
    decay: Size = None  # the pole's terms fall as exp(-decay |k|)

    @property
    def is_pole(self) -> bool:
        return self.decay is not None

    @property
    def width(self) -> int:
        """The number of linear parameters. Those of a pole differ on the two sides of the spectrum."""
        return (self.high - self.low + 1) * (1 + self.is_pole)

    def raised(self, step: int = 1) -> Site:
        """Return the site with more derivatives or, for a negative step, with fewer."""
        return self._replace(high=max(self.low, self.high + step))


def unknowns(sites: Iterable[Site]) -> int:
    """Return the number of parameters of a model."""
    return sum(site.width + 1 + site.is_pole for site in sites)


def replaced(sites: Sequence[Site], j: int, *new: Site) -> list[Site]:
    """Return the sites with any others in place of number j."""
    return [*sites[:j], *new, *sites[j + 1 :]]


def circular(difference: Size) -> Size:
    """Return a difference of angles in [-pi, pi)."""
    return (difference + math.pi) % (2 * math.pi) - math.pi


def nearest(sites: Sequence[Site], j: int) -> tuple[float, int]:
    """Return the distance from site j to the nearest other jump, and the number of that one."""
    others = (n for n, site in enumerate(sites) if n != j and not site.is_pole)
    gaps = ((abs(circular(complex(sites[n].place - sites[j].place).real)), n) for n in others)
    return min(gaps, default=(math.inf, j))


def _rows(values: Array) -> Array:
    return np.concatenate([real_part(values), real_part(values * -1j)])


def _phases(waves: Array, place: float) -> Array:
    """Return exp(-ikx) in floats, with x split so that its products with k are not rounded.

    That rounding would differ from one x to the next, and two sites at one jump would gain by averaging it.
    """
    coarse = np.rint(place * 2**24) / 2**24
    return np.exp(-waves * coarse) * np.exp(-waves * (place - coarse))


def _between_floats(minimum: Minimum, real: bool) -> Minimum:
    """Take out of the residual what a move of the places within their last bit would.

    The best place is seldom a float. What its rounding leaves is no noise: it has the shape of a second jump
    at the same place, which a test would find significant.
    """
    slopes = minimum.system.derivative(minimum.linear)
    slopes = slopes - minimum.system.basis @ minimum.factored.solve(slopes)
    step = np.clip(least_squares(slopes, minimum.residual, real=real), -_LAST_BIT, _LAST_BIT)
    residual = minimum.residual - slopes @ step
    cost = squared_norm(residual)
    return minimum._replace(residual=residual, cost=cost) if cost < minimum.cost else minimum


@dataclass(frozen=True)
class JumpFit(WeightedFit):
    """Sites fitted on a window: the jumps, then the poles."""

    window: Window
    sites: tuple[Site, ...]

    @functools.cached_property
    def jumps(self) -> tuple[Site, ...]:
        return tuple(site for site in self.sites if not site.is_pole)

    @property
    def order(self) -> int:
        """The highest derivative that jumps anywhere."""
        return max((site.high for site in self.jumps), default=0)

    @property
    def positions(self) -> Array:
        return self.minimum.parameters[: len(self.jumps)]

    @property
    def variance(self) -> Size:
        """The variance of one row that the residual shows, and no less than the noise accounts for."""
        return max(super().variance, self.window.floor)

    @property
    def noisy(self) -> bool:
        """Whether the residual is far above the rounding of float64."""
        return bool(self.variance > 1e-20 * squared_norm(self.window.target))

    @functools.cached_property
    def _clusters(self) -> int:
        """The number of poles, and of groups of jumps that the window cannot resolve."""
        places = np.sort([complex(site.place).real % (2 * math.pi) for site in self.jumps])
        gaps = np.diff(places, append=places[:1] + 2 * math.pi)
        return len(self.sites) - int(np.sum(gaps < self.window.resolution / 2))

    def beats(self, other: JumpFit, inflation: float = 1.0) -> bool:
        """Tell whether the other fit is significantly worse, if noise has `inflation` times the variance."""
        floor, parts, added = self.window.floor, self.window.parts, max(0, len(self.sites) - len(other.sites))
        anywhere = min(added, max(0, self._clusters - other._clusters))  # half of a split jump is not
        own = self.score(_PLACES**added * self.window.top**anywhere, parts)
        cost = own.cost + (other.minimum.cost - own.cost) / inflation
        known = floor / parts if self.variance <= floor else None
        return significant(Score(cost, parts * other.freedom), own, known)

    def by_site(self, flat: Array) -> list[Array]:
        """Split values, one for each linear parameter, among the sites."""
        edges = itertools.accumulate((site.width for site in self.sites), initial=0)
        return [flat[a:b] for a, b in itertools.pairwise(edges)]

    def by_jump(self, flat: Array) -> Array:
        """Arrange values, one for each linear parameter, as [jump, derivative], with zeros for the rest."""
        table = np.zeros((len(self.jumps), self.order + 1), dtype=flat.dtype)
        for row, site, values in zip(table, self.jumps, self.by_site(flat)):
            row[site.low : site.high + 1] = values
        return table

    @functools.cached_property
    def sizes(self) -> Array:
        return self.by_jump(self.minimum.linear)

    def model(self, ks: np.ndarray, only: Iterable[int] | None = None, aliased: bool = True) -> Array:
        """Return what all the sites, or those numbered in `only`, put into 2 pi c_k."""
        parts, total = self.by_site(self.minimum.linear), self.window.numbers(np.zeros(len(ks)))
        powers = self.window.powers(ks, self.order, aliased)
        for j in range(len(parts)) if only is None else only:
            total = total + product(self.window.columns(ks, self.sites[j], powers), parts[j])
        return total

    def rest(self, without: int | None = None) -> Array:
        """Return the weighted coefficients at `window.span` less the sites, but for the one named.

        The second row holds the conjugates of those at -k.
        """
        window = self.window
        ks = np.concatenate([window.span, -window.span])
        own = self.model(ks, (j for j in range(len(self.sites)) if j != without))
        rest = (window.spectrum.values[ks + window.top] - own) / window.spectrum.profile[abs(ks)]
        right, left = np.where(np.isin(abs(ks), window.spectrum.outliers), 0, rest).reshape(2, -1)
        return np.array([right, left.conj()])

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        return self.rest().astype(complex)

    @functools.cached_property
    def noise_model(self) -> NoiseModel:
        """What the tests of the residual find, in the real and the imaginary part of the function."""
        (right, left), span, parts = self.residuals, self.window.span, self.window.parts
        records = np.concatenate([right + left, right - left][:parts])
        keys = [np.tile(span, 2)] if parts == 2 else []
        starts = range(0, len(records), len(span))
        return examine_residual(records, parts * unknowns(self.sites) / 2, keys, starts)

    def further(self, sites: Sequence[Site]) -> tuple[np.ndarray, np.ndarray]:
        """Return the size that each of these terms would get if it alone were added, and its deviation."""
        window = self.window
        powers = window.powers(window.ks, max(site.high for site in sites))
        columns = np.hstack([window.columns(window.ks, site, powers) for site in sites])
        columns = _rows(columns * window.weights[:, None])
        known = np.linalg.qr(self.minimum.jacobian())[0]
        columns = columns - known @ (known.conj().T @ columns)
        norms = np.linalg.norm(columns, axis=0) + 1e-150
        return np.abs(self.minimum.residual.conj() @ columns) / norms**2, self.variance**0.5 / norms

    def inflation(self, rows: Array) -> np.ndarray:
        """Return by what factor noise that is not white raises the variance of each sum `rows @ noise`."""
        window, model = self.window, self.noise_model
        if model.white:
            return np.ones(len(rows))
        rows = np.array(rows, dtype=complex)
        real, imaginary = np.split(rows.real + rows.imag, 2, axis=1)
        waves = np.zeros((len(rows), len(window.span)), complex)
        waves[:, window.ks - window.first] = real - 1j * imaginary
        waves = np.tile(waves, window.parts)
        mean = np.mean(model.deviations(np.eye(waves.shape[1])[:: 1 + len(window.span) // 32]) ** 2)
        return np.maximum(model.deviations(waves) ** 2 / (mean * np.sum(abs(waves) ** 2, axis=1)), 1)


class Window:
    """The coefficients with first <= |k| <= M, or a scattered choice of `most` of them on each side."""

    def __init__(self, spectrum: Spectrum, first: int, most: int) -> None:
        self.spectrum, self.top, self.first = spectrum, spectrum.top, max(1, first)
        self.balls, self.span = spectrum.values.dtype == object, np.arange(self.first, self.top + 1)
        self.resolution = 2 * math.pi / len(self.span)  # of two jumps, without a model
        ks = np.setdiff1d(self.span, spectrum.outliers)
        if len(ks) > most:  # no stride, which could alias two jumps
            edges = np.geomspace(self.first, self.first + len(ks), most + 1).round().astype(int)
            strata = np.unique(edges) - self.first
            ks = ks[np.random.default_rng(0).integers(strata[:-1], strata[1:])]
        self.ks, self.weights = ks, self.numbers(1 / spectrum.profile[ks])
        right, left = (spectrum.values[self.top + side * ks] * self.weights for side in (1, -1))
        real, imaginary = _rows(right + left.conj()) / 2, _rows((right - left.conj()) * -1j) / 2
        size = squared_norm(real) + squared_norm(imaginary)
        self.parts = 2 if self.balls or squared_norm(imaginary) > 1e-28 * size else 1
        self.target = real + 1j * imaginary if self.parts == 2 else real
        # The phase k x of a term is rounded too, in the data and with x.
        rounding = RealBall((1, -working_bits() // 2)) if self.balls else 2e-16 * (3 + self.top / 4)
        self.floor = (spectrum.noise**2 + size / len(ks) * rounding**2) / 2 + (0 if self.balls else 1e-300)
        self._powers = functools.cache(lambda order: self.powers(ks, order))

    def numbers(self, values: Array | list[Size]) -> Array:
        """Return the values as complex floats or as balls, whichever the window holds."""
        return ball_array(values) if self.balls else np.asarray(values, dtype=complex)

    def powers(self, ks: np.ndarray, order: int, aliased: bool = True) -> Array:
        """Return [k, l]: M^l / (ik)^(l+1) up to this order, with its aliases if the values are an FFT."""
        return inverse_powers(self.numbers(ks), order, self.top, self.spectrum.samples if aliased else None)

    def columns(self, ks: np.ndarray, site: Site, powers: Array) -> Array:
        """Return [k, i]: what each linear parameter of a site puts into 2 pi c_k."""
        waves = self.numbers(1j * ks)[:, None]
        phases = np.exp(-waves * site.place) if self.balls else _phases(waves, site.place)
        if site.is_pole:
            phases = phases * np.exp(self.numbers(self.first - np.abs(ks))[:, None] * site.decay)
            table = np.hstack([phases * (self.top / waves) ** l for l in range(site.high + 1)])
            return np.hstack([table, table * self.numbers(1j * np.sign(ks))[:, None]])
        deltas = [(self.top / waves) ** l / waves for l in range(site.low, 0)]
        return phases * np.hstack([*deltas, powers[:, max(0, site.low) : site.high + 1]])

    def holds(self, sites: Sequence[Site]) -> bool:
        """Tell whether the window has clearly more coefficients than such a model has parameters."""
        count = unknowns(sites)
        return count + max(2, count // 4) <= len(self.target)

    def fit(
        self, sites: Sequence[Site], steps: int = 8, relative: Size = 0.003, hopeless: float = math.inf
    ) -> JumpFit:
        """Run Gauss-Newton on the places and the decays. It gives up if it crawls above `hopeless`."""
        sites = sorted(sites, key=lambda site: site.is_pole)
        edges, count = np.cumsum([0, *(site.width for site in sites)]), len(self.ks)
        poles = [j for j, site in enumerate(sites) if site.is_pole]
        powers = self._powers(max((site.high for site in sites), default=0))
        turn, fade = (np.tile(self.numbers(k), 2)[:, None] for k in (self.ks, self.first - self.ks))

        def moved(parameters: Array) -> list[Site]:
            decays = dict(zip(poles, parameters[len(sites) :]))
            return [site._replace(place=parameters[j], decay=decays.get(j)) for j, site in enumerate(sites)]

        def system(parameters: Array) -> Separable:
            blocks = [self.columns(self.ks, site, powers) for site in moved(parameters)]
            basis = _rows(np.hstack([self.weights[:, None][:, :0], *blocks]) * self.weights[:, None])

            def derivative(linear: Array) -> Array:
                own = np.array([product(basis[:, a:b], linear[a:b]) for a, b in itertools.pairwise(edges)])
                own = own.reshape(len(sites), 2 * count).T
                by_place = np.vstack([own[count:], -own[:count]]) * real_part(turn)  # times -ik
                return np.hstack([by_place, own[:, poles] * real_part(fade)])

            return Separable(basis, self.target, derivative)

        start = real_part(self.numbers([site.place for site in sites] + [sites[j].decay for j in poles]))
        mixed = self.parts == 2  # complex sizes, with real places
        minimum = variable_projection(system, start, self.floor / 100, relative, steps, mixed, hopeless)
        assert minimum is not None
        if sites and not self.balls and minimum.cost < _ROUNDED * len(self.target) * self.floor:
            minimum = _between_floats(minimum, mixed)
        return JumpFit(self, tuple(moved(minimum.parameters)), minimum=minimum)
