"""A piecewise formula, cut into cells on each of which it is one smooth expression."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy
from sympy import Abs, Heaviside, Max, Min, Piecewise, oo, sign
from sympy.core.relational import Relational

from ..._support.deadline import OutOfTime, within
from ..._support.limits import quoted
from ...errors import InputError
from ..balls.formulas import accurate_ball
from ..balls.numbers import holds_zero, to_rational
from ..decisions import sample_values
from .breaks import Arrangement, arrangements

Limits = tuple[sympy.Symbol, sympy.Expr, sympy.Expr]
_SWITCHES = (Piecewise, Abs, sign, Heaviside, Max, Min)
_SECONDS = 30


class Cell(NamedTuple):
    """A smooth formula on a region. The limits of each variable may depend on the variables before it."""

    formula: sympy.Expr
    limits: tuple[Limits, ...]


def _branches(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> set[sympy.Expr]:
    """Return every smooth formula that an expression can take."""
    switch = next(
        (s for s in sympy.preorder_traversal(expression) if isinstance(s, _SWITCHES) and s.has(*variables)),
        None,
    )
    if switch is None:
        return {expression}
    if isinstance(switch, Piecewise):
        options = [pair.expr for pair in switch.args]
    elif isinstance(switch, Abs):
        options = [switch.args[0], -switch.args[0]]
    else:
        options = (
            switch.args if isinstance(switch, Max | Min) else [sympy.S.NegativeOne, sympy.S.Zero, sympy.S.One]
        )
    return set().union(*(_branches(expression.xreplace({switch: option}), variables) for option in options))


def _boundaries(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> set[sympy.Expr]:
    """Return functions whose zeros hold every point at which the formula changes."""
    tests = [r.lhs - r.rhs for r in expression.atoms(Relational) if not r.has(oo, -oo)]
    tests += [s.args[0] for s in expression.atoms(Abs, sign, Heaviside)]
    tests += [a - b for s in expression.atoms(Max, Min) for a, b in itertools.combinations(s.args, 2)]
    parts = (
        part
        for test in tests
        for branch in _branches(test, variables)
        for part in sympy.together(branch).as_numer_denom()
    )
    return {part for part in parts if part.has(*variables)}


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

    return expression.replace(lambda s: isinstance(s, _SWITCHES) and s.has(*variables), branch)


def _zeros(function: sympy.Expr, x: sympy.Symbol, window: sympy.Set) -> list[sympy.Expr]:
    if not function.has(x):
        return []
    if function.is_polynomial(x):
        polynomial = sympy.Poly(function, x)
        if polynomial.degree() > 2 and polynomial.domain in (sympy.ZZ, sympy.QQ):
            return list(polynomial.real_roots())
        found = sympy.roots(polynomial, cubics=False, quartics=False)
        if sum(found.values()) == polynomial.degree():
            return list(found)
    else:
        solved = sympy.solveset(function, x, window)
        if isinstance(solved, sympy.FiniteSet) or solved is sympy.S.EmptySet:
            return list(solved)
    raise InputError(f"cannot find where {quoted(function)} changes sign: state the pieces by their limits")


def _projection(functions: set[sympy.Expr], x: sympy.Symbol) -> set[sympy.Expr]:
    """Return functions of the other variables between whose zeros the roots in x keep their order."""
    polynomials = [f for f in functions if f.has(x) and f.is_polynomial(x)]
    found = {f for f in functions if not f.has(x)} | {sympy.LC(p, x) for p in polynomials}
    found |= {sympy.discriminant(p, x) for p in polynomials if sympy.degree(p, x) > 1}
    return found | {sympy.resultant(p, q, x) for p, q in itertools.combinations(polynomials, 2)}


def _factors(functions: set[sympy.Expr], variables: Sequence[sympy.Symbol]) -> set[sympy.Expr]:
    parts = (part.as_base_exp()[0] for f in functions for part in sympy.Mul.make_args(sympy.factor(f)))
    return {part for part in parts if part.has(*variables)}


def _lift(
    levels: Sequence[set[sympy.Expr]],
    support: Sequence[Limits],
    point: dict[sympy.Symbol, sympy.Expr],
    parameters: set[sympy.Symbol],
) -> Iterator[tuple[tuple[Limits, ...], dict[sympy.Symbol, sympy.Expr]]]:
    """Yield the limits of each cell, and a point in it."""
    if not support:
        yield (), point
        return
    x, low, high = support[0]
    window = sympy.Interval(low, high) if low.is_number and high.is_number else sympy.S.Reals
    ends = [end.xreplace(point) for end in (low, high)]
    balls = {root: accurate_ball(root.xreplace(point)) for f in levels[0] for root in _zeros(f, x, window)}
    balls |= {end: accurate_ball(value) for end, value in zip((low, high), ends) if value.is_finite}
    real = sorted(
        (root for root, z in balls.items() if holds_zero(z.imag)), key=lambda root: balls[root].real.mid()
    )
    for a, b in itertools.pairwise(real):
        gap = sympy.factor(b - a)
        if gap.free_symbols and not gap.free_symbols - parameters and not gap.is_nonnegative:
            raise InputError(
                f"cannot tell whether {a} or {b} comes first: declare the symbols positive, as in "
                "Symbol('w', positive=True), or give the limits as `support`"
            )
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


def _cells(expression: sympy.Expr, support: Sequence[Limits]) -> list[Cell]:
    variables = [x for x, _, _ in support]
    functions = _boundaries(expression, variables)
    if not functions:
        return [Cell(expression, tuple(support))]
    functions |= {
        x - end for x, *ends in support for end in ends if len(support) > 1 and not end.has(oo, -oo)
    }
    levels: list[set[sympy.Expr]] = []
    for x in reversed(variables):
        levels.insert(0, _factors(functions, variables))
        functions = _projection(levels[0], x) if len(levels) < len(variables) else set()
    parameters = sympy.Tuple(expression, *support).free_symbols - set(variables)
    regions = _lift(levels, support, sample_values(parameters), parameters)
    return [Cell(branch_at(expression, point, variables), limits) for limits, point in regions]


def cells(expression: sympy.Expr, support: Sequence[Limits]) -> list[Cell]:
    """Cut the support where a Piecewise, Abs, sign, Heaviside, Max or Min switches, and drop the zeros.

    In several variables this is a cylindrical decomposition, for boundaries that are lines or conics.
    """
    try:
        return [cell for cell in within(_SECONDS, lambda: _cells(expression, support)) if cell.formula != 0]
    except OutOfTime:
        raise InputError(
            f"cannot cut {quoted(expression)} into smooth pieces: state them by their limits"
        ) from None


def _breaks(expression: sympy.Expr, x: sympy.Symbol, window: sympy.Set) -> list[sympy.Expr]:
    """Return where a formula may switch: as the cases of a Piecewise come, and otherwise by name."""
    conditions = [part.cond for part in sympy.preorder_traversal(expression) if hasattr(part, "cond")]
    found: list[sympy.Expr] = []
    for part in (*conditions, expression):
        zeros = {root for f in _factors(_boundaries(part, [x]), [x]) for root in _zeros(f, x, window)}
        found += sorted(zeros - set(found), key=str)
    return found


def arranged_cells(
    expression: sympy.Expr, x: sympy.Symbol, ends: Sequence[sympy.Expr]
) -> tuple[list[Cell], Arrangement]:
    """Cut an interval at breaks that may hold symbols, in the order that shows the most of the formula."""
    window = sympy.Interval(*ends) if all(end.is_number for end in ends) else sympy.S.Reals
    best: tuple[tuple[int, int], list[Cell], Arrangement] | None = None
    signed = sample_values(s for s in expression.free_symbols if s.is_positive or s.is_negative)
    for arrangement in arrangements(_breaks(expression, x, window), ends):
        values = signed | arrangement.values
        region = [
            Cell(
                branch_at(expression, values | {x: ((a + b) / 2).xreplace(values)}, [x]),
                ((x, a, b),),
            )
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
    # The breaks say where a test changes its sign. Its sign on either side may depend on symbols too.
    leads = (
        sympy.LC(f, x) if f.is_polynomial(x) else f.xreplace({x: ends[0]})
        for f in _boundaries(expression, [x])
    )
    factors = {f for lead in leads for f in sympy.Mul.make_args(sympy.factor(lead))}
    known = sorted((f for f in factors if f.free_symbols & arrangement.values.keys()), key=str)
    positive = tuple(f * sympy.sign(f.xreplace(signed | arrangement.values)) for f in known)
    return [cell for cell in region if cell.formula != 0], arrangement._replace(positive=positive)
