"""A piecewise formula, cut into cells on each of which it is one smooth expression.

With parameters, the cells are those at one point. The conditions that are stated with them keep every break
in its place and every test at its sign, so the same cells serve wherever the conditions hold.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy
from sympy import Abs, Max, Min, Piecewise, oo, sign

from ..._support.deadline import OutOfTime, within
from ..._support.limits import quoted
from ...errors import InputError
from ..balls.formulas import accurate_ball
from ..balls.numbers import holds_zero, to_rational
from ..decisions import Values, allowed_values, holds, in_force, require, settled
from .breaks import Arrangement, arrangements, between
from .deltas import point_masses
from .provisos import positive, remembered, require_all
from .switches import SWITCHES, boundaries, factors, plain_moduli, relations, written_out, zeros
from .switches import Cell as Cell
from .switches import Limits as Limits

_SECONDS = 15


def branch_at(
    expression: sympy.Expr, point: Mapping[sympy.Symbol, sympy.Expr], variables: Sequence[sympy.Symbol]
) -> sympy.Expr:
    """Return the branch that holds at a point."""

    def value(e: sympy.Expr) -> sympy.Expr:
        return e.xreplace(point)

    def branch(switch: sympy.Expr) -> sympy.Expr:
        tests = (
            [pair.cond for pair in switch.args]
            if isinstance(switch, Piecewise)
            else switch.args
            if isinstance(switch, Max | Min)
            else ()
        )
        if symbols := value(sympy.Tuple(*tests)).free_symbols:
            raise InputError(
                f"the branch of {quoted(switch)} depends on {min(symbols, key=str)}: give it a value"
            )
        if isinstance(switch, Piecewise):
            return next((pair.expr for pair in switch.args if value(pair.cond) == sympy.true), sympy.S.Zero)
        if isinstance(switch, Max | Min):
            return (max if isinstance(switch, Max) else min)(switch.args, key=value)
        return switch.args[0] * sign(value(switch.args[0])) if isinstance(switch, Abs) else value(switch)

    return expression.replace(lambda s: isinstance(s, SWITCHES) and s.has(*variables), branch)


def _projection(functions: set[sympy.Expr], x: sympy.Symbol) -> set[sympy.Expr]:
    """Return functions of the other variables between whose zeros the roots in x keep their order."""
    polynomials = [f for f in functions if f.has(x) and f.is_polynomial(x)]
    found = {f for f in functions if not f.has(x)} | {sympy.LC(p, x) for p in polynomials}
    found |= {sympy.discriminant(p, x) for p in polynomials if sympy.degree(p, x) > 1}
    return found | {sympy.resultant(p, q, x) for p, q in itertools.combinations(polynomials, 2)}


def _lift(
    levels: Sequence[Sequence[sympy.Expr]],
    support: Sequence[Limits],
    point: dict[sympy.Symbol, sympy.Expr],
    parameters: set[sympy.Symbol],
) -> Iterator[tuple[tuple[Limits, ...], dict[sympy.Symbol, sympy.Expr]]]:
    """Yield the limits of each cell, and a point in it."""
    if not support:
        yield (), point
        return
    x, low, high = support[0]
    variables = [*(point.keys() - parameters), *(y for y, _, _ in support)]
    ends = [end.xreplace(point) for end in (low, high)]
    roots = [root for f in levels[0] for root in zeros(f, x, (low, high), variables)]
    balls = {root: accurate_ball(root.xreplace(point)) for root in roots}
    balls |= {end: accurate_ball(value) for end, value in zip((low, high), ends) if value.is_finite}
    real = sorted(
        (root for root, z in balls.items() if holds_zero(z.imag)), key=lambda root: balls[root].real.mid()
    )
    for a, b in itertools.pairwise(real):
        gap = sympy.factor(b - a)
        if gap.free_symbols and not gap.free_symbols - parameters and not gap.is_nonnegative:
            require(positive(gap))
    inside = [
        r
        for r in real
        if (low == -oo or balls[r].real > balls[low].real)
        and (high == oo or balls[r].real < balls[high].real)
    ]
    cuts = [
        low,
        *(r for i, r in enumerate(inside) if not i or not balls[r].overlaps(balls[inside[i - 1]])),
        high,
    ]
    for a, b in itertools.pairwise(cuts):
        left, right = (to_rational(balls[end].real) if end in balls else None for end in (a, b))
        if left is not None and right is not None:
            middle = (left + right) / 2
        else:
            middle = right - 1 if right is not None else (left or 0) + 1
        for limits, inner in _lift(levels[1:], support[1:], point | {x: sympy.S(middle)}, parameters):
            yield ((x, a, b), *limits), inner


def _allowed_point(parameters: Iterable[sympy.Symbol]) -> Values:
    """Return real values of the parameters that meet the conditions so far."""
    points = allowed_values(parameters, in_force())
    point = next(
        (point for point in points if all(v.is_real or s.is_real is False for s, v in point.items())), None
    )
    if point is None:
        raise InputError("found no real values of the symbols for which the breaks are real and in order")
    return point


def _keep_signs(
    expression: sympy.Expr, variables: Sequence[sympy.Symbol], tests: Iterable[sympy.Expr], values: Values
) -> None:
    """State that these functions of the parameters, and the relations among them, are as at the values."""
    for relation in sorted(relations(expression, variables), key=str):
        if not relation.has(*variables):
            require(relation if holds(relation, values) else sympy.Not(relation))
    for f in factors(set(tests)):
        if not f.has(*variables):
            require(positive(f) if holds(positive(f), values) else positive(-f))


def _decomposed(
    expression: sympy.Expr, support: Sequence[Limits], parameters: set[sympy.Symbol]
) -> list[Cell]:
    """Return a cylindrical decomposition."""
    variables = [x for x, _, _ in support]
    functions = boundaries(expression, variables)
    if functions and len(support) > 1:
        functions |= {x - end for x, *ends in support for end in ends if not end.has(oo, -oo)}
    levels: list[list[sympy.Expr]] = []
    for x in reversed(variables):
        found = list(factors(functions))
        levels.insert(0, [f for f in found if f.has(x)])
        functions = _projection(set(found), x) if x != variables[0] else set(found)
    first = [f for f in levels[0] if f.is_polynomial(variables[0])] if levels else []
    if parameters and not all(
        f.is_polynomial(*variables) for level in levels for f in level if f.has(*parameters)
    ):
        raise InputError(f"cannot cut {quoted(expression)} into smooth pieces: give its symbols values")
    for f in first:  # states that its zeros are real
        zeros(f, variables[0], support[0][1:], variables)
    values = _allowed_point(parameters)
    _keep_signs(expression, variables, functions | {sympy.LC(f, variables[0]) for f in first}, values)
    regions = _lift(levels, support, values, parameters)
    return [Cell(branch_at(expression, point, variables), limits) for limits, point in regions]


def _breaks(expression: sympy.Expr, x: sympy.Symbol, ends: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return where a formula may switch: as the cases of a Piecewise come, and otherwise by name."""
    cases = [part.cond for part in sympy.preorder_traversal(expression) if hasattr(part, "cond")]
    found: list[sympy.Expr] = []
    for part in (*(Piecewise((x, case), (0, True)) for case in cases), expression):
        roots = {root for f in factors(boundaries(part, [x])) for root in zeros(f, x, ends, [x])}
        found += sorted(roots - set(found), key=str)
    return found


def _witnesses(f: sympy.Expr, x: sympy.Symbol, ends: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return values whose signs fix that of f on each side of its zeros."""
    if f.is_polynomial(x):
        return [sympy.LC(f, x)]
    slopes = [sympy.simplify(f.diff(x).subs(x, root)) for root in zeros(f, x, ends, [x])]
    if slopes and all(slope != 0 and not slope.has(sympy.nan, sympy.zoo) for slope in slopes):
        return slopes
    if slopes and f.free_symbols - {x}:
        raise InputError(f"cannot tell the sign of {quoted(f)}: give its symbols values")
    return [] if slopes or f.func in (sympy.sin, sympy.cos) else [f.subs(x, between(*ends))]


def _arranged(expression: sympy.Expr, limits: Limits, parameters: set[sympy.Symbol]) -> list[Cell]:
    """Cut an interval at breaks that may hold symbols, in the order that shows the most of the formula."""
    x, *ends = limits
    breaks = _breaks(expression, x, ends)
    best: tuple[tuple[int, int], list[Cell], Arrangement] | None = None
    for arrangement in arrangements(breaks, ends, _allowed_point(parameters)):
        values = arrangement.values
        region = [
            Cell(branch_at(expression, values | {x: between(a, b).xreplace(values)}, [x]), ((x, a, b),))
            for a, b in itertools.pairwise(arrangement.inside)
        ]
        score = (len(list(itertools.groupby(cell.formula for cell in region))), len(region))
        if best is None or score > best[0]:
            best = (score, region, arrangement)
        if score[0] == len(arrangement.points) - 1:
            break
    if best is None:
        raise InputError(
            f"found no values of the symbols that give {ends[0]} < {ends[1]}, and real, distinct breaks"
        )
    _, region, arrangement = best
    require_all(arrangement.conditions)
    tests = [w for f in factors(boundaries(expression, [x])) for w in _witnesses(f, x, ends)]
    _keep_signs(expression, [x], tests, arrangement.values)
    for point in arrangement.inside[1:-1] if expression.has(Abs, sign) else ():
        bounded = any(c.free_symbols >= point.free_symbols for c in in_force() if not isinstance(c, sympy.Ne))
        require(bounded or sympy.Eq(sympy.im(point), 0))
    return region


@remembered
def _cells(expression: sympy.Expr, support: tuple[Limits, ...]) -> tuple[Cell, ...]:
    variables = [x for x, _, _ in support]
    if not variables:
        return (Cell(expression, ()),) if expression != 0 else ()
    ordinary, masses = point_masses(plain_moduli(written_out(expression, support), variables), support)
    parameters = sympy.Tuple(ordinary, *support).free_symbols - set(variables)
    if ordinary == 0:
        region = []
    elif not any(s.has(*variables) for s in ordinary.atoms(*SWITCHES)):
        region = [Cell(ordinary, support)]
        sides = (
            (low, high) for _, low, high in support if not sympy.Tuple(low, high).has(oo, -oo, *variables)
        )
        require_all(
            c for side in sides if not settled(sympy.Le(*side, evaluate=False)) for c in [sympy.Lt(*side)]
        )
    elif parameters and len(support) == 1:
        region = _arranged(ordinary, support[0], parameters)
    else:
        region = _decomposed(ordinary, support, parameters)
    for weight, delta, axis, others in masses:
        line = (variables[axis], -oo, oo)
        region += [
            Cell(cell.formula * delta, (*cell.limits[:axis], line, *cell.limits[axis:]))
            for cell in _cells(weight, others)
        ]
    return tuple(cell for cell in region if cell.formula != 0)


def cells(expression: sympy.Expr, support: Sequence[Limits]) -> list[Cell]:
    """Cut the support where a Piecewise, Abs, sign, Heaviside, Max or Min switches, and drop the zeros.

    Each delta in the closed support gets cells of its own. In several variables the boundaries must be lines
    or conics. What the cells assume of the parameters is stated through `decisions`.
    """
    limits = tuple(tuple(map(sympy.S, limit)) for limit in support)
    try:
        return list(within(_SECONDS, lambda: _cells(sympy.S(expression), limits)))
    except OutOfTime:
        raise InputError(
            f"cannot cut {quoted(expression)} into smooth pieces: state them by their limits"
        ) from None
