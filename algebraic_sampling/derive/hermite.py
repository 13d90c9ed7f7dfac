"""The Hermite interpolation basis: the rows of the inverse confluent Vandermonde matrix."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy

from .._support.progress import progress
from ..arithmetic.polynomials import (
    Coefficients,
    divide_by_root,
    divide_series,
    dot,
    falling,
    from_roots,
    power_series,
)


class HermiteBasis:
    """The polynomials h_ji for which x^start h_ji has derivative i equal to 1 at node j, and no other.

    Node j takes `widths[j]` conditions. With W the product of (x - x_j)^width, h_ji is the sum over t of
    weights[j][i][t-1] W(x) / (x - x_j)^t. The numbers may be balls or elements of a field.
    If `start` is such an element too, each h_ji lacks its factor x_j^-start, which is not in the field.
    """

    def __init__(self, nodes: Sequence[Any], widths: Sequence[int], start: Any, one: Any) -> None:
        self.nodes, self.widths, self.start, self.one = nodes, widths, start, one
        self.cofactors: list[Any] = []  # x^start W(x) / (x - x_j)^width at x_j
        self.weights: list[list[list[Any]]] = []
        for j, (node, width) in enumerate(zip(nodes, widths)):
            if isinstance(start, int):
                series = power_series(node, start, width)
            else:
                series = [
                    one * falling(start, t) / (node**t * math.factorial(t)) if t else one
                    for t in range(width)
                ]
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


class HermiteFormula(NamedTuple):
    """The same polynomials for one node x_j, as a paper writes them.

    With L the product of ((z - x_m) / (x_j - x_m))^width over the other nodes, divided by x_j^start,

        h_i(z) = L(z) (z - x_j)^i / i! * (b_0 + b_1 (z - x_j) + ...), up to (z - x_j)^(width - 1) in all.

    The b_t are the Taylor coefficients of 1 / (z^start L) at x_j. Its logarithm has the coefficients
    (-1)^r sigma_r / r, so Newton's identities give them from the power sums sigma_r.
    """

    node: sympy.Expr
    cofactor: sympy.Expr  # L
    power_sums: tuple[sympy.Expr, ...]  # sigma_1, sigma_2, ...

    @classmethod
    def of(
        cls, nodes: Sequence[sympy.Expr], widths: Sequence[int], start: Any, j: int, z: sympy.Expr
    ) -> HermiteFormula:
        x = nodes[j]
        others = [(y, width) for m, (y, width) in enumerate(zip(nodes, widths)) if m != j]
        cofactor = x**-start * math.prod((z - y) ** width / (x - y) ** width for y, width in others)
        poles = others + [(sympy.S.Zero, start)] * bool(start)
        return cls(
            x, cofactor, tuple(sympy.Add(*(w / (x - y) ** r for y, w in poles)) for r in range(1, widths[j]))
        )

    def series(self, i: int) -> list[sympy.Expr]:
        """Return the coefficients of h_i / L in the powers of z - x_j."""
        b = [sympy.S.One]
        for t in range(1, len(self.power_sums) + 1 - i):
            terms = ((-1) ** r * sigma * b[t - r] for r, sigma in enumerate(self.power_sums[:t], 1))
            b.append(sympy.expand_mul(sympy.Add(*terms) / t, deep=False))
        return [sympy.S.Zero] * i + [c / math.factorial(i) for c in b]

    def polynomial(self, i: int, z: sympy.Expr) -> sympy.Expr:
        """Return h_i(z)."""
        u = z - self.node
        return self.cofactor * u**i * sympy.Add(*(c * u**t for t, c in enumerate(self.series(i)[i:])))
