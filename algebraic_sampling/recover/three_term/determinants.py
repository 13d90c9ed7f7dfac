"""The Hankel determinant H_n = prod_(j < n) beta_j^(n - j) as a formula in n, from one for beta_n."""

from __future__ import annotations

import sympy

from ...arithmetic.exact.quotients import QuickField
from ...arithmetic.exact.rewriting import best, rewritings
from .patterns import Pattern

Shifts = list[tuple[sympy.Expr, sympy.Expr]]  # (r, e) for the factors (j + r)^e


def _linear_factors(term: sympy.Expr, j: sympy.Symbol) -> tuple[sympy.Expr, Shifts] | None:
    """Write a factored term as a constant times powers of j + r, if it is one."""
    constant, rest = term.as_independent(j, as_Add=False)
    shifts = []
    for factor in sympy.Mul.make_args(rest) if rest != 1 else ():
        base, power = factor.as_base_exp()
        slope = base.diff(j)
        if not power.is_Integer or slope.has(j):
            return None
        constant *= slope**power
        shifts.append((sympy.expand(base.xreplace({j: sympy.S.Zero}) / slope), power))
    return constant, shifts


def _running_product(shifts: Shifts, first: int, last: sympy.Expr) -> sympy.Expr:
    """Return the product of the (i + r)^e over i = first ... last, in rising factorials."""
    count = last - first + 1
    return sympy.Mul(
        *(
            (
                sympy.factorial(last + r) / sympy.factorial(first + r - 1)
                if r.is_Integer and first + r > 0
                else sympy.rf(first + r, count)
            )
            ** power
            for r, power in shifts
        )
    )


def _telescoped(product: sympy.Expr) -> sympy.Expr | None:
    """Return a product of factorials as a rational function, if they all cancel."""
    if any(f.args[0].is_Integer for f in product.atoms(sympy.rf)):  # as gammas, these would have poles
        return None
    field = QuickField([product])
    value = field.expression(field.elements[0])
    return None if value.has(sympy.gamma) else value


def _tail(term: sympy.Expr, j: sympy.Symbol, first: int, n: sympy.Symbol) -> sympy.Expr:
    """Return the product of term(j)^(n - j) over j = first ... n - 1."""
    triangle = sympy.factor((n - first) * (n - first + 1) / 2)
    if linear := _linear_factors(term, j):
        constant, shifts = linear
        norm = _running_product(shifts, first, j)  # the tail is the product of these over j
        if (rational := _telescoped(norm)) is not None and (again := _linear_factors(rational, j)):
            whole = _running_product(again[1], first, n - 1)
            return constant**triangle * again[0] ** (n - first) * (_telescoped(whole) or whole)
        if all(power > 0 for _, power in shifts):
            return constant**triangle * sympy.Product(norm, (j, first, n - 1))
    return sympy.Product(sympy.Pow(term, n - j, evaluate=False), (j, first, n - 1))


def determinant_formula(beta: Pattern, n: sympy.Symbol, j: sympy.Symbol) -> Pattern:
    """Return H_n, given beta_n. `j` is the index of any product that remains."""
    first, period = len(beta.initial), len(beta.branches)
    formula = sympy.Mul(*(value ** (n - i) for i, value in enumerate(beta.initial)))
    if period == 1:
        formula *= _tail(beta.branches[0].xreplace({n: j}), j, first, n)
    for r, branch in enumerate(beta.branches if period > 1 else ()):
        index = period * j + r
        power = sympy.Pow(sympy.factor(branch.xreplace({n: index})), n - index, evaluate=False)
        if branch != 1:
            formula *= sympy.Product(power, (j, -((r - first) // period), sympy.floor((n - r) / period)))
    cases = first - (first < 2 or not formula.has(sympy.Product))  # a product run backwards may meet 0/0
    early = [sympy.Mul(*(beta.initial[i] ** (size - i) for i in range(size))) for size in range(cases)]
    powers = (f.as_base_exp() for f in sympy.Mul.make_args(sympy.powsimp(formula, combine="exp")))
    return Pattern(
        tuple(early), (sympy.Mul(*(best(rewritings(base)) ** sympy.factor(power) for base, power in powers)),)
    )
