"""The delta terms that an operator leaves where a function breaks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy

from ...results.formula import Formula
from ...results.formula_text import expression_text

if TYPE_CHECKING:
    from .operator import DifferentialOperator


@dataclass(frozen=True, repr=False)
class DeltaCoefficients(Formula):
    """At a break, Dg holds the sum of `coefficients[i]` times the i-th derivative of delta(x - point).

    The symbols `right[n]` and `left[n]` stand for the n-th derivative of g on either side.
    """

    operator: DifferentialOperator
    point: sympy.Expr
    right: tuple[sympy.Symbol, ...]
    left: tuple[sympy.Symbol, ...]
    coefficients: tuple[sympy.Expr, ...]

    @property
    def variables(self) -> tuple[sympy.Symbol, ...]:
        """The one-sided derivatives, which are no parameters."""
        return (*self.right, *self.left)

    def _formula(self) -> tuple[sympy.Expr, ...]:
        return self.coefficients

    def _title(self) -> str:
        return f"{len(self.coefficients)} coefficient(s) at {expression_text(self.point)}"


def delta_coefficients(operator: DifferentialOperator, point: sympy.Expr) -> DeltaCoefficients:
    """Do the work of `DifferentialOperator.deltas`.

    A jump J of g^(n) puts J delta^(j-1-n) into g^(j), and
    p delta^(m) = sum_t (-1)^t binom(m, t) p^(t) delta^(m-t).
    """
    x, order = operator.variable, operator.order
    right, left = (tuple(sympy.Symbol(f"{side}_{n}") for n in range(order)) for side in "RL")
    coefficients = []
    for i in range(order):
        weights = [
            sympy.Add(
                *(
                    (-1) ** t * math.comb(i + t, t) * sympy.diff(p, x, t)
                    for t, p in enumerate(operator.coefficients[i + n + 1 :])
                )
            )
            for n in range(order - i)
        ]
        coefficients.append(
            sympy.Add(
                *(sympy.factor(w.xreplace({x: point})) * (r - l) for w, r, l in zip(weights, right, left))
            )
        )
    return DeltaCoefficients(operator, point, right, left, tuple(coefficients))
