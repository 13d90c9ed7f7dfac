"""Exact jumps and weights, for an operator whose solutions have closed forms with closed-form moments."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import sympy

from ...arithmetic.balls.formulas import accurate_ball
from ...arithmetic.balls.numbers import holds_zero, to_rational
from ...arithmetic.decisions import (
    Condition,
    Values,
    allowed_values,
    choose,
    collecting,
    in_force,
    require,
    require_nonzero,
    seems_zero,
    vanishes,
)
from ...arithmetic.exact.factoring import compact, factor, irreducible_roots
from ...arithmetic.exact.fields import ExactField, as_exponentials, real_form
from ...arithmetic.exact.quotients import QuickField, null_space
from ...arithmetic.integrals.cells import cells
from ...arithmetic.integrals.closed_forms import NoClosedForm, exact_integrals
from ...arithmetic.polynomials import annihilate, dot
from ...derive.hermite import HermiteBasis
from ...derive.operators.bases import exact_basis
from ...derive.operators.operator import DifferentialOperator
from ...errors import InputError, NoSolutionError, TooFewMomentsError
from ...results.printable import parameters_in
from ...results.result import zero_errors
from .function import PiecewiseFunction

if TYPE_CHECKING:
    from .problem import PiecewiseProblem


def rising(points: Sequence[sympy.Expr]) -> list[Condition]:
    """Return the conditions that the points have this order."""
    return [sympy.Lt(a, b, evaluate=False) for a, b in itertools.pairwise(points)]


def with_plain_arguments(values: Sequence[sympy.Expr]) -> tuple[sympy.Expr, ...]:
    """Multiply out the arguments of functions, so that one value is not written in two ways."""
    functions = (f for f in sympy.Tuple(*values).atoms(sympy.Function) if len(f.args) == 1)
    plain = {f: f.func(sympy.expand_mul(f.args[0])) for f in functions if not isinstance(f, sympy.exp)}
    return tuple(value.xreplace(plain) for value in values)


def _allowed(symbols: set[sympy.Symbol]) -> Values:
    if (values := next(allowed_values(symbols, in_force()), None)) is None:
        raise NoClosedForm("no values were found that meet the conditions of the moments")
    return values


def leading_zeros(operator: DifferentialOperator) -> list[sympy.Expr]:
    """Return the zeros of the leading coefficient."""
    field = ExactField(operator._table()[-1])
    return [root for monic, _ in factor(field, field.elements) for root in irreducible_roots(field, monic)]


def _with_singular_points(operator: DifferentialOperator, points: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Put the zeros of the leading coefficient among the breaks, since a break there need not show in Dg."""
    points = list(points)
    for root in leading_zeros(operator):
        is_real = holds_zero(accurate_ball(root.xreplace(_allowed(root.free_symbols))).imag)
        if is_real and not any(vanishes(root - x) for x in points):
            above = (j for j, x in enumerate(points) if choose(sympy.Lt(root, x, evaluate=False)))
            if place := next(above, 0):
                points.insert(place, root)
    return points


def _column(
    u: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, count: int
) -> Sequence[sympy.Expr]:
    """Return the moments of one basis function on one piece."""
    base, power = u.as_base_exp() if u != 1 else (x, sympy.S.Zero)
    if base == x and power.is_Rational and power > -1:
        return [(high ** (k + power + 1) - low ** (k + power + 1)) / (k + power + 1) for k in range(count)]
    weights = [((k,), (sympy.S.Zero,)) for k in range(count)]
    return exact_integrals(cells(u, [(x, low, high)]), weights, named=True)


def _by_integrals(
    basis: Sequence[sympy.Expr], x: sympy.Symbol, points: Sequence[sympy.Expr], moments: Sequence[sympy.Expr]
) -> list[sympy.Expr]:
    """Solve for the weights from the moments of each basis function on each piece.

    A function whose moments diverge, or have no closed form, gets the weight 0 if the others suffice.
    What the moments of a function require is required only if the answer holds that function.
    """
    parts = list(itertools.product(itertools.pairwise(points), basis))
    found, lacking = {}, None
    for n, ((low, high), u) in enumerate(parts):
        try:
            with collecting(inherit=True) as stated:
                found[n] = _column(u, x, low, high, len(moments)), stated
        except (InputError, NoClosedForm) as error:
            lacking = error
    rows = list(map(with_plain_arguments, zip(*(column for column, _ in found.values()), moments)))
    try:
        weights = dict(zip(found, _by_parts(rows) or _combination(rows)))
    except NoSolutionError:
        if lacking is None:
            raise
        raise NoClosedForm(str(lacking)) from None
    for n in (n for n, weight in weights.items() if weight != 0):
        require(sympy.And(*found[n][1]))
    return [weights.get(n, sympy.S.Zero) for n in range(len(parts))]


def _by_parts(rows: Sequence[Sequence[sympy.Expr]]) -> list[sympy.Expr] | None:
    """Look for weights that are free of the functions in the columns, such as Ai(1/2). That is far quicker.

    Each product of those functions then has an equation of its own.
    """
    functions = sympy.Tuple(*(row[:-1] for row in rows)).atoms(sympy.Function, sympy.Integral)
    if not (names := {f: sympy.Dummy() for f in functions}) or len(rows) < len(rows[0]) - 1:
        return None
    parts = []
    for row in rows:
        terms = [
            sympy.expand_mul(entry.xreplace(names)).as_coefficients_dict(*names.values()) for entry in row
        ]
        products = dict.fromkeys(itertools.chain(*terms))
        parts += [[sympy.S(entry.get(product, 0)) for entry in terms] for product in products]
    try:
        return _combination(parts)
    except (NoClosedForm, NoSolutionError, TooFewMomentsError):
        return None


def _combination(table: Sequence[Sequence[sympy.Expr]]) -> list[sympy.Expr]:
    """Return the weights with which the other entries of each row sum to its last."""
    size, field = len(table[0]) - 1, QuickField([entry for row in table for entry in row])
    rows = [field.elements[k * (size + 1) : (k + 1) * (size + 1)] for k in range(len(table))]
    for used in sorted({min(size, len(rows)), len(rows)}):
        space = null_space(rows[:used], size + 1, field.one)
        if len(space) < 2 and all(vector[-1] for vector in space):
            break
    else:
        raise TooFewMomentsError(f"more than these {len(rows)} moments are needed to fix the {size} weights")
    solution = [-w / space[0][-1] for w in space[0][:-1]] if space else [field.one * 0] * size
    for k, row in enumerate(rows):
        if sum((a * w for a, w in zip(row, solution) if a and w), -row[-1]):
            # Generators may obey relations that the field does not see.
            raise (NoClosedForm if field.generators else NoSolutionError)(
                f"no solution of the ODE with these breaks has the moment m_{k}: check the operator and the "
                "interval"
            )
    return list(map(field.expression, solution))


def _confirm_zero(residuals: Sequence[sympy.Expr]) -> None:
    """Refuse an answer unless exact algebra shows that it meets the moments."""
    if any(QuickField([sympy.expand(as_exponentials(r)) for r in residuals]).elements):
        raise (NoClosedForm if all(map(seems_zero, residuals)) else NoSolutionError)(
            "exact algebra finds no solution of the ODE with these breaks and these moments. Check the "
            "operator and the interval"
        )


def _delta_terms(
    points: Sequence[sympy.Expr], order: int, deltas: Sequence[sympy.Expr]
) -> list[sympy.Matrix]:
    """Return for each point the coefficients of delta, delta', ... that give all the moments of Dg.

    The system is linear, so the values of functions can stand in it as symbols.
    """
    names = {
        f: sympy.Dummy()
        for f in sympy.Tuple(*deltas).atoms(sympy.Function)
        if not sympy.Tuple(*points).has(f)
    }
    field = QuickField([*points, *(m.xreplace(names) for m in deltas)])
    nodes, data = field.elements[: len(points)], field.elements[len(points) :]
    functions = {name: f for f, name in names.items()}
    _confirm_zero([field.expression(r).xreplace(functions) for r in annihilate(data, nodes * order) if r])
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
    _confirm_zero(list(beyond))
    field = ExactField([sympy.expand(as_exponentials(w)) for piece in weights for w in piece])
    return [compact(field, element) for element in field.elements]


def _require_divisors(values: Sequence[sympy.Expr], x: sympy.Symbol) -> None:
    """State that the constants by which the values divide are not zero."""
    bases = {p.base for p in sympy.Tuple(*values).atoms(sympy.Pow) if p.exp.is_negative}
    for base in sorted(bases, key=sympy.default_sort_key):
        if base.free_symbols and not base.has(x) and not isinstance(base, sympy.gamma):
            require_nonzero(base)


def exact_function(
    problem: PiecewiseProblem,
    operator: DifferentialOperator,
    points: Sequence[sympy.Expr],
    deltas: Sequence[sympy.Expr],
) -> PiecewiseFunction:
    """Solve for the weights, or raise `NoClosedForm`.

    `points` are the ends and the jumps in rising order, and `deltas` are the moments of Dg, which those fit.
    """
    x, order, moments = operator.variable, operator.order, problem.measurements.values
    with collecting() as conditions:
        for condition in (*problem.conditions, *rising(points)):
            require(condition)
        plain, points = list(points), _with_singular_points(operator, points)
        values = _allowed(set(parameters_in((problem, operator))))
        middles = (((a + b) / 2).xreplace(values) for a, b in itertools.pairwise(points))
        samples = tuple(to_rational(accurate_ball(middle, 15).real) for middle in middles)
        if (basis := exact_basis(operator, samples, tuple(values.items()))) is None:
            raise NoClosedForm("the solutions of the ODE have no closed form")
        waves = not any(c.has(x) for c in operator.coefficients) and any(operator.coefficients[:-1])
        if waves and len(deltas) >= order * len(points):
            flat = _by_deltas(basis, operator, points, deltas)
        else:
            try:
                flat = _by_integrals(basis, x, points, moments)
            except NoClosedForm:  # the moments may name an integral that passes a singular point
                if points == plain:
                    raise
                flat = _by_integrals(basis, x, points := plain, moments)
        real = not any(m.has(sympy.I) for m in (*moments, *basis))
        flat = [real_form(sympy.expand(w)) if real and w.has(sympy.I) else w for w in flat]
        _require_divisors([*flat, *points, *basis, *moments], x)
    rows = [tuple(flat[n : n + order]) for n in range(0, len(flat), order)]
    kept = [n for n, row in enumerate(rows) if not n or row != rows[n - 1]]
    weights, jumps = tuple(rows[n] for n in kept), tuple(points[n] for n in kept[1:])
    return PiecewiseFunction(
        guarantee="exact",
        jumps=jumps,
        weights=weights,
        jump_errors=zero_errors(jumps),
        weight_errors=zero_errors(weights),
        value_errors=zero_errors(tuple(kept)),
        operator=operator,
        operator_errors=(),
        interval=problem.interval,
        conditions=tuple(conditions),
        basis=basis,
        _problem=problem,
    )
