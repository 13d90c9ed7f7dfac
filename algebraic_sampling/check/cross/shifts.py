"""Shifts from moments, Fourier data and samples, held against a numeric solver and their definitions."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import sympy

from ..._support.records import leaves, map_leaves
from ...arithmetic.balls.formulas import exact_order
from ...arithmetic.decisions import vanishes
from ...arithmetic.indices import Index, below, binomial, minus
from ...derive.generalized.sampling import SamplingCoefficients, pieces_of
from ...derive.kernels.integrals import closed_integrals, moment_weights, wave_weights
from ...derive.kernels.kernel import Kernel
from ...inputs.conventions import to_integral
from ...lambdify.function import compiled, mpmath_values
from ...lambdify.standalone.numerics import mp
from ...recover.plans import is_scattered
from ...recover.sampled.problem import SampledShiftSolution
from ...recover.shifts.decoupling import DecoupledProblem
from ...recover.shifts.derivatives import DerivativeShiftSolution
from ...recover.shifts.moments import ShiftProblem
from ...recover.shifts.solution import DilatedShiftSolution, ShiftSolution
from ...results.cross_check import CrossCheck, cross_checked
from ...results.printable import Substitutions
from . import cross_check, exact_values
from .definitions import CANCELLED, held_against, kernel_integrals, reach_of, source_of, value_of
from .solutions import against_solver, measured, parameters_of

_PLACES = ("-7/3", "1/7", "9/11")  # The coefficients are tried on a shift at each of these places, in steps.


def _shift_moments(result: ShiftSolution, indices: Sequence[Index], effort: int) -> list[Any]:
    """Integrate x^k times each term, in which x = x_j + s_j u."""
    shifts, amplitudes, *dilations = parameters_of(result)
    terms = list(zip(map(leaves, shifts), amplitudes, dilations[0] if dilations else itertools.repeat(1)))
    own = dict(zip(indices, kernel_integrals(result.kernel, moment_weights(result.kernel, indices), effort)))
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
    kernel, (shifts, amplitudes) = result.kernel, parameters_of(result)
    sign, volume = to_integral(result._problem.convention, (2 * sympy.pi) ** kernel.dimension)
    signed = [[sympy.S(sign * w) for w in point] for point in frequencies]
    return [
        own
        * mp.fdot(amplitudes, [mp.expj(mp.fdot(map(value_of, w), leaves(x))) for x in shifts])
        / value_of(volume)
        for w, own in zip(signed, kernel_integrals(kernel, wave_weights(kernel, signed), effort))
    ]


def _dilated_against_solver(result: DilatedShiftSolution, digits: int) -> CrossCheck:
    """Solve for the shifts of the kernel as dilated: only the right dilation leaves so few."""
    problem, kernel = result._problem, result.kernel
    moments = closed_integrals(kernel, moment_weights(kernel, problem.indices))
    dilated = Kernel.from_moments([m * result.dilation**k for k, m in enumerate(moments)])
    plain = ShiftProblem(tuple(problem.indices), problem.measurements, dilated, result.order)
    return against_solver(
        result, plain, digits, lambda exact, numeric: (exact._parameters()[:2], numeric._parameters())
    )


def _decoupled_against_solver(result: ShiftSolution, digits: int) -> CrossCheck:
    """Solve the Prony system of the progression on which this kernel stands alone."""
    problem, (sign, volume) = result._problem, to_integral(result._problem.convention, 2 * sympy.pi)
    signed = [[sign * w] for w in problem.frequencies]
    transforms = [[f / volume for f in closed_integrals(k, wave_weights(k, signed))] for k in problem.kernels]
    zeros = [list(map(vanishes, transform)) for transform in transforms]
    solved, first, step = problem.decoupled(problem.part, transforms, zeros, 15)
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
        measured(problem.measurements, digits),
    )
    if isinstance(problem, DecoupledProblem):
        parts = [result if i == problem.part else part for i, part in enumerate(problem.solve_all(None))]

        def together(effort: int) -> list[Any]:
            columns = [_shift_waves(part, [[w] for w in problem.frequencies], effort) for part in parts]
            return [mp.fsum(row) for row in zip(*columns)]

        return held_against(
            _decoupled_against_solver(result, digits), what, expected, together, floor=CANCELLED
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
            CANCELLED,
        )
    return held_against(
        check,
        what,
        expected,
        lambda effort: _shift_moments(result, problem.indices, effort),
        reach_of(result.kernel),
    )


@cross_check.register
def _derivatives(result: DerivativeShiftSolution, digits: int, subs: Substitutions) -> CrossCheck:
    """Integrate by parts, as the derivatives of a distribution are defined."""
    result = exact_values(result, subs)
    problem, kernel = result._problem, result.kernel
    orders = [k for (k,) in problem.indices]

    def terms() -> list[tuple[Any, int, Any]]:
        numeric = result.evalf(mp.dps)
        pairs = map_leaves(mp.convert, tuple(zip(numeric.shifts, numeric.coefficients)))
        return [(x, i, c) for x, group in pairs for i, c in enumerate(group)]

    def moments(effort: int) -> list[Any]:
        own, parts = kernel_integrals(kernel, moment_weights(kernel, problem.indices), effort), terms()
        return [
            mp.fsum(
                (-1) ** i * c * mp.ff(k, i) * mp.binomial(k - i, l) * own[l] * x ** (k - i - l)
                for x, i, c in parts
                for l in range(k - i + 1)
            )
            for k in orders
        ]

    def waves(effort: int) -> list[Any]:
        sign, volume = to_integral(problem.convention, 2 * sympy.pi)
        weights, parts = wave_weights(kernel, [[sympy.S(sign * k)] for k in orders]), terms()
        return [
            own
            * mp.fsum(c * (-mp.j * sign * k) ** i * mp.expj(sign * k * x) for x, i, c in parts)
            / value_of(volume)
            for k, own in zip(orders, kernel_integrals(kernel, weights, effort))
        ]

    exact, numeric, fourier = (
        result.evalf(digits + 3),
        problem.solve(digits + 3),
        hasattr(problem, "convention"),
    )
    return held_against(
        cross_checked(exact, numeric, digits, exact._compared(numeric), "the solver in ball arithmetic"),
        f"the measurements of the recovered signal, by {source_of(kernel)}",
        measured(problem.measurements, digits),
        waves if fourier else moments,
        reach_of(kernel),
        CANCELLED if fourier else 0,
    )


def _sampled_terms(sampling: SamplingCoefficients, shift: sympy.Expr) -> dict[int, Any]:
    """Return the samples of one shift, by the lambdified pieces of the kernel."""
    found, step = {}, sampling.step
    for formula, *ends in pieces_of(sampling.kernel):
        piece = compiled(formula, sampling.variables)
        for i in range(*(sympy.ceiling((end + shift) / step) for end in ends)):
            found[i] = piece(value_of(i * step - shift))
    return found


@cross_check.register
def _samples(result: SampledShiftSolution, digits: int, subs: Substitutions) -> CrossCheck:
    result = exact_values(result, subs)
    problem = result._problem
    given = dict(zip(problem.indices, measured(problem.measurements, digits)))
    indices = sorted(set(given).union(*(_sampled_terms(result.sampling, x) for x in result.shifts)))

    def samples(effort: int) -> list[Any]:
        totals = dict.fromkeys(indices, mp.zero)
        for x, a in zip(result.shifts, result.amplitudes):
            for i, value in _sampled_terms(result.sampling, x).items():
                totals[i] += value_of(a) * value
        return list(totals.values())

    check = CrossCheck(result.evalf(digits + 3), None, digits, digits)
    return held_against(
        check, "the samples of the recovered signal", [given.get(i, 0) for i in indices], samples, None
    )


@cross_check.register
def _coefficients(sampling: SamplingCoefficients, digits: int, subs: Substitutions) -> CrossCheck:
    sampling = sampling._substituted(subs)
    shifts, (x,) = [sympy.Rational(place) * sampling.step for place in _PLACES], sampling.variables
    expected = mpmath_values(
        [f.subs(x, shift) for shift in shifts for f in sampling.functions], {}, digits + 5
    )

    def sums(effort: int) -> list[Any]:
        coefficients, found = compiled(sampling._formula(), [sampling.index]), []
        for samples in (_sampled_terms(sampling, shift) for shift in shifts):
            found += [
                mp.fdot(row, samples.values()) for row in zip(*(coefficients(mp.mpf(i)) for i in samples))
            ]
        return found

    check = CrossCheck(tuple(expected), None, digits, digits)
    return held_against(check, "the sums over the samples of one shift", expected, sums, None)
