"""Multi-indices."""

from __future__ import annotations

import itertools
import math
import operator


def added(first: Index, second: Index) -> Index:
    """Return the sum of two multi-indices."""
    return tuple(map(operator.add, first, second))


def on_axis(dimension: int, axis: int, power: int = 1) -> Index:
    """Return the multi-index power * e_axis."""
    return tuple(power * (l == axis) for l in range(dimension))


def graded(dimension: int, degree: int) -> list[Index]:
    """Return the multi-indices of total degree up to `degree`, the lowest first."""
    choices = (
        c for n in range(degree + 1) for c in itertools.combinations_with_replacement(range(dimension), n)
    )
    return [tuple(map(choice.count, range(dimension))) for choice in choices]


def below(k: Index) -> list[Index]:
    """Return the multi-indices l <= k."""
    return list(itertools.product(*(range(n + 1) for n in k)))


def binomial(k: Index, l: Index) -> int:
    """Return the product of the coordinates' binomials."""
    return math.prod(map(math.comb, k, l))


def minus(k: Index, l: Index) -> Index:
    """Return k - l."""
    return tuple(a - b for a, b in zip(k, l))


Index = tuple[int, ...]
