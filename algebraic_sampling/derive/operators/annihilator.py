"""An ODE for a given function: the first linear relation among its derivatives."""

from __future__ import annotations

from collections import defaultdict

import sympy
from sympy.polys.matrices import DomainMatrix

from ..._support.deadline import OutOfTime, within
from ..._support.limits import quoted
from ...arithmetic.exact.fields import as_exponentials
from ...errors import NoSolutionError

_HIGHEST_ORDER = 12
_SECONDS = 20
_BESSEL_SIGNS = {
    sympy.besselj: (1, -1),
    sympy.bessely: (1, -1),
    sympy.besseli: (-1, 1),
    sympy.besselk: (1, 1),
}


def _two_bessel_orders(f: sympy.Expr) -> sympy.Expr:
    """Write a Bessel function through two neighbouring orders, by Z(v+1) = a (2v/z) Z(v) + b Z(v-1)."""
    (order, z), (a, b) = f.args, _BESSEL_SIGNS[f.func]
    step = int(sympy.floor(order.as_coeff_Add()[0]))
    if step in (0, 1):
        return f
    near, far = (
        f.func(order - sympy.sign(step) * n, z).replace(lambda e: e.func in _BESSEL_SIGNS, _two_bessel_orders)
        for n in (1, 2)
    )
    return (
        a * 2 * (order - 1) / z * near + b * far if step > 1 else (far - a * 2 * (order + 1) / z * near) / b
    )


def _coordinates(expression: sympy.Expr, x: sympy.Symbol) -> dict[sympy.Expr, sympy.Expr]:
    """Write an expression as a sum of rational functions times products that are not rational."""
    expression = as_exponentials(expression, [x]).replace(
        lambda e: e.func in _BESSEL_SIGNS, _two_bessel_orders
    )
    names: dict[sympy.Expr, sympy.Expr] = {}

    def named(e: sympy.Expr) -> sympy.Expr:
        if e.is_rational_function(x):
            return e
        if e.is_Add or e.is_Mul:
            return e.func(*map(named, e.args))
        if e.is_Pow and e.exp.is_Integer:
            return named(e.base) ** e.exp
        return names.setdefault(e, sympy.Dummy())

    polynomial = sympy.together(named(expression))
    top, bottom = polynomial.as_numer_denom()
    back, terms = {name: e for e, name in names.items()}, defaultdict(list)
    for term in sympy.Add.make_args(sympy.expand(top)):
        rational, key = sympy.S.One, sympy.S.One
        for part in sympy.Mul.make_args(
            sympy.powsimp((term / sympy.factor(bottom)).xreplace(back), combine="exp")
        ):
            base, power = part.as_base_exp()
            if base is sympy.E:
                constant, power = sympy.expand(power).as_independent(x, as_Add=True)
                rational, key = rational * sympy.exp(constant), key * sympy.exp(power)
            elif part.is_rational_function(x):
                rational *= part
            else:
                whole = sympy.floor(power.as_coeff_Add()[0]) if base.is_rational_function(x) else 0
                rational, key = rational * base**whole, key * base ** (power - whole)
        terms[key].append(rational)
    return {key: sympy.Add(*parts) for key, parts in terms.items()}


def _relation(expression: sympy.Expr, x: sympy.Symbol) -> list[sympy.Expr] | None:
    columns = []
    for _ in range(_HIGHEST_ORDER + 1):
        columns.append(_coordinates(expression, x))
        expression = sympy.diff(expression, x)
        keys = list(dict.fromkeys(key for column in columns for key in column))
        matrix = DomainMatrix.from_Matrix(
            sympy.Matrix([[column.get(key, 0) for column in columns] for key in keys])
        ).to_field()
        if relations := matrix.nullspace().to_Matrix().tolist():
            return [c / relations[0][-1] for c in relations[0]]
    return None


def annihilator(expression: sympy.Expr, x: sympy.Symbol) -> list[sympy.Expr]:
    """Return rational functions p_j, the last being 1, for which the sum of p_j f^(j) is zero."""
    try:
        relation = within(_SECONDS, lambda: _relation(expression, x))
    except OutOfTime:
        relation = None
    if relation is None:
        raise NoSolutionError(
            f"found no linear ODE of order {_HIGHEST_ORDER} or less for {quoted(expression)}, which may "
            "not be D-finite"
        )
    return relation
