"""Fits of inexact moments without a search, for data that show their order clearly.

Data of about float64's precision are fitted in float64, from the matrix pencil. Longer numbers go through
Euclid's algorithm on their midpoints, and then through Newton's method. Nothing here is proved, and a fit
may be wrong: the caller judges it.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ...._support.limits import MAX_ORDER
from ....arithmetic.balls.numbers import RealBall, log2_size
from ....arithmetic.precision import BOUND_BITS, Imprecise, precision, working_bits
from ... import pade
from ..noisy import NoisySystem
from ..prony_fit import PronyFit
from ..system import Pivot
from .convergents import Convergent, convergents, crowded, multiple_nodes, noise_of_square, simple_nodes
from .floats import float_fit
from .newton import hermite_fit

FLOAT_BITS = 64  # Data with up to this many bits of accuracy are tried in float64.
_FLOAT_RANGE = 600  # The exponent of their noise may have this size, which leaves room for the data.
_AS_IF_EXACT = -40  # A pivot counts as zero if its log2, in units of its noise, is below this.


def _fits_from(
    system: NoisySystem, convergent: Convergent, negligible: float = 0, distinct: int | None = None
) -> Iterator[PronyFit]:
    """Yield fits from a convergent: with multiple nodes if there seem to be any, then without."""
    degree = convergent.polynomial.degree()
    starts = pade.eigenvalues(convergent.steps) if degree else np.array([])
    lost = system.accuracy_bits - (convergent.least_pivot if degree else 0)

    def multiple() -> PronyFit | None:
        likely = crowded(starts) if distinct is None else distinct < degree
        found = multiple_nodes(system, convergent, negligible, distinct) if likely else None
        return hermite_fit(system, *found, lost) if found else None

    def simple() -> PronyFit | None:
        with precision(min(working_bits(), system.evaluating_bits(lost))):
            nodes = simple_nodes(convergent, system.accuracy_bits + 32, starts)
        return hermite_fit(system, nodes, [1] * degree, lost)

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
    top = min(top, MAX_ORDER)
    bits = system.evaluating_bits(0) + 2 * top  # an error in a step grows as the series of 1 / Q^2 does
    while True:
        with precision(bits):
            convergent = next(source, None)
        if convergent is None or convergent.polynomial.degree() > top:
            return
        if not negligible:
            pivot = Pivot(convergent.pivot, convergent.moduli, convergent.level)
            system.pivots[convergent.polynomial.degree()] = pivot
        yield convergent


def direct_fits(system: NoisySystem, top: int, distinct: int | None = None) -> Iterator[PronyFit]:
    """Yield fits with up to `top` nodes beside the known ones, of the orders that the data suggest.

    `distinct` is the number of those nodes without their multiplicities, if it is known.
    """
    in_range = abs(system.noise_sizes).max() < _FLOAT_RANGE
    if system.accuracy_bits <= FLOAT_BITS and system.mixing is None and in_range:
        if fit := float_fit(system, top):
            yield fit
        top = min(top, FLOAT_BITS)  # a higher order is lost in so few bits, unless it is well conditioned
    near = math.log2(system.measurements.slack)
    for convergent in itertools.islice((c for c in _convergents_of(system, top) if c.pivot <= near), 2):
        yield from _fits_from(system, convergent, distinct=distinct)


def interpolant(system: NoisySystem) -> PronyFit | None:
    """Solve the square system of all the moments as if they were exact."""
    (last,) = deque(_convergents_of(system, len(system.sequence) // 2, _AS_IF_EXACT), maxlen=1)
    return next(_fits_from(system, last, _AS_IF_EXACT), None)


def pivots(system: NoisySystem, top: int, noise: Sequence[RealBall] | None = None) -> list[float]:
    """Return log2 of the pivot of each order up to `top`, as far as the moments give one.

    They are in units of the system's noise, or of another `noise` in its sequence.
    """
    if max(system.pivots, default=-1) < min(top, len(system.sequence) // 2):
        deque(_convergents_of(system, top), maxlen=0)
    found: list[float] = []
    with precision(BOUND_BITS):
        roots = [bound.sqrt() for bound in (noise or ())[::2]]
        for order, (pivot, moduli, level) in sorted(system.pivots.items()):
            change = log2_size(level / noise_of_square(moduli, roots)) if noise else 0
            found += found[-1:] * (order - len(found)) + [pivot + change]
    return found[: min(top + 1, (len(system.sequence) + 1) // 2)]
