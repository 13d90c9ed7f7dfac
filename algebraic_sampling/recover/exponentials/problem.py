"""`fit_exponentials`: least squares on evenly spaced samples, without a starting guess."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ..._support.limits import listed, optional_count, optional_digits
from ..._support.records import Record
from ...arithmetic.balls.arrays import Array, ball_array, midpoints, squared_norm
from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, RealBall, ascending, ball, to_mp
from ...arithmetic.precision import bits_for, precision, public
from ...errors import InputError, PrecisionError, TooFewMomentsError
from ...inputs.measurements import Measurements, read_sequence
from ...inputs.samples import Samples, read_samples
from ...inputs.scalars import number_parameter
from ...results.result import announced
from ...solve.fitting.exponentials import FloatFitter, SampledSum, anchors
from ...solve.fitting.least_squares import Minimum, least_squares
from ...solve.fitting.model_choice import choose_model, has_digit
from ...solve.fitting.pencil import conjugate_partners
from ...solve.noisy import NoisySystem
from .result import ExponentialFit

_CHEAP_IN_BALLS = 20_000  # samples * terms^2
_FLOAT_LIMITED = 1e-18  # a relative sum of squares below which float64 costs digits of the deviations


@dataclass(frozen=True)
class FitProblem(Record):
    """Samples, and what is known of the exponentials in them."""

    samples: Samples
    n: int | None
    known: tuple[sympy.Expr, ...]
    origin: sympy.Expr

    @property
    def measurements(self) -> Measurements:
        """The values with the precision that they were given in."""
        samples = self.samples
        return samples.full_values or read_sequence(samples.values * 2.0**samples.scale, name="values")

    def _known_rates(self) -> Array:
        return ball_array([rate * self.samples.step for rate in enclose_all(self.known)])

    def _in_balls(self) -> SampledSum:
        samples = self.samples
        times = samples.full_times.balls() if samples.full_times else list(ball_array(samples.elapsed))
        values = ball_array(samples.values)
        if samples.full_values:
            values = ball_array(samples.full_values.balls()) * RealBall((1, -samples.scale))
        return SampledSum(
            midpoints((ball_array(times) - times[0]) / samples.step), midpoints(values), self._known_rates()
        )

    def _precise_start(self, digits: int | None) -> Array | None:
        """Find rates that float64 cannot resolve, by solving the samples as a Prony system."""
        data = self.samples.full_values
        if data is None or (data.noise is not None and data.accuracy_bits() < 64):
            return None
        data = data if data.noise else data.rounded(2 * (digits or 15) + 2 * (self.n or 20))
        with precision(data.fitting_bits()):
            times = (
                self.samples.full_times.values
                if self.samples.full_times
                else (0, sympy.Rational(self.samples.step))
            )
            known = [(sympy.exp(rate * (times[-1] - times[0]) / (len(times) - 1)), 1) for rate in self.known]
            system, fixed = NoisySystem(data, known, 0), len(known)
            top = min((len(data) - fixed - 1) // 2, 40) if self.n is None else self.n - fixed
            fit = choose_model((f for f in system.candidates(top) if f.order == len(f.nodes)), data.slack)
            if fit is None and self.n is None:
                return None
            nodes = fit.nodes[fixed:] if fit else system.predict(top).roots()[0]
            return None if any(x.is_zero() for x in nodes) else ball_array([x.log().mid() for x in nodes])

    def solve(self, digits: int | None) -> ExponentialFit:
        samples, fixed = self.samples, len(self.known)
        bounds = samples.full_values.bounds() if samples.full_values else []
        rounding = float(sum((e * e for e in bounds), RealBall(0)) * RealBall((1, -2 * samples.scale)))
        known = np.array([complex(rate) for rate in self._known_rates()], dtype=complex)
        fitter = FloatFitter(SampledSum(samples.elapsed / samples.step, samples.values, known), rounding / 3)
        if self.n is None:
            free = fitter.choose()
        elif self.n:
            free = min(self.n - fixed, fitter.rank(self.n))
        else:
            free = 0
        minimum = fitter.fit(free)
        if self.n and minimum.cost <= fitter.floor and (rank := fitter.rank(self.n)) < self.n:
            fewer = (fitter.fit(count) for count in range(max(0, rank - fixed - 2), free))
            minimum = next(
                (
                    fit
                    for fit in fewer
                    if fit.cost <= max(100 * minimum.cost, fitter.floor / 100) and fit.cost <= fitter.floor
                ),
                minimum,
            )
        limited = minimum.cost <= _FLOAT_LIMITED * squared_norm(samples.values)
        cheap = len(samples.values) * (free + fixed) ** 2 <= _CHEAP_IN_BALLS * (10 if limited else 1)
        if not (digits or (samples.full_values and cheap)):
            with precision(128):
                return self._result(fitter, minimum, None, 53)
        start = self._precise_start(digits) if limited else None
        wanted = bits_for(digits or 17) + 8
        with precision(4 * wanted + 256 + (40 * len(start) if start is not None else 0)):
            signal = self._in_balls()
            start = ball_array(minimum.parameters) if start is None else start
            floor = squared_norm(signal.values) * RealBall((1, -3 * wanted - 100))
            relative = RealBall((1, -2 * wanted - 40))
            refined = signal.refine(start, 40 + (4 * wanted if digits else 0), floor, relative)
            if refined is None or (digits and not refined.converged):
                raise PrecisionError(
                    f"the least-squares minimum could not be located to {digits} digits, as happens when "
                    "terms merge: lower n, or leave out digits"
                )
            return self._result(fitter, refined, digits, wanted)

    def _result(self, fitter: FloatFitter, minimum: Minimum, digits: int | None, bits: int) -> ExponentialFit:
        samples, fixed = self.samples, len(self.known)
        scaled = [*self._known_rates(), *map(Ball, minimum.parameters)]
        order, count, unit = len(scaled), len(samples.values), RealBall((1, samples.scale))
        freedom, cost = count - 2 * order + fixed, RealBall(minimum.cost)
        deviation = (cost / freedom if freedom else RealBall(fitter.floor) / count).sqrt()
        inverse = ball_array(least_squares(minimum.jacobian())) if order else np.empty((0, 0), object)
        zero = np.array([Ball(0)] * inverse.shape[1], dtype=object)
        origin = (enclose(self.origin) - enclose(samples.first)) / samples.step
        ends = [0.0, float(samples.elapsed[-1] / samples.step)]
        if minimum.linear.dtype == object:
            ends = list(self._in_balls().clock[[0, -1]])
        terms = []
        for j, (rate, anchor) in enumerate(zip(scaled, anchors(np.array(scaled), samples.elapsed))):
            lag, size = origin - ends[bool(anchor)], Ball(minimum.linear[j])
            by_rate = inverse[order + j - fixed] if j >= fixed else zero
            factor = (rate * lag).exp() * unit
            spreads = [
                deviation * squared_norm(row).sqrt()
                for row in (by_rate, inverse[j], inverse[j] + by_rate * (size * lag))
            ]
            sure = has_digit(size, spreads[1] / 5, RealBall(0)) or j < fixed
            sure = sure and has_digit(rate, spreads[0] / 5, RealBall(100) / count)
            last_bit = RealBall((1, 1 - bits))
            rate_error = spreads[0].max(abs(rate) * last_bit if j >= fixed else 0) / abs(samples.step)
            error = spreads[2].max(abs(size) * last_bit * (1 + abs(rate * lag))) * abs(factor)
            terms.append([rate / samples.step, size * factor, rate_error, error, sure])
        if fitter.real:
            _make_conjugate(terms, np.array([complex(rate) for rate in scaled]))
        for term, rate in zip(terms, enclose_all(self.known)):
            term[0] = rate
        terms = [terms[j] for j in ascending([[ball(to_mp(term[0], bits))] for term in terms])]
        return ExponentialFit(
            guarantee="estimated",
            digits=digits,
            warnings=tuple(self._doubts(minimum, [term[4] for term in terms], freedom, fitter)),
            rates=tuple(to_mp(term[0], bits + 4) for term in terms),
            amplitudes=tuple(to_mp(term[1], bits + 4) for term in terms),
            rate_errors=tuple(to_mp(term[2], 53) for term in terms),
            amplitude_errors=tuple(to_mp(term[3], 53) for term in terms),
            residual_sum_of_squares=to_mp(cost * unit * unit, 53),
            degrees_of_freedom=freedom,
            _real=fitter.real,
            _problem=self,
        )

    def _doubts(self, minimum: Minimum, sure: list[bool], freedom: int, fitter: FloatFitter) -> list[str]:
        doubts = []
        if self.n is not None and len(sure) < self.n:
            doubts.append(
                f"{len(sure)} term(s) fit the samples to their rounding, below n = {self.n}: weaker ones "
                "may hide in it"
            )
        if not all(sure):
            names = ", ".join(str(j + 1) for j, known in enumerate(sure) if not known)
            doubts.append(
                f"the standard deviations leave no digit of term(s) {names}: the curve may fit, but try a "
                "lower n"
            )
        elif not minimum.converged and minimum.cost > fitter.floor:
            doubts.append(
                "the iteration had not settled, as happens when terms merge: the fit may not be the best, "
                "so try a lower n"
            )
        if not freedom and sure:
            doubts.append(
                "there are no more samples than parameters: the errors reflect rounding only, and no noise"
            )
        return doubts


def _make_conjugate(terms: list[list[Any]], rates: Array) -> None:
    """Remove the rounding that keeps the terms of real data from being real or conjugate in pairs."""
    for j, m in enumerate(conjugate_partners(np.exp(np.clip(rates.real, -40, 40) + 1j * rates.imag))):
        if j == m and abs(rates[j].imag) < 1e-6:
            terms[j][:2] = Ball(terms[j][0].real), Ball(terms[j][1].real)
        elif j < m and abs(rates[j] - rates[m].conjugate()) < 1e-6:
            terms[m][:4] = terms[j][0].conjugate(), terms[j][1].conjugate(), *terms[j][2:4]


@public
def fit_exponentials(
    times: Any,
    values: Any,
    n: int | None = None,
    *,
    known_rates: Any = (),
    origin: Any = 0,
    digits: int | None = None,
) -> ExponentialFit:
    """Fit sum_j a_j exp(r_j (t - origin)) to evenly spaced real or complex samples, by least squares.

    `n` counts the terms, known rates included; without it an information criterion chooses. The errors are
    standard deviations. `digits` locates the minimum to that many digits.

    >>> import numpy as np
    >>> t = np.linspace(0, 4, 41)
    >>> fit = fit_exponentials(t, 3 * np.exp(-2 * t) + 1, known_rates=[0])
    >>> [round(float(value), 9) for value in (*fit.rates, *fit.amplitudes)]
    [-2.0, 0.0, 3.0, 1.0]
    """
    n, digits = optional_count(n, "n"), optional_digits(digits)
    known = tuple(
        number_parameter(r, f"known_rates[{j}]") for j, r in enumerate(listed(known_rates, "known_rates"))
    )
    if len(set(known)) < len(known) or (n is not None and n < len(known)):
        raise InputError(f"the {len(known)} known rates must be distinct, and n = {n} must count them too")
    samples = read_samples(times, values, in_full=digits is not None)
    needed = 2 * (n or len(known)) - len(known)
    if len(samples.values) < needed:
        raise TooFewMomentsError(
            f"{needed} samples are needed for {n or len(known)} terms, and {len(samples.values)} were given"
        )
    with np.errstate(all="ignore"):
        return announced(FitProblem(samples, n, known, number_parameter(origin, "origin")).solve(digits))
