"""The formulas of an operator, and the functions recovered with it, held against quadrature."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy
from sympy import oo

from ..._support.limits import checked_digits
from ...arithmetic.balls.formulas import enclose, evaluated, exact_order
from ...arithmetic.balls.numbers import Ball, log2_size, to_mp
from ...arithmetic.integrals.cells import Cell, cells
from ...arithmetic.integrals.quadrature import quadrature
from ...arithmetic.integrals.recurrence import BESSEL_AND_AIRY
from ...arithmetic.precision import bits_for, digits_in, precision, working_bits
from ...derive.operators.bases import exact_basis
from ...derive.operators.deltas import DeltaCoefficients
from ...derive.operators.operator import DifferentialOperator
from ...derive.operators.recurrences import MomentCombination, MomentRecurrence
from ...errors import InputError, PrecisionError
from ...lambdify.function import mpmath_values
from ...lambdify.standalone.numerics import mp
from ...recover.in_mpmath import problem_of
from ...recover.piecewise.function import PiecewiseFunction
from ...recover.piecewise.numeric.model import sample_moments
from ...results.cross_check import CrossCheck, cross_checked, shared_digits, with_comparison
from ...results.printable import Substitutions
from . import cross_check, exact_values
from .definitions import held_against, line_integrals
from .solutions import against_solver, measured

_FAR = sympy.Integer(2) ** 24
_NEAR = sympy.Rational(1, 2**400)


def _integral(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, powers: Sequence[int]
) -> list[Ball]:
    return quadrature([Cell(formula, ((x, low, high),))], [((k,), (sympy.S.Zero,)) for k in powers])


def _applied(
    formula: MomentCombination, values: Mapping[sympy.Symbol, sympy.Expr], k: int, moments: Sequence[Ball]
) -> list[Ball]:
    """Return each c_s(k) m_(k+s), with c_s from the lambdified path at the working precision."""
    factors = mpmath_values(
        [c for _, c in formula._terms], {**values, formula.k: sympy.Integer(k)}, digits_in(working_bits())
    )
    return [
        enclose(c) * moments[k + s] if k + s >= 0 else enclose(c)
        for (s, _), c in zip(formula._terms, factors)
    ]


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

    if sympy.Tuple(*result.basis).has(*BESSEL_AND_AIRY):  # the solver would integrate them for minutes
        check = CrossCheck(result.evalf(digits + 3), None, digits, digits)
    else:
        check = against_solver(result, replace(problem, most=len(result.jumps)), digits)
    what = "the moments of the recovered function, by quadrature"
    return held_against(check, what, measured(problem.measurements, digits), moments)


@cross_check.register
def _combination(formula: MomentCombination, digits: int, subs: Substitutions) -> CrossCheck:
    """Compare with quadrature of x^k Dg, for a test function that vanishes to high order at its ends."""
    digits, values = checked_digits(digits) + 3, formula._values_of(subs)
    operator, count = formula._substituted(subs).operator, formula.operator.order + 3
    x, ends = operator.variable, (sympy.Rational(-1, 3), sympy.Rational(5, 4))
    g = sympy.exp(x) * ((x - ends[0]) * (ends[1] - x)) ** operator.order

    def combined() -> list[Ball]:
        moments = _integral(g, x, *ends, range(count + max(0, formula._terms[-1][0])))
        return [sum(_applied(formula, values, k, moments), Ball(0)) for k in range(count)]

    direct = evaluated(lambda: _integral(operator(g), x, *ends, range(count)), digits, 0)
    return cross_checked(
        tuple(evaluated(combined, digits, 0)),
        tuple(direct),
        digits - 3,
        what="quadrature of x^k Dg, for a test function",
    )


@cross_check.register
def _recurrence(formula: MomentRecurrence, digits: int, subs: Substitutions) -> CrossCheck:
    """Solve the ODE numerically between the points, and compare the last term with minus the others.

    Both sides may be 0, as for odd moments. So their difference is held against the size of the terms, in
    which a moment counts as no smaller than the lesser of its neighbours.
    """
    values, numeric = formula._values_of(subs), formula._substituted(subs)
    count = formula.operator.order + 3
    with precision(bits_for(digits) + 64):
        moments = _weight_moments(numeric.operator, numeric.points, count + max(0, formula._terms[-1][0]))
        sizes = [abs(m).mid() for m in moments]
        sizes = [
            max(size, min(sizes[max(k - 1, 0) : k] + sizes[k + 1 : k + 2])) for k, size in enumerate(sizes)
        ]
        rows, gaps = [_applied(formula, values, k, moments) for k in range(count)], []
        for k, row in enumerate(rows):
            scale = sum(abs(term).mid() for term in _applied(formula, values, k, list(map(Ball, sizes))))
            gaps += [sum(row, Ball(0)) / scale] if scale else []
        sides = [(to_mp(row[-1]), to_mp(-sum(row[:-1], Ball(0)))) for row in rows]
        agreed, reached = (
            min((shared_digits(0, to_mp(Ball(part(gap))), digits) for gap in gaps), default=0)
            for part in (Ball.mid, lambda gap: 10 * gap.rad())
        )
    exact, others = zip(*sides)
    what = "the moments of a numeric solution of the ODE"
    return with_comparison(CrossCheck(exact, others, digits, digits), what, agreed, reached)


@cross_check.register
def _deltas(formula: DeltaCoefficients, digits: int, subs: Substitutions) -> CrossCheck:
    """Compare with Green's formula by quadrature, for a test function that breaks at the point."""
    digits, values, numeric = checked_digits(digits) + 3, formula._values_of(subs), formula._substituted(subs)
    operator, point, order = numeric.operator, numeric.point, formula.operator.order
    x, t = operator.variable, sympy.Dummy("t", real=True)
    sides = [
        (sympy.exp(rate * (x - point)) * (x - point - end) ** order, end)
        for rate, end in ((2, 1), (sympy.Rational(-1, 3), -1))
    ]
    derivatives = [sympy.diff(g, x, n).xreplace({x: point}) for g, _ in sides for n in range(order)]
    closed = mpmath_values(formula.coefficients, values | dict(zip(formula.variables, derivatives)), digits)

    def green() -> list[Ball]:
        tests = [(point - x) ** i / math.factorial(i) for i in range(order)]  # each picks out one coefficient
        parts = [
            [(g * operator.adjoint()(phi) - phi * operator(g), end) for g, end in sides] for phi in tests
        ]

        def side(f: sympy.Expr, end: sympy.Expr) -> Ball:
            return _integral(f.xreplace({x: point + end * t}), t, sympy.S.Zero, sympy.S.One, [0])[0]

        return [sum((side(f, end) for f, end in row), Ball(0)) for row in parts]

    return cross_checked(
        tuple(closed), tuple(evaluated(green, digits, 0)), digits - 3, what="Green's formula, by quadrature"
    )


def _is_integrable(u: sympy.Expr, x: sympy.Symbol, end: sympy.Expr, inward: int) -> bool:
    """Tell from one value whether a solution falls rapidly at infinity, or is integrable at a finite end."""
    with precision(1000):
        if end.is_infinite:
            return log2_size(enclose(u, {x: enclose(-inward * _FAR)})) < -2000
        return log2_size(enclose(u * _NEAR, {x: enclose(end + inward * _NEAR)})) < -10


def _weight_moments(operator: DifferentialOperator, points: Sequence[sympy.Expr], count: int) -> list[Ball]:
    """Return the moments of one function that solves the ODE between the points, and has moments.

    The numeric solver needs a finite interval without singular points. Elsewhere a closed form is integrated.
    """
    finite = [point for point in points if not point.is_infinite]
    if len(finite) == len(points):
        try:
            return sample_moments(operator._table(), points, count)
        except InputError:  # a singular point lies between the breaks
            pass
    x, region = operator.variable, []
    ordered = [
        *[-oo] * (-oo in points),
        *(finite[j] for j in exact_order([[p] for p in finite])),
        *[oo] * (oo in points),
    ]
    for n, (a, b) in enumerate(itertools.pairwise(ordered)):
        left = a if a != -oo else b - 2 if b != oo else sympy.S.Zero
        inside = (4 * left + 3 * (b if b != oo else left + 2)) / 7
        basis = exact_basis(operator, (sympy.Rational(inside.evalf(15)),)) or ()
        usable = [u for u in basis if _is_integrable(u, x, a, 1) and _is_integrable(u, x, b, -1)]
        region += cells(sympy.Add(*((1 + 2 * n + i) * u for i, u in enumerate(usable))), [(x, a, b)])
    if not region:
        raise PrecisionError(
            f"a cross-check needs a solution of {operator} in closed form with moments, and found none"
        )
    return quadrature(region, [((k,), (sympy.S.Zero,)) for k in range(count)])
