"""`recover_piecewise`: from moments to the operator, the jumps and the pieces."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from .._limits import listed, optional_count, optional_digits, whole_number
from .._records import Record
from .._results import announced
from ..arithmetic.balls import Ball, ball, holds_zero, widened
from ..arithmetic.fields import exactly, gaussian_parts
from ..arithmetic.formulas import accurate_ball, dynamic_range, enclose, enclose_all, sampled
from ..arithmetic.measurements import Measurements, read_sequence
from ..arithmetic.precision import bits_for, digits_in, precision, public
from ..arithmetic.recognition import recognize
from ..errors import (
    AmbiguousError,
    InputError,
    NoSolutionError,
    PrecisionError,
    SamplingError,
    TooFewMomentsError,
)
from ..prony.conventions import read_interval
from ..prony.order import choose_model, widening
from ..prony.solver import first_index
from . import reduction, search
from .chebyshev import informative
from .exact import exact_function
from .function import PiecewiseFunction
from .model import PiecewiseFit, fit_shape, has_loose_jump, model_bits
from .numeric import numeric_function
from .operator import DifferentialOperator, read_operator
from .reduction import Jumps
from .scan import scanned_operators
from .shape import shape_of

_DEFAULT_DIGITS = 30  # where exact moments have no exact answer
_EXACT_SECONDS = 10
_CONSTANTS = (sympy.pi, sympy.pi**2, sympy.E)


def _parameters(operator: DifferentialOperator, jumps: Jumps) -> int:
    """Return the number of parameters of a function with these jumps."""
    return operator.order + sum(count + 1 for _, count in jumps)


@dataclass(frozen=True)
class PiecewiseProblem(Record):
    """Moments on an interval, with the operator or the bounds on its degrees."""

    measurements: Measurements
    interval: tuple[sympy.Expr, sympy.Expr]
    operator: DifferentialOperator | None
    degrees: tuple[int, ...]
    most: int | None  # jumps

    def _needed(self, jumps: int) -> int:
        if self.operator is None:
            return search.moments_needed(self.degrees, jumps)
        return reduction.moments_needed(self.operator._table(), jumps)

    def _failure(self) -> SamplingError:
        count, most = len(self.measurements), self.most
        jumps = next(j for j in itertools.count() if self._needed(j) > count) if most is None else most
        if self._needed(jumps) > count and (most is not None or jumps < 4):
            return reduction.too_few(self._needed(jumps), count, jumps, most is None)
        kind = "this operator" if self.operator else f"an operator with the degrees {list(self.degrees)}"
        searched = self.operator is None and self.measurements.noise is not None
        return NoSolutionError(
            f"found no function with at most {jumps - (most is None)} jump(s) under {kind} that has these "
            f"{count} moments: check the model and the interval, or state the noise of rounded moments"
            + (". The search for an operator may also need more precise moments" if searched else "")
        )

    def _require_spare_moments(self, jumps: int, parameters: int) -> None:
        """Refuse jumps beyond any bound given, unless spare moments confirm them.

        A staircase with enough steps has any moments.
        """
        spare = 1 if self.most is None else 2
        if (self.most is None or jumps > self.most) and len(self.measurements) < parameters + spare:
            raise self._failure()

    def _accepted(self, found: PiecewiseFunction, parameters: int) -> PiecewiseFunction:
        """Refuse a function with too many jumps, or one that no spare moment confirms."""
        count, most = len(self.measurements), self.most
        self._require_spare_moments(len(found.jumps), parameters)
        if most is not None and len(found.jumps) > most:
            raise NoSolutionError(
                f"these moments belong to a function with {len(found.jumps)} jumps, more than the bound "
                f"{most}"
            )
        if count < parameters + (2 if count < self._needed(most or 0) else 0):
            needed = max(self._needed(most or 0), parameters)
            raise reduction.too_few(needed, count, most or len(found.jumps), False)
        order = self.operator.order if self.operator else len(self.degrees) - 1
        allowed = (order + 1) * (most or 0) + order + sum(degree + 1 for degree in self.degrees)
        if count < allowed:
            several = (
                f"the bounds allow models with more parameters than these {count} moments, so several fit: "
                f"this is the simplest. Give {self._needed(most or 0)} moments, or lower the bounds"
            )
            return replace(found, warnings=(*found.warnings, several))
        return found

    def _result(
        self, fit: PiecewiseFit, data: Measurements, operator: DifferentialOperator | None, digits: int | None
    ) -> PiecewiseFunction:
        if self.most is None and len(fit.shape.breaks) > 5 and not fit.convincing(30):
            raise self._failure()
        problem = replace(self, measurements=self.measurements.widened(widening(fit)))
        found = numeric_function(
            fit,
            operator,
            data.accuracy_bits(),
            interval=self.interval,
            digits=digits,
            _problem=problem,
        )
        doubts = {
            "the data do not locate every jump": not fit.convincing(1),
            "the data support no digit of part of the operator": not found._operator_is_settled(),
            "the data support no digit of the values on some piece": not found._values_are_settled(),
            "the moments also fit with a jump well outside its error": has_loose_jump(fit, data),
        }
        if self.operator is None or found.jumps:
            few = operator is None and len(data) < min(self._needed(self.most or 0), fit.order + 5)
            spare = informative(data, self.interval) - fit.order
            open_ended = few or spare < (0 if self.operator else 2)
            doubts["too few of the moments rise above the noise to rule out other models"] = open_ended
        advice = "give more precise moments, or lower the bounds"
        warnings = tuple(f"{doubt}: {advice}" for doubt, holds in doubts.items() if holds)
        return self._accepted(replace(found, warnings=warnings), fit.order)

    def _fits(
        self, table: Sequence[Sequence[Ball]], guesses: Any, data: Measurements, fitted: bool
    ) -> Iterator[PiecewiseFit]:
        tried: list[Jumps] = []
        low, high = enclose_all(self.interval)
        for jumps in guesses:
            key = sorted((round(float(((x - low) / (high - low)).real), 9), count) for x, count in jumps)
            if key not in tried and (self.most is None or len(jumps) <= self.most):
                tried.append(key)
                fit = None
                with contextlib.suppress(*([PrecisionError] if fitted else [])):
                    fit = fit_shape(shape_of(table, [low, high], jumps, fitted), data)
                if fit:
                    yield fit

    def _fit_known(self, operator: DifferentialOperator, data: Measurements) -> PiecewiseFit | None:
        table = operator._table()
        guesses = (
            reduction.noisy_jumps(reduction.delta_problem(table, self.interval, data), self.most)
            if len(data) > reduction.reach(table)
            else ()
        )
        return choose_model(
            self._fits([enclose_all(row) for row in table], itertools.chain([[]], guesses), data, False),
            data.slack,
        )

    def _fit_candidate(self, candidate: search.Candidate, data: Measurements) -> Iterator[PiecewiseFit]:
        tables = [candidate.relation.table(snap) for snap in (True, False)]
        for table in tables[: 1 + any(c.is_zero() for row in tables[0] for c in row)]:
            if not all(map(holds_zero, table[-1])):
                by_deltas = reduction.noisy_jumps(
                    reduction.delta_problem(table, self.interval, data), self.most
                )
                yield from self._fits(
                    table, itertools.chain(candidate.jumps, itertools.islice(by_deltas, 4)), data, True
                )

    def _plain_operators(self) -> list[DifferentialOperator]:
        """Return the d^r/dx^r within the bounds: they need no search, so fewer and noisier moments do."""
        orders = (r for r, degree in enumerate(self.degrees) if r and degree >= 0 and self.most is not None)
        return [DifferentialOperator([0] * r + [1], "x") for r in orders]

    def _numeric(self, data: Measurements, digits: int | None) -> PiecewiseFunction:
        """Fit inexact moments."""
        with precision(model_bits(data)):
            if self.operator is not None:
                if fit := self._fit_known(self.operator, data):
                    return self._result(fit, data, self.operator, digits)
                raise self._failure()
            for plain in self._plain_operators():
                fit, highest = self._fit_known(plain, data), plain.order == len(self.degrees) - 1
                if fit and len(data) >= fit.order + 3 and (highest or fit.convincing(30)):
                    return self._result(fit, data, plain, digits)
            found, hints = list[PiecewiseFunction](), list[Jumps]()
            bounds = (data, enclose_all(self.interval), self.degrees, self.most)
            for candidates in (search.candidate_operators(*bounds), scanned_operators(*bounds, hints)):
                for candidate in () if found else candidates:
                    hints += candidate.jumps
                    if fit := choose_model(self._fit_candidate(candidate, data), data.slack):
                        found.append(self._result(fit, data, None, digits))
                        if len(found) == 1 and len(data) >= fit.order + 3:
                            break
            return self._the_only(found)

    def _the_only(self, found: Sequence[PiecewiseFunction]) -> PiecewiseFunction:
        if not found:
            raise self._failure()
        low, high = (float(enclose(end).real) for end in self.interval)
        grid = low + (high - low) * np.linspace(0.013, 0.987, 23)
        for other in found[1:]:
            tolerance = (
                10 * sum(float(max(f.value_errors)) for f in (found[0], other))
                + 1e-12 * np.abs(other(grid)).max()
            )
            if np.abs(found[0](grid) - other(grid)).max() > tolerance:
                raise AmbiguousError(
                    f"several models have these {len(self.measurements)} moments, with the operators "
                    f"{found[0]._shown_operator()} and {other._shown_operator()}: give more moments, or "
                    "lower the bounds"
                )
        return found[0]

    def _exact_jumps(self, operator: DifferentialOperator, digits: int) -> tuple[Any, Jumps]:
        """Return the Prony system of Dg, and its nodes inside the interval to `digits`."""
        table = operator._table()
        if len(self.measurements) <= reduction.reach(table):
            raise self._failure()
        problem = reduction.delta_problem(table, self.interval, self.measurements)
        try:
            solution = replace(problem, measurements=problem.measurements.sampled()).solve(digits)
        except (NoSolutionError, TooFewMomentsError):
            raise self._failure() from None
        ends = [accurate_ball(end, digits) for end in self.interval]
        nodes = [
            (ball(x, error), count)
            for x, error, count in zip(solution.nodes, solution.node_errors, solution.multiplicities)
        ]
        inside = [
            (x, count)
            for x, count in nodes
            if count > operator.order or not any(x.overlaps(end) for end in ends)
        ]
        if not reduction.are_jumps(inside, self.interval, operator.order):
            raise self._failure()
        self._require_spare_moments(len(inside), _parameters(operator, inside))  # before any long algebra
        return problem, inside

    def _in_closed_form(
        self, operator: DifferentialOperator, problem: Any, nodes: Jumps
    ) -> PiecewiseFunction:
        jumps = [recognize(widened(x, abs(x) * 2.0**-200, real=True), _CONSTANTS, 2) for x, _ in nodes]
        if None in jumps or all(map(gaussian_parts, problem.measurements.values)):
            jumps = [
                x
                for x in problem.solve(None).nodes
                if not any(accurate_ball(sampled(x - end)).contains(0) for end in self.interval)
            ]
        if sympy.Tuple(*jumps).free_symbols:
            raise InputError("the jumps depend on a symbol, so their order is not known: give it a value")
        found = exact_function(
            operator,
            self.interval,
            jumps,
            self.measurements.values,
            problem.measurements.values,
            _problem=self,
        )
        return self._accepted(found, _parameters(operator, nodes))

    def _rounded(self, digits: int) -> Iterator[Measurements]:
        """Yield the exact moments at rising precisions."""
        count = len(self.measurements)
        return (
            self.measurements.sampled().rounded(digits + 15 + factor * (count + 10)) for factor in (1, 3, 8)
        )

    def _with_exact_operator(self, operator: DifferentialOperator, digits: int | None) -> PiecewiseFunction:
        wanted = digits or _DEFAULT_DIGITS
        accuracy = max(wanted + 15, 70) + 3 * len(self.measurements)
        with precision(bits_for(accuracy) + 64):
            problem, nodes = self._exact_jumps(operator, accuracy)
            rational = all(map(gaussian_parts, self.measurements.values))
            if digits is None or rational:
                with contextlib.suppress(PrecisionError):
                    found = exactly(
                        lambda: self._in_closed_form(operator, problem, nodes),
                        _EXACT_SECONDS * (6 if rational else 1),
                    )
                    return found.evalf(digits) if digits else found
        self.measurements.require_numbers()
        for data in self._rounded(wanted):
            with precision(model_bits(data)):
                table = [enclose_all(row) for row in operator._table()]
                if not (fit := choose_model(self._fits(table, [nodes], data, False), data.slack)):
                    raise self._failure()
                found = self._result(fit, data, operator, wanted)
            if found._supported() > wanted + 1:
                break
        return found

    def _recognized(self, data: Measurements) -> Iterator[DifferentialOperator]:
        """Yield the candidate operators whose coefficients have short closed forms."""
        with precision(data.fitting_bits()):
            for candidate in search.candidate_operators(
                data, enclose_all(self.interval), self.degrees, self.most
            ):
                table = candidate.relation.table(snap=True)
                if lead := [c for c in table[-1] if not c.is_zero()]:
                    floor = 2.0**-20 * ball(2).real ** -data.accuracy_bits()
                    monic = [[c / lead[-1] for c in row] for row in table]
                    exact = [
                        [recognize(widened(c, abs(c) * floor), _CONSTANTS, 2) for c in row] for row in monic
                    ]
                    if not any(None in row for row in exact):
                        x = sympy.Symbol("x")
                        yield DifferentialOperator(
                            [sympy.Add(*(c * x**i for i, c in enumerate(row))) for row in exact], x
                        )

    def _with_unknown_operator(self, digits: int | None) -> PiecewiseFunction:
        wanted, count = digits or _DEFAULT_DIGITS, len(self.measurements)
        sharp = self.measurements.sampled().rounded(
            60 + 3 * count + min(300, digits_in(dynamic_range(self.measurements.sampled().values)))
        )
        for operator in self._recognized(sharp):
            with contextlib.suppress(NoSolutionError, TooFewMomentsError):
                found = self._with_exact_operator(operator, digits)
                if count >= sum(map(len, operator._table())) + (len(found.jumps) + 1) * (operator.order + 1):
                    return found
        for plain in self._plain_operators():
            with contextlib.suppress(NoSolutionError, TooFewMomentsError):
                found = self._with_exact_operator(plain, digits)
                if count >= (len(found.jumps) + 1) * (plain.order + 1) + 2:
                    return found
        self.measurements.require_numbers()
        for data in self._rounded(wanted + count):
            found = self._numeric(data, wanted)
            if found._supported() > wanted + 1:
                break
        return found

    def solve(self, digits: int | None) -> PiecewiseFunction:
        """Return the function. Its warnings are recorded in it, and not issued."""
        if self.operator is None and not any(self.measurements.values):
            raise AmbiguousError("the moments are all zero, and every operator annihilates the zero function")
        if self.measurements.noise is not None:
            return self._numeric(self.measurements, digits)
        return (
            self._with_exact_operator(self.operator, digits)
            if self.operator
            else self._with_unknown_operator(digits)
        )


@public
def recover_piecewise(
    moments: Any,
    interval: Any,
    *,
    operator: DifferentialOperator | None = None,
    degrees: Sequence[int] | None = None,
    jumps: int | None = None,
    digits: int | None = None,
    noise: Any = None,
) -> PiecewiseFunction:
    """Recover a function whose pieces one operator annihilates, from its moments on `interval`.

    Give the `operator`, or `degrees`: a bound on the degree of each of its coefficients p_0 ... p_r (-1 for
    one that is absent). `jumps` bounds their number. Exact moments give an exact answer where the algebra
    allows it, and else one with 30 digits.

    >>> from algebraic_sampling import piecewise_moments
    >>> moments = piecewise_moments("Piecewise((2, x < 1/3), (-1, True))", "x", (-1, 2), 6)
    >>> step = recover_piecewise(moments, (-1, 2), degrees=[0, 0], jumps=1)
    >>> step.jumps, step.pieces, step.operator.coefficients
    ((1/3,), (2, -1), (0, 1))
    """
    if (operator is None) == (degrees is None):
        raise InputError("give either the operator, or the degrees of its coefficients if it is unknown")
    if first_index(moments, 0):
        raise InputError(f"the moments must start at index 0, not at {first_index(moments, 0)}")
    bounds = tuple(
        whole_number(d, "a degree", -1, 100) for d in listed(() if degrees is None else degrees, "degrees")
    )
    if operator is None and (not 2 <= len(bounds) <= 101 or bounds[-1] < 0):
        raise InputError(
            "degrees must hold one bound for each of p_0 ... p_r, with r from 1 to 100 and p_r present"
        )
    if operator is not None and (symbols := read_operator(operator)._symbols()):
        raise InputError(
            f"the operator's symbol {min(symbols, key=str)} needs a value; to find it, give degrees instead"
        )
    digits = optional_digits(digits)
    problem = PiecewiseProblem(
        read_sequence(moments, noise),
        read_interval(interval),
        operator,
        bounds,
        optional_count(jumps, "jumps"),
    )
    return announced(problem.solve(digits), digits)
