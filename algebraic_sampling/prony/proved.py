"""Proved digits from exact data: the Pade route in ball arithmetic, in O(N^2) operations.

Balls enclose every number on the way, but cannot show that one is zero. The zero tests that fix the order
and the multiplicities are therefore taken from a run of the same algorithm modulo a prime or, for numbers
outside Q(i), from balls that stay around zero at a much higher precision.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from .._progress import progress
from ..arithmetic import polynomials
from ..arithmetic.balls import Ball, BallPolynomial, Number, all_to_digits, ascending, holds_zero, log2_size
from ..arithmetic.formulas import dynamic_range, enclose_all, height
from ..arithmetic.modular import residues
from ..arithmetic.polynomials import Coefficients
from ..arithmetic.precision import Imprecise, bits_for, precision, with_enough_precision, working_bits
from ..arithmetic.roots import isolate_roots
from . import pade

Estimate = tuple[Number, Number]  # a value and its error


class BallTerm(NamedTuple):
    """Enclosures of a node and of its coefficients."""

    node: Ball
    coefficients: list[Ball]


class Judge:
    """Takes a ball around zero for zero, if the last number that was not zero has `margin` good bits."""

    simple = False  # whether the nodes are known to be simple

    def __init__(self, margin: int) -> None:
        self.margin, self.accuracy = margin, working_bits()

    def __call__(self, value: Ball) -> bool:
        if not holds_zero(value):
            self.accuracy = min(value.rel_accuracy_bits(), working_bits())
            return False
        if not value.is_finite() or (self.accuracy < self.margin and not value.is_zero()):
            raise Imprecise(self.margin - self.accuracy if self.accuracy > 64 else None)
        return True


class _Replay(Judge):
    """Gives the answers of the modular run, and holds the balls to them."""

    def __init__(self, answers: Sequence[bool], simple: bool) -> None:
        self.answers, self.simple = iter(answers), simple

    def __call__(self, value: Ball) -> bool:
        zero = next(self.answers)
        if zero != holds_zero(value) or not value.is_finite():
            raise Imprecise
        return zero


class _Reduction(NamedTuple):
    """The node polynomial, split into the nodes that are known exactly and a free factor."""

    pinned: list[tuple[Any, int]]  # the known nodes and 0, with their multiplicities
    free: Coefficients
    steps: list[pade.Step] | None  # the recurrence of `free`, if nothing was divided out of it


def _reduce(
    moments: Sequence[Any],
    known: Sequence[tuple[Any, int]],
    bound: int | None,
    start: int,
    is_zero: pade.ZeroTest,
) -> _Reduction:
    """Find the node polynomial. The last of `known` is the node 0, which may have multiplicity 0."""
    one = moments[0] * 0 + 1
    repeated = [node for node, count in known for _ in range(count)]
    expansion = pade.expand(polynomials.annihilate(moments, repeated), [one], is_zero)
    steps = pade.check_order(expansion, len(repeated), bound, len(moments))
    free, pinned = pade.denominator(steps, one), []
    for node, count in known:
        while len(free) > 1 and is_zero((division := polynomials.divide_by_root(free, node))[1]):
            free, count = division[0], count + 1
        pinned.append((node, count))
    if start and pinned[-1][1]:
        raise pade.hidden_zero_node(start, expansion.order + len(repeated), bound)
    return _Reduction([pair for pair in pinned if pair[1]], free, steps)


def _distinct(polynomial: Coefficients, is_zero: pade.ZeroTest) -> list[pade.Step]:
    """Return the recurrence of Q'/Q = sum_j l_j / (z - x_j), a system with the same nodes, all simple."""
    derivative = [c * k for k, c in enumerate(polynomial)][:0:-1]
    steps = pade.expand(derivative + [polynomial[0] * 0] * len(derivative), polynomial[::-1], is_zero).steps
    if steps is None:
        raise Imprecise
    return steps


def _eigenvalues(steps: Sequence[pade.Step]) -> np.ndarray:
    """Return the nodes in float64, from the recurrence's matrix, which is tridiagonal as a rule."""
    size = sum(len(step.quotient) - 1 for step in steps)
    matrix, first, before = np.eye(size, k=1, dtype=complex), 0, 0
    with np.errstate(all="ignore"):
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


def _starts(steps: Sequence[pade.Step], degree: int, pinned: Sequence[tuple[Ball, int]]) -> np.ndarray:
    values = _eigenvalues(steps)
    while len(values) > degree:  # roots that were divided out
        values = np.delete(values, np.argmin(np.min([abs(values - complex(x)) for x, _ in pinned], axis=0)))
    return values


class _Taylor:
    """Taylor coefficients of one polynomial at many points."""

    def __init__(self, coefficients: Sequence[Ball]) -> None:
        self.derivatives = [BallPolynomial([+c for c in coefficients])]

    def __call__(self, point: Ball, first: int, count: int) -> list[Ball]:
        while len(self.derivatives) < first + count:
            self.derivatives.append(self.derivatives[-1].derivative())
        return [self.derivatives[t](point) / math.factorial(t) for t in range(first, first + count)]


def _multiplicities(free: Coefficients, squarefree: Coefficients, roots: Sequence[Ball]) -> list[int]:
    if len(free) == len(squarefree):
        return [1] * len(roots)
    sums = polynomials.divide_series([c * k for k, c in enumerate(free)][:0:-1], free[::-1], len(roots))
    top, slope = BallPolynomial(pade.numerator(squarefree, sums)), BallPolynomial(squarefree).derivative()
    counts = [(top(x) / slope(x)).unique_fmpz() for x in roots]
    if any(count is None for count in counts):
        raise Imprecise
    return [int(count) for count in counts]


def enclose_terms(
    moments: Sequence[Ball],
    known: Sequence[tuple[Ball, int]],
    bound: int | None,
    start: int,
    judge: Judge,
    bits: int,
) -> list[BallTerm]:
    """Enclose the solution at the working precision, aiming at `bits`, or raise `Imprecise`."""
    pinned, free, steps = _reduce(moments, known or [(Ball(0), 0)], bound, start, judge)
    squarefree = free
    if not judge.simple and len(free) > 2:
        repeated = _distinct(free, judge)
        if sum(len(step.quotient) - 1 for step in repeated) < len(free) - 1:
            steps, squarefree = repeated, pade.denominator(repeated, Ball(1))
    whole = polynomials.multiply(
        polynomials.from_roots([x for x, n in pinned for _ in range(n)], Ball(1)), free
    )
    loss = (
        3 * len(whole) + 32
    )  # what evaluation in powers of z loses, once for a node and again for a residue
    with precision(min(working_bits(), bits + 2 * loss)):
        starts = _starts(steps or [], len(squarefree) - 1, pinned) if len(squarefree) > 2 else None
        roots = isolate_roots(squarefree, bits + loss, starts)
        nodes = [*pinned, *zip(roots, _multiplicities(free, squarefree, roots))]
        whole = [+c for c in whole]
        top, bottom = _Taylor(pade.numerator(whole, [+m for m in moments[: len(whole)]])), _Taylor(whole)
        return [
            BallTerm(x, pade.principal_part(top(x, 0, count), bottom(x, count, count), x, start))
            for x, count in progress(nodes, "amplitudes")
        ]


def _modular_answers(
    values: Sequence[sympy.Expr], known: Sequence[tuple[sympy.Expr, int]], bound: int | None, start: int
) -> tuple[list[bool], bool, int] | None:
    """Return the outcome of each zero test, whether the nodes are simple, and the order; None outside Q(i)."""
    images = residues([*values, *(node for node, _ in known)])
    if images is None:
        return None
    answers: list[bool] = []

    def is_zero(value: Any) -> bool:
        answers.append(not value)
        return answers[-1]

    pins = [(node, count) for node, (_, count) in zip(images[len(values) :], known)]
    pinned, free, _ = _reduce(images[: len(values)], pins, bound, start, is_zero)
    simple = sum(len(step.quotient) - 1 for step in _distinct(free, is_zero)) == len(free) - 1
    return answers, simple, len(free) - 1 + sum(count for _, count in pinned)


def starting_bits(order: int) -> int:
    """Return what the recurrence and the residues lose in balls for nodes that fill an interval."""
    return int(order * (1.75 * math.log2(order + 1) + 7.4)) + 96


def solve_to_digits(
    values: Sequence[sympy.Expr],
    known: Sequence[tuple[sympy.Expr, int]],
    bound: int | None,
    start: int,
    digits: int,
) -> list[tuple[Estimate, list[Estimate]]]:
    """Return each node with its coefficients, sorted, with `digits` proved digits in each."""
    known = sorted(
        [*known, *([] if any(x == 0 for x, _ in known) else [(sympy.S.Zero, 0)])], key=lambda p: p[0] == 0
    )
    modular, wanted = _modular_answers(values, known, bound, start), bits_for(digits) + 16
    size = height(values) if modular else dynamic_range(values)
    margin = 2 * wanted + 200 + size
    order = modular[2] if modular else min(len(values) // 2, 40 if bound is None else bound)
    first = starting_bits(order) + (wanted if modular else margin)
    first += starting_bits(order) // 2 if not (modular and modular[1]) else 0

    def attempt() -> list[tuple[Estimate, list[Estimate]]]:
        judge = _Replay(*modular[:2]) if modular else Judge(margin)
        pins = [(node, count) for node, (_, count) in zip(enclose_all(x for x, _ in known), known)]
        terms = enclose_terms(enclose_all(values), pins, bound, start, judge, wanted + working_bits() - first)
        terms = [terms[j] for j in ascending([[term.node] for term in terms])]
        largest = max((log2_size(a.mid()) for term in terms for a in term.coefficients), default=0)
        zero_bits = 2 * wanted + 64 + min(size, 20_000) - (min(largest, 0) if math.isfinite(largest) else 0)
        if any(holds_zero(term.node) and not term.node.is_zero() for term in terms):
            raise Imprecise
        flat = iter(all_to_digits([z for node, group in terms for z in (node, *group)], digits, zero_bits))
        return [(next(flat), [next(flat) for _ in term.coefficients]) for term in terms]

    return with_enough_precision(attempt, first, f"prove {digits} digits", size)
