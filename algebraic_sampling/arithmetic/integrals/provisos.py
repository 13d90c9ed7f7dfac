"""What a rule of integration may take for granted, and how it says so.

A rule states its conditions through `decisions`. One that is known to be false ends the rule: by `Divergent`
if it was the condition of convergence, and otherwise by `NoRule`, so that the next rule is tried.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import sympy

from ...errors import InputError, SamplingError
from ..decisions import (
    Condition,
    Values,
    admits,
    choose,
    collecting,
    in_force,
    require,
    require_nonzero,
    settled,
)

T = TypeVar("T")


class NoRule(Exception):
    """This way to integrate does not apply."""


class Removable(NoRule):
    """A rule divides by zero here, although the integral exists. Its limit is the answer."""


class Divergent(InputError):
    """The integral diverges, whatever values the symbols have."""


class Shift(sympy.Dummy):
    """A small change of an exponent, by which a formula is differentiated. Conditions take it as 0."""


def _unshifted(value: sympy.Expr) -> sympy.Expr:
    return value.xreplace(dict.fromkeys(value.atoms(Shift), sympy.S.Zero))


def positive(value: sympy.Expr) -> Condition:
    """Return the condition value > 0 as one would write it: a > k + 1 for (a - k - 1)/2."""
    if value.free_symbols:
        parts = sympy.Mul.make_args(sympy.factor_terms(sympy.together(value)))
        value = sympy.Mul(*(f for f in parts if not f.is_positive))
        value = 1 / value if value.is_Pow and value.exp == -1 else value
        value = sympy.expand_mul(value).as_content_primitive()[1]
    constant, rest = value.as_coeff_Add()
    minus, plus = sympy.sift(sympy.Add.make_args(rest), lambda t: t.could_extract_minus_sign(), binary=True)
    if not plus:
        return sympy.Lt(-rest, constant, evaluate=False)
    return sympy.Gt(sympy.Add(*plus), -constant - sympy.Add(*minus), evaluate=False)


def _stated(condition: Condition | bool) -> bool:
    truth = settled(condition)
    if truth is None:
        require(condition)
    return truth is not False


def _stated_positive(value: sympy.Expr) -> bool:
    if value.is_extended_positive is not None:
        return bool(value.is_extended_positive)
    return _stated(positive(value))


def _has_i(value: sympy.Expr) -> bool:
    """Tell whether i stands in a value, or a symbol that is declared not to be real."""
    return value.has(sympy.I) or any(symbol.is_real is False for symbol in value.free_symbols)


def real_part(value: sympy.Expr) -> sympy.Expr:
    """Return the real part. A value without i stands for itself, since a condition on it makes it real."""
    value = _unshifted(sympy.S(value))
    return sympy.re(sympy.expand(value)) if _has_i(value) or value.is_extended_real is False else value


def converges(*values: sympy.Expr) -> None:
    """State that the real parts of these are positive, where the integral diverges otherwise."""
    if not all(_stated_positive(real_part(value)) for value in values):
        raise Divergent("the integral diverges")


def needs(*values: sympy.Expr) -> None:
    """State that these are positive, where a rule holds only then."""
    plain = (_unshifted(sympy.S(value)) for value in values)
    if not all(not _has_i(value) and _stated_positive(value) for value in plain):
        raise NoRule


def needs_that(condition: Condition | bool) -> None:
    """State any other condition of a rule."""
    if not _stated(condition):
        raise NoRule


def nonzero(divisor: sympy.Expr) -> None:
    """State that a rule's divisor is not zero. One that is zero only at no `Shift` is left to the series."""
    value = _unshifted(divisor)
    if value.is_zero is False:
        return
    if settled(sympy.Eq(value, 0, evaluate=False)):
        if value == divisor:
            raise Removable
    else:
        require_nonzero(value)


def sign_of(value: sympy.Expr) -> int:
    """Return the sign of a real value that is not zero. If it is open, the answer states which was taken."""
    value = _unshifted(value)
    if not _has_i(value) and choose(positive(value)):
        return 1
    needs(-value)
    return -1


def require_all(conditions: Iterable[Condition]) -> None:
    """Pass conditions on to the derivation around."""
    for condition in conditions:
        require(condition)


def require_divisors(value: sympy.Basic, parameters: set[sympy.Symbol]) -> None:
    """State that the functions of the parameters by which a formula divides are not zero."""
    bases = {p.base for p in value.atoms(sympy.Pow) if p.exp.could_extract_minus_sign()}
    for base in sorted(bases, key=sympy.default_sort_key):
        own = base.free_symbols and base.free_symbols <= parameters
        if own and not (base.has(sympy.Integral) or isinstance(base, sympy.gamma)):
            require_nonzero(base)


def remembered(derive: Callable[..., T]) -> Callable[..., T]:
    """Cache a derivation with its conditions. One that fails leaves none of them behind."""

    @functools.lru_cache(maxsize=8192)
    def outcome(given: tuple[Condition, ...], *arguments: Hashable) -> tuple[T, list[Condition]] | Exception:
        with collecting(*given) as stated:
            try:
                return derive(*arguments), stated
            except (NoRule, Divergent) as error:
                return type(error)(*error.args)

    @functools.wraps(derive)
    def call(*arguments: Hashable) -> T:
        found = outcome(in_force(), *arguments)
        if isinstance(found, Exception):
            raise type(found)(*found.args)
        require_all(found[1])
        return found[0]

    return call


def divisor_of(condition: Condition) -> sympy.Expr | None:
    """Return d if the condition is d != 0."""
    return condition.lhs - condition.rhs if isinstance(condition, sympy.Ne) else None


def _zero_of(divisor: sympy.Expr) -> Values | None:
    """Solve divisor = 0 for a symbol in which it is linear, a whole number only if no other will do."""
    for symbol in sorted(divisor.free_symbols, key=lambda s: (bool(s.is_integer), s.name)):
        slope = divisor.diff(symbol)
        if slope.is_number and slope.is_zero is False and not divisor.has(sympy.I):
            return {symbol: sympy.expand(symbol - divisor / slope)}
    return None


def with_cases(
    derive: Callable[[Values], sympy.Expr], wanted: Callable[[sympy.Expr], bool] = lambda divisor: True
) -> sympy.Expr:
    """Return `derive({})`, with a case of its own wherever a `wanted` divisor of that formula is zero.

    `derive` takes values to put in first. The conditions that are left are stated.
    """
    with collecting(inherit=True) as stated:
        general = derive({})
    zeros = {c: _zero_of(d) for c in stated if (d := divisor_of(c)) is not None and wanted(d)}
    kept = [c for c in stated if not zeros.get(c)]
    require_all(kept)
    pairs = []
    for condition, point in zeros.items():
        if point is None:
            continue
        ((symbol, value),) = point.items()
        others = [c.xreplace(point) for c in in_force()]
        if not admits(symbol, value) or any(settled(c) is False for c in others):
            continue
        with contextlib.suppress(SamplingError, NoRule):
            with collecting(*others) as own:
                special = with_cases(functools.partial(_derived_at, derive, point), wanted)
            case = sympy.Eq(symbol, value)
            require_all(sympy.Or(sympy.Not(case), c) for c in own)
            pairs += _flat(special, case)
            continue
        require(condition)
    return sympy.Piecewise(*pairs, (general, True)) if pairs else general


def _derived_at(derive: Callable[[Values], sympy.Expr], first: Values, second: Values) -> sympy.Expr:
    return derive({symbol: value.xreplace(second) for symbol, value in first.items()} | second)


def _flat(value: sympy.Expr, condition: Condition) -> list[tuple[sympy.Expr, Condition]]:
    pairs = value.args if value.is_Piecewise else [(value, sympy.true)]
    return [(branch, sympy.And(condition, case)) for branch, case in pairs]


def guarded(derive: Callable[[], sympy.Expr], *given: Condition) -> sympy.Expr:
    """Return a formula as a Piecewise that has no value outside its conditions, other than the `given`."""
    with collecting(*given) as stated:
        value = derive()
    pairs = []
    for branch, case in _flat(value, sympy.true):
        with collecting(case):
            pairs.append((branch, sympy.And(case, *(c for c in stated if not settled(c)))))
    return sympy.Piecewise(*pairs) if stated else value
