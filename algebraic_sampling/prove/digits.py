"""Proved digits from exact data: the Pade route in ball arithmetic, in O(N^2) operations.

Nodes in Q(i) are found exactly, which leaves only the residues to the balls. For other nodes the balls
enclose every number on the way, but cannot show that one is zero. The zero tests that fix the order and the
multiplicities are then taken from a run of the same algorithm modulo a prime.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import sympy

from ..arithmetic import polynomials
from ..arithmetic.balls.formulas import dynamic_range, enclose_all
from ..arithmetic.balls.numbers import (
    Ball,
    BallPolynomial,
    Estimate,
    all_to_digits,
    ascending,
    holds_zero,
    log2_size,
)
from ..arithmetic.balls.roots import isolate_roots
from ..arithmetic.exact.residues import Modular, residues
from ..arithmetic.exact.rings.modular import Gaussians, is_squarefree
from ..arithmetic.polynomials import Coefficients
from ..arithmetic.precision import Imprecise, bits_for, precision, with_enough_precision, working_bits
from ..solve import pade
from ..solve.exact.rational import rational_nodes
from .amplitudes import BallTerm, principal_parts, simple_residues
from .node_polynomial import approximate_denominators, enclose_denominator
from .zeros import ZeroTests, recording

T = TypeVar("T")
Term = tuple[Estimate, list[Estimate]]  # a node and its coefficients

# Tuned on the benchmark's families, whose nodes fill an interval. Other data raise the precision themselves.
_FLOAT_ORDER = 16  # from which Euclid's algorithm on midpoints pays for its separate proof
_FLOAT_LOSS = 9  # bits a node that it loses, with the roots and the residues
_RESIDUE_BITS = 48  # that a node needs beyond its amplitude: the range of the amplitudes, and the order


class _Replay:
    """Gives the answers of the modular run, and holds the balls to them.

    With the `degrees` of that run's quotients the recurrence runs on midpoints, and is proved afterwards.
    """

    def __init__(self, answers: Sequence[bool], simple: bool, degrees: Sequence[int] | None) -> None:
        self.answers, self.simple, self.degrees = list(reversed(answers)), simple, degrees

    def __call__(self, value: Ball) -> bool:
        zero = self.answers.pop()
        if zero != holds_zero(value) or not value.is_finite():
            raise Imprecise
        return zero


class _Reduction(NamedTuple):
    """The node polynomial, split into the nodes that are known exactly and a free factor."""

    pinned: list[tuple[Any, int]]  # the known nodes and 0, with their multiplicities
    free: Coefficients
    steps: list[pade.Step]  # the recurrence of `free`, before any nodes were divided out of it

    def whole(self) -> Coefficients:
        roots = (x for x, count in self.pinned for _ in range(count))
        return polynomials.multiply(polynomials.from_roots(roots, self.free[-1]), self.free)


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
    sequence = polynomials.annihilate(moments, repeated)
    if isinstance(is_zero, _Replay) and is_zero.degrees:
        steps, free, before = approximate_denominators(sequence, is_zero.degrees)
        free = enclose_denominator(sequence, free, before)
        del is_zero.answers[sum(is_zero.degrees) - len(sequence) :]  # those that `expand` would ask for
    else:
        expansion = pade.expand(sequence, [one], is_zero)
        steps = pade.check_order(expansion, len(repeated), bound, len(moments))
        free = pade.denominator(steps, one)
    order, pinned = len(free) - 1 + len(repeated), []
    for node, count in known:
        while len(free) > 1 and is_zero((division := polynomials.divide_by_root(free, node))[1]):
            free, count = division[0], count + 1
        pinned.append((node, count))
    if start and pinned[-1][1]:
        raise pade.hidden_zero_node(start, order, bound)
    return _Reduction([pair for pair in pinned if pair[1]], free, steps)


def _distinct(polynomial: Coefficients, is_zero: pade.ZeroTest) -> list[pade.Step]:
    """Return the recurrence of Q'/Q = sum_j l_j / (z - x_j), a system with the same nodes, all simple."""
    derivative = [c * k for k, c in enumerate(polynomial)][:0:-1]
    steps = pade.expand(derivative + [polynomial[0] * 0] * len(derivative), polynomial[::-1], is_zero).steps
    if steps is None:
        raise Imprecise
    return steps


def _starts(steps: Sequence[pade.Step], degree: int, pinned: Sequence[tuple[Ball, int]]) -> np.ndarray:
    values = pade.eigenvalues(steps)
    while len(values) > degree:  # roots that were divided out
        values = np.delete(values, np.argmin(np.min([abs(values - complex(x)) for x, _ in pinned], axis=0)))
    return values


def _multiplicities(free: Coefficients, squarefree: Coefficients, roots: Sequence[Ball]) -> list[int]:
    if len(free) == len(squarefree):
        return [1] * len(roots)
    sums = polynomials.divide_series([c * k for k, c in enumerate(free)][:0:-1], free[::-1], len(roots))
    top, slope = BallPolynomial(pade.numerator(squarefree, sums)), BallPolynomial(squarefree).derivative()
    counts = [(top(x) / slope(x)).unique_fmpz() for x in roots]
    if any(count is None for count in counts):
        raise Imprecise
    return [int(count) for count in counts if count is not None]


def _evaluation_loss(order: int) -> int:
    """Return the bits that evaluation in powers of z loses."""
    return 3 * order + 35


def _with_roots(polynomial: Coefficients, roots: Sequence[tuple[Ball, int]]) -> Coefficients:
    factor = BallPolynomial.from_roots([x for x, count in roots for _ in range(count)])
    return list((factor * BallPolynomial(polynomial)).coeffs())


def _reduce_residues(
    images: Sequence[Modular], counts: Sequence[int], bound: int | None, start: int, is_zero: pade.ZeroTest
) -> _Reduction:
    """Run `_reduce` on the moments and then the known nodes, each as often as `counts` says."""
    count = len(images) - sum(counts)
    positions = itertools.accumulate(counts, initial=count)
    known = [(images[at] if n else images[0] * 0, n) for at, n in zip(positions, counts)]
    return _reduce(images[:count], known, bound, start, is_zero)


def _modular_run(
    images: Sequence[Modular], counts: Sequence[int], bound: int | None, start: int, is_zero: pade.ZeroTest
) -> _Reduction:
    """Make on residues all the zero tests that `_enclose_terms` makes on balls."""
    found = _reduce_residues(images, counts, bound, start, is_zero)
    if len(found.free) > 2:
        _distinct(found.free, is_zero)
    return found


def enclose_nodes(
    moments: Sequence[Ball], images: Callable[[], Sequence[Modular]], bound: int, tests: ZeroTests
) -> list[Ball]:
    """Enclose the distinct nodes of moments that were computed from the values of `tests`."""
    is_zero = tests.beside(lambda test: _modular_run(images(), [0], bound, 0, test))
    return [term.node for term in _enclose_terms(moments, [(Ball(0), 0)], bound, 0, is_zero, working_bits())]


def _enclose_terms(
    moments: Sequence[Ball],
    known: Sequence[tuple[Ball, int]],
    bound: int | None,
    start: int,
    is_zero: pade.ZeroTest,
    bits: int,
) -> list[BallTerm]:
    """Enclose the solution at the working precision, aiming at `bits`, or raise `Imprecise`."""
    pinned, free, steps = _reduce(moments, known, bound, start, is_zero)
    squarefree = free
    if len(free) > 2 and not (isinstance(is_zero, _Replay) and is_zero.simple):
        repeated = _distinct(free, is_zero)
        if sum(len(step.quotient) - 1 for step in repeated) < len(free) - 1:
            steps, squarefree = repeated, pade.denominator(repeated, Ball(1))
    whole = _with_roots(free, pinned)
    loss = _evaluation_loss(len(whole) - 1)
    starts = _starts(steps, len(squarefree) - 1, pinned) if len(squarefree) > 2 else None
    if len(whole) - 1 == len(squarefree) - 1 + len(pinned):
        with precision(min(working_bits(), bits + loss + _RESIDUE_BITS)):
            roots = isolate_roots(squarefree, bits + _RESIDUE_BITS, starts)
            return simple_residues(whole, moments, [*(x for x, _ in pinned), *roots], start)
    with precision(min(working_bits(), bits + 2 * loss)):
        roots = isolate_roots(squarefree, bits + loss, starts)
        nodes = [*pinned, *zip(roots, _multiplicities(free, squarefree, roots))]
        return principal_parts(whole, moments, nodes, start)


def starting_bits(order: int) -> int:
    """Return what the recurrence and the residues lose in balls for nodes that fill an interval."""
    return int(order * (1.75 * math.log2(order + 1) + 7.4)) + 96


def _to_digits(terms: Sequence[BallTerm], known: Sequence[Ball], digits: int, size: int) -> list[Term]:
    """Sort the terms and round them, or raise `Imprecise`. `size` is that of the data, in bits."""
    for node, group in terms:  # the order is the least, so only a known node can lack its last coefficient
        if holds_zero(node) and not node.is_zero():
            raise Imprecise
        if holds_zero(group[-1]) and not any(map(node.overlaps, known)):
            raise Imprecise
    terms = [terms[j] for j in ascending([[term.node] for term in terms])]
    largest = max((log2_size(a.mid()) for term in terms for a in term.coefficients), default=0)
    scale = min(largest, 0) if math.isfinite(largest) else 0
    zero_bits = 2 * _wanted(digits) + 64 + min(size, 20_000) - scale
    flat = iter(all_to_digits([z for node, group in terms for z in (node, *group)], digits, zero_bits))
    return [(next(flat), [next(flat) for _ in term.coefficients]) for term in terms]


def _wanted(digits: int) -> int:
    return bits_for(digits) + 16


class _Problem(NamedTuple):
    """Exact data, and the three ways to their digits."""

    values: Sequence[sympy.Expr]
    known: Sequence[tuple[sympy.Expr, int]]  # the last is 0
    bound: int | None
    start: int
    digits: int

    def _prove(self, attempt: Callable[[], T], first: int, size: int) -> T:
        return with_enough_precision(attempt, first, f"prove {self.digits} digits", size)

    @property
    def numbers(self) -> list[sympy.Expr]:
        """The moments, then the known nodes, each as often as it counts."""
        return [*self.values, *(x for x, count in self.known for _ in range(count))]

    def _rounded(self, terms: Sequence[BallTerm], size: int) -> list[Term]:
        return _to_digits(terms, enclose_all(x for x, count in self.known if count), self.digits, size)

    @property
    def _shape(self) -> tuple[list[int], int | None, int]:
        return [n for _, n in self.known], self.bound, self.start

    def _attempt(self, moments: Sequence[Ball], is_zero: pade.ZeroTest, first: int, size: int) -> list[Term]:
        """Solve at the working precision. What it has beyond `first` goes to the roots and residues too."""
        pins = list(zip(enclose_all(x for x, _ in self.known), (count for _, count in self.known)))
        bits = _wanted(self.digits) + working_bits() - first
        return self._rounded(_enclose_terms(moments, pins, self.bound, self.start, is_zero, bits), size)

    def from_nodes(self, data: Gaussians, nodes: Counter[sympy.Expr]) -> list[Term]:
        """Find the coefficients of nodes that are known exactly."""
        order, size = nodes.total(), data.height()
        if self.start and 0 in nodes:
            raise pade.hidden_zero_node(self.start, order, self.bound)

        def attempt() -> list[Term]:
            roots = list(zip(enclose_all(nodes), nodes.values()))
            terms = principal_parts(_with_roots([Ball(1)], roots), data.balls(order), roots, self.start)
            return self._rounded(terms, size)

        return self._prove(attempt, _wanted(self.digits) + _evaluation_loss(order), size)

    def in_gaussians(self, data: Gaussians) -> list[Term]:
        """Solve for numbers in Q(i). A small prime proves what is not zero, and a large one what is."""
        answers: list[bool] = []
        count, size = len(self.values), data.height()
        found = _reduce_residues(data.residues(), *self._shape, recording(answers))
        if (nodes := rational_nodes(data, count, self.bound, found.whole())) is not None:
            return self.from_nodes(data, nodes)
        if any(answers) or not is_squarefree(found.free):
            answers.clear()
            found = _modular_run(residues(self.numbers).values, *self._shape, recording(answers))
        simple, order = is_squarefree(found.free), len(found.whole()) - 1
        extra = _wanted(self.digits) + (0 if simple else starting_bits(order) // 2)

        def attempt(first: int, degrees: list[int] | None = None) -> list[Term]:
            return self._attempt(data.balls(count), _Replay(answers, simple, degrees), first, size)

        first, short = starting_bits(order) + extra, _FLOAT_LOSS * order + 64 + extra
        bits = short
        while len(found.free) > _FLOAT_ORDER and bits < first:
            try:
                with precision(bits):
                    return attempt(short, [len(step.quotient) - 1 for step in found.steps])
            except (Imprecise, ZeroDivisionError) as shortage:
                bits += int(min(getattr(shortage, "missing", None) or math.inf, bits // 2)) + 32
        return self._prove(lambda: attempt(first), first, size)

    def by_zero_tests(self) -> tuple[list[Term], tuple[str, ...]]:
        """Solve for numbers outside Q(i). Their residues are sought only when a ball holds zero."""
        size = dynamic_range(self.values)
        order = min(len(self.values) // 2, 40 if self.bound is None else self.bound)
        first = starting_bits(order) * 3 // 2 + _wanted(self.digits) + size

        def attempt() -> tuple[list[Term], tuple[str, ...]]:
            tests = ZeroTests(self.numbers)
            is_zero = tests.beside(lambda test: _modular_run(tests.residues.values, *self._shape, test))
            terms = self._attempt(enclose_all(self.values), is_zero, first, size)
            return terms, tests.warnings("a system of this order and these multiplicities has the moments")

        return self._prove(attempt, first, size)


def solve_to_digits(
    values: Sequence[sympy.Expr],
    known: Sequence[tuple[sympy.Expr, int]],
    bound: int | None,
    start: int,
    digits: int,
) -> tuple[list[Term], tuple[str, ...]]:
    """Return each node with its coefficients, sorted, with `digits` digits in each, and any warning.

    The digits are proved, unless the warning names a zero that was assumed.
    """
    known = [*(pair for pair in known if pair[0] != 0), (sympy.S.Zero, sum(n for x, n in known if x == 0))]
    problem = _Problem(values, known, bound, start, digits)
    data = Gaussians.of(problem.numbers)
    return problem.by_zero_tests() if data is None else (problem.in_gaussians(data), ())
