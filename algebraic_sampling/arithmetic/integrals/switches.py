"""Where a formula switches from one smooth expression to another."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import Abs, Heaviside, Max, Min, Piecewise, oo, sign
from sympy.core.relational import Relational

from ..._support.limits import quoted, whole_number
from ...errors import InputError
from ..decisions import require, settled
from ..indices import Index
from .provisos import positive

Limits = tuple[sympy.Symbol, sympy.Expr, sympy.Expr]
Weight = tuple[Index, tuple[sympy.Expr, ...]]  # the powers k, and the rates
_MOST_STEPS = 100  # of a staircase
SWITCHES = (Piecewise, Abs, sign, Heaviside, Max, Min)


class Cell(NamedTuple):
    """A smooth formula on a region. The limits of each variable may depend on the variables before it.

    A point mass is a multiple of a delta, or of its derivative, on the whole line.
    """

    formula: sympy.Expr
    limits: tuple[Limits, ...]


def _branches(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> set[sympy.Expr]:
    """Return every smooth formula that an expression can take."""
    switch = next(
        (s for s in sympy.preorder_traversal(expression) if isinstance(s, SWITCHES) and s.has(*variables)),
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


def relations(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> set[Relational]:
    """Return the relations that choose among the cases of a formula in the variables."""
    cases = (pair.cond for s in expression.atoms(Piecewise) if s.has(*variables) for pair in s.args)
    return {r for case in cases for r in case.atoms(Relational) if not r.has(oo, -oo)}


def boundaries(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> set[sympy.Expr]:
    """Return functions whose signs fix the branch. Some may hold parameters alone."""
    switches = [s for s in expression.atoms(*SWITCHES) if s.has(*variables)]
    tests = [r.lhs - r.rhs for r in relations(expression, variables) if r.has(*variables)]
    tests += [s.args[0] for s in switches if isinstance(s, Abs | sign | Heaviside)]
    tests += [
        a - b for s in switches if isinstance(s, Max | Min) for a, b in itertools.combinations(s.args, 2)
    ]
    quotients = (
        sympy.together(branch.rewrite(sympy.tan, "sincos"))
        for test in tests
        for branch in _branches(test, variables)
    )
    return {part for quotient in quotients for part in quotient.as_numer_denom() if part.free_symbols}


def factors(functions: set[sympy.Expr]) -> Iterator[sympy.Expr]:
    """Yield the factors that hold symbols, without their powers, in a fixed order."""
    parts = {part.as_base_exp()[0] for f in functions for part in sympy.Mul.make_args(sympy.factor(f))}
    return (part for part in sorted(parts, key=sympy.default_sort_key) if part.free_symbols)


def _staircase(step: sympy.Expr, support: Sequence[Limits]) -> sympy.Expr:
    """Write floor(c x + d) on a bounded range as a Piecewise."""
    (x, *ends), *others = support
    line = step.args[0]
    heights = [sympy.floor(line.xreplace({x: end})) for end in ends]
    if others or line.diff(x).has(x) or not all(height.is_Integer for height in heights):
        raise InputError(f"cannot list the steps of {quoted(step)}: write it as a Piecewise with limits on x")
    whole_number(max(heights) - min(heights), f"the number of steps of {quoted(step)}", 0, _MOST_STEPS)
    return Piecewise(*((n, line < n + 1) for n in range(min(heights), max(heights))), (max(heights), True))


def written_out(expression: sympy.Expr, support: Sequence[Limits]) -> sympy.Expr:
    """Write out finite sums and derivatives, and the functions that only abbreviate steps and deltas."""
    variables = [x for x, _, _ in support]
    rules = {
        sympy.Sum: lambda f: f.doit(deep=False) if f.has_finite_limits else f,
        sympy.Derivative: lambda f: f.doit(deep=False),
        sympy.SingularityFunction: lambda f: f.rewrite(Heaviside),
        sympy.floor: lambda f: _staircase(f, support),
        sympy.ceiling: lambda f: -_staircase(sympy.floor(-f.args[0], evaluate=False), support),
        sympy.frac: lambda f: f.args[0] - _staircase(f, support),
    }
    return expression.replace(lambda f: type(f) in rules and f.has(*variables), lambda f: rules[type(f)](f))


def plain_moduli(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> sympy.Expr:
    """Take constant factors out of each Abs, and write that of a complex function as a square root."""

    def plain(modulus: sympy.Expr) -> sympy.Expr:
        constant, rest = sympy.factor_terms(modulus.args[0]).as_independent(*variables, as_Add=False)
        if not rest.has(sympy.I):
            return Abs(constant) * Abs(rest)
        for symbol in sorted(rest.free_symbols - set(variables), key=str):
            require(sympy.Eq(sympy.im(symbol), 0))
        square = rest * rest.xreplace({sympy.I: -sympy.I})
        return Abs(constant) * sympy.sqrt(square if square.has(sympy.gamma) else sympy.expand(square))

    return expression.replace(lambda e: isinstance(e, Abs) and e.has(*variables), plain)


def _within_one_arch(wave: sympy.Expr, x: sympy.Symbol, ends: Sequence[sympy.Expr]) -> bool:
    """State that a sine or cosine with a symbolic frequency keeps its sign, if that can be said."""
    phase = wave.args[0] / sympy.pi + (sympy.S.Half if wave.func is sympy.cos else 0)
    first, last = (phase.xreplace({x: end}) for end in ends)
    if phase.diff(x).has(x) or not first.is_Rational or any(s.is_integer for s in last.free_symbols):
        return False
    arch = sympy.floor(first)
    sides = [positive(last - arch), positive(arch + 1 - last)]
    if any(settled(side) is False for side in sides):
        return False
    require(sympy.And(*sides))
    return True


def zeros(
    function: sympy.Expr, x: sympy.Symbol, ends: Sequence[sympy.Expr], variables: Sequence[sympy.Symbol] = ()
) -> list[sympy.Expr]:
    """Return points among which are all the zeros between the ends. Some may lie outside, or not be real.

    Where the parameters leave it open, a quadratic is taken to have real zeros, and the answer says so.
    """
    if not function.has(x):
        return []
    if function.is_polynomial(x):
        polynomial = sympy.Poly(function, x)
        if polynomial.degree() > 2 and polynomial.domain in (sympy.ZZ, sympy.QQ):
            return list(polynomial.real_roots())
        if polynomial.degree() == 2 and not (square := polynomial.discriminant()).has(*variables, sympy.I):
            if square != 0 and settled(positive(square)) is False and not square.is_zero:
                return [] if square.is_negative else [-polynomial.nth(1) / (2 * polynomial.nth(2))]
            require(square == 0 or positive(square))
        found = sympy.roots(polynomial, cubics=False, quartics=False)
        if sum(found.values()) == polynomial.degree():
            return list(found)
    elif function.func in (sympy.sin, sympy.cos) and sympy.Tuple(function, *ends).free_symbols - {x}:
        if not (any(end.is_infinite for end in ends) or variables[1:]) and _within_one_arch(
            function, x, ends
        ):
            return []
    else:
        window = sympy.Interval(*ends) if all(end.is_number for end in ends) else sympy.S.Reals
        try:
            solved = sympy.solveset(function, x, window)
        except (TypeError, ValueError, NotImplementedError):
            solved = window
        for part in solved.args if isinstance(solved, sympy.Intersection) else [solved]:
            if isinstance(part, sympy.FiniteSet) or part is sympy.S.EmptySet:
                return list(part)
    symbols = sorted(map(str, sympy.Tuple(function, *ends).free_symbols - {x, *variables}))
    advice = f"give {', '.join(symbols)} a value" if symbols else "write it as a Piecewise with limits on x"
    raise InputError(f"cannot find where {quoted(function)} changes sign: {advice}")
