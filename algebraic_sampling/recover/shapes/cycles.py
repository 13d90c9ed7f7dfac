"""The order of a polygon's vertices, from their Prony amplitudes.

At a vertex between the sides e and f, taken anticlockwise, the amplitude is the density times
(i/2) (conj(e)/e - conj(f)/f). So the two neighbours of one vertex fix the density, and from then on each
amplitude gives the direction of the next side. Several vertices may lie in that direction, so it is a
search.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...arithmetic.balls.numbers import Ball

_MARGIN = 4  # times its first-order error by which an amplitude may be missed
_ROUNDING = 1e-12  # of the search itself, which runs in float64
_MOST_STEPS = 50_000


class SearchTooLong(Exception):
    """The amplitudes allow more orders of the vertices than can be tried."""


def cycles(nodes: Sequence[Ball], amplitudes: Sequence[Ball]) -> Iterator[list[int]]:
    """Yield each order of the nodes that gives their amplitudes at a positive density, the best first."""
    count, scale = len(nodes), max(abs(a).mid() for a in amplitudes)
    weights = np.array([complex(a / scale) for a in amplitudes])
    weight_errors = np.array([float(a.rad() / scale) for a in amplitudes])
    turns, turn_errors = np.zeros((count, count), complex), np.zeros((count, count))
    for j, m in itertools.combinations(range(count), 2):
        side = nodes[j].mid() - nodes[m].mid()
        turns[j, m] = turns[m, j] = 0.5j * complex(side.conjugate() / side)
        turn_errors[j, m] = turn_errors[m, j] = (
            float((nodes[j].rad() + nodes[m].rad()) / abs(side)) + _ROUNDING
        )

    def miss(before: int, j: int, after: np.ndarray | int, density: float, doubt: float) -> np.ndarray:
        """Return how far the amplitude at j is missed, in units of its error."""
        error = weight_errors[j] + density * (turn_errors[before, j] + turn_errors[j, after])
        gap = abs(weights[j] - density * (turns[before, j] - turns[j, after]))
        return gap / (error + doubt * abs(weights[j]))

    first = int(np.argmax(abs(weights) / (weight_errors + _ROUNDING)))
    # For each path: its worst miss, minus its length, its vertices, the density and its relative error.
    paths: list[tuple[float, int, tuple[int, ...], float, float]] = []
    for before, after in np.argwhere(~np.eye(count, dtype=bool)).tolist():
        corner = turns[before, first] - turns[first, after]
        if first not in (before, after) and (weights[first] * corner.conjugate()).real > 0:
            density = abs(weights[first] / corner)
            doubt = (turn_errors[before, first] + turn_errors[first, after]) / abs(corner)
            doubt += weight_errors[first] / abs(weights[first])
            worst = float(miss(before, first, after, density, 0))
            paths.append((worst, -3, (before, first, after), density, doubt))
    heapq.heapify(paths)
    for _ in range(_MOST_STEPS):
        if not paths or paths[0][0] > _MARGIN:
            return
        worst, _, path, density, doubt = heapq.heappop(paths)
        if len(path) == count + 2:
            yield list(path[:count])
            continue
        options = [path[len(path) - count]] if len(path) >= count else sorted(set(range(count)) - set(path))
        for j, missed in zip(options, miss(path[-2], path[-1], np.array(options), density, doubt)):
            if missed <= _MARGIN:
                heapq.heappush(paths, (max(worst, missed), -len(path) - 1, (*path, j), density, doubt))
    raise SearchTooLong
