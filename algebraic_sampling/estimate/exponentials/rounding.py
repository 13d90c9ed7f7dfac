"""What the digits of samples show: how their values were rounded, and whether their times are even.

The digits are read off the numbers themselves, so a table gives the same whether it came as text or floats.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy

from ...arithmetic.balls.arrays import Array
from ...arithmetic.balls.formulas import enclose
from ...inputs.measurements import Measurements
from ...inputs.samples import Samples

_MOST_DIGITS = 14  # With more significant digits, a decimal cannot be told from any other float64.
_FEWEST_EVEN = 8  # Fewer times than this may lie near an even grid by chance.
_COARSEST = 0.4  # Times are taken as even only if their last digit is worth less than this share of a step.


def _multiples(numbers: Array, units: Array) -> bool:
    """Tell whether all numbers are multiples of their units, to float64. A few are tried first."""
    parts = (numbers[part] / units[part] for part in (slice(-16, None), slice(None)))
    return all(np.all(abs(counts - np.round(counts)) <= 1e-15 * abs(counts)) for counts in parts)


def last_units(numbers: Array) -> Array:
    """Return a unit in the last place of each number, if all were rounded alike.

    That may be to a number of decimals, to a number of significant digits, to float32 or to float64.
    """
    if np.iscomplexobj(numbers):
        return np.hypot(*last_units(np.concatenate([numbers.real, numbers.imag])).reshape(2, -1))
    sizes = abs(numbers)
    if not sizes.any():
        return np.spacing(sizes)
    sizes = np.maximum(sizes, sizes[sizes > 0].min())
    units, decades = np.spacing(sizes), 10 ** np.floor(np.log10(sizes) + 1e-15)
    if np.array_equal(numbers.astype(np.float32), numbers):
        units = np.spacing(sizes.astype(np.float32)).astype(float)
    for first in (decades, np.broadcast_to(decades.max(), decades.shape)):
        if _multiples(numbers, first / 10 ** (_MOST_DIGITS - 1)):
            places = next(n for n in range(_MOST_DIGITS) if _multiples(numbers, first / 10**n))
            units = np.maximum(units, first / 10**places)
    return units


def rounding_deviations(samples: Samples) -> Array:
    """Return the standard deviation of each value's rounding, by time and channel, in the samples' unit."""
    unit, values = np.exp2(samples.scale), samples.table(samples.values)
    deviations = np.zeros(values.shape)
    for own, column, present in zip(deviations.T, values.T, samples.present.T):
        own[present] = last_units(column[present] * unit) / unit / math.sqrt(12)
    return np.nan_to_num(deviations, posinf=0)


def envelope(deviations: Array) -> Array:
    """Fill the dips along each row. Near a zero of the signal, other errors than its rounding prevail."""
    rising, falling = (np.maximum.accumulate(rows, 1) for rows in (deviations, deviations[:, ::-1]))
    return np.minimum(rising, falling[:, ::-1])


def evened(samples: Samples) -> Samples | None:
    """Return the samples at even times, if those they have are even to their last digit, and no better.

    The step is the simplest fraction that the digits allow. `time_errors` says how well they fix it.
    """
    used = samples.present.any(axis=1)
    times, places = np.unique(samples.elapsed[used], return_inverse=True)
    if len(times) < _FEWEST_EVEN:
        return None
    gaps, span = np.diff(times), times[-1]
    shortest = gaps[gaps < 1.6 * gaps.min()].mean()
    cells = np.append(0, np.cumsum(np.round(gaps / shortest)))
    slope = np.dot(cells - cells.mean(), times) / (len(times) * cells.var())
    scatter = np.ptp(times - slope * cells)
    if not 32 * np.spacing(span) < scatter < _COARSEST * shortest:
        return None
    units = last_units(float(enclose(samples.first).real) + times)
    if not scatter <= 2 * units.max() < 2 * _COARSEST * shortest:
        return None
    error = units.max() / math.sqrt(6) / span  # of the step, relatively, if only the two ends were known
    fractions = (Fraction(slope).limit_denominator(2**bits) for bits in range(1100))
    step = next(step for step in fractions if abs(step / slope - 1) <= error)
    counts = np.zeros(np.shape(used))
    counts[used] = cells[places]
    exact = None
    if samples.full_times or samples.full_values:
        exact = Measurements(tuple(sympy.Rational(step) * int(count) for count in counts))
    errors = (float(units[0]) / math.sqrt(12), float(error))
    return replace(samples, elapsed=counts * float(step), full_times=exact, time_errors=errors)
