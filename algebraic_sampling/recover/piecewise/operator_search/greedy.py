"""Starting values in float64, for an operator whose leading coefficient has no zero on the interval.

Moments against powers of x see little but the ends, and a fit to them has many false minima. Moments against
Chebyshev polynomials, all weighted alike, see the whole function. Jumps are added to that fit one at a time,
each where it helps most, and the operator's coefficients are refined with them.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from ....arithmetic.balls.arrays import ball_array, moduli, product
from ....arithmetic.balls.numbers import Ball
from ....fit.least_squares import Minimum, Separable, variable_projection
from ....inputs.measurements import Measurements
from ..numeric.chebyshev import chebyshev_table
from ..numeric.series import local_table
from ..reduction import Jumps
from .relations import Columns

_SIZE = 32  # A solution has this many Chebyshev coefficients, and no more moments are used.
_STEP = 1e-7  # This is the step of the difference quotients.
# These were tuned on the campaign, tests/benchmarks/campaign_piecewise.py.
_BLURS = (1e-3, 1e-7)  # Moments with less relative noise than this count alike: to find, then to refine.
_GRID = np.linspace(-0.96, 0.96, 25)
_SPLITS = (0.01, 0.05)  # A close jump is tried at these distances from another.
_KEPT, _STARTS = 2, 3  # So many fits are kept, and each gives so many starts.
_REGULAR = 0.05  # A leading coefficient that falls to this share of its size is too near a zero.
_PLAUSIBLE = 100  # A weighted residual up to this mean square is worth a fit in balls.
_LEAST_GAIN = 3  # Its last jump must have divided the sum of squares by this.
_GAP = 1e5  # A gain of this factor is always worth one, since the noise may be larger than was said.


_DEGREES = np.arange(2 * _SIZE)
_N, _M = np.indices((_SIZE, _SIZE))
_SUMS, _DIFFERENCES = _N + _M, abs(_N - _M)
_INTEGRALS = chebyshev.chebint(np.eye(2 * _SIZE - 1))


def _gram(edges: np.ndarray) -> np.ndarray:
    """Return [piece, n, m]: the integral of T_n T_m, which is (T_(n+m) + T_|n-m|) / 2."""
    values = np.cos(np.arccos(edges)[:, None] * _DEGREES)
    halves = (values[1:] - values[:-1]) @ _INTEGRALS / 2
    return halves[:, _SUMS] + halves[:, _DIFFERENCES]


def _best(fits: Iterable[Minimum | None], count: int) -> list[Minimum]:
    """Return the best few distinct fits."""
    distinct: dict[tuple[float, ...], Minimum] = {}
    for fit in sorted(filter(None, fits), key=lambda fit: fit.cost):
        distinct.setdefault(tuple(fit.parameters.round(3)), fit)
    return list(distinct.values())[:count]


class _Family:
    """Functions of t in [-1, 1] under a `fixed` operator plus unknown multiples of t^i d^j, for `columns`."""

    def __init__(self, fixed: Sequence[Sequence[complex]], columns: Columns) -> None:
        self.fixed, self.columns, self.order = fixed, columns, len(fixed) - 1
        points = chebyshev.chebpts1(_SIZE - self.order)
        derivatives = [chebyshev.chebder(np.eye(_SIZE), j) for j in range(len(fixed))]
        at_points = [chebyshev.chebval(points, d).T for d in derivatives]
        initial = np.array([chebyshev.chebval(0, d) for d in derivatives[:-1]])
        factors = [np.polyval(row[::-1], points) for row in fixed]
        self.collocation = np.vstack([initial, sum(p[:, None] * d for p, d in zip(factors, at_points))])
        terms = [np.vstack([0 * initial, points[:, None] ** i * at_points[j]]) for j, i in columns]
        self.terms = np.reshape(terms, (len(columns), _SIZE * _SIZE))
        leading = [points**i * (j == self.order) for j, i in columns]
        self.leading = np.array([*leading, factors[-1]])
        self.basis = functools.lru_cache(maxsize=16)(self._basis)

    def table(self, values: np.ndarray) -> list[list[complex]]:
        table = [list(row) for row in self.fixed]
        for (j, i), value in zip(self.columns, values):
            table[j] += [0.0] * (i + 1 - len(table[j]))
            table[j][i] = value
        return table

    def _basis(self, *values: float) -> np.ndarray:
        """Return the Chebyshev coefficients of the solutions at these values of the unknowns."""
        leading = abs((*values, 1) @ self.leading)
        if not leading.min() >= _REGULAR * leading.max():
            return np.full((_SIZE, self.order), np.nan)
        matrix = self.collocation + (values @ self.terms).reshape(_SIZE, -1)
        return np.linalg.solve(matrix, np.eye(_SIZE, self.order))

    def moments(self, parameters: np.ndarray) -> np.ndarray:
        """Return [n, (piece, i)]: the Chebyshev moments of the basis, which comes from collocation.

        The parameters are the operator's unknown coefficients, then the jumps.
        """
        edges = np.array([-1, *parameters[len(self.columns) :], 1])
        if not (edges[1:] > edges[:-1]).all():
            return np.full((_SIZE, 1), np.nan)
        return np.hstack([*_gram(edges) @ self.basis(*parameters[: len(self.columns)])])

    def fit(self, start: np.ndarray, moments: np.ndarray, noise: np.ndarray, steps: int) -> Minimum | None:
        def design(parameters: np.ndarray) -> np.ndarray:
            return self.moments(parameters)[: len(noise)] / noise[:, None]

        def model(parameters: np.ndarray) -> Separable:
            def derivative(linear: np.ndarray) -> np.ndarray:
                moved = (design(parameters + _STEP * unit) for unit in np.eye(len(parameters)))
                return np.nan_to_num(np.array([(own - basis) @ linear / _STEP for own in moved]).T)

            basis = design(parameters)
            return Separable(basis, moments / noise, derivative)

        return variable_projection(model, start, 1e-6, 1e-3, steps, real=True)

    def grown(self, moments: np.ndarray, noise: np.ndarray) -> Iterator[list[Minimum]]:
        """Yield the best few fits with no jump, with one, and so on."""
        coarse, fine = (noise + blur for blur in _BLURS)
        count = len(self.columns)
        starts = [] if count else [np.zeros(0)]
        # While jumps are missing, the operator may run off to imitate them. The fixed one cannot.
        fixed = _Family(self.fixed, []).grown(moments, noise) if count else itertools.repeat([])
        for others in fixed:
            starts += [np.append(np.zeros(count), fit.parameters) for fit in others]
            rough = _best((self.fit(start, moments, coarse, 12) for start in starts), 2 * _KEPT)
            fits = _best((self.fit(fit.parameters, moments, fine, 25) for fit in rough), _KEPT)
            yield fits
            starts = []
            for fit, weights in [*zip(rough[:1], [coarse]), *zip(fits[:1], [fine])]:
                operator, jumps = fit.parameters[:count], fit.parameters[count:]
                trials = (np.append(operator, np.sort([*jumps, x])) for x in _GRID)
                scanned = _best((self.fit(trial, moments, weights, 0) for trial in trials), _STARTS)
                starts += [own.parameters for own in scanned]
            for j, gap in itertools.product(range(len(jumps)) if fits else (), _SPLITS):
                pair = [jumps[j] - gap, jumps[j] + gap]
                starts.append(np.concatenate([operator, jumps[:j], pair, jumps[j + 1 :]]))


def greedy_guesses(
    data: Measurements,
    ends: Sequence[Ball],
    families: Sequence[tuple[Sequence[Sequence[Ball]], Columns]],
    most: int,
    level: float = 1.0,
) -> Iterator[tuple[list[list[Ball]], Jumps]]:
    """Yield operators with their jumps, by rising number of jumps.

    Each family is an operator, and the (j, i) of the terms x^i d^j that may be added to it. The noise is
    taken as `level` times that of the data.
    """
    centre, radius = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
    tests = chebyshev_table(ends, size := min(len(data), _SIZE))
    sums = product(tests, ball_array(data.balls()[:size]))
    bounds = moduli(tests).dot(np.array(data.positive_bounds()[:size], object)) * level
    scale = max((abs(m).mid() for m, bound in zip(sums, bounds) if abs(m) > 3 * bound), default=None)
    if scale is None:
        return
    moments, noise = np.real_if_close((sums / scale).astype(complex)), (bounds / scale).astype(float)
    searches, costs = [], dict[_Family, float]()
    for table, columns in families:
        local = local_table(table, centre, radius)
        unit = max(abs(c).mid() for c in local[-1])
        family = _Family([list(np.real_if_close([complex(c / unit) for c in row])) for row in local], columns)
        searches.append((family, family.grown(moments, np.minimum(noise, 1e100))))
    for jumps, (family, search) in itertools.product(range(most + 1), searches):
        if len(family.columns) + (jumps + 1) * (family.order + 1) <= (size if level == 1 else sum(noise < 1)):
            with np.errstate(all="ignore"):
                fits = next(search)
            last = costs.get(family, 0)
            limit = min(max(_PLAUSIBLE * size, last / _GAP), last / _LEAST_GAIN or np.inf)
            costs[family] = fits[0].cost if fits else 0
            for fit in (fit for fit in fits if fit.cost < limit):
                found = [[Ball(complex(c)) for c in row] for row in family.table(fit.parameters)]
                places = [(centre + radius * t).mid() for t in fit.parameters[len(family.columns) :]]
                yield local_table(found, -centre / radius, 1 / radius), [(x, family.order) for x in places]
