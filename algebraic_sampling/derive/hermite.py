"""The Hermite interpolation basis: the rows of the inverse confluent Vandermonde matrix."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from .._support.progress import progress
from ..arithmetic.polynomials import (
    Coefficients,
    divide_by_root,
    divide_series,
    dot,
    from_roots,
    power_series,
)


class HermiteBasis:
    """The polynomials h_ji for which x^start h_ji has derivative i equal to 1 at node j, and no other.

    Node j takes `widths[j]` conditions. With W the product of (x - x_j)^width, h_ji is the sum over t of
    weights[j][i][t-1] W(x) / (x - x_j)^t. The numbers may be balls or elements of a field.
    """

    def __init__(self, nodes: Sequence[Any], widths: Sequence[int], start: int, one: Any) -> None:
        self.nodes, self.widths, self.start, self.one = nodes, widths, start, one
        self.cofactors: list[Any] = []  # x^start W(x) / (x - x_j)^width at x_j
        self.weights: list[list[list[Any]]] = []
        for j, (node, width) in enumerate(zip(nodes, widths)):
            series = power_series(node, start, width)
            for m, (other, power) in enumerate(zip(nodes, widths)):
                gap = node - other
                for _ in range(0 if m == j else power):
                    series = [gap * series[0], *(gap * b + a for a, b in zip(series, series[1:]))]
            inverse = divide_series([one], series, width)
            self.cofactors.append(series[0])
            self.weights.append(
                [
                    [inverse[width - i - t] / math.factorial(i) for t in range(1, width - i + 1)]
                    for i in range(width)
                ]
            )

    def rows(self) -> list[list[Coefficients]]:
        """Return the coefficients of each h_ji, in O(P^2) operations for P conditions of bounded width."""
        whole = from_roots([x for x, width in zip(self.nodes, self.widths) for _ in range(width)], self.one)
        zero, rows = self.one * 0, []
        for node, weights in zip(progress(self.nodes, "inverse"), self.weights):
            quotients, current = [], whole
            for t in range(len(weights)):
                current = divide_by_root(current, node)[0]
                quotients.append(current + [zero] * t)
            rows.append([[dot(row, column, zero) for column in zip(*quotients)] for row in weights])
        return rows
