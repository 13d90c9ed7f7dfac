"""The conditions of a recurrence: no beta up to the one in use is zero, and nothing divides by 0."""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from ...arithmetic.decisions import collecting, settled
from ...arithmetic.exact.divisors import open_divisors
from ...arithmetic.exact.functions import fresh_symbols
from ...results.result import nonzero_conditions
from .moments import MomentSource
from .patterns import Pattern


def _factors(value: sympy.Expr, numerator: bool) -> list[tuple[sympy.Expr, int]]:
    """Return the factors below the line with -1 and, if asked, those above it with 1."""
    powers = [f.args if f.is_Pow and f.exp.is_Rational else (f, 1) for f in sympy.Mul.make_args(value)]
    return [(base, 1 if power > 0 else -1) for base, power in powers if numerator or power < 0]


def table_conditions(
    alphas: Sequence[sympy.Expr], betas: Sequence[sympy.Expr], data: Sequence[sympy.Expr], *others: sympy.Expr
) -> tuple[sympy.Basic, ...]:
    """Return the conditions of some coefficients. A beta may be zero if no alpha comes after it."""
    values = [*((alpha, False) for alpha in alphas), *((b, j < len(alphas)) for j, b in enumerate(betas))]
    factors = [base for value, above in values if value.free_symbols for base, _ in _factors(value, above)]
    return nonzero_conditions(open_divisors([*factors, *others], data))


def domain_conditions(source: MomentSource, last: int | sympy.Expr) -> tuple[sympy.Basic, ...]:
    """Return the conditions of the moments up to an index. Those of convergence hold on an interval of k."""
    k, conditions = source.k, []
    for condition in source.domain:
        conditions.append(first := condition.xreplace({k: sympy.S.Zero}))
        with collecting(first):
            if not settled(condition.xreplace({k: sympy.Dummy(integer=True, nonnegative=True)})):
                conditions.append(condition.xreplace({k: sympy.S(last)}))
    return tuple(dict.fromkeys(c for c in conditions if c is not sympy.true))


def running_conditions(beta: Pattern, n: sympy.Symbol, data: Sequence[sympy.Expr]) -> list[sympy.Basic]:
    """Return the conditions that the formulas of beta_j are finite and not zero, for all j up to n."""
    (j,), step = fresh_symbols("j", n, *beta.branches), sympy.Dummy(integer=True, nonnegative=True)
    period = len(beta.branches)
    conditions: list[sympy.Basic] = []
    for r, branch in enumerate(beta.branches):
        first = -((r - len(beta.initial)) // period)
        factors = [
            base.xreplace({n: period * j + r}) ** sign
            for base, sign in _factors(branch, numerator=True)
            if (at := base.xreplace({n: period * (step + first) + r})) in open_divisors([at], data)
            and (base.free_symbols != {n} or base.is_polynomial(n))
        ]
        conditions += nonzero_conditions([sympy.numer(f) * sympy.denom(f) for f in factors if not f.has(j)])
        if factors := [f for f in factors if f.has(j)]:
            last = sympy.Max(sympy.floor((n - r) / period), first - 1)
            conditions.append(
                sympy.Ne(sympy.Product(sympy.Mul(*factors), (j, first, last)), 0, evaluate=False)
            )
    return conditions
