"""Decimation: solve on an arithmetic progression of the moments, and resolve the aliasing with the others.

The moments m_(s + p k) form a Prony system with the nodes x_j^p, which lie p times farther apart in angle.
Each of these has p roots, and the moments off the progression decide which is x_j.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.records import Record, leaves, refill
from ...arithmetic.balls.arrays import Array, ball_array, midpoints
from ...arithmetic.balls.formulas import dynamic_range, is_rigorous
from ...arithmetic.balls.numbers import (
    Ball,
    RealBall,
    ascending,
    ball,
    holds_zero,
    widened,
)
from ...arithmetic.polynomials import dot, falling
from ...arithmetic.precision import Imprecise, working_bits
from ...derive.prony_map import vandermonde_columns
from ...errors import AmbiguousError, NoSolutionError, TooFewMomentsError
from ...inputs.accuracy import Accuracy, Mode
from ...inputs.measurements import Measurements
from ...prove.aliases import confirm_aliases
from ...prove.zeros import assuming
from ...solve.fitting.least_squares import least_squares
from ...solve.minimax import has_witness
from .solution import PronySolution

_MAX_COMBINATIONS = 2**20
_FAINT_BITS = 256  # beyond the range of exact data, at which aliases that still fit are taken as ambiguous
_NOT_MET = (
    "no system near the solution on the progression was found that meets the other moments within their "
    "noise: check those, or state a larger noise"
)


def longest_run(indices: Collection[Any], step: Any) -> list[Any]:
    """Return the longest arithmetic progression with this step among the indices."""
    members = set(indices)
    firsts = (k for k in sorted(members) if k - step not in members)
    return max(
        (list(itertools.takewhile(members.__contains__, itertools.count(k, step))) for k in firsts), key=len
    )


def progressions(indices: Collection[Any]) -> list[list[Any]]:
    """Return a few arithmetic progressions among the indices, the longest first."""
    ordered = sorted(indices)
    steps = sorted({b - a for i, a in enumerate(ordered) for b in ordered[i + 1 : i + 9]}) or [1]
    return sorted((longest_run(ordered, step) for step in steps[:40]), key=len, reverse=True)[:4]


def _shortlist(options: Sequence[Array], target: Array) -> list[tuple[int, ...]]:
    """Return the choices that fit in float64."""
    scales = [
        max((abs(z).mid() for z in row), default=RealBall(0)) for row in np.vstack([target, *options]).T
    ]
    weights = ball_array([1 / scale if not scale.is_zero() else 1 for scale in scales])
    columns = [(option * weights).astype(complex) for option in options]
    goal = (target * weights).astype(complex)
    radii = np.vectorize(lambda z: float(z.rad()), otypes=[float])
    tolerance = (
        1e-9 + radii(target * weights) + sum(radii(option * weights).max(axis=0) for option in options)
    )
    sizes = [len(option) for option in options]
    if (
        math.prod(sizes) > _MAX_COMBINATIONS
    ):  # take each alternative as a free term, and see which are present
        weight, _, rank, _ = np.linalg.lstsq(
            np.vstack(columns).T / tolerance[:, None], goal / tolerance, rcond=None
        )
        if rank < sum(sizes):
            raise AmbiguousError(
                "the aliases of these nodes are too many to try: give more measurements off the progression"
            )
        return [tuple(int(np.argmin(abs(part - 1))) for part in np.split(weight, np.cumsum(sizes)[:-1]))]
    alive = np.arange(math.prod(sizes))
    for row in np.argsort(tolerance):
        picks = np.unravel_index(alive, sizes)
        alive = alive[
            abs(sum(c[pick, row] for c, pick in zip(columns, picks)) - goal[row]) <= 2 * tolerance[row]
        ]
    return [tuple(map(int, np.unravel_index(i, sizes))) for i in alive[:1000]]


def resolve_aliases(options: Sequence[Sequence[Sequence[Ball]]], data: Measurements) -> tuple[int, ...]:
    """Choose one alternative for each term so that their sum gives the data.

    `options[j][b]` encloses what term j would contribute to each measurement as its alias b.
    """
    target = ball_array([widened(m, bound * data.slack) for m, bound in zip(data.balls(), data.bounds())])
    tables = [ball_array(option) for option in options]
    choices = _shortlist(tables, target) if all(map(len, tables)) and tables else [()] if not tables else []
    fitting = [
        c for c in choices if all(map(holds_zero, target - sum(table[b] for table, b in zip(tables, c))))
    ]
    if len(fitting) > 1:
        if data.noise is None and working_bits() < _FAINT_BITS + 2 * dynamic_range(data.values):
            raise Imprecise  # the aliases of a faint term differ only far down
        raise AmbiguousError(
            f"{len(fitting)} aliases of the solution fit these measurements equally well: add measurements "
            "off the arithmetic progression that was solved"
        )
    if not fitting:
        raise NoSolutionError(
            "the solution on an arithmetic progression of the measurements does not give the others: the "
            "model is wrong, or the stride makes two nodes coincide"
        )
    return fitting[0]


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
        aliases, options = [], []
        turns = [(Ball(2 * b) / self.stride).exp_pi_i() for b in range(self.stride)]
        for y, dy, group, errors in zip(
            coarse.nodes, coarse.node_errors, coarse.coefficients, coarse.coefficient_errors
        ):
            node, sizes = (
                widened(ball(y), ball(dy).real),
                [widened(ball(a), ball(e).real) for a, e in zip(group, errors)],
            )
            if holds_zero(node):
                raise AmbiguousError("decimation cannot recover a node at or near 0: leave out the stride")
            principal = ball(y).root(self.stride) * (node / ball(y)).root(self.stride)
            aliases.append(
                [
                    [principal * turn, *_undecimated(principal * turn, sizes, run[0], self.stride)]
                    for turn in turns
                ]
            )
            # Off the progression an alias differs from the principal root's term by a root of unity.
            term = [
                principal ** (k - run[0])
                * dot(
                    sizes,
                    (falling(RealBall(k - run[0]) / self.stride, i) / node**i for i in range(len(sizes))),
                )
                for k in self.indices
            ]
            options.append(
                [
                    [value * turns[b * (k - run[0]) % self.stride] for k, value in zip(self.indices, term)]
                    for b in range(self.stride)
                ]
            )
        terms = [choices[b] for choices, b in zip(aliases, resolve_aliases(options, self.measurements))]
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
        return has_witness(residual_at, centre, jacobian, least_squares(jacobian))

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
        (nodes, coefficients), (node_errors, errors) = (
            refill(shape, [pair[i] for pair in pairs]) for i in (0, 1)
        )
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
