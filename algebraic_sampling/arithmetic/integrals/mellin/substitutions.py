"""An integral as a sum of Mellin transforms: substitutions that lead to them, and the rules for a term."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator

import sympy
from sympy import S, exp, log, oo
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.simplify.fu import TR8

from ...decisions import settled
from ...exact.fields import as_exponentials
from ...exact.rewriting import best
from ...exact.taylor import NotAnalytic, derivatives_at_zero
from ..provisos import Divergent, NoRule, Removable, Shift, needs, remembered, sign_of
from .euler import by_residues, of_binomial, of_conjugates, of_exponential
from .series import by_series
from .table import from_table, in_tabulated_functions
from .terms import Term, U, parsed
from .zeta import of_exponential_sums

Parts = list[tuple[sympy.Expr, sympy.Expr, sympy.Expr]]  # integrands in u, with their limits

_RULES = [
    remembered(r)
    for r in (of_exponential, of_binomial, of_conjugates, by_residues, from_table, of_exponential_sums)
]
_WITH_SERIES = (sympy.gamma, sympy.polygamma, sympy.sin, sympy.cos, exp, log)
_MOST_STEPS = 100  # by which the argument of a polygamma function is lowered
_SHIFTS = [Shift("shift") for _ in range(3)]  # for z, and for the exponents of two other logarithms


def _by_rule(term: Term, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    for rule in _RULES:
        try:
            return rule(term, low, high)
        except Removable:
            raise
        except NoRule:
            continue
    raise NoRule


def lowered_polygamma(n: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
    """Write polygamma(n, z) by its value at z - 1, z - 2, ..., as long as that is known to be positive."""
    whole = sympy.ceiling(z.as_coeff_Add(rational=True)[0])
    steps = [i for i in range(1, min(whole, _MOST_STEPS)) if settled(sympy.Gt(z - i, 0, evaluate=False))]
    terms = (sympy.factorial(n) * (-1) ** n / (z - i) ** (n + 1) for i in steps)
    return sympy.Add(sympy.polygamma(n, z - len(steps)), *terms)


def _derivative(value: sympy.Expr, shift: Shift, order: int) -> sympy.Expr:
    if any(f.has(shift) and not isinstance(f, _WITH_SERIES) for f in value.atoms(sympy.Function)):
        raise NoRule
    try:
        slope = derivatives_at_zero(value, shift, order + 1)[-1]
    except NotAnalytic:
        raise NoRule from None
    slope = slope.xreplace(
        {f: lowered_polygamma(*f.args) for f in slope.atoms(sympy.polygamma) if f.is_number}
    )
    return best([slope, sympy.expand(slope, log=False, power_base=False, power_exp=False)])


@remembered
def _of_term(term: Term, low: sympy.Expr, high: sympy.Expr, series: bool) -> sympy.Expr:
    """Each log(u) is a derivative by z. The series for that also steps over a removable singularity."""
    logs = next((int(p) for f, p in term.others if f == log(U) and p.is_Integer and p > 0), 0)
    plain = term._replace(others=tuple(pair for pair in term.others if pair != (log(U), logs)), logs=logs)
    helped = (Divergent,) if logs and term.sums else ()  # log(u) may cancel a pole at u = 1
    with contextlib.suppress(NoRule, *helped):
        with contextlib.suppress(Removable):
            if not logs:
                return _by_rule(plain, low, high)
        return _derivative(_by_rule(plain._replace(z=term.z + _SHIFTS[0]), low, high), _SHIFTS[0], logs)
    if series and not logs:
        return by_series(term, low, high, _by_rule)
    raise NoRule


def _is_plain(factor: sympy.Expr) -> bool:
    """Tell a factor that can be multiplied out: a sum, or a positive whole power of one."""
    base, power = factor.as_base_exp()
    return bool(base.is_Add and base.has(U) and power.is_Integer and power > 0)


def _whole(product: sympy.Expr, low: sympy.Expr, high: sympy.Expr, series: bool) -> sympy.Expr:
    constant, term = parsed(product)
    return constant * _of_term(term, low, high, series)


def _multiplied_out(product: sympy.Expr, low: sympy.Expr, high: sympy.Expr, series: bool) -> sympy.Expr:
    plain, rest = sympy.sift(sympy.Mul.make_args(product), _is_plain, binary=True)
    if not plain:
        raise NoRule
    total = sympy.expand_mul(sympy.Mul(*(sympy.expand_multinomial(f, deep=False) for f in plain)), deep=False)
    values = []
    for part in sympy.Add.make_args(total):
        constant, varying = part.as_independent(U, as_Add=False)
        try:
            values.append(constant * _integral(sympy.Mul(varying, *rest), low, high, series))
        except Divergent:  # the infinities of two terms may cancel
            raise NoRule from None
    return sympy.Add(*values)


def _by_exponent(product: sympy.Expr, low: sympy.Expr, high: sympy.Expr, series: bool) -> sympy.Expr:
    """Take a factor log(g)^m for the m-th derivative of g^shift."""
    shift = next((s for s in _SHIFTS[1:] if not product.has(s)), None)
    for factor in sympy.Mul.make_args(product):
        f, m = factor.as_base_exp()
        if f.func is log and f.has(U) and f != log(U) and m.is_Integer and m > 0 and shift is not None:
            with contextlib.suppress(Divergent):  # where the logarithm is zero, it helps to converge
                value = _integral(product / factor * f.args[0] ** shift, low, high, False)
                return _derivative(value, shift, int(m))
    raise NoRule


def _without_phase(wave: sympy.Expr) -> sympy.Expr:
    phase, angle = sympy.expand_mul(wave.args[0]).as_independent(U, as_Add=True)
    return wave.func(phase) * sympy.cos(angle) + wave.func(phase + sympy.pi / 2) * sympy.sin(angle)


def _by_waves(product: sympy.Expr, low: sympy.Expr, high: sympy.Expr, series: bool) -> sympy.Expr:
    if not any(f.has(U) for f in product.atoms(sympy.sin, sympy.cos)):
        raise NoRule
    summed = TR8(product)  # products of sines and cosines as sums
    summed = summed.xreplace({f: _without_phase(f) for f in summed.atoms(sympy.sin, sympy.cos) if f.has(U)})
    if len(sympy.Add.make_args(summed)) > 1 or any(map(_is_plain, sympy.Mul.make_args(summed))):
        with contextlib.suppress(NoRule):
            return _multiplied_out(summed, low, high, series)
    return _integral(as_exponentials(product, [U]), low, high, series)


def _over_one_divisor(product: sympy.Expr, low: sympy.Expr, high: sympy.Expr, series: bool) -> sympy.Expr:
    """Join terms whose integrals diverge one by one, as those of 1 - tanh(u) do."""
    joined = sympy.together(product)
    if not product.has(exp) or not sympy.denom(joined).has(exp):
        raise NoRule
    return _whole(joined, low, high, series)


_WAYS = [remembered(way) for way in (_whole, _multiplied_out, _over_one_divisor, _by_exponent, _by_waves)]


@remembered
def _integral(formula: sympy.Expr, low: sympy.Expr, high: sympy.Expr, series: bool) -> sympy.Expr:
    product = sympy.expand_log(formula.replace(sympy.sinc, lambda t: sympy.sin(t) / t))
    product = sympy.expand_power_base(product, deep=False)
    hyperbolic = {f: f.rewrite(exp) for f in product.atoms(HyperbolicFunction) if f.has(U)}
    product = in_tabulated_functions(product.xreplace(hyperbolic))
    ways = list(_WAYS)
    if any(_is_plain(f) and not f.has(exp) for f in sympy.Mul.make_args(product)):
        ways.insert(0, ways.pop(1))
    for way in ways:
        with contextlib.suppress(NoRule):
            return way(product, low, high, series)
    raise NoRule


def _in_exponentials(formula: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """Substitute u = exp(h x) in an integral over the whole line, h being the step of the inner rates."""
    outer, rest = S.Zero, []
    for factor in sympy.Mul.make_args(as_exponentials(formula, [x])):
        terms = sympy.Add.make_args(sympy.expand(factor.exp)) if isinstance(factor, exp) else ()
        linear = sympy.Add(*(term for term in terms if not (term / x).has(x)))
        outer += sympy.expand(linear / x)
        rest.append(exp(sympy.Add(*terms) - linear) if terms else factor)
    inner = sympy.Mul(*rest)
    rates = {e: e.exp.diff(x) for e in inner.atoms(exp) if e.has(x) and not e.exp.diff(x).has(x)}
    unit = min(rates.values(), key=sympy.default_sort_key, default=sympy.I)
    ratios = [sympy.cancel(rate / unit) for rate in rates.values()]
    if unit.has(sympy.I) or not all(ratio.is_Rational for ratio in ratios):
        raise NoRule
    step = (-unit if unit.could_extract_minus_sign() else unit) * abs(functools.reduce(sympy.gcd, ratios))
    step *= sign_of(step)
    powers = {e: exp(e.exp.xreplace({x: 0})) * U ** sympy.cancel(rate / step) for e, rate in rates.items()}
    changed = sympy.together(inner.xreplace(powers | {x: log(U) / step}))
    if changed.is_rational_function(U):
        top, bottom = sympy.fraction(sympy.cancel(changed))
        changed = top / sympy.sqf(bottom, U)
    return changed * U ** sympy.expand(outer / step - 1) / step


def _substitutions(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> Iterator[Callable[[], Parts]]:
    """Yield ways to integrate over positive u instead. Each states what it needs when it is called."""

    def at(value: sympy.Expr) -> sympy.Expr:
        return formula.xreplace({x: value})

    def known(value: sympy.Expr) -> bool:
        return bool(settled(sympy.Ge(value, 0, evaluate=False)))

    def from_zero(first: sympy.Expr, last: sympy.Expr, sign: int) -> Parts:
        needs(*[first] * (first != 0))
        return [(at(sign * U), first, last)]

    if (low, high) == (-oo, oo):
        yield lambda: [(_in_exponentials(formula, x), S.Zero, oo)]
    if known(low):
        yield lambda: from_zero(low, high, 1)
    elif known(-high):
        yield lambda: from_zero(-high, -low, -1)
    elif low == -high or (known(-low) and known(high)):
        yield lambda: [(at(U), S.Zero, high), (at(-U), S.Zero, -low)]
    if low not in (0, -oo):
        yield lambda: [(at(low + U), S.Zero, high - low if high != oo else oo)]
    if high not in (0, oo):
        yield lambda: [(at(high - U), S.Zero, high - low if low != -oo else oo)]
    if low.is_positive and high == oo:
        yield lambda: [(at(low / U) * low / U**2, S.Zero, S.One)]
    if formula.has(log) and low == 0 and high != oo:
        yield lambda: [(at(high * exp(-U)) * high * exp(-U), S.Zero, oo)]
    if formula.has(log) and low.is_positive and high == oo:
        yield lambda: [(at(low * exp(U)) * low * exp(U), S.Zero, oo)]
    if not (known(low) or known(-low)):
        yield lambda: from_zero(low, high, 1)


@remembered
def _substituted(
    index: int, formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, series: bool
) -> sympy.Expr:
    parts = list(_substitutions(formula, x, low, high))[index]()
    return sympy.factor_terms(sympy.Add(*(_integral(*part, series) for part in parts)))


def mellin_integral(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, series: bool = False
) -> sympy.Expr:
    """Return the integral over (low, high) and state its conditions, or raise `NoRule` or `Divergent`.

    With `series` a factor may be integrated term by term, which gives hypergeometric functions.
    """
    for index, _ in enumerate(_substitutions(formula, x, low, high)):
        with contextlib.suppress(NoRule):
            return _substituted(index, formula, x, low, high, series)
    raise NoRule
