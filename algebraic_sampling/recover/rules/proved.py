"""A rule in ball arithmetic: the roots of its node polynomial, and their weights.

A node x of the free factor E = Q_f has the weight h / (K(x) Q_(f-1)(x) E'(x)), where Q_(f-1) comes before E
in its recurrence and h is the product of that recurrence's betas (Christoffel and Darboux). This formula has
no cancellation where the weights are tiny. A fixed node has the residue of the Pade approximant.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, BallPolynomial, ascending, holds_zero
from ...arithmetic.balls.roots import isolate_roots
from ...arithmetic.exact.residues import residues
from ...arithmetic.precision import Imprecise, working_bits
from ...errors import NoSolutionError
from ...prove.zeros import ZeroTests, assumption, recording
from ...solve import pade
from .classical import Classical
from .moments import Moments
from .polynomial import Factors, Shape, node_factors, require_simple_nodes

_ASSUMED = "a determinant of the moments, or the rule's error on a power, is zero"
_ASSUMING_BITS = 1000  # from which a number that integration cannot tell from zero is taken as zero


class BallRule(NamedTuple):
    """Enclosures of a rule. The nodes rise."""

    nodes: list[Ball]
    weights: list[Ball]
    gauss_nodes: list[Ball]
    gauss_weights: list[Ball]
    degree: int
    remainder: Ball | None
    assumptions: tuple[str, ...]


class _Zeros:
    """The zero test of one attempt. Where a ball leaves the answer open, exact moments settle it."""

    def __init__(self, moments: Moments, shape: Shape) -> None:
        self.moments, self.shape, self.asked = moments, shape, itertools.count()
        self.accuracy, self.assumed = math.inf, False
        self.tests: ZeroTests | None = None

    def _values(self) -> list[sympy.Expr] | None:
        exact = self.moments.exact
        return exact and [*exact, *self.shape.end_polynomial()]

    def _modular_factors(self, values: Sequence[object], answers: list[bool]) -> Factors:
        count = self.moments.count
        return node_factors(values[:count], list(values[count:]), self.shape, recording(answers))

    @functools.cached_property
    def _answers(self) -> list[bool]:
        assert self.tests
        answers: list[bool] = []
        with contextlib.suppress(NoSolutionError):  # the balls will meet it too
            self._modular_factors(self.tests.residues.values, answers)
        return answers

    def __call__(self, value: Ball) -> bool:
        position = next(self.asked)
        if not holds_zero(value):
            self.accuracy = value.rel_accuracy_bits()
            return False
        if value.is_zero():
            return True
        if not value.is_finite() or self.accuracy < working_bits() / 4:
            raise Imprecise
        if self.tests or (values := self._values()):
            self.tests = self.tests or ZeroTests(values or ())
            self.tests.require(lambda: self._answers[position])
        elif working_bits() < _ASSUMING_BITS:
            raise Imprecise
        self.assumed = self.tests is None or self.tests.assumed
        return True

    def require_simple_nodes(self) -> None:
        if values := self._values():
            with contextlib.suppress(ZeroDivisionError):
                require_simple_nodes(self._modular_factors(residues(values).values, []), recording([]))


def _classical_factors(weight: Classical, shape: Shape) -> Factors:
    """K w is classical too, and its recurrence is known."""
    for end in shape.ends:
        weight = weight.times(end)
    table = weight.table(2 * shape.free + 1)
    betas, alphas = table[::2], table[1::2]
    steps = [pade.Step([-a, Ball(1)], -b if j else b) for j, (a, b) in enumerate(zip(alphas, betas))]
    return Factors(enclose_all(shape.end_polynomial()), steps, [], shape.needed - 1, math.prod(betas))


def _with_parity(polynomial: Sequence[Ball]) -> list[Ball]:
    return [Ball(0) if (len(polynomial) - k) % 2 == 0 else c for k, c in enumerate(polynomial)]


def _roots(polynomial: Sequence[Ball], starts: np.ndarray, mirrored: bool) -> list[Ball]:
    """Enclose the roots. Of a `mirrored` polynomial, which is even or odd, give one of each pair."""
    if not mirrored:
        return isolate_roots(polynomial, working_bits(), starts)
    odd = (len(polynomial) - 1) % 2
    upper = np.sort(starts)[len(polynomial) // 2 :]
    squares = isolate_roots(polynomial[odd::2], working_bits(), upper**2)
    return [Ball(0)] * odd + [(-y).sqrt() * Ball(0, 1) if y.real < 0 else y.sqrt() for y in squares]


def _free_terms(
    steps: Sequence[pade.Step], fixed: Sequence[Ball], starts: np.ndarray, mirrored: bool
) -> tuple[list[Ball], list[Ball], list[Ball]]:
    """Return the polynomial that a recurrence ends in, its roots, and their weights."""
    if not steps:
        return [Ball(1)], [], []
    last, before = pade.last_denominators(steps, Ball(1))
    last = _with_parity(last) if mirrored else last
    norm = -math.prod(-step.coupling for step in steps)
    parts = [BallPolynomial(list(fixed)), BallPolynomial(before), BallPolynomial(last).derivative()]
    nodes = _roots(last, starts, mirrored)
    return last, nodes, [norm / math.prod((part(x) for part in parts), start=Ball(1)) for x in nodes]


def _between(nodes: np.ndarray) -> np.ndarray:
    """Return starts for Kronrod's new nodes, which as a rule lie between the Gauss nodes and beyond them."""
    nodes = np.sort(nodes)
    left, right = (nodes[1] - nodes[0], nodes[-1] - nodes[-2]) if len(nodes) > 1 else (2, 2)
    return np.array([nodes[0] - left / 5, *(nodes[1:] + nodes[:-1]) / 2, nodes[-1] + right / 5])


def rule_in_balls(moments: Moments, shape: Shape) -> BallRule:
    """Enclose a rule at the working precision, or raise `Imprecise`."""
    balls, zeros = moments.balls(), _Zeros(moments, shape)
    ends = enclose_all(shape.end_polynomial())
    known = moments.classical if not shape.embedded else None
    factors = _classical_factors(known, shape) if known else node_factors(balls, ends, shape, zeros)
    parity = next((r for r in (1, 0) if all(m.is_zero() for m in balls[r::2])), None)
    mirrored = parity is not None and len(shape.ends) != 1 and sum(shape.ends) == 0
    try:
        guess = pade.eigenvalues(factors.embedded_steps or factors.steps)
        fixed, inner, gauss = _free_terms(factors.embedded_steps, [Ball(1)], guess, mirrored)
        if shape.embedded:
            guess = _between(guess) if len(guess) else guess
        else:
            fixed, inner = ends, enclose_all(shape.ends[mirrored:])
        free, nodes, weights = _free_terms(factors.steps, fixed, guess, mirrored)
        whole = BallPolynomial(fixed) * BallPolynomial(free)
        top = BallPolynomial(pade.numerator(whole.coeffs(), balls)) if inner else whole
        slope = whole.derivative()
        nodes, weights = inner + nodes, [top(x) / slope(x) for x in inner] + weights
        if not all(weight.is_finite() for weight in weights):
            raise Imprecise
    except Imprecise:
        if not known:
            zeros.require_simple_nodes()
        raise
    terms = list(itertools.zip_longest(nodes, weights, gauss))
    if mirrored:
        sign = 1 if parity else -1
        terms += [(-x, sign * w, None if g is None else sign * g) for x, w, g in terms if not x.is_zero()]
    terms = [terms[j] for j in ascending([[x] for x, _, _ in terms])]
    embedded = [(x, g) for x, _, g in terms if g is not None]
    return BallRule(
        [x for x, _, _ in terms],
        [w for _, w, _ in terms],
        [x for x, _ in embedded],
        [g for _, g in embedded],
        factors.degree,
        factors.remainder,
        (assumption(_ASSUMED),) if zeros.assumed else (),
    )
