"""What is left to SymPy. Its answers are generic and sometimes wrong, so each is checked."""

from __future__ import annotations

import contextlib
import itertools

import sympy
from sympy import oo

from ..._support.deadline import within
from ...errors import SamplingError
from ..balls.formulas import accurate_ball
from ..balls.numbers import holds_zero, widened
from ..decisions import allowed_values, in_force, substituted
from ..exact.rewriting import best, length
from ..precision import Imprecise, precision
from .ends import critical_values, require_integrable
from .provisos import NoRule, nonzero, sign_of
from .quadrature import quadrature
from .switches import Cell, Weight, factors

_SECONDS = 2
_BRIEF_SECONDS = 0.7  # for a formula in k, which comes quickly or never, and where a name would do
_POINTS = 4  # at which a formula with symbols is held to quadrature
_EVALUATIONS = 6000  # for one rough quadrature
_ROUGH = 1e-4  # A quadrature with a larger relative error confirms nothing.
_LONGER = 3  # An expanded hypergeometric function is preferred until it is so many times as long.
_TRIALS = (sympy.Rational(1, 7), sympy.Rational(8, 9), sympy.Rational(23, 3))  # sizes of its argument
_UNFINISHED = (
    *(sympy.Integral, sympy.Piecewise, sympy.nan, sympy.zoo, oo, -oo),
    *(sympy.AccumBounds, sympy.exp_polar, sympy.polar_lift, sympy.meijerg),
)


def confirm(cell: Cell, weight: Weight, value: sympy.Expr) -> None:
    """Hold an integral to a rough quadrature, at several allowed values of its symbols, or raise `NoRule`."""
    symbols = sympy.Tuple(cell.formula, *cell.limits).free_symbols - {x for x, _, _ in cell.limits}
    agreed = False
    for values in itertools.islice(allowed_values(symbols, in_force(), [value]), _POINTS):
        limits = tuple((x, a.xreplace(values), b.xreplace(values)) for x, a, b in cell.limits)
        numeric, claimed = substituted(cell.formula, values), substituted(value, values)
        if claimed.has(*_UNFINISHED):
            raise NoRule
        with contextlib.suppress(SamplingError, Imprecise):
            with precision(30):
                (rough,) = quadrature([Cell(numeric, limits)], [weight], _EVALUATIONS)
            exact = accurate_ball(claimed, 15)
            if rough.rad() < _ROUGH * (abs(rough).mid() if not holds_zero(exact) else 1):
                if not holds_zero(widened(rough - exact, 10 * rough.rad() + abs(exact) * 1e-7 + 1e-14)):
                    raise NoRule
                agreed = True
    if not agreed:
        raise NoRule


def _stay_on_one_branch(value: sympy.Expr) -> None:
    """State conditions under which a formula is analytic in its symbols."""
    inner = [f.args[-1] for f in value.atoms(sympy.Function)]
    inner += [p.base for p in value.atoms(sympy.Pow) if not p.exp.is_Integer]
    divisors = {p.base for p in value.atoms(sympy.Pow) if p.exp.is_Integer and not sympy.Tuple(*inner).has(p)}
    for critical in sorted(critical_values(value), key=sympy.default_sort_key):
        if critical.has(sympy.core.function.AppliedUndef):  # a function such as gamma, which is safe above 0
            if sign_of(critical.args[0]) < 0:
                raise NoRule
        elif critical in divisors and critical not in inner:
            nonzero(critical)
        else:
            for factor in factors({critical}):
                sign_of(factor)


def sympy_integral(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, brief: bool
) -> sympy.Expr:
    """Return SymPy's integral and state its conditions, or raise `NoRule`."""
    symbolic = bool(sympy.Tuple(formula, low, high).free_symbols - {x})
    if symbolic:
        require_integrable(formula, x, low, high)
    seconds = _BRIEF_SECONDS if brief else _SECONDS
    try:
        value = within(seconds, lambda: sympy.integrate(formula, (x, low, high), conds="none"))
    except Exception:  # it ran out of time, or into one of SymPy's many gaps
        raise NoRule from None
    if value.has(*_UNFINISHED):
        raise NoRule
    if symbolic:
        _stay_on_one_branch(value)
    confirm(Cell(formula, ((x, low, high),)), ((0,), (sympy.S.Zero,)), value)
    return value


def _at_one(series: sympy.hyper) -> sympy.Expr | None:
    """Sum a series that ends at a symbolic place, by Chu and Vandermonde or by Pfaff and Saalschutz."""
    rf, ends = sympy.rf, [-a for a in series.ap if a.is_integer and a.is_nonpositive]
    if not ends or len(series.ap) != len(series.bq) + 1:
        return None
    n, upper = ends[0], list(series.ap)
    upper.remove(-n)
    if len(upper) < 2:
        return rf(series.bq[0] - upper[0], n) / rf(series.bq[0], n) if upper else sympy.KroneckerDelta(n, 0)
    if len(upper) > 2 or sympy.expand(sum(series.bq) - sum(series.ap)) != 1:
        return None
    c, d = series.bq
    return best(rf(c - a, n) * rf(d - a, n) for a in upper) / (rf(c, n) * rf(d, n))


def _expanded(series: sympy.hyper, search: bool) -> sympy.Expr:
    if any(a.is_Integer and a <= 0 for a in series.ap):
        count = min(-a for a in series.ap if a.is_Integer and a <= 0)
        ratios = (
            sympy.prod(sympy.rf(a, n) for a in series.ap)
            / sympy.prod(sympy.rf(b, n) for b in (*series.bq, 1))
            for n in range(count + 1)
        )
        return sympy.Add(*(ratio * series.argument**n for n, ratio in enumerate(ratios)))
    if series.argument == 1 and (closed := _at_one(series)) is not None:
        return closed
    if not series.bq and len(series.ap) < 2:
        return (1 - series.argument) ** -series.ap[0] if series.ap else sympy.exp(series.argument)
    if not search or sympy.Tuple(*series.ap, *series.bq).free_symbols:
        return series
    z, t = series.argument, sympy.Dummy(positive=True)
    sign = 1 if z.is_positive else -1 if z.is_negative else 0
    general = series if z.is_number else sympy.hyper(series.ap, series.bq, sign * t)
    with contextlib.suppress(Exception):  # SymPy runs out of time, or into one of its gaps
        plain = within(1, lambda: sympy.hyperexpand(general))
        short = length(plain) < _LONGER * length(general) and not plain.has(
            *_UNFINISHED, sympy.I, sympy.hyper
        )
        trials = [v for v in _TRIALS if sign * v < 1 or len(series.ap) <= len(series.bq)]
        gaps = (accurate_ball(plain.subs(t, v), 20) - accurate_ball(general.subs(t, v), 20) for v in trials)
        if (sign or z.is_number) and short and all(map(holds_zero, gaps)):
            return plain.xreplace({t: sign * z})
    return series


def expanded_series(value: sympy.Expr, search: bool) -> sympy.Expr:
    """Write hypergeometric functions by simpler ones, where that is sure to be right.

    With `search`, SymPy's tables are tried for those whose parameters are numbers.
    """
    return value.xreplace({series: _expanded(series, search) for series in value.atoms(sympy.hyper)})
