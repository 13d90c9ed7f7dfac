"""The statistics that all solvers of inexact data share, with their constants.

Two rules choose a model.

* Where each error has a known bound, `choose_model` takes the simplest model that fits within the bounds.
* Where the noise is random, a part of a model is kept only if the fit is significantly worse without it:
  `p_value` is the test, and `simplest_adequate` applies it.

`numerical_rank` and `roughness` notice noise that was not stated. `examine_residual` tests whether a residual
is white noise, and `profile_error` widens an error bar over which the sum of squares is no parabola.
"""

from __future__ import annotations

import functools
import importlib
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..arithmetic.balls.arrays import Array, moduli, product, squared_norm
from ..arithmetic.balls.numbers import Ball, RealBall
from .noise_model import NoiseModel, autocorrelation, interpolated_scales, prediction_filters

# Significance. Those constants that are not conventional were tuned on the campaigns, tests/benchmarks.
SIGNIFICANCE = 1e-3  # the level of every test: a fit makes about five, which should spoil under 1 in 200
SUGGESTIVE = 1e-2  # an effect with a p-value up to this is not kept, but may earn a warning
PROMISING = 0.2  # the p-value, to first order, of a term that is worth a fit
EVIDENT = 100.0  # Wald's statistic of a term that need not be tested by dropping it
DECISIVE = 10  # a term that divides what is left by this is kept, even if the data are too few for any test
UNDERFIT = 2  # times the noise that more terms leave, past which the residual of a given order is reported
_LEAST_INDEPENDENT = 4  # degrees of freedom that any noise leaves, so that a gain by decades counts
_PARAMETERS_OF_A_LINE = 4  # frequency, damping, amplitude and phase
_PLAINLY_RED = 0.5  # of the variance, that the previous sample leaves unpredicted

# Errors.
CONFIDENCE = 3.0  # a confidence region holds the fits whose chi-squared is within CONFIDENCE^2 of the least
# A first-order error stands if that region reaches at most this factor farther than it predicts. NIST's
# certified standard deviations stand at 5/3, and five errors then always span the region.
NONLINEARITY = 5 / 3
_LONGEST_PROFILE = 1000.0  # times the first-order error, at which a region is taken to have no end
DEVIATIONS = 4.0  # in an error stated as a bound: an answer makes some ten claims, and all should hold

# Bounded noise, and noise that was not stated.
FITTING_MISFIT = 1.05  # the least-squares minimum is not found to the last digit
CANCELLATION = 4  # a misfit that the arithmetic of a computed moment explains
ROUGH, PLAINLY_ROUGH = 3, 300  # the `roughness` that passes for noise, and that which ends a search at once
_SHOWN = 0.03  # of its root mean square: white noise has less along a given direction once in 40 times
_ORDERS_PAST_RESERVE = 2
_LEAST_GAP = 2.0  # the largest singular values of a long record of noise differ by less

# Tests of a residual.
_LAGS = (1, 8, 32)  # of the Ljung-Box tests; the last is also the longest autoregression
_BLOCKS = (2, 4, 8, 16, 32)  # into which a record is cut to compare variances
_LEAST_BLOCK = 8  # samples; a residual with fewer degrees of freedom is not tested at all
_MOST_OUTLIERS = 20  # and at most a tenth of the samples

_special = functools.cache(lambda: importlib.import_module("scipy.special"))  # slow to import


# Noise within known bounds


class Fitted(Protocol):
    """A fitted model."""

    @property
    def misfit(self) -> float: ...


class Candidate(Fitted, Protocol):
    """One of several fitted models."""

    @property
    def order(self) -> int: ...

    def convincing(self, slack: float) -> bool: ...


C = TypeVar("C", bound=Candidate)


def choose_model(candidates: Iterable[C], slack: float) -> C | None:
    """Return the first of the candidates, simplest first, that fits within the bounds on the noise.

    Bounds that were inferred from the digits can be too small, since a computed moment carries more than its
    last rounding. So a model that misses by a factor under `slack` is remembered. It gives way only to a
    larger one that fits, has a digit in every parameter, and has no term below `slack` times the noise.
    """
    reserve = None
    for candidate in candidates:
        if reserve is not None and candidate.order > reserve.order + _ORDERS_PAST_RESERVE:
            break
        if candidate.misfit <= FITTING_MISFIT:
            return candidate if reserve is None or candidate.convincing(slack) else reserve
        if candidate.misfit <= slack and (
            reserve is None or (candidate.misfit < reserve.misfit and candidate.convincing(slack))
        ):
            reserve = candidate
    return reserve


def misfit(residual: Iterable[Ball]) -> float:
    """Return a lower bound on the noise that a model needs, from its least-squares residual in noise units.

    The residual r is orthogonal to the model, so r.r = r.e for the true error e, and max|e| >= r.r / sum|r|.
    """
    sizes = [abs(entry).mid() for entry in residual]
    total = sum(sizes, RealBall(0))
    ratio = 0.0 if total.is_zero() else float(sum((size * size for size in sizes), RealBall(0)) / total)
    return ratio if math.isfinite(ratio) else math.inf


def widening(candidate: Fitted) -> float:
    """Return the factor by which the chosen model shows the inferred noise to be too small."""
    return 1.0 if candidate.misfit <= FITTING_MISFIT else 8 * candidate.misfit


def fewer_terms(order: int, bound: int) -> str:
    """Return the warning for inexact data that need less than the stated order."""
    return (
        f"order {order} fits the data within their noise, below the bound {bound}: weaker or closer terms "
        "may hide in the noise"
    )


def has_digit(value: Ball, error: RealBall, scale: RealBall) -> bool:
    """Tell whether the error leaves a digit of the value or, for a value near zero, two of its scale."""
    return bool(5 * error <= abs(value) or 100 * error <= scale)


def roughness(residual: Array, rows: Array, fitted: int, bound: float = 1.0) -> float:
    """Return by how much the Chebyshev moments of a residual grow, past the `fitted` first ones.

    `rows` make them from the residual, in units of the noise. Those of any function are bounded, and so are
    those that a wrong model leaves. Those of noise grow geometrically. The growth counts only if the highest
    ones show the whole residual as noise, and show more of it than `bound` allows.
    """
    sizes = [value.mid() for value in moduli(product(rows, residual[: len(rows)]))]
    least = _SHOWN * (squared_norm(residual) / len(residual)).sqrt()
    limits = ((bound * moduli(row).sum()).max(least * squared_norm(row).sqrt()) for row in rows[-3:])
    shown = any(value > limit for value, limit in zip(sizes[-3:], limits))
    return float(max(sizes[-3:]) / max(sizes[: fitted + 1])) if shown else 0.0


# Random noise


class Score(NamedTuple):
    """How well a model fits: its sum of squares, and the real data less the real parameters.

    `trials` is the product, over the model's parts, of the number of distinct places at which each was
    sought, such as the frequencies of a periodogram. Noise has that many chances to imitate them.
    """

    cost: float
    freedom: float
    trials: float = 1
    noise: NoiseModel = NoiseModel()  # what the residual shows


def chi_squared_tail(value: float, freedom: float) -> float:
    """Return the chance that chi-squared exceeds `value`."""
    return float(_special().chdtrc(max(1, round(freedom)), max(0, value)))


def plausible(score: Score, variance: float) -> bool:
    """Tell whether noise of this variance in each real number could leave so large a residual."""
    return score.freedom < 1 or chi_squared_tail(score.cost / variance, score.freedom) >= SIGNIFICANCE


def p_value(simpler: Score, richer: Score, variance: float | None = None, redundancy: float = 1.0) -> float:
    """Return the chance that noise alone lets the richer model gain this much over the simpler.

    With the `variance` of each real number known, this is the chi-squared test. If it is unknown, or too
    small for even the richer model, this is the F test, in which `redundancy` samples count as one.
    """
    extra = max(1, round(simpler.freedom - richer.freedom))
    if richer.cost >= simpler.cost:
        return 1.0
    if variance is not None and plausible(richer, variance):
        tail = chi_squared_tail((simpler.cost - richer.cost) / variance, extra)
    else:
        freedom = max(richer.freedom / redundancy, min(richer.freedom, _LEAST_INDEPENDENT))
        tail = _special().betainc(freedom / 2, extra / 2, richer.cost / simpler.cost) if freedom >= 1 else 1
    trials = min(richer.trials, simpler.trials * 10**200) / simpler.trials
    return min(1.0, float(tail) * max(1.0, trials))


def significant(simpler: Score, richer: Score, variance: float | None = None) -> bool:
    """Tell whether the simpler model fits significantly worse in white noise."""
    return p_value(simpler, richer, variance) < SIGNIFICANCE


def p_value_in_noise(simpler: Score, richer: Score, variance: float | None = None) -> float:
    """Return the p-value if the noise may not be white: the larger of two.

    The first compares likelihoods, each model with its own noise. Against a model that leaves white noise
    the simpler may plead red noise only, since a longer autoregression imitates a missing oscillation. The
    second is the F test on the independent samples that hold the noise.
    """
    own, other = simpler.noise, richer.noise
    likely = simpler._replace(cost=simpler.cost * (own.red_share if other.white else own.share))
    chance = p_value(likely, richer._replace(cost=richer.cost * other.share), variance)
    redundancy = other.redundancy * (max(own.concentration, other.concentration) if other.uneven else 1)
    if own.white or redundancy > 1:
        return max(chance, p_value(simpler, richer, variance if own.white else None, redundancy))
    return chance


def may_be_red_noise(simpler: Score, richer: Score, exempt: int = 0) -> bool:
    """Tell whether plainly red noise explains the further terms, once they pay Schwarz's charge as it did.

    The first `exempt` parameters go free.
    """
    charge = max(0, simpler.freedom - richer.freedom - exempt) / 2 * math.log(max(1, simpler.freedom))
    red = simpler.noise.correlated and simpler.noise.red_share < _PLAINLY_RED
    return red and p_value_in_noise(simpler, richer) > SIGNIFICANCE * math.exp(-charge)


def simplest_adequate(scores: Sequence[Score], variance: float | None = None) -> int:
    """Return the position of the first model, simplest first, that no later one beats significantly.

    Enough terms absorb any noise. So a model whose residual is not white gives way only to one that needs all
    of its terms, by beating every model before it, and that is more than one line and red noise.
    """
    beats = functools.cache(lambda m, j: p_value_in_noise(scores[j], scores[m], variance) < SIGNIFICANCE)

    def replaces(m: int, j: int) -> bool:
        if scores[j].noise.white or not beats(m, j):
            return beats(m, j)
        needed = all(beats(m, i) for i in reversed(range(m)))
        return needed and not may_be_red_noise(scores[j], scores[m], _PARAMETERS_OF_A_LINE)

    return next(j for j in range(len(scores)) if not any(replaces(m, j) for m in range(j + 1, len(scores))))


def deviations(freedom: float) -> float:
    """Return how many estimated standard deviations make a bound: Student's quantile for DEVIATIONS."""
    return min(30.0, -float(_special().stdtrit(max(1, freedom), _special().ndtr(-DEVIATIONS))))


def fits_as_well(cost: float, least: float, variance: float) -> bool:
    """Tell whether another fit of the same model lies in the confidence region of the best."""
    return cost - least < CONFIDENCE**2 * variance


def profile_error(excess: Callable[[float], float], error: float) -> float:
    """Return the standard error of a parameter, widened if its profile is flatter than a parabola.

    `excess(d)` is the rise of chi-squared when the parameter is held at d from its best value and the others
    are refitted. A widened error is the reach of the confidence region over CONFIDENCE. Where the region has
    no end, the search stops at _LONGEST_PROFILE times the first-order error.
    """
    widest = error
    for sign in (1, -1):
        inner, reach = None, CONFIDENCE * NONLINEARITY * error
        while (
            rise := math.sqrt(max(0.0, excess(sign * reach)))
        ) < CONFIDENCE and reach < _LONGEST_PROFILE * CONFIDENCE * error:
            inner, reach = (reach, rise), reach * min(4.0, 1.2 * CONFIDENCE / max(rise, 0.1))
        if inner is not None:
            share = (CONFIDENCE - inner[1]) / (rise - inner[1]) if CONFIDENCE <= rise < math.inf else 1.0
            widest = max(widest, (inner[0] + share * (reach - inner[0])) / CONFIDENCE)
    return widest


def region_factors(points: Sequence[tuple[float, Array]]) -> Array:
    """Return by how much to widen the errors of quantities that were watched along the profiles of others.

    A point is a rise of chi-squared, and the moves of the quantities over their errors. One outside the
    confidence region is drawn in to its boundary, and one far outside says nothing.
    """
    near = [
        (max(rise, CONFIDENCE**2), moves) for rise, moves in points if rise < (CONFIDENCE * NONLINEARITY) ** 2
    ]
    factors = np.max([np.nan_to_num(moves, posinf=1e100) / rise**0.5 for rise, moves in near] or [0], axis=0)
    return np.where(factors > NONLINEARITY, factors, 1.0)


def numerical_rank(singular_values: Sequence[float] | Array, floor: float = 0.0) -> int:
    """Return how many singular values, in descending order, stand above the noise.

    Those up to `floor` are noise. So is a level tail of m >= 2 values below a gap. Noise leaves a gap of g
    with a chance of about g^-m, and the gap is measured against the fall of the tail itself, so values that
    fall steadily have none.
    """
    values = np.asarray(singular_values, dtype=float)
    count = int(np.sum(values > floor))
    for rank in range(count - 2, 0, -1):
        tail = count - rank
        gap, fall = values[rank - 1] / values[rank], values[rank] / values[rank + tail // 2]
        if gap > fall * max(_LEAST_GAP, SIGNIFICANCE ** (-1 / tail)):
            return rank
    return count


# Tests of a residual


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
