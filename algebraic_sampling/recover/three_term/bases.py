"""The polynomials q_k of modified moments m_k = L(q_k), and the way back to the moments of powers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Rational

from ..._support.limits import is_list, listed, quoted
from ..._support.records import Record
from ...arithmetic.exact.quotients import QuickField
from ...errors import InputError
from ...inputs.scalars import parameter
from .recurrence import ThreeTermRecurrence


@dataclass(frozen=True)
class PolynomialBasis(Record):
    """q_k = leads[k] p_k, for monic p_(k+1) = (x - alphas[k]) p_k - betas[k] p_(k-1). betas[0] is 0."""

    alphas: tuple[sympy.Expr, ...]
    betas: tuple[sympy.Expr, ...]
    leads: tuple[sympy.Expr, ...]

    def powers(self, count: int) -> list[dict[int, sympy.Expr]]:
        """Return {l: coefficient of q_l in x^k} for k < count."""
        field = QuickField([*self.alphas, *self.betas, *self.leads])
        size, zero = len(self.alphas), field.one * 0
        a, b, leads = (
            field.elements[:size],
            [*field.elements[size : 2 * size], zero],
            field.elements[2 * size :],
        )
        rows = [[field.one]]
        while len(rows) < count:  # x p_l = p_(l+1) + a_l p_l + b_l p_(l-1)
            last = [*rows[-1], zero]
            lower = [a[l] * last[l] + b[l + 1] * last[l + 1] for l in range(len(rows))]
            rows.append([c + shifted for c, shifted in zip([*lower, zero], [zero, *last])])
        return [{l: field.expression(c / leads[l]) for l, c in enumerate(row) if c} for row in rows]


def _classical(name: str, count: int, low: sympy.Expr, high: sympy.Expr) -> PolynomialBasis:
    """Return T_k or P_k on an interval, with the value 1 at its upper end."""
    half, steps = (high - low) / 2, range(1, count - 1)
    if name == "chebyshev":
        betas = [Rational(1, 2 if k == 1 else 4) for k in steps]
        leads = [sympy.Integer(2) ** max(k - 1, 0) for k in range(count)]
    else:
        betas = [Rational(k * k, 4 * k * k - 1) for k in steps]
        leads = [sympy.binomial(2 * k, k) / 2**k for k in range(count)]
    return PolynomialBasis(
        ((low + high) / 2,) * (count - 1),
        (sympy.S.Zero, *(beta * half**2 for beta in betas))[: count - 1],
        tuple(lead / half**k for k, lead in enumerate(leads)),
    )


def read_basis(basis: Any, count: int, support: tuple[sympy.Expr, sympy.Expr] | None) -> PolynomialBasis:
    """Read a name, a `ThreeTermRecurrence` or a pair of lists, for `count` modified moments."""
    if isinstance(basis, str) and basis.lower() in ("chebyshev", "legendre"):
        low, high = support or (sympy.S.NegativeOne, sympy.S.One)
        if not (high - low).is_finite:
            raise InputError(f"the {basis} basis lies on the support, which must then have two finite ends")
        return _classical(basis.lower(), count, low, high)
    if isinstance(basis, ThreeTermRecurrence):
        if basis.guarantee != "exact":
            raise InputError(
                "the basis must be exact: derive its recurrence from exact moments, without digits"
            )
        basis.alpha(max(0, count - 2))  # says why, if the recurrence does not reach so far
        table = basis._table_of(2 * count - 2, "the basis")
        alphas, betas = table[1::2], table[::2]
    elif is_list(basis) and len(pair := listed(basis, "basis")) == 2 and all(map(is_list, pair)):
        alphas, betas = (
            [
                parameter(value, f"the basis's {name}_{k}")
                for k, value in enumerate(listed(part, name)[: count - 1])
            ]
            for name, part in zip(("alpha", "beta"), pair)
        )
        if min(len(alphas), len(betas)) < count - 1:
            raise InputError(
                f"{count} modified moments need alpha_k and beta_k for k < {count - 1}, and the basis has "
                f"{len(alphas)} and {len(betas)}"
            )
    else:
        raise InputError(
            "basis must be 'chebyshev', 'legendre', a result of three_term_recurrence or a pair of lists "
            f"(alphas, betas), not {quoted(basis)}"
        )
    return PolynomialBasis(tuple(alphas), (sympy.S.Zero, *betas[1:])[: count - 1], (sympy.S.One,) * count)
