"""The moments of Dg, from those of g."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import sympy

from ...arithmetic.balls.numbers import Ball
from ...arithmetic.polynomials import falling
from ...errors import InputError
from ...results.formula import Formula

if TYPE_CHECKING:
    from .operator import DifferentialOperator

Table = Sequence[Sequence[Any]]  # b_ij, the coefficient of x^i d^j/dx^j, as [j][i]


def is_absent(b: Any) -> bool:
    """Tell whether an entry of a table is exactly zero."""
    return bool(b.is_zero() if isinstance(b, Ball) else b == 0)


def moment_terms(table: Table, k: Any) -> dict[int, Any]:
    """Return {s: c_s} with m_k(Dg) = sum_s c_s m_(k+s).

    Each x^i d^j gives (-1)^j (k+i)...(k+i-j+1) m_(k+i-j).
    """
    terms: dict[int, Any] = defaultdict(int)
    for j, row in enumerate(table):
        for i, b in enumerate(row):
            if not is_absent(b) and (factor := falling(k + i, j)) != 0:
                terms[i - j] += b * (-1) ** j * factor
    return terms


@dataclass(frozen=True, repr=False)
class MomentCombination(Formula):
    """The k-th moment of Dg is sum_s c_s(k) m_(k+s), for k >= 0. Where k + s is negative, c_s(k) is zero."""

    operator: DifferentialOperator
    k: sympy.Symbol
    _terms: tuple[tuple[int, sympy.Expr], ...]

    @property
    def variables(self) -> tuple[sympy.Symbol]:
        """The index k, which is no parameter."""
        return (self.k,)

    @property
    def coefficients(self) -> Mapping[int, sympy.Expr]:
        """{s: c_s(k)}."""
        return MappingProxyType(dict(self._terms))

    def _formula(self) -> dict[int, sympy.Expr]:
        return dict(self._terms)

    def _title(self) -> str:
        return f"m_(k+s) for s = {self._terms[0][0]} ... {self._terms[-1][0]}"


def factored_coefficient(coefficient: sympy.Expr) -> sympy.Expr:
    """Factor a coefficient. An irreducible factor is collected by the symbol that makes it shortest."""

    def collected(total: sympy.Expr) -> sympy.Expr:
        forms = (sympy.collect(total, s, sympy.factor) for s in sorted(total.free_symbols, key=str))
        return min(total, *forms, key=sympy.count_ops)

    product = sympy.factor(coefficient)
    long = {
        total: collected(total) for total in sympy.Mul.make_args(product) if total.is_Add and total.args[4:]
    }
    return product.xreplace(long) if long or not product.is_Add else sympy.factor_terms(product)


def operator_moments(operator: DifferentialOperator, k: sympy.Symbol) -> MomentCombination:
    """Do the work of `DifferentialOperator.moments`."""
    if k in operator._symbols():
        raise InputError(f"the index {k} is also a parameter of the operator: choose another symbol")
    terms = {s: factored_coefficient(c) for s, c in sorted(moment_terms(operator._table(), k).items())}
    return MomentCombination(
        operator, k, tuple((s, c) for s, c in terms.items() if c != 0) or ((0, sympy.S.Zero),)
    )
