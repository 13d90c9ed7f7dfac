"""Exact jumps and weights, for an operator whose solutions have closed forms with closed-form moments."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import sympy

from ..._support.records import leaves
from ...arithmetic.balls.formulas import accurate_ball, exact_order
from ...arithmetic.balls.numbers import holds_zero, to_rational
from ...arithmetic.decisions import sample_values, vanishes
from ...arithmetic.exact.factoring import compact, factor, irreducible_roots
from ...arithmetic.exact.fields import ExactField, as_exponentials, real_form
from ...arithmetic.exact.quotients import QuickField, null_space
from ...arithmetic.integrals.breaks import Arrangement
from ...arithmetic.integrals.cells import Cell, branch_at
from ...arithmetic.integrals.closed_forms import NoClosedForm, arranged_moments
from ...arithmetic.polynomials import dot
from ...derive.hermite import HermiteBasis
from ...derive.operators.bases import exact_basis
from ...derive.operators.operator import DifferentialOperator
from ...errors import NoSolutionError, TooFewMomentsError
from ...results.result import nonzero_conditions, zero_errors
from .function import PiecewiseFunction


def _singular_points(operator: DifferentialOperator) -> list[sympy.Expr]:
    """Return the zeros of the leading coefficient."""
    field = ExactField(operator._table()[-1])
    return [root for monic, _ in factor(field, field.elements) for root in irreducible_roots(field, monic)]


def _column(
    u: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, count: int, order: Arrangement
) -> Sequence[sympy.Expr]:
    """Return the moments of one basis function on one piece."""
    base, power = u.as_base_exp() if u != 1 else (x, sympy.S.Zero)
    if base == x and power.is_Rational and power > -1:
        return [(high ** (k + power + 1) - low ** (k + power + 1)) / (k + power + 1) for k in range(count)]
    middle = sympy.Rational(((low + high) / 2).xreplace(order.values).evalf(30).as_real_imag()[0])
    smooth = branch_at(u, {**order.values, x: middle}, [x])
    return arranged_moments([Cell(smooth, ((x, low, high),))], order, count)


def _by_integrals(
    basis: Sequence[sympy.Expr], x: sympy.Symbol, order: Arrangement, moments: Sequence[sympy.Expr]
) -> list[sympy.Expr]:
    """Solve for the weights from the moments of each basis function on each piece."""
    columns = [
        _column(u, x, a, b, len(moments), order) for a, b in itertools.pairwise(order.points) for u in basis
    ]
    size, field = len(columns), QuickField([entry for row in zip(*columns, moments) for entry in row])
    rows = [field.elements[k * (size + 1) : (k + 1) * (size + 1)] for k in range(len(moments))]
    for used in sorted({min(size, len(rows)), len(rows)}):
        space = null_space(rows[:used], size + 1, field.one)
        if len(space) < 2 and all(vector[-1] for vector in space):
            break
    else:
        raise TooFewMomentsError(
            f"more than these {len(moments)} moments are needed to fix the {size} weights"
        )
    solution = [-w / space[0][-1] for w in space[0][:-1]] if space else [field.one * 0] * size
    for k, row in enumerate(rows):
        if sum((a * w for a, w in zip(row, solution) if a and w), -row[-1]):
            # Generators may obey relations that the field does not see.
            raise (NoClosedForm if field.generators else NoSolutionError)(
                f"no solution of the ODE with these breaks has the moment m_{k}: check the operator and the "
                "interval"
            )
    return list(map(field.expression, solution))


def _delta_terms(
    points: Sequence[sympy.Expr], order: int, deltas: Sequence[sympy.Expr]
) -> list[sympy.Matrix]:
    """Return for each point the coefficients of delta, delta', ... from the first moments of Dg.

    The system is linear, so the values of functions can stand in it as symbols.
    """
    names = {
        f: sympy.Dummy()
        for f in sympy.Tuple(*deltas).atoms(sympy.Function)
        if not sympy.Tuple(*points).has(f)
    }
    field = QuickField([*points, *(m.xreplace(names) for m in deltas[: order * len(points)])])
    nodes, data = field.elements[: len(points)], field.elements[len(points) :]
    functions = {name: f for f, name in names.items()}
    return [
        sympy.Matrix(
            [(-1) ** i * field.expression(dot(row, data, field.one * 0)) for i, row in enumerate(rows)]
        ).xreplace(functions)
        for rows in HermiteBasis(nodes, [order] * len(points), 0, field.one).rows()
    ]


def _by_deltas(
    basis: Sequence[sympy.Expr],
    operator: DifferentialOperator,
    points: Sequence[sympy.Expr],
    deltas: Sequence[sympy.Expr],
) -> list[sympy.Expr]:
    """Solve for the weights from the moments of Dg, whose delta terms say how the derivatives jump.

    With constant coefficients those moments fix the moments of g, so nothing needs to be integrated.
    """
    x, order = operator.variable, operator.order
    formula = operator.deltas(0)
    wronskian = sympy.Matrix([[sympy.diff(u, x, n) for u in basis] for n in range(order)])
    per_weight = sympy.Matrix(formula.coefficients).jacobian(formula.right) * wronskian
    # By Abel's identity the determinant is its value at 0 times an exponential.
    rate = -operator.coefficients[-2] / operator.coefficients[-1]
    undo = per_weight.adjugate("berkowitz") * sympy.exp(-rate * x) / per_weight.subs(x, 0).det("berkowitz")
    steps = [undo.subs(x, point) * terms for point, terms in zip(points, _delta_terms(points, order, deltas))]
    *weights, beyond = itertools.accumulate(steps)
    if not all(map(vanishes, beyond)):
        raise NoSolutionError(
            "no solution of the ODE with these breaks has these moments: check the operator and the interval"
        )
    field = ExactField([sympy.expand(as_exponentials(w)) for piece in weights for w in piece])
    return [compact(field, element) for element in field.elements]


def _denominators(values: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return the factors by which the values divide, and which some values of their symbols make zero."""
    bases = {
        p.base for p in sympy.Tuple(*values).atoms(sympy.Pow) if p.exp.is_negative and p.base.free_symbols
    }
    factors = (f.as_base_exp()[0] for base in bases for f in sympy.Mul.make_args(sympy.factor(base)))
    return [f for f in factors if f.free_symbols and f.is_zero is None and not isinstance(f, sympy.gamma)]


def exact_function(
    operator: DifferentialOperator,
    arrangement: Arrangement,
    moments: Sequence[sympy.Expr],
    deltas: Sequence[sympy.Expr],
    **fields: Any,
) -> PiecewiseFunction:
    """Solve for the weights, or raise `NoClosedForm`.

    `arrangement` holds the ends and the jumps, and `deltas` are the moments of Dg, which those fit.
    """
    values = sample_values(operator._symbols()) | arrangement.values
    low, high = (accurate_ball(end.xreplace(values)).real for end in arrangement.ends)
    points = list(arrangement.points)
    for root in _singular_points(operator):  # a break there need not show in Dg
        z = accurate_ball(root.xreplace(values))
        if holds_zero(z.imag) and low < z.real < high and not any(vanishes(root - x) for x in points):
            points.append(root)
    points = [points[j] for j in exact_order([[point.xreplace(values)] for point in points])]
    arrangement = arrangement._replace(points=tuple(points), values=values)
    x, order = operator.variable, operator.order
    middles = (accurate_ball(((a + b) / 2).xreplace(values), 15).real for a, b in itertools.pairwise(points))
    basis = exact_basis(operator, tuple(map(to_rational, middles)), tuple(values.items()))
    if basis is None:
        raise NoClosedForm("the solutions of the ODE have no closed form")
    waves = not any(c.has(x) for c in operator.coefficients) and any(operator.coefficients[:-1])
    if waves and len(deltas) >= order * len(points):
        flat = _by_deltas(basis, operator, points, deltas)
    else:
        flat = _by_integrals(basis, x, arrangement, moments)
    real = not any(m.has(sympy.I) for m in (*moments, *basis))
    flat = [real_form(sympy.expand(w)) if real and w.has(sympy.I) else w for w in flat]
    rows = [
        tuple(sympy.S.Zero if vanishes(w) else w for w in flat[n : n + order])
        for n in range(0, len(flat), order)
    ]
    kept = [
        n for n, row in enumerate(rows) if not n or not all(vanishes(a - b) for a, b in zip(row, rows[n - 1]))
    ]
    weights, found = tuple(rows[n] for n in kept), tuple(points[n] for n in kept[1:])
    shown = arrangement._replace(points=(points[0], *found, points[-1]))
    return PiecewiseFunction(
        guarantee="exact",
        jumps=found,
        weights=weights,
        jump_errors=zero_errors(found),
        weight_errors=zero_errors(weights),
        value_errors=zero_errors(tuple(kept)),
        operator=operator,
        operator_errors=(),
        interval=arrangement.ends,
        conditions=shown.conditions + nonzero_conditions(_denominators([*leaves(weights), *moments])),
        basis=basis,
        **fields,
    )
