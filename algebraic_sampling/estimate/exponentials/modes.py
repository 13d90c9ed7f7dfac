"""The rates of a sum of exponentials, and which of their parts are unknown.

A mode is one term, except that in a real signal a conjugate pair is one mode, held by its rate of positive
frequency, with a cosine and a sine for its columns. The unknowns are real: the real and imaginary parts of
the rates that may move.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from ...arithmetic.balls.arrays import Array, real_part


@dataclass(frozen=True, eq=False)
class Modes:
    """Rates, the `fixed` known ones first. The flags say which are pairs, and which parts are unknowns."""

    rates: Array
    fixed: int
    pairs: Array
    growing: Array  # the real part moves
    turning: Array  # the imaginary part moves

    @functools.cached_property
    def owners(self) -> Array:
        """The mode of each column."""
        return np.repeat(np.arange(len(self.rates)), 1 + self.pairs)

    @functools.cached_property
    def starts(self) -> Array:
        """The first column of each mode."""
        return np.cumsum(1 + self.pairs) - 1 - self.pairs

    @functools.cached_property
    def sines(self) -> Array:
        """The second column of each pair."""
        return self.starts[self.pairs] + 1

    @functools.cached_property
    def owners_of_unknowns(self) -> Array:
        return np.concatenate([np.flatnonzero(self.growing), np.flatnonzero(self.turning)])

    @functools.cached_property
    def known_order(self) -> int:
        return self.fixed + int(self.pairs[: self.fixed].sum())

    @functools.cached_property
    def order(self) -> int:
        return len(self.owners)

    @functools.cached_property
    def unknowns(self) -> int:
        return len(self.owners_of_unknowns)

    @property
    def parameters(self) -> Array:
        return real_part(np.concatenate([self.rates[self.growing], self.rates[self.turning] * -1j]))

    @property
    def directions(self) -> Array:
        """The derivative of each rate by each unknown."""
        units = np.where(np.arange(self.unknowns) < self.growing.sum(), 1, 1j)
        return (np.arange(len(self.rates))[:, None] == self.owners_of_unknowns) * units

    @property
    def gaps(self) -> Array:
        """The distance from each mode's rate to the nearest rate of another term."""
        rates = self.rates.astype(complex)
        distances = np.abs(rates[:, None] - np.concatenate([rates, rates[self.pairs].conj()]))
        np.fill_diagonal(distances, np.inf)
        return distances.min(axis=1, initial=np.inf)

    def peaks(self, span: float) -> Array:
        """Return the time at which each mode is largest."""
        return span * (self.rates.astype(complex, copy=False).real > 0)

    def at(self, parameters: Array) -> Modes:
        """Return the modes with these values of the unknowns."""
        real, imaginary = real_part(self.rates).copy(), real_part(self.rates * -1j)
        count = np.count_nonzero(self.growing)
        real[self.growing], imaginary[self.turning] = parameters[:count], parameters[count:]
        moved = object.__new__(Modes)  # it keeps what was worked out from the flags
        vars(moved).update(vars(self), rates=real + imaginary * 1j)
        return moved

    def matches(self, other: Modes) -> bool:
        """Tell whether the rates are the same, and as many of their parts move."""
        same = self.rates is other.rates or np.array_equal(self.rates, other.rates)
        return same and self.unknowns == other.unknowns

    def exchanged(self, rates: Array) -> bool:
        """Tell whether two of the modes have swapped places in these rates, which makes no other fit."""
        distances = np.abs(rates[:, None] - self.rates)
        own = distances.diagonal()
        return bool(np.any(2 * (distances + distances.T) < own[:, None] + own))

    def holding(self, unknown: int) -> Modes:
        """Return the modes with one of the unknowns held where it is."""
        flags = np.concatenate([self.growing, self.turning])
        flags[np.flatnonzero(flags)[unknown]] = False
        return replace(self, growing=flags[: len(self.rates)], turning=flags[len(self.rates) :])

    def combined(self, rows: Array) -> Array:
        """Turn rows by column into rows by mode: a cos + b sin is the real part of (a - ib) exp."""
        rows = rows + 0j
        combined = rows[self.starts]
        combined[self.pairs] = combined[self.pairs] - rows[self.sines] * 1j
        return combined
