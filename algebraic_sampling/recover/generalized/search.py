"""Functions that span no powers: the search for a solution, and its proof."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from ...arithmetic.balls.arrays import Array, ball_array, midpoints
from ...arithmetic.balls.formulas import dynamic_range, enclose_all, is_rigorous
from ...arithmetic.balls.numbers import (
    Ball,
    Estimate,
    RealBall,
    holds_zero,
    real_estimate,
    to_exact,
    to_rational,
    widened,
)
from ...arithmetic.precision import precision, working_bits
from ...derive.generalized.functions import Functions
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
from .enclosure import Enclosed, Unchecked, enclosed, search_bits, with_digits, within
from .positive import Continuation, placed, spread
from .solution import GeneralizedSolution, give_exactly, term_fields
from .starts import doubts, fits_by_order, is_clear

if TYPE_CHECKING:
    from .problem import GeneralizedProblem

_GRID = 40  # New nodes are tried at this many points of the support.
_FITTED_BITS = 100  # Exact measurements are fitted to this many bits, before Newton's method takes over.
_GUESS_STEPS = 200  # A guess is worth more steps of least squares than a start of our own.
_PROOF_COST = 100  # A proof whose radii exceed the first-order errors by more than this is not reported.
_GUESS_FAILED = "the guess led to no regular solution, so this one was found without it: try a closer guess"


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
        """Return the functions and their slopes: NaN if a step ran wild, or left a real problem's domain."""
        table = ball_array(Unchecked(self.functions).columns(point[0], 2))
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

    def is_unique(self, nodes: Sequence[Ball], part: Functions | None = None) -> bool:
        """Show that no other system in the support, with as many nodes or fewer, has the same measurements.

        Some of the functions must be a Chebyshev system as far as the nodes' balls reach, and must not all
        vanish at a node: the given `part`, or else all of them, or as many as there are unknowns.
        """
        if not nodes or not all(x.imag.is_zero() for x in nodes):
            return not nodes
        ends = [to_rational(end) for x in nodes for end in (x.real.lower(), x.real.upper())]
        reach = sympy.Min(self.support[0], *ends), sympy.Max(self.support[1], *ends)
        square = self.functions.select(self.rules.positions[: 2 * len(nodes)])
        return any(
            is_chebyshev(own, reach) and not any(all(map(holds_zero, own.values(x, 1)[0])) for x in nodes)
            for own in ([part] if part else [self.functions, square])
        )

    def refusal(self) -> NoSolutionError:
        noise = "state a larger noise, " if self.problem.measurements.noise else ""
        return NoSolutionError(
            f"no system of {self.problem.top} node(s) or fewer in [{self.support[0]}, {self.support[1]}] was "
            "found for these measurements, which is no proof that there is none. The search is made for "
            f"positive amplitudes and a Chebyshev system: {noise}give a guess for the nodes, or check the "
            "functions and the support"
        )


def _exact_candidates(search: _Search) -> Iterator[tuple[Enclosed | None, bool]]:
    """Yield solutions, and whether each is that of the guess. Positive ones follow it, and then any."""
    problem, functions, support = search.problem, search.functions, search.support
    sizes = [_typical(column) for column in search.table.T]
    level = max(abs(m).mid() / size for m, size in zip(search.values, sizes))
    noise = [size * level * RealBall((1, -_FITTED_BITS)) for size in sizes]
    rounded, stalled = Measurements(()).derived(search.values, noise), dict[int, list[list[Ball]]]()

    def on_all(guess: Sequence[Ball]) -> Enclosed | None:
        return enclosed(functions, support, lambda: search.values, guess)

    yield from ((on_all(_interleaved(fit)), True) for fit in search.from_guess(rounded))
    for order in range(1, problem.top + 1):
        chosen = search.rules.positions[: 2 * order]
        own, values = functions.select(chosen), [search.values[k] for k in chosen]
        for guess in search.positive_guesses(order, working_bits() / 4):
            stalled[order] = [guess[1::2]]
            if square := enclosed(own, support, values.copy, guess):
                columns = ball_array([functions.values(x, 1)[0] for x in square.balls[1::2]])
                if all(map(holds_zero, ball_array(square.balls[::2]).dot(columns) - search.values)):
                    yield square if len(own) == len(functions) else on_all(square.balls), False
                break
    for fit in fits_by_order(rounded, search.model, search.grid, problem.top, lambda n: stalled.get(n, ())):
        if fit.order and (acceptable(fit, rounded) or not fit.minimum.converged):
            yield on_all(_interleaved(fit)), False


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
        search, wanted = _Search(problem), digits or DEFAULT_DIGITS
        for found, of_guess in _exact_candidates(search):
            guess_failed = problem.guess and not of_guess
            if found and (forms := problem.closed_forms(found.balls)):
                flat, guarantee = [(form, sympy.S.Zero) for form in forms], "exact"
                nodes = enclose_all(forms[1::2])
                break
            if found and (sharp := with_digits(functions, support, data.balls, found, wanted)):
                flat, nodes = sharp[1], sharp[0].balls[1::2]
                guarantee = "proved" if sharp[0].proved and is_rigorous(data.values) else "estimated"
                break
        else:
            raise search.refusal()
        unique = search.is_unique(nodes)
    solution = _solution(
        replace(problem, guess=tuple(map(to_exact, nodes))),
        flat,
        guarantee=guarantee,
        digits=None if guarantee == "exact" else wanted,
        unique=unique,
        warnings=(_GUESS_FAILED,) if guess_failed and not unique else (),
    )
    if guarantee == "exact":
        return solution.evalf(digits) if digits else solution
    spare = [assumption(f"{len(nodes)} node(s) give the {solution.spare} spare measurement(s) too")]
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
    boxes = [widened(x, r, search.real) for x, r in zip(centre[1::2], square.radii[1::2])]
    if not search.is_unique(boxes, own):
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

        @functools.cache
        def starts(order: int) -> list[Sequence[Ball]]:
            return [guess[1::2] for guess in search.positive_guesses(order, data.accuracy_bits())]

        def least(grid: Sequence[Ball]) -> TermFit | None:
            fits = fits_by_order(data, search.model, grid, problem.top, starts)
            return choose_model(filter(search.is_inside, fits), data.slack)

        guessed = search.from_guess(data)
        found = guessed[0] if guessed else least(())
        if not (guessed or is_clear(found, data)):  # blind starts cost far more than the positive rules
            found = least(search.grid)
        fit, assumed, widened_noise = conclude(found, data, search.refusal())
        warnings = (*doubts(fit, problem.bound), *widened_noise)
        radii = None if warnings else _proved_radii(search, fit, data)
        errors, unique = fit.errors.reshape(2, -1).T.ravel(), False
        if proved := radii is not None and all(r < _PROOF_COST * e for r, e in zip(radii, errors)):
            errors = np.array(radii)
            nodes = zip(fit.minimum.parameters, errors[1::2])
            unique = search.is_unique([widened(x, r, search.real) for x, r in nodes])
        flat = list(map(real_estimate, _interleaved(fit), errors))
    return _solution(
        replace(problem, measurements=assumed),
        flat,
        guarantee="proved" if proved else "estimated",
        digits=digits,
        warnings=(*warnings, *[_GUESS_FAILED] * bool(problem.guess and not (guessed or unique))),
        unique=unique,
    )._sorted()
