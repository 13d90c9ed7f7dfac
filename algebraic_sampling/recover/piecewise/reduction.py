"""From the moments of g to those of Dg: a confluent Prony sequence whose nodes are the ends and the jumps."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy

from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import Ball, RealBall, upper_mp
from ...derive.operators.image import Table, moment_terms
from ...derive.operators.recurrences import reach
from ...errors import TooFewMomentsError
from ...inputs.measurements import Measurements
from ...solve.inexact.noisy import NoisySystem
from ..prony.problem import PronyProblem

Jumps = list[tuple[Ball, int]]  # positions, each with its number of delta terms
_MOST_FITS = 12  # of the Prony solver; where these fail, a direct search is quicker. Tuned on the campaign.


def moments_needed(table: Table, jumps: int) -> int:
    """Return how many moments determine a function with this many jumps, if its operator is known."""
    order = len(table) - 1
    return max(2 * order * (jumps + 1) + reach(table), order * (jumps + 1) + jumps)


def too_few(needed: int, given: int, jumps: int, open_ended: bool) -> TooFewMomentsError:
    """Return the error for moments that do not settle the function."""
    start = (
        f"these {given} moments do not settle a function with fewer jumps: at least " if open_ended else ""
    )
    return TooFewMomentsError(
        f"{start}{needed} moments are needed for {jumps} jump(s) of this kind, and {given} were given"
    )


def delta_problem(table: Table, ends: Sequence[sympy.Expr], data: Measurements) -> PronyProblem:
    """Return the Prony system of Dg, with both ends as known nodes. Inexact data take balls in the table."""
    rows = [{k + s: c for s, c in moment_terms(table, k).items()} for k in range(len(data) - reach(table))]
    deltas = data.combine(rows)
    first = next((k for k, row in enumerate(rows) if row), 0)
    if deltas.noise and first and len(rows) > first:
        # The first moments of Dg are exactly 0. Their weight must follow the others', at any scale of x.
        reach_of_x, bound = max(abs(enclose(end)).mid() for end in ends), deltas.bounds()[first]
        exact = (upper_mp(bound / reach_of_x ** (first - k) / 2**20) for k in range(first))
        deltas = replace(deltas, noise=(*exact, *deltas.noise[first:]))
    return PronyProblem(deltas, None, tuple((end, len(table) - 1) for end in ends))


def are_jumps(nodes: Jumps, ends: Sequence[sympy.Expr], order: int) -> bool:
    """Tell whether nodes are real, inside the interval, and of a multiplicity that the operator allows."""
    low, high = (enclose(end).real for end in ends)
    return all(x.imag.is_zero() and low < x.real < high and count <= order for x, count in nodes)


def _as_jumps(node: Ball, count: int, order: int, span: RealBall, real: bool) -> Jumps:
    """Return the jumps that a fitted node may stand for. One of too high a multiplicity is a narrow pulse."""
    node = Ball(node.real) if abs(node.imag) < span * (1e-30 if real else 0.05) else node
    if order < count <= 2 * order:
        return [((node + sign * span * 1e-7).mid(), order) for sign in (-1, 1)]
    return [(node, count)]


def noisy_jumps(problem: PronyProblem, most: int | None, parameters: int | None = None) -> Iterator[Jumps]:
    """Yield the sets of jumps that inexact moments of Dg suggest, the simplest first.

    There are at most `most` jumps, in a function of at most so many `parameters`.
    """
    ends, order = [end for end, _ in problem.known], problem.known[0][1]
    top = (len(problem.measurements) - 2 * order) // 2
    if parameters is not None:  # each jump takes one for its position, and one for each delta term
        top = min(top, (parameters - order) * order // (order + 1))
    if top < 1:
        return
    system = NoisySystem(problem.measurements, problem.known, 0)
    degree, span = 0, enclose(ends[1] - ends[0]).real
    for fit in itertools.islice(
        system.candidates(top if most is None else min(top, most * order)), _MOST_FITS
    ):
        fits = [fit]
        if fit.order - 2 * order > degree and (degree := fit.order - 2 * order) % order == 0 and order > 1:
            fits += system.stated([order] * (degree // order + 2))  # noise can scatter a multiple node widely
        for each in fits:
            nodes = [
                jump
                for x, group in zip(each.nodes[2:], each.coefficients[2:])
                for jump in _as_jumps(x, len(group), order, span, system.real)
            ]
            if (
                each.misfit < 10 * problem.measurements.slack
                and are_jumps(nodes, ends, order)
                and (most is None or len(nodes) <= most)
            ):
                yield nodes
