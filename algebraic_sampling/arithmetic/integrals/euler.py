"""Integrals that a substitution turns into Euler's: the gamma and the beta function, and their derivatives.

Exponents may be symbols. A result holds wherever its integral converges; None means that no rule applies, or
that the integral is seen to diverge.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import sympy
from sympy import S, exp, gamma, log, oo, pi

from ..exact.fields import as_exponentials
from ..exact.taylor import NotAnalytic, derivatives_at_zero

_U = sympy.Dummy("u", positive=True)
_SHIFT = sympy.Dummy("shift")


class _NoRule(Exception):
    pass


class _Term(NamedTuple):
    """constant u^(z-1) log(u)^logs exp(exponent), times each of `sums` to its power."""

    constant: sympy.Expr
    z: sympy.Expr
    logs: int
    exponent: sympy.Expr
    sums: dict[sympy.Expr, sympy.Expr]


def _monomials(total: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Return {r: c} for a sum of c u^r."""
    found: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: S.Zero)
    for term in sympy.Add.make_args(sympy.expand(total)):
        c, power = term.as_independent(_U, as_Add=False)
        base, r = sympy.powsimp(power).as_base_exp() if power != 1 else (_U, S.Zero)
        if base != _U or r.has(_U):
            raise _NoRule
        found[r] += c
    return found


def _parsed(product: sympy.Expr) -> _Term:
    constant, rest = product.as_independent(_U, as_Add=False)
    z, logs, exponent = S.One, 0, S.Zero
    sums: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: S.Zero)
    for factor in sympy.Mul.make_args(rest) if rest != 1 else ():
        base, power = factor.as_base_exp()
        if not base.has(_U):
            exponent += power * log(base)
        elif base == log(_U) and power.is_Integer and power > 0:
            logs += int(power)
        elif power.has(_U):
            raise _NoRule
        else:
            terms = _monomials(base)
            lowest = min(terms, key=lambda r: r if r.is_Rational else oo)
            z += lowest * power
            if len(terms) == 1:
                constant *= terms[lowest] ** power
            else:
                sums[sympy.Add(*(c * _U ** (r - lowest) for r, c in terms.items()))] += power
    offset, exponent = sympy.expand(exponent).as_independent(_U, as_Add=True)
    sums = {base: power for base, power in sums.items() if power != 0}
    return _Term(constant * exp(offset), sympy.expand(z), logs, exponent, sums)


def _require_positive(*values: sympy.Expr) -> None:
    if any(sympy.re(value).is_positive is False for value in values):
        raise _NoRule


def _beta_of_binomial(term: _Term, z: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Integrate u^(z-1) (a + b u^r)^p from 0 to infinity, or to the zero of the binomial."""
    ((base, p),) = term.sums.items()
    terms = _monomials(base)
    a, (r, b) = terms.pop(S.Zero), terms.popitem()
    v, centre = sympy.expand(z / r), term.z / r
    if high == oo and term.exponent == 0:
        _require_positive(centre, -p - centre, b / a)
        if p.is_Integer:
            value = pi / sympy.sin(sympy.expand(pi * v)) * sympy.rf(1 - v, -p - 1) / gamma(-p)
        else:
            value = gamma(v) * gamma(-p - v) / gamma(-p)
        return a**p * (a / b) ** v * value / (r if r.is_positive else abs(r))
    if high == oo or sympy.expand(a + b * high**r) != 0 or not r.is_positive:
        raise _NoRule
    _require_positive(centre, p + 1)
    value = a**p * high**z * gamma(v) * gamma(p + 1) / gamma(v + p + 1) / r
    if term.exponent == 0:
        return value
    c = sympy.expand(term.exponent / _U) * high
    if r != 1 or c.has(_U) or term.logs:
        raise _NoRule
    if centre != p + 1:  # Kummer's integral
        return value * sympy.hyper([centre], [centre + p + 1], c)
    if (order := p + S.Half).is_Integer:  # Poisson's integral
        return value * exp(c / 2) * gamma(order + 1) * (4 / c) ** order * sympy.besseli(order, c / 2)
    return value * exp(c / 2) * sympy.hyper([], [order + 1], c**2 / 16)


def _by_residues(term: _Term, z: sympy.Expr) -> sympy.Expr:
    """Integrate u^(z-1) R(u) from 0 to infinity round a keyhole. A power of log u may cancel a pole at 1."""
    if not all(p.is_Integer and base.is_polynomial(_U) for base, p in term.sums.items()):
        raise _NoRule
    top, bottom = sympy.fraction(sympy.cancel(math.prod(base**p for base, p in term.sums.items())))
    poles, degree = sympy.roots(bottom, _U, cubics=False, quartics=False), sympy.degree(bottom, _U)
    _require_positive(term.z, degree - sympy.degree(top, _U) - term.z)
    if len(poles) != degree:
        raise _NoRule
    total, angle = S.Zero, sympy.expand(pi * z)
    for pole in poles:
        residue = sympy.simplify((top / bottom.diff(_U)).xreplace({_U: pole}))
        if pole == 1 and term.logs:
            total -= residue * sympy.cos(angle)
        elif pole.is_number and pole.is_positive is False:
            total += residue * exp(sympy.expand_complex(log(-pole)) * (z - 1))
        else:
            raise _NoRule
    return pi * total / sympy.sin(angle)


def _mellin(term: _Term, z: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Integrate a term without its constant and its logarithms, with z for its own."""
    if not term.sums and term.exponent == 0:
        _require_positive(*[term.z] * (low == 0), *[-term.z] * (high == oo))
        return ((0 if high == oo else high**z) - (0 if low == 0 else low**z)) / z
    if low != 0:
        raise _NoRule
    if len(term.sums) == 1 and len(_monomials(*term.sums)) == 2:
        with contextlib.suppress(_NoRule):
            return _beta_of_binomial(term, z, high)
    if high != oo or (term.sums and term.exponent != 0):
        raise _NoRule
    if term.sums:
        return _by_residues(term, z)
    logarithm = sympy.Dummy()
    quadratic = term.exponent.xreplace({log(_U): logarithm})
    if (
        not quadratic.has(_U)
        and quadratic.is_polynomial(logarithm)
        and sympy.degree(quadratic, logarithm) == 2
    ):
        a, b, _ = sympy.Poly(quadratic, logarithm).all_coeffs()  # a Gaussian in log u
        _require_positive(-a)
        return sympy.sqrt(pi) / sympy.sqrt(-a) * exp(-sympy.expand((z + b) ** 2 / (4 * a)))
    (r, c), *others = _monomials(term.exponent).items()
    if others:
        raise _NoRule
    _require_positive(-c, term.z / r)
    return gamma(sympy.expand(z / r)) * (-c) ** sympy.expand(-z / r) / (r if r.is_positive else abs(r))


def _is_plain(factor: sympy.Expr) -> bool:
    """Tell a factor that is better multiplied out: a sum, or a positive whole power of one."""
    base, power = factor.as_base_exp()
    return bool(base.is_Add and base.has(_U) and power.is_Integer and power > 0)


def _integral(formula: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    factors = sympy.Mul.make_args(sympy.expand_power_base(sympy.expand_log(formula), deep=False))
    rest = sympy.Mul(*(f for f in factors if not _is_plain(f)))
    plain = sympy.expand_mul(
        sympy.expand_multinomial(sympy.Mul(*filter(_is_plain, factors)), deep=False), deep=False
    )
    if plain != 1:
        return sympy.Add(*(_integral(part * rest, low, high) for part in sympy.Add.make_args(plain)))
    term = _parsed(rest)
    if not (term.logs or term.z.is_number) or (term.sums and term.exponent != 0):
        return term.constant * _mellin(term, term.z, low, high)
    # Each logarithm is a derivative by z. The series also steps over a removable singularity.
    shifted = _mellin(term, term.z + _SHIFT, low, high)
    return term.constant * derivatives_at_zero(shifted, _SHIFT, term.logs + 1)[-1]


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
        raise _NoRule
    step = (-unit if unit.could_extract_minus_sign() else unit) * functools.reduce(sympy.gcd, ratios)
    step = abs(step) if step.is_number else step
    powers = {e: exp(e.exp.xreplace({x: 0})) * _U ** sympy.cancel(rate / step) for e, rate in rates.items()}
    changed = sympy.together(inner.xreplace(powers | {x: log(_U) / step}))
    if changed.is_rational_function(_U):
        top, bottom = sympy.fraction(sympy.cancel(changed))
        changed = top / sympy.sqf(bottom, _U)
    return changed * _U ** sympy.expand(outer / step - 1) / abs(step)


Substitution = list[tuple[sympy.Expr, sympy.Expr, sympy.Expr]]  # integrands in u, with their limits


def _substitutions(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> Iterator[Substitution]:
    def at(value: sympy.Expr) -> sympy.Expr:
        return formula.xreplace({x: value})

    if low.is_extended_nonnegative:
        yield [(at(_U), low, high)]
    elif high.is_extended_nonpositive:
        yield [(at(-_U), -high, -low)]
    elif low == -high or (low.is_extended_negative and high.is_extended_positive):
        yield [(at(_U), S.Zero, high), (at(-_U), S.Zero, -low)]
    if low not in (0, -oo):
        yield [(at(low + _U), S.Zero, high - low if high != oo else oo)]
    if high not in (0, oo):
        yield [(at(high - _U), S.Zero, high - low if low != -oo else oo)]
    if (low, high) == (-oo, oo):
        with contextlib.suppress(_NoRule):
            yield [(_in_exponentials(formula, x), S.Zero, oo)]


def euler_integral(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> sympy.Expr | None:
    """Return the integral over (low, high), or None."""
    for parts in _substitutions(formula, x, low, high):
        with contextlib.suppress(_NoRule, NotAnalytic):
            return sympy.factor_terms(sympy.Add(*(_integral(*part) for part in parts)))
    if formula.is_Add:
        terms = [euler_integral(term, x, low, high) for term in formula.args]
        return None if None in terms else sympy.Add(*terms)
    return None
