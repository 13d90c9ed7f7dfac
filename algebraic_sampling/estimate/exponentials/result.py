"""The result of a least-squares fit of exponentials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import sympy

from ..._support.limits import checked_digits
from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, Number, RealBall, ball, to_mp, to_sympy
from ...arithmetic.precision import precision, public
from ...inputs.scalars import argument
from ...inputs.types import NumberLike, Numbers, Variable
from ...results.callable import CallableResult
from ...results.printable import Substitutions

SHOWN_DIGITS = 12


@dataclass(frozen=True, repr=False, kw_only=True)
class ExponentialFit(CallableResult):
    """The least-squares sum_j a_j exp(r_j (t - origin)), with a standard deviation for each parameter.

    Rates are sorted by real, then imaginary part. Text and JSON show the minimum to 12 digits, or to
    `digits`, so that it can be compared with another program's; LaTeX rounds to the deviations.

    With several channels, `amplitudes[j][channel]` belongs to `rates[j]`. `chi_squared` is None unless sigma
    or a covariance was given. `outliers` holds rows of the values. `second_solution` holds other rates that
    fit as well, if any were found. Where the order was chosen, `dropped` is the rate of the strongest term
    that was not kept, and a bound on its amplitude where it is largest. `notes` says what was assumed.
    """

    rates: tuple[Number, ...]
    amplitudes: tuple[Number, ...]
    rate_errors: tuple[Number, ...]
    amplitude_errors: tuple[Number, ...]
    residual_sum_of_squares: Number
    degrees_of_freedom: int
    _real: bool
    chi_squared: Number | None = None
    outliers: tuple[int, ...] = ()
    second_solution: tuple[Number, ...] = ()
    dropped: tuple[Number, ...] = ()
    # The errors of each rate's real part, of its imaginary part, and across its direction.
    _part_errors: tuple[tuple[Number, ...], ...] = ()
    notes: tuple[str, ...] = ()

    _measured = {"rates": "rate_errors", "amplitudes": "amplitude_errors"}

    @property
    def origin(self) -> sympy.Expr:
        """The time at which each term equals its amplitude."""
        return self._problem.origin

    @property
    def order(self) -> int:
        """The number of terms."""
        return len(self.rates)

    def _derived(self) -> list[tuple[Number | None, ...]]:
        """Return each term's frequency, damping ratio and lifetime, and then their errors."""
        rows, errors = [], self._part_errors or [(error,) * 3 for error in self.rate_errors]
        with precision(self._held_bits() + 64):
            for r, parts in zip(map(ball, self.rates), errors):
                real, imaginary, across = (ball(error).real for error in parts)
                turn, size, waves, decays = 2 * RealBall.pi(), abs(r), not r.imag.is_zero(), r.real < 0
                pairs = [
                    (r.imag / turn, imaginary / turn),
                    (-r.real / size, abs(r.imag) * across / size**2) if waves else (None, None),
                    (-1 / r.real, real / r.real**2) if decays else (None, None),
                ]
                values = [None if x is None else to_mp(x, self._held_bits()) for x, _ in pairs]
                rows.append((*values, *(None if e is None else to_mp(e, 53) for _, e in pairs)))
        return rows

    @property
    def frequencies(self) -> tuple[Number, ...]:
        """Im r / (2 pi) for each term: cycles per unit of time."""
        return tuple(row[0] for row in self._derived())

    @property
    def damping_ratios(self) -> tuple[Number | None, ...]:
        """-Re r / |r| for each term that oscillates, and None for the others."""
        return tuple(row[1] for row in self._derived())

    @property
    def lifetimes(self) -> tuple[Number | None, ...]:
        """-1 / Re r for each term that decays, and None for the others."""
        return tuple(row[2] for row in self._derived())

    @property
    def frequency_errors(self) -> tuple[Number, ...]:
        return tuple(row[3] for row in self._derived())

    @property
    def damping_ratio_errors(self) -> tuple[Number | None, ...]:
        return tuple(row[4] for row in self._derived())

    @property
    def lifetime_errors(self) -> tuple[Number | None, ...]:
        return tuple(row[5] for row in self._derived())

    @property
    def residuals(self) -> np.ndarray:
        """The values less the fit, in float64 and in the shape of the values; NaN where one was left out."""
        samples = self._problem.samples
        fitted = np.transpose([own._at(samples.elapsed) for own in self._channels()])
        residuals = samples.table(samples.values) * 2.0**samples.scale - fitted
        return residuals if samples.channels else residuals[:, 0]

    def _channels(self) -> list[Self]:
        """Return, for each channel, the fit with that channel's amplitudes alone."""
        count = self._problem.samples.channels
        columns = (
            [tuple(row[c] for row in rows) for rows in (self.amplitudes, self.amplitude_errors)]
            for c in range(count)
        )
        return [replace(self, amplitudes=a, amplitude_errors=e) for a, e in columns] or [self]

    @public
    def __call__(self, *point: NumberLike | Numbers, digits: int | None = None) -> Number:
        """Return the value at a time or an array of times. Channels give a tuple, or a last axis."""
        if not self._problem.samples.channels:
            return CallableResult.__call__(self, *point, digits=digits)
        source = self.evalf(digits) if digits else self
        values = [CallableResult.__call__(own, *point, digits=digits) for own in source._channels()]
        return np.stack(values, axis=-1) if isinstance(values[0], np.ndarray) else tuple(values)

    def _subject(self) -> str:
        present = self._problem.samples.present
        channels = f" in {present.shape[1]} channels" if present.shape[1] > 1 else ""
        return f"{self.order} term(s) from {present.any(axis=1).sum()} samples{channels}"

    def _held_bits(self) -> int:
        return max(53, super()._held_bits() if self.digits else 0)

    @public
    def evalf(self, digits: int = 15, subs: Substitutions = None) -> Self:
        """Return the fit with its minimum located to `digits` digits."""
        if checked_digits(digits) <= (self.digits or SHOWN_DIGITS):
            return replace(self, digits=digits)
        with np.errstate(all="ignore"):
            fit: Self = replace(self._problem, n=self.order).solve(digits, tuple(map(complex, self.rates)))
        return replace(
            fit, dropped=self.dropped, second_solution=self.second_solution, warnings=self.warnings
        )

    def _formula(self, point: Sequence[sympy.Expr]) -> sympy.Expr:
        lag = point[0] - self.origin
        if not self._real:
            pairs = zip(self.rates, self.amplitudes)
            return sympy.Add(*(to_sympy(a) * sympy.exp(to_sympy(r) * lag) for r, a in pairs))
        terms, samples = [], self._problem.samples
        with precision(self._held_bits() + 64):
            rates = [ball(r) for r in self.rates]
            rounding = RealBall((1, 14 - self._held_bits()))
            span = abs(enclose(samples.first) - enclose(self.origin)) + float(np.ptp(samples.elapsed))
            for r, a in zip(rates, map(ball, self.amplitudes)):
                paired = not r.imag.is_zero() and any(other == r.conjugate() for other in rates)
                if paired and r.imag < 0:
                    continue
                a *= 2 if paired else 1
                parts = [(a.real, abs(a)), (-a.imag, abs(a)), (r.real, 1 / span), (r.imag, RealBall(0))]
                kept = (
                    sympy.S.Zero if abs(x) <= rounding * size else to_sympy(to_mp(x)) for x, size in parts
                )
                cosine, sine, growth, frequency = kept
                wave = cosine * sympy.cos(frequency * lag) + sine * sympy.sin(frequency * lag)
                terms.append(sympy.exp(growth * lag) * wave)
        return sympy.Add(*terms)

    @public
    def as_expr(self, t: Variable = "t") -> sympy.Expr | tuple[sympy.Expr, ...]:
        """Return the fit as a formula in t, or one for each channel: with cosines, if the data are real."""
        formulas = tuple(own._formula([argument(t, "t")]) for own in self._channels())
        return formulas if self._problem.samples.channels else formulas[0]

    def _values(self, points: Sequence[Sequence[sympy.Expr]]) -> list[Ball]:
        lags = enclose_all(point[0] - self.origin for point in points)
        terms = [(ball(r), ball(a)) for r, a in zip(self.rates, self.amplitudes)]
        sums = [sum((a * (r * lag).exp() for r, a in terms), Ball(0)) for lag in lags]
        return [Ball(z.real) if self._real and lag.imag.is_zero() else z for z, lag in zip(sums, lags)]

    def _floats(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        with precision(256):
            first = enclose(self._problem.samples.first).real
            return self._at(coordinates[0] - float(first) - float(first - float(first)))

    def _at(self, elapsed: np.ndarray) -> np.ndarray:
        """Return the values at these times after the first. Terms are scaled so as not to overflow."""
        samples, total = self._problem.samples, np.zeros(len(elapsed), complex)
        with precision(256), np.errstate(all="ignore"):
            start = enclose(samples.first) - enclose(self.origin)
            for r, a in zip(map(ball, self.rates), map(ball, self.amplitudes)):
                peak = float(samples.elapsed.max() if r.real > 0 else samples.elapsed.min())
                total += complex(a * (r * (start + peak)).exp()) * np.exp(complex(r) * (elapsed - peak))
        return total.real if self._real else total
