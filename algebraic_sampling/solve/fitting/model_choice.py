"""The one place where the order and the multiplicities of inexact data are decided.

Models are tried from the simplest up: by order, and within one order from the fewest distinct nodes. The
first that fits within the noise is the answer, so no node is reported that the data do not demand.

Noise that was inferred from the digits can be too small, since a computed moment carries more than its
last rounding. A model that misses by less than the data's `slack` is therefore kept in reserve. It yields
only to a model that fits and is convincing: every parameter has a digit, and every term stands clear of
the noise times the slack.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from ...arithmetic.balls.numbers import Ball, RealBall

FITTING_MISFIT = 1.05  # the least-squares minimum is not found to the last digit
_ORDERS_PAST_RESERVE = 2


class Candidate(Protocol):
    """A fitted model."""

    @property
    def order(self) -> int: ...

    @property
    def misfit(self) -> float: ...

    def convincing(self, slack: float) -> bool: ...


C = TypeVar("C", bound=Candidate)


def choose_model(candidates: Iterable[C], slack: float) -> C | None:
    """Return the simplest of the candidates that the data accept, by the rule above."""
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


def least_passing(top: int, passes: Callable[[int], bool]) -> int:
    """Return the first of 0 ... top that passes a test which stays passed and grows dearer; else top + 1."""
    low, high = -1, 0
    while top < 0 or not passes(min(high, top)):
        if high >= top:
            return top + 1
        low, high = high, max(2 * high, 1)
    high = min(high, top)
    while high - low > 1:
        middle = high - 1 if high == top else (low + high) // 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def misfit(residual: Iterable[Ball]) -> float:
    """Return a lower bound on the noise that a model needs, from its least-squares residual in noise units.

    The residual r is orthogonal to the model, so r.r = r.e for the true error e, and max|e| >= r.r / sum|r|.
    """
    sizes = [abs(entry).mid() for entry in residual]
    total = sum(sizes, RealBall(0))
    ratio = 0.0 if total.is_zero() else float(sum((size * size for size in sizes), RealBall(0)) / total)
    return ratio if math.isfinite(ratio) else math.inf


def widening(candidate: Candidate) -> float:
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


def mergers(roots: Sequence[Ball], errors: Sequence[RealBall], fixed: int) -> list[list[list[int]]]:
    """Return the groupings of roots worth trying as multiple nodes, from the coarsest to no grouping.

    Noise splits a multiple node into roots that are about as far apart as they are uncertain. Such pairs
    are joined, nearest first. The first `fixed` roots are distinct known nodes, and never meet.
    """
    pairs = [(abs(roots[i] - roots[j]).mid(), i, j) for j in range(fixed, len(roots)) for i in range(j)]
    groups = [[j] for j in range(len(roots))]
    levels = [groups]
    for _, i, j in sorted(pair for pair in pairs if not pair[0] > 8 * (errors[pair[1]] + errors[pair[2]])):
        first, second = (next(group for group in groups if member in group) for member in (i, j))
        if first is not second and max(first[0], second[0]) >= fixed:
            groups = sorted(
                [sorted(first + second), *(g for g in groups if g is not first and g is not second)]
            )
            levels.append(groups)
    return [level for level in levels[:0:-1] if _compact(roots, level)] + levels[:1]


def _compact(roots: Sequence[Ball], groups: Sequence[Sequence[int]]) -> bool:
    """Tell whether each group's members are nearer its centre than any other root is."""
    for group in (group for group in groups if len(group) > 1):
        centre = sum((roots[j] for j in group), Ball(0)) / len(group)
        distances = [abs(root - centre).mid() for root in roots]
        reach = max(distances[j] for j in group)
        if any(distance < 1.5 * reach for j, distance in enumerate(distances) if j not in group):
            return False
    return True


def stated_grouping(
    roots: Sequence[Ball], sizes: Sequence[int], multiplicities: Sequence[int], fixed: int
) -> list[list[int]] | None:
    """Split roots, which count `sizes` times each, into the tightest groups of the stated multiplicities."""
    left, groups = set(range(len(roots))), []
    for wanted in sorted(multiplicities, reverse=True):
        options = []
        for j in left:
            near = sorted((abs(roots[m] - roots[j]).mid(), m) for m in left if m != j and m >= fixed)
            group = [(RealBall(0), j), *near[: max(0, wanted - sizes[j])]]
            if sum(sizes[m] for _, m in group) == wanted:
                options.append((group[-1][0], sorted(m for _, m in group)))
        if not options:
            return None
        groups.append(min(options)[1])
        left -= set(groups[-1])
    return sorted(groups)


def terms_by_information(costs: Sequence[float], count: int, complex_data: bool, known: int) -> int:
    """Return the position of the best of fits with known, known + 1, ... terms, where the noise is unknown.

    This is the Bayesian information criterion with a correction for few samples. A rate is charged twice,
    since it is searched for.
    """
    weight = 2 if complex_data else 1
    size = weight * count

    def score(free: int) -> float:
        parameters = weight * (2 * free + known)
        if parameters >= size:
            return math.inf
        penalty = weight * (3 * free + known) * math.log(size) * size / (size - parameters)
        return size * math.log(max(costs[free], 1e-320) / (size - parameters)) + penalty

    return int(np.argmin([score(free) for free in range(len(costs))]))
