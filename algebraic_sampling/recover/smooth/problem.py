"""`recover_piecewise_smooth`: jumps and values from Fourier coefficients, at the full rate of accuracy."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ..._support.limits import optional_count, optional_digits, whole_number
from ..._support.records import Record
from ...arithmetic.balls.arrays import ball_array, midpoints, squared_norm
from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import Ball, RealBall, log2_size, to_mp, upper_mp
from ...arithmetic.precision import precision, public
from ...errors import InputError
from ...inputs.accuracy import DEFAULT_DIGITS
from ...inputs.conventions import read_convention, to_integral
from ...inputs.measurements import Measurements, read_indexed
from ...inputs.scalars import number_parameter
from ...results.result import announced
from .accuracy import HIGHEST_ORDER, Judged, refined, too_few
from .asymptotics import JumpFit, Site, Spectrum, Window, circular
from .detection import Detector, detect
from .function import PiecewiseSmoothFunction

_FEWEST_SPARE = 12  # coefficients, that confirm a fit which is not exact


def _unconverged(judged: Judged, size: float) -> list[str]:
    """Return a warning if the fitted terms do not fall off as those of separate jumps do."""
    fit, top = judged.fit, judged.fit.window.top
    slow = any(site.is_pole and complex(site.decay).real * top < 6 for site in fit.sites)
    if slow and judged.values > 1e-9 * size:
        return [
            "the smooth part has hardly decayed at these frequencies, and may hide jumps: give more of them"
        ]
    crowded = fit.noisy and 2 * top < fit.unknowns + _FEWEST_SPARE
    if fit.jumps and (crowded or judged.values > 0.1 * size):
        return ["the model of jumps has not converged: the coefficients are too few, so give more"]
    if fit.diverging:
        return [
            "the high derivatives of a jump are so large that it may be several: the coefficients are too "
            "few to separate them, so give more"
        ]
    return []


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
        """Return the numbers of the jumps to report: fewer than were found, if the caller says so."""
        kept = [j for j, site in enumerate(found.jumps) if self.order is None or site.low <= self.order]
        if self.jumps is not None and len(kept) > self.jumps:
            doubts.append(
                f"the coefficients show {len(kept)} jumps, and only the {self.jumps} strongest were asked for"
            )
            kept = sorted(sorted(kept, key=lambda j: -abs(found.sizes[j, found.jumps[j].low]))[: self.jumps])
        elif self.jumps is not None and len(kept) < self.jumps:
            doubts.append(
                f"only {len(kept)} of the {self.jumps} jumps were found: there are no more, or the "
                f"coefficients up to |k| = {found.window.top} are too few or too noisy to separate them"
            )
        return kept

    def _unexplained(self, detector: Detector, found: JumpFit, size: float) -> list[str]:
        """Return a warning if what the jumps leave at the top frequencies could hold further jumps."""
        starts = detector.starts
        ks = np.concatenate([-(upper := starts.ks[len(starts.ks) // 2 :]), upper])
        left = math.sqrt(squared_norm(starts.rest(found, ks) * ks) / len(ks))
        white = len(starts.ks) >= 12 and starts.peak(found)[1] < 15 and bool(found.jumps)
        if left < max(0.01 * size, 3 * detector.spectrum.noise * detector.top) or (
            white and left < 0.1 * np.abs(found.sizes[:, 0]).max()
        ):
            return []
        return [
            f"the highest coefficients are not explained: they could hold a jump of {left / size:.1g} "
            "times the signal's size. They are too few to separate the jumps, or noisy: give more, or "
            "state their noise"
        ]

    def solve(self, digits: int | None) -> PiecewiseSmoothFunction:
        """Return the function. Its warnings are recorded in it, and not issued."""
        self.measurements.require_numbers()
        top = self.indices[-1]
        if top < 3 or not Window(Spectrum(np.ones(2 * top + 1), 0), 1).holds(
            [Site(0)] * (self.jumps or 0), self.order or 0
        ):
            raise too_few(self.jumps or 1, self.order or 0, top)
        data = (
            self.measurements
            if self.measurements.noise
            else self.measurements.rounded(digits or DEFAULT_DIGITS)
        )
        bits = data.accuracy_bits()
        with precision(3 * bits + 100 if bits > 56 else 100), np.errstate(all="ignore"):
            series = self.series()
            largest = max(map(log2_size, series))
            unit = RealBall((1, int(largest) if math.isfinite(largest) else 0)) / (2 * RealBall.pi())
            values = midpoints(ball_array(series) / unit)
            upper = [bound for k, bound in zip(self.indices, data.bounds()) if 2 * abs(k) >= top]
            noise = (
                (sum((e * e for e in upper), RealBall(0)) / len(upper) / 3).sqrt()
                * abs(enclose(to_integral(self.convention, self.period)[1] / self.period))
                / unit
            )
            if data.roundoff_bits:  # an FFT leaves the rounding of the largest coefficient in all of them
                noise = noise.max(RealBall((1, -data.roundoff_bits)))
            rough = Spectrum(values.astype(complex), float(noise))
            (detector, found), doubts = detect(rough), list[str]()
            doubts += self._unexplained(
                detector, found, math.sqrt(squared_norm(rough.values)) / (2 * math.pi) + 1e-300
            )
            judged = refined(
                rough,
                Spectrum(values, noise.mid()) if bits > 56 else rough,
                found,
                self._select(found, doubts),
                self.order,
            )
            doubts += [] if doubts else _unconverged(judged, math.sqrt(squared_norm(rough.values)))
            real = bool(
                np.abs(rough.values - rough.values[::-1].conj()).max()
                <= 8 * rough.noise * (1 + top * (data.slack > 1)) + 1e-14 * (bits <= 56)
            )
            return self._result(judged, unit * 2 * RealBall.pi(), real, doubts, max(bits, 53) + 12, digits)

    def _result(
        self, judged: Judged, unit: RealBall, real: bool, doubts: list[str], bits: int, digits: int | None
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
            order=fit.order if fit.jumps or self.order is not None else 0,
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
            f"the indices run from {low} to {high}: give as many on each side, or k >= 0 alone for a real "
            "signal"
        )
    data = data.select([position[k] for k in wanted])
    mean = data.sampled().select([0])
    if low == 0 and abs(mean.balls()[0].imag) > max(data.bounds()) * data.slack:
        raise InputError("c_0 is not real, so the signal is complex: give the negative indices too")
    order = None if order is None else whole_number(order, "order", 0, HIGHEST_ORDER)
    problem = SmoothProblem(tuple(wanted), data, convention, length, optional_count(jumps, "jumps"), order)
    return announced(problem.solve(optional_digits(digits)))
