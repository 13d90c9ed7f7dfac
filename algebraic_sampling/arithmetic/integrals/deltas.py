"""Deltas and their derivatives. The support is closed, so one at an end counts whole."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import DiracDelta, S

from ..._support.limits import quoted
from ...errors import InputError
from ..decisions import require, require_nonzero, settled
from .switches import Cell, Limits, Weight, boundaries, factors, zeros

_UNDEFINED = (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo)


class Mass(NamedTuple):
    """`weight` times a `delta` in the variable number `axis`. The weight depends on the `others` alone."""

    weight: sympy.Expr
    delta: sympy.Expr
    axis: int
    others: tuple[Limits, ...]


def _meaningless(weight: sympy.Expr, delta: sympy.Expr) -> InputError:
    return InputError(
        f"{quoted(weight * delta, 60)} has no meaning: a delta needs a simple zero, and a factor that is "
        "smooth there. Write it as a number times DiracDelta(x - c)"
    )


def _inside(root: sympy.Expr, limits: Limits, variables: Sequence[sympy.Symbol]) -> sympy.Basic:
    """Return where a point lies in a closed range. What that asks of the parameters alone is stated."""
    _, low, high = limits
    sides = [
        sympy.Le(a, b, evaluate=False) for a, b in ((low, root), (root, high)) if not (b - a).is_infinite
    ]
    sides = [side for side in sides if not side.has(sympy.oo, -sympy.oo)]
    if root.is_real is False or any(settled(side) is False for side in sides if not side.has(*variables)):
        return sympy.false
    for side in sides:
        require(side.has(*variables) or side)
    return sympy.And(*(side for side in sides if side.has(*variables)))


def _near(weight: sympy.Expr, y: sympy.Symbol, root: sympy.Expr) -> sympy.Expr:
    """Put in the values of the steps that are constant near a point."""
    steps = {step: step.args[0].subs(y, root) for step in weight.atoms(sympy.Heaviside, sympy.sign)}
    return weight.xreplace({step: step.func(at) for step, at in steps.items() if at.is_nonzero})


def _masses(weight: sympy.Expr, delta: sympy.Expr, support: Sequence[Limits]) -> Iterator[Mass]:
    """Write weight * delta^(n)(h) through the derivatives of deltas at the zeros of h in its last variable.

    Against a function f it gives (-d/dh)^n (weight f / |h'|) at each zero.
    """
    variables = [x for x, _, _ in support]
    h, order = delta.args[0], int(delta.args[1]) if delta.args[1:] else 0
    axis = max(i for i, x in enumerate(variables) if h.has(x))
    y, real = variables[axis], sympy.Dummy(real=True)
    if order and any(sympy.Tuple(*limits).has(y) for limits in support[axis + 1 :]):
        raise InputError(f"the support may not depend on {y}, since the formula has {quoted(delta)}")
    slope = h.xreplace({y: real}).diff(real)
    for f in factors({h}):
        curved = f.is_polynomial(y) and sympy.degree(f, y) == 2 and f.has(*variables[:axis])
        for root in zeros(f, y, support[axis][1:], variables):
            where = _inside(root, support[axis], variables)
            if where == sympy.false:
                continue
            where &= sympy.discriminant(f, y) > 0 if curved else sympy.true
            near = _near(weight, y, root)
            steps = [step.args[0] for step in near.atoms(sympy.Heaviside, sympy.sign)]
            tests = boundaries(near, [y]) if order else steps
            divisors = [slope.subs(real, root), *(g.subs(y, root) for g in tests if g.has(y))]
            terms = [near.xreplace({y: real})]  # the factors of f, f', ..., each times the slope
            for _ in range(order):
                pairs = zip([*terms, S.Zero], [S.Zero, *terms])
                terms = [-((own / slope).diff(real) + lower / slope) for own, lower in pairs]
            values = [term.subs(real, root) for term in terms]
            idle = any(not d.has(*variables) for d in sympy.Tuple(*values).atoms(DiracDelta))
            if idle or any(d.is_zero for d in divisors) or sympy.Tuple(*values).has(*_UNDEFINED):
                raise _meaningless(weight, delta)
            for divisor in (d for d in divisors if not d.has(*variables)):
                require_nonzero(divisor)
            others = sympy.Tuple(*support[:axis], *support[axis + 1 :]).xreplace({y: root})
            for j, value in enumerate(values):
                size = sympy.Piecewise(((-1) ** j * value / sympy.Abs(divisors[0]), where), (0, True))
                yield Mass(size, DiracDelta(y - root, j), axis, tuple(map(tuple, others)))


def point_masses(expression: sympy.Expr, support: Sequence[Limits]) -> tuple[sympy.Expr, list[Mass]]:
    """Return the ordinary part of a formula, and its deltas."""
    variables, mark = [x for x, _, _ in support], sympy.Dummy()
    masses: list[Mass] = []
    for inner in expression.atoms(sympy.Sum, sympy.Product, sympy.Integral, sympy.Derivative):
        if inner.has(DiracDelta):
            raise InputError(f"cannot list the deltas of {quoted(inner, 60)}: write them out one by one")
    for delta in sorted(expression.atoms(DiracDelta), key=sympy.default_sort_key):
        if delta.has(*variables) and expression.has(delta):
            marked = expression.xreplace({delta: mark})
            if (weight := marked.diff(mark)).has(mark):
                raise InputError(f"{quoted(expression, 60)} has no meaning: it must be linear in each delta")
            masses += _masses(weight, delta, support)
            expression = marked.xreplace({mark: S.Zero})
    return expression, masses


def _power_derivative(k: sympy.Expr, j: int, point: sympy.Expr) -> sympy.Expr:
    """Return the derivative j of x^k at a point, for a whole k >= 0."""
    if point == 0:
        return sympy.factorial(j) * sympy.KroneckerDelta(k, j)
    if k.is_Integer and k < j:
        return S.Zero
    value = sympy.expand_func(sympy.ff(k, j)) * point ** (k - j)
    return (
        value
        if k.is_Integer or not j or point.is_zero is False
        else sympy.Piecewise((value, k >= j), (0, True))
    )


def sifted(cell: Cell, weight: Weight) -> tuple[Cell, Weight]:
    """Integrate a cell times a weight over the variables of its deltas, and return what is left of both."""
    formula, limits, powers, rates = cell.formula, list(cell.limits), list(weight[0]), list(weight[1])
    for axis in reversed(range(len(limits))):
        x = limits[axis][0]
        later = [y for y, _, _ in limits[axis + 1 :]]
        for delta in [d for d in formula.atoms(DiracDelta) if d.has(x) and not d.has(*later)]:
            h, n = delta.args[0], int(delta.args[1]) if delta.args[1:] else 0
            point, k = sympy.expand(x - h * h.diff(x)), sympy.S(powers.pop(axis))  # the slope is 1 or -1
            rest = formula.xreplace({delta: S.One}) * sympy.exp(rates.pop(axis) * x)
            terms = (
                sympy.binomial(n, j) * _power_derivative(k, j, point) * rest.diff(x, n - j).subs(x, point)
                for j in range(n + 1)
            )
            formula = (-h.diff(x)) ** n * sympy.Add(*terms)
            del limits[axis]
    return Cell(formula, tuple(limits)), (tuple(powers), tuple(rates))
