"""Gamma functions whose arguments differ by whole numbers, written through one of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import sympy
from sympy import gamma

_LONGEST_PRODUCT = 4000  # factors: enough for the moments of a system of the highest order
_KINDS = (gamma, sympy.factorial, sympy.binomial, sympy.rf, sympy.ff, sympy.beta, sympy.catalan)


def _rising(base: sympy.Expr, count: int) -> sympy.Expr:
    return sympy.Mul(*(base + i for i in range(count)))


def _through_gamma(f: sympy.Expr) -> sympy.Expr:
    top, count = f.args[0], f.args[-1]
    if isinstance(f, sympy.beta):
        return gamma(top) * gamma(count) / gamma(top + count)
    if isinstance(f, sympy.factorial):
        return gamma(top + 1)
    if isinstance(f, sympy.catalan):
        return gamma(2 * top + 1) / (gamma(top + 1) * gamma(top + 2))
    if isinstance(f, gamma):
        return f
    first = top if isinstance(f, sympy.rf) else top - count + 1
    short = count.is_Integer and 0 <= count <= _LONGEST_PRODUCT
    product = _rising(first, int(count)) if short else gamma(first + count) / gamma(first)
    return product / gamma(count + 1) if isinstance(f, sympy.binomial) else product


def as_gammas(value: sympy.Expr) -> sympy.Expr:
    """Write factorials, binomials and the like as polynomials where they are, and otherwise through gamma."""
    return value.replace(lambda e: isinstance(e, _KINDS), _through_gamma)


def cancel_gammas(values: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Rewrite the values by gamma(z + 1) = z gamma(z), in terms of the lowest argument of each family.

    Factorials, binomials and beta functions count as gammas.
    """
    if not any(value.has(*_KINDS) for value in values):
        return list(values)
    values = list(map(as_gammas, values))
    families = defaultdict(list)
    for f in sympy.Tuple(*values).atoms(gamma):
        offset, rest = sympy.expand(f.args[0]).as_coeff_Add(rational=True)
        families[rest + offset % 1].append((int(offset // 1), f))
    changes: dict[sympy.Expr, sympy.Expr] = {}
    for stem, members in families.items():
        lowest = min(whole for whole, _ in members)
        if stem.is_Rational:  # gamma(1/3), whatever was given
            lowest = min(lowest, 0)
        changes |= {
            f: gamma(stem + lowest) * _rising(stem + lowest, whole - lowest)
            for whole, f in members
            if whole - lowest <= _LONGEST_PRODUCT
        }
    return [value.xreplace(changes) for value in values]
