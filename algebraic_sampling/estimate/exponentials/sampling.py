"""Samples arranged for a fit: sorted in time, in blocks of channels that share their times and weights.

Time is counted in steps from the first sample: the step of the lattice that the times lie on, if there is
one, and otherwise the mean step.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...arithmetic.balls.arrays import Array, ball_array, midpoints, product, squared_norm
from ...arithmetic.balls.numbers import RealBall
from ...fit.noise_model import NoiseModel
from ...inputs.samples import Samples
from .rounding import rounding_deviations

_OFF_LATTICE = 0.05  # Times may miss their lattice by this share of a step.
_LONGEST_LATTICE = 1e9  # Float64 counts this many steps reliably.
MOST_CELLS = 64  # A lattice, or the grid of a periodogram, has at most this many cells for each sample.


@dataclass(frozen=True, eq=False)
class Block:
    """Channels with the same times and the same noise. `values` is [channel, sample]."""

    clock: Array
    values: Array
    rows: Array  # where the samples and the channels stand in the user's table
    channels: Array
    rounding: Array  # the deviation of each value that its last digit explains
    weights: Array | None = None  # 1 / sigma, or the inverse of the covariance's Cholesky factor
    noise: NoiseModel = NoiseModel()  # what a residual showed of the noise, once weighted

    @property
    def dense(self) -> bool:
        return self.weights is not None and self.weights.ndim == 2

    @functools.cached_property
    def distinct(self) -> int:
        """The number of different times."""
        return 1 + int(np.count_nonzero(self.clock[1:] != self.clock[:-1]))

    @functools.cached_property
    def even(self) -> bool:
        """Whether the samples are a step apart, to the rounding of float64."""
        misses = self.clock - self.clock[0] - np.arange(len(self.clock))
        return bool(abs(misses).max() <= 2.3e-16 * self.clock[-1])

    def weighted(self, table: Array, first: int = 0) -> Array:
        """Apply the stated weights along the last axis, which holds the samples from `first` on."""
        if self.weights is None:
            return table
        if self.dense:
            return product(table, self.weights.T)
        return table * self.weights[first : first + table.shape[-1]]

    def whitened(self, table: Array, first: int = 0) -> Array:
        """Apply the stated weights, and then the model of the noise."""
        return self.noise.whiten(self.weighted(table, first), first)

    @property
    def envelope(self) -> Array:
        """The weight of each sample, with correlations left aside."""
        weights = np.ones(len(self.clock)) if self.weights is None else self.weights
        weights = weights.diagonal().real if self.dense else weights
        return weights if self.noise.scales is None else weights / self.noise.scales


@dataclass(frozen=True, eq=False)
class Sampling:
    """All the blocks, and the times that they have between them."""

    blocks: tuple[Block, ...]
    times: Array  # distinct, and ascending
    step: float
    lattice: bool  # if so, frequencies are known modulo 2 pi
    floor: float  # a sum of squares that is lost in float64
    rounding: float  # one that is lost in the digits of the values as written

    @property
    def energy(self) -> float:
        """The sum of squares of the weighted values."""
        return sum(squared_norm(block.weighted(block.values)) for block in self.blocks)

    @functools.cached_property
    def count(self) -> int:
        return sum(block.values.size for block in self.blocks)

    @functools.cached_property
    def channels(self) -> int:
        return sum(len(block.channels) for block in self.blocks)

    @property
    def span(self) -> float:
        return float(self.times[-1])

    def with_noise(self, noise: NoiseModel) -> Sampling:
        """Return the samples under a model of the noise, whose samples run channel after channel."""
        if noise.scales is None:
            blocks = [replace(block, noise=noise) for block in self.blocks]
        else:
            blocks, first = [], 0
            for block in self.blocks:
                for j, values in enumerate(block.values):
                    own = replace(noise, scales=noise.scales[first : (first := first + len(values))])
                    part = slice(j, j + 1)
                    single = replace(block, values=block.values[part], rounding=block.rounding[part])
                    blocks.append(replace(single, channels=block.channels[part], noise=own))
        return replace(self, blocks=tuple(blocks), floor=_floor(blocks, len(self.times)), rounding=0.0)

    def in_balls(self, samples: Samples) -> Sampling:
        """Return the samples with all the digits that they were given in. The weights stay float64."""
        times = ball_array(samples.full_times.balls() if samples.full_times else samples.elapsed)
        values = ball_array(np.nan_to_num(samples.values))
        if samples.full_values:
            values = ball_array(samples.full_values.balls()) * RealBall((1, -samples.scale))
        earliest = min(self.blocks, key=lambda block: block.clock[0]).rows[0]
        clock = midpoints((times - times[earliest]) / self.step)
        blocks = (
            replace(
                block,
                clock=clock[block.rows],
                values=midpoints(samples.table(values)[np.ix_(block.rows, block.channels)].T),
                weights=None if block.weights is None else ball_array(block.weights),
            )
            for block in self.blocks
        )
        return replace(self, blocks=tuple(blocks))


def _floor(blocks: list[Block], count: int) -> float:
    """Return the sum of squares that rounding leaves, in the values and in the phases r t."""
    energy = sum(squared_norm(b.whitened(b.values)) + squared_norm(b.values * b.envelope) for b in blocks)
    return max(energy / 2 * (1e-15 + 2e-16 * count) ** 2, 1e-300)


def _lattice_step(times: Array) -> float | None:
    """Return the step of which the distinct, ascending times are multiples, if there is one."""
    gaps = np.diff(times)
    shortest = float(np.mean(gaps[gaps < 1.25 * gaps.min()]))
    tolerance = _OFF_LATTICE if len(times) > 8 or gaps.max() < 1.25 * shortest else 1e-6  # not by chance
    for parts in range(1, 9):
        cells = np.cumsum(np.round(gaps * parts / shortest))
        if cells[-1] > (_LONGEST_LATTICE if parts == 1 else MOST_CELLS * len(times)):
            break
        if np.abs(times[1:] * (cells[-1] / times[-1]) - cells).max() <= tolerance / parts**2:
            return float(times[-1] / cells[-1])
    return None


def _rounding_errors(samples: Samples) -> Array:
    """Return a bound on each value's rounding, as its digits show it."""
    if samples.full_values is None or samples.full_values.noise is None:
        return np.zeros(len(samples.values))
    return np.array([float(e * RealBall((1, -samples.scale))) for e in samples.full_values.bounds()])


def arranged(samples: Samples) -> Sampling:
    """Sort the samples, leave out the missing ones, and group the channels."""
    order = np.argsort(samples.elapsed, kind="stable")
    present, values = samples.present[order], samples.table(samples.values)
    times = samples.elapsed[order][present.any(axis=1)]
    earliest, times = times[0], times - times[0]
    times = times[np.diff(times, prepend=-math.inf) > 0]
    lattice = _lattice_step(times)
    step = lattice or float(times[-1]) / (len(times) - 1)
    sigma = None if samples.sigma is None else samples.table(samples.sigma)
    groups: dict[bytes, list[int]] = {}
    for j, column in enumerate(present.T):
        groups.setdefault(column.tobytes() + (b"" if sigma is None else sigma[:, j].tobytes()), []).append(j)
    blocks, rounding, errors = [], 0.0, samples.table(_rounding_errors(samples))
    deviations = rounding_deviations(samples)
    for channels in groups.values():
        rows = order[present[:, channels[0]]]
        weights = None if sigma is None else 1 / sigma[rows, channels[0]]
        if samples.covariance is not None:
            root = np.linalg.cholesky(samples.table(samples.covariance)[np.ix_(rows, rows)])
            weights = np.linalg.inv(root / root.diagonal()[:, None]) / root.diagonal()
        clock = (samples.elapsed[rows] - earliest) / step
        own, digits = (table[rows][:, channels].T.copy() for table in (values, deviations))
        blocks.append(Block(clock, own, rows, np.array(channels), digits, weights))
        rounding += squared_norm(errors[rows][:, channels].T * blocks[-1].envelope) / 3
    return Sampling(tuple(blocks), times / step, step, bool(lattice), _floor(blocks, len(times)), rounding)
