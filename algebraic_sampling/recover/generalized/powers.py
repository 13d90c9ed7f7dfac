"""Functions that span w(x) g(x)^l: an ordinary Prony system in the nodes g(x_j), and the way back to x_j."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import sympy
from sympy import I, pi
from sympy.polys.matrices import DomainMatrix

from ..._support.limits import quoted
from ...arithmetic.balls.arrays import as_array
from ...arithmetic.balls.formulas import (
    accurate_ball,
    around,
    enclose,
    enclose_all,
    is_rigorous,
)
from ...arithmetic.balls.numbers import Ball, BallMatrix, Estimate, holds_zero
from ...arithmetic.balls.recognition import recognize
from ...arithmetic.decisions import collecting, require, require_nonzero, sample_values, settled, vanishes
from ...arithmetic.exact.fields import ExactField, exactly
from ...arithmetic.precision import digits_in, precision, working_bits
from ...derive.generalized.spans import Powers, Support
from ...errors import AmbiguousError, NoSolutionError, PrecisionError
from ...inputs.accuracy import Accuracy, Mode
from ...inputs.measurements import Measurements
from ...solve.inexact.noisy import Mixing
from ..prony.problem import PronyProblem
from ..prony.solution import PronySolution
from .enclosure import within
from .positive import placed
from .solution import GeneralizedSolution, give_exactly, term_fields

if TYPE_CHECKING:
    from .problem import GeneralizedProblem

_Z = sympy.Dummy("z")
_MOST_PERIODS = 1000  # A longer support is searched for this many periods only, which is ambiguous enough.
_INVERSES = {
    sympy.log: lambda z: [sympy.exp(z)],
    sympy.atan: lambda z: [sympy.tan(z)],
    sympy.tanh: lambda z: [sympy.atanh(z)],
    sympy.sinh: lambda z: [sympy.asinh(z)],
    sympy.cosh: lambda z: [sympy.acosh(z), -sympy.acosh(z)],
    sympy.cos: lambda z: [sympy.acos(z), -sympy.acos(z)],
    sympy.sin: lambda z: [sympy.asin(z), pi - sympy.asin(z)],
    sympy.tan: lambda z: [sympy.atan(z)],
}
_PERIODS = {sympy.cos: 2 * pi, sympy.sin: 2 * pi, sympy.tan: pi}


class NotInvertible(Exception):
    """The real solutions of g(x) = z are not known as formulas."""


def _turns(u: sympy.Expr, x: sympy.Symbol, period: sympy.Expr, support: Support) -> range:
    """Return the multiples of a period that u can reach on the support, with one to spare at each end."""
    slope = (u / period).diff(x)
    if u.free_symbols != {x} or not slope.is_number:
        raise NotInvertible
    offset, rate = (complex(enclose(e)).real for e in ((u / period).subs(x, 0), slope))
    low, high = sorted(offset + rate * float(end) for end in support)
    low = low if math.isfinite(low) else min(high, 0) - 2
    high = min(high, low + _MOST_PERIODS) if math.isfinite(high) else max(low, 0) + 2
    return range(math.floor(low) - 1, math.ceil(high) + 2)


def branches(g: sympy.Expr, x: sympy.Symbol, z: sympy.Expr, support: Support, at: Ball) -> list[sympy.Expr]:
    """Return formulas in z among which is every real x with g(x) = z. They are analytic near z = `at`."""
    if g == x:
        return [z]
    if g.is_Add or g.is_Mul:
        constant, u = g.as_independent(x, as_Add=g.is_Add)
        if u == g or constant.is_real is False:
            raise NotInvertible
        return branches(u, x, z - constant if g.is_Add else z / constant, support, at)
    here = enclose(z, {_Z: at}) if z.free_symbols == {_Z} else Ball(1)
    negative = bool(here.real < 0)
    u, period = g.args[0], _PERIODS.get(type(g))
    if g.is_Pow and not g.exp.has(x) and g.exp.is_real:
        if negative and holds_zero(here.imag) and g.exp.is_odd is False:
            return []  # only an odd power of a real number is negative
        root = -((-z) ** (1 / g.exp)) if negative and g.exp.is_odd else z ** (1 / g.exp)
        values = [root, -root] if g.exp.is_even else [root]
    elif isinstance(g, sympy.exp):
        rate, u = sympy.factor_terms(u).as_independent(x, as_Add=False)
        values = [(sympy.log(-z) + I * pi if negative else sympy.log(z)) / rate]
        period = None if rate.is_real else 2 * pi * I / rate
        if period is not None and not period.is_real:  # a spiral meets each point once, at its modulus
            values, period = [sympy.log(abs(z)) / sympy.re(rate)], None
            if not rate.is_number:
                raise NotInvertible
    elif type(g) in _INVERSES:
        values = _INVERSES[type(g)](z)
    else:
        raise NotInvertible
    if period is not None:
        values = [value + k * abs(period) for k in _turns(u, x, abs(period), support) for value in values]
    return [branch for value in values for branch in branches(u, x, value, support, at)]


def _ordinary(powers: Powers, data: Measurements, bound: int | None, digits: int | None) -> PronySolution:
    """Solve for the nodes g(x_j), with the amplitudes a_j w(x_j). Noise is judged on the data as given."""
    meaning, matrix = "the derivatives of the functions at a node", sympy.Matrix(powers.matrix)
    if matrix == sympy.eye(len(data)):
        return PronyProblem(data, bound).solve_simple(digits, meaning)
    if data.noise is not None:
        with precision(data.fitting_bits() + 8 * len(data)):
            forward = BallMatrix(matrix.rows, matrix.cols, enclose_all(matrix))
            mixing = Mixing(as_array(forward, matrix.shape), as_array(forward.inv(), matrix.shape))
        return PronyProblem(data, bound).solve_simple(None, meaning, mixing)

    def inverse_rows() -> list[dict[int, sympy.Expr]]:
        field = ExactField(list(matrix))
        rows = DomainMatrix.from_list_flat(field.elements, matrix.shape, field.domain).inv().to_list()
        return [{k: field.expression(c) for k, c in enumerate(row) if c} for row in rows]

    return PronyProblem(data.combine(exactly(inverse_rows)), bound).solve_simple(digits, meaning)


def _shortened(value: sympy.Expr, unknown: sympy.Symbol, side: sympy.Expr, other: sympy.Expr) -> sympy.Expr:
    """Return a short form of a solution of side = other, if one is recognised and algebra confirms it."""
    if value.is_Rational or value.free_symbols or side == unknown:
        return value
    short = recognize(accurate_ball(value, digits_in(working_bits()) - 12), [pi], 2)
    return short if short is not None and give_exactly([side.subs(unknown, short)], [other]) else value


class _WayBack:
    """From the terms of the ordinary system to those of the given one."""

    def __init__(self, problem: GeneralizedProblem, powers: Powers) -> None:
        self.problem, self.powers, (self.x,) = problem, powers, problem.functions.variables
        self.unique = True

    def branches(self, at: Ball) -> list[sympy.Expr]:
        return branches(self.powers.base, self.x, _Z, self.problem.support, at)

    def _branch(self, z: Ball) -> tuple[list[sympy.Expr], Ball]:
        """Return the one place in the support where g may take this value: its formulas in z, and its ball.

        It has several formulas where branches meet, as those of the cosine do at 0.
        """
        found: list[tuple[list[sympy.Expr], Ball]] = []
        for branch in self.branches(z):
            node = enclose(branch, {_Z: z})
            if z.is_exact() and not node.is_finite():  # a limit of g, such as 0 for exp(x)
                continue
            # Across a cut the ball holds two conjugates, and meets the real line though neither is on it.
            image = enclose(self.powers.base, {self.x: Ball(node.real)})
            if within(node, self.problem.support) is not False and not abs(image - z).lower() > 0:
                formulas = [branch]
                for others, place in [pair for pair in found if node.overlaps(pair[1])]:
                    found = [pair for pair in found if pair[0] is not others]
                    formulas, node = [*others, *formulas], node.union(place)
                found.append((formulas, node))
        low, high = self.problem.support
        value = f"{quoted(self.powers.base)} = {complex(z) if not holds_zero(z.imag) else float(z.real):.6g}"
        if not found:
            raise NoSolutionError(
                f"these measurements need a node at which {value}, and [{low}, {high}] has none: check them "
                "and the support" + ", and state their noise" * bool(self.problem.measurements.noise)
            )
        if found[1:] and not self.problem.guess:
            places = " and at ".join(f"{float(node.real):.6g}" for _, node in found[:2])
            raise AmbiguousError(
                f"the functions see only that {value} at a node, which holds at {places}: narrow the "
                "support, or give a guess"
            )
        self.unique &= not found[1:]
        guesses = enclose_all(self.problem.guess)
        return min(found, key=lambda pair: min((abs(pair[1] - x).mid() for x in guesses), default=0))

    def _symbolic_node(self, z: sympy.Expr) -> sympy.Expr:
        """Take the branch that holds inside the support, and state where it gives a node."""
        support, inner = self.problem.support, placed(Ball(0.3), self.problem.support)[0]
        at = enclose(self.powers.base.xreplace(sample_values(self.problem.parameters)), {self.x: inner})
        options = self.branches(at)
        self.unique &= not options[1:]
        branch = options[0] if not options[1:] else self._branch(at)[0][0]
        node = branch.xreplace({_Z: z})
        reason = "the node lies in the support"
        require(sympy.Eq(sympy.expand(self.powers.base.subs(self.x, node) - z), 0), reason)
        gaps = [gap for gap in (node - support[0], support[1] - node) if not gap.has(sympy.oo, -sympy.oo)]
        if node.is_real is False or any(settled(gap >= 0) is False for gap in gaps):
            raise NoSolutionError(f"these measurements need a node at {quoted(node)}, outside the support")
        for gap in gaps or [node**2]:  # on the whole line, it need only be real
            require(gap >= 0, reason)
        return node

    def exact(self, z: sympy.Expr, b: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """Return (x, a) for the exact term (z, b)."""
        if z.free_symbols or self.powers.base.free_symbols != {self.x}:
            node = self._symbolic_node(z)
        else:
            near = accurate_ball(z, digits_in(working_bits()) - 12)
            first, *others = (branch.xreplace({_Z: z}) for branch in self._branch(near)[0])
            self.unique &= give_exactly(others, [first] * len(others))
            node = _shortened(first, self.x, self.powers.base, z)
        factor = self.powers.factor.subs(self.x, node)
        if factor.free_symbols:
            require_nonzero(factor)
        elif factor.has(sympy.zoo, sympy.nan) or vanishes(factor):
            raise NoSolutionError(f"these measurements need a node at {node}, which the functions cannot see")
        return node, _shortened(b / factor, _Z, _Z * factor, b)

    def in_balls(self, z: Ball, b: Ball) -> tuple[Ball, Ball]:
        """Return (x, a) for a term that is known within balls."""
        node = self._branch(z)[1]
        amplitude = b / enclose(self.powers.factor, {self.x: node})
        if not (node.is_finite() and amplitude.is_finite()):
            raise PrecisionError(
                "the measurements put no bound on a node or its amplitude: give more precise ones, or lower n"
            )
        return node, amplitude


def reduced_solution(problem: GeneralizedProblem, powers: Powers, digits: int | None) -> GeneralizedSolution:
    """Solve the ordinary system, and return to the given one. It may raise `NotInvertible`."""
    data, way = problem.measurements, _WayBack(problem, powers)
    accuracy = Accuracy(data, digits)
    way.branches(Ball(1))  # refuses before the work, if it must

    def attempt(wanted: int | None) -> tuple[PronySolution, list[Estimate], list[sympy.Basic]]:
        inner = _ordinary(powers, data, problem.bound, wanted)
        with collecting() as stated:
            if accuracy.mode is Mode.EXACT:
                terms = list(map(way.exact, inner.nodes, inner.amplitudes))
                if (matrix := sympy.Matrix(powers.matrix)).free_symbols:
                    require_nonzero(matrix.det())
            else:
                nodes = map(around, inner.nodes, inner.node_errors)
                terms = list(map(way.in_balls, nodes, map(around, inner.amplitudes, inner.amplitude_errors)))
        return inner, accuracy.estimates([value for term in terms for value in term]), stated

    inner, flat, stated = accuracy.reduce(attempt, "find the nodes")
    rigorous = accuracy.mode is Mode.EXACT or is_rigorous([powers.factor, *sympy.Matrix(powers.matrix)])
    return GeneralizedSolution(
        **term_fields([(x, [a]) for x, a in zip(flat[::2], flat[1::2])]),
        spare=inner.spare,
        conditions=tuple(dict.fromkeys([*inner.conditions, *stated])),
        guarantee=inner.guarantee if rigorous else "estimated",
        digits=digits,
        warnings=inner.warnings,
        unique=way.unique and inner.guarantee != "estimated",
        _problem=problem.with_noise(inner.noise),
    )._sorted()
