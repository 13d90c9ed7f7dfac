"""Integrals of x^k exp(rate . x) times a piecewise formula: exactly where possible, or by quadrature."""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import sympy
from sympy import oo

from .._limits import quoted
from .._progress import progress
from ..errors import InputError, PrecisionError, SamplingError
from .balls import Ball, RealBall, holds_zero, log2_size, widened
from .cells import Cell
from .deadline import OutOfTime, within
from .fields import as_exponentials, real_form
from .formulas import accurate_ball, enclose, sampled
from .precision import Imprecise, digits_in, precision, working_bits

Index = tuple[int, ...]
Weight = tuple[Index, tuple[sympy.Expr, ...]]  # the powers k, and the rates

_SECONDS_FOR_ONE = 5  # for an integral that is left to SymPy
_SECONDS_FOR_ALL = 60
_MAX_EVALUATIONS = 300_000


class NoClosedForm(PrecisionError):
    """An integral was not found exactly."""


def exponential_terms(
    expression: sympy.Expr, variables: Sequence[sympy.Symbol]
) -> dict[tuple[Index, sympy.Expr], sympy.Expr] | None:
    """Write an expression as a sum of c x^k exp(p(x)), p a polynomial with p(0) = 0: {(k, p): c}, or None."""
    terms: dict[tuple[Index, sympy.Expr], list[sympy.Expr]] = defaultdict(list)
    for term in sympy.Add.make_args(sympy.expand(as_exponentials(expression, variables), power_base=False)):
        constant, rest = sympy.factor_terms(term).as_independent(*variables, as_Add=False)
        powers, exponent = [0] * len(variables), sympy.S.Zero
        for part in sympy.Mul.make_args(rest):
            base, power = part.as_base_exp()
            if base in variables and power.is_Integer and power > 0:
                powers[variables.index(base)] += int(power)
            elif not base.has(*variables) and power.is_polynomial(*variables):
                exponent += power * sympy.log(base)
            else:
                return None
        offset, exponent = sympy.expand(exponent).as_independent(*variables, as_Add=True)
        terms[tuple(powers), exponent].append(constant * sympy.exp(offset))
    return {key: sympy.Add(*parts) for key, parts in terms.items()}


def _at_infinity(a: sympy.Expr, b: sympy.Expr, end: sympy.Expr) -> sympy.Expr:
    """Return the limit 0 of x^n exp(a x^2 + b x), after checking that it is one."""
    decay = sympy.re(a) if a != 0 else sympy.re(b) * sympy.sign(end)
    if decay.is_negative:
        return sympy.S.Zero
    if decay.is_nonnegative:
        raise InputError("the integral diverges")
    raise NoClosedForm(
        f"the integral converges only if {decay} < 0: declare its symbols positive, as in Symbol('s', positive=True)"
    )


@functools.lru_cache(maxsize=4096)
def _power_integral(n: int, a: sympy.Expr, b: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Return the integral of x^n exp(a x^2 + b x), by parts."""

    def boundary(power: int) -> sympy.Expr:
        left, right = (
            _at_infinity(a, b, e) if e.is_infinite else e**power * sympy.exp(a * e**2 + b * e)
            for e in (low, high)
        )
        return right - left

    if a == 0 and b == 0:
        return sympy.expand(boundary(n + 1) / (n + 1))
    lower = [_power_integral(m, a, b, low, high) for m in range(n)]
    if a == 0:
        return sympy.expand((boundary(n) - (n * lower[-1] if n else 0)) / b)
    if n:
        return sympy.expand(
            (boundary(n - 1) - b * lower[-1] - ((n - 1) * lower[-2] if n > 1 else 0)) / (2 * a)
        )
    boundary(0)
    root = sympy.sqrt(-a)
    left, right = (
        sympy.sign(e) if e.is_infinite else sympy.erf(root * e - b / (2 * root)) for e in (low, high)
    )
    return sympy.sqrt(sympy.pi) / (2 * root) * sympy.exp(sympy.expand(-(b**2) / (4 * a))) * (right - left)


def _on_half_circle(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> sympy.Expr | None:
    """Substitute a cosine where the square root of a quadratic vanishes at both ends: x then runs over [0, pi]."""
    roots = [p for p in formula.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q == 2 and p.has(x)]
    scales = {
        p: sympy.cancel(p.base / ((x - low) * (high - x))) for p in roots if low.is_finite and high.is_finite
    }
    if not scales or any(scale.has(x) for scale in scales.values()):
        return None
    radius, height = (high - low) / 2, sympy.Dummy()
    plain = formula.xreplace({p: (sympy.sqrt(scale) * height) ** p.exp.p for p, scale in scales.items()})
    return sympy.expand(plain * height).xreplace(
        {height: radius * sympy.sin(x), x: low + radius * (1 - sympy.cos(x))}
    )


def _under_root(formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr | None:
    """Integrate P / sqrt(Q), with Q an arch of a parabola, as R sqrt(Q) plus a multiple of an arcsine."""
    bases = {p.base for p in formula.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q == 2 and p.has(x)}
    if len(bases) != 1 or not (base := bases.pop()).is_polynomial(x) or sympy.degree(base, x) != 2:
        return None
    top, (a, b, c) = sympy.cancel(formula * sympy.sqrt(base)), sympy.Poly(base, x).all_coeffs()
    if not (a.is_negative and top.is_polynomial(x) and all(base.subs(x, e).is_nonnegative for e in (low, high))):
        return None
    rest, factor = sympy.Poly(top, x), sympy.S.Zero
    while (n := rest.degree()) > 0:  # the derivative of x^(n-1) sqrt(Q) takes away the highest power
        term = rest.LC() / (n * a) * x ** (n - 1)
        rest, factor = rest - sympy.Poly(term.diff(x) * base + term * base.diff(x) / 2, x), factor + term
    arcsine = sympy.asin(-(2 * a * x + b) / sympy.sqrt(b**2 - 4 * a * c)) / sympy.sqrt(-a)
    primitive = factor * sympy.sqrt(base) + rest.as_expr() * arcsine
    return sympy.expand(primitive.subs(x, high) - primitive.subs(x, low))


def _integrate(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> tuple[sympy.Expr, bool]:
    """Return one integral, and whether it was left to SymPy."""
    terms = exponential_terms(formula, [x])
    circular = None if terms is not None else _on_half_circle(formula, x, low, high)
    if circular is not None and (terms := exponential_terms(circular, [x])) is not None:
        low, high = sympy.S.Zero, sympy.pi
    if terms is not None and all(sympy.degree(p, x) <= 2 for _, p in terms):
        parts = (
            c * _power_integral(n, p.coeff(x, 2), p.coeff(x, 1), low, high) for ((n,), p), c in terms.items()
        )
        return sympy.expand_mul(sympy.Add(*parts)), False
    if (value := _under_root(formula, x, low, high)) is not None:
        return value, False
    try:
        value = within(_SECONDS_FOR_ONE, lambda: sympy.integrate(formula, (x, low, high), conds="piecewise"))
    except Exception:  # it ran out of time, or into one of SymPy's many gaps
        value = sympy.nan
    if value.has(
        sympy.Integral,
        sympy.Piecewise,
        sympy.nan,
        sympy.zoo,
        oo,
        -oo,
        sympy.AccumBounds,
        sympy.exp_polar,
        sympy.meijerg,
    ):
        raise NoClosedForm(f"SymPy finds no closed form for the integral of {quoted(formula, 60)}")
    return value, True


@functools.lru_cache(maxsize=8192)
def _cell_integral(cell: Cell, weight: Weight) -> tuple[sympy.Expr, bool]:
    variables = [x for x, _, _ in cell.limits]
    if len(variables) > 1 and not any(end.has(*variables) for _, *ends in cell.limits for end in ends):
        own, rest = sympy.expand_power_exp(cell.formula).as_independent(*variables[1:], as_Add=False)
        if not rest.has(variables[0]):  # a product on a box
            first, doubtful = _cell_integral(Cell(own, cell.limits[:1]), (weight[0][:1], weight[1][:1]))
            second, also = _cell_integral(Cell(rest, cell.limits[1:]), (weight[0][1:], weight[1][1:]))
            return first * second, doubtful or also
    x, low, high = cell.limits[-1]
    value, doubtful = _integrate(
        cell.formula * x ** weight[0][-1] * sympy.exp(weight[1][-1] * x), x, low, high
    )
    if len(variables) == 1:
        return value, doubtful
    value, also = _cell_integral(Cell(value, cell.limits[:-1]), (weight[0][:-1], weight[1][:-1]))
    return value, doubtful or also


def _with_real_variables(cell: Cell) -> Cell:
    real = {x: sympy.Symbol(f"_{x.name}", real=True) for x, _, _ in cell.limits}
    return Cell(
        cell.formula.xreplace(real),
        tuple(tuple(part.xreplace(real) for part in limits) for limits in cell.limits),
    )


@functools.lru_cache(maxsize=256)
def _exact_or_reason(region: tuple[Cell, ...], weights: tuple[Weight, ...]) -> tuple[sympy.Expr, ...] | str:
    def compute() -> list[list[tuple[sympy.Expr, bool]]]:
        real = [_with_real_variables(cell) for cell in region]
        return [[_cell_integral(cell, weight) for cell in real] for weight in progress(weights, "integrals")]

    try:
        table = within(_SECONDS_FOR_ALL, compute)
        values = tuple(sympy.Add(*(value for value, _ in row)) for row in table)
        if not sympy.Tuple(*(cell.formula for cell in region), *weights).has(sympy.I):
            values = tuple(real_form(value) if value.has(sympy.I) else value for value in values)
        if any(doubtful for row in table for _, doubtful in row) and not any(
            c.formula.has(sympy.DiracDelta) for c in region
        ):
            _confirm(region, weights, values)
    except NoClosedForm as error:
        return str(error)
    except OutOfTime:
        return f"the exact integrals take more than {_SECONDS_FOR_ALL} s"
    return values


def _confirm(region: Sequence[Cell], weights: Sequence[Weight], values: Sequence[sympy.Expr]) -> None:
    """Hold SymPy's integrals, which are sometimes wrong, to a rough quadrature."""
    variables = {x for cell in region for x, _, _ in cell.limits}

    def fixed(e: sympy.Expr) -> sympy.Expr:
        return e.xreplace({s: sampled(s) for s in e.free_symbols - variables})

    numeric = [Cell(fixed(c.formula), tuple((x, fixed(a), fixed(b)) for x, a, b in c.limits)) for c in region]
    try:
        with precision(30):
            rough = quadrature(numeric, [(k, tuple(map(fixed, rates))) for k, rates in weights], 20_000)
        exact = [accurate_ball(sampled(value), 15) for value in values]
    except (SamplingError, Imprecise):
        raise NoClosedForm("SymPy's closed form of an integral could not be checked numerically") from None
    if not all(holds_zero(widened(a - b, 10 * a.rad() + abs(b) * 1e-7)) for a, b in zip(rough, exact)):
        raise NoClosedForm("SymPy's closed form of an integral disagrees with quadrature")


def exact_integrals(region: Sequence[Cell], weights: Sequence[Weight]) -> tuple[sympy.Expr, ...]:
    """Return the integral over the cells for each weight, or raise `NoClosedForm`."""
    values = _exact_or_reason(tuple(region), tuple(weights))
    if isinstance(values, str):
        raise NoClosedForm(f"{values}. Pass digits to go on by quadrature")
    return values


@functools.lru_cache(maxsize=64)
def _rule(level: int, bits: int, infinite_ends: int) -> list[tuple[RealBall, RealBall]]:
    """Return (offset, weight) of the double-exponential rule with the step 2^-level.

    On a finite range of length 1, a positive offset counts from the left end and a negative one from the right.
    """
    rule: list[tuple[RealBall, RealBall]] = []
    for j in itertools.count():
        t = RealBall((j, -level))
        u, speed = RealBall.pi() / 2 * t.sinh(), RealBall.pi() / 2 * t.cosh() / 2**level
        if u > bits * (0.7 if not infinite_ends else 1.4) + 5:
            return [(x.mid(), w.mid()) for x, w in rule]
        for sign in (1, -1)[: 1 + bool(j)]:
            if infinite_ends:
                v = sign * u
                rule.append(
                    (v.sinh(), speed * v.cosh()) if infinite_ends == 2 else (v.exp(), speed * v.exp())
                )
            else:
                rule.append((sign / (1 + (2 * u).exp()), speed / (2 * u.cosh() ** 2)))
    raise AssertionError


def _nodes(low: Any, high: Any, level: int, bits: int) -> list[tuple[Ball, Any]]:
    rule = _rule(level, bits, (low is None) + (high is None))
    if low is None or high is None:
        return [(Ball(x) if low is high else high - x if low is None else low + x, w) for x, w in rule]
    return [(((low if x > 0 else high) + x * (high - low)).mid(), w * (high - low)) for x, w in rule]


def _cell_sums(
    cell: Cell,
    weights: Sequence[tuple[Index, tuple[Ball, ...]]],
    level: int,
    bits: int,
    point: dict[sympy.Symbol, Ball],
    count: list[int],
) -> list[Ball]:
    """Apply the rule to the variables that `point` leaves open."""
    x, *ends = cell.limits[len(point)]
    low, high = (None if end.is_infinite else enclose(end, point).mid() for end in ends)
    innermost = len(point) == len(cell.limits) - 1
    keys = [(k[1:], rates[1:]) for k, rates in weights]
    distinct = {(k, tuple(map(id, rates))): (k, rates) for k, rates in keys}
    slots = [list(distinct).index((k, tuple(map(id, rates)))) for k, rates in keys]
    sums = [Ball(0)] * len(weights)
    for node, size in _nodes(low, high, level, bits):
        if innermost:
            count[0] += 1
            inner = [enclose(cell.formula, point | {x: node})]
        else:
            inner = _cell_sums(cell, list(distinct.values()), level, bits, point | {x: node}, count)
        inner = [(value * size).mid() if value.is_finite() else Ball(0) for value in inner]
        if any(not value.is_zero() and log2_size(value) > -1e5 for value in inner):
            waves = {id(rates[0]): (rates[0] * node).exp().mid() for _, rates in weights}
            sums = [
                s + inner[slot] * node ** k[0] * waves[id(rates[0])]
                for s, slot, (k, rates) in zip(sums, slots, weights)
            ]
    return sums


def quadrature(
    region: Sequence[Cell], weights: Sequence[Weight], budget: int = _MAX_EVALUATIONS
) -> list[Ball]:
    """Return the integrals, aiming at the working precision within a budget of evaluations.

    The radius is the change on the last halving of the step: an estimate, which is generous as a rule.
    """
    bits, dimension = working_bits(), len(weights[0][0])
    with precision(2 * bits + 64):
        rates = {rate: enclose(rate) for _, own in weights for rate in own}
        numeric = [(k, tuple(rates[rate] for rate in own)) for k, own in weights]
        previous: list[Ball] = []
        for level in progress(range(1 if dimension > 2 else 2, 20), "quadrature"):
            count = [0]
            parts = [_cell_sums(cell, numeric, level, bits, {}, count) for cell in region]
            sums = [sum(column, Ball(0)).mid() for column in zip(*parts)] or [Ball(0)] * len(weights)
            changes = [abs(a - b) for a, b in zip(sums, previous)]
            floor = max(abs(s).mid() for s in sums[:3]) / 2**20
            settled = all(
                change <= abs(s).max(floor) * RealBall((1, -bits)) for change, s in zip(changes, sums)
            )
            if previous and (settled or count[0] * 2**dimension > budget):
                break
            previous = sums
        errors = [change + abs(s).max(floor) * RealBall((1, -bits)) for change, s in zip(changes, sums)]
        return [widened(s, error, real=s.imag.is_zero()) for s, error in zip(sums, errors)]


def refuse_if_stalled(values: list[Ball], history: list[int]) -> list[Ball]:
    """Pass on integrals, unless they are no more accurate than they were at the last, lower precision."""
    history.append(
        max((value.rel_accuracy_bits() for value in values if not value.is_exact()), default=working_bits())
    )
    if history[1:] and history[-1] <= history[-2]:
        raise PrecisionError(
            f"the integrals could be found to {max(0, digits_in(history[-1]))} digits only: ask for fewer"
        )
    return values


def algebraic_decay(region: Sequence[Cell]) -> float:
    """Return p if the formula falls off like |x|^-p in some direction; infinity if it falls faster."""
    slowest = math.inf
    for cell in region:
        for signs in itertools.product((-1, 0, 1), repeat=len(cell.limits)):
            if not any(signs) or any(
                s and not ends[s > 0].is_infinite for s, (_, *ends) in zip(signs, cell.limits)
            ):
                continue
            sizes = []
            for distance in (sympy.Integer(2) ** 200, sympy.Integer(2) ** 1200):
                point: dict[sympy.Expr, sympy.Expr] = {}
                for s, (x, low, high) in zip(signs, cell.limits):
                    finite = [end.xreplace(point) for end in (low, high) if not end.is_infinite]
                    point[x] = (
                        s * distance
                        if s
                        else sympy.Add(*finite) / 2
                        if len(finite) == 2
                        else sympy.Add(*finite) + (1 if high.is_infinite else -1)
                    )
                symbols = {s: s for s in cell.formula.free_symbols} | point
                try:
                    with precision(3000):
                        sizes.append(
                            log2_size(
                                enclose(cell.formula, {s: enclose(sampled(v)) for s, v in symbols.items()})
                            )
                        )
                except InputError:
                    sizes.append(math.inf)
            if all(map(math.isfinite, sizes)) and sizes[0] > -2000:
                slowest = min(slowest, (sizes[0] - sizes[1]) / 1000)
    return slowest
