"""The search over orders, and the groupings of roots into multiple nodes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...arithmetic.balls.numbers import Ball, RealBall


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
            others = [group for group in groups if group is not first and group is not second]
            groups = sorted([sorted(first + second), *others])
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
