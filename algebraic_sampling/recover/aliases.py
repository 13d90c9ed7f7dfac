"""Aliases: what a Prony system on an arithmetic progression of frequencies leaves open.

At w = first + k step, the term a exp(i w x) is a Prony term with the node exp(i step x). That fixes x modulo
2 pi / step only, and the measurements off the progression choose among these aliases. Decimation is the case
of whole w, with exp(i x) as the node.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic.balls.arrays import Array, ball_array
from ..arithmetic.balls.formulas import dynamic_range
from ..arithmetic.balls.numbers import Ball, RealBall, holds_zero, widened
from ..arithmetic.polynomials import dot, falling
from ..arithmetic.precision import BOUND_BITS, Imprecise, precision, working_bits
from ..errors import AmbiguousError, NoSolutionError
from ..inputs.measurements import Measurements

_MAX_COMBINATIONS = 2**20
_FAINT_BITS = 256  # beyond the range of exact data, at which aliases that still fit are taken as ambiguous
_MOST_ALIASES = 10_000  # of one term, in an interval


def ball_angle(node: Ball) -> Ball:
    """Return x with exp(i x) = node. Its real part is in [-pi, pi), or a ball around -pi."""
    if node.real < 0 and holds_zero(node.imag):
        return Ball(0, -1) * (-node).log() - RealBall.pi()
    return Ball(0, -1) * node.log()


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


def _fitting_choice(options: Sequence[Sequence[Sequence[Ball]]], data: Measurements) -> tuple[int, ...]:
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
        with precision(BOUND_BITS):  # at the working precision, a term that is zero would widen the range
            enough = 0 if data.noise else _FAINT_BITS + 2 * dynamic_range(data.values)
        if working_bits() < enough:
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


class Term(NamedTuple):
    """A term of the Prony system at w = first + k step: its node exp(i angle), and its coefficients.

    `factors` multiply the term at each measured frequency, as a kernel's transform does.
    """

    angle: Ball
    coefficients: Sequence[Ball]
    first: Ball
    step: Ball
    factors: Sequence[Ball] | None = None

    def alias(self, turns: int) -> Ball:
        """Return the x that lies this many periods from angle / step."""
        return (self.angle + 2 * RealBall.pi() * turns) / self.step

    def turns_within(self, low: RealBall, high: RealBall) -> list[int]:
        """Return the turns whose alias has its real part in [low, high)."""
        ends = [int(float(end * self.step.real / (2 * RealBall.pi()))) for end in (low, high)]
        if ends[1] - ends[0] > _MOST_ALIASES or not self.angle.is_finite():
            raise AmbiguousError(
                "the progression leaves too many places for a shift: give more precise values, or closer "
                "frequencies"
            )
        places = {turns: self.alias(turns).real for turns in range(ends[0] - 2, ends[1] + 3)}
        return [turns for turns, x in places.items() if not x < low and x < high]

    def contributions(self, choices: Sequence[int], frequencies: Sequence[Ball]) -> list[list[Ball]]:
        """Return the term's value at each frequency, for each choice of turns."""
        places = [(w - self.first) / self.step for w in frequencies]  # whole numbers on the progression
        powers = [(Ball(0, -i) * self.angle).exp() for i in range(len(self.coefficients))]
        values = [
            (Ball(0, 1) * self.angle * k).exp()
            * dot(self.coefficients, (falling(k, i) * power for i, power in enumerate(powers)))
            * factor
            for k, factor in zip(places, self.factors or itertools.repeat(1))
        ]
        return [[v * (2 * turns * k).exp_pi_i() for v, k in zip(values, places)] for turns in choices]


def resolve_aliases(
    terms: Sequence[Term], choices: Sequence[Sequence[int]], frequencies: Sequence[Ball], data: Measurements
) -> list[int]:
    """Return the only turns, one from each term's choices, with which the terms add up to all the data."""
    options = [term.contributions(own, frequencies) for term, own in zip(terms, choices)]
    return [own[b] for own, b in zip(choices, _fitting_choice(options, data))]
