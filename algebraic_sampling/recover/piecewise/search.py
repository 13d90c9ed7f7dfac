"""The search for a piecewise function that fits inexact moments: the models that are tried, in order."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from ...arithmetic.balls.arrays import Array
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, holds_zero
from ...derive.operators.operator import DifferentialOperator
from ...derive.operators.recurrences import reach
from ...errors import NoSolutionError, PrecisionError, SamplingError
from ...fit.conclusion import FITTING_MISFIT
from ...fit.search import choose_model
from ...inputs.measurements import Measurements
from . import reduction
from .numeric import stepwise
from .numeric.chebyshev import informative, roughness, weighted_table
from .numeric.model import CANCELLATION, LONG_DATA, PiecewiseFit, fit_shape
from .numeric.shape import shape_of
from .operator_search import enlarged
from .operator_search.greedy import greedy_guesses
from .operator_search.on_grid import scanned_operators
from .operator_search.relations import Columns, columns_of
from .reduction import Jumps

if TYPE_CHECKING:
    from .problem import PiecewiseProblem

# These were tuned on the campaign, tests/benchmarks/campaign_piecewise.py.
# Without a bound on their number, jumps must stay detectable at this many times the noise.
_CONVINCING = 30
# Without such a bound, at most this many jumps are added one by one.
_MOST_GROWN = 4
# Noise that was not stated is believed up to this share of the moments.
_MOST_UNSTATED = 1e-4
# A residual passes for noise from the first `roughness` on, and from the second on it ends the search.
_ROUGH, _PLAINLY_ROUGH = 3, 300
# A fit with a jump at a mirrored place may leave a misfit up to this.
_NEAR_MISS = 1e5
# The search in float64 also tries noise of these multiples of the rounding.
_LEVELS = (1e4, 1e8)
# After this many operators from linear algebra, the search in float64 has its turn.
_PATIENCE = 3


def _plain_table(order: int) -> list[list[Ball]]:
    """Return d^r/dx^r as a table."""
    return [*[[]] * order, [Ball(1)]]


def _is_plain(table: Sequence[Sequence[Ball]]) -> bool:
    """Tell whether an operator of order r is a multiple of d^r/dx^r."""
    return [i for row in table for i, c in enumerate(row) if not c.is_zero()] == [0]


def fits_of(
    problem: PiecewiseProblem,
    table: Sequence[Sequence[Ball]],
    guesses: Iterable[Jumps],
    data: Measurements,
    fitted: bool,
) -> Iterator[PiecewiseFit]:
    tried: list[list[tuple[float, int]]] = []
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


class Search:
    """The fits of one problem. The best of those that fail is kept for each size, to start others from."""

    def __init__(self, problem: PiecewiseProblem, data: Measurements) -> None:
        self.problem, self.data, self.operator = problem, data, problem.operator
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

    @functools.cached_property
    def _chebyshev(self) -> Array:
        return weighted_table(self.data, self.problem.interval)

    def _roughness(self, fit: PiecewiseFit, bound: float = 1.0) -> float:
        return roughness(fit.minimum.residual[: fit.count], self._chebyshev, fit.order, bound)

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
            if self.closest[key] is fit and self._ends_search(fit, fewer):
                self.hopeless = True
                return

    def _ends_search(self, fit: PiecewiseFit, fewer: PiecewiseFit | None) -> bool:
        """Tell whether a fit, or its failure to improve on that with `fewer` jumps, shows too much noise."""
        if fewer and self.data.slack < fit.misfit < 2 * fewer.misfit and self._leaves_noise(fewer, _ROUGH):
            return True
        if self.data.slack < fit.misfit < _NEAR_MISS and stepwise.outlier(fit, plain=True) is not None:
            return True
        return self._leaves_noise(fit, _PLAINLY_ROUGH)

    def _is_staircase(self, fit: PiecewiseFit) -> bool:
        """Tell whether a fit has many jumps that nothing vouches for. With enough, it would fit anything."""
        return self.problem.most is None and len(fit.shape.breaks) > 5 and not fit.convincing(_CONVINCING)

    def _chosen(self, fits: Iterable[PiecewiseFit]) -> PiecewiseFit | None:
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
        if fit.misfit <= CANCELLATION or self._roughness(fit, 0) > _ROUGH:
            return choice
        self.reserve = [choice]
        return None

    def _of_operator(
        self, operator: DifferentialOperator, parameters: int | None = None
    ) -> Iterator[PiecewiseFit]:
        """Yield fits from the jumps that the Prony solver suggests, with at most so many parameters."""
        problem, table = self.problem, operator._table()
        guesses: Iterable[Jumps] = ()
        if len(self.data) > reach(table):
            deltas = reduction.delta_problem(table, problem.interval, self.data)
            guesses = reduction.noisy_jumps(deltas, self.most_nodes, parameters)
        guesses = itertools.chain([[]], guesses)
        return fits_of(problem, list(map(enclose_all, table)), guesses, self.data, False)

    def _of_candidate(self, candidate: enlarged.Candidate) -> Iterator[PiecewiseFit]:
        """Yield fits that refine an operator too."""
        problem, tables = self.problem, [candidate.relation.table(snap) for snap in (True, False)]
        for table in tables[: 1 + any(c.is_zero() for row in tables[0] for c in row)]:
            if all(map(holds_zero, table[-1])):
                continue
            yield from fits_of(problem, table, candidate.jumps, self.data, True)
            if _is_plain(table) and len(table) - 1 in self.plain:
                yield from filter(None, [self.plain[len(table) - 1]])
                continue
            deltas = reduction.delta_problem(table, problem.interval, self.data)
            by_deltas = reduction.noisy_jumps(deltas, self.most_nodes, self.informative)
            yield from fits_of(problem, table, itertools.islice(by_deltas, 4), self.data, True)

    def _greedy(self) -> Iterator[PiecewiseFit]:
        """Yield fits from the search in float64."""
        problem, degrees, ends = self.problem, self.problem.degrees, enclose_all(self.problem.interval)
        families: list[tuple[list[list[Ball]], Columns]] = [
            (_plain_table(order), [c for c in columns_of(degrees[: order + 1], extra) if c != (order, 0)])
            for order in range(1, len(degrees))
            for extra in range(-degrees[order], 1)
        ]
        if problem.operator is not None:
            families = [(list(map(enclose_all, problem.operator._table())), [])]
        for level in (1.0, *_LEVELS) if self.data.roundoff_bits and not self.reserve else (1.0,):
            for table, jumps in greedy_guesses(self.data, ends, families, self.most, level):
                own = table if problem.operator is None else families[0][0]
                yield from fits_of(problem, own, [jumps], self.data, problem.operator is None)

    def _grown(self) -> Iterator[PiecewiseFit]:
        """Yield the neighbours of the closest fits, by rising number of jumps."""
        orders = sorted({order for order, _ in self.closest})
        for jumps, order in itertools.product(range(self.most + 1), orders):
            if (fewer := self.closest.get((order, jumps - 1))) and fewer.freedom > order + 1:
                before = self.closest.get((order, jumps - 2))
                if before is None or stepwise.improves(fewer, before):
                    yield from stepwise.with_further_jump(fewer)
            if fit := self.closest.get((order, jumps)):
                yield from stepwise.with_same_jumps(fit)

    def _above_noise(self) -> PiecewiseFit | None:
        """Return the simplest fit whose residual is noise, if the noise was not stated."""
        fits = sorted(self.closest.values(), key=lambda fit: fit.order) if self.data.roundoff_bits else []
        if not (fit := next((fit for fit in fits if self._leaves_noise(fit, _ROUGH)), None)):
            return next(iter(self.reserve), None)
        if fit.shape.unknown:  # the other terms of the operator must be significant too
            order, breaks = fit.bases.order, fit.shape.breaks
            jumps = [(breaks[n].position, order) for n in fit.jumps]
            plain = fits_of(self.problem, _plain_table(order), [jumps], self.data, False)
            fit = next((other for other in plain if not stepwise.improves(fit, other)), fit)
        return stepwise.settled(fit, self.problem.most)

    def failure(self) -> SamplingError:
        """Return the error for moments that nothing fits. It names the outlier, if one moment is to blame."""
        for fit in sorted(self.closest.values(), key=lambda each: each.order):
            if (k := stepwise.outlier(fit)) is not None:
                return NoSolutionError(
                    f"a function with {len(fit.jumps)} jump(s) has all these moments within their noise but "
                    f"m_{k}: check that moment, or state a larger noise for it"
                )
        return self.problem.failure()

    def _polynomial_pieces(self) -> list[PiecewiseFit]:
        """Return the simplest fit under any d^r/dx^r, if spare moments confirm it.

        Enough such pieces imitate anything.
        """
        problem, found = self.problem, []
        allowed = (self.informative if problem.most is None else len(self.data)) - 3
        for plain in reversed(derivatives(problem)):
            fit = self.plain[plain.order] = self._chosen(self._of_operator(plain, allowed))
            trusted = plain.order == len(problem.degrees) - 1 and problem.most is not None
            if not fit or fit.order > allowed:
                continue
            if trusted or (fit.misfit <= CANCELLATION and fit.convincing(_CONVINCING)):
                found, allowed, self.operator = [fit], fit.order, plain
        return found

    def _among(
        self, candidates: Iterable[enlarged.Candidate], patience: float = math.inf
    ) -> list[PiecewiseFit]:
        """Return the first fit that spare moments confirm, or else all those that the candidates lead to."""
        found = []
        for tried, candidate in enumerate(candidates, 1):
            self.hints += candidate.jumps
            if fit := self._chosen(self._of_candidate(candidate)):
                found.append(fit)
            if found[0].freedom >= 3 if found else self.hopeless or tried >= patience:
                break
        return found

    def _single(self, fit: PiecewiseFit | None) -> list[PiecewiseFit]:
        """Return what a search with one choice found, and note its operator if that is d^r/dx^r."""
        if fit and not self.operator and _is_plain(fit.shape.table()):
            self.operator = DifferentialOperator([0] * fit.bases.order + [1], "x")
        return [fit] if fit else []

    def _stages(self) -> Iterator[list[PiecewiseFit]]:
        """Run the searches, the quickest first, and yield what each finds."""
        problem, data = self.problem, self.data
        bounds = (data, enclose_all(problem.interval), problem.degrees, problem.most)
        candidates = iter(()) if problem.operator else enlarged.candidate_operators(*bounds)
        if problem.operator:
            yield self._single(self._chosen(self._of_operator(problem.operator)))
        else:
            yield self._polynomial_pieces()
            singular = max(problem.degrees) > 0  # p_r may have a zero, which the greedy search avoids
            patient = singular or data.accuracy_bits() >= LONG_DATA
            yield self._among(candidates, math.inf if patient else _PATIENCE)
            yield self._among(scanned_operators(*bounds, self.hints) if singular else ())
        yield self._single(self._chosen(self._greedy()))
        if not self.reserve:
            yield self._among(candidates)
            yield self._single(self._chosen(self._grown()))

    def run(self) -> list[PiecewiseFit]:
        """Return the fits that may be the answer. `operator` is then theirs, unless they fitted their own."""
        fits = next((fits for fits in self._stages() if fits or self.hopeless), [])
        if not (fits := fits or self._single(self._above_noise())):
            raise self.failure()
        return fits


def derivatives(problem: PiecewiseProblem) -> list[DifferentialOperator]:
    """Return the d^r/dx^r within the bounds on the degrees."""
    orders = (r for r, degree in enumerate(problem.degrees) if r and degree >= 0)
    return [DifferentialOperator([0] * r + [1], "x") for r in orders]
