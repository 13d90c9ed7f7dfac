"""The Prony map and the inverse of its Vandermonde matrix in balls, with the inner loops in FLINT."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._support.progress import progress
from ..arithmetic.balls.arrays import Array, vector
from ..arithmetic.balls.float_rows import FloatRows, quotient_rows
from ..arithmetic.balls.numbers import Ball, BallMatrix, BallPolynomial, RealBall, RealMatrix
from ..arithmetic.polynomials import divide_series, dot, falling, multiply, power_series
from ..arithmetic.precision import BOUND_BITS, precision, working_bits

T = TypeVar("T")
_ONE = Ball(1)
_LONG_BITS = 640  # from which multiplying the digits outweighs the rest of a product of balls
_SPREAD_BITS = 16  # of relative accuracy, which a bound on an error needs


def _product(first: BallMatrix, second: BallMatrix) -> BallMatrix:
    """Multiply matrices. Long complex entries take three real products, which saves a fifth of the time."""
    if working_bits() < _LONG_BITS or (d := second.imag) == 0 * d:
        return first * second
    a, b, c = first.real, first.imag, second.real
    shared = (a + b) * c
    return BallMatrix(shared - b * (c + d)) + BallMatrix(shared + a * (d - c)) * Ball(0, 1)


def _power_sums(nodes: list[Ball], weights: list[Ball], first: int, count: int) -> list[Ball]:
    """Return sum_j w_j x_j^k for `count` values of k, as one matrix product: k = first + q step + r."""
    step = math.isqrt(count) + 1
    short, long = (
        [[_ONE] * len(nodes), nodes],
        [[w * x**first for w, x in zip(weights, nodes)] if first else weights],
    )
    for _ in range(step - 1):
        short.append(list(map(operator.mul, short[-1], nodes)))
    for _ in range((count - 1) // step):
        long.append(list(map(operator.mul, long[-1], short[step])))
    return list(_product(BallMatrix(long), BallMatrix(short[:step]).transpose()).entries()[:count])


def derivative_sums(
    nodes: Sequence[Ball], coefficients: Sequence[Sequence[Ball]], start: int, count: int
) -> list[list[Ball]]:
    """Return, for each i, the part sum_j a_ij k (k-1) ... (k-i+1) x_j^(k-i) of each moment m_k."""
    parts = []
    for i in range(max(map(len, coefficients), default=0)):
        terms = [(x, group[i]) for x, group in zip(nodes, coefficients) if len(group) > i]
        zeros = min(count, max(0, i - start)) if start >= 0 else 0
        sums = _power_sums([x for x, _ in terms], [a for _, a in terms], start + zeros - i, count - zeros)
        sums = [s * falling(k, i) for k, s in enumerate(sums, start + zeros)] if i else sums
        parts.append([Ball(0)] * zeros + sums)
    return parts


def ball_moments(
    nodes: Sequence[Ball], coefficients: Sequence[Sequence[Ball]], start: int, count: int
) -> list[Ball]:
    """Return the moments of a system."""
    parts = derivative_sums(nodes, coefficients, start, count)
    return functools.reduce(lambda a, b: list(map(operator.add, a, b)), parts) if parts else [Ball(0)] * count


def vandermonde(nodes: Sequence[Ball], widths: Sequence[int], start: int, count: int) -> Array:
    """Return the confluent Vandermonde matrix: for each node, x^k and its derivatives below the width."""
    most, points = max(widths, default=1), np.array(nodes, dtype=object)
    lowest = max(0, start - most + 1) if start >= 0 else start - most + 1
    powers, factor = (points**lowest)[None], points
    while (missing := start + count - lowest - len(powers)) > 0:  # by doubling: a chain would widen the balls
        powers, factor = np.vstack([powers, powers[:missing] * factor]), factor * factor
    table, firsts = np.empty((count, sum(widths)), dtype=object), np.cumsum([0, *widths])[:-1]
    for i in range(most):
        chosen = np.array(widths, dtype=int) > i
        block = powers[np.maximum(np.arange(count) + start - i - lowest, 0)][:, chosen]
        factors = [Ball(falling(k, i)) for k in range(start, start + count)] if i else None
        table[:, firsts[chosen] + i] = block * np.array(factors, dtype=object)[:, None] if i else block
    return table


def node_polynomial(nodes: Sequence[Ball], widths: Sequence[int]) -> BallPolynomial:
    """Return the product of (x - node)^width."""
    return BallPolynomial.from_roots([x for x, width in zip(nodes, widths) for _ in range(width)])


def quotients(whole: BallPolynomial, node: Ball, count: int) -> list[BallPolynomial]:
    """Return whole / (x - node)^t for t = 1 ... count, all of which must be polynomials."""
    found, factor = [whole], BallPolynomial([-node, 1])
    for _ in range(count):
        found.append(found[-1] // factor)
    return found[1:]


def taylor_polynomials(polynomial: BallPolynomial, count: int) -> list[BallPolynomial]:
    """Return the polynomials whose values are the first Taylor coefficients of this one."""
    series = [polynomial]
    for t in range(1, count):
        series.append(series[-1].derivative() * (_ONE / t))
    return series


def times_series(polynomial: BallPolynomial, moments: Sequence[Ball]) -> tuple[BallPolynomial, list[Ball]]:
    """Split Q(z) sum_k m_k z^(-k-1) into its polynomial part, and L(z^s Q) as far as the moments reach."""
    count = len(moments)
    product = polynomial * BallPolynomial(list(moments)[::-1])
    return product.right_shift(count), [product[k] for k in range(count - 1, polynomial.degree() - 1, -1)]


def filtered(polynomial: BallPolynomial, moments: Sequence[Ball]) -> list[Ball]:
    """Return L(x^s polynomial) for every shift s that the moments reach."""
    return times_series(polynomial, moments)[1]


def pairings(
    whole: BallPolynomial, moments: Sequence[Ball], nodes: Sequence[Ball], counts: Sequence[int]
) -> list[list[Ball]]:
    """Apply L(x^k) = m_k to the `quotients` at each node.

    The results are the Taylor coefficients there of the polynomial part of whole(z) sum_k m_k z^(-k-1).
    """
    series = taylor_polynomials(times_series(whole, moments[: whole.degree()])[0], max(counts))
    return [[series[t](x) for t in range(count)] for x, count in zip(nodes, counts)]


def will_do(balls: Iterable[Any]) -> bool:
    """Tell whether balls are narrow enough to serve in bounds."""
    return all(z.rel_accuracy_bits() > _SPREAD_BITS for z in balls)


def precise_enough(attempt: Callable[[], tuple[T, Iterable[Any]]], bits: int, most: int) -> T:
    """Double the precision until the balls that come with a result will do for bounds, or past `most`."""
    while True:
        with precision(bits):
            result, balls = attempt()
        if bits > most or will_do(balls):
            return result
        bits *= 2


def matrix_moduli(matrix: BallMatrix) -> RealMatrix:
    """Return the moduli of the entries."""
    with precision(BOUND_BITS):
        return RealMatrix(matrix.nrows(), matrix.ncols(), list(map(abs, matrix.entries())))


def padded(polynomial: BallPolynomial, length: int) -> list[Ball]:
    """Return the coefficients, with zeros up to this length."""
    coefficients: list[Ball] = polynomial.coeffs()
    coefficients += [Ball(0)] * (length - len(coefficients))
    return coefficients


class Interpolation:
    """The basis h_ji of `derive.hermite` at the working precision. Its coefficients are the rows of V^-1.

    The cofactor f of node j is the product of (x - y)^w over the other nodes and x^start. Its Taylor series
    there comes from those of the polynomials that have the nodes of one width as their simple roots.
    """

    def __init__(self, nodes: Sequence[Ball], widths: Sequence[int], start: int) -> None:
        nodes = [+x for x in nodes]  # a node longer than the working precision would slow every step
        self.nodes, self.widths, self.size, self.bits = nodes, widths, sum(widths), working_bits()
        alike = {
            w: BallPolynomial.from_roots([x for x, v in zip(nodes, widths) if v == w]) for w in set(widths)
        }
        self.whole = math.prod((factor**w for w, factor in alike.items()), start=BallPolynomial([1]))
        taylor = {w: taylor_polynomials(factor, max(widths) + 1) for w, factor in alike.items()}
        self.cofactors: list[Ball] = [_ONE] * len(nodes)
        self.weights: list[list[list[Ball]]] = [[]] * len(nodes)
        for width in alike:  # the entries of a series are arrays over nodes
            places = [j for j, w in enumerate(widths) if w == width]
            points = vector([nodes[j] for j in places])
            factors = [power_series(points, start, width)] if start else []
            for w, parts in taylor.items():
                first = int(w == width)  # the node's own factor is left out
                values = (
                    map(part, progress(points, "Hermite basis")) for part in parts[first : first + width]
                )
                factors += [[vector(list(own)) for own in values]] * w
            cofactor = functools.reduce(functools.partial(multiply, length=width), factors)
            series = divide_series([vector([_ONE] * len(places))], cofactor, width)
            for j, value, *own in zip(places, cofactor[0], *series):
                self.cofactors[j] = value
                self.weights[j] = [
                    [c / math.factorial(i) if i > 1 else c for c in own[: width - i][::-1]]
                    for i in range(width)
                ]

    def apply(self, moments: Sequence[Ball]) -> list[list[Ball]]:
        """Return V^-1 m, by node."""
        values = pairings(self.whole, moments, self.nodes, self.widths)
        return [[dot(row, own) for row in rows] for rows, own in zip(self.weights, values)]

    def polynomials(self, j: int) -> list[BallPolynomial]:
        """Return the basis polynomials of node j."""
        parts = quotients(self.whole, self.nodes[j], self.widths[j])
        return [functools.reduce(operator.add, map(operator.mul, parts, row)) for row in self.weights[j]]

    @functools.cached_property
    def _in_floats(self) -> FloatRows:
        with precision(BOUND_BITS + 32):
            return quotient_rows(self.whole, self.nodes, self.weights)

    @functools.cached_property
    def _moduli(self) -> list[RealMatrix]:
        """The moduli of the entries of V^-1, in one block of rows for each node."""
        blocks = []
        for j in progress(range(len(self.nodes)), "inverse"):
            with precision(self.bits):
                entries = itertools.chain(*(padded(h, self.size) for h in self.polynomials(j)))
            with precision(BOUND_BITS):
                blocks.append(RealMatrix(self.widths[j], self.size, list(map(abs, entries))))
        return blocks

    def spread(self, noise: Sequence[RealBall]) -> list[list[RealBall]]:
        """Return how far V^-1 m moves when the moments move within their noise."""
        with precision(BOUND_BITS):
            sums = self._in_floats.sums(noise[: self.size])
            if will_do(sums):
                return [sums[a:b] for a, b in itertools.pairwise(itertools.accumulate([0, *self.widths]))]
            column = RealMatrix(self.size, 1, [+bound for bound in noise[: self.size]])
            return [(block * column).entries() for block in self._moduli]
