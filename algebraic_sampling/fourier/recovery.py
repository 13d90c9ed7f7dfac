"""`recover_piecewise_smooth`: jumps and values from Fourier coefficients, at the full rate of accuracy."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from .._limits import optional_count, optional_digits, whole_number
from .._records import Record
from .._results import announced
from ..arithmetic.balls import Ball, RealBall, log2_size, to_mp, upper_mp
from ..arithmetic.formulas import enclose
from ..arithmetic.least_squares import Array, ball_array, midpoints, moduli, squared_norm
from ..arithmetic.measurements import Measurements, read_indexed
from ..arithmetic.precision import precision, public
from ..arithmetic.scalars import number_parameter
from ..errors import InputError, TooFewMomentsError
from ..prony.conventions import read_convention, to_integral
from .asymptotics import JumpFit, Spectrum, Window, circular
from .detection import Detector, detect
from .function import PiecewiseSmoothFunction

_DEFAULT_DIGITS = 30  # to which exact coefficients are taken
_HIGHEST_ORDER = 40
_ROWS = 128  # on each side


class _Judged(NamedTuple):
    """A fit with the estimated errors of its positions, its scaled sizes, and the values of its function."""

    fit: JumpFit
    positions: Array
    sizes: Array
    values: Any

    @property
    def worst(self) -> Any:
        return max(RealBall(error).mid() for error in self.positions)


def _judged(fit: JumpFit, others: list[JumpFit], kept: list[int] | None = None) -> _Judged:
    """Estimate errors from the residual, and from what changes when more derivatives are modelled."""
    positions, sizes = (3 * part for part in fit.deviations())
    top, kept = fit.window.top, list(range(len(fit.lows))) if kept is None else kept
    ks, values = np.unique(np.geomspace(top + 1, 4 * top, 24).astype(int)), 0
    for other in others:
        other = other.like(fit)
        width = min(sizes.shape[1], other.sizes.shape[1])
        positions = positions + 2 * moduli(fit.positions - other.positions[kept])
        sizes = sizes.astype(object)
        sizes[:, :width] += 2 * moduli(fit.sizes[:, :width] - other.sizes[kept, :width])
        values += (moduli(fit.model(ks) - other.model(ks)) * np.gradient(ks)).sum() / math.pi
    return _Judged(fit, positions, sizes, values + 3 * (fit.variance / top) ** 0.5)


def _orders(
    window: Window, start: JumpFit, order: int, step: int, highest: int = _HIGHEST_ORDER
) -> Iterator[_Judged]:
    """Yield fits of rising order on one window, each judged by the next two, until they stop improving."""
    if not window.holds(start.lows, order):
        return
    fits, best, stalled = [window.fit(start.positions, start.lows, order)], None, 0
    while stalled < 2 and order < highest and window.holds(start.lows, order + 1):
        order += next(n for n in range(min(step, 4), 0, -1) if window.holds(start.lows, order + n))
        fits.append(
            window.fit(start.positions if len(fits) < 3 else fits[-1].positions, start.lows, order, 8, 1e-4)
        )
        if fits[-2].variance < 4 * window.floor:
            yield _judged(fits[-2], fits[-1:])
            stalled = 2
        if len(fits) > 2:
            yield (judged := _judged(fits[-3], fits[-2:]))
            stalled, best = (
                (stalled, judged.worst) if best is None or judged.worst < best else (stalled + 1, best)
            )
    if stalled < 2:
        yield _judged(fits[-1], fits[-2:-1])


@dataclass(frozen=True)
class SmoothProblem(Record):
    """Fourier coefficients for k = -M ... M or, of a real signal, for k = 0 ... M."""

    indices: tuple[int, ...]
    measurements: Measurements
    convention: str
    period: sympy.Expr
    jumps: int | None
    order: int | None

    def series(self) -> list[Ball]:
        """Return the coefficients of exp(2 pi i k x / period), for k = -M ... M."""
        values = self.measurements.balls()
        values = [z.conjugate() for z in values[:0:-1]] + values if self.indices[0] == 0 else values
        sign, factor = to_integral(self.convention, self.period)
        scale = enclose(factor / self.period)
        return [z * scale for z in values[::-sign]]

    def _select(self, found: JumpFit, doubts: list[str]) -> list[int]:
        """Return the positions of the jumps to report, which are fewer than those found if the caller says so."""
        kept = [j for j, low in enumerate(found.lows) if self.order is None or low <= self.order]
        if self.jumps is not None and len(kept) > self.jumps:
            doubts.append(
                f"the coefficients show {len(kept)} jumps, and only the {self.jumps} strongest were asked for"
            )
            kept = sorted(sorted(kept, key=lambda j: -abs(found.sizes[j, found.lows[j]]))[: self.jumps])
        elif self.jumps is not None and len(kept) < self.jumps:
            doubts.append(
                f"only {len(kept)} of the {self.jumps} jumps were found: there are no more, or the coefficients up to "
                f"|k| = {found.window.top} are too few or too noisy to separate them"
            )
        return kept

    def _refined(self, rough: Spectrum, spectrum: Spectrum, found: JumpFit, kept: list[int]) -> _Judged:
        top = spectrum.top
        if not found.lows:
            return _judged(Window(spectrum, top - top // 4).fit([], [], self.order or 0), [])
        windows = [
            Window(rough, first, _ROWS * (4 if found.noisy else 1))
            for first in {top // 2, top // 4, top // 10 if found.noisy else top // 4}
        ]
        options = (
            judged for window in windows for judged in _orders(window, found, max(found.lows, default=0), 1)
        )
        best = min(options, key=lambda judged: judged.worst, default=None) or _judged(
            Window(rough, 1).fit(found.positions, found.lows, found.order), []
        )
        if spectrum is not rough and (self.order is None or best.worst < 1e-11):
            fine = Window(spectrum, best.fit.window.first, _ROWS // 2)
            highest = _HIGHEST_ORDER if self.order is None else self.order + 2
            first = best.fit.order if self.order is None else min(best.fit.order, self.order + 2)
            finer = min(
                _orders(
                    fine, best.fit, first, 1 + top // 32 if self.order is None else 1, max(highest, first + 1)
                ),
                key=lambda judged: judged.worst,
            )
            best = finer if self.order is None or finer.worst < best.worst else best
        if self.order is None and len(kept) == len(found.lows):
            return best
        order, lows = best.fit.order if self.order is None else self.order, [found.lows[j] for j in kept]
        window = next(
            (w for w in (Window(spectrum, top // n, 4 * _ROWS) for n in (2, 4, top)) if w.holds(lows, order)),
            None,
        )
        if window is None:
            raise self._too_few(len(kept), order, top)
        stated = _judged(window.fit(best.fit.positions[kept], lows, order, 20, 1e-12), [best.fit], kept)
        return stated._replace(
            positions=stated.positions + best.positions[kept], values=stated.values + best.values
        )

    @staticmethod
    def _too_few(jumps: int, order: int, top: int) -> TooFewMomentsError:
        unknowns = jumps * (order + 2)
        needed = max(3, math.ceil((unknowns + max(2, unknowns // 4)) / 2))
        return TooFewMomentsError(
            f"{jumps} jump(s) of order {order} need the coefficients up to |k| = {needed} at least, and these end at {top}"
        )

    def _unexplained(self, detector: Detector, found: JumpFit, size: float) -> list[str]:
        """Return a warning if what the jumps leave at the top frequencies could hold further jumps."""
        ks = detector.ks[len(detector.ks) // 2 :]
        ks = np.concatenate([-ks, ks])
        left = math.sqrt(
            squared_norm((detector.spectrum.values[ks + detector.top] - found.model(ks)) * ks) / len(ks)
        )
        white = len(detector.ks) >= 12 and detector.peak(found)[1] < 15 and bool(found.lows)
        if left < max(0.01 * size, 3 * detector.spectrum.noise * detector.top) or (
            white and left < 0.1 * np.abs(found.sizes[:, 0]).max()
        ):
            return []
        return [
            f"the highest coefficients are not explained: they could hold a jump of {left / size:.1g} times the signal's size. "
            "They are too few to separate the jumps, or noisy: give more, or state their noise"
        ]

    def solve(self, digits: int | None) -> PiecewiseSmoothFunction:
        """Return the function. Its warnings are recorded in it, and not issued."""
        self.measurements.require_numbers()
        top = self.indices[-1]
        if top < 3 or not Window(Spectrum(np.ones(2 * top + 1), 0), 1).holds(
            [0] * (self.jumps or 0), self.order or 0
        ):
            raise self._too_few(self.jumps or 1, self.order or 0, top)
        data = (
            self.measurements
            if self.measurements.noise
            else self.measurements.rounded(digits or _DEFAULT_DIGITS)
        )
        bits = data.accuracy_bits()
        with precision(3 * bits + 100 if bits > 56 else 100), np.errstate(all="ignore"):
            series = self.series()
            largest = max(map(log2_size, series))
            unit = RealBall((1, int(largest) if math.isfinite(largest) else 0)) / (2 * RealBall.pi())
            values = midpoints(ball_array(series) / unit)
            upper = [bound for k, bound in zip(self.indices, data.bounds()) if 2 * abs(k) >= top]
            noise = (
                (sum(e * e for e in upper) / len(upper) / 3).sqrt()  # type: ignore[union-attr]
                * abs(enclose(to_integral(self.convention, self.period)[1] / self.period))
                / unit
            )
            rough = Spectrum(values.astype(complex), float(noise))
            (detector, found), doubts = detect(rough), list[str]()
            doubts += self._unexplained(
                detector, found, math.sqrt(squared_norm(rough.values)) / (2 * math.pi) + 1e-300
            )
            judged = self._refined(
                rough,
                Spectrum(values, noise.mid()) if bits > 56 else rough,
                found,
                self._select(found, doubts),
            )
            if found.lows and not doubts and judged.values > 0.1 * math.sqrt(squared_norm(rough.values)):
                doubts.append(
                    "the model of jumps has not converged: the coefficients are too few, so give more"
                )
            real = bool(
                np.abs(rough.values - rough.values[::-1].conj()).max()
                <= 8 * rough.noise * (1 + top * (data.slack > 1)) + 1e-14 * (bits <= 56)
            )
            return self._result(judged, unit * 2 * RealBall.pi(), real, doubts, max(bits, 53) + 12, digits)

    def _result(
        self, judged: _Judged, unit: RealBall, real: bool, doubts: list[str], bits: int, digits: int | None
    ) -> PiecewiseSmoothFunction:
        fit, stretch, pi = judged.fit, enclose(self.period).real / (2 * RealBall.pi()), RealBall.pi()
        places, errors = [], [RealBall(error) + RealBall((1, 14 - bits)) for error in judged.positions]
        for j, x in enumerate(Ball(x).real for x in fit.positions):
            x -= (
                2 * pi * ((x + pi + errors[j].min(0.01)) / (2 * pi)).mid().floor()
            )  # within its error of the seam, a jump is at -pi
            places.append(x if x > -pi else -pi)
            errors[j] += abs(places[j] - x)
        pairs = itertools.combinations(map(float, places), 2)
        nearest = min((abs(circular(a - b)) for a, b in pairs), default=math.pi)
        if any(error > min(nearest / 5, 1 / fit.window.top) for error in errors):
            doubts.append("the coefficients are too few or too noisy to locate every jump: see `jump_errors`")
        scales = [unit * (fit.window.top / stretch) ** l for l in range(fit.sizes.shape[1])]
        sizes = [[Ball(a) * scale for a, scale in zip(row, scales)] for row in fit.sizes]
        return PiecewiseSmoothFunction(
            guarantee="estimated",
            digits=digits,
            warnings=tuple(doubts),
            jumps=tuple(to_mp(x * stretch, bits) for x in places),
            jump_errors=tuple(upper_mp(error * stretch) for error in errors),
            jump_sizes=tuple(tuple(to_mp(Ball(a.real) if real else a, bits) for a in row) for row in sizes),
            jump_size_errors=tuple(
                tuple(upper_mp(RealBall(e) * scale) for e, scale in zip(row, scales)) for row in judged.sizes
            ),
            value_error=upper_mp((RealBall(judged.values) / (2 * pi) + RealBall((1, 18 - bits))) * unit),
            order=fit.order if fit.lows or self.order is not None else 0,
            period=self.period,
            _real=real,
            _problem=self,
        )._sorted()


@public
def recover_piecewise_smooth(
    coefficients: Any,
    *,
    convention: str,
    jumps: int | None = None,
    order: int | None = None,
    period: Any = 2 * sympy.pi,
    digits: int | None = None,
    noise: Any = None,
) -> PiecewiseSmoothFunction:
    """Recover a piecewise-smooth function on [-period/2, period/2) from {k: c_k}, free of Gibbs oscillation.

    Give k = -M ... M or, for a real signal, k = 0 ... M. `order` is the highest derivative whose jumps are
    modelled; with order d the positions converge as M^-(d+2). `jumps` is their number. Both are found if they
    are not given. Exact coefficients are taken to `digits` digits, 30 by default.

    >>> import cmath
    >>> sawtooth = {k: cmath.exp(-1j * k) / (1j * k) if k else 0 for k in range(33)}
    >>> found = recover_piecewise_smooth(sawtooth, convention="series")
    >>> round(float(found.jumps[0]), 12), round(float(found.jump_sizes[0][0]), 9)
    (1.0, 6.283185307)
    """
    convention, length = read_convention(convention), number_parameter(period, "period")
    if not length.is_positive:
        raise InputError(f"the period must be positive, not {length}")
    keys, data = read_indexed(coefficients, noise, "coefficients", negative=True)
    if len(keys[0]) > 1:
        raise InputError(
            "piecewise-smooth recovery takes one variable, and these coefficients have multi-indices"
        )
    position = {k: i for i, (k,) in enumerate(keys)}
    low, high = keys[0][0], keys[-1][0]
    top = min(-low, high) if low < 0 else high
    wanted = range(-top if low < 0 else 0, max(top, 0) + 1)
    if missing := [k for k in wanted if k not in position]:
        raise InputError(
            f"the coefficient of index {missing[0]} is missing: give all k from -M, or from 0, up to M"
        )
    if abs(low + high) > 1 and low < 0:
        raise InputError(
            f"the indices run from {low} to {high}: give as many on each side, or k >= 0 alone for a real signal"
        )
    data = data.select([position[k] for k in wanted])
    mean = data.sampled().select([0])
    if low == 0 and abs(mean.balls()[0].imag) > max(data.bounds()) * data.slack:
        raise InputError("c_0 is not real, so the signal is complex: give the negative indices too")
    order = None if order is None else whole_number(order, "order", 0, _HIGHEST_ORDER)
    problem = SmoothProblem(tuple(wanted), data, convention, length, optional_count(jumps, "jumps"), order)
    return announced(problem.solve(optional_digits(digits)))
