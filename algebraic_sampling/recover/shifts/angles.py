"""From the nodes exp(i step x) of a Prony system to the shifts x, with the aliases resolved."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from sympy import I, pi

from ...arithmetic.balls.formulas import accurate_ball, around, dynamic_range, enclose_all
from ...arithmetic.balls.numbers import Ball, RealBall, holds_zero, to_rational
from ...arithmetic.decisions import sampled
from ...arithmetic.exact.algebraic import conjugated
from ...arithmetic.exact.fields import ExactField, exactly
from ...arithmetic.exact.residues import proved_zero
from ...arithmetic.precision import bits_for, digits_in, precision
from ...errors import NoSolutionError
from ...inputs.measurements import Measurements
from ..aliases import Term, ball_angle, resolve_aliases
from ..prony.solution import PronySolution


def exact_angle(node: sympy.Expr) -> sympy.Expr:
    """Return x with exp(i x) = node: a rational number or a rational multiple of pi, where it is one."""
    if node.free_symbols:
        return sympy.expand(-I * sympy.expand_log(sympy.log(sympy.powsimp(node)), force=True))
    power = sympy.powsimp(node)
    if isinstance(power, sympy.exp) or isinstance(-power, sympy.exp):
        angle = sympy.expand(-I * power.exp if isinstance(power, sympy.exp) else pi - I * (-power).exp)
        with precision(200):
            turns = accurate_ball((angle + pi) / (2 * pi)).real
            return angle - 2 * pi * int(to_rational(turns.upper().floor()))
    digits = 60 + digits_in(dynamic_range([node]))
    with precision(bits_for(digits)):
        numeric = ball_angle(accurate_ball(node, digits))
        ratio = Fraction(to_rational(numeric.real / RealBall.pi())).limit_denominator(10**6)
        # The ball is far too narrow to hold another root of unity of the same order.
        if holds_zero(numeric - RealBall.pi() * ratio.numerator / ratio.denominator) and proved_zero(
            sympy.Pow(node, 2 * ratio.denominator, evaluate=False) - 1
        ):
            return pi * sympy.Rational(ratio)
        if holds_zero(numeric.imag) and proved_zero(node * conjugated(node) - 1):
            return sympy.arg(node, evaluate=not node.has(sympy.CRootOf))
        return -I * sympy.log(node)


def refuse_zero(nodes: Sequence[Any]) -> None:
    """Refuse nodes of which one is 0."""
    if 0 in nodes:
        raise NoSolutionError("these coefficients need a node at 0, which is no exp(i x): check the kernel")


class Progression(NamedTuple):
    """The solved Prony system of sum_j a_j exp(i w x_j) at w = first + k step."""

    solution: PronySolution
    first: sympy.Expr
    step: sympy.Expr

    def terms(self, transform: Sequence[Ball]) -> list[Term]:
        """Return the terms in balls, each times the kernel's transform."""
        solved = self.solution
        refuse_zero(solved.nodes)
        if solved.guarantee == "exact":
            angles = enclose_all(sampled(exact_angle(x)) for x in solved.nodes)
            sizes = enclose_all(map(sampled, solved.amplitudes))
        else:
            nodes = zip(solved.nodes, solved.node_errors)
            angles = [ball_angle(around(x, e)) for x, e in nodes]
            sizes = [around(a, e) for a, e in zip(solved.amplitudes, solved.amplitude_errors)]
        first, step = enclose_all([self.first, self.step])
        return [Term(angle, [a], first, step, transform) for angle, a in zip(angles, sizes)]

    def exact_terms(self, turns: Sequence[int]) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """Return (x, a) for the alias b of each node."""
        nodes, sizes = self.solution.nodes, self.solution.amplitudes
        shifts = [sympy.expand((exact_angle(z) + 2 * pi * b) / self.step) for z, b in zip(nodes, turns)]
        turned = [a * sympy.exp(-I * self.first * x) for a, x in zip(sizes, shifts)]
        field = exactly(lambda: ExactField(turned))
        return list(zip(shifts, map(field.expression, field.elements)))


def unaliased(
    systems: Sequence[Progression],
    transforms: Sequence[Sequence[Ball]],
    frequencies: Sequence[Ball],
    data: Measurements,
    interval: Sequence[sympy.Expr],
) -> list[list[tuple[Any, Any]]]:
    """Return (x, a) for each term of each system: exactly if it was solved exactly, and else as balls.

    They are the only shifts in the interval for which the sum of a exp(i w x), times the system's transform
    at w, gives the data at all the frequencies w.
    """
    groups = [system.terms(transform) for system, transform in zip(systems, transforms)]
    terms, (low, high) = [term for group in groups for term in group], enclose_all(interval)
    choices = [term.turns_within(low.real, high.real) for term in terms]
    chosen, found = iter(resolve_aliases(terms, choices, frequencies, data.sampled())), []
    for system, group in zip(systems, groups):
        turns = [next(chosen) for _ in group]
        if system.solution.guarantee == "exact":
            found.append(system.exact_terms(turns))
        else:
            places = [(term, term.alias(b)) for term, b in zip(group, turns)]
            found.append([(x, t.coefficients[0] * (Ball(0, -1) * t.first * x).exp()) for t, x in places])
    return found
