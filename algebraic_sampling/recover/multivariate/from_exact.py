"""Points from exact moments. A proposal in balls is accepted only if it gives every moment.

To show that, its steps are repeated modulo a prime and, for an exact answer, in the field of the moments.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import sympy

from ..._support.deadline import OutOfTime
from ...arithmetic.balls.arrays import ball_array
from ...arithmetic.balls.formulas import dynamic_range, enclose, enclose_all, is_rigorous
from ...arithmetic.balls.numbers import (
    Ball,
    all_to_digits,
    holds_zero,
)
from ...arithmetic.decisions import Values, allowed_values, substituted
from ...arithmetic.exact.fields import ExactField, exactly
from ...arithmetic.precision import Imprecise, bits_for, with_enough_precision
from ...errors import (
    InputError,
    NoSolutionError,
    PrecisionError,
    TooFewMomentsError,
)
from ...fit.terms import monomials
from ...prove.digits import starting_bits
from ...prove.zeros import assuming
from ...results.result import nonzero_conditions, zero_errors
from .coordinates import AlgebraicPoints, Point, exact_points
from .methods import Methods, Proposal, at_point
from .solution import MultivariateSolution

if TYPE_CHECKING:
    from .problem import MultivariateProblem

_TRIED_POINTS = 6  # A function such as rf(-3, N) may be zero at the first values, and hide a point there.
_HIDDEN_RELATION = (
    "the moments obey a relation that exact algebra does not see: simplify them, or pass digits after "
    "giving any symbols their values"
)


def _may_give(problem: MultivariateProblem, points: Sequence[Point], moments: Sequence[Ball]) -> bool:
    """Tell whether the balls allow the points to have the moments."""
    residual = ball_array(moments)
    for point in points:
        residual = residual - monomials(point.coordinates, problem.indices, False)[0] * point.amplitude
    if any(z.is_finite() and not holds_zero(z) for z in residual):
        return False
    if not all(z.is_finite() for z in residual) or any(holds_zero(point.amplitude) for point in points):
        raise Imprecise
    return True


def _confirmed(problem: MultivariateProblem, proposal: Proposal, methods: Methods) -> bool:
    if not _may_give(problem, proposal.points, list(methods.moments.values())):
        return False

    def proof() -> bool:
        moments = methods.residues()
        try:
            return AlgebraicPoints(None, *proposal.sequences(moments, None)).give(moments)
        except (TooFewMomentsError, ZeroDivisionError):
            return False

    methods.tests.require(proof)
    return True


def _derived(problem: MultivariateProblem, proposal: Proposal) -> tuple[list[Point], list[sympy.Expr]]:
    """Return the exact points, once exact algebra has found that they give every moment."""
    field = ExactField(problem.measurements.values)
    moments = dict(zip(problem.indices, field.elements))
    found = AlgebraicPoints(field, *proposal.sequences(moments, field))
    if not found.give(moments):
        raise PrecisionError(_HIDDEN_RELATION)
    return proposal.derive() if proposal.derive else exact_points(field, found)


def confirmed_points(problem: MultivariateProblem, digits: int | None) -> MultivariateSolution:
    """Return the exact points, or their `digits`."""
    if digits:
        problem.measurements.require_numbers()
    refusals, given = [], sympy.Tuple(*problem.measurements.values)
    analytic = all(value.is_rational_function() for value in given)
    for point in itertools.islice(allowed_values(given.free_symbols), 1 if analytic else _TRIED_POINTS):
        try:
            if not substituted(given, point).has(sympy.nan, sympy.zoo):
                return _proposed_at(problem, digits, point)
        except (PrecisionError, NoSolutionError) as refusal:
            if isinstance(refusal.__context__, OutOfTime):
                raise
            refusals.append(refusal)
    raise refusals[0] if refusals else InputError("the moments are not finite at the values that were tried")


def _proposed_at(problem: MultivariateProblem, digits: int | None, point: Values) -> MultivariateSolution:
    """Take the pivots that the balls propose at one value of the symbols, and confirm the answer for all."""
    data = at_point(problem.measurements, point)
    size, wanted = dynamic_range(data.values), digits or 15
    order = min(
        problem.bound or len(problem.indices), len(problem.indices) // (len(problem.indices[0]) + 1), 30
    )
    zero_bits = bits_for(wanted) + 50 + size // 2  # a coordinate that is smaller may be given as 0
    first = 2 * (zero_bits + starting_bits(order))

    def attempt() -> tuple[Proposal, MultivariateSolution]:
        methods = Methods(problem.indices, problem.measurements, problem.bound, point)
        name, proposal = problem.first_accepted(
            methods, lambda found: next((p for p in found if _confirmed(problem, p, methods)), None)
        )
        rows = [all_to_digits([*x, a], wanted, zero_bits) for x, a in proposal.points]
        guarantee = "proved" if is_rigorous(data.values) else "estimated"
        terms = [(row[:-1], row[-1]) for row in rows]
        assumed = methods.tests.warnings("these points give all the moments")
        return proposal, assuming(problem.solution(terms, name, guarantee=guarantee, digits=wanted), assumed)

    proposal, numeric = with_enough_precision(attempt, first, "separate the points", size)
    if digits:
        return numeric
    points, nonzero = exactly(lambda: _derived(problem, proposal))

    def holds() -> bool:  # exact algebra took the constants as independent, and may have divided by zero
        balls = [
            Point(enclose_all(substituted(c, point) for c in x), enclose(substituted(a, point)))
            for x, a in points
        ]
        return _may_give(problem, balls, data.balls())

    if not with_enough_precision(holds, 256, "confirm the exact points", size):
        raise PrecisionError(_HIDDEN_RELATION)
    exact = [
        ([(x, zero_errors(x)) for x in p.coordinates], (p.amplitude, zero_errors(p.amplitude)))
        for p in points
    ]
    return problem.solution(
        exact, numeric.method, guarantee="exact", conditions=nonzero_conditions(nonzero)
    )._sorted()
