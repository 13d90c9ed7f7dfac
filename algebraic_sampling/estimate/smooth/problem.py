"""`recover_piecewise_smooth`: jumps and values from Fourier coefficients, at the full rate of accuracy."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy

from ..._support.limits import MAX_SAMPLES, optional_count, optional_digits, whole_number
from ..._support.records import Record
from ...arithmetic.balls.arrays import ball_array, midpoints, moduli, squared_norm
from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import Ball, RealBall, log2_size, to_mp, upper_mp
from ...arithmetic.precision import precision, public
from ...errors import InputError
from ...inputs.accuracy import DEFAULT_DIGITS
from ...inputs.conventions import read_convention, to_integral
from ...inputs.measurements import Measurements, read_indexed
from ...inputs.scalars import number_parameter
from ...inputs.types import Indexed, Noise, NumberLike
from ...results.decimals import bound_text
from ...results.result import announced
from . import detection
from .accuracy import Estimate, diverges, unresolved, unseen_jump
from .asymptotics import Spectrum, circular, nearest
from .function import PiecewiseSmoothFunction, joined

# These were tuned on the campaign, tests/benchmarks/campaign_smooth.py.
_FEWEST_PER_JUMP = 8  # In noise, each site needs this many coefficients.
_LONG_FIT = 48  # With this many degrees of freedom, the tests of a residual have some power.
_MARGIN = 1.5  # The errors of the jumps get this factor, as the least of several estimates is often low.
_LARGEST_ERROR = 0.1  # An error of the values above this share of the signal draws a warning.
_UNEXPLAINED = 0.01  # So does a jump above this share, if the highest coefficients could hold it.
_SLOW_POLE = 6  # So does a pole whose terms decay at a lower rate than this, over M.


def _unconverged(found: Estimate, size: float) -> Iterator[str]:
    """Yield one warning if the coefficients do not fall off as those of separate jumps do."""
    fit, top = found.fit, found.fit.window.top
    upper, spectrum = np.arange(top - top // 4, top + 1), fit.window.spectrum
    ks = np.concatenate([upper, -upper])
    rest = spectrum.values[ks + top] - fit.model(ks, range(len(fit.jumps), len(fit.sites)))
    unseen = math.sqrt(squared_norm(rest * ks) / len(ks)) * 2 * math.pi / size
    slow_pole = any(site.is_pole and site.decay * top < _SLOW_POLE for site in fit.sites)
    crowded = fit.noisy and 2 * top < _FEWEST_PER_JUMP * len(fit.sites)
    only_noise = fit.freedom > _LONG_FIT and fit.noise_model.white  # and `value_error` says how much
    if not found.reported and unseen > max(_UNEXPLAINED, 20 * spectrum.noise * top / size):
        yield (
            f"the highest coefficients are not explained: they could hold a jump of {unseen:.1g} times the "
            "signal's size. They are too few to separate the jumps, or too noisy: give more"
        )
    elif slow_pole and found.values > 1e-9 * size:
        yield "the smooth part has hardly decayed at these frequencies, and may hide jumps: give more of them"
    elif found.reported and (crowded or (found.values > _LARGEST_ERROR * size and not only_noise)):
        yield "the model of jumps has not converged: the coefficients are too few or too noisy, so give more"
    elif unresolved(found) or any(diverges(found, j) for j in found.reported):
        yield (
            "the terms of a jump do not settle, so it may be several, or be missed: the coefficients are too "
            "few to separate them, so give more"
        )


def _notes(found: Estimate) -> Iterator[str]:
    """Say what the errors assume, beyond white noise."""
    model = found.fit.noise_model
    kinds = ["is correlated"] * model.correlated + ["changes with k"] * model.uneven
    if found.fit.noisy and kinds:
        yield f"the residual {' and '.join(kinds)}, so it is not white noise: the errors allow for that"
    if not found.fit.noisy and any(found.fit.sites[j].low for j in found.reported):
        yield "a kink is taken as continuous: a jump A_0 within its error would move it by A_0 / A_1"


@dataclass(frozen=True)
class SmoothProblem(Record):
    """Fourier coefficients for k = -M ... M or, of a real signal, for k = 0 ... M."""

    indices: tuple[int, ...]
    measurements: Measurements
    convention: str
    period: sympy.Expr
    jumps: int | None
    order: int | None
    samples: int | None = None  # if the coefficients are an FFT

    def series(self) -> list[Ball]:
        """Return the coefficients of exp(2 pi i k x / period), for k = -M ... M."""
        values = self.measurements.balls()
        values = [z.conjugate() for z in values[:0:-1]] + values if self.indices[0] == 0 else values
        sign, factor = to_integral(self.convention, self.period)
        scale = enclose(factor / self.period)
        return [z * scale for z in values[::-sign]]

    def _spectrum(self, data: Measurements) -> tuple[Spectrum, RealBall]:
        """Return the coefficients in balls, scaled to about 1, and the function's unit in that scale."""
        series, top = self.series(), self.indices[-1]
        largest = max(map(log2_size, series))
        unit = RealBall((1, int(largest) if math.isfinite(largest) else 0))
        scale = abs(enclose(to_integral(self.convention, self.period)[1] / self.period)) / unit
        bounds = np.array(data.bounds(), dtype=object) * scale * 2 * RealBall.pi()
        upper = bounds[2 * np.abs(self.indices) >= top]
        level, profile = (sum(upper * upper, RealBall(0)) / len(upper)).sqrt(), np.ones(top + 1)
        noise = level / math.sqrt(3)  # as for errors spread evenly within their bounds
        if data.roundoff_bits:  # an FFT leaves the rounding of the largest coefficient in all of them
            noise = noise.max(RealBall((1, -data.roundoff_bits)))
        elif self.measurements.noise and level > 0:
            profile[:] = 1e-3  # no coefficient gets more weight than this allows
            np.maximum.at(profile, np.abs(self.indices), [float(bound / level) for bound in bounds])
        values = midpoints(ball_array(series) * (2 * RealBall.pi() / unit))
        return Spectrum(values, noise.mid(), profile, self.samples), unit

    def _selected(self, found: Estimate) -> tuple[list[int], list[str]]:
        """Return the numbers of the jumps to report, and a warning if the caller expects another count."""
        fit = found.fit
        kept = [j for j in found.reported if self.order is None or fit.sites[j].low <= self.order]
        step = 2 * math.pi / self.samples if self.samples else 0  # a sample on a jump makes two steps
        halves = sum(nearest(fit.sites, j)[0] < 1.5 * step for j in kept)
        if self.jumps is None or len(kept) - halves // 2 <= self.jumps <= len(kept):
            return kept, []
        if len(kept) < self.jumps:
            return kept, [
                f"only {len(kept)} of the {self.jumps} jumps were found: there are no more, or the "
                f"coefficients up to |k| = {fit.window.top} are too few or too noisy to separate them"
            ]
        strongest = sorted(kept, key=lambda j: -abs(fit.sizes[j, fit.sites[j].low]))[: self.jumps]
        return sorted(strongest), [
            f"the coefficients show {len(kept)} jumps, and only the {self.jumps} strongest were asked for"
        ]

    def solve(self, digits: int | None) -> PiecewiseSmoothFunction:
        """Return the function. Its warnings are recorded in it, and not issued."""
        self.measurements.require_numbers()
        detection.require_room(self.jumps or 0, self.order or 0, self.indices[-1])
        data = self.measurements
        data = data if data.noise else data.rounded(digits or DEFAULT_DIGITS)
        bits = data.accuracy_bits()
        with precision(3 * bits + 100 if bits > 56 else 100), np.errstate(all="ignore"):
            spectrum, unit = self._spectrum(data)
            rough = spectrum._replace(values=spectrum.values.astype(complex), noise=float(spectrum.noise))
            found = detection.detect(rough)
            rough = found.fit.window.spectrum
            if rough.samples != self.samples:
                return self._as_fft(int(rough.samples or 0), digits)
            spectrum = spectrum._replace(outliers=rough.outliers)
            kept, warnings = self._selected(found)
            warnings = warnings or [*_unconverged(found, math.sqrt(squared_norm(rough.values)) + 1e-300)]
            warnings += self._outliers(found, unit)
            precise = bits > 56 and found.reported and not found.fit.noisy
            best = detection.in_balls(found, spectrum, self.order) if precise else found
            if self.order is not None or len(kept) < len(found.reported):
                best = detection.restricted(best, kept, self.order, spectrum if precise else rough)
            asymmetry = np.abs(rough.values - rough.values[::-1].conj()).max()
            real = asymmetry <= 8 * rough.noise * (1 + rough.top * (data.slack > 1)) + 1e-14 * (bits <= 56)
            unseen = upper_mp(unseen_jump(found.fit, found.reported) * unit)
            function = self._result(best, unit, max(bits, 53) + 12, bool(real), warnings)
            function = replace(function, digits=digits, notes=tuple(_notes(found)), unseen_jump=unseen)
            return joined(function, self.samples) if self.samples else function

    def _as_fft(self, samples: int, digits: int | None) -> PiecewiseSmoothFunction:
        found = replace(self, samples=samples).solve(digits)
        warning = (
            f"the coefficients look like an FFT of about {samples} samples, and were taken as one: pass "
            "their true number as `samples`"
        )
        return replace(found, warnings=(warning, *found.warnings))

    def _outliers(self, found: Estimate, unit: RealBall) -> list[str]:
        if not (outliers := found.fit.window.spectrum.outliers):
            return []
        ks, spectrum = np.array([*outliers, *(-k for k in outliers)]), found.fit.window.spectrum
        size = np.abs(spectrum.values[ks + spectrum.top] - found.fit.model(ks)).sum() / (2 * math.pi)
        return [
            f"the coefficients at |k| = {', '.join(map(str, outliers))} are outliers, and were left out of "
            "the fit of the jumps. The values keep them, as waves of height "
            f"{bound_text(upper_mp(size * unit))}: correct them if they are errors"
        ]

    def _result(
        self, found: Estimate, unit: RealBall, bits: int, real: bool, warnings: list[str]
    ) -> PiecewiseSmoothFunction:
        fit, kept, pi = found.fit, list(found.reported), RealBall.pi()
        top, stretch = fit.window.top, enclose(self.period).real / (2 * pi)
        order = max((fit.sites[j].high for j in kept), default=self.order or 0)
        errors = [RealBall(error) + RealBall((1, 14 - bits)) for error in found.positions[kept]]
        pairs = itertools.combinations((float(Ball(x).real) for x in fit.positions[kept]), 2)
        gap = min((abs(circular(a - b)) for a, b in pairs), default=math.pi)
        if any(error > min(gap / 5, 2 / top) for error in errors):
            warnings += ["the coefficients are too few or too noisy to locate every jump: see `jump_errors`"]
        # The derivatives of the jumps take up some of a smooth part that needs sites of its own.
        margin = _MARGIN * (1 + (len(found.reported) < len(fit.jumps)))
        errors = [error * margin for error in errors]
        size_errors = ball_array(found.sizes[kept, : order + 1]) * margin
        half_step = pi / self.samples if self.samples else RealBall(0)
        for l, m in itertools.combinations(range(order + 1), 2) if self.samples else ():
            reach = (top * half_step) ** (m - l) / math.factorial(m - l)
            size_errors[:, l] += moduli(fit.sizes[kept, m]) * reach
        places = []
        for j, x in enumerate(Ball(x).real for x in fit.positions[kept]):
            # Within its error of the seam, a jump is at -pi.
            x -= 2 * pi * ((x + pi + errors[j].min(0.01)) / (2 * pi)).mid().floor()
            places.append(x if x > -pi else -pi)
            errors[j] += abs(places[j] - x) + half_step
        for j, other in dict(found.second).items():
            if j in kept and abs(move := other - Ball(fit.positions[j]).real) > 3 * half_step:
                warnings.append(
                    "the coefficients fit as well with the jump at "
                    f"{float(places[kept.index(j)] * stretch):.6g} moved by {float(move * stretch):.2g}. Its "
                    "errors cover both: give more coefficients, or more precise ones"
                )
        scales = np.array([unit * (top / stretch) ** l for l in range(order + 1)])
        sizes = ball_array(fit.sizes[kept, : order + 1]) * scales
        return PiecewiseSmoothFunction(
            guarantee="estimated",
            warnings=tuple(warnings),
            jumps=tuple(to_mp(x * stretch, bits) for x in places),
            jump_errors=tuple(upper_mp(error * stretch) for error in errors),
            jump_sizes=tuple(tuple(to_mp(Ball(a.real) if real else a, bits) for a in row) for row in sizes),
            jump_size_errors=tuple(tuple(map(upper_mp, row)) for row in size_errors * scales),
            value_error=upper_mp((RealBall(found.values) / (2 * pi) + RealBall((1, 18 - bits))) * unit),
            order=order,
            period=self.period,
            _real=real,
            _problem=self,
        )._sorted()


def _below_nyquist(position: dict[int, int], samples: int) -> dict[int, int]:
    """Keep the indices with |k| < samples / 2. A whole FFT holds the negative ones in its upper half."""
    if list(position) == list(range(samples)):
        position = {k - samples * (2 * k > samples): i for k, i in position.items()}
    if 2 * (top := max(map(abs, position))) > samples:
        raise InputError(
            f"an FFT of {samples} samples has no coefficient of index {top}: give k up to {samples // 2}, or "
            f"all of k = 0 ... {samples - 1}"
        )
    return {k: i for k, i in position.items() if 2 * abs(k) < samples} or position


@public
def recover_piecewise_smooth(
    coefficients: Indexed,
    *,
    convention: str,
    jumps: int | None = None,
    order: int | None = None,
    period: NumberLike = 2 * sympy.pi,
    digits: int | None = None,
    noise: Noise = None,
    samples: int | None = None,
) -> PiecewiseSmoothFunction:
    """Recover a piecewise-smooth function on [-period/2, period/2) from {k: c_k}, free of Gibbs oscillation.

    Give k = -M ... M or, for a real signal, k = 0 ... M. `order` is the highest derivative whose jumps are
    modelled; with order d the positions converge as M^-(d+2). `jumps` is their number. Both are found if they
    are not given. Exact coefficients are taken to `digits` digits, 30 by default.

    `samples` says that the coefficients are an FFT of so many evenly spaced samples, divided by their number.
    Their aliasing is then modelled, and each jump is known to lie between two samples.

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
    samples = None if samples is None else whole_number(samples, "samples", 7, MAX_SAMPLES)
    position = {k: i for i, (k,) in enumerate(keys)}
    position = _below_nyquist(position, samples) if samples else position
    low, high = min(position), max(position)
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
    order = None if order is None else whole_number(order, "order", 0, detection.HIGHEST_ORDER)
    jumps = optional_count(jumps, "jumps")
    problem = SmoothProblem(tuple(wanted), data, convention, length, jumps, order, samples)
    return announced(problem.solve(optional_digits(digits)))
