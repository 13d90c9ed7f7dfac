"""A piecewise function from inexact moments: the models that are tried, and the choice among them."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, holds_zero
from ...arithmetic.precision import precision
from ...derive.operators.operator import DifferentialOperator
from ...derive.operators.recurrences import reach
from ...errors import AmbiguousError, PrecisionError
from ...inputs.measurements import Measurements
from ...solve.fitting.model_choice import choose_model, widening
from . import reduction
from .function import PiecewiseFunction
from .numeric.assembly import numeric_function
from .numeric.chebyshev import informative
from .numeric.model import PiecewiseFit, fit_shape, has_loose_jump, model_bits
from .numeric.shape import shape_of
from .operator_search import enlarged
from .operator_search.on_grid import scanned_operators
from .reduction import Jumps

if TYPE_CHECKING:
    from .problem import PiecewiseProblem


def result_of(
    problem: PiecewiseProblem,
    fit: PiecewiseFit,
    data: Measurements,
    operator: DifferentialOperator | None,
    digits: int | None,
) -> PiecewiseFunction:
    if problem.most is None and len(fit.shape.breaks) > 5 and not fit.convincing(30):
        raise problem._failure()
    revised = replace(problem, measurements=problem.measurements.widened(widening(fit)))
    found = numeric_function(
        fit,
        operator,
        data.accuracy_bits(),
        interval=problem.interval,
        digits=digits,
        _problem=revised,
    )
    doubts = {
        "the data do not locate every jump": not fit.convincing(1),
        "the data support no digit of part of the operator": not found._operator_is_settled(),
        "the data support no digit of the values on some piece": not found._values_are_settled(),
        "the moments also fit with a jump well outside its error": has_loose_jump(fit, data),
    }
    if problem.operator is None or found.jumps:
        few = operator is None and len(data) < min(problem._needed(problem.most or 0), fit.order + 5)
        spare = informative(data, problem.interval) - fit.order
        open_ended = few or spare < (0 if problem.operator else 2)
        doubts["too few of the moments rise above the noise to rule out other models"] = open_ended
    advice = "give more precise moments, or lower the bounds"
    warnings = tuple(f"{doubt}: {advice}" for doubt, holds in doubts.items() if holds)
    return problem._accepted(replace(found, warnings=warnings), fit.order)


def fits_of(
    problem: PiecewiseProblem, table: Sequence[Sequence[Ball]], guesses: Any, data: Measurements, fitted: bool
) -> Iterator[PiecewiseFit]:
    tried: list[Jumps] = []
    low, high = enclose_all(problem.interval)
    for jumps in guesses:
        key = sorted((round(float(((x - low) / (high - low)).real), 9), count) for x, count in jumps)
        if key not in tried and (problem.most is None or len(jumps) <= problem.most):
            tried.append(key)
            fit = None
            with contextlib.suppress(*([PrecisionError] if fitted else [])):
                fit = fit_shape(shape_of(table, [low, high], jumps, fitted), data)
            if fit:
                yield fit


def _fit_known(
    problem: PiecewiseProblem, operator: DifferentialOperator, data: Measurements
) -> PiecewiseFit | None:
    table = operator._table()
    guesses = (
        reduction.noisy_jumps(reduction.delta_problem(table, problem.interval, data), problem.most)
        if len(data) > reach(table)
        else ()
    )
    return choose_model(
        fits_of(problem, [enclose_all(row) for row in table], itertools.chain([[]], guesses), data, False),
        data.slack,
    )


def _fit_candidate(
    problem: PiecewiseProblem, candidate: enlarged.Candidate, data: Measurements
) -> Iterator[PiecewiseFit]:
    tables = [candidate.relation.table(snap) for snap in (True, False)]
    for table in tables[: 1 + any(c.is_zero() for row in tables[0] for c in row)]:
        if not all(map(holds_zero, table[-1])):
            by_deltas = reduction.noisy_jumps(
                reduction.delta_problem(table, problem.interval, data), problem.most
            )
            yield from fits_of(
                problem, table, itertools.chain(candidate.jumps, itertools.islice(by_deltas, 4)), data, True
            )


def plain_operators(problem: PiecewiseProblem) -> list[DifferentialOperator]:
    """Return the d^r/dx^r within the bounds: they need no search, so fewer and noisier moments do."""
    orders = (r for r, degree in enumerate(problem.degrees) if r and degree >= 0 and problem.most is not None)
    return [DifferentialOperator([0] * r + [1], "x") for r in orders]


def fitted_function(problem: PiecewiseProblem, data: Measurements, digits: int | None) -> PiecewiseFunction:
    """Fit inexact moments."""
    with precision(model_bits(data)):
        if problem.operator is not None:
            if fit := _fit_known(problem, problem.operator, data):
                return result_of(problem, fit, data, problem.operator, digits)
            raise problem._failure()
        for plain in plain_operators(problem):
            fit, highest = _fit_known(problem, plain, data), plain.order == len(problem.degrees) - 1
            if fit and len(data) >= fit.order + 3 and (highest or fit.convincing(30)):
                return result_of(problem, fit, data, plain, digits)
        found, hints = list[PiecewiseFunction](), list[Jumps]()
        bounds = (data, enclose_all(problem.interval), problem.degrees, problem.most)
        for candidates in (enlarged.candidate_operators(*bounds), scanned_operators(*bounds, hints)):
            for candidate in () if found else candidates:
                hints += candidate.jumps
                if fit := choose_model(_fit_candidate(problem, candidate, data), data.slack):
                    found.append(result_of(problem, fit, data, None, digits))
                    if len(found) == 1 and len(data) >= fit.order + 3:
                        break
        return _the_only(problem, found)


def _the_only(problem: PiecewiseProblem, found: Sequence[PiecewiseFunction]) -> PiecewiseFunction:
    if not found:
        raise problem._failure()
    low, high = (float(enclose(end).real) for end in problem.interval)
    grid = low + (high - low) * np.linspace(0.013, 0.987, 23)
    for other in found[1:]:
        tolerance = (
            10 * sum(float(max(f.value_errors)) for f in (found[0], other))
            + 1e-12 * np.abs(other(grid)).max()
        )
        if np.abs(found[0](grid) - other(grid)).max() > tolerance:
            raise AmbiguousError(
                f"several models have these {len(problem.measurements)} moments, with the operators "
                f"{found[0]._shown_operator()} and {other._shown_operator()}: give more moments, or "
                "lower the bounds"
            )
    return found[0]
