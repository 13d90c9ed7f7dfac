"""The Pade route, for numbers of any type: exact, modular or balls.

The series sum_k m_k z^(-k-1) equals P(z)/Q(z), where Q has the nodes as its roots. Euclid's algorithm on
the series finds Q in O(N^2) operations. With quotients of degree 1 it is Chebyshev's algorithm; a quotient
of higher degree steps over vanishing Hankel minors.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._progress import progress
from ..arithmetic.polynomials import Coefficients, divide_series, dot, multiply, power_series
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
    previous, current = list(denominator), list(numerator)
    previous += [previous[0] * 0] * (len(current) + 1 - len(previous))
    steps: list[Step] = []
    order, last_lead = 0, previous[0]
    for _ in progress(range(len(current) // 2 + 1), "recurrence"):
        skipped = next((i for i, c in enumerate(current) if not is_zero(c)), None)
        if skipped is None:
            break
        current, degree = current[skipped:], skipped + 1
        order += degree
        if len(current) <= degree:
            return Expansion(order, None)
        quotient = divide_series(previous, current, degree + 1)
        remainder = previous[degree + 1 : len(current)]
        for i, q in enumerate(quotient):
            remainder = [r - q * c for r, c in zip(remainder, current[degree + 1 - i :])]
        lead = quotient[0]
        steps.append(Step([q / lead for q in quotient[:0:-1]] + [lead * 0 + 1], (lead * last_lead) ** -1))
        previous, current, last_lead = current, remainder, lead
    return Expansion(order, steps)


def denominator(steps: Sequence[Step], one: Any) -> Coefficients:
    """Return the monic polynomial Q that the recurrence ends in."""
    before: Coefficients = []
    current = [one]
    for quotient, coupling in progress(steps, "node polynomial"):
        following = [one * 0] * (len(quotient) - 1) + current
        for shift, factor, part in [
            (0, coupling, before),
            *((i, q, current) for i, q in enumerate(quotient[:-1])),
        ]:
            following[shift : shift + len(part)] = [f + factor * c for f, c in zip(following[shift:], part)]
        before, current = current, following
    return current


def numerator(polynomial: Sequence[Any], sequence: Sequence[Any]) -> Coefficients:
    """Return P, the polynomial part of Q(z) sum_k m_k z^(-k-1)."""
    return [dot(polynomial[i + 1 :], sequence, polynomial[0] * 0) for i in range(len(polynomial) - 1)]


def principal_part(top: Sequence[Any], bottom: Sequence[Any], node: Any, start: int) -> Coefficients:
    """Return a_0, ..., a_(l-1) at a node of multiplicity l: P / (z^start Q) = sum_i a_i i! / (z - x)^(i+1) + ...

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
            f"these moments need a node at 0, which a system of this order cannot show from index {start} on: "
            "check `start`"
        )
    return AmbiguousError(
        f"these moments need a node at 0, whose first {start} coefficients leave no trace from index {start} "
        "on: give the moments from index 0"
    )
