"""Starting values for new sites, from the Prony solver on what a fit leaves unexplained."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...arithmetic.balls.numbers import Ball, RealBall
from ...arithmetic.precision import precision
from ...errors import SamplingError
from ...inputs.measurements import Measurements
from ...solve.fitting.pencil import Pencil
from ...solve.noisy import NoisySystem
from .asymptotics import JumpFit, Site, Spectrum, Window, circular

ROWS = 64  # on each side, while searching
_FEWEST_FOR_POLES = 16  # M
_MOST_AT_ONCE = 60
LEAST_DECAY = 1.5  # times 1/M: a slower decay cannot be told from a power of k


def _system(values: Sequence[complex], relative: float) -> NoisySystem:
    noise = RealBall(relative * max(map(abs, values)) + 1e-300)
    return NoisySystem(
        Measurements(()).derived([Ball(complex(z)) for z in values], [noise] * len(values)), (), 0
    )


def _nodes(values: Sequence[complex], multiplicities: Sequence[int]) -> list[complex]:
    with precision(160), contextlib.suppress(SamplingError, ZeroDivisionError):
        if np.isfinite(values).all() and np.any(values):
            fit = next(_system(values, 1e-4).stated(multiplicities), None)
            return [complex(z) for z in fit.nodes] if fit else []
    return []


class Starts:
    """The coefficients from `first` to M, and the guesses that they suggest."""

    def __init__(self, spectrum: Spectrum, first: int) -> None:
        self.spectrum, self.top, self.ks = spectrum, spectrum.top, np.arange(first, spectrum.top + 1)

    def rest(self, fit: JumpFit, ks: np.ndarray, without: int | None = None) -> np.ndarray:
        """Return the coefficients less the fitted sites, but for the one numbered `without`."""
        others = [j for j in range(len(fit.sites)) if j != without]
        return self.spectrum.values[ks + self.top] - fit.model(ks, others)

    def peak(self, fit: JumpFit) -> tuple[float, float]:
        """Return where the residual is concentrated, and how far that peak stands above the median."""
        size = 1 << (16 * len(self.ks)).bit_length()
        taper = np.hanning(len(self.ks) + 2)[1:-1] ** 0.5 * self.ks
        sides = (self.rest(fit, self.ks), self.rest(fit, -self.ks).conj())
        power = sum(np.abs(np.fft.ifft(side * taper, size)) ** 2 for side in sides)
        height = float(np.max(power) / (np.median(power) + 1e-300))
        return circular(2 * np.pi * int(np.argmax(power)) / size), height

    def strong_jumps(self, fit: JumpFit) -> Iterator[list[Site]]:
        """Yield many jumps at once: the nodes of k times the residual, by the Prony solver's pencil.

        Their number is taken from the two widest gaps among the singular values.
        """
        ks = np.arange(max(1, self.top // 4, self.top - 4 * ROWS), self.top + 1)
        values = self.rest(fit, ks) * ks
        if len(ks) < 6 or not values.any():
            return
        pencil = Pencil(values, min(len(ks) // 2, _MOST_AT_ONCE))
        singular = pencil.singular_values[: _MOST_AT_ONCE + 1]
        drops = singular[:-1] / (singular[1:] + 1e-3 * singular[0])
        for count in (int(n) + 1 for n in np.argsort(-drops)[:2] if drops[n] > 2):
            sites = [Site(-np.angle(z)) for z in pencil.nodes(count) if abs(abs(z) - 1) < 3 / self.top]
            if len(sites) > 1:
                yield sites

    def pole(self, fit: JumpFit, without: int | None = None) -> Site | None:
        """Return the pole that the lower coefficients suggest, with a site left out, if they decay so."""
        ks = self.ks[: max(4, len(self.ks) // 2)]
        if self.top < _FEWEST_FOR_POLES:
            return None
        own = max((self.rest(fit, ks, without), self.rest(fit, -ks, without).conj()), key=np.linalg.norm)
        node = np.vdot(own[:-1], own[1:]) / (np.vdot(own[:-1], own[:-1]) + 1e-300)
        decay = -math.log(abs(node) + 1e-300)
        return Site(-np.angle(node), 0, 0, decay) if LEAST_DECAY / self.top < decay < 3 else None

    def close_pair(self, fit: JumpFit, j: int) -> list[float]:
        """Return two positions for jump j from the deltas that it seems to have.

        Jumps a_n at the offsets d_n add (-1)^m / m! sum_n a_n d_n^m to the size of "derivative -m".
        """
        sites = [site._replace(low=-3) if n == j else site for n, site in enumerate(fit.sites)]
        order = next((d for d in range(fit.order, -1, -1) if fit.window.holds(sites, d)), None)
        if order is None:
            return []
        probe = fit.window.fit(sites, order, steps=0)
        sizes = probe.by_site(probe.minimum.linear)[j][3::-1]
        offsets = _nodes([(-1) ** m * math.factorial(m) * size for m, size in enumerate(sizes)], [1, 1])
        if len(offsets) < 2 or max(map(abs, offsets)) > 8 or abs((offsets[0] - offsets[1]).real) < 1e-4:
            return []
        return [sites[j].place + offset.real / self.top for offset in offsets]

    def wide_pairs(self, fit: JumpFit, j: int) -> Iterator[list[float]]:
        """Yield two positions for jump j: a confluent Prony solution of its own decimated coefficients."""
        stride, place = max(1, len(self.ks) // 12), fit.sites[j].place
        ks, every = self.ks[::-stride][::-1], np.arange(-self.top, self.top + 1)
        own = self.rest(fit, ks, j) * np.exp(1j * ks * place) * ks
        alone = self.spectrum._replace(values=self.rest(fit, np.where(every, every, 1), j))
        window = Window(alone, self.ks[0], ROWS)
        for count in (count for count, least in ((1, 4), (2, 10)) if len(ks) >= least):
            nodes = _nodes(own * (ks / self.top) ** (count - 1), [count, count])
            if nodes and all(0.7 < abs(z) < 1.4 for z in nodes):  # the alias nearest the jump is the one
                pair: Sequence[Site] = [Site(place - np.angle(z) / stride) for z in nodes]
                for order in range(min(fit.order, 3) + 1):  # high orders blur close jumps, so climb to them
                    pair = window.fit(pair, order).sites
                yield [site.place for site in pair]
