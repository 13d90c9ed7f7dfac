"""A piecewise function from inexact moments: its errors, its warnings, and whether it is the only one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import upper_mp
from ...arithmetic.precision import precision
from ...derive.operators.operator import DifferentialOperator
from ...errors import AmbiguousError
from ...fit.conclusion import FITTING_MISFIT, conclude
from ...inputs.measurements import Measurements
from .function import PiecewiseFunction
from .numeric import stepwise
from .numeric.assembly import numeric_function
from .numeric.chebyshev import informative
from .numeric.model import CANCELLATION, LONG_DATA, PiecewiseFit, model_bits
from .proof import proved_jump_errors
from .search import Search, derivatives

if TYPE_CHECKING:
    from .problem import PiecewiseProblem


def _second_solution(fit: PiecewiseFit, n: int, other: PiecewiseFit) -> str:
    own, moved = (each.shape.breaks[n].position.real for each in (fit, other))
    return (
        f"the moments also fit with the jump at {float(own):.6g} moved to {float(moved):.6g} (by "
        f"{float(moved - own):.2g}), well outside its error of first order. The errors were widened "
        "to cover that"
    )


def _concerns(
    problem: PiecewiseProblem, fit: PiecewiseFit, found: PiecewiseFunction, widened: bool
) -> list[str]:
    concerns = {
        "the data do not locate every jump": not fit.convincing(1),
        "the data support no digit of part of the operator": not found._operator_is_settled(),
        "the data support no digit of the values on some piece": not (widened or found._values_are_settled()),
    }
    if problem.operator is None or found.jumps:
        needed = min(problem.needed(problem.most or 0), fit.order + 5) if found.operator_errors else 0
        spare = informative(fit.data, problem.interval) - fit.order
        open_ended = len(fit.data) < needed or spare < (0 if problem.operator else 2)
        concerns["too few of the moments rise above the noise to rule out other models"] = open_ended
    return [concern for concern, holds in concerns.items() if holds]


def result_of(
    problem: PiecewiseProblem,
    fit: PiecewiseFit,
    data: Measurements,
    operator: DifferentialOperator | None,
    digits: int | None,
) -> PiecewiseFunction:
    """Return the function of a fit with its errors and warnings, unless no spare moment confirms it."""
    computed = data.accuracy_bits() > data.roundoff_bits - 8  # not decimals that were cut much shorter
    tolerance = CANCELLATION if computed and fit.convincing(data.slack) else FITTING_MISFIT
    _, assumed, widened = conclude(fit, data, tolerance=tolerance)
    warnings = [*widened]
    short = data.accuracy_bits() < LONG_DATA
    others = list(stepwise.other_solutions(fit)) if short else []
    found = numeric_function(
        fit,
        [other for _, other, _ in others],
        operator,
        interval=problem.interval,
        digits=digits,
        _problem=replace(problem, measurements=assumed) if problem.measurements.noise else problem,
    )
    seconds = [_second_solution(fit, n, other) for n, other, second in others if second]
    concerns = _concerns(problem, fit, found, bool(seconds)) + seconds[:1]
    bounded = problem.measurements.noise and (data.slack == 1 or not computed)
    if bounded and not warnings and not fit.meets_every_moment:
        warnings.append(
            "no function near this one has every moment within its noise, so the errors may be too small: "
            "look for a faulty moment, or state a larger noise"
        )
    warnings += [f"{concern}: give more precise moments, or lower the bounds" for concern in concerns]
    found = problem.accepted(replace(found, warnings=tuple(warnings)), fit.order)
    if problem.measurements.noise is None:
        return found
    if (unseen := stepwise.unseen_jump(fit)) is not None:
        found = replace(found, unseen_jump=upper_mp(unseen))
    if problem.operator is not None and not found.warnings:
        errors = proved_jump_errors(problem.operator._table(), problem.interval, fit, found.jumps)
        found = replace(found, guarantee="proved", jump_errors=errors) if errors else found
    return found


def plain_operators(problem: PiecewiseProblem) -> list[DifferentialOperator]:
    """Return the d^r/dx^r within the bounds: they need no search, so fewer and noisier moments do."""
    return derivatives(problem) if problem.most is not None else []


def fitted_function(problem: PiecewiseProblem, data: Measurements, digits: int | None) -> PiecewiseFunction:
    """Fit inexact moments."""
    with precision(model_bits(data)):
        search = Search(problem, data)
        found = [result_of(problem, fit, data, search.operator, digits) for fit in search.run()]
        return _the_only(problem, found)


def _the_only(problem: PiecewiseProblem, found: Sequence[PiecewiseFunction]) -> PiecewiseFunction:
    low, high = (float(enclose(end).real) for end in problem.interval)
    grid = low + (high - low) * np.linspace(0.013, 0.987, 23)
    for other in found[1:]:
        errors = sum(float(max(f.value_errors)) for f in (found[0], other))
        if np.abs(found[0](grid) - other(grid)).max() > 10 * errors + 1e-12 * np.abs(other(grid)).max():
            raise AmbiguousError(
                f"several models have these {len(problem.measurements)} moments, with the operators "
                f"{found[0]._shown_operator()} and {other._shown_operator()}: give more moments, or "
                "lower the bounds"
            )
    return found[0]
