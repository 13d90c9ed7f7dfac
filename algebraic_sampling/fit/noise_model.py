"""Noise that is not white: a standard deviation for each sample, times a stationary autoregression.

`residuals.examine_residual` decides which of the two a residual calls for.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from ..arithmetic.balls.arrays import Array


@dataclass(frozen=True)
class NoiseModel:
    """The errors e_i = scales_i u_i, where `filters` turn u into white noise. By default they are white.

    `share` turns the residual's sum of squares into that of white noise with the same likelihood, after
    Schwarz's charge for the model's own parameters. `red_share` does so if the only correlation allowed is a
    positive one between neighbours.
    """

    share: float = 1.0
    red_share: float = 1.0
    scales: Array | None = None
    filters: Array | None = None  # row i whitens sample i; the last row serves all later samples too
    outliers: tuple[int, ...] = ()
    uneven: bool = False  # whether the spread changes, apart from the outliers

    @property
    def correlated(self) -> bool:
        return self.filters is not None

    @property
    def white(self) -> bool:
        return self.scales is None and self.filters is None

    @property
    def memory(self) -> int:
        """How many earlier samples the whitening of one sample takes."""
        return 0 if self.filters is None else len(self.filters) - 1

    @functools.cached_property
    def redundancy(self) -> float:
        """How many correlated samples say as much as one independent one, at the noisiest frequency."""
        taps = np.ones(1) if self.filters is None else self.filters[-1]
        return float(np.abs(np.fft.fft(taps, 8 * len(taps))).min() ** -2)

    @functools.cached_property
    def concentration(self) -> float:
        """The samples, over the number of those that hold the noise (Satterthwaite's count)."""
        if self.scales is None or not self.uneven:
            return 1.0
        squares = np.delete(self.scales, self.outliers) ** 2
        return float(np.mean(squares**2) / np.mean(squares) ** 2)

    def volume(self, count: int) -> float:
        """Return the logarithm of the determinant of the covariance of so many samples."""
        steps = np.ones(1) if self.filters is None else self.filters.diagonal().real
        scales = np.ones(1) if self.scales is None else self.scales
        rows = np.minimum(np.arange(count), self.memory)
        return 2 * float(np.log(scales).sum() - np.log(steps)[rows].sum())

    def whiten(self, table: Array, first: int = 0) -> Array:
        """Whiten along the last axis, which holds the samples from `first` on.

        Past the start of the record, the first `memory` results lack their past and must be dropped.
        """
        count = table.shape[-1]
        table = table if self.scales is None else table / self.scales[first : first + count]
        if self.filters is None:
            return table
        taps, head = self.filters[-1, ::-1], min(len(self.filters), count)
        white = table * taps[0]
        for lag in range(1, head):
            white[..., lag:] += taps[lag] * table[..., :-lag]
        white[..., :head] = table[..., :head] @ self.filters[:head, :head].T
        return white

    def deviations(self, rows: Array) -> Array:
        """Return the standard deviation of each of the sums `rows @ e`, if the whitened noise has size 1."""
        rows = rows if self.scales is None else rows * self.scales
        if self.filters is None:
            return np.linalg.norm(rows, axis=-1)
        length = 2 * rows.shape[-1]
        spectra = np.fft.fft(rows, length) / np.fft.fft(self.filters[-1], length)
        return np.linalg.norm(spectra, axis=-1) / np.sqrt(length)


def autocorrelation(values: Array, lags: int) -> Array:
    """Return the sample autocorrelation at the lags 0 ... `lags`."""
    sums = np.correlate(np.concatenate([values, np.zeros(lags)]), values, "valid")
    return sums / sums[0].real


def prediction_filters(correlation: Array) -> Array:
    """Return the lower triangular matrix that whitens consecutive samples with this autocorrelation.

    Row p is the error of the best prediction from p earlier samples, over its standard deviation.
    """
    lags = np.arange(len(correlation))[:, None] - np.arange(len(correlation))
    toeplitz = np.where(lags < 0, correlation.conj().take(-lags), correlation.take(lags))
    return np.tril(np.linalg.inv(np.linalg.cholesky(toeplitz)))


def interpolated_scales(variances: Array, ranks: Array) -> Array:
    """Return a deviation for each rank, from the variances of equal blocks, log-linear between them."""
    place = (ranks + 0.5) * len(variances) / len(ranks) - 0.5
    left = np.clip(place.astype(int), 0, len(variances) - 2)
    logs = np.log(variances) / 2
    return np.exp(logs[left] + (place - left) * np.diff(logs)[left])
