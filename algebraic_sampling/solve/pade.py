"""The Pade route, for numbers of any type: exact, modular or balls.

The series sum_k m_k z^(-k-1) equals P(z)/Q(z), where Q has the nodes as its roots. Euclid's algorithm on
the series finds Q in O(N^2) operations. With quotients of degree 1 it is Chebyshev's algorithm; a quotient
of higher degree steps over vanishing Hankel minors.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.progress import progress
from ..arithmetic.balls.numbers import Ball
from ..arithmetic.polynomials import Coefficients, divide_series, multiply, power_series
from ..arithmetic.precision import BOUND_BITS, precision
from ..arithmetic.rows import rows
from ..errors import AmbiguousError, NoSolutionError, TooFewMomentsError

ZeroTest = Callable[[Any], bool]


class Step(NamedTuple):
    """One step of the recurrence Q_k = quotient * Q_(k-1) + coupling * Q_(k-2)."""

    quotient: Coefficients  # monic
    coupling: Any


class Expansion(NamedTuple):
    """The least order that fits a sequence, and its recurrence if the sequence is long enough to fix it."""

    order: int
    steps: list[Step] | None


def expand(numerator: Sequence[Any], denominator: Sequence[Any], is_zero: ZeroTest) -> Expansion:
    """Expand numerator / (z denominator), two series in 1/z, as a continued fraction."""
    previous, current = rows(denominator[0], denominator, numerator)
    steps: list[Step] = []
    order, length, last_lead = 0, len(numerator), denominator[0]
    for _ in progress(range(length // 2 + 1), "recurrence"):
        skipped = next((i for i in range(length) if not is_zero(current[i])), None)
        if skipped is None:
            break
        current, length, degree = current.shifted(skipped), length - skipped, skipped + 1
        order += degree
        if length <= degree:
            return Expansion(order, None)
        quotient = divide_series(previous.head(degree + 1), current.head(degree + 1), degree + 1)
        remainder = previous.plus([-q for q in quotient], current, degree + 1, length)
        lead = quotient[0]
        monic = [q / lead for q in quotient[:0:-1]] + [lead * 0 + 1]
        steps.append(Step(monic, (lead * last_lead) ** -1))
        previous, current, length, last_lead = current, remainder, length - degree - 1, lead
    return Expansion(order, steps)


def midpoint_step(previous: Sequence[Ball], current: Sequence[Ball], degree: int) -> Step:
    """Return the step that the heads of the last two remainders give, without radii."""
    coupling = (-current[0] / previous[0]).mid()
    lower = divide_series(previous, current, degree + 1)[:0:-1]
    return Step([*((-coupling * q).mid() for q in lower), Ball(1)], coupling)


def last_denominators(steps: Sequence[Step], one: Any) -> tuple[Coefficients, Coefficients]:
    """Return the monic polynomial Q that the recurrence ends in, and the one before it."""
    zero, before, current = rows(one, [], [], [one])
    shorter, length = 0, 1
    for quotient, coupling in progress(steps, "node polynomial"):
        shorter, length = length, length + len(quotient) - 1
        following = zero.plus([coupling], before, 0, length).plus(quotient, current, 0, length)
        before, current = current, following
    return current.head(length), before.head(shorter)


def denominator(steps: Sequence[Step], one: Any) -> Coefficients:
    """Return the monic polynomial Q that the recurrence ends in."""
    return last_denominators(steps, one)[0]


def eigenvalues(steps: Sequence[Step]) -> np.ndarray:
    """Return the nodes of steps in balls as float64, from their matrix, which is tridiagonal as a rule."""
    size = sum(len(step.quotient) - 1 for step in steps)
    matrix, first, before = np.eye(size, k=1, dtype=complex), 0, 0
    with np.errstate(all="ignore"), precision(BOUND_BITS):
        for quotient, coupling in steps:
            last = first + len(quotient) - 2
            matrix[last, first : last + 1] = [-complex(q) for q in quotient[:-1]]
            if first:
                link = abs(coupling).sqrt().mid()
                matrix[first - 1, first], matrix[last, before] = float(link), -complex(coupling / link)
            before, first = first, last + 1
        if not np.isfinite(matrix).all():
            return np.array([])
        if matrix.imag.any():
            return np.linalg.eigvals(matrix)
        symmetric = np.allclose(matrix.real, matrix.real.T, rtol=1e-14, atol=0)
        return np.linalg.eigvalsh(matrix.real) if symmetric else np.linalg.eigvals(matrix.real)


def numerator(polynomial: Sequence[Any], sequence: Sequence[Any]) -> Coefficients:
    """Return P, the polynomial part of Q(z) sum_k m_k z^(-k-1)."""
    order = len(polynomial) - 1
    zero, series = rows(polynomial[0], [], sequence[:order])
    return zero.plus(polynomial[:0:-1], series, 0, order).head(order)[::-1]


def principal_part(top: Sequence[Any], bottom: Sequence[Any], node: Any, start: int) -> Coefficients:
    """Return a_0, ..., a_(l-1) at a node x of multiplicity l.

    They are defined by P / (z^start Q) = sum_i a_i i! / (z - x)^(i+1) + ...
    `top` holds the Taylor coefficients 0 ... l-1 of P at the node, and `bottom` those l ... 2l-1 of Q.
    """
    count = len(top)
    if start:
        bottom = multiply(bottom, power_series(node, start, count), count)
    series = divide_series(top, bottom, count)
    return [
        series[count - 1 - i] / math.factorial(i) if i > 1 else series[count - 1 - i] for i in range(count)
    ]


def too_few(needed: int, given: int, reason: str) -> TooFewMomentsError:
    """Return the error for a list of moments that is too short."""
    return TooFewMomentsError(f"{needed} moments are needed {reason}, and {given} were given")


def check_order(expansion: Expansion, known: int, bound: int | None, count: int) -> list[Step]:
    """Return the recurrence, or say why the moments do not fix one within the bound on the order."""
    order = expansion.order + known
    if bound is not None and order > bound:
        raise NoSolutionError(
            f"no system of order {bound} or less has these {count} moments; the least order that fits them "
            f"is {order}. Raise n, or state the noise if the moments are rounded"
        )
    if expansion.steps is None:
        raise too_few(2 * order - known, count, f"for order {order}, the least that fits")
    return expansion.steps


def hidden_zero_node(start: int, order: int, bound: int | None) -> Exception:
    """Return the error for moments from `start` on that need a node at 0."""
    if start < 0 or (bound is not None and order + start > bound):
        return NoSolutionError(
            f"these moments need a node at 0, which a system of this order cannot show from index {start} "
            "on: check `start`"
        )
    return AmbiguousError(
        f"these moments need a node at 0, whose first {start} coefficients leave no trace from index {start} "
        "on: give the moments from index 0"
    )
