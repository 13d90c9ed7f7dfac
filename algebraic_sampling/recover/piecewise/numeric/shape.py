"""The nonlinear part of a piecewise model: its breaks, and its operator less the zeros at them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ....arithmetic.balls.arrays import Array, ball_array
from ....arithmetic.balls.numbers import Ball, BallPolynomial, RealBall, widened
from ....arithmetic.balls.roots import approximate_roots
from ....arithmetic.polynomials import divide_by_root, from_roots, multiply, taylor
from ....arithmetic.precision import working_bits
from ....errors import PrecisionError
from ....solve.inexact import groupings
from ..reduction import Jumps
from .series import Vanishing, midpoint_key


class Break(NamedTuple):
    """An end, a jump, or a zero of the leading coefficient."""

    position: Ball
    free: bool = False
    continuous: int = 0  # how many derivatives, from the value on, do not jump
    vanishing: Vanishing | None = None


class Shape(NamedTuple):
    """The breaks in order, and the operator's coefficients with their zeros at the breaks divided out."""

    breaks: tuple[Break, ...]
    cofactors: tuple[tuple[Ball, ...], ...]
    unknown: tuple[tuple[int, int], ...] = ()  # (j, i) of the cofactors' coefficients that are fitted

    def parameters(self) -> Array:
        positions = [b.position for b in self.breaks if b.free]
        return ball_array(positions + [self.cofactors[j][i] for j, i in self.unknown])

    def at(self, parameters: Array) -> Shape:
        source = iter(parameters)
        breaks = tuple(b._replace(position=Ball(next(source).real)) if b.free else b for b in self.breaks)
        changed = dict(zip(self.unknown, source))
        rows = ([changed.get((j, i), c) for i, c in enumerate(row)] for j, row in enumerate(self.cofactors))
        return Shape(breaks, tuple(map(tuple, rows)), self.unknown)

    def replaced(self, n: int, *new: Break) -> list[Break]:
        """Return the breaks with these in place of as many from number n on."""
        return [*self.breaks[:n], *new, *self.breaks[n + len(new) :]]

    def operator_key(self) -> tuple[Any, ...]:
        """Return the operator's coefficients in a form that can be hashed."""
        return tuple(midpoint_key(c) for row in self.table() for c in row)

    def table(self) -> list[list[Ball]]:
        zeros = [
            [b.position for b in self.breaks if b.vanishing for _ in range(b.vanishing[j])]
            for j in range(len(self.cofactors))
        ]
        return [
            [c.mid() for c in multiply(row, from_roots(roots, Ball(1)))] if row else []
            for row, roots in zip(self.cofactors, zeros)
        ]


def _vanishing(table: Sequence[Sequence[Ball]], point: Ball) -> Vanishing | None:
    """Return the order of each coefficient's zero, as far as the balls can tell; None at a regular point."""
    shifted = (taylor(row, point, len(row)) if row else [] for row in table)
    orders = tuple(next((i for i, c in enumerate(row) if not c.contains(0)), len(row)) for row in shifted)
    return orders if 0 < orders[-1] < len(table[-1]) else None


def _singular_points(table: Sequence[Sequence[Ball]]) -> list[Ball]:
    """Return the real zeros of the leading coefficient, as balls that reflect its uncertainty."""
    leading = BallPolynomial([widened(c, abs(c) * RealBall((1, 8 - working_bits()))) for c in table[-1]])
    roots = approximate_roots(table[-1]) if leading.degree() > 0 else []
    errors = [abs(leading(x)).upper() / abs(leading.derivative()(x)).mid() for x in roots]
    points = []
    for group in groupings.mergers(roots, errors, 0)[0]:
        simple, x = leading, sum((roots[j] for j in group), Ball(0)) / len(group)
        for _ in group[1:]:
            simple = simple.derivative()
        for _ in range(working_bits().bit_length()):
            x = (x - simple(x).mid() / simple.derivative()(x).mid()).mid()
        error = 2 * abs(simple(x) / simple.derivative()(x).mid())
        points += [widened(Ball(x.real), error, real=True)] if not abs(x.imag) > error else []
    return points


def shape_of(
    table: Sequence[Sequence[Ball]], ends: Sequence[Ball], jumps: Jumps, fitted: bool = False
) -> Shape:
    """Place the breaks. The radii of the table decide what vanishes; a `fitted` one is then refined too."""
    table = [[*row[: max((i for i, c in enumerate(row, 1) if not c.is_zero()), default=0)]] for row in table]
    order, span = len(table) - 1, abs(ends[1] - ends[0]).mid()
    breaks = [Break(end.mid(), vanishing=_vanishing(table, end)) for end in ends]
    for x in _singular_points(table):
        if ends[0].real < x.real < ends[1].real and (vanishing := _vanishing(table, x)):
            breaks.append(Break(x.mid(), fitted, 0, vanishing))
    if sum(b.vanishing[-1] for b in breaks if b.vanishing) >= len(table[-1]):
        raise PrecisionError("the zeros of the operator's leading coefficient cannot be told apart")
    singular = [b.position for b in breaks[2:]]
    for x, count in jumps:
        if not any(abs(x.mid() - y) < span * 1e-6 or x.overlaps(y) for y in singular):
            breaks.append(Break(x.mid(), True, order - count))
    cofactors = []
    for j, row in enumerate(table):
        for b in breaks:
            for _ in range(b.vanishing[j] if b.vanishing else 0):
                row = divide_by_root(row, b.position)[0] if row else row
        cofactors.append(row)
    unknown = [(j, i) for j, row in enumerate(cofactors) for i, c in enumerate(row) if not c.is_zero()]
    if fitted:  # one coefficient fixes the scale
        sizes = [abs(c).mid() for c in cofactors[order]]
        unknown.remove((order, max(range(len(sizes)), key=sizes.__getitem__)))
    return Shape(
        tuple(sorted(breaks, key=lambda b: b.position.real)),
        tuple(tuple(c.mid() for c in row) for row in cofactors),
        tuple(unknown) if fitted else (),
    )
