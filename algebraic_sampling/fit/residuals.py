"""What a residual shows of the noise: how large it must be, and whether it is white."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..arithmetic.balls.arrays import Array, squared_norm
from ..arithmetic.balls.numbers import Ball, RealBall
from .noise_model import NoiseModel, autocorrelation, interpolated_scales, prediction_filters
from .significance import CONFIDENCE, SIGNIFICANCE, Score, chi_squared_tail, significant

# The Ljung-Box test is made at each of these lags. The last is also the order of the longest autoregression.
_LAGS = (1, 8, 32)
# Variances are compared between each of these numbers of blocks.
_BLOCKS = (2, 4, 8, 16, 32)
# A block has at least this many samples. A residual with fewer degrees of freedom is not tested at all.
_LEAST_BLOCK = 8
# At most this many samples, and at most a tenth of all, are taken for outliers.
_MOST_OUTLIERS = 20


def noise_needed(residual: Iterable[Ball]) -> float:
    """Return a lower bound on the noise that a model needs, from its least-squares residual in noise units.

    The residual r is orthogonal to the model, so r.r = r.e for the true error e, and max|e| >= r.r / sum|r|.
    """
    sizes = [abs(entry).mid() for entry in residual]
    total = sum(sizes, RealBall(0))
    ratio = 0.0 if total.is_zero() else float(sum((size * size for size in sizes), RealBall(0)) / total)
    return ratio if math.isfinite(ratio) else math.inf


def _outliers(squares: Array, freedom: float, parts: int) -> Array:
    """Rosner's test: the largest residuals, if each is too large for the rest and for its neighbours."""
    most = min(_MOST_OUTLIERS, max(1, len(squares) // 10), int(freedom) // 2)
    split = np.argpartition(-squares, most)
    largest = split[:most][np.argsort(-squares[split[:most]])]
    rests = np.cumsum([squares[split[most:]].sum(), *squares[largest[:0:-1]]])[::-1]
    least = math.log(len(squares) / SIGNIFICANCE)  # below this ratio no square is significant

    def stands_out(j: int, rest: float) -> bool:
        left, square = freedom - j - 1, squares[largest[j]]
        return square * left > least * rest and significant(
            Score(rest + square, parts * (left + 1)), Score(rest, parts * left, len(squares))
        )

    def local_rest(j: int) -> float:  # the median of chi-squared with one degree of freedom is 0.455
        near = squares[max(0, largest[j] - _LEAST_BLOCK) : largest[j] + _LEAST_BLOCK + 1]
        return float(np.median(near)) / 0.455 * (freedom - j - 1)

    count = next((j + 1 for j in reversed(range(most)) if stands_out(j, rests[j])), 0)
    return largest[[j for j in range(count) if stands_out(j, local_rest(j))]]


def _unequal(squares: Array, edges: Array, parts: int, trials: int) -> tuple[float, Array] | None:
    """Bartlett's test on blocks. If it rejects, return the gain in Schwarz's criterion, and variances."""
    sizes, sums = edges[1:] - edges[:-1], np.add.reduceat(squares, edges[:-1])
    mean = sums.sum() / len(squares)
    variances, extra = np.maximum(sums / sizes, mean * 1e-30), len(sizes) - 1
    statistic = parts * float(sizes @ np.log(mean / variances)) / (1 + 1 / sizes.min())
    if statistic < extra + CONFIDENCE**2 or chi_squared_tail(statistic, extra) * trials >= SIGNIFICANCE:
        return None
    return statistic - extra * math.log(len(squares)), variances / mean


def _spread(squares: Array, orders: Sequence[Array], starts: Array, parts: int) -> tuple[Array | None, int]:
    """Return each sample's deviation if they differ, between records or along an order, and their number."""
    count, scales, parameters = len(squares), None, 0
    if len(starts) > 1 and (found := _unequal(squares, np.append(starts, count), parts, 1)):
        scales, parameters = np.repeat(np.sqrt(found[1]), np.diff(starts, append=count)), len(starts) - 1
        squares = squares / scales**2
    cuts = [np.arange(blocks + 1) * count // blocks for blocks in _BLOCKS if blocks * _LEAST_BLOCK <= count]
    options = [
        (*found, order)
        for order, arranged in ((order, squares[order]) for order in orders)
        for edges in cuts
        if (found := _unequal(arranged, edges, parts, len(orders) * len(cuts)))
    ]
    if not options:
        return scales, parameters
    _, variances, order = max(options, key=lambda option: option[0])
    along = interpolated_scales(variances, np.argsort(order))
    return along if scales is None else along * scales, parameters + len(variances) - 1


def _autoregression(values: Array, freedom: float, parts: int) -> Array | None:
    """The Ljung-Box test. If it rejects, return the filters of the order that Schwarz's criterion picks."""
    count = len(values)
    lags = sorted({min(lag, int(freedom) // 4) for lag in _LAGS})
    correlation = autocorrelation(values, lags[-1])
    sums = parts * freedom * np.cumsum(abs(correlation[1:]) ** 2 * count / (count - np.arange(lags[-1])))
    if min(chi_squared_tail(sums[lag - 1], parts * lag) for lag in lags) * len(lags) >= SIGNIFICANCE:
        return None
    filters = prediction_filters(correlation)
    gains = 2 * count * np.log(filters.diagonal().real) - np.arange(len(filters)) * math.log(count)
    size = int(np.argmax(gains)) + 1
    return filters[:size, :size] if size > 1 else None


def examine_residual(
    residual: Array,
    unknowns: float = 0,
    keys: Sequence[Array] = (),
    starts: Sequence[int] = (0,),
    suspects: Sequence[int] = (),
) -> NoiseModel:
    """Test a float64 residual for outliers, a changing spread and correlation, and model what is found.

    The fit took `unknowns` of its degrees of freedom. The spread may follow the position, or any of `keys`,
    such as the size of the signal. Several records are joined end to end, and begin at `starts`.
    `suspects` are taken for outliers without a test.
    """
    count, squares, parts = len(residual), abs(residual) ** 2, 1 + np.iscomplexobj(residual)
    freedom = count - unknowns
    tested = freedom >= _LEAST_BLOCK
    outliers = np.union1d(_outliers(squares, freedom, parts) if tested else [], suspects).astype(int)
    rest = residual.copy()
    rest[outliers] = 0
    if not rest.any():
        return NoiseModel()
    # Correlation imitates a changing spread, and the reverse. So the spread is judged after whitening, and
    # the correlation again after scaling.
    filters, scales, parameters = _autoregression(rest, freedom, parts) if tested else None, None, 0
    if tested:
        orders = [np.arange(count)] if len(starts) == 1 else []
        orders += [np.argsort(key, kind="stable") for key in keys]
        innovations = abs(NoiseModel(filters=filters).whiten(rest)) ** 2
        scales, parameters = _spread(innovations, orders, np.asarray(starts), parts)
    if uneven := scales is not None:
        rest = rest / scales
        filters = _autoregression(rest, freedom, parts)
    if len(outliers):
        scales = np.ones(count) if scales is None else scales
        sizes = abs(residual[outliers]) / scales[outliers] / math.sqrt(np.mean(abs(rest) ** 2))
        scales[outliers] *= np.maximum(sizes, 1)
        parameters += 2 * len(outliers)
        tails = np.array([chi_squared_tail(parts * size**2, parts) for size in sizes])
        outliers = outliers[(tails * count < SIGNIFICANCE) | np.isin(outliers, suspects) | (not uneven)]
    if scales is None and filters is None:
        return NoiseModel()

    def share(filters: Array | None) -> float:
        model = NoiseModel(scales=scales, filters=filters)
        charge = (parameters / parts + model.memory) * math.log(count)
        whitened = squared_norm(model.whiten(residual)) * math.exp((model.volume(count) + charge) / count)
        return min(1.0, whitened / float(squares.sum()))

    red = filters[:2, :2] if filters is not None and filters[1, 0].real < 0 else None
    return NoiseModel(share(filters), share(red), scales, filters, tuple(map(int, outliers)), uneven)
