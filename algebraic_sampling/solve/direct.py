"""Fits of inexact moments without a search, for data that show their order clearly.

Data of about float64's precision are fitted in float64, from the matrix pencil. Longer numbers go through
Euclid's algorithm on their midpoints, and then through Newton's method in the Hermite basis. That takes
O(N^2) operations, and matrix products in FLINT for the spare moments. Nothing here is proved, and a
fit may be wrong: the caller judges it.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._support.limits import MAX_ORDER
from .._support.progress import progress
from ..arithmetic.balls.arrays import Array, as_array, as_matrix, ball_array, midpoints, squared_norm
from ..arithmetic.balls.numbers import Ball, BallPolynomial, RealBall, log2_size
from ..arithmetic.balls.roots import isolate_roots
from ..arithmetic.polynomials import divide_series, falling
from ..arithmetic.precision import BOUND_BITS, Imprecise, precision
from . import pade
from .fitting.least_squares import Minimum, Separable, least_squares, variable_projection
from .fitting.statistics import numerical_rank
from .hermite import Interpolation, padded
from .noisy import NoisySystem, Spectrum
from .prediction import Annihilator
from .prony_fit import PronyFit

FLOAT_BITS = 64  # of accuracy, up to which data are tried in float64
_NEARLY_EXACT = 40  # bits of accuracy
_FIRST_SUBSPACE = 16  # singular values that are sought at first in a long record
_AS_IF_EXACT = -40  # log2 of a pivot that counts as zero, in units of its noise
_CLEAR = 24  # bits above the noise, from which a rough size of a pivot will do
_STEPS = 10  # of Newton's method, which takes one or two from a start that is any good
_CONVERGED = 2.0**-16  # what a further step may still change in the residual, in units of the noise


def _minimum(system: NoisySystem, nodes: list[Ball], groups: list[list[Ball]], residual: Array) -> Minimum:
    """Return the record of a minimum that variable projection did not find, and so did not factor."""
    linear, free = ball_array([a for group in groups for a in group]), ball_array(nodes[len(system.known) :])
    absent: Any = None
    return Minimum(free, linear, residual, squared_norm(residual), absent, absent, True)


# In float64


@dataclass(frozen=True)
class _FloatFit(PronyFit):
    """A fit whose Jacobian float64 can invert."""

    float_inverse: Array

    in_floats: ClassVar[bool] = True

    @property
    def inverse(self) -> Array:  # type: ignore[override]
        return self.float_inverse


def float_fit(system: NoisySystem, spectrum: Spectrum, degree: int) -> PronyFit | None:
    """Fit simple nodes in float64, and correct them with residuals in balls. None if floats cannot do it."""
    k, fixed = np.arange(len(system.noise))[:, None] + system.start, sum(system.known_counts)
    with np.errstate(all="ignore"):
        weights = system.float_weights[:, None]
        target = system.values.astype(complex) * weights[:, 0]
        known = [
            falling(k, i) * complex(x) ** (k - i) * weights
            for x, count in zip(system.known, system.known_counts)
            for i in range(count)
        ]

        def model(nodes: Array) -> Separable:
            powers = nodes**k * weights
            return Separable(np.hstack([*known, powers]), target, lambda a: k * powers * (a[fixed:] / nodes))

        try:
            start = spectrum.pencil.nodes(degree) * float(spectrum.growth)
            # From nearly exact data the pencil leaves only what the corrections in balls remove.
            steps = 0 if system.accuracy_bits > _NEARLY_EXACT else 30
            minimum = variable_projection(
                model, start, 1e-6 + (1e-10 * np.linalg.norm(target)) ** 2, 1e-6, steps
            )
            if minimum is None or (steps and not minimum.converged):
                return None
            jacobian = minimum.jacobian()
            inverse = least_squares(jacobian)
        except np.linalg.LinAlgError:
            return None
        errors = np.abs(inverse).sum(axis=1)
        if not (np.abs(inverse @ jacobian - np.eye(len(inverse))) @ errors < _CONVERGED * errors).all():
            return None
    sizes, point = system.known_counts + [1] * degree, ball_array([*minimum.linear, *minimum.parameters])
    edges, weights = np.cumsum([0, *sizes]), weights[:, 0]
    with precision(system.solving_bits(0)), np.errstate(all="ignore"):
        for _ in range(_STEPS):
            nodes = [*system.known, *system.symmetric(point[edges[-1] :], [1] * degree)]
            groups = system.real_where_due(nodes, [point[a:b] for a, b in zip(edges, edges[1:])])
            residual = system.residual(nodes, groups).astype(complex) * weights
            step, minimum = inverse @ residual, _minimum(system, nodes, groups, residual)
            if np.abs(jacobian @ step).max() < _CONVERGED * (1 + np.abs(residual).max()):
                return _FloatFit(nodes, groups, system, inverse, minimum=minimum, bits=BOUND_BITS)
            if not np.isfinite(step).all():
                break
            point = midpoints(np.append(minimum.linear, minimum.parameters) + ball_array(step))
    return None


# At any precision


class Convergent(NamedTuple):
    """A denominator Q of the continued fraction of sum_k m_k z^(-k-1)."""

    polynomial: BallPolynomial
    steps: list[pade.Step]
    pivot: (
        float  # log2 of the first L(x^s Q^2) that is not negligible, in units of its noise; else the largest
    )


def convergents(
    sequence: Sequence[Ball], noise: Sequence[RealBall], negligible: float = 0
) -> Iterator[Convergent]:
    """Run Euclid's algorithm on midpoints, with the noise as the test for zero.

    Let L(x^k) = m_k. To first order, the moments can be moved within their noise to a system with the
    nodes of Q only if every L(x^s Q^2) is within its own noise. Those whose log2 is up to `negligible`, in
    that unit, count as zero. So the pivots fall to the noise as the singular values of the Hankel matrix do.
    """
    before, polynomial = BallPolynomial([]), BallPolynomial([1])
    previous, current = polynomial, BallPolynomial([+m.mid() for m in sequence])
    roots_of_noise, last_lead = [bound.sqrt() for bound in noise[::2]], Ball(1)
    scale = RealBall(1)  # `current` holds the L(x^k Q) from k = order on, times a factor of this modulus
    steps: list[pade.Step] = []
    for _ in progress(range(len(sequence) // 2 + 1), "recurrence"):
        order = polynomial.degree()
        left, coefficients = len(sequence) - 2 * order, polynomial.coeffs()[::-1]
        with precision(BOUND_BITS):
            sizes = list(map(abs, coefficients))
            level = sum(map(operator.mul, sizes[::-1], roots_of_noise)) ** 2 * scale  # for geometric noise
        pivots = [log2_size(current[0].mid()) - log2_size(level)] if left else []
        if left and pivots[0] <= negligible + _CLEAR:
            with precision(BOUND_BITS):
                levels = BallPolynomial(sizes) ** 2 * scale * BallPolynomial(list(noise))
            values = BallPolynomial([c.mid() for c in coefficients]) * _midpoints(current, left)
            pivots = [log2_size(values[s].mid()) - log2_size(levels[2 * order + s]) for s in range(left)]
        skipped = next((s for s, pivot in enumerate(pivots) if pivot > negligible), None)
        yield Convergent(
            polynomial, steps, max(pivots, default=-math.inf) if skipped is None else pivots[skipped]
        )
        if skipped is None or left < 2 * skipped + 2:
            return
        current, degree = current.right_shift(skipped), skipped + 1
        top, bottom = ([row[i].mid() for i in range(degree + 1)] for row in (previous, current))
        quotient = [q.mid() for q in divide_series(top, bottom, degree + 1)]
        for i, q in enumerate(quotient):  # by scalars: a product of polynomials would heed the radii
            previous -= (current * q).left_shift(i) if i else current * q
        monic = [(q / quotient[0]).mid() for q in quotient[:0:-1]]
        step = pade.Step([*monic, Ball(1)], (1 / (quotient[0] * last_lead)).mid())
        following = polynomial.left_shift(degree) + before * step.coupling
        for i, q in enumerate(monic):
            following += (polynomial * q).left_shift(i) if i else polynomial * q
        before, polynomial, steps, last_lead = polynomial, following, [*steps, step], quotient[0]
        scale = (scale * abs(last_lead)).mid()
        previous, current = current, previous.right_shift(degree + 1).truncate(left - 2 * degree)


def _midpoints(polynomial: BallPolynomial, length: int) -> BallPolynomial:
    return BallPolynomial([c.mid() for c in polynomial.coeffs()[:length]])


def _roots(convergent: Convergent, bits: int, starts: Array | None = None) -> list[Ball]:
    starts = pade.eigenvalues(convergent.steps) if starts is None and convergent.steps else starts
    return [x.mid() for x in isolate_roots([c.mid() for c in convergent.polynomial.coeffs()], bits, starts)]


def _root_sums(polynomial: BallPolynomial) -> list[Ball]:
    """Return sum_j x_j^k over the roots, for k below twice the degree: the series of Q'/Q."""
    count, coefficients = 2 * polynomial.degree(), [c.mid() for c in polynomial.coeffs()]
    top, bottom = (
        BallPolynomial([c * k for k, c in enumerate(coefficients)][:0:-1]),
        BallPolynomial(coefficients[::-1]),
    )
    sums = []
    for _ in range(count):
        sums.append(top[0].mid())
        top = (top - bottom * sums[-1]).right_shift(1)
    return sums


def _multiple_nodes(
    system: NoisySystem, convergent: Convergent, negligible: float
) -> tuple[list[Ball], list[int]] | None:
    """Return the distinct roots with their multiplicities, if the noise seems to have split some.

    The power sums of the roots are a Prony system with simple nodes, whose amplitudes are the multiplicities.
    Their noise is seen by solving again with the moments moved.
    """
    degree, draw = convergent.polynomial.degree(), np.random.default_rng(0)
    noise = system.sequence_noise[: 2 * degree]
    moved = [m + e * draw.uniform(-1, 1) for m, e in zip(system.sequence, noise)]
    (other,) = deque(convergents(moved, noise, negligible), maxlen=1)
    if other.polynomial.degree() != degree:
        return None
    sums = _root_sums(convergent.polynomial)
    changes = [abs(a - b).mid() for a, b in zip(sums, _root_sums(other.polynomial))]
    floor = RealBall((1, -system.accuracy_bits))
    bounds = [max(changes[max(k - 1, 0) : k + 2]) + floor * abs(s).mid() for k, s in enumerate(sums)]
    (distinct,) = deque(convergents(sums, bounds, math.log2(30 * system.measurements.slack)), maxlen=1)
    if not 0 < distinct.polynomial.degree() < degree:
        return None
    nodes = _roots(distinct, system.accuracy_bits + 32)
    sizes = [round(float(own[0].real)) for own in Interpolation(nodes, [1] * len(nodes), 0).apply(sums)]
    return (nodes, sizes) if min(sizes) > 0 and sum(sizes) == degree else None


@dataclass(frozen=True)
class _HermiteFit(PronyFit):
    """A fit that has no dense Jacobian to invert."""

    exact_inverse: ClassVar[bool] = True

    @functools.cached_property
    def inverse(self) -> Array:
        """The square system's inverse, each row made shortest with the conditions of the spare moments."""
        count, widths = len(self.system.noise), _widths(self.system, self.multiplicities)
        with precision(self.bits):
            basis, coefficients, nodes = Interpolation(self.nodes, widths, self.system.start), [], []
            for j, group in enumerate(self.coefficients):
                own = basis.polynomials(j)  # row i gives d a_i + a_(i-1) d x
                if j >= self.known:
                    nodes.append(own.pop() * (1 / group[-1]))
                    own[1:] = [row - nodes[-1] * a for row, a in zip(own[1:], group)]
                coefficients += own
            table = np.array([padded(row, count) for row in coefficients + nodes], dtype=object)
            rows = self.system.per_unit_noise(table)
            if count == basis.size:
                return rows
            return as_array(Annihilator(self.system, basis.whole).shortened(as_matrix(rows)), rows.shape)


def _widths(system: NoisySystem, multiplicities: Sequence[int]) -> list[int]:
    return [count + (j >= len(system.known)) for j, count in enumerate(multiplicities)]


def hermite_fit(system: NoisySystem, free: Sequence[Ball], sizes: Sequence[int]) -> PronyFit | None:
    """Run the Gauss-Newton method from accurate nodes. None if it does not converge.

    A step removes from the residual what the spare moments leave unexplained, and solves for the rest.
    """
    nodes, multiplicities = [*system.known, *free], [*system.known_counts, *sizes]
    widths, fixed = _widths(system, multiplicities), len(system.known)
    if not nodes or len(system.noise) > 3 * sum(widths) + 30:
        return system.fit(free, multiplicities, 6)  # the dense Jacobian is the smaller matrix
    groups, residual, last = [[Ball(0)] * count for count in multiplicities], system.values, math.inf
    for step in range(_STEPS):
        # Without spare moments the nodes may be right already, and a first step for the coefficients will do.
        held = step == 0 and len(residual) == sum(widths)
        basis, unexplained = (
            Interpolation(nodes, multiplicities if held else widths, system.start),
            residual * 0,
        )
        if len(residual) > sum(widths):
            unexplained = Annihilator(system, basis.whole).project(residual * system.weights)
        changes = basis.apply(list(midpoints(system.unmixed(residual - unexplained / system.weights))))
        for j, change in enumerate(changes):
            y = [(a + b).mid() for a, b in zip([*groups[j], 0], change)]
            if held or j < fixed:
                groups[j] = y
                continue
            move = (y[-1] / y[-2]).mid()
            move = Ball(move.real) if system.real and nodes[j].imag.is_zero() else move
            shift = [(-move) ** i / math.factorial(i) for i in range(len(groups[j]))]
            groups[j] = [
                c.mid() for c in padded(BallPolynomial(y) * BallPolynomial(shift), len(y))[: len(shift)]
            ]
            nodes[j] = (nodes[j] + move).mid()
        nodes[fixed:] = system.symmetric(ball_array(nodes[fixed:]), sizes)
        groups = system.real_where_due(nodes, groups)
        residual = system.residual(nodes, groups)
        weighted = residual * system.weights
        missed = max(map(log2_size, weighted - unexplained))
        if missed < math.log2(_CONVERGED) + max(0, *map(log2_size, unexplained)):
            return _HermiteFit(nodes, groups, system, minimum=_minimum(system, nodes, groups, weighted))
        if not missed < last:
            break
        last = math.inf if held else missed
    return None


def refined(system: NoisySystem, free: Sequence[Ball], sizes: Sequence[int]) -> PronyFit | None:
    """Return the least-squares fit near these free nodes: quickly if they are good, else by `system.fit`."""
    with precision(system.solving_bits(sum(sizes) + sum(system.known_counts))), suppress(ZeroDivisionError):
        if fit := hermite_fit(system, free, sizes):
            return fit
    return system.fit(free, [*system.known_counts, *sizes])


def _crowded(nodes: Array) -> bool:
    """Tell whether some nodes in float64 are closer than those of any Gauss rule, as split ones are."""
    if len(nodes) < 2:
        return False
    gaps = np.abs(nodes[:, None] - nodes) + np.diag(np.full(len(nodes), np.inf))
    return bool(gaps.min() < np.abs(nodes).max() / (10 * len(nodes) ** 2))


def convergent_fits(system: NoisySystem, convergent: Convergent, negligible: float = 0) -> Iterator[PronyFit]:
    """Yield fits from a convergent: with multiple nodes if there seem to be any, then without."""
    degree = convergent.polynomial.degree()
    starts = pade.eigenvalues(convergent.steps) if degree else np.array([])

    def multiple() -> PronyFit | None:
        found = _multiple_nodes(system, convergent, negligible) if _crowded(starts) else None
        return hermite_fit(system, *found) if found else None

    def simple() -> PronyFit | None:
        return hermite_fit(system, _roots(convergent, system.accuracy_bits + 48, starts), [1] * degree)

    for attempt in (multiple, simple):
        try:
            with precision(system.solving_bits(degree + sum(system.known_counts))):
                fit = attempt()
        except (Imprecise, ZeroDivisionError):
            continue
        if fit is not None:
            yield fit


def _convergents_of(system: NoisySystem, top: int, negligible: float = 0) -> Iterator[Convergent]:
    """Yield the convergents of the moments up to the degree `top`."""
    source = convergents(system.sequence, system.sequence_noise, negligible)
    bits = system.solving_bits(top)
    while True:
        with precision(bits):
            convergent = next(source, None)
        if convergent is None or convergent.polynomial.degree() > min(top, MAX_ORDER):
            return
        yield convergent


def _float_fits(system: NoisySystem, top: int) -> Iterator[PronyFit]:
    """Yield the fit with as many nodes as there are singular values above the noise."""
    size = min(top, _FIRST_SUBSPACE)
    while spectrum := system.spectrum(size):
        values = spectrum.pencil.singular_values
        rank = int((values > spectrum.floor).sum())
        if rank <= size or 2 * len(values) >= len(system.sequence):
            if 0 < rank <= min(top, MAX_ORDER) and (fit := float_fit(system, spectrum, rank)):
                yield fit
            return
        # A long level tail, in a record that is longer still, is noise beyond the rounding.
        if size == top or (
            size > _FIRST_SUBSPACE
            and 2 * top + 1 >= len(system.sequence)
            and numerical_rank(values) < size / 2
        ):
            return
        size = min(top, 4 * size)


def direct_fits(system: NoisySystem, top: int) -> Iterator[PronyFit]:
    """Yield fits with up to `top` nodes beside the known ones, of the orders that the data suggest."""
    if system.accuracy_bits <= FLOAT_BITS and system.mixing is None and abs(system.noise_sizes).max() < 600:
        yield from _float_fits(system, top)
        top = min(top, FLOAT_BITS)  # a higher order is lost in so few bits, unless it is well conditioned
    near = math.log2(system.measurements.slack)
    for convergent in itertools.islice((c for c in _convergents_of(system, top) if c.pivot <= near), 2):
        yield from convergent_fits(system, convergent)


def interpolant(system: NoisySystem) -> PronyFit | None:
    """Solve the square system of all the moments as if they were exact."""
    (last,) = deque(_convergents_of(system, len(system.sequence) // 2, _AS_IF_EXACT), maxlen=1)
    return next(convergent_fits(system, last, _AS_IF_EXACT), None)


def pivots(system: NoisySystem, top: int) -> list[float]:
    """Return log2 of the pivot of each order up to `top`, as far as the moments give one."""
    found: list[float] = []
    for convergent in _convergents_of(system, top):
        found += found[-1:] * (convergent.polynomial.degree() - len(found)) + [convergent.pivot]
    return found[: (len(system.sequence) + 1) // 2]
