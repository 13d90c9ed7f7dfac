"""Decimation: solve on an arithmetic progression of the moments, and resolve the aliasing with the others.

The moments m_(s + p k) form a Prony system with the nodes x_j^p, which lie p times farther apart in angle.
Each of these has p roots, and the moments off the progression decide which is x_j.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.records import Record, leaves, refill
from ...arithmetic.balls.arrays import Array, ball_array, midpoints
from ...arithmetic.balls.formulas import around, is_rigorous
from ...arithmetic.balls.numbers import Ball, RealBall, ascending, holds_zero
from ...arithmetic.polynomials import dot, falling
from ...derive.prony_map import vandermonde_columns
from ...errors import AmbiguousError, TooFewMomentsError
from ...fit.least_squares import least_squares
from ...fit.minimax import Linearization
from ...inputs.accuracy import Accuracy, Mode
from ...inputs.measurements import Measurements
from ...prove.aliases import confirm_aliases
from ...prove.zeros import assuming
from ..aliases import Term, ball_angle, longest_run, resolve_aliases
from .solution import PronySolution

_NOT_MET = (
    "no system near the solution on the progression was found that meets the other moments within their "
    "noise: check those, or state a larger noise"
)


def _undecimated(root: Ball, group: Sequence[Ball], first: int, stride: int) -> list[Ball]:
    """Return the coefficients at x, from those of the decimated system at x^stride."""
    power = root**stride
    values = [
        dot(group, (falling(RealBall(k - first) / stride, i) / power**i for i in range(len(group))))
        for k in range(len(group))
    ]
    coefficients = []
    for i in range(len(group)):  # Newton's forward differences expand a polynomial in falling powers
        coefficients.append(values[0] * root ** (i - first) / math.factorial(i))
        values = [b - a for a, b in itertools.pairwise(values)]
    return coefficients


@dataclass(frozen=True)
class DecimatedProblem(Record):
    """A Prony system whose moments have any indices, to be solved on those that are `stride` apart."""

    indices: tuple[int, ...]
    measurements: Measurements
    stride: int
    template: Any  # a PronyProblem with the order, the multiplicities and no data

    @property
    def start(self) -> int:
        return self.indices[0]

    @property
    def known(self) -> tuple[Any, ...]:
        return ()

    def _terms(self, digits: int | None) -> tuple[PronySolution, list[list[Ball]]]:
        run = longest_run(self.indices, self.stride)
        position = {k: i for i, k in enumerate(self.indices)}
        data = self.measurements.select([position[k] for k in run])
        try:
            coarse = replace(self.template, measurements=data, start=0).solve(digits)
        except TooFewMomentsError as error:
            raise TooFewMomentsError(f"on the progression with the stride {self.stride}, {error}") from None
        coarse_terms = []
        solved = zip(coarse.nodes, coarse.node_errors, coarse.coefficients, coarse.coefficient_errors)
        for y, dy, group, errors in solved:
            node = around(y, dy)
            if holds_zero(node):
                raise AmbiguousError("decimation cannot recover a node at or near 0: leave out the stride")
            sizes = [around(a, e) for a, e in zip(group, errors)]
            coarse_terms.append(Term(ball_angle(node), sizes, Ball(run[0]), Ball(self.stride)))
        choices = [range(self.stride)] * len(coarse_terms)
        turns = resolve_aliases(coarse_terms, choices, list(map(Ball, self.indices)), self.measurements)
        roots = [(Ball(0, 1) * term.alias(b)).exp() for term, b in zip(coarse_terms, turns)]
        terms = [
            [root, *_undecimated(root, term.coefficients, run[0], self.stride)]
            for root, term in zip(roots, coarse_terms)
        ]
        return coarse, [terms[j] for j in ascending([term[:1] for term in terms])]

    def _meets_every_moment(self, terms: Sequence[Sequence[Ball]]) -> bool:
        """Prove that a system near these terms has all the inexact moments within their noise."""
        widths, moments = [len(term) for term in terms], ball_array(self.measurements.balls())
        weights = ball_array([1 / bound for bound in self.measurements.positive_bounds()])

        def expanded(parameters: Array) -> Iterator[tuple[Array, Array]]:
            """Yield each term's coefficients, and the derivatives [i, k] of x^k, with one to spare."""
            for x, *group in np.split(parameters, np.cumsum(widths)[:-1]) if widths else ():
                columns = [vandermonde_columns(x, len(group) + 1, k, 1) for k in self.indices]
                yield ball_array(group), ball_array(columns)[:, :, 0].T * weights

        def residual_at(parameters: Array) -> Array:
            return moments * weights - sum(group.dot(table[:-1]) for group, table in expanded(parameters))

        centre = midpoints(ball_array([z for term in terms for z in term]))
        slopes = [row for group, table in expanded(centre) for row in (group.dot(table[1:]), *table[:-1])]
        jacobian = midpoints(ball_array(slopes).reshape(len(centre), len(moments)).T)
        return Linearization.of(jacobian, least_squares(jacobian)).has_witness(residual_at, centre)

    def solve(self, digits: int | None) -> PronySolution:
        accuracy = Accuracy(self.measurements, digits or 15)

        def attempt(inner_digits: int | None) -> tuple[PronySolution, tuple[Any, ...], list[Any]]:
            coarse, terms = self._terms(inner_digits)
            shape = (tuple(term[0] for term in terms), tuple(tuple(term[1:]) for term in terms))
            if accuracy.mode is Mode.DIGITS:
                moments = dict(zip(self.indices, self.measurements.values))
                run = longest_run(moments, self.stride)
                coarse = assuming(coarse, confirm_aliases(moments, run, self.stride))
            elif not coarse.warnings and not self._meets_every_moment(terms):
                coarse = replace(coarse, guarantee="estimated", warnings=(_NOT_MET,))
            return coarse, shape, accuracy.estimates(leaves(shape))

        coarse, shape, pairs = accuracy.reduce(attempt, "resolve the aliases")
        (nodes, coefficients), (node_errors, errors) = (refill(shape, [p[i] for p in pairs]) for i in (0, 1))
        return replace(
            coarse,
            nodes=nodes,
            coefficients=coefficients,
            node_errors=node_errors,
            coefficient_errors=errors,
            spare=len(self.indices) - 2 * coarse.order,
            guarantee=coarse.guarantee if is_rigorous(self.measurements.values) else "estimated",
            digits=digits,
            _problem=self,
        )
