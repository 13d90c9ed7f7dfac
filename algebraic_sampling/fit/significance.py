"""The choice of a model in random noise: a part is kept only if the fit is significantly worse without it.

`p_value` is the test, and `simplest_adequate` applies it to a list of models.
"""

from __future__ import annotations

import functools
import importlib
import math
from collections.abc import Sequence
from typing import NamedTuple

from .noise_model import NoiseModel

# The values that are not conventional were tuned on the campaigns in tests/benchmarks.
# Every test has this level. A fit makes about five tests, which together should spoil under 1 fit in 200.
SIGNIFICANCE = 1e-3
# A term with a p-value up to this is not kept, but may earn a warning.
SUGGESTIVE = 1e-2
# A term is worth a fit if its p-value, to first order, is below this.
PROMISING = 0.2
# A term with a larger Wald statistic need not be tested by dropping it.
EVIDENT = 100.0
# A term that divides the residual by this is kept, even if the data are too few for any test.
DECISIVE = 10
# A confidence region holds the fits whose chi-squared is within the square of this of the least.
CONFIDENCE = 3.0
# An error that is stated as a bound spans this many standard deviations, so that ten such bounds all hold.
DEVIATIONS = 4.0
# Any noise leaves this many independent samples, so that a gain by several decades always counts.
_LEAST_INDEPENDENT = 4
_PARAMETERS_OF_A_LINE = 4  # frequency, damping, amplitude and phase
# Noise is plainly red if the previous sample leaves less than this share of its variance unpredicted.
_PLAINLY_RED = 0.5

_special = functools.cache(lambda: importlib.import_module("scipy.special"))  # slow to import


class Score(NamedTuple):
    """How well a model fits: its sum of squares, and the real data less the real parameters.

    `trials` is the product, over the model's parts, of the number of distinct places at which each was
    sought, such as the frequencies of a periodogram. Noise has that many chances to imitate them.
    """

    cost: float
    freedom: float
    trials: float = 1
    noise: NoiseModel = NoiseModel()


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


def significant(simpler: Score, richer: Score, variance: float | None = None, redundancy: float = 1) -> bool:
    """Tell whether the simpler model fits significantly worse."""
    return p_value(simpler, richer, variance, redundancy) < SIGNIFICANCE


def p_value_in_noise(simpler: Score, richer: Score, variance: float | None = None) -> float:
    """Return the p-value if the noise may not be white: the larger of two.

    The first compares likelihoods, each model with its own noise. If the richer model leaves white noise,
    the simpler may explain its residual only by a positive correlation between neighbours, since a longer
    autoregression imitates a missing oscillation. The second is the F test on the independent samples.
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


def far_above(score: Score, variance: float) -> bool:
    """Tell whether a residual is decisively above this variance.

    Outliers and a changing spread excuse it. Correlation does not, since missing terms cause that too.
    """
    cost = score.cost * (1 if score.noise.correlated else score.noise.share)
    return cost > DECISIVE**2 * variance * max(1, score.freedom)


def simplest_adequate(scores: Sequence[Score], variance: float | None = None) -> int:
    """Return the position of the first model, simplest first, that no later one beats significantly.

    Enough terms absorb any noise. So a model whose residual is not white gives way only to one that needs all
    of its terms, by beating every model before it, and that is more than one line and red noise.
    But noise is absorbed gradually. If one step leaves all earlier models far above, they have failed.
    """
    beats = functools.cache(lambda m, j: p_value_in_noise(scores[j], scores[m], variance) < SIGNIFICANCE)

    def replaces(m: int, j: int) -> bool:
        if scores[j].noise.white or not beats(m, j):
            return beats(m, j)
        needed = all(beats(m, i) for i in reversed(range(m)))
        return needed and not may_be_red_noise(scores[j], scores[m], _PARAMETERS_OF_A_LINE)

    def cliff(m: int) -> bool:
        cost, freedom = scores[m][:2]
        overdetermined = 2 * freedom > max(0, scores[0].freedom)
        return overdetermined and all(far_above(score, cost / freedom) for score in scores[:m])

    orders = range(len(scores))
    first = next(filter(cliff, reversed(orders)), 0)
    return next(j for j in orders[first:] if not any(replaces(m, j) for m in orders[j + 1 :]))


def student_deviations(freedom: float) -> float:
    """Return how many estimated standard deviations make a bound: Student's quantile for DEVIATIONS."""
    return min(30.0, -float(_special().stdtrit(max(1, freedom), _special().ndtr(-DEVIATIONS))))
