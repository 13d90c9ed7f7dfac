"""Gamma functions whose arguments differ by whole numbers, written through one of them."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Sequence

import sympy
from sympy import gamma

_LONGEST_PRODUCT = 4000  # factors: enough for the moments of a system of the highest order
GAMMA_KINDS = (gamma, sympy.factorial, sympy.binomial, sympy.rf, sympy.ff, sympy.beta, sympy.catalan)


def _rising(base: sympy.Expr, count: int) -> sympy.Expr:
    return sympy.Mul(*(base + i for i in range(count)))


def may_have_pole(f: sympy.gamma) -> bool:
    """Tell whether the assumptions allow the argument of a gamma function to be 0, -1, -2, ..."""
    return not (f.args[0].is_positive or f.args[0].is_integer is False or f.args[0].is_real is False)


def _through_gamma(f: sympy.Expr) -> sympy.Expr:
    """Write one function through gamma, which is right wherever none of the gammas has a pole."""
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
    if count.is_Integer and 0 <= count <= _LONGEST_PRODUCT:
        product = _rising(first, int(count))
    elif count.is_integer and any(z.is_integer and z.is_nonpositive for z in (first, first + count)):
        product = (-1) ** count * gamma(1 - first) / gamma(1 - first - count)  # the factors, from the last
    elif any(z.is_Integer and z <= 0 for z in (first, first + count)):
        return f
    else:
        product = gamma(first + count) / gamma(first)
    product = product / gamma(count + 1) if isinstance(f, sympy.binomial) else product
    return f if product == 0 or product.has(sympy.zoo, sympy.nan) else product


def as_gammas(value: sympy.Expr) -> sympy.Expr:
    """Write factorials, binomials and the like as polynomials where they are, and otherwise through gamma.

    That holds for general values only: rf(x, n) is finite at the poles of gamma(x + n) / gamma(x).
    """
    return value.replace(lambda e: isinstance(e, GAMMA_KINDS), _through_gamma)


def _shifted(values: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Rewrite the values by gamma(z + 1) = z gamma(z), in terms of the lowest argument of each family."""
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
    return [map_operands(value, lambda f: changes.get(f, f)) for value in values]


def is_arithmetic(value: sympy.Expr) -> bool:
    """Tell a sum, a product or a whole power."""
    return bool(value.is_Add or value.is_Mul or (value.is_Pow and value.exp.is_Integer))


def map_operands(value: sympy.Expr, change: Callable[[sympy.Expr], sympy.Expr]) -> sympy.Expr:
    """Change what a value is a rational function of, and leave the arguments of its functions alone."""
    if not is_arithmetic(value):
        return value if value.is_Rational else change(value)
    parts = [map_operands(part, change) for part in value.args]
    return value if all(map(operator.is_, parts, value.args)) else value.func(*parts)


def _is_safe(f: sympy.Expr, form: sympy.Expr) -> bool:
    """Tell whether a function equals its form in gammas for all the values that the assumptions allow."""
    return isinstance(f, gamma | sympy.factorial) or not any(map(may_have_pole, form.atoms(gamma)))


def cancel_gammas(values: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Write the gammas, factorials, binomials and beta functions in the values through as few as can be.

    A function whose gammas may have poles, as those of rf(x, n) do, is not taken apart. It becomes a rational
    multiple of the lowest of its kin, or stays.
    """
    if not any(value.has(*GAMMA_KINDS) for value in values):
        return list(values)
    forms = {f: _through_gamma(f) for f in sympy.Tuple(*values).atoms(*GAMMA_KINDS)}
    changes = {f: form for f, form in forms.items() if _is_safe(f, form)}
    whole = sorted(forms.keys() - changes, key=_offsets)
    lowest: dict[object, tuple[sympy.Expr, sympy.Expr]] = {}
    for f, form in zip(whole, _shifted([forms[f] for f in whole])):
        rational, stem = form.as_independent(gamma, as_Add=False)
        family = (f.func, stem, *(part.as_coeff_Add(rational=True)[1] for part in f.args))
        kin, scale = lowest.setdefault(family, (f, rational))
        changes[f] = kin * rational / scale
    return _shifted([map_operands(value, lambda f: changes.get(f, f)) for value in values])


def _offsets(f: sympy.Expr) -> tuple[sympy.Expr, object]:
    return sum(part.as_coeff_Add(rational=True)[0] for part in f.args), sympy.default_sort_key(f)
