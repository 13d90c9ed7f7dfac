"""Noise beyond the rounding of the data, which shows as a level tail in their singular values.

Any 2n moments have a system of order n. If they are noisy, most of its terms only interpolate the noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.numbers import log2_size
from ...fit.pencil import numerical_rank
from ...fit.significance import DEVIATIONS
from ...inputs.measurements import Measurements
from ...solve.inexact import direct
from ...solve.inexact.noisy import NoisySystem
from ...solve.inexact.prony_fit import PronyFit

# These were tuned on the campaign of Prony systems, and on Gauss rules.
_FAINT = 3  # Terms that interpolate noise lie at least this many bits below the others.
_MOST_NOISE = 0.05  # A tail above this share of the first moments is taken for signal.
CLEAR_TAIL = 3  # From this many level singular values on, noise is likelier than faint terms of one size.
_LEVEL = 20  # The first half of a short tail may fall by this factor.
_PIVOTS_PER_TAIL = 8  # Pivots fall unevenly, so their level tail must be one longer for each so many.
_TAIL = 24  # This many singular values beyond the highest order are looked at.


class Noticed(NamedTuple):
    """The measurements with the noise that they show, and the order that stands above it."""

    measurements: Measurements
    order: int


def may_interpolate_noise(fit: PronyFit) -> bool:
    """Tell whether a fit without spare moments has several faint terms, and is no Gauss rule."""
    pairs = zip(fit.nodes, fit.coefficients)
    if all(x.imag.is_zero() and len(group) == 1 and group[0].real > 0 for x, group in pairs):
        return False
    relative = fit.term_sizes[sum(fit.system.known_counts) :]
    peaks = (np.sort(sizes.max(axis=1))[1:] for sizes in (relative, relative + fit.system.noise_sizes))
    return fit.known > 0 or any((np.diff(each) > _FAINT).any() for each in peaks)


def _rank_above_tail(system: NoisySystem, shape: NoisySystem, top: int) -> int | None:
    """Return the number of singular values above a level tail that stays above the rounding to its end.

    `shape` has the same values as `system`, with the noise in whose units they are judged.
    """
    if in_floats := shape.accuracy_bits <= direct.FLOAT_BITS:
        if (spectrum := shape.spectrum(min(top, 100) + _TAIL)) is None:
            return None
        values = spectrum.pencil.singular_values / spectrum.floor
    else:  # float64 cannot hold the range, and the pivots of Euclid's algorithm stand in
        pivots = direct.pivots(system, top + _TAIL, None if shape is system else shape.sequence_noise)
        sizes = np.maximum.accumulate(pivots[::-1])[::-1]
        if not sizes[-1] > 0:
            return None
        values = np.exp2(np.minimum(sizes - sizes[-1] + 1, 1000))
    count = int((values > 1).sum())
    rank = numerical_rank(values, 1) if count >= len(values) - len(values) // 16 else count
    tail = count - rank
    if tail < (2 if in_floats else CLEAR_TAIL + count // _PIVOTS_PER_TAIL) or rank > top:
        return None
    return rank if tail > CLEAR_TAIL + 1 or values[rank] < _LEVEL * values[rank + tail // 2] else None


def noticed_noise(
    system: NoisySystem, top: int, build: Callable[[Measurements], NoisySystem]
) -> Noticed | None:
    """Return the noise that the singular values show, or None. `build` makes a system of other measurements.

    It may be the same in all measurements, or in proportion to their rounding: the likelier is taken.
    """
    level = system.measurements.levelled()
    shapes = [system] if level == system.measurements else [system, build(level)]
    ranks = [rank for shape in shapes if (rank := _rank_above_tail(system, shape, top)) is not None]
    found = []
    for shape in shapes if ranks else ():
        fit = next(shape.stated(shape.known_counts + [1] * min(ranks)), None)
        if fit is None or not fit.variance > 0:
            continue
        deviation, sizes = fit.variance.sqrt().mid(), list(map(log2_size, shape.noise))
        first = sorted(map(log2_size, shape.values[:3] * shape.weights[:3]))[-2]
        if log2_size(deviation) < first + math.log2(_MOST_NOISE):
            # A deviation from few degrees of freedom may be too small by chance.
            largest = max(abs(entry).mid() for entry in fit.minimum.residual)
            factor = max((deviation * DEVIATIONS * (1 + 3 / fit.freedom)).mid(), (largest * 1.5).mid())
            data = replace(shape.measurements.widened(factor), slack=1.0, roundoff_bits=0)
            found.append((log2_size(deviation) + np.mean(sizes), Noticed(data, fit.order)))
    return min(found, key=lambda pair: pair[0])[1] if found else None
