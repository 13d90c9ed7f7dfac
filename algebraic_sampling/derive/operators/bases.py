"""Closed forms for the solutions of an ODE, where they can be had quickly."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import sympy

from ..._support.deadline import within
from ...arithmetic.balls.arrays import Array, ball_array
from ...arithmetic.balls.formulas import accurate_ball, enclose, enclose_all, is_rigorous, vanishes
from ...arithmetic.balls.numbers import Ball, BallMatrix, BallPolynomial, RealBall, holds_zero, to_float
from ...arithmetic.balls.roots import isolate_roots
from ...arithmetic.exact.factoring import factor, irreducible_roots
from ...arithmetic.exact.fields import ExactField
from ...arithmetic.precision import Imprecise, working_bits
from .operator import DifferentialOperator

_SECONDS = 5


def _exponentials(rates: Sequence[tuple[sympy.Expr, int]], real: bool, x: sympy.Symbol) -> list[sympy.Expr]:
    """Return x^n exp(rate x), with cosines and sines for the conjugate rates of a real operator."""
    basis = []
    for _, _, rate, count in sorted(
        ((round(z.real, 9), abs(z.imag), r, n) for r, n in rates for z in [complex(accurate_ball(r))]),
        key=lambda t: t[:2],
    ):
        waves = [sympy.exp(rate * x)]
        if real and not holds_zero(accurate_ball(rate).imag):
            growth, frequency = (
                (sympy.re(rate), sympy.im(rate)) if rate.has(sympy.CRootOf) else rate.as_real_imag()
            )
            waves = [
                sympy.exp(growth * x) * f(frequency * x)
                for f in (sympy.cos, sympy.sin)
                if accurate_ball(rate).imag > 0
            ]
        basis += [x**n * wave for n in range(count) for wave in waves]
    return basis


def _positive(base: sympy.Expr, x: sympy.Symbol, samples: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the modulus of a polynomial, without Abs if it has one sign at all the samples."""
    signs = {bool(accurate_ball(base.xreplace({x: sample})).real > 0) for sample in samples}
    return sympy.Abs(base) if len(signs) > 1 else base if signs.pop() else -base


def _first_order(operator: DifferentialOperator, samples: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    x = operator.variable
    real = sympy.Dummy(real=True)
    ratio = sympy.cancel(-operator.coefficients[0] / operator.coefficients[1]).xreplace({x: real})
    factors = []
    for term in sympy.Add.make_args(
        sympy.expand_mul(sympy.integrals.rationaltools.ratint(ratio, real).xreplace({real: x}))
    ):
        power, logarithm = term.as_independent(x, as_Add=False)
        if not isinstance(logarithm, sympy.log):
            factors.append(sympy.exp(term))
        else:
            factors.append(
                (logarithm.args[0] if power.is_Integer else _positive(logarithm.args[0], x, samples)) ** power
            )
    return [sympy.Mul(*factors)]


def _by_dsolve(operator: DifferentialOperator) -> list[sympy.Expr]:
    f = sympy.Function("f")(operator.variable)
    general = sympy.dsolve(operator(f), f).rhs
    constants = sorted(general.free_symbols - {operator.variable}, key=str)
    return [] if general.has(sympy.Order) else [general.diff(c) for c in constants]


@functools.lru_cache(maxsize=64)
def exact_basis(
    operator: DifferentialOperator, samples: tuple[sympy.Expr, ...]
) -> tuple[sympy.Expr, ...] | None:
    """Return a basis in closed form that is valid around each of the sample points, or None."""
    x, real = operator.variable, not any(c.has(sympy.I) for c in operator.coefficients)

    def find() -> list[sympy.Expr]:
        ratios = [sympy.cancel(c / operator.coefficients[-1]) for c in operator.coefficients]
        if not any(ratio.has(x) for ratio in ratios):
            field = ExactField(ratios)
            return _exponentials(
                [
                    (r, n)
                    for monic, n in factor(field, field.elements)
                    for r in irreducible_roots(field, monic)
                ],
                real,
                x,
            )
        basis = _first_order(operator, samples) if operator.order == 1 else _by_dsolve(operator)
        valid = len(basis) == operator.order and is_rigorous(basis)
        for sample in samples if valid else ():
            table = derivative_table(basis, x, enclose(sample))
            valid = (
                valid and all(vanishes(operator(u).xreplace({x: sample}).doit()) for u in basis)
                if not any(u.has(sympy.Abs) for u in basis)
                else valid
            )
            valid = (
                valid
                and not holds_zero(BallMatrix(table.tolist()).det())
                and (not real or all(holds_zero(z.imag) or abs(z.imag) < 1e-15 * abs(z) for z in table.flat))
            )
        return basis if valid else []

    try:
        return tuple(within(_SECONDS, find)) or None
    except Exception:  # SymPy's solvers fail in many ways, and then the series serve
        return None


def numeric_basis(
    table: Sequence[Sequence[Ball]],
    x: sympy.Symbol,
    samples: Sequence[sympy.Expr],
    bits: int,
    tolerance: RealBall,
) -> tuple[sympy.Expr, ...] | None:
    """Return a closed form for a numeric operator with constant coefficients, or of first order.

    An exponent within `tolerance` of an integer is that integer, so that x stays apart from |x|.
    """
    real = all(c.imag.is_zero() for row in table for c in row)

    def number(value: Ball) -> sympy.Expr:
        parts = (
            0 if abs(part) < abs(value) * RealBall((1, 24 - bits)) else part
            for part in (value.real, value.imag)
        )
        return to_float(Ball(*parts), bits)

    try:
        if all(len(row) <= 1 for row in table):
            zeros = next(j for j, row in enumerate(table) if row)
            rates = isolate_roots([row[0] if row else Ball(0) for row in table[zeros:]], working_bits() // 2)
            return tuple(
                _exponentials([(sympy.S.Zero, zeros), *((number(rate), 1) for rate in rates)], real, x)
            )
        poles = isolate_roots(table[1], working_bits() // 2) if len(table) == 2 and real else None
    except Imprecise:
        poles = None
    if poles is None:
        return None
    top, bottom = BallPolynomial([-c for c in table[0]]), BallPolynomial(list(table[1]))
    factors = [
        sympy.exp(sympy.Add(*(number(c) * x**k for k, c in enumerate((top // bottom).integral().coeffs()))))
    ]
    for pole in poles:
        power, offset = top(pole) / bottom.derivative()(pole), x - number(Ball(pole.real))
        whole = round(float(power.real))
        if pole.imag.is_zero() and abs(power - whole) < tolerance * (1 + abs(whole)):
            factors.append(offset**whole)
        elif pole.imag.is_zero():
            factors.append(_positive(offset, x, samples) ** number(power))
        elif pole.imag > 0:
            height = number(Ball(pole.imag))
            factors.append(
                (offset**2 + height**2) ** number(Ball(power.real))
                * sympy.exp(-2 * number(Ball(power.imag)) * sympy.atan(offset / height))
            )
    return (sympy.Mul(*factors),)


def derivative_table(basis: Sequence[sympy.Expr], x: sympy.Symbol, point: Ball) -> Array:
    """Return [n, i]: the n-th derivative of basis function i at a point."""
    entries = [sympy.diff(u, x, n) for n in range(len(basis)) for u in basis]
    return ball_array(enclose_all(entries, {x: point})).reshape(len(basis), len(basis))
