"""A piecewise function from inexact moments: the models that are tried, and the choice among them."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, holds_zero, upper_mp
from ...arithmetic.precision import precision
from ...derive.operators.operator import DifferentialOperator
from ...derive.operators.recurrences import reach
from ...errors import AmbiguousError, NoSolutionError, PrecisionError, SamplingError
from ...inputs.measurements import Measurements, widened_noise
from ...solve.fitting.statistics import FITTING_MISFIT, choose_model, widening
from . import reduction
from .function import PiecewiseFunction
from .numeric import stepwise
from .numeric.assembly import numeric_function
from .numeric.chebyshev import informative, roughness
from .numeric.model import LONG_DATA, PiecewiseFit, fit_shape, model_bits
from .numeric.shape import shape_of
from .operator_search import enlarged
from .operator_search.greedy import greedy_guesses
from .operator_search.on_grid import scanned_operators
from .operator_search.relations import Columns, columns_of
from .proof import proved_jump_errors
from .reduction import Jumps

if TYPE_CHECKING:
    from .problem import PiecewiseProblem

# These were tuned on the campaign, tests/benchmarks/campaign_piecewise.py.
_CONVINCING = 30  # jumps that nothing else vouches for must be located in so many times the noise
_CANCELLATION = 4  # a misfit that the arithmetic of a computed moment explains
_MOST_GROWN = 4  # jumps that are added one by one, where there is no bound
_MOST_UNSTATED = 1e-4  # noise, relative to the moments
_NEAR_MISS = 1e4  # the misfit that jumps at mirrored places may leave
_ROUGH = 3  # the roughness of a residual that is taken for noise, when no search has done better
_PLAINLY_ROUGH = 300  # and that which ends the search at once
_LEVELS = (1e4, 1e8)  # times the rounding of the moments: the unstated noise that the search in float64 tries
_PATIENCE = 3  # operators from linear algebra, after which the search in float64 has its turn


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
        needed = min(problem._needed(problem.most or 0), fit.order + 5) if found.operator_errors else 0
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
    short = data.accuracy_bits() < LONG_DATA
    others = list(stepwise.other_solutions(fit)) if short else []
    found = numeric_function(
        fit,
        [other for _, other, _ in others],
        operator,
        interval=problem.interval,
        digits=digits,
        _problem=replace(problem, measurements=problem.measurements.widened(widening(fit))),
    )
    seconds = [_second_solution(fit, n, other) for n, other, second in others if second]
    concerns = _concerns(problem, fit, found, bool(seconds)) + seconds[:1]
    computed = data.accuracy_bits() > data.roundoff_bits - 8  # not decimals that were cut much shorter
    allowed = _CANCELLATION if computed and fit.convincing(data.slack) else FITTING_MISFIT
    warnings = [widened_noise(fit.misfit)] if fit.misfit > allowed else []
    if data.slack == 1 and problem.measurements.noise and not warnings and not fit.meets_every_moment:
        warnings.append(
            "no function near this one has every moment within its noise, so the errors may be too small: "
            "look for a faulty moment, or state a larger noise"
        )
    warnings += [f"{concern}: give more precise moments, or lower the bounds" for concern in concerns]
    found = problem._accepted(replace(found, warnings=tuple(warnings)), fit.order)
    if problem.measurements.noise is None:
        return found
    if (unseen := stepwise.unseen_jump(fit)) is not None:
        found = replace(found, unseen_jump=upper_mp(unseen))
    if problem.operator is not None and not found.warnings:
        errors = proved_jump_errors(problem.operator._table(), problem.interval, fit, found.jumps)
        found = replace(found, guarantee="proved", jump_errors=errors) if errors else found
    return found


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


class _Search:
    """The fits of one problem. The best of those that fail is kept for each size, to start others from."""

    def __init__(self, problem: PiecewiseProblem, data: Measurements) -> None:
        self.problem, self.data = problem, data
        self.most = _MOST_GROWN if problem.most is None else problem.most  # jumps, added one by one
        # Under a wrong operator, the Prony solver would climb through every order that the data allow.
        guessing = problem.operator is None and data.accuracy_bits() < LONG_DATA
        self.most_nodes = self.most if guessing else problem.most
        self.informative = informative(data, problem.interval)
        self.closest: dict[tuple[int, int], PiecewiseFit] = {}  # by the operator's order and the jumps
        self.hints: list[Jumps] = []  # the jumps that came with each operator that was tried
        self.plain: dict[int, PiecewiseFit | None] = {}  # the choice under d^r/dx^r, by r
        self.reserve: list[PiecewiseFit] = []  # a choice that needs more noise than its residual shows
        self.hopeless = False  # whether a residual has shown that no fit will meet the noise

    def _roughness(self, fit: PiecewiseFit) -> float:
        return roughness(fit.minimum.residual[: fit.count], self.data, self.problem.interval, fit.order)

    def _leaves_noise(self, fit: PiecewiseFit, least: float) -> bool:
        """Tell whether a fit that fails has a residual of this roughness, which no richer fit removes."""
        richer = (other for other in self.closest.values() if other.order > fit.order)
        return (
            FITTING_MISFIT < fit.misfit < _MOST_UNSTATED * 2.0 ** self.data.accuracy_bits()
            and not any(stepwise.improves(other, fit) for other in richer)
            and self._roughness(fit) > least
        )

    def _noted(self, fits: Iterable[PiecewiseFit]) -> Iterator[PiecewiseFit]:
        """Pass the fits on, each near miss as the best of its mirror images, until the search is hopeless."""
        for fit in fits:
            order, jumps = key = (fit.bases.order, len(fit.jumps))
            fewer = self.closest.get((order, jumps - 1))
            if FITTING_MISFIT < fit.misfit < _NEAR_MISS and (not fewer or stepwise.improves(fit, fewer)):
                fit = stepwise.best_mirror(fit)
            self.closest[key] = min(self.closest.get(key, fit), fit, key=lambda each: each.minimum.cost)
            yield fit
            if self.closest[key] is fit and (
                self._leaves_noise(fit, _PLAINLY_ROUGH)
                or (
                    self.data.slack < fit.misfit < _NEAR_MISS
                    and stepwise.outlier(fit, plain=True) is not None
                )
            ):
                self.hopeless = True
                return

    def _is_staircase(self, fit: PiecewiseFit) -> bool:
        """Tell whether a fit has many jumps that nothing vouches for. With enough, it would fit anything."""
        return self.problem.most is None and len(fit.shape.breaks) > 5 and not fit.convincing(_CONVINCING)

    def chosen(self, fits: Iterable[PiecewiseFit]) -> PiecewiseFit | None:
        """Return the choice among these fits, unless a later search may do without widening the noise."""
        slack = self.data.slack
        if not (fit := choose_model(itertools.filterfalse(self._is_staircase, self._noted(fits)), slack)):
            return None
        if fit.misfit > FITTING_MISFIT:  # a later start may have done better with no more jumps
            others = (self.closest.get((fit.bases.order, jumps)) for jumps in range(len(fit.jumps) + 1))
            fit = next((other for other in others if other and other.misfit <= fit.misfit), fit)
        fit = stepwise.settled(fit, self.problem.most)
        simpler = [other for other in self.reserve if len(other.jumps) < len(fit.jumps)]
        choice = choose_model([*simpler, fit], slack) or fit
        if fit.misfit <= _CANCELLATION or self._roughness(fit) > _ROUGH:
            return choice
        self.reserve = [choice]
        return None

    def first_choice(self, *searches: Iterable[PiecewiseFit]) -> PiecewiseFit | None:
        """Run the searches in turn, until one has a choice or shows that none will."""
        return next(filter(None, (self.chosen(fits) for fits in searches if not self.hopeless)), None)

    def of_operator(
        self, operator: DifferentialOperator, parameters: int | None = None
    ) -> Iterator[PiecewiseFit]:
        """Yield fits from the jumps that the Prony solver suggests, with at most so many parameters."""
        problem, table = self.problem, operator._table()
        guesses: Iterable[Jumps] = ()
        if len(self.data) > reach(table):
            deltas = reduction.delta_problem(table, problem.interval, self.data)
            guesses = reduction.noisy_jumps(deltas, self.most_nodes, parameters)
        return fits_of(
            problem, list(map(enclose_all, table)), itertools.chain([[]], guesses), self.data, False
        )

    def of_candidate(self, candidate: enlarged.Candidate) -> Iterator[PiecewiseFit]:
        """Yield fits that refine an operator too."""
        problem, tables = self.problem, [candidate.relation.table(snap) for snap in (True, False)]
        for table in tables[: 1 + any(c.is_zero() for row in tables[0] for c in row)]:
            if all(map(holds_zero, table[-1])):
                continue
            yield from fits_of(problem, table, candidate.jumps, self.data, True)
            terms = [i for row in table for i, c in enumerate(row) if not c.is_zero()]
            if terms == [0] and len(table) - 1 in self.plain:
                yield from filter(None, [self.plain[len(table) - 1]])
                continue
            deltas = reduction.delta_problem(table, problem.interval, self.data)
            by_deltas = reduction.noisy_jumps(deltas, self.most_nodes, self.informative)
            yield from fits_of(problem, table, itertools.islice(by_deltas, 4), self.data, True)

    def greedy(self) -> Iterator[PiecewiseFit]:
        """Yield fits from the search in float64."""
        problem, degrees = self.problem, self.problem.degrees
        families: list[tuple[list[list[Ball]], Columns]] = [
            (
                [*[[]] * order, [Ball(1)]],
                [c for c in columns_of(degrees[: order + 1], extra) if c != (order, 0)],
            )
            for order in range(1, len(degrees))
            for extra in range(-degrees[order], 1)
        ]
        if problem.operator is not None:
            families = [(list(map(enclose_all, problem.operator._table())), [])]
        for level in (1.0, *_LEVELS) if self.data.roundoff_bits else (1.0,):
            for table, jumps in greedy_guesses(
                self.data, enclose_all(problem.interval), families, self.most, level
            ):
                own = table if problem.operator is None else families[0][0]
                yield from fits_of(problem, own, [jumps], self.data, problem.operator is None)

    def grown(self) -> Iterator[PiecewiseFit]:
        """Yield the neighbours of the closest fits, by rising number of jumps."""
        for jumps, order in itertools.product(
            range(self.most + 1), sorted({order for order, _ in self.closest})
        ):
            if (fewer := self.closest.get((order, jumps - 1))) and fewer.freedom > order + 1:
                before = self.closest.get((order, jumps - 2))
                if before is None or stepwise.improves(fewer, before):
                    yield from stepwise.with_further_jump(fewer)
            if fit := self.closest.get((order, jumps)):
                yield from stepwise.with_same_jumps(fit)

    def above_noise(self) -> PiecewiseFit | None:
        """Return the simplest fit whose residual is noise, if the noise was not stated."""
        fits = sorted(self.closest.values(), key=lambda fit: fit.order) if self.data.roundoff_bits else []
        fit = next((fit for fit in fits if self._leaves_noise(fit, _ROUGH)), None)
        return stepwise.settled(fit, len(fit.jumps)) if fit else next(iter(self.reserve), None)

    def failure(self) -> SamplingError:
        """Return the error for moments that nothing fits. It names the outlier, if one moment is to blame."""
        for fit in sorted(self.closest.values(), key=lambda each: each.order):
            if (k := stepwise.outlier(fit)) is not None:
                return NoSolutionError(
                    f"a function with {len(fit.jumps)} jump(s) has all these moments within their noise but "
                    f"m_{k}: check that moment, or state a larger noise for it"
                )
        return self.problem._failure()


def plain_operators(problem: PiecewiseProblem) -> list[DifferentialOperator]:
    """Return the d^r/dx^r within the bounds: they need no search, so fewer and noisier moments do."""
    return _derivatives(problem) if problem.most is not None else []


def _derivatives(problem: PiecewiseProblem) -> list[DifferentialOperator]:
    return [
        DifferentialOperator([0] * r + [1], "x")
        for r, degree in enumerate(problem.degrees)
        if r and degree >= 0
    ]


def _with_polynomial_pieces(search: _Search, digits: int | None) -> PiecewiseFunction | None:
    """Return the simplest function under any d^r/dx^r.

    Enough such pieces imitate anything, so spare moments must confirm them.
    """
    problem, found = search.problem, None
    allowed = (search.informative if problem.most is None else len(search.data)) - 3
    for plain in reversed(_derivatives(problem)):
        fit = search.plain[plain.order] = search.chosen(search.of_operator(plain, parameters=allowed))
        trusted = plain.order == len(problem.degrees) - 1 and problem.most is not None
        if (
            fit
            and fit.order <= allowed
            and (trusted or (fit.misfit <= _CANCELLATION and fit.convincing(_CONVINCING)))
        ):
            found, allowed = (fit, search.data, plain), fit.order
    return found and result_of(problem, *found, digits)


def _with_fitted_operator(
    search: _Search, candidates: Iterable[enlarged.Candidate], digits: int | None, patience: float = math.inf
) -> PiecewiseFunction | None:
    problem, found = search.problem, []
    for tried, candidate in enumerate(() if search.hopeless else candidates, 1):
        search.hints += candidate.jumps
        if fit := search.chosen(search.of_candidate(candidate)):
            found.append(result_of(problem, fit, search.data, None, digits))
            if len(found) == 1 and fit.freedom >= 3:
                break
        if not found and (search.hopeless or tried >= patience):
            break
    return _the_only(problem, found) if found else None


def fitted_function(problem: PiecewiseProblem, data: Measurements, digits: int | None) -> PiecewiseFunction:
    """Fit inexact moments. The searches are tried in turn, the quickest first."""
    with precision(model_bits(data)):
        search, operator = _Search(problem, data), problem.operator
        if operator:
            fit = search.first_choice(search.of_operator(operator), search.greedy())
        else:
            bounds = (data, enclose_all(problem.interval), problem.degrees, problem.most)
            # p_r may have a zero, which the greedy search avoids.
            singular = max(problem.degrees) > 0
            patience = math.inf if singular or data.accuracy_bits() >= LONG_DATA else _PATIENCE
            candidates = enlarged.candidate_operators(*bounds)
            found = _with_polynomial_pieces(search, digits)
            found = found or _with_fitted_operator(search, candidates, digits, patience)
            if not found and singular:
                found = _with_fitted_operator(search, scanned_operators(*bounds, search.hints), digits)
            fit = None if found else search.first_choice(search.greedy())
            if found := found or (None if fit else _with_fitted_operator(search, candidates, digits)):
                return found
        fit = fit or search.first_choice(search.grown()) or search.above_noise()
        if fit is None:
            raise search.failure()
        if operator is None and not fit.shape.unknown:
            operator = DifferentialOperator([0] * fit.bases.order + [1], "x")
        return result_of(problem, fit, data, operator, digits)


def _the_only(problem: PiecewiseProblem, found: Sequence[PiecewiseFunction]) -> PiecewiseFunction:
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
