"""From a guess to digits: Newton's method and Krawczyk's test on a generalized system with exact data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...arithmetic.balls.arrays import ball_array
from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import (
    Ball,
    Estimate,
    all_to_digits,
    ascending,
    holds_zero,
    log2_size,
    widened,
)
from ...arithmetic.precision import bits_for, with_enough_precision, working_bits
from ...derive.generalized.functions import Functions
from ...derive.generalized.spans import Support
from ...prove.generalized import Family, generalized_equations
from ...prove.krawczyk import enclose_solution, newton

Values = Callable[[], Sequence[Ball]]  # the measurements, at the working precision
_WILDEST_BITS = 2**30  # A step that takes a function past 2 to this power, up or down, is rejected.


class Unchecked(NamedTuple):
    """Functions that are taken to be analytic, so that Krawczyk's test on them is no proof.

    They are NaN where a step has run wild, since least squares cannot scale such values.
    """

    functions: Functions

    def columns(self, node: Ball, width: int) -> list[list[Ball]]:
        table = self.functions.values(node, width)
        tame = all(z.is_zero() or abs(log2_size(z)) < _WILDEST_BITS for row in table for z in row)
        return table if tame else [[Ball("nan")] * len(self.functions)] * width


class Enclosed(NamedTuple):
    """Balls around a_1, x_1, a_2, x_2, ..., with the nodes rising.

    If `proved`, they hold a solution of a square system. Spare equations hold to the working precision.
    """

    balls: list[Ball]
    proved: bool
    bits: int


def within(node: Ball, support: Support) -> bool | None:
    """Tell whether the real part of a node is in the support: None if its ball meets an end."""
    low, high = (enclose(end).real if end.is_finite else float(end) for end in support)
    if not holds_zero(node.imag) or node.real < low or node.real > high:
        return False
    return True if low < node.real < high else None


def _enclosure(
    family: Family, values: Sequence[Ball], centre: Sequence[Ball], real: bool
) -> list[Ball] | None:
    equations = generalized_equations(family, [1] * (len(centre) // 2), values, real=real)
    found = enclose_solution(equations, centre)
    return found and [widened(c, r, real) for c, r in zip(centre, found.radii)]


def enclosed(
    functions: Functions, support: Support, values: Values, guess: Sequence[Ball]
) -> Enclosed | None:
    """Return the solution in the support to which Newton's method leads from a guess, if it is regular."""
    data, unchecked = values(), Unchecked(functions)
    equations = generalized_equations(unchecked, [1] * (len(guess) // 2), data)
    centre = newton(equations, guess, working_bits().bit_length() + 12)
    residual = equations.residual(ball_array(centre))
    if not all(z.is_finite() for z in residual):
        return None
    real = all(z.imag.is_zero() for z in (*centre, *residual))
    proof = functions.rigorous and all(map(functions.is_analytic, centre[1::2]))
    if not (proof and (balls := _enclosure(functions, data, centre, real))):
        proof, balls = False, _enclosure(unchecked, data, centre, real)
    if balls is None or any(within(x, support) is False for x in balls[1::2]):
        return None
    if not all(map(holds_zero, equations.residual(ball_array(balls)))):
        return None
    order = ascending([[x] for x in balls[1::2]])
    return Enclosed([z for j in order for z in balls[2 * j : 2 * j + 2]], proof, working_bits())


def with_digits(
    functions: Functions, support: Support, values: Values, found: Enclosed, digits: int
) -> tuple[Enclosed, list[Estimate]] | None:
    """Raise the precision until a solution has its digits. None means that it then proves to be none."""

    def attempt() -> tuple[Enclosed, list[Estimate]] | None:
        sharper = found if working_bits() == found.bits else enclosed(functions, support, values, found.balls)
        return None if sharper is None else (sharper, all_to_digits(sharper.balls, digits))

    return with_enough_precision(attempt, max(found.bits, bits_for(digits) + 64), "find the nodes")


def search_bits(count: int) -> int:
    """Return the precision at which a system of `count` functions is first tried.

    The condition number of powers on (0, 1) grows by 2.5 bits for each, and the proof needs twice its bits.
    """
    return 256 + 8 * count
