"""`recover_piecewise`: from moments to the operator, the jumps and the pieces."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy

from ..._support.limits import listed, optional_count, optional_digits, whole_number
from ..._support.records import Record
from ...arithmetic.precision import public
from ...derive.operators.operator import DifferentialOperator, read_operator
from ...errors import AmbiguousError, InputError, NoSolutionError, SamplingError
from ...inputs.accuracy import Accuracy, Mode
from ...inputs.conventions import read_general_interval
from ...inputs.measurements import Measurements, first_index, read_sequence
from ...inputs.types import Interval, Noise, Numbers
from ...results.printable import parameters_in
from ...results.result import announced
from ..solvers import Solver, solved
from . import reduction
from .from_exact import with_exact_operator, with_unknown_operator
from .from_inexact import fitted_function
from .function import PiecewiseFunction
from .operator_search import enlarged
from .symbolic import symbolic_function


@dataclass(frozen=True)
class PiecewiseProblem(Record):
    """Moments on an interval, with the operator or the bounds on its degrees."""

    measurements: Measurements
    interval: tuple[sympy.Expr, sympy.Expr]
    operator: DifferentialOperator | None
    degrees: tuple[int, ...]
    most: int | None  # jumps
    conditions: tuple[sympy.Basic, ...] = ()  # the order of the breaks, if moments with symbols assume one

    def needed(self, jumps: int) -> int:
        if self.operator is None:
            return enlarged.moments_needed(self.degrees, jumps)
        return reduction.moments_needed(self.operator._table(), jumps)

    def failure(self) -> SamplingError:
        count, most = len(self.measurements), self.most
        jumps = next(j for j in itertools.count() if self.needed(j) > count) if most is None else most
        if self.needed(jumps) > count and (most is not None or jumps < 4):
            return reduction.too_few(self.needed(jumps), count, jumps, most is None)
        kind = "this operator" if self.operator else f"an operator with the degrees {list(self.degrees)}"
        searched = self.operator is None and self.measurements.noise is not None
        return NoSolutionError(
            f"found no function with at most {jumps - (most is None)} jump(s) under {kind} that has these "
            f"{count} moments: check the model and the interval, or state the noise of rounded moments"
            + (". The search for an operator may also need more precise moments" if searched else "")
        )

    def require_spare_moments(self, jumps: int, parameters: int) -> None:
        """Refuse jumps beyond any bound given, unless spare moments confirm them.

        A staircase with enough steps has any moments.
        """
        spare = 1 if self.most is None else 2
        if (self.most is None or jumps > self.most) and len(self.measurements) < parameters + spare:
            raise self.failure()

    def accepted(self, found: PiecewiseFunction, parameters: int) -> PiecewiseFunction:
        """Refuse a function with too many jumps, or one that no spare moment confirms."""
        count, most = len(self.measurements), self.most
        self.require_spare_moments(len(found.jumps), parameters)
        if most is not None and len(found.jumps) > most:
            raise NoSolutionError(
                f"these moments belong to a function with {len(found.jumps)} jumps, more than the bound "
                f"{most}"
            )
        if count < parameters + (2 if count < self.needed(most or 0) else 0):
            needed = max(self.needed(most or 0), parameters)
            raise reduction.too_few(needed, count, most or len(found.jumps), False)
        order = self.operator.order if self.operator else len(self.degrees) - 1
        allowed = (order + 1) * (most or 0) + order + sum(degree + 1 for degree in self.degrees)
        if count < allowed:
            several = (
                f"the bounds allow models with more parameters than these {count} moments, so several fit: "
                f"this is the simplest. Give {self.needed(most or 0)} moments, or lower the bounds"
            )
            return replace(found, warnings=(*found.warnings, several))
        return found

    def solve(self, digits: int | None) -> PiecewiseFunction:
        """Return the function. Its warnings are recorded in it, and not issued."""
        if self.operator is None and not any(self.measurements.values):
            raise AmbiguousError("the moments are all zero, and every operator annihilates the zero function")
        if parameters_in(self):
            return symbolic_function(self, digits)
        if Accuracy(self.measurements, digits).mode is Mode.NOISY:
            return fitted_function(self, self.measurements, digits)
        return (
            with_exact_operator(self, self.operator, digits)
            if self.operator
            else with_unknown_operator(self, digits)
        )


@public
def recover_piecewise(
    moments: Numbers,
    interval: Interval,
    *,
    operator: DifferentialOperator | None = None,
    degrees: Sequence[int] | None = None,
    jumps: int | None = None,
    digits: int | None = None,
    noise: Noise = None,
    solver: Solver = "flint",
) -> PiecewiseFunction:
    """Recover a function whose pieces one operator annihilates, from its moments on `interval`.

    Give the `operator`, or `degrees`: a bound on the degree of each of its coefficients p_0 ... p_r (-1 for
    one that is absent). `jumps` bounds their number. Exact moments give an exact answer where the algebra
    allows it, and else one with 30 digits. The moments, the interval and the operator may hold symbols; the
    result's `conditions` then give the order of the jumps that it assumes.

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
    operator, data = None if operator is None else read_operator(operator), read_sequence(moments, noise)
    digits = optional_digits(digits)
    problem = PiecewiseProblem(
        data,
        read_general_interval(interval, {symbol.name: symbol for symbol in parameters_in((data, operator))}),
        operator,
        bounds,
        optional_count(jumps, "jumps"),
        getattr(moments, "conditions", ()),
    )
    return announced(solved(problem, digits, solver), digits)
