"""Least squares for a sum of exponentials, in float64 or in balls: any times, weights and channels.

The amplitudes are projected out block by block, and variable projection moves the rates.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._support.progress import progress
from ...arithmetic.balls.arrays import Array, ball_array, product, real_part, squared_norm
from ...fit.errors import WeightedFit
from ...fit.least_squares import Separable, Size, least_squares, variable_projection
from .modes import Modes
from .sampling import Block, Sampling

_STRIDE = 32  # On an even grid, exp(r (k + j)) is taken as exp(r k) exp(r j) for j below this.
_FASTEST = 36.0  # A term whose exponent falls by more from one sample to the next shows in one sample only.
_INDEPENDENT = 1e-10  # Back substitution is safe if this share of each column lies across the earlier ones.
_UNDERFLOW = -230.0  # A smaller exponent is cut off, since subnormal numbers are slow.


def _chunk(modes: Modes) -> int:
    """Return how many samples of the basis exist at one time: few enough to stay in the processor's cache."""
    return 1024 * max(1, 16 // (modes.order + 2))


def _exp(powers: Array) -> Array:
    np.maximum(powers.real, _UNDERFLOW, out=powers.real)
    return np.exp(powers, out=powers)


@dataclass(frozen=True, eq=False)
class Model:
    """The samples, and what is known of the rates. `real` says that the terms come in conjugate pairs."""

    sampling: Sampling
    known: Array
    real: bool
    constraint: str | None = None

    @property
    def parts(self) -> int:
        """The real numbers in one value."""
        return 1 if self.real else 2

    @functools.cached_property
    def limits(self) -> tuple[float, float]:
        """The real parts beyond which a term is seen at the first time only, or at the last."""
        times = self.sampling.times
        return -_FASTEST / (times[1] - times[0]), _FASTEST / max(times[-1] - times[-2], 1e-9 * times[-1])

    def modes(self, free: Array) -> Modes:
        """Return the known modes and these, of which the constraint lets some parts move."""
        rates, fixed = np.concatenate([self.known, free]).astype(complex), len(self.known)
        unknown = np.arange(len(rates)) >= fixed
        alternating = unknown & (rates.imag == np.pi) & self.sampling.lattice
        pairs = (rates.imag != 0) & ~alternating & self.real
        turning = unknown & (pairs | (not self.real)) & (self.constraint != "real")
        return Modes(rates, fixed, pairs, unknown & (self.constraint != "imaginary"), turning)

    def shows(self, rate: complex) -> bool:
        """Tell whether a term with this rate shows at more than one time."""
        return self.limits[0] < rate.real < self.limits[1]

    def all_rates(self, free: Array) -> Array:
        """Return the rates of all terms, from those of the free modes."""
        modes = self.modes(free)
        return np.concatenate([modes.rates, modes.rates[modes.pairs].conj()])

    def free_modes(self, rates: Array) -> Array:
        """Invert `all_rates`."""
        rates = rates[(rates.imag >= 0) | (not self.real)].astype(complex)
        for known in self.known:
            rates = np.delete(rates, np.argmin(np.abs(rates - known)))
        return np.where(np.abs(rates.imag - np.pi) < 1e-12, rates.real + 1j * np.pi, rates)

    def freedom(self, modes: Modes) -> int:
        """Return the real data less the real unknowns."""
        return self.parts * (self.sampling.count - modes.order * self.sampling.channels) - modes.unknowns

    def columns(self, modes: Modes, block: Block, part: slice) -> tuple[Array, Array]:
        """Return [column, sample], and the [mode, sample] times since each mode's peak.

        A mode is scaled to 1 at its peak, so that nothing overflows.
        """
        lags = block.clock[part] - modes.peaks(self.sampling.span)[:, None]
        if lags.dtype == object:
            waves = np.exp(lags * modes.rates[:, None])
        elif not modes.rates.imag.any():
            waves = _exp(lags * modes.rates.real[:, None])
        elif (
            block.even and lags.shape[1] > 4 * _STRIDE and abs(modes.rates.real).max() < -_UNDERFLOW / _STRIDE
        ):
            coarse, fine = (_exp(t * modes.rates[:, None]) for t in (lags[:, ::_STRIDE], np.arange(_STRIDE)))
            waves = (coarse[:, :, None] * fine[:, None, :]).reshape(len(lags), -1)[:, : lags.shape[1]]
        else:
            waves = _exp(lags * modes.rates[:, None])
        if not self.real or not (lags.dtype == object or modes.rates.imag.any()):
            return waves, lags
        columns = real_part(waves)[modes.owners]
        columns[modes.sines] = real_part(waves[modes.pairs] * -1j)
        return columns, lags

    def tables(self, modes: Modes, block: Block, label: str) -> Iterator[tuple[slice, Array]]:
        """Yield the whitened columns, the free ones times the lag, and the values, for a range of samples."""
        count, fixed = len(block.clock), modes.known_order
        size = count if block.dense or block.clock.dtype == object else _chunk(modes)
        for start in progress(range(0, count, size), label):
            part = slice(max(0, start - block.noise.memory), start + size)
            columns, lags = self.columns(modes, block, part)
            lagged = columns[fixed:] * lags[modes.owners[fixed:]]
            table = block.whitened(np.concatenate([columns, lagged, block.values[:, part]]), part.start)
            yield part, table[:, start - part.start :]

    def _projected(self, modes: Modes, block: Block) -> Projection:
        """Fit the amplitudes of one block. In floats its rows are first cut to a triangle, by QR."""
        order, width, table = modes.order, 2 * modes.order - modes.known_order, None
        for _, part in self.tables(modes, block, "least squares"):
            table = part.T if table is None else np.concatenate([table.T, part], axis=1).T
            table = table if table.dtype == object else np.asarray(np.linalg.qr(table, mode="r"))
        assert table is not None
        free, basis, balls = width - order, table[:, :order], table.dtype == object
        if not balls and (abs(basis.diagonal()) > _INDEPENDENT * abs(basis).max(axis=0)).sum() == order:
            solved, rest = np.linalg.solve(basis[:order], table[:order, order:]), table[order:, order:]
        else:
            solved = least_squares(basis, table[:, order:])
            rest = table[:, order:] - product(basis, solved) if order else table
        kept = len(rest) if balls else len(rest) - max(0, len(table) - width)
        rest, beyond = rest[:kept], squared_norm(rest[kept:, free:].ravel())
        return Projection(table, solved[:, free:], solved[:, :free], rest[:, free:], rest[:, :free], beyond)

    def slopes(self, modes: Modes, lagged: Array, amplitudes: Array) -> Array:
        """Return [row, channel, unknown]: the derivatives of a sum, from its free columns times the lag."""
        fixed, columns = modes.known_order, lagged[:, None, :]
        if not modes.unknowns:
            return np.zeros((len(lagged), amplitudes.shape[1], 0), lagged.dtype)
        starts = modes.starts[modes.fixed :] - fixed
        by_real = np.add.reduceat(columns * amplitudes[fixed:].T, starts, axis=2)
        slopes = by_real[..., modes.growing[modes.fixed :]]
        if not modes.turning.any():
            return slopes
        if self.real:  # the derivative of a cos + b sin by the phase is b cos - a sin
            turned, sines = amplitudes.copy(), modes.sines
            turned[sines - 1], turned[sines] = (amplitudes[sines], -amplitudes[sines - 1])
            by_imaginary = np.add.reduceat(columns * turned[fixed:].T, starts, axis=2)
        else:
            by_imaginary = by_real * 1j
        return np.concatenate([slopes, by_imaginary[..., modes.turning[modes.fixed :]]], axis=2)

    def _system(self, modes: Modes) -> Separable | None:
        moving = None
        if modes.rates.dtype != object:
            if not np.isfinite(modes.rates).all():
                return None
            free, (low, high) = modes.rates[modes.fixed :], self.limits
            if len(free) and (free.real.min() <= low or free.real.max() >= high):
                inside = np.append(modes.rates[: modes.fixed], free.real.clip(low, high) + 1j * free.imag)
                moving = ((low < inside.real) & (inside.real < high))[modes.owners_of_unknowns]
                modes = replace(modes, rates=inside)
        blocks = [self._projected(modes, block) for block in self.sampling.blocks]
        residual = np.concatenate([block.residual.ravel() for block in blocks])
        if residual.dtype != object:
            residual = np.append(residual, math.sqrt(sum(block.beyond for block in blocks)))

        def real_rows(rows: Array) -> Array:
            return rows if self.real else np.concatenate([real_part(rows), real_part(rows * -1j)])

        def derivative(_: Array) -> Array:
            parts = [self.slopes(modes, block.lagged, block.amplitudes) for block in blocks]
            rows = [part.reshape(part.shape[0] * part.shape[1], modes.unknowns) for part in parts]
            spare = np.zeros((len(residual) - sum(map(len, rows)), modes.unknowns))
            slopes = real_rows(np.concatenate([*rows, spare]))
            return slopes if moving is None else slopes * moving

        target = real_rows(residual)
        size = squared_norm(np.concatenate([b.table[:, -b.amplitudes.shape[1] :].ravel() for b in blocks]))
        if modes.rates.dtype != object:  # the phases r t are rounded too
            size *= 1 + (abs(modes.rates.imag).max(initial=0) * self.sampling.span) ** 2 / self.sampling.count
        return Separable(np.empty((len(target), 0), target.dtype), target, derivative, size, (modes, blocks))

    def refine(
        self, modes: Modes, steps: int, relative: Size = 0.0, floor: Size = 0.0, last: SumFit | None = None
    ) -> SumFit | None:
        """Run variable projection from these modes, which may be those at which the `last` run ended."""
        calls = itertools.count()

        def system(parameters: Array) -> Separable | None:
            if not next(calls) and last and last.modes.matches(modes):
                return last.minimum.system
            return self._system(modes.at(parameters))

        minimum = variable_projection(system, modes.parameters, floor, relative, steps)
        if minimum is None or not (modes.rates.dtype == object or math.isfinite(minimum.cost)):
            return None
        reached, blocks = minimum.system.eliminated
        return SumFit(self, reached, blocks, next(calls), minimum=minimum)

    def released(self, fit: SumFit, modes: Modes) -> SumFit | None:
        """Return the fit as it stands, described by these modes: with no unknown held, for its errors."""
        if modes.matches(fit.modes):
            return fit
        final = self.refine(modes, 0)
        return final and replace(final, minimum=final.minimum._replace(converged=fit.minimum.converged))


class Projection(NamedTuple):
    """One block at given rates. The values and the lagged columns are split along and across the columns."""

    table: Array
    amplitudes: Array  # [column, channel]
    absorbed: Array  # [column, lagged column]
    residual: Array
    lagged: Array
    beyond: float  # the sum of squares in the rows that were cut off


@dataclass(frozen=True, eq=False)
class SumFit(WeightedFit):
    """A fitted sum. Its parameters are the unknown parts of the rates."""

    model: Model
    modes: Modes
    blocks: list[Projection]
    evaluations: int

    @property
    def order(self) -> int:
        return self.modes.order

    @property
    def cost(self) -> Size:
        return self.minimum.cost

    @property
    def free(self) -> Array:
        """The rates of the modes that were not known."""
        return self.modes.rates[self.modes.fixed :]

    @property
    def freedom(self) -> int:
        return self.model.freedom(self.modes)

    def _by_channel(self, parts: list[Array]) -> Array:
        channels = np.concatenate([block.channels for block in self.model.sampling.blocks])
        return np.concatenate(parts, axis=1)[:, np.argsort(channels)]

    @functools.cached_property
    def amplitudes(self) -> Array:
        """[mode, channel], each at the mode's peak. That of a pair is twice that of its term."""
        return self.modes.combined(self._by_channel([block.amplitudes for block in self.blocks]))

    def errors(self, gradient: Array, variance: Size) -> Array:
        """Return the standard errors of functions of the rates. `variance` is that of a real datum."""
        balls = self.modes.rates.dtype == object
        if not (self.modes.unknowns and len(gradient)):
            return np.zeros(len(gradient), object if balls else float)
        return self.standard_errors(ball_array(gradient) if balls else gradient, variance)

    @functools.cached_property
    def _amplitude_moves(self) -> tuple[Array, Array]:
        """The amplitudes' variances at fixed rates in unit noise, and their slopes by the unknowns."""
        modes, variances, slopes = self.modes, [], []
        for block in self.blocks:
            inverse = least_squares(block.table[:, : self.order])
            own = np.add.reduceat([squared_norm(row) for row in inverse], modes.starts) * self.model.parts
            variances.append(np.repeat(own[:, None], block.amplitudes.shape[1], axis=1))
            slopes.append(-modes.combined(self.model.slopes(modes, block.absorbed, block.amplitudes)))
        return self._by_channel(variances), self._by_channel(slopes)

    def amplitude_errors(self, variance: Size, lags: Array | None = None) -> Array:
        """Return those of the amplitudes: at the peaks or, divided by exp(r lag), at `lags` after them.

        An amplitude moves with the data at fixed rates and, independently, with the rates.
        """
        if not self.order:
            return np.zeros(self.amplitudes.shape)
        direct, gradient = self._amplitude_moves
        if lags is not None:
            by_rate = self.amplitudes * lags[:, None]
            gradient = gradient + by_rate[:, :, None] * self.modes.directions[:, None, :]
        indirect = self.errors(gradient.reshape(direct.size, self.modes.unknowns), variance)
        return (direct * variance + (indirect * indirect).reshape(direct.shape)) ** 0.5

    def curves(self, without: Array | None = None) -> list[Array]:
        """Return the fitted values of each block, [channel, sample], with the flagged modes left out."""
        model, size, curves = self.model, _chunk(self.modes), []
        for block, fitted in zip(model.sampling.blocks, self.blocks):
            kept = fitted.amplitudes.T * (1 if without is None else ~without[self.modes.owners])
            parts = (slice(first, first + size) for first in range(0, len(block.clock), size))
            curves.append(np.hstack([kept @ model.columns(self.modes, block, part)[0] for part in parts]))
        return curves
