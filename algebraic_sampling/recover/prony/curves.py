"""Prony curves: a solution with one real parameter, and the set on which its nodes are real and distinct.

The number of real roots of the node polynomial changes only where its discriminant is zero or a coefficient
has a pole. Between such points it is constant, so one exact test in each gap decides the whole gap.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import sympy
from sympy.core.relational import Relational

from ..._support.limits import is_list, quoted
from ...arithmetic.balls.formulas import accurate_ball, exact_order
from ...arithmetic.balls.numbers import to_rational
from ...arithmetic.decisions import holds, vanishes
from ...arithmetic.exact.fields import exactly
from ...arithmetic.precision import public
from ...errors import InputError, PrecisionError
from ...inputs.scalars import number_parameter, variable
from ...inputs.types import FormulaLike, NumberLike, Variable
from ...results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Curve(NamedTuple):
    """The special values of the parameter, each list rising, and the set where the nodes are real."""

    collisions: list[sympy.Expr]
    escapes: list[sympy.Expr]
    real_set: sympy.Set


def _only_parameter(symbols: set[sympy.Symbol], t: sympy.Symbol) -> sympy.Symbol:
    """Return the solution's own symbol of this name, which must be its only one."""
    if (names := sorted(symbol.name for symbol in symbols)) != [t.name]:
        raise InputError(
            f"a Prony curve needs an exact solution whose only symbol is {t}, and this one has "
            f"{', '.join(names) or 'none'}: solve moments in which {t} is the only symbol"
        )
    return next(iter(symbols))


def _real_roots(value: sympy.Expr, t: sympy.Symbol) -> list[sympy.Expr]:
    """Return the real zeros of a rational function's numerator."""
    roots: list[sympy.Expr] = []
    for factor, _ in sympy.factor_list(sympy.numer(sympy.together(value)), t)[1]:
        if factor.has(sympy.I):
            factor = sympy.gcd(*sympy.expand(factor).as_real_imag())
        polynomial = sympy.Poly(factor, t, extension=True)
        if polynomial.degree() == 1:
            roots.append(sympy.radsimp(-polynomial.nth(0) / polynomial.nth(1)))
        elif polynomial.degree() == 2:
            roots += (
                sympy.roots(polynomial)
                if holds(sympy.Ge(polynomial.discriminant(), 0, evaluate=False), {})
                else []
            )
        elif polynomial.domain.is_Numerical or polynomial.domain.is_AlgebraicField:
            roots += polynomial.real_roots()
        else:
            raise PrecisionError(
                f"the real roots of {quoted(factor)} have no exact form: put fractions for the constants"
            )
    return roots


def _rising(points: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    distinct = list(dict.fromkeys(points))
    kept = [x for j, x in enumerate(distinct) if not any(vanishes(x - y) for y in distinct[:j])]
    return [kept[j] for j in exact_order([[x] for x in kept])]


def _between(low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Return a rational number strictly between two points."""
    if low.is_infinite or high.is_infinite:
        ends = [abs(to_rational(accurate_ball(end).real.mid())) for end in (low, high) if end.is_finite]
        return (2 * sum(ends, sympy.S.Zero) + 1) * (-1 if low.is_infinite else 1)
    for digits in (20 * 2**n for n in itertools.count()):
        first, second = (accurate_ball(end, digits).real for end in (low, high))
        if first < second:
            break
    return (to_rational(first.upper()) + to_rational(second.lower())) / 2


def _all_real(polynomial: sympy.Poly) -> bool:
    """Tell by Sturm's theorem whether a monic polynomial has only real and simple roots."""
    chain = [polynomial, polynomial.diff()]
    while chain[-1].degree() > 0:
        chain.append(-chain[-2].rem(chain[-1]))
    full = [p.degree() for p in chain] == list(range(polynomial.degree(), -1, -1))
    return full and all(holds(sympy.Gt(p.LC(), 0, evaluate=False), {}) for p in chain)


def _assumed_range(t: sympy.Symbol) -> sympy.Set:
    low, high = 0 if t.is_nonnegative else -sympy.oo, 0 if t.is_nonpositive else sympy.oo
    line = sympy.Interval(low, high) - (sympy.FiniteSet(0) if t.is_zero is False else sympy.S.EmptySet)
    return line & sympy.S.Integers if t.is_integer else line


def _curve(
    polynomial: sympy.Expr, z: sympy.Symbol, conditions: Sequence[sympy.Basic], own: sympy.Symbol
) -> Curve:
    t = sympy.Dummy("t", real=True)
    polynomial, conditions = polynomial.xreplace({own: t}), [c.xreplace({own: t}) for c in conditions]
    gaps = [r.lhs - r.rhs for condition in conditions for r in condition.atoms(Relational)]
    if not all(e.is_rational_function(t) for e in (polynomial, *gaps)) or polynomial.has(sympy.I):
        raise InputError(
            f"a Prony curve needs a real node polynomial that is rational in {own}: write the moments in a "
            f"parameter in which they are so, such as u for exp({own}) or tan({own}/2) for sines and cosines"
        )
    top = sympy.Poly(sympy.numer(sympy.cancel(sympy.together(polynomial))), z, t, extension=True)
    top = sympy.Poly(top.sqf_part().as_expr(), z)
    collisions, escapes = _real_roots(top.discriminant(), t), _real_roots(top.LC(), t)
    others = [
        x for gap in gaps for part in sympy.together(gap).as_numer_denom() for x in _real_roots(part, t)
    ]
    points = _rising([*collisions, *escapes, *others])
    real, ends = [], [-sympy.oo, *points, sympy.oo]
    for low, high in itertools.pairwise(ends):
        inner = {t: _between(low, high)}
        sample = sympy.Poly(top.as_expr().xreplace(inner), z, extension=True, field=True).monic()
        if all(holds(condition, inner) for condition in conditions) and _all_real(sample):
            regular = [
                end.is_finite
                and not any(vanishes(end - x) for x in (*collisions, *escapes))
                and all(holds(condition, {t: end}) for condition in conditions)
                for end in (low, high)
            ]
            real.append(sympy.Interval(low, high, not regular[0], not regular[1]))
    collisions = [x for x in collisions if not any(vanishes(x - y) for y in escapes)]
    return Curve(_rising(collisions), _rising(escapes), sympy.Union(*real) & _assumed_range(own))


class AlongCurve(Result):
    """A solution of a Prony system, seen as a curve in its one parameter."""

    def polynomial(self, z: FormulaLike = "z") -> sympy.Expr:
        raise NotImplementedError

    def _curve(self, t: Variable) -> tuple[sympy.Symbol, Curve]:
        own, z = _only_parameter(self._symbols(), variable(t, "the parameter")), sympy.Dummy("z")
        return own, exactly(lambda: _curve(self.polynomial(z), z, getattr(self, "conditions", ()), own))

    @public
    def real_set(self, t: Variable) -> sympy.Set:
        """Return the exact set of the real t for which this solution holds, with real and distinct nodes.

        >>> from algebraic_sampling import solve_prony
        >>> t = sympy.Symbol("t")
        >>> solve_prony([1, 0, -1, t]).real_set(t)
        Union(Interval.open(-oo, -2), Interval.open(2, oo))
        """
        return self._curve(t)[1].real_set

    @public
    def plot(
        self, ax: Axes | None = None, *, over: tuple[Variable, NumberLike, NumberLike] | None = None
    ) -> Axes:
        """Draw the solution on matplotlib axes, new ones by default, and return them.

        With over=(t, low, high) it draws the nodes along that range of the parameter, and below them the
        amplitudes. Lines mark where nodes collide or escape to infinity.
        """
        if over is None:
            return super().plot(ax)
        if not is_list(over) or len(over) != 3:
            raise InputError(f"over must be (symbol, low, high), not {quoted(over)}")
        low, high = (number_parameter(end, "an end of the range") for end in over[1:])
        if not holds(sympy.Gt(high - low, 0, evaluate=False), {}) or not low.is_real:
            raise InputError(f"the range must be real and rise, unlike ({low}, {high})")
        return self._view().plot_curve(ax, *self._curve(over[0]), low, high)  # type: ignore[attr-defined]
