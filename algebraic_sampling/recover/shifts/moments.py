"""Shifts from moments: M_k = sum_l C_(k,l) m_l is a Prony system in the shifts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import sympy

from ..._support.limits import optional_count, optional_digits
from ..._support.records import Record
from ...arithmetic.balls.formulas import enclose
from ...arithmetic.decisions import collecting, vanishes
from ...arithmetic.indices import Index, below
from ...arithmetic.integrals.closed_forms import NoClosedForm
from ...arithmetic.precision import precision, public
from ...derive.duals import monomial_rows, vanishing_moments
from ...derive.kernels.integrals import check_dimension, closed_integrals, moment_weights
from ...derive.kernels.kernel import Kernel, read_kernel
from ...errors import InputError, NoSolutionError, TooFewMomentsError
from ...fit.minimax import WITHIN_NOISE
from ...inputs.accuracy import with_enough_digits
from ...inputs.measurements import Measurements, read_indexed
from ...inputs.types import Indexed, Noise
from ...prove.zeros import assuming, unproved
from ...results.result import announced, nonzero_conditions
from ...solve import pade
from ..multivariate.problem import MultivariateProblem
from ..prony.problem import PronyProblem
from ..solvers import Solver, solved
from .as_given import fitted_shifts, meets_moments
from .derivatives import DerivativeShiftSolution, derivative_fields, read_multiplicities, terms_from_moments
from .solution import ShiftSolution, shift_fields, terms_of

S = TypeVar("S", bound=ShiftSolution)
DERIVATIVE = (
    "a derivative of the kernel: pass multiplicities if there are such, or else check the kernel, and state "
    "the noise if the data are rounded"
)
_MISSED = (
    "these shifts fit the generalized moments, but none near them were found to meet the moments as given "
    "within their noise: weaker or closer terms may be missing, or the noise is larger"
)


def by_quadrature(
    data: Measurements, digits: int | None, solve: Callable[[Measurements], ShiftSolution]
) -> ShiftSolution:
    """Solve with a kernel that is known only numerically, as precisely as the data or `digits` call for."""

    def attempt(rounded: Measurements) -> ShiftSolution:
        with precision(rounded.accuracy_bits() + 12):
            return replace(solve(rounded), guarantee="estimated", digits=digits)

    if data.noise is not None or digits is None:
        return attempt(data)
    solution = with_enough_digits(data, digits, 12, attempt)
    return replace(solution, warnings=()) if solution._supported() > digits + 1 else solution


def kernel_conditions(values: Sequence[sympy.Expr]) -> tuple[sympy.Basic, ...]:
    """Return the conditions that the symbolic factors of what a reduction divides by are not zero."""
    parts = (
        part.as_base_exp()[0]
        for value in values
        if value.free_symbols
        for part in sympy.Mul.make_args(sympy.factor(value))
    )
    return nonzero_conditions([part for part in parts if part.free_symbols and part.is_zero is not False])


def check_vanishing(data: Measurements, count: int) -> None:
    """Require the first `count` moments to be zero, as those of the kernel are."""
    bounds = data.bounds()[: count + 3]
    for k, value in enumerate(data.values[:count]):
        allowed = max(bounds) * data.slack if data.roundoff_bits else bounds[k] * WITHIN_NOISE
        if not vanishes(value) if data.noise is None else abs(enclose(value)) > allowed:
            raise NoSolutionError(
                f"the kernel's moment {k} is zero, so that of every sum of its shifts is, but m_{k} is not"
            )


@dataclass(frozen=True)
class ShiftProblem(Record):
    """The moments of a signal, and its kernel."""

    indices: tuple[Index, ...]
    measurements: Measurements
    kernel: Kernel
    bound: int | None
    multiplicities: tuple[int, ...] | None = None  # how many of f, f', f'', ... each shift may have

    def _offset(self, data: Measurements, exact: bool) -> int:
        """Check the moments, and return how many of the first ones vanish for this kernel."""
        offset, position = vanishing_moments(self.kernel, exact), set(self.indices)
        for k in self.indices:
            if missing := [l for l in below(k) if l not in position]:
                shown = [index if len(k) > 1 else index[0] for index in (missing[0], k)]
                raise TooFewMomentsError(
                    f"the moment of index {shown[0]} is missing, and that of index {shown[1]} cannot be "
                    "used without it"
                )
        count = sum(self.multiplicities or ()) or (1 if self.bound is None else self.bound)
        if offset and len(data) < max(2 * count, 1) + offset:
            raise pade.too_few(max(2 * count, 1) + offset, len(data), f"for {count} shift(s) of this kernel")
        check_vanishing(data, offset)
        return offset

    def reduced(self, data: Measurements, exact: bool) -> tuple[list[Index], Measurements, int]:
        """Return the generalized moments M_k with their indices, and the number of vanishing moments."""
        offset, position = self._offset(data, exact), {k: i for i, k in enumerate(self.indices)}
        indices = [(k[0] - offset, *k[1:]) for k in self.indices[offset:]]
        rows = [
            {position[l]: c for l, c in row.items()}
            for row in monomial_rows(self.kernel, indices, offset, exact).values()
        ]
        return indices, data.combine(rows), offset

    def _prony_solution(
        self, data: Measurements, digits: int | None, exact: bool
    ) -> tuple[Any, Measurements, int]:
        """Return the shifts as nodes, the moments with the noise assumed, and the number that vanish."""
        counts = self.multiplicities
        bound = sum(counts) if counts else self.bound
        if self.kernel.dimension == 1 and data.noise is not None:
            offset = self._offset(data, exact)
            return *fitted_shifts(data, self.kernel, offset, bound, exact, DERIVATIVE, counts), offset
        indices, reduced, offset = self.reduced(data, exact)
        if counts:
            return PronyProblem(reduced, bound, multiplicities=counts).solve(digits), data, offset
        if self.kernel.dimension == 1:
            return PronyProblem(reduced, self.bound).solve_simple(digits, DERIVATIVE), data, offset
        inner = MultivariateProblem(tuple(indices), reduced, self.bound).solve(digits)
        checked = exact and data.noise is not None and not inner.warnings
        if checked and not meets_moments(self.indices, data, self.kernel, inner.nodes, inner.amplitudes):
            inner = replace(inner, guarantee="estimated", warnings=(_MISSED,))
        return inner, data, offset

    def _solved(self, data: Measurements, digits: int | None, exact: bool) -> ShiftSolution:
        inner, assumed, offset = self._prony_solution(data, digits, exact)
        divisors = (
            closed_integrals(self.kernel, moment_weights(self.kernel, [(offset,) * self.kernel.dimension]))
            if exact
            else ()
        )
        solution = (DerivativeShiftSolution if self.multiplicities else ShiftSolution)(
            **derivative_fields(terms_from_moments(inner))
            if self.multiplicities
            else shift_fields(*terms_of(inner)),
            kernel=self.kernel,
            guarantee=inner.guarantee,
            digits=digits,
            warnings=inner.warnings,
            conditions=(*inner.conditions, *kernel_conditions(divisors)),
            _problem=self if self.measurements.noise is None else replace(self, measurements=assumed),
        )
        if not (exact and offset):
            return solution
        zeros = list(
            closed_integrals(self.kernel, moment_weights(self.kernel, [(k,) for k in range(offset)]))
        )
        zeros += data.values[:offset] if data.noise is None else ()
        return assuming(solution, unproved(zeros, f"the moments below index {offset} are zero"))

    def solve(self, digits: int | None) -> ShiftSolution:
        return with_kernel(self, digits, self._solved)


def under_conditions(source: object, solve: Callable[[], S]) -> S:
    """Solve under the conditions of a kernel or of data, and return them with those that were added."""
    given = getattr(source, "conditions", ())
    with collecting(*given, inherit=True) as stated:
        solution = solve()
    return replace(solution, conditions=tuple(dict.fromkeys([*given, *stated, *solution.conditions])))


def with_kernel(
    problem: Any, digits: int | None, solve: Callable[[Measurements, int | None, bool], ShiftSolution]
) -> ShiftSolution:
    """Solve with the kernel's closed forms or, for numeric work where there are none, by quadrature."""
    data = problem.measurements
    if (digits or data.noise is not None) and (symbols := problem.kernel._symbols()):
        raise InputError(f"a numeric answer needs a value for the kernel's symbol {min(symbols, key=str)}")
    try:
        return under_conditions(problem.kernel, lambda: solve(data, digits, True))
    except NoClosedForm:
        if data.noise is None and digits is None:
            raise
    return by_quadrature(data, digits, lambda rounded: solve(rounded, None, False))


@public
def recover_shifts(
    moments: Indexed,
    kernel: Kernel,
    n: int | None = None,
    *,
    multiplicities: Sequence[int] | None = None,
    digits: int | None = None,
    noise: Noise = None,
    solver: Solver = "flint",
) -> ShiftSolution:
    """Recover F(x) = sum_j a_j f(x - x_j) from the integrals of x^k F(x): a list, or {multi-index: value}.

    `n` bounds the number of shifts. One variable needs 2n moments.

    With `multiplicities` l_j, in any order, shift j also has the derivatives of f below l_j, and
    `coefficients[j][i]` goes with f^(i)(x - x_j). That needs twice as many moments as the sum of the l_j.

    >>> from algebraic_sampling import kernels, shift_moments
    >>> ramp = kernels.exponential(2)
    >>> recover_shifts(shift_moments(ramp, [-1, 3], [2, -5], 4), ramp).shifts
    (-1, 3)
    """
    kernel, digits = read_kernel(kernel), optional_digits(digits)
    indices, data = read_indexed(moments, noise)
    check_dimension(kernel, len(indices[0]))
    n = optional_count(n, "n")
    problem = ShiftProblem(indices, data, kernel, n, read_multiplicities(multiplicities, n, kernel, solver))
    return announced(under_conditions(moments, lambda: solved(problem, digits, solver)), digits)
