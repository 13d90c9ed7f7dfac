"""Starting values: all rates at once from the matrix pencil, or one more mode from a scan of the residual."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import Array
from ...fit.pencil import Pencil, conjugate_partners, numerical_rank, smooth_length
from .model import Model, SumFit
from .sampling import MOST_CELLS, Block

SHORT = 1500  # A record of more samples determines its starting values well, and each try is dear.
_LEAST_FILLED = 0.7  # The pencil runs on interpolated values if the samples fill this share of a lattice.
_SMALL_GRID = 2**15  # A periodogram may have this many cells, however few the samples are.
_PEAKS = 3  # This many peaks are taken from each periodogram of a short record.
_BEYOND_NYQUIST = 4  # A short uneven record is searched up to this many times pi over its median step.
_CELLS_PER_HALF_PERIOD = 3  # With so many at the highest frequency, binning loses under a tenth of the power.


class Candidate(NamedTuple):
    """A mode that could be added, and to first order what it would gain and its amplitude at its peak."""

    rate: complex
    gain: float
    size: float
    spread: float  # of the size, in noise of variance 1


def representatives(model: Model, rates: Array) -> Array:
    """Return the modes for the rates of all terms, each moved to the nearest that the constraint allows."""
    if model.constraint == "real":
        return rates.real + 1e-3 * np.abs(rates.real) * np.sign(rates.imag) + 0j
    if model.real:
        partners, own = conjugate_partners(np.exp(rates)), np.arange(len(rates))
        single = rates.real + 1j * np.pi * (np.abs(rates.imag) > np.pi / 2)
        rates = np.where(partners == own, single, rates.real + 1j * np.abs(rates.imag))[own <= partners]
    return rates.imag * 1j if model.constraint == "imaginary" else rates


class Pencils:
    """The matrix pencils of samples that fill, or nearly fill, a lattice."""

    def __init__(self, model: Model) -> None:
        self.model, self._made = model, dict[float, Pencil]()
        sampling = model.sampling
        self.count = round(sampling.span) + 1
        self.usable = sampling.lattice and len(sampling.times) >= _LEAST_FILLED * self.count
        self.noise_variance = math.inf  # bounds that of a weighted value, once `rank` has found a gap
        known = model.known[model.known.imag != 0].conj() if model.real else []
        self.known = np.concatenate([model.known, known])

    @functools.cached_property
    def signal(self) -> Array:
        """The mean at each point of the lattice. Channels are mixed at random, so that no mode cancels."""
        blocks, draw = self.model.sampling.blocks, np.random.default_rng(0)
        if self.model.sampling.count == self.count == len(self.model.sampling.times):
            return blocks[0].values[0]
        total = np.zeros(self.count, blocks[0].values.dtype)
        for block in blocks:
            mixed = draw.uniform(0.5, 1.5, len(block.values)) @ block.values
            cells, firsts, repeats = np.unique(np.round(block.clock), return_index=True, return_counts=True)
            total += np.interp(np.arange(self.count), cells, np.add.reduceat(mixed, firsts) / repeats)
        return total

    def _pencil(self, size: int, window: float = 0.5) -> Pencil:
        made = self._made.get(window)
        if made is None or len(made.singular_values) < min(size, (self.count - len(self.known)) // 2):
            self._made[window] = Pencil(self.signal, size, window, self.known)
        return self._made[window]

    def rank(self, size: int) -> int:
        """Return the number of unknown terms that stand above a gap, among the first `size`; 0 if none do."""
        singular = self._pencil(size).singular_values[: min(size + 8, (self.count - len(self.known)) // 2)]
        rounding = np.abs(self.signal).max() * 1e-15 * self.count
        rank = numerical_rank(singular, rounding)
        if not 0 < rank < len(singular):
            return 0
        weight = max(block.envelope.max() for block in self.model.sampling.blocks)
        self.noise_variance = float(max(singular[rank], rounding) * weight) ** 2 / self.count
        return rank

    def starts(self, terms: int, window: float = 0.5) -> Iterator[Array]:
        """Yield the modes of the strongest unknown terms, if the samples suffice."""
        if self.usable and 0 < terms <= min(window * self.count, (self.count - len(self.known)) / 2):
            nodes = self._pencil(terms, window).nodes(terms)
            logs = np.log(np.where(nodes == 0, 1e-300, nodes))
            yield representatives(self.model, logs.real.clip(*self.model.limits) + 1j * logs.imag)


def _fills_grid(model: Model, times: Array) -> bool:
    """Tell whether the times lie on a lattice that is short enough to be the grid of their periodogram."""
    return model.sampling.lattice and times[-1] <= max(MOST_CELLS * len(times), _SMALL_GRID)


def highest_frequency(model: Model, times: Array) -> float:
    """Return the frequency up to which these distinct times are searched."""
    if _fills_grid(model, times):
        return math.pi
    beyond = _BEYOND_NYQUIST if len(model.sampling.times) <= SHORT else 1
    cells = (MOST_CELLS if len(times) <= 20 * SHORT else MOST_CELLS / 8) * len(times)
    cells = max(cells, _SMALL_GRID) if len(times) == len(model.sampling.times) else cells
    affordable = cells / (times[-1] - times[0]) / _CELLS_PER_HALF_PERIOD
    return math.pi * min(beyond / float(np.median(np.diff(times))), affordable)


def _real_rates(model: Model) -> Array:
    """Return rates from the slowest that the record shows to the fastest, a factor of 2 apart, and 0."""
    if model.constraint == "imaginary":
        return np.zeros(1)
    slowest, (low, high) = 0.5 / model.sampling.span, model.limits
    decays, growths = (slowest * 2.0 ** np.arange(math.log2(end / 6 / slowest)) for end in (-low, high))
    return np.concatenate([-decays, [0], [] if model.constraint == "decaying" else growths])


def _periodogram(model: Model, residuals: list[Array], damping: float, times: Array) -> Iterator[complex]:
    """Yield the rates with this damping at which the residual's power peaks, on the window of `times`."""
    top, short = highest_frequency(model, times), len(times) <= SHORT
    cell = 1.0 if _fills_grid(model, times) else math.pi / top / _CELLS_PER_HALF_PERIOD
    length = 2 * smooth_length(math.ceil((times[-1] / cell + 2) * (2 if short else 1)))
    power = np.zeros(length // 2 + 1 if model.real else length)
    for block, residual in zip(model.sampling.blocks, residuals):
        clock = block.clock[: np.searchsorted(block.clock, times[-1], "right")]
        taper = block.envelope[: len(clock)] * np.exp(-damping * clock)
        cells, firsts = np.unique(np.round(clock / cell).astype(int), return_index=True)
        for row in residual if len(clock) else ():
            binned = np.zeros(length, row.dtype)
            binned[cells] = np.add.reduceat(row[: len(clock)] * taper, firsts)
            power += np.abs((np.fft.rfft if model.real else np.fft.fft)(binned)) ** 2 / (taper @ taper)
    around = np.pad(power, 1, "reflect" if model.real else "wrap")
    peaks = np.flatnonzero((power > around[:-2]) & (power >= around[2:]))
    turns = np.where(peaks > length // 2, peaks - length, peaks) / length
    peaks = peaks[(np.abs(turns) * 2 * np.pi <= top * cell) & ((peaks > 0) | (not model.real))]
    for peak in peaks[np.argsort(-power[peaks])[: _PEAKS if short else 1]]:
        left, middle, right = around[peak : peak + 3]
        place = peak - length * (peak > length // 2) + (right - left) / (2 * (2 * middle - left - right))
        yield complex(-damping, np.pi * (2 * place / length) / cell)


def _oscillating_rates(model: Model, residuals: list[Array]) -> Iterator[complex]:
    """Yield the peaks of periodograms whose windows shrink by fours towards the first sample."""
    times, damping, last = model.sampling.times, 0.0, 0
    while model.constraint != "real":
        window = times[times * damping <= 4]
        if len(window) < 3:
            return
        if len(window) != last or damping * model.sampling.span < 4:
            yield from _periodogram(model, residuals, damping, window)
        if model.constraint == "imaginary":
            return
        damping, last = 4 * damping or 3 / model.sampling.span, len(window)


def _beside(fit: SumFit) -> Array:
    """Return a rate within the line width of each mode, where a close second mode would hide."""
    widths = np.maximum(np.abs(fit.free.real), 1 / fit.model.sampling.span) / 2
    if fit.model.constraint == "imaginary":
        return fit.free + 1j * widths
    return fit.free + widths * np.where(fit.free.real > 0, 1, -1)


def _projections(fit: SumFit, block: Block, triangle: Array, rates: Array) -> tuple[Array, Array]:
    """Return each rate's product with the residual, and its squared norm, across the fit's Jacobian."""
    model, width = fit.model, triangle.shape[1] - len(block.values)
    peaks, waves = model.sampling.span * (rates.real > 0), rates.imag != 0
    products, norms = np.zeros((len(rates), triangle.shape[1]), complex), np.zeros(len(rates))
    for part, table in model.tables(fit.modes, block, "scan"):
        clock = block.clock[part]
        alive = np.maximum(rates.real * (clock[0] - peaks), rates.real * (clock[-1] - peaks)) > -20
        for chosen, own in ((alive & ~waves, rates.real), (alive & waves, rates)):
            if chosen.any():
                powers = (clock - peaks[chosen, None]) * own[chosen, None]
                np.maximum(powers.real, -100, out=powers.real)
                columns = block.whitened(np.exp(powers), part.start)[:, len(clock) - table.shape[1] :]
                products[chosen] += columns.conj() @ table.T
                norms[chosen] += np.einsum("ij,ij->i", columns.conj(), columns).real

    def beyond(count: int) -> tuple[Array, Array]:
        scales = 1 / np.maximum(np.linalg.norm(triangle[:, :count], axis=0), 1e-300)
        left, singular, right = np.linalg.svd(triangle[:, :count] * scales, full_matrices=False)
        kept = singular > 1e-10
        along = (products[:, :count] * scales) @ right[kept].conj().T / singular[kept]
        across = products[:, width:] - along @ (left[:, kept].conj().T @ triangle[:, width:])
        return across, np.maximum(norms - np.sum(np.abs(along) ** 2, axis=1), 1e-11 * norms + 1e-300)

    # One channel can move the rates as it needs. Several cannot each do so, and may gain more at fixed rates.
    options = [beyond(count) for count in ((width, fit.order) if model.sampling.channels > 1 else (width,))]
    across, lengths = map(np.array, zip(*options))
    best = np.argmax(np.sum(np.abs(across) ** 2, axis=2) / lengths, axis=0), np.arange(len(rates))
    return across[best], lengths[best]


def scan(fit: SumFit, residuals: list[Array]) -> list[Candidate]:
    """Return the modes that would explain most of the whitened residuals, the best first."""
    model = fit.model
    grid = _real_rates(model)
    rates = np.concatenate([grid, _beside(fit), list(_oscillating_rates(model, residuals))]).astype(complex)
    if model.constraint == "imaginary":
        rates = rates[~np.isin(rates, fit.modes.rates)]
    doubled = np.where(model.modes(rates).pairs[len(model.known) :], 2, 1)
    gains, sizes, spreads = np.zeros((3, len(rates)))
    for block, fitted in zip(model.sampling.blocks, fit.blocks):
        across, norms = _projections(fit, block, fitted.table, rates)
        gains += np.sum(np.abs(across) ** 2, axis=1) / norms * doubled
        sizes = np.maximum(sizes, np.abs(across).max(axis=1) / norms)
        spreads = np.maximum(spreads, np.sqrt(model.parts / norms))
    peaks = np.ones(len(rates), bool)
    if model.constraint != "imaginary":  # of the grid, only the local maxima are distinct candidates
        order = np.argsort(grid)
        around = np.pad(gains[order], 1)
        peaks[order] = (gains[order] > around[:-2]) & (gains[order] >= around[2:]) | (not gains.any())
    best = np.flatnonzero(peaks)[np.argsort(-gains[peaks], kind="stable")]
    return [Candidate(rates[j], min(gains[j], fit.cost), sizes[j], spreads[j]) for j in best]
