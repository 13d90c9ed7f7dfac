"""An exact result, held against the mpmath solver and against the definition of its measurements."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy

from ..._support.records import leaves, map_leaves
from ...arithmetic.balls.formulas import exact_order
from ...arithmetic.decisions import vanishes
from ...arithmetic.indices import Index, below, binomial, minus
from ...arithmetic.integrals.cells import cells
from ...derive.kernels.kernel import Kernel
from ...errors import AmbiguousError, InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ...inputs.conventions import to_integral
from ...inputs.measurements import Measurements
from ...lambdify.function import mpmath_values
from ...lambdify.standalone.numerics import mp
from ...recover.in_mpmath import problem_of, solved_in_mpmath
from ...recover.multivariate.solution import MultivariateSolution
from ...recover.piecewise.function import PiecewiseFunction
from ...recover.plans import is_scattered
from ...recover.prony.modified import ModifiedProblem
from ...recover.prony.solution import PronySolution
from ...recover.shifts.decoupling import DecoupledProblem
from ...recover.shifts.moments import ShiftProblem
from ...recover.shifts.solution import DilatedShiftSolution, ShiftSolution
from ...results.cross_check import CrossCheck, cross_checked, with_comparison
from ...results.printable import Substitutions
from . import cross_check, exact_values
from .definitions import held_against, kernel_integrals, line_integrals, reach_of, source_of, value_of

_SOLVER = "the mpmath solver on the lambdified formulas"
_WAVE_FLOOR = 1e-10  # a Fourier coefficient below this share of the largest is lost in cancellation


def against_solver(result: Any, problem: Any, digits: int, pairs: Any = None) -> CrossCheck:
    """Compare an exact result without symbols with what the mpmath solver makes of a problem.

    `pairs(exact, numeric)` takes the numbers to compare from the two, if they are not all their parameters.
    """
    exact = result.evalf(digits + 3)
    try:
        numeric = solved_in_mpmath(problem, digits + 3)
    except (AmbiguousError, InputError, NoSolutionError, PrecisionError, TooFewMomentsError) as error:
        reason = str(error).partition(":")[0].removesuffix(" (by the mpmath solver)")
        reached = 0 if isinstance(error, InputError) else digits  # it takes no such problem, or it differs
        what = f"{_SOLVER}, which says that {reason}"
        return with_comparison(CrossCheck(exact, None, digits, digits), what, 0, reached)
    return cross_checked(
        exact, numeric, digits, pairs(exact, numeric) if pairs else exact._compared(numeric), _SOLVER
    )


def _measured(data: Measurements, digits: int) -> list[Any]:
    return mpmath_values(data.values, {}, digits + 5)


def _numbers(result: Any) -> Any:
    """Return the parameters of an exact result at mpmath's working precision."""
    return map_leaves(mp.convert, result.evalf(mp.dps)._parameters())


@cross_check.register
def _prony(result: PronySolution, digits: int, subs: Substitutions) -> CrossCheck:
    result = exact_values(result, subs)
    problem = result._problem.in_powers() if isinstance(result._problem, ModifiedProblem) else result._problem

    def sums(effort: int) -> list[Any]:
        terms = [(x, i, a) for x, group in zip(*_numbers(result)) for i, a in enumerate(group)]
        return [
            mp.fsum(a * mp.ff(k, i) * x ** (k - i) for x, i, a in terms if not 0 <= k < i)
            for k in result._indices()
        ]

    check = against_solver(result, problem, digits)
    return held_against(
        check, "the sums that define the moments", _measured(problem.measurements, digits), sums, None
    )


@cross_check.register
def _points(result: MultivariateSolution, digits: int, subs: Substitutions) -> CrossCheck:
    result = exact_values(result, subs)
    problem = result._problem

    def sums(effort: int) -> list[Any]:
        points, amplitudes = _numbers(result)
        return [mp.fdot(amplitudes, [mp.fprod(map(pow, x, k)) for x in points]) for k in problem.indices]

    check = against_solver(result, problem, digits)
    return held_against(
        check, "the sums that define the moments", _measured(problem.measurements, digits), sums, None
    )


def _shift_moments(result: ShiftSolution, indices: Sequence[Index], effort: int) -> list[Any]:
    """Integrate x^k times each term, in which x = x_j + s_j u."""
    shifts, amplitudes, *dilations = _numbers(result)
    terms = list(zip(map(leaves, shifts), amplitudes, dilations[0] if dilations else itertools.repeat(1)))
    own = dict(zip(indices, kernel_integrals(result.kernel, result.kernel._moment_weights(indices), effort)))
    return [
        mp.fsum(
            a * binomial(k, l) * s ** sum(l) * own[l] * mp.fprod(map(pow, x, minus(k, l)))
            for x, a, s in terms
            for l in below(k)
        )
        for k in indices
    ]


def _shift_waves(result: ShiftSolution, frequencies: Sequence[Sequence[Any]], effort: int) -> list[Any]:
    """Integrate e^(iwx) times each term, in which x = x_j + u."""
    kernel, (shifts, amplitudes) = result.kernel, _numbers(result)
    sign, volume = to_integral(result._problem.convention, (2 * sympy.pi) ** kernel.dimension)
    signed = [[sympy.S(sign * w) for w in point] for point in frequencies]
    return [
        own
        * mp.fdot(amplitudes, [mp.expj(mp.fdot(map(value_of, w), leaves(x))) for x in shifts])
        / value_of(volume)
        for w, own in zip(signed, kernel_integrals(kernel, kernel._wave_weights(signed), effort))
    ]


def _dilated_against_solver(result: DilatedShiftSolution, digits: int) -> CrossCheck:
    """Solve for the shifts of the kernel as dilated: only the right dilation leaves so few."""
    problem, kernel = result._problem, result.kernel
    moments = kernel._integrals(kernel._moment_weights(problem.indices))
    dilated = Kernel.from_moments([m * result.dilation**k for k, m in enumerate(moments)])
    plain = ShiftProblem(tuple(problem.indices), problem.measurements, dilated, result.order)
    return against_solver(
        result, plain, digits, lambda exact, numeric: (exact._parameters()[:2], numeric._parameters())
    )


def _decoupled_against_solver(result: ShiftSolution, digits: int) -> CrossCheck:
    """Solve the Prony system of the progression on which this kernel stands alone."""
    problem, (sign, volume) = result._problem, to_integral(result._problem.convention, 2 * sympy.pi)
    signed = [[sign * w] for w in problem.frequencies]
    transforms = [[f / volume for f in k._integrals(k._wave_weights(signed))] for k in problem.kernels]
    zeros = [list(map(vanishes, transform)) for transform in transforms]
    solved, first, step = problem._decoupled(problem.part, transforms, zeros, 15)
    nodes = [sympy.exp(sympy.I * step * x) for x in result.shifts]
    sizes = [a * sympy.exp(sympy.I * first * x) for x, a in zip(result.shifts, result.amplitudes)]
    expected = tuple(
        tuple(mpmath_values([part[j] for j in exact_order([[z] for z in nodes])], {}, digits + 3))
        for part in (nodes, sizes)
    )
    return against_solver(
        result, solved._problem, digits, lambda _, numeric: (expected, (numeric.nodes, numeric.amplitudes))
    )


@cross_check.register
def _shifts(result: ShiftSolution, digits: int, subs: Substitutions) -> CrossCheck:
    result = exact_values(result, subs)
    problem = result._problem
    what, expected = (
        f"the measurements of the recovered signal, by {source_of(result.kernel)}",
        _measured(problem.measurements, digits),
    )
    if isinstance(problem, DecoupledProblem):
        parts = [result if i == problem.part else part for i, part in enumerate(problem.solve_all(None))]

        def together(effort: int) -> list[Any]:
            columns = [_shift_waves(part, [[w] for w in problem.frequencies], effort) for part in parts]
            return [mp.fsum(row) for row in zip(*columns)]

        return held_against(
            _decoupled_against_solver(result, digits), what, expected, together, floor=_WAVE_FLOOR
        )
    dilated = isinstance(result, DilatedShiftSolution)
    if dilated:
        check = _dilated_against_solver(result, digits)  # type: ignore[arg-type]
    elif is_scattered(problem, result.order):
        exact, fitted = result.evalf(digits + 3), problem.solve(digits + 3)
        check = cross_checked(exact, fitted, digits, exact._compared(fitted), "the fit of the coefficients")
    else:
        check = against_solver(result, problem, digits)
    if hasattr(problem, "convention"):
        return held_against(
            check,
            what,
            expected,
            lambda effort: _shift_waves(result, problem.indices, effort),
            reach_of(result.kernel),
            _WAVE_FLOOR,
        )
    return held_against(
        check,
        what,
        expected,
        lambda effort: _shift_moments(result, problem.indices, effort),
        reach_of(result.kernel),
    )


@cross_check.register
def _piecewise(result: PiecewiseFunction, digits: int, subs: Substitutions) -> CrossCheck:
    result = exact_values(result, subs)
    problem, (x,), (low, high) = problem_of(result), result.variables, result.interval
    spans = itertools.pairwise([low, *result.jumps, high])
    region = [cell for piece, ends in zip(result.pieces, spans) for cell in cells(piece, [(x, *ends)])]
    weights = [((k,), (sympy.S.Zero,)) for k in range(len(problem.measurements))]

    def moments(effort: int) -> list[Any]:
        columns = [line_integrals(cell, weights, effort) for cell in region]
        return [mp.fsum(column[k] for column in columns) for k in range(len(weights))]

    check = against_solver(result, replace(problem, most=len(result.jumps)), digits)
    what = "the moments of the recovered function, by quadrature"
    return held_against(check, what, _measured(problem.measurements, digits), moments)
