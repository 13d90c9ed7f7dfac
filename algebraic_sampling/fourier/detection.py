"""Finding the jumps in float64: how many, where, and which derivative is the first to jump at each.

The model grows by the move that lowers the residual most for each new parameter: one more derivative, one
more jump, or one jump split in two. Then whatever the data do not confirm is taken away again.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..arithmetic.balls import Ball, RealBall
from ..arithmetic.measurements import Measurements
from ..arithmetic.precision import precision
from ..errors import SamplingError
from ..prony.noisy import NoisySystem
from ..prony.order import choose_model
from .asymptotics import JumpFit, Spectrum, Window, circular

_ROWS = 64  # on each side, while searching
_HIGHEST_ORDER = 9
_HIGHEST_FIRST = 5  # a point at which only higher derivatives jump is left to the smooth part
_MOST_JUMPS = 60


def _system(values: np.ndarray, noise: float) -> NoisySystem:
    data = Measurements(()).derived([Ball(complex(z)) for z in values], [RealBall(noise)] * len(values))
    return NoisySystem(data, (), 0)


class Detector:
    """The search, on the upper half of a float64 spectrum."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum, self.top = spectrum, spectrum.top
        first = self.top // 2 if self.top >= 24 else self.top // 4 + 1
        self.window = Window(spectrum, first, _ROWS)
        self.ks = np.arange(self.window.first, self.top + 1)

    def _rest(self, fit: JumpFit, ks: np.ndarray, without: int | None = None) -> np.ndarray:
        return self.spectrum.values[ks + self.top] - fit.model(ks, without)

    def peak(self, fit: JumpFit) -> tuple[float, float]:
        """Return where the residual is concentrated, and how far that peak stands above the median."""
        size, taper = (
            1 << (16 * len(self.ks)).bit_length(),
            np.hanning(len(self.ks) + 2)[1:-1] ** 0.5 * self.ks,
        )
        sides = (self._rest(fit, self.ks), self._rest(fit, -self.ks).conj())
        power = sum(np.abs(np.fft.ifft(side * taper, size)) ** 2 for side in sides)
        return circular(2 * np.pi * int(np.argmax(power)) / size), float(
            np.max(power) / (np.median(power) + 1e-300)
        )

    def _prony_start(self) -> list[float]:
        """Return the strong jumps at once: the nodes of ik c_k at the top frequencies, to a few per cent."""
        ks = self.ks[-24:]
        values = self.spectrum.values[ks + self.top] * ks
        with precision(128), contextlib.suppress(SamplingError):
            if fit := choose_model(
                _system(values, 0.05 * np.abs(values).max()).candidates(min(6, len(ks) // 4)), 1
            ):
                return [-np.angle(complex(z)) for z in fit.nodes if abs(abs(complex(z)) - 1) < 0.05]
        return []

    def _splits(self, fit: JumpFit, j: int) -> Iterator[list[float]]:
        """Yield pairs of positions for jump j: a confluent Prony solution of its own decimated coefficients."""
        stride = max(1, len(self.ks) // 12)
        ks = self.ks[::-stride][::-1]
        own = self._rest(fit, ks, j) * np.exp(1j * ks * fit.positions[j]) * ks
        every = np.arange(-self.top, self.top + 1)
        alone = Window(
            self.spectrum._replace(values=self._rest(fit, np.where(every, every, 1), j)),
            self.window.first,
            _ROWS,
        )
        for count in (1, 2) if len(ks) >= 10 else (1,) if len(ks) >= 4 else ():
            values = own * (ks / self.top) ** (count - 1)
            with precision(160):
                found = (
                    next(_system(values, 1e-4 * np.abs(values).max()).stated([count, count]), None)
                    if np.any(values)
                    else None
                )
                nodes = [complex(z) for z in found.nodes] if found else []
            if nodes and all(0.7 < abs(z) < 1.4 for z in nodes):  # the alias nearest the jump is the one
                pair = [fit.positions[j] - np.angle(z) / stride for z in nodes]
                for order in range(
                    min(fit.order, 3) + 1
                ):  # high orders blur two close jumps, so climb to them
                    pair = list(alone.fit(pair, [0, 0], order).positions)
                yield pair

    def _try(self, positions: Iterable[float], lows: Sequence[int], order: int) -> list[JumpFit]:
        return [self.window.fit(positions, lows, order)] if self.window.holds(lows, order) else []

    def _moves(self, fit: JumpFit) -> Iterator[JumpFit]:
        place, positions, lows = self.peak(fit)[0], list(fit.positions), [*fit.lows, 0]
        if positions and fit.order < _HIGHEST_ORDER:
            yield from self._try(positions, fit.lows, fit.order + 1)
        if len(positions) >= _MOST_JUMPS:
            return
        order = next((d for d in range(fit.order, 0, -1) if self.window.holds(lows, d)), 0)
        yield from self._try([*positions, place], lows, order)
        if not positions:
            yield from (
                self._try(start, [0] * len(start), fit.order) if len(start := self._prony_start()) > 1 else ()
            )
            return
        distances = np.abs(circular(fit.positions - place))
        j = int(np.argmin(distances))
        if distances[j] < 2 * np.pi * (fit.order + 2) / len(self.ks):
            for pair in self._splits(fit, j):
                yield from self._try([*positions[:j], pair[0], *positions[j + 1 :], pair[1]], lows, order)

    def _grown(self) -> JumpFit:
        fit = self.window.fit([], [], 1 if self.window.holds([0, 0], 1) else 0)
        while fit.variance > 4 * self.window.floor:
            gains = [(math.log(fit.variance / move.variance), move) for move in self._moves(fit)]
            needed = 20 / len(self.window.ks)  # what chance alone could gain, and more
            options = [
                (gain / max(1, move.unknowns - fit.unknowns), move)
                for gain, move in gains
                if gain > min(needed, 0.3) or (gain > 0 and self.peak(fit)[1] > 30)
            ]
            if not options:
                break
            fit = max(options, key=lambda option: option[0])[1]
        return fit

    def _best_within(
        self, positions: Iterable[float], lows: Sequence[int], order: int, unknowns: int
    ) -> JumpFit:
        """Fit fewer jumps, and spend the parameters that this frees on further derivatives."""
        fit = self.window.fit(positions, lows, order, steps=10)
        while (
            lows
            and fit.unknowns < unknowns
            and fit.order < _HIGHEST_ORDER + 3
            and fit.variance > 4 * self.window.floor
        ):
            higher = self._try(fit.positions, lows, fit.order + 1)
            if not higher or higher[0].variance > fit.variance / 2:
                break
            fit = higher[0]
        return fit

    def _crowded(self, fit: JumpFit, j: int, cells: float) -> bool:
        """Tell whether another jump is within this many units of 2 / (the window's width)."""
        return bool(
            (
                np.abs(circular(np.delete(fit.positions, j) - fit.positions[j])) < 2 * cells / len(self.ks)
            ).any()
        )

    def _simplified(self, fit: JumpFit) -> JumpFit | None:
        """Return a model with one jump less, or one leading derivative less, that fits about as well."""
        deviations, sizes = fit.deviations()[1], np.abs(fit.sizes)
        tolerance = 1 + 3 * (fit.order + 6) / max(1, len(self.window.ks) - fit.unknowns)
        for j in np.argsort(sizes.max(axis=1)):
            others = np.delete(fit.positions, j), fit.lows[:j] + fit.lows[j + 1 :]
            crowded = self._crowded(fit, j, np.pi * (fit.order + 2))
            if crowded or (sizes[j] < 30 * deviations[j]).all():
                starts = [others[0]]
                if crowded:
                    near = int(np.argmin(np.abs(circular(others[0] - fit.positions[j]))))
                    starts.append(
                        others[0]
                        + (np.arange(len(others[0])) == near)
                        * circular(fit.positions[j] - others[0][near])
                        / 2
                    )
                for start in starts:
                    if (
                        less := self._best_within(start, others[1], fit.order, fit.unknowns)
                    ).variance <= fit.variance * (
                        max(tolerance, 30)
                        if crowded and less.order > fit.order
                        else tolerance + 3 * (less.variance < 16 * self.window.floor)
                    ):
                        return less
        for j, low in enumerate(fit.lows):
            if (
                low < fit.order
                and not self._crowded(fit, j, 4)
                and sizes[j, low] < max(30 * deviations[j, low], sizes[j, low + 1 :].max())
            ):
                # A lower jump of A_l is what a shift of the position by A_l / A_(l+1) looks like.
                shift = -float((fit.sizes[j, low] / (fit.sizes[j, low + 1] * self.top + 1e-300)).real)
                start = fit.positions + (np.arange(len(fit.lows)) == j) * (
                    shift if abs(shift) < 3 / self.top else 0
                )
                less = self._best_within(
                    start, [l + (m == j) for m, l in enumerate(fit.lows)], fit.order, fit.unknowns
                )
                if less.variance <= fit.variance * max(
                    tolerance, 4 if less.order > fit.order or less.variance < 16 * self.window.floor else 0
                ):
                    return less
        return None

    def _confirmed(self, fit: JumpFit) -> list[int]:
        """Return the jumps whose first size stays put on a narrower window, as that of a smooth part does not."""
        narrow = Window(self.spectrum, (3 * self.window.first + self.top) // 4, _ROWS)
        order = next((d for d in range(fit.order, -1, -1) if narrow.holds(fit.lows, d)), None)
        sizes, deviations = fit.sizes, fit.deviations()[1]
        others = sizes if order is None else narrow.fit(fit.positions, fit.lows, order, steps=0).sizes
        return [
            j
            for j, low in enumerate(fit.lows)
            if low <= _HIGHEST_FIRST
            and abs(others[j, low] - sizes[j, low])
            < 0.3 * abs(sizes[j, low]) + 3 * deviations[j, low]
            < 0.9 * abs(sizes[j, low])
        ]

    def run(self) -> JumpFit:
        """Return the confirmed jumps."""
        fit = self._grown()
        while fit.lows:
            if less := self._simplified(fit):
                fit = less
            elif len(kept := self._confirmed(fit)) < len(fit.lows):
                weakest = min(
                    set(range(len(fit.lows))) - set(kept),
                    key=lambda j: np.abs(fit.model(self.ks) - fit.model(self.ks, j)).max(),
                )  # noqa: B023
                fit = self._best_within(
                    np.delete(fit.positions, weakest),
                    fit.lows[:weakest] + fit.lows[weakest + 1 :],
                    fit.order,
                    fit.unknowns,
                )
            else:
                break
        return fit


def detect(spectrum: Spectrum) -> tuple[Detector, JumpFit]:
    """Return the jumps, and the search that found them.

    Jumps fade as 1/k and noise does not, so noisy coefficients are searched again at lower frequencies.
    """
    detector = Detector(spectrum)
    best, top = (detector, detector.run()), spectrum.top // 2
    ks = detector.ks[len(detector.ks) // 2 :]
    level = math.sqrt(np.mean(np.abs(spectrum.values[ks + spectrum.top] - best[1].model(ks)) ** 2))
    while top >= 16 and level * top > 1e-4 * np.abs(spectrum.values).max():
        lower = Detector(
            Spectrum(
                spectrum.values[spectrum.top - top : spectrum.top + top + 1], max(spectrum.noise, 0.7 * level)
            )
        )
        if len((found := lower.run()).lows) > len(best[1].lows):
            best = lower, found
        top //= 2
    return best
