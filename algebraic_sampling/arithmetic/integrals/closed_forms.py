"""Integrals of x^k exp(rate . x) times a piecewise formula, in closed form."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence

import sympy
from sympy import oo

from ..._support.deadline import OutOfTime, within
from ..._support.limits import quoted
from ..._support.progress import progress
from ...errors import InputError, PrecisionError, SamplingError
from ..balls.formulas import accurate_ball
from ..balls.numbers import holds_zero, widened
from ..decisions import sampled
from ..exact.fields import as_exponentials, real_form
from ..exact.quotients import QuickField
from ..precision import Imprecise, precision
from .breaks import Arrangement
from .cells import Cell
from .euler import euler_integral
from .quadrature import Index, Weight, quadrature

_SECONDS_FOR_ONE = 5  # for an integral that is left to SymPy
_SECONDS_FOR_ALL = 60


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


class _Reciprocal(sympy.Function):
    """1 / (a sum with symbols), kept from `expand`, which would multiply every other divisor into the sum."""


def _divided(value: sympy.Expr) -> sympy.Expr:
    return value.replace(_Reciprocal, lambda total: 1 / total)


def _real(value: sympy.Expr) -> sympy.Expr:
    """Write the integral of a real formula without i."""
    conjugates = {
        r: r.args[0].xreplace({sympy.I: -sympy.I}) for r in value.atoms(_Reciprocal) if r.has(sympy.I)
    }
    if conjugates:
        norms = {r: bar * _Reciprocal(sympy.expand(bar * r.args[0])) for r, bar in conjugates.items()}
        value = sympy.expand(value.xreplace(norms))
    return real_form(value) if value.has(sympy.I) else value


def _at_infinity(a: sympy.Expr, b: sympy.Expr, end: sympy.Expr, assumed: bool) -> sympy.Expr:
    """Return the limit 0 of x^n exp(a x^2 + b x). Where symbols leave that open, it may be `assumed`."""
    decay = sympy.re(a) if a != 0 else sympy.re(b) * sympy.sign(end)
    if decay.is_negative or (assumed and decay.is_nonnegative is None):
        return sympy.S.Zero
    if decay.is_nonnegative:
        raise InputError("the integral diverges")
    raise NoClosedForm(
        f"the integral converges only if {decay} < 0: declare its symbols positive, as in Symbol('s', "
        "positive=True)"
    )


@functools.lru_cache(maxsize=4096)
def _power_integral(
    n: int, a: sympy.Expr, b: sympy.Expr, low: sympy.Expr, high: sympy.Expr, assumed: bool
) -> sympy.Expr:
    """Return the integral of x^n exp(a x^2 + b x), by parts."""

    def boundary(power: int) -> sympy.Expr:
        left, right = (
            _at_infinity(a, b, e, assumed) if e.is_infinite else e**power * sympy.exp(a * e**2 + b * e)
            for e in (low, high)
        )
        return right - left

    if a == 0 and b == 0:
        return sympy.expand(boundary(n + 1) / (n + 1))
    lower = [_power_integral(m, a, b, low, high, assumed) for m in range(n)]
    if a == 0:
        inverse = _Reciprocal(b) if b.is_Add and b.free_symbols else 1 / b
        return sympy.expand((boundary(n) - (n * lower[-1] if n else 0)) * inverse)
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
    """Substitute a cosine where the root of a quadratic vanishes at both ends: x then runs over [0, pi]."""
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
    if not (
        a.is_negative and top.is_polynomial(x) and all(base.subs(x, e).is_nonnegative for e in (low, high))
    ):
        return None
    rest, factor = sympy.Poly(top, x), sympy.S.Zero
    while (n := rest.degree()) > 0:  # the derivative of x^(n-1) sqrt(Q) takes away the highest power
        term = rest.LC() / (n * a) * x ** (n - 1)
        rest, factor = rest - sympy.Poly(term.diff(x) * base + term * base.diff(x) / 2, x), factor + term
    arcsine = sympy.asin(-(2 * a * x + b) / sympy.sqrt(b**2 - 4 * a * c)) / sympy.sqrt(-a)
    primitive = factor * sympy.sqrt(base) + rest.as_expr() * arcsine
    return sympy.expand(primitive.subs(x, high) - primitive.subs(x, low))


def _integrate(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, rules_only: bool
) -> tuple[sympy.Expr, bool]:
    """Return one integral, and whether it was left to SymPy."""
    terms = exponential_terms(formula, [x])
    circular = None if terms is not None else _on_half_circle(formula, x, low, high)
    if circular is not None and (terms := exponential_terms(circular, [x])) is not None:
        low, high = sympy.S.Zero, sympy.pi
    if terms is not None and all(sympy.degree(p, x) <= 2 for _, p in terms):
        parts = (
            c * _power_integral(n, p.coeff(x, 2), p.coeff(x, 1), low, high, rules_only)
            for ((n,), p), c in terms.items()
        )
        return sympy.expand_mul(sympy.Add(*parts)), False
    if (value := _under_root(formula, x, low, high)) is not None:
        return value, False
    value = euler_integral(formula, x, low, high)
    if value is not None and (rules_only or not value.has(sympy.hyper)):  # whose digits would not be proved
        return value, False
    if rules_only and not formula.has(sympy.DiracDelta):
        raise NoClosedForm(f"no rule gives the integral of {quoted(formula, 60)}")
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
def _cell_integral(cell: Cell, weight: Weight, rules_only: bool) -> tuple[sympy.Expr, bool]:
    variables = [x for x, _, _ in cell.limits]
    if len(variables) > 1 and not any(end.has(*variables) for _, *ends in cell.limits for end in ends):
        own, rest = sympy.expand_power_exp(cell.formula).as_independent(*variables[1:], as_Add=False)
        if not rest.has(variables[0]):  # a product on a box
            first, doubtful = _cell_integral(
                Cell(own, cell.limits[:1]), (weight[0][:1], weight[1][:1]), rules_only
            )
            second, also = _cell_integral(
                Cell(rest, cell.limits[1:]), (weight[0][1:], weight[1][1:]), rules_only
            )
            return first * second, doubtful or also
    x, low, high = cell.limits[-1]
    value, doubtful = _integrate(
        cell.formula * x ** weight[0][-1] * sympy.exp(weight[1][-1] * x), x, low, high, rules_only
    )
    if len(variables) == 1:
        return value, doubtful
    value, also = _cell_integral(
        Cell(_divided(value), cell.limits[:-1]), (weight[0][:-1], weight[1][:-1]), rules_only
    )
    return value, doubtful or also


def _with_real_variables(cell: Cell) -> Cell:
    real = {x: sympy.Symbol(f"_{x.name}", real=True) for x, _, _ in cell.limits}
    return Cell(
        cell.formula.xreplace(real),
        tuple(tuple(part.xreplace(real) for part in limits) for limits in cell.limits),
    )


@functools.lru_cache(maxsize=256)
def _exact_or_reason(
    region: tuple[Cell, ...], weights: tuple[Weight, ...], rules_only: bool
) -> tuple[sympy.Expr, ...] | str:
    def compute() -> list[list[tuple[sympy.Expr, bool]]]:
        real = [_with_real_variables(cell) for cell in region]
        return [
            [_cell_integral(cell, weight, rules_only) for cell in real]
            for weight in progress(weights, "integrals")
        ]

    try:
        table = within(_SECONDS_FOR_ALL, compute)
        values = tuple(sympy.Add(*(value for value, _ in row)) for row in table)
        if not sympy.Tuple(*(cell.formula for cell in region), *weights).has(sympy.I):
            values = tuple(map(_real, values))
        values = tuple(map(_divided, values))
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
    if indices := sympy.Tuple(*(k for k, _ in weights)).free_symbols:  # try an even and an odd one
        trials = [dict.fromkeys(indices, sympy.Integer(n)) for n in (2, 3)]
        values = [value.xreplace(trial) for trial in trials for value in values]
        weights = [
            (tuple(map(int, sympy.Tuple(*k).xreplace(trial))), rates)
            for trial in trials
            for k, rates in weights
        ]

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


def _collected(value: sympy.Expr) -> sympy.Expr:
    """Give each product of functions in a sum once, with a factored coefficient."""
    if not value.free_symbols or not value.has(sympy.exp, sympy.sin, sympy.cos):
        return value
    groups = defaultdict(list)
    for term in sympy.Add.make_args(value):
        plain, rest = sympy.sift(sympy.Mul.make_args(term), _is_rational, binary=True)
        groups[sympy.Mul(*rest)].append(sympy.Mul(*plain))
    field = QuickField([sympy.Add(*terms) for terms in groups.values()])
    return sympy.Add(*(field.expression(c) * rest for rest, c in zip(groups, field.elements) if c))


def _is_rational(factor: sympy.Expr) -> bool:
    return not factor.has(sympy.I, sympy.Function) and all(p.exp.is_Integer for p in factor.atoms(sympy.Pow))


def arranged_moments(region: Sequence[Cell], arrangement: Arrangement, count: int) -> list[sympy.Expr]:
    """Return the first moments over cells in one variable, with what the order of their ends implies."""
    signs = arrangement.signs()
    signed = [
        Cell(cell.formula.xreplace(signs), sympy.Tuple(*cell.limits).xreplace(signs).args) for cell in region
    ]
    values = exact_integrals(signed, [((k,), (sympy.S.Zero,)) for k in range(count)])
    return [
        _collected(value.xreplace({dummy: symbol for symbol, dummy in signs.items()})) for value in values
    ]


def exact_integrals(
    region: Sequence[Cell], weights: Sequence[Weight], *, rules_only: bool = False
) -> tuple[sympy.Expr, ...]:
    """Return the integral over the cells for each weight, or raise `NoClosedForm`.

    A power in a weight may be a symbol. With `rules_only` nothing is left to SymPy, which fails slowly,
    and a formula with symbols holds wherever its integral converges.
    """
    values = _exact_or_reason(tuple(region), tuple(weights), rules_only)
    if isinstance(values, str):
        variables = {x for cell in region for x, _, _ in cell.limits}
        symbols = sympy.Tuple(*(sympy.Tuple(*cell) for cell in region)).free_symbols - variables
        first = f"Give {min(symbol.name for symbol in symbols)} a value, and pass" if symbols else "Pass"
        raise NoClosedForm(f"{values}. {first} digits to go on by quadrature")
    return values
