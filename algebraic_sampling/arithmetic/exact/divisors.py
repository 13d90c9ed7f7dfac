"""The divisors of a derivation that some values of the symbols could make zero, or infinite."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import sympy

from ..decisions import settled
from .gammas import cancel_gammas, may_have_pole
from .rewriting import best, length, rewritings

_SETTLED_LENGTH = 500  # The assumptions are not asked about a longer divisor, which could take long.


def _gammas(data: Sequence[sympy.Expr]) -> list[sympy.gamma]:
    """Return the gamma functions through which the data are written, if they may have poles."""
    return sorted(filter(may_have_pole, sympy.Tuple(*cancel_gammas(data)).atoms(sympy.gamma)), key=str)


def _at_pole(factor: sympy.Expr, f: sympy.gamma) -> bool:
    """Tell whether the zero of a factor is a pole of a gamma function."""
    if (symbol := min(factor.free_symbols & f.free_symbols, key=str, default=None)) is None:
        return False
    scale = f.args[0].diff(symbol) / factor.diff(symbol)
    gap = sympy.expand(scale * factor - f.args[0]) if scale.is_Rational else scale
    return bool(gap.is_integer and gap.is_nonnegative)


def _without_units(product: sympy.Expr) -> sympy.Expr:
    factors = sympy.Mul.make_args(product)
    return sympy.Mul(*(f for f in factors if f.free_symbols and not isinstance(f, sympy.exp)))


def open_divisors(factors: Iterable[sympy.Expr], data: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return what must not be zero, if a derivation from these data has divided by these factors.

    A factor is left out if the assumptions keep it from zero, or if the data are infinite where it vanishes.
    Data that divide by a gamma function are finite at its poles, so those are excluded by 1 / gamma.
    """
    factors, gammas = list(dict.fromkeys(factors)), _gammas(data)
    waves = [f for f in factors if f.has(sympy.I) and f.has(sympy.exp) and f.is_Add and f.free_symbols]
    joined = sympy.Mul.make_args(best(map(_without_units, rewritings(sympy.Mul(*waves)))))
    factors = [f for f in factors if f not in waves] + [f.base if f.is_Pow else f for f in joined]
    below = sympy.Tuple(*(p.base for p in sympy.Tuple(*data).atoms(sympy.Pow) if not p.exp.is_positive))
    divided = any(map(may_have_pole, below.rewrite(sympy.factorial, sympy.gamma).atoms(sympy.gamma)))

    def is_open(factor: sympy.Expr) -> bool:
        if not factor.free_symbols or isinstance(factor, sympy.exp | sympy.gamma):
            return bool(factor == 0)
        if length(factor) > _SETTLED_LENGTH:
            return True
        return not (any(_at_pole(factor, f) for f in gammas) or settled(sympy.Ne(factor, 0, evaluate=False)))

    return [*filter(is_open, factors), *(1 / f for f in gammas if divided)]
