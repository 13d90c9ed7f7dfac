"""Closed forms for the solutions of an ODE, where they can be had quickly."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence

import sympy

from ..._support.deadline import within
from ...arithmetic.balls.arrays import Array, ball_array
from ...arithmetic.balls.formulas import accurate_ball, enclose, enclose_all, is_rigorous
from ...arithmetic.balls.numbers import Ball, BallMatrix, BallPolynomial, RealBall, holds_zero, to_float
from ...arithmetic.balls.roots import isolate_roots
from ...arithmetic.decisions import sampled
from ...arithmetic.equations.annihilator import solves
from ...arithmetic.exact.factoring import factor, irreducible_roots
from ...arithmetic.exact.fields import ExactField
from ...arithmetic.precision import Imprecise, working_bits
from .operator import DifferentialOperator

Point = Mapping[sympy.Symbol, sympy.Expr]  # values of the variable and of the parameters

_SECONDS = 5


def _growth_and_frequency(rate: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Split a rate into its real and imaginary parts. Symbols count as real, and sqrt(-c) as i sqrt(c)."""
    if not rate.free_symbols:
        if holds_zero(accurate_ball(rate).imag):
            return rate, sympy.S.Zero
        return (sympy.re(rate), sympy.im(rate)) if rate.has(sympy.CRootOf) else rate.as_real_imag()
    roots = (p for p in rate.atoms(sympy.Pow) if p.exp == sympy.S.Half and p.base.as_coeff_Mul()[0] < 0)
    turned = rate.xreplace({p: sympy.I * sympy.sqrt(-p.base) for p in roots})
    growth, wave = sympy.expand_mul(turned).as_independent(sympy.I, as_Add=True)
    return growth, sympy.expand_mul(wave / sympy.I)


def _exponentials(rates: Sequence[tuple[sympy.Expr, int]], real: bool, x: sympy.Symbol) -> list[sympy.Expr]:
    """Return x^n exp(rate x), with cosines and sines for the conjugate rates of a real operator."""

    def position(pair: tuple[sympy.Expr, int]) -> tuple[float, float]:
        z = complex(accurate_ball(sampled(pair[0])))
        return round(z.real, 9), abs(z.imag)

    basis = []
    for rate, count in sorted(rates, key=position):
        growth, frequency = _growth_and_frequency(rate) if real else (rate, sympy.S.Zero)
        waves = [sympy.exp(rate * x)]
        if frequency != 0:
            upper = (
                not frequency.could_extract_minus_sign()
                if frequency.free_symbols
                else accurate_ball(rate).imag > 0
            )
            waves = [sympy.exp(growth * x) * f(frequency * x) for f in (sympy.cos, sympy.sin) if upper]
        basis += [x**n * wave for n in range(count) for wave in waves]
    return basis


def _positive(base: sympy.Expr, points: Sequence[Point]) -> sympy.Expr:
    """Return the modulus of a polynomial, without Abs if it has one sign at all the points."""
    signs = {bool(accurate_ball(base.xreplace(point)).real > 0) for point in points}
    return sympy.Abs(base) if len(signs) > 1 else base if signs.pop() else -base


def _first_order(operator: DifferentialOperator, points: Sequence[Point]) -> list[sympy.Expr]:
    x = operator.variable
    real = {s: sympy.Dummy(real=True) for s in (x, *operator._symbols()) if not s.is_real}
    ratio = sympy.cancel(-operator.coefficients[0] / operator.coefficients[1]).xreplace(real)
    variable = real.get(x, x)
    parts = sympy.Add.make_args(sympy.apart(ratio, variable)) if operator._symbols() else [ratio]
    primitive = sympy.Add(*(sympy.integrals.rationaltools.ratint(part, variable) for part in parts))
    powers: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    exponent = sympy.S.Zero
    for term in sympy.Add.make_args(sympy.expand_mul(primitive.xreplace({d: s for s, d in real.items()}))):
        power, logarithm = term.as_independent(x, as_Add=False)
        if isinstance(logarithm, sympy.log):
            powers[sympy.cancel(logarithm.args[0])] += power
        else:
            exponent += term
    factors = ((base if p.is_integer else _positive(base, points)) ** p for base, p in powers.items())
    return [sympy.Mul(sympy.exp(exponent), *factors)]


def _root(value: sympy.Expr, degree: int) -> sympy.Expr:
    """Return a root of a value, real if the value looks so. Any root serves where this is used."""
    if degree % 2 and value.could_extract_minus_sign():
        return -_root(-value, degree)
    return sympy.powdenest(sympy.root(sympy.factor(value), degree), force=True)


def _second_order(operator: DifferentialOperator, points: Sequence[Point]) -> list[sympy.Expr]:
    """Recognize Airy's and Bessel's equations by the normal form u'' + Q u = 0, where y = u exp(-int p/2)."""
    x, (p0, p1, p2) = operator.variable, operator.coefficients
    p = p1 / p2
    potential = sympy.cancel(p0 / p2 - p.diff(x) / 2 - p**2 / 4)
    scale = _first_order(DifferentialOperator([p1, 2 * p2], x), points)[0] if p1 != 0 else sympy.S.One
    if (slope := sympy.cancel(potential.diff(x))) != 0 and not slope.has(x):
        z = -_root(slope, 3) * sympy.cancel(potential / slope)
        return [scale * sympy.airyai(z), scale * sympy.airybi(z)]
    singular = sympy.Poly(p2, x).sqf_part().monic()
    if singular.degree() != 1:
        return []
    # t^2 Q = a t^m + 1/4 - (m v / 2)^2 has the solutions sqrt(t) Z_v(2 sqrt(a) t^(m/2) / m).
    distance = _positive(singular.as_expr(), points)
    t = distance.replace(sympy.Abs, sympy.Id)
    in_t = sympy.cancel((t**2 * potential).xreplace({x: (x - t.coeff(x, 0)) / t.coeff(x)}))
    constant, term = sympy.collect(sympy.expand(in_t), x).as_independent(x, as_Add=True)
    a, m = term.as_coeff_exponent(x)
    if a == 0 or a.has(x) or (t != distance and m != 2):  # with m = 2 both sides have the same equation
        return []
    order, modified = _root((1 - 4 * constant) / m**2, 2), a.could_extract_minus_sign()
    rate = _root(4 * (-a if modified else a) / m**2, 2)
    kinds = (sympy.besseli, sympy.besselk) if modified else (sympy.besselj, sympy.bessely)
    arguments = (t if order.is_integer else distance, distance)
    return [scale * sympy.sqrt(distance) * f(order, rate * s ** (m / 2)) for f, s in zip(kinds, arguments)]


def _by_dsolve(operator: DifferentialOperator) -> list[sympy.Expr]:
    f = sympy.Function("f")(operator.variable)
    general = sympy.dsolve(operator(f), f).rhs
    constants = sorted(general.free_symbols - {operator.variable} - operator._symbols(), key=str)
    return [] if general.has(sympy.Order) else [general.diff(c) for c in constants]


@functools.lru_cache(maxsize=64)
def exact_basis(
    operator: DifferentialOperator,
    samples: tuple[sympy.Expr, ...],
    values: tuple[tuple[sympy.Symbol, sympy.Expr], ...] = (),
) -> tuple[sympy.Expr, ...] | None:
    """Return a basis in closed form that is valid around each of the sample points, or None.

    Exact algebra confirms that each function is a solution. The `values` of the operator's symbols only
    choose among such forms, and show that the functions are independent.
    """
    x, real = operator.variable, not any(c.has(sympy.I) for c in operator.coefficients)

    def find() -> list[sympy.Expr]:
        ratios = [sympy.cancel(c / operator.coefficients[-1]) for c in operator.coefficients]
        if not any(ratio.has(x) for ratio in ratios):
            field = ExactField(ratios)
            parts = factor(field, field.elements)
            rates = [(r, n) for monic, n in parts for r in irreducible_roots(field, monic)]
            basis = _exponentials(rates, real, x)
            return basis if len(basis) == operator.order else _exponentials(rates, False, x)
        points = [{x: sample, **dict(values)} for sample in samples]
        special = {1: _first_order, 2: _second_order}.get(operator.order)
        basis = (special(operator, points) if special else []) or _by_dsolve(operator)
        smooth = (u.replace(sympy.Abs, sympy.Id) for u in basis)
        if (
            len(basis) != operator.order
            or not is_rigorous(basis)
            or not all(solves(u, operator.coefficients, x) for u in smooth)
        ):
            return []
        numeric = [u.xreplace(dict(values)) for u in basis]
        for point in points:
            table = derivative_table(numeric, x, enclose(point[x]))
            if holds_zero(BallMatrix(table.tolist()).det()) or (
                real and not all(holds_zero(z.imag) or abs(z.imag) < 1e-15 * abs(z) for z in table.flat)
            ):
                return []
        return basis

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
            factors.append(_positive(offset, [{x: sample} for sample in samples]) ** number(power))
        elif pole.imag > 0:
            height = number(Ball(pole.imag))
            factors.append(
                (offset**2 + height**2) ** number(Ball(power.real))
                * sympy.exp(-2 * number(Ball(power.imag)) * sympy.atan(offset / height))
            )
    return (sympy.Mul(*factors),)


def derivative_table(basis: Sequence[sympy.Expr], x: sympy.Symbol, point: Ball) -> Array:
    """Return [n, i]: the n-th derivative of basis function i at a point."""
    t = sympy.Dummy(real=True)
    entries = [sympy.diff(u.xreplace({x: t}), t, n) for n in range(len(basis)) for u in basis]
    return ball_array(enclose_all(entries, {t: point})).reshape(len(basis), len(basis))
