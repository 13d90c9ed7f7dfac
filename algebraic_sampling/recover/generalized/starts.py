"""Least-squares fits of 0, 1, 2, ... terms with one real parameter each, when no algebra gives the nodes."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Sequence

from ..._support.progress import progress
from ...arithmetic.balls.arrays import Array, ball_array, midpoints, product, squared_norm
from ...arithmetic.balls.numbers import Ball
from ...fit.conclusion import conclude
from ...fit.least_squares import least_squares
from ...fit.terms import TermFit, TermModel, refine_terms
from ...inputs.measurements import Measurements

_PEAKS = 2  # A new node is tried at this many of the best places on the grid.
_DRAWS = 4  # So many sets of nodes are then drawn from the grid at random.
_MOST_BLIND = 8  # Beyond this order such starts seldom succeed, and only those of the caller are tried.


def _best_places(fit: TermFit, columns: Array) -> list[int]:
    """Return the columns that would lower the sum of squares most, each a peak among its neighbours."""
    basis = fit.minimum.system.basis
    rest = midpoints(columns - product(basis, least_squares(basis, columns))) if fit.order else columns
    gains = []
    for column in rest.T:
        gain = abs(sum(z.conjugate() * r for z, r in zip(column, fit.minimum.residual))) ** 2
        gains.append(
            float(ratio) if (ratio := gain / squared_norm(column) / fit.minimum.cost).is_finite() else 0
        )
    peaks = [j for j, gain in enumerate(gains) if gain >= max(gains[max(j - 1, 0) : j + 2])]
    return sorted(peaks, key=lambda j: -gains[j])[:_PEAKS]


def fits_by_order(
    data: Measurements,
    model: TermModel,
    grid: Sequence[Ball],
    top: int,
    starts: Callable[[int], Iterable[Sequence[Ball]]],
) -> Iterator[TermFit]:
    """Yield fits of rising order. They start from `starts(order)`, and then blindly, if there is a grid.

    A blind start is the best fit of the last order with a node more or with one node split, or is random.
    """
    weights, draw = ball_array([1 / bound for bound in data.positive_bounds()]), random.Random(0)
    usable = [
        (x, column) for x, column in ((x, model([x])[0]) for x in grid) if sum(column, Ball(0)).is_finite()
    ]
    best = refine_terms(data, model, [])
    assert best is not None
    yield best

    def blind(last: TermFit, order: int) -> Iterator[Sequence[Ball]]:
        if order <= min(_MOST_BLIND, len(usable)):
            if last.order == order - 1:
                columns = midpoints(ball_array([column for _, column in usable]).T * weights[:, None])
                yield from ([*last.minimum.parameters, usable[j][0]] for j in _best_places(last, columns))
                for j, x in enumerate(nodes := list(last.minimum.parameters)):
                    gap = sorted(abs(x - y).mid() for y, _ in usable)[min(1, len(usable) - 1)] / 2
                    yield [*nodes[:j], x - gap, x + gap, *nodes[j + 1 :]]
            yield from ([x for x, _ in draw.sample(usable, order)] for _ in range(_DRAWS if order > 1 else 0))

    for order in progress(range(1, top + 1), "orders"):
        for nodes in itertools.chain(starts(order), blind(best, order)):
            if fit := refine_terms(data, model, [[x] for x in nodes]):
                yield fit
                if fit.order > best.order or fit.minimum.cost < best.minimum.cost:
                    best = fit


def is_clear(fit: TermFit | None, data: Measurements) -> bool:
    """Tell whether there is a fit, and it calls for no warning."""
    return fit is not None and not (doubts(fit, None) or conclude(fit, data).warnings)


def doubts(fit: TermFit, bound: int | None) -> tuple[str, ...]:
    """Return the warnings of a fit, and one more if two nodes are within their errors of each other."""
    nodes = itertools.combinations(zip(fit.minimum.parameters, fit.errors[fit.order :]), 2)
    merged = fit.supported() and any(abs(x - y) <= e + f for (x, e), (y, f) in nodes)
    lost = "the data do not part two of the terms, whose errors may be far larger: give more precise data"
    return (*fit.doubts(bound), *[lost] * merged)
