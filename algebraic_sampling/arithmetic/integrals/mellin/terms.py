"""A product in the positive variable u, taken apart into the factors that the rules know."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from typing import NamedTuple

import sympy
from sympy import S, exp, log

from ..provisos import NoRule

U = sympy.Dummy("u", positive=True)
Powers = tuple[tuple[sympy.Expr, sympy.Expr], ...]  # (base, exponent) for each factor


class Term(NamedTuple):
    """u^(z-1) exp(exponent), times `sums` 1 + b u^r + ... to their powers, times `others` to theirs."""

    z: sympy.Expr
    exponent: sympy.Expr
    sums: Powers
    others: Powers
    logs: int = 0  # how often the transform will be differentiated by z, for a factor log(u)^logs


def monomials(total: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Return {r: c} for a sum of c u^r."""
    found: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: S.Zero)
    for term in sympy.Add.make_args(sympy.expand(total)):
        c, power = term.as_independent(U, as_Add=False)
        base, r = sympy.powsimp(power).as_base_exp() if power != 1 else (U, S.Zero)
        if base != U or r.has(U):
            raise NoRule
        found[r] += c
    return dict(found)


def monomial(value: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Return (c, r) for c u^r."""
    (r, c), *others = monomials(value).items()
    if others:
        raise NoRule
    return c, r


def _of_sum(base: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr, Powers]:
    """Take the lowest term out of a sum of powers, and split what is left if it factors."""
    terms = monomials(base)
    lowest = min(terms, key=lambda r: (r if r.is_Rational else 0 if r.is_negative else math.inf, r == 0))
    rest = {r - lowest: sympy.cancel(c / terms[lowest]) for r, c in terms.items()}
    sums: Powers = ((sympy.Add(*(c * U**r for r, c in rest.items())), S.One),)
    if len(rest) > 2 and all(r.is_Rational for r in rest):
        step, v = functools.reduce(sympy.gcd, rest), sympy.Dummy()
        parts = sympy.Mul.make_args(sympy.factor(sympy.Add(*(c * v ** (r / step) for r, c in rest.items()))))
        pairs = (part.as_base_exp() for part in parts if part.has(v))
        sums = tuple((sympy.expand(f / f.xreplace({v: 0})).xreplace({v: U**step}), m) for f, m in pairs)
    return terms[lowest], lowest, sums if len(rest) > 1 else ()


def _algebraic(value: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr, Powers]:
    """Write a value as c u^r times powers of sums that begin with 1.

    The rules see to it that the sums are positive, and so a power of the whole is that of its factors.
    """
    if not value.has(U) or value == U:
        return (S.One, S.One, ()) if value == U else (value, S.Zero, ())
    if value.is_Mul:
        constants, orders, sums = zip(*map(_algebraic, value.args))
        return sympy.Mul(*constants), sympy.Add(*orders), sum(sums, ())
    if value.is_Pow and not value.exp.has(U):
        c, r, powers = _algebraic(value.base)
        return c**value.exp, r * value.exp, tuple((base, p * value.exp) for base, p in powers)
    if not value.is_Add:
        raise NoRule
    try:
        return _of_sum(value)
    except NoRule:
        top, bottom = sympy.fraction(sympy.together(value))
        if not bottom.has(U):
            raise
        return _algebraic(sympy.expand(top) / bottom)


@functools.lru_cache(maxsize=4096)
def parsed(product: sympy.Expr) -> tuple[sympy.Expr, Term]:
    """Return the constant factor of a product, and the rest."""
    constant, rest = product.as_independent(U, as_Add=False)
    z, exponent, others = S.One, S.Zero, []
    sums: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: S.Zero)
    for factor in sympy.Mul.make_args(rest) if rest != 1 else ():
        base, power = factor.as_base_exp()
        if not base.has(U):
            exponent += power * log(base)
            continue
        try:
            c, r, powers = _algebraic(factor)
        except NoRule:
            others.append((base, power))
            continue
        constant, z = constant * c, z + r
        for base, power in powers:
            sums[base] += power
    offset, exponent = sympy.expand(exponent).as_independent(U, as_Add=True)
    left = tuple((base, power) for base, power in sums.items() if power != 0)
    return constant * exp(offset), Term(sympy.expand(z), exponent, left, tuple(others))
