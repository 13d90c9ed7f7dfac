"""Exact jumps and weights, for an operator whose solutions have closed forms with closed-form moments."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from ...arithmetic.balls.formulas import accurate_ball, exact_order, vanishes
from ...arithmetic.balls.numbers import holds_zero, to_rational
from ...arithmetic.exact.factoring import factor, factored, irreducible_roots
from ...arithmetic.exact.fields import Element, ExactField, as_exponentials, real_form
from ...arithmetic.integrals.cells import Cell, cells
from ...arithmetic.integrals.closed_forms import NoClosedForm, exact_integrals
from ...derive.operators.bases import exact_basis
from ...derive.operators.operator import DifferentialOperator
from ...errors import NoSolutionError, TooFewMomentsError
from ...results.result import zero_errors
from .function import PiecewiseFunction


def _singular_points(operator: DifferentialOperator, interval: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    field = ExactField(operator._table()[-1])
    low, high = (accurate_ball(end).real for end in interval)
    roots = (root for monic, _ in factor(field, field.elements) for root in irreducible_roots(field, monic))
    return [root for root in roots if holds_zero((z := accurate_ball(root)).imag) and low < z.real < high]


def _column(
    u: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, count: int
) -> Sequence[sympy.Expr]:
    """Return the moments of one basis function on one piece."""
    base, power = u.as_base_exp() if u != 1 else (x, sympy.S.Zero)
    if base == x and power.is_Rational and power > -1:
        return [(high ** (k + power + 1) - low ** (k + power + 1)) / (k + power + 1) for k in range(count)]
    region: list[Cell] = cells(u, [(x, low, high)])
    return exact_integrals(region, [((k,), (sympy.S.Zero,)) for k in range(count)])


def _by_integrals(
    basis: Sequence[sympy.Expr], x: sympy.Symbol, points: Sequence[sympy.Expr], moments: Sequence[sympy.Expr]
) -> tuple[ExactField, list[Element]]:
    """Solve for the weights from the moments of each basis function on each piece."""
    columns = [_column(u, x, a, b, len(moments)) for a, b in itertools.pairwise(points) for u in basis]
    size, field = len(columns), ExactField([entry for row in zip(*columns, moments) for entry in row])
    rows = [field.elements[k * (size + 1) : (k + 1) * (size + 1)] for k in range(len(moments))]
    for used in sorted({min(size, len(rows)), len(rows)}):
        reduced, pivots = DomainMatrix(rows[:used], (used, size + 1), field.domain).rref()
        if pivots[:size] == tuple(range(size)):
            break
    else:
        raise TooFewMomentsError(
            f"more than these {len(moments)} moments are needed to fix the {size} weights"
        )
    solution = [row[-1] for row in reduced.to_list()[:size]]
    for k, row in enumerate(rows):
        if sum((a * w for a, w in zip(row, solution) if a and w), -row[-1]):
            # Generators may obey relations that the field does not see.
            raise (NoClosedForm if field.generators else NoSolutionError)(
                f"no solution of the ODE with these breaks has the moment m_{k}: check the operator and the "
                "interval"
            )
    return field, solution


def _by_deltas(
    basis: Sequence[sympy.Expr],
    operator: DifferentialOperator,
    points: Sequence[sympy.Expr],
    deltas: Sequence[sympy.Expr],
) -> tuple[ExactField, list[Element]]:
    """Solve for the weights from the moments of Dg, whose delta terms say how the derivatives jump.

    With constant coefficients those moments fix the moments of g, so nothing needs to be integrated.
    """
    x, order, size = operator.variable, operator.order, operator.order * len(points)
    signed = [[(-1) ** i * sympy.diff(x**k, x, i) for i in range(order)] for k in range(size)]
    vandermonde = sympy.Matrix(
        [[entry.subs(x, point) for point in points for entry in row] for row in signed]
    )
    inverse = DomainMatrix.from_Matrix(vandermonde, extension=True).to_field().inv().to_Matrix()
    terms = inverse * sympy.Matrix(deltas[:size])
    formula = operator.deltas(0)
    wronskian = sympy.Matrix([[sympy.diff(u, x, n) for u in basis] for n in range(order)])
    per_weight = sympy.Matrix(formula.coefficients).jacobian(formula.right) * wronskian
    # By Abel's identity the determinant is its value at 0 times an exponential.
    rate = -operator.coefficients[-2] / operator.coefficients[-1]
    undo = per_weight.adjugate("berkowitz") * sympy.exp(-rate * x) / per_weight.subs(x, 0).det("berkowitz")
    steps = [undo.subs(x, point) * terms[n * order : (n + 1) * order, 0] for n, point in enumerate(points)]
    *weights, beyond = itertools.accumulate(steps)
    if not all(map(vanishes, beyond)):
        raise NoSolutionError(
            "no solution of the ODE with these breaks has these moments: check the operator and the interval"
        )
    field = ExactField([sympy.expand(as_exponentials(w)) for piece in weights for w in piece])
    return field, field.elements


def exact_function(
    operator: DifferentialOperator,
    interval: tuple[sympy.Expr, sympy.Expr],
    jumps: Sequence[sympy.Expr],
    moments: Sequence[sympy.Expr],
    deltas: Sequence[sympy.Expr],
    **fields: Any,
) -> PiecewiseFunction:
    """Solve for the weights, or raise `NoClosedForm`. `deltas` are the moments of Dg, which the jumps fit."""
    singular = [s for s in _singular_points(operator, interval) if not any(vanishes(s - x) for x in jumps)]
    points = [*interval, *jumps, *singular]
    points = [points[j] for j in exact_order([[point] for point in points])]
    spans, x, order = list(itertools.pairwise(points)), operator.variable, operator.order
    basis = exact_basis(operator, tuple(to_rational(accurate_ball((a + b) / 2, 15).real) for a, b in spans))
    if basis is None:
        raise NoClosedForm("the solutions of the ODE have no closed form")
    waves = not any(c.has(x) for c in operator.coefficients) and any(operator.coefficients[:-1])
    if waves and len(deltas) >= order * len(points):
        field, solution = _by_deltas(basis, operator, points, deltas)
    else:
        field, solution = _by_integrals(basis, x, points, moments)
    real = not any(m.has(sympy.I) for m in (*moments, *basis))
    flat = [factored(field, w) if field.symbolic else field.expression(w) for w in solution]
    flat = [real_form(w) if real and w.has(sympy.I) else w for w in flat]
    rows = [
        tuple(sympy.S.Zero if vanishes(w) else w for w in flat[n : n + order])
        for n in range(0, len(flat), order)
    ]
    kept = [
        n for n, row in enumerate(rows) if not n or not all(vanishes(a - b) for a, b in zip(row, rows[n - 1]))
    ]
    weights, found = tuple(rows[n] for n in kept), tuple(points[n] for n in kept[1:])
    return PiecewiseFunction(
        guarantee="exact",
        jumps=found,
        weights=weights,
        jump_errors=zero_errors(found),
        weight_errors=zero_errors(weights),
        value_errors=zero_errors(tuple(kept)),
        operator=operator,
        operator_errors=(),
        interval=interval,
        basis=basis,
        **fields,
    )
