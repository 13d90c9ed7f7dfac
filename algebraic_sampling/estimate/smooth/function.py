"""A piecewise-smooth function, rebuilt from its jumps and its Fourier coefficients."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ...arithmetic.balls.arrays import ball_array, product
from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import (
    Ball,
    BallPolynomial,
    Number,
    RealBall,
    ball,
    log2_size,
    to_float,
    to_mp,
    upper_mp,
)
from ...arithmetic.precision import precision, public, working_bits
from ...errors import InputError
from ...inputs.scalars import argument
from ...inputs.types import Variable
from ...results.callable import CallableResult
from .sampling import bernoulli_coefficients


@dataclass(frozen=True, repr=False, kw_only=True)
class PiecewiseSmoothFunction(CallableResult):
    """A periodic function: Bernoulli polynomials that carry its jumps, plus the Fourier sum of the rest.

    `jump_sizes[j][l]` is the l-th derivative just right of `jumps[j]` less that just left of it, for l up to
    `order`. `value_error` estimates the error of the values away from the jumps, and `unseen_jump` the
    largest further jump that the data could hide there. `notes` say what the errors assume.
    """

    jumps: tuple[Number, ...]
    jump_sizes: tuple[tuple[Number, ...], ...]
    jump_errors: tuple[Number, ...]
    jump_size_errors: tuple[tuple[Number, ...], ...]
    value_error: Number
    order: int
    period: sympy.Expr
    _real: bool
    unseen_jump: Number | None = None
    notes: tuple[str, ...] = ()
    _unjoined: tuple[tuple[Number, tuple[Number, ...]], ...] = ()  # the fitted jumps, where `joined` acted

    _measured = {"jumps": "jump_errors", "jump_sizes": "jump_size_errors"}
    _termwise = True

    def _subject(self) -> str:
        return f"{len(self.jumps)} jump(s), order {self.order}"

    def _held_bits(self) -> int:
        return int(max(53, 16 - log2_size(ball(self.value_error)))) if self.value_error else 53

    def _parts(self) -> tuple[list[tuple[Ball, BallPolynomial]], list[Ball]]:
        """Return each jump's position and polynomial, in periods, and the coefficients of the rest."""
        period, rest, singular = enclose(self.period), self._problem.series(), []
        ks = np.arange(len(rest)) - len(rest) // 2
        terms_at = bernoulli_coefficients(ks, self.order, self._problem.samples)
        for x, sizes in self._unjoined or zip(self.jumps, self.jump_sizes):
            place, scaled = ball(x) / period, [ball(a) * period**l for l, a in enumerate(sizes)]
            total = BallPolynomial([])
            for n, a in enumerate(scaled, 1):
                bernoulli = [Ball(RealBall.bernoulli(n - i)) * math.comb(n, i) for i in range(n + 1)]
                total += BallPolynomial(bernoulli) * (-a / math.factorial(n))
            singular.append((place, total))
            phases = ball_array([(-2 * int(k) * place).exp_pi_i() for k in ks])
            own = product(terms_at, ball_array(scaled)) * phases
            rest = [c - term for c, term in zip(rest, own)]
        return singular, rest

    def _bits(self) -> int:
        """Return a precision at which large high derivatives cancel against the Fourier sum without loss."""
        period = log2_size(enclose(self.period))
        sizes = [log2_size(ball(a)) + l * period for row in self.jump_sizes for l, a in enumerate(row)]
        return max(working_bits(), self._held_bits()) + int(max([0, *sizes])) + 32

    def _values(self, points: Sequence[Sequence[sympy.Expr]]) -> list[Ball]:
        with precision(self._bits()):
            singular, rest = self._parts()
            block = math.isqrt(len(rest)) + 1  # Horner's rule on long polynomials would widen the balls
            parts, values = [BallPolynomial(rest[i : i + block]) for i in range(0, len(rest), block)], []
            for t in enclose_all(x / self.period for (x,) in points):
                if not t.imag.is_zero():
                    raise InputError("the function has values at real points only")
                with precision(working_bits() + 2 * block):
                    blocks = BallPolynomial([p((2 * t).exp_pi_i()) for p in parts])
                    total = blocks((2 * block * t).exp_pi_i()) * (-2 * (len(rest) // 2) * t).exp_pi_i()
                total += sum(p(t - place - (t - place).real.upper().floor().mid()) for place, p in singular)
                values.append(Ball(total.real) if self._real else total)
            return values

    def _floats(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        with precision(self._bits()):
            singular, rest = self._parts()
            polynomials = [np.array([complex(c) for c in p.coeffs()[::-1]]) for _, p in singular]
            waves, period = np.array([complex(c) for c in rest]), float(enclose(self.period).real)
        size = np.abs([complex(c) for c in self._problem.series()]).sum()
        rounding = 1e-16 * sum(np.abs(p).sum() for p in polynomials)
        if not rounding <= max(1e-15 * size, float(self.value_error) / 10):
            return super()._floats(coordinates)
        t, top = coordinates[0] / period, len(rest) // 2
        z = np.exp(2j * np.pi * t)
        total = np.polyval(waves[top:][::-1], z) + np.polyval(waves[:top], z.conj()) * z.conj()
        total += sum(np.polyval(p, (t - float(x.real)) % 1) for (x, _), p in zip(singular, polynomials))
        return total.real if self._real else total

    def _formula(self, point: Sequence[sympy.Expr]) -> sympy.Expr:
        t = point[0] / self.period
        with precision(bits := self._bits()):
            singular, rest = self._parts()
            top = len(rest) // 2
            saws = [(sympy.frac(t - to_float(place, bits)), p.coeffs()) for place, p in singular]
            terms = [(c, saw**i) for saw, coefficients in saws for i, c in enumerate(coefficients)]
            for k in range(top + 1):
                right, left, angle = rest[top + k], rest[top - k] if k else 0, 2 * sympy.pi * k * t
                terms += [(right + left, sympy.cos(angle)), (Ball(0, 1) * (right - left), sympy.sin(angle))]
            return sympy.Add(*(to_float(Ball(c.real) if self._real else c, bits) * f for c, f in terms))

    @public
    def as_expr(self, x: Variable = "x") -> sympy.Expr:
        """Return the reconstruction as a formula, with one term for each frequency."""
        return self._formula([argument(x, "x")])


def joined(found: PiecewiseSmoothFunction, samples: int) -> PiecewiseSmoothFunction:
    """Report the two steps on either side of one sample as one jump: that sample fell on the jump."""
    period, bits = enclose(found.period).real, found._held_bits() + 12
    rows = [*zip(found.jumps, found.jump_errors, found.jump_sizes, found.jump_size_errors)]
    for left, right in list(itertools.pairwise(rows + rows[:1])) if len(rows) > 1 else ():
        gap = (ball(right[0]) - ball(left[0])).real + (period if right[0] < left[0] else 0)
        sizes = [ball(a) + ball(b) for a, b in zip(left[2], right[2])]
        onward = abs(sizes[0]) > max(abs(ball(row[2][0])) for row in (left, right))
        if gap < 1.5 * period / samples and onward and left in rows and right in rows:
            error = ball(max(left[1], right[1])).real
            middle = ball(left[0]).real + gap / 2
            middle = -period / 2 if middle + error > period / 2 else middle
            errors = tuple(upper_mp(ball(a) + ball(b)) for a, b in zip(left[3], right[3]))
            one = (to_mp(middle, bits), upper_mp(error), tuple(to_mp(a, bits) for a in sizes), errors)
            rows = [*(row for row in rows if row not in (left, right)), one]
    if len(rows) == len(found.jumps):
        return found
    names = ("jumps", "jump_errors", "jump_sizes", "jump_size_errors")
    fields: dict[str, Any] = dict(zip(names, zip(*rows)))
    return replace(found, **fields, _unjoined=tuple(zip(found.jumps, found.jump_sizes)))._sorted()
