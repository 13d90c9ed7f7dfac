"""Shifts with derivatives, shifts from samples and their coefficients, held against their definitions."""

from __future__ import annotations

from typing import Any

import sympy

from ..._support.records import map_leaves
from ...derive.generalized.sampling import SamplingCoefficients, pieces_of
from ...inputs.conventions import to_integral
from ...lambdify.function import compiled, mpmath_values
from ...lambdify.standalone.numerics import mp
from ...recover.sampled.problem import SampledShiftSolution
from ...recover.shifts.derivatives import DerivativeShiftSolution
from ...results.cross_check import CrossCheck, cross_checked
from ...results.printable import Substitutions
from . import cross_check, exact_values
from .definitions import held_against, kernel_integrals, reach_of, source_of, value_of

_WAVE_FLOOR = 1e-10  # A Fourier coefficient below this share of the largest is lost in cancellation.
_PLACES = (
    "-7/3",
    "1/7",
    "9/11",
)  # The coefficients are tried on one shift at each of these places, in steps.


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
        own, parts = kernel_integrals(kernel, kernel._moment_weights(problem.indices), effort), terms()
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
        weights, parts = kernel._wave_weights([[sympy.S(sign * k)] for k in orders]), terms()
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
        mpmath_values(problem.measurements.values, {}, digits + 5),
        waves if fourier else moments,
        reach_of(kernel),
        _WAVE_FLOOR if fourier else 0,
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
    given = dict(zip(problem.indices, mpmath_values(problem.measurements.values, {}, digits + 5)))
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
