"""The result of a least-squares fit of exponentials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import sympy

from ..._support.limits import checked_digits
from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, Number, RealBall, ball, to_mp, to_sympy
from ...arithmetic.precision import precision, public
from ...inputs.scalars import argument
from ...results.callable import CallableResult
from ...results.printable import Substitutions

SHOWN_DIGITS = 12


@dataclass(frozen=True, repr=False, kw_only=True)
class ExponentialFit(CallableResult):
    """The least-squares sum_j a_j exp(r_j (t - origin)), with a standard deviation for each parameter.

    Rates are sorted by real, then imaginary part. Text and JSON show the minimum to 12 digits, or to
    `digits`, so that it can be compared with another program's; LaTeX rounds to the deviations.
    """

    rates: tuple[Number, ...]
    amplitudes: tuple[Number, ...]
    rate_errors: tuple[Number, ...]
    amplitude_errors: tuple[Number, ...]
    residual_sum_of_squares: Number
    degrees_of_freedom: int
    _real: bool

    _measured = {"rates": "rate_errors", "amplitudes": "amplitude_errors"}

    @property
    def origin(self) -> sympy.Expr:
        """The time at which each term equals its amplitude."""
        return self._problem.origin

    @property
    def order(self) -> int:
        """The number of terms."""
        return len(self.rates)

    def _subject(self) -> str:
        return f"{self.order} term(s) from {len(self._problem.samples.values)} samples"

    def _held_bits(self) -> int:
        return max(53, super()._held_bits() if self.digits else 0)

    @public
    def evalf(self, digits: int = 15, subs: Substitutions = None) -> Self:
        """Return the fit with its minimum located to `digits` digits."""
        if checked_digits(digits) <= (self.digits or SHOWN_DIGITS):
            return replace(self, digits=digits)
        with np.errstate(all="ignore"):
            refined: Self = replace(self._problem, n=self.order).solve(digits)
        return refined

    def _formula(self, point: Sequence[sympy.Expr]) -> sympy.Expr:
        lag = point[0] - self.origin
        if not self._real:
            pairs = zip(self.rates, self.amplitudes)
            return sympy.Add(*(to_sympy(a) * sympy.exp(to_sympy(r) * lag) for r, a in pairs))
        terms = []
        with precision(self._held_bits() + 64):
            rates = [ball(r) for r in self.rates]
            rounding = RealBall((1, 14 - self._held_bits()))
            span = abs(enclose(self._problem.samples.first) - enclose(self.origin)) + abs(
                self._problem.samples.elapsed[-1]
            )
            for r, a in zip(rates, map(ball, self.amplitudes)):
                paired = not r.imag.is_zero() and any(other == r.conjugate() for other in rates)
                if paired and r.imag < 0:
                    continue
                parts = [(a.real, abs(a)), (-a.imag, abs(a)), (r.real, 1 / span), (r.imag, 0)]
                cosine, sine, growth, frequency = (
                    sympy.S.Zero
                    if abs(part) <= rounding * size
                    else to_sympy(to_mp(part * (2 if paired and i < 2 else 1)))
                    for i, (part, size) in enumerate(parts)
                )
                wave = cosine * sympy.cos(frequency * lag) + sine * sympy.sin(frequency * lag)
                terms.append(sympy.exp(growth * lag) * wave)
        return sympy.Add(*terms)

    @public
    def as_expr(self, t: Any = "t") -> sympy.Expr:
        """Return the fitted function as a formula in t: with cosines and sines, if the data are real."""
        return self._formula([argument(t, "t")])

    def _values(self, points: Sequence[Sequence[sympy.Expr]]) -> list[Ball]:
        lags = enclose_all(point[0] - self.origin for point in points)
        terms = [(ball(r), ball(a)) for r, a in zip(self.rates, self.amplitudes)]
        sums = [sum((a * (r * lag).exp() for r, a in terms), Ball(0)) for lag in lags]
        return [Ball(z.real) if self._real and lag.imag.is_zero() else z for z, lag in zip(sums, lags)]

    def _floats(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        times, samples = coordinates[0], self._problem.samples
        total = np.zeros(len(times), complex)
        with precision(256):
            first = float(enclose(samples.first).real)
            for r, a in zip(map(ball, self.rates), map(ball, self.amplitudes)):
                peak = first + (samples.elapsed[-1] if r.real * samples.step > 0 else 0.0)
                total += complex(a * (r * (peak - enclose(self.origin))).exp()) * np.exp(
                    complex(r) * (times - peak)
                )
        return total.real if self._real else total
