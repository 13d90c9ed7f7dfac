"""Proved errors for the jumps of a function whose operator is known, from inexact moments.

The moments of Dg are a confluent Prony sequence, with the ends as known nodes and the jumps as the others.
Every function with J jumps whose moments are within the noise therefore gives a Prony system of one shape
within the noise that the moments of Dg inherit. An enclosure of all those systems holds its jumps.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from ...arithmetic.balls.formulas import is_rigorous
from ...arithmetic.balls.numbers import Ball, Number, ball, upper_mp
from ...derive.operators.recurrences import Table
from ...prove.certificate import proved_errors
from ...solve.inexact.noisy import NoisySystem
from . import reduction
from .numeric.model import PiecewiseFit

_PROOF_COST = 1000  # a proof whose radii exceed the first-order errors by more than this is not reported


def proved_jump_errors(
    table: Table, ends: Sequence[sympy.Expr], fit: PiecewiseFit, jumps: Sequence[Number]
) -> tuple[Number, ...] | None:
    """Return errors about `jumps` that hold for every function with as many; None if the proof fails."""
    order, inner = len(table) - 1, fit.shape.breaks[1:-1]
    if not inner or any(b.vanishing or b.continuous for b in inner) or not fit.meets_every_moment:
        return None
    problem = reduction.delta_problem(table, ends, fit.data)
    # With fewer moments, a system with multiple nodes may have solutions far from this one.
    enough = len(problem.measurements) >= 2 * order * (len(inner) + 1)
    if not enough or not is_rigorous([*fit.data.values, *ends, *(b for row in table for b in row)]):
        return None
    system = NoisySystem(problem.measurements, problem.known, 0)
    deltas = system.fit([b.position for b in inner], [order] * (len(inner) + 2))
    if deltas is None or (radii := proved_errors(system, deltas, system.noise)) is None:
        return None
    errors = [own[-1] + abs(Ball(node) - ball(x)) for own, node, x in zip(radii[2:], deltas.nodes[2:], jumps)]
    costly = any(a > _PROOF_COST * b for a, b in zip(errors, fit.position_errors[1:]))
    return None if costly else tuple(map(upper_mp, errors))
