"""Functions that span no powers: the search for a solution, and its proof."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from ...arithmetic.balls.arrays import Array, ball_array, midpoints
from ...arithmetic.balls.formulas import dynamic_range, is_rigorous
from ...arithmetic.balls.numbers import Ball, Estimate, RealBall, estimate, holds_zero, to_exact, widened
from ...arithmetic.precision import precision, working_bits
from ...derive.generalized.spans import is_chebyshev
from ...errors import InputError, NoSolutionError
from ...fit.conclusion import acceptable, conclude
from ...fit.minimax import Linearization
from ...fit.search import choose_model
from ...fit.terms import TermFit, refine_terms
from ...inputs.accuracy import DEFAULT_DIGITS
from ...inputs.measurements import Measurements
from ...prove.generalized import generalized_equations
from ...prove.krawczyk import contracted, enclose_solution
from ...prove.zeros import assuming, assumption
from .enclosure import Enclosed, enclosed, search_bits, with_digits, within
from .positive import Continuation, nested_order, placed, spread
from .solution import GeneralizedSolution, give_exactly, term_fields
from .starts import doubts, fits_by_order

if TYPE_CHECKING:
    from .problem import GeneralizedProblem

_GRID = 40  # New nodes are tried at this many points of the support.
_FITTED_BITS = 100  # Exact measurements are fitted to this many bits, before Newton's method takes over.
_GUESS_STEPS = 200  # A guess is worth more steps of least squares than a start of our own.
_PROOF_COST = 100  # A proof whose radii exceed the first-order errors by more than this is not reported.


def _interleaved(fit: TermFit) -> list[Ball]:
    """Return a_1, x_1, a_2, x_2, ..."""
    return [z for pair in zip(fit.minimum.linear, fit.minimum.parameters) for z in pair]


def _typical(values: Array) -> RealBall:
    """Return the upper quartile of the moduli, which a singular end does not move; 1 if it is zero."""
    sizes = sorted(abs(z).mid() for z in values if z.is_finite() and not z.is_zero())
    return sizes[3 * len(sizes) // 4] if sizes else RealBall(1)


class _Search:
    """What the searches in exact and in noisy data share, at the working precision."""

    def __init__(self, problem: GeneralizedProblem) -> None:
        self.problem, self.functions, self.support = problem, problem.functions, problem.support
        self.values = problem.measurements.balls()
        self.grid = [placed(Ball(u), self.support)[0].mid() for u in spread(_GRID)]
        self.table = ball_array([self.functions.values(x, 1)[0] for x in self.grid])
        if not any(all(z.is_finite() for z in row) for row in self.table):
            raise InputError("some function has no finite value inside the support")
        self.real = all(z.imag.is_zero() for z in (*self.values, *self.table.flat))
        self.rules = Continuation(self.functions, self.support, self.values)

    def model(self, point: Sequence[Ball]) -> tuple[Array, list[Array]]:
        """Return the functions and their slopes. A real problem has none where they are not real."""
        table = ball_array(self.functions.values(point[0], 2))
        if self.real and not all(z.imag.is_zero() for z in table.flat):
            table = table * Ball("nan")
        return table[0], [table[1]]

    def is_inside(self, fit: TermFit) -> bool:
        nodes = zip(fit.minimum.parameters, fit.errors[fit.order :])
        return all(within(widened(x, error), self.support) is not False for x, error in nodes)

    def from_guess(self, data: Measurements) -> list[TermFit]:
        """Return the fit to which the guess leads, if there is a guess and the fit meets the data."""
        starts = [[x] for x in Measurements(self.problem.guess).balls()]
        fit = refine_terms(data, self.model, starts, steps=_GUESS_STEPS) if starts else None
        return [fit] if fit and acceptable(fit, data) and self.is_inside(fit) else []

    def positive_guesses(self, order: int, depth: float) -> Iterator[list[Ball]]:
        if self.real and self.rules.worth_trying(order, self.problem.top):
            yield from self.rules.guesses(order, depth)

    def refusal(self) -> NoSolutionError:
        noise = "state a larger noise, " if self.problem.measurements.noise else ""
        return NoSolutionError(
            f"no system of {self.problem.top} node(s) or fewer in [{self.support[0]}, {self.support[1]}] was "
            "found for these measurements, which is no proof that there is none. The search is sure to "
            f"succeed only for positive amplitudes and a Chebyshev system: {noise}give a guess for the "
            "nodes, or check the functions and the support"
        )


def _exact_candidates(search: _Search) -> Iterator[Enclosed | None]:
    """Yield solutions: from the guess, then positive ones, then any. Each kind comes by rising order."""
    problem, functions, support = search.problem, search.functions, search.support
    sizes = [_typical(column) for column in search.table.T]
    level = max(abs(m).mid() / size for m, size in zip(search.values, sizes))
    noise = [size * level * RealBall((1, -_FITTED_BITS)) for size in sizes]
    rounded = Measurements(()).derived(search.values, noise)

    def on_all(guess: Sequence[Ball]) -> Enclosed | None:
        return enclosed(functions, support, lambda: search.values, guess)

    yield from (on_all(_interleaved(fit)) for fit in search.from_guess(rounded))
    for order in range(1, problem.top + 1):
        chosen = search.rules.positions[: 2 * order]
        own, values = functions.select(chosen), [search.values[k] for k in chosen]
        guesses = search.positive_guesses(order, working_bits() / 4)
        if square := next(filter(None, (enclosed(own, support, values.copy, g) for g in guesses)), None):
            columns = ball_array([functions.values(x, 1)[0] for x in square.balls[1::2]])
            if all(map(holds_zero, ball_array(square.balls[::2]).dot(columns) - search.values)):
                yield square if len(own) == len(functions) else on_all(square.balls)
    for fit in fits_by_order(rounded, search.model, search.grid, problem.top, lambda _: ()):
        if fit.order and acceptable(fit, rounded):
            yield on_all(_interleaved(fit))


def _is_unique(problem: GeneralizedProblem, order: int) -> bool:
    """Tell whether the functions, or as many of them as there are unknowns, are a Chebyshev system."""
    own = problem.functions.select(nested_order(problem.functions)[: 2 * order])
    return not order or any(
        is_chebyshev(functions, problem.support) for functions in (problem.functions, own)
    )


def _solution(problem: GeneralizedProblem, flat: Sequence[Estimate], **fields: Any) -> GeneralizedSolution:
    terms = term_fields([(x, [a]) for a, x in zip(flat[::2], flat[1::2])])
    return GeneralizedSolution(**terms, spare=len(problem.functions) - len(flat), _problem=problem, **fields)


def searched_solution(problem: GeneralizedProblem, digits: int | None) -> GeneralizedSolution:
    """Return a solution for exact measurements: in closed form if it has a short one, and else to digits."""
    data, functions, support = problem.measurements, problem.functions, problem.support
    if give_exactly([sympy.S.Zero] * len(data), data.values):
        solution = _solution(problem, [], guarantee="exact", unique=True)
        return solution.evalf(digits) if digits else solution
    with precision(search_bits(len(data)) + 2 * dynamic_range(data.values)):
        search = _Search(problem)
        for found in filter(None, _exact_candidates(search)):
            order = len(found.balls) // 2
            problem = replace(search.problem, guess=tuple(map(to_exact, found.balls[1::2])))
            if forms := problem.closed_forms(found.balls):
                flat = [(form, sympy.S.Zero) for form in forms]
                solution = _solution(
                    search.problem, flat, guarantee="exact", unique=_is_unique(problem, order)
                )
                return replace(solution.evalf(digits), _problem=problem) if digits else solution
            if sharp := with_digits(functions, support, data.balls, found, digits or DEFAULT_DIGITS):
                break
        else:
            raise search.refusal()
        inside = all(x.imag.is_zero() and within(x, support) for x in sharp[0].balls[1::2])
    solution = _solution(
        problem,
        sharp[1],
        guarantee="proved" if sharp[0].proved and is_rigorous(data.values) else "estimated",
        digits=digits or DEFAULT_DIGITS,
        unique=inside and _is_unique(problem, order),
    )
    spare = [assumption(f"{order} node(s) give the {solution.spare} spare measurement(s) too")]
    return assuming(solution, spare if solution.spare else ())


def _proved_radii(search: _Search, fit: TermFit, data: Measurements) -> list[RealBall] | None:
    """Return radii that hold the solution for all measurements within the noise, in interleaved order.

    A square system has one there. With spare measurements, a square part that is a Chebyshev system shows
    that no solution lies elsewhere, and a witness shows that some measurements within the noise have one.
    """
    functions, order, noise = search.functions, fit.order, data.positive_bounds()
    centre, chosen = list(midpoints(ball_array(_interleaved(fit)))), search.rules.positions[: 2 * order]
    own, spare = functions.select(chosen), len(chosen) < len(functions)
    if not (order and functions.rigorous and is_rigorous(data.values)):
        return None
    values, bounds = [search.values[k] for k in chosen], [noise[k] for k in chosen]
    square = enclose_solution(generalized_equations(own, [1] * order, values, bounds, search.real), centre)
    if square is None or not spare:
        return square and square.radii
    boxes = (widened(x, r, True) for x, r in zip(centre[1::2], square.radii[1::2]))
    if not (
        search.real and all(within(x, search.support) for x in boxes) and is_chebyshev(own, search.support)
    ):
        return None
    whole = generalized_equations(functions, [1] * order, search.values, noise, True)

    def residual(parameters: Array) -> Array:
        return -whole.residual(parameters.reshape(2, -1).T.ravel()) / np.array(noise)

    linear = Linearization.of(fit.minimum.jacobian(), fit.inverse)
    met = linear.has_witness(residual, ball_array([*centre[::2], *centre[1::2]]))
    return contracted(whole, centre, square.radii) if met else None


def fitted_solution(problem: GeneralizedProblem, digits: int | None) -> GeneralizedSolution:
    """Return the least system found that meets inexact measurements within their noise."""
    data = problem.measurements
    with precision(max(data.fitting_bits(), search_bits(len(data)))):
        search = _Search(problem)

        def starts(order: int) -> Iterator[Sequence[Ball]]:
            return (guess[1::2] for guess in search.positive_guesses(order, data.accuracy_bits()))

        fits = filter(search.is_inside, fits_by_order(data, search.model, search.grid, problem.top, starts))
        found = next(iter(search.from_guess(data)), None) or choose_model(fits, data.slack)
        fit, assumed, widened_noise = conclude(found, data, search.refusal())
        warnings = (*doubts(fit, problem.bound), *widened_noise)
        flat = [pair for (x,), a in fit.terms() for pair in (a, x)]
        radii = None if warnings else _proved_radii(search, fit, data)
        errors = fit.errors.reshape(2, -1).T.ravel()
        if radii and all(r < _PROOF_COST * error for r, error in zip(radii, errors)):
            flat, guarantee = list(map(estimate, _interleaved(fit), radii)), "proved"
        else:
            guarantee = "estimated"
    return _solution(
        replace(problem, measurements=assumed),
        flat,
        guarantee=guarantee,
        digits=digits,
        warnings=warnings,
        unique=search.real and _is_unique(problem, fit.order),
    )._sorted()
