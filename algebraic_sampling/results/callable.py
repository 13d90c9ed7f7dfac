"""Results that are functions: callable on numbers, on arrays and on symbols."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from .._support.limits import is_list, optional_digits
from ..arithmetic.balls.formulas import enclose_all, evaluated
from ..arithmetic.balls.numbers import Ball, Number
from ..arithmetic.precision import Imprecise, public, with_enough_precision
from ..errors import InputError
from ..inputs.scalars import read_scalar
from ..inputs.types import NumberLike, Numbers
from .result import Result


@dataclass(frozen=True, repr=False, kw_only=True)
class CallableResult(Result):
    """A result that can be evaluated."""

    @property
    def _dimension(self) -> int:
        return 1

    def _formula(self, point: Sequence[sympy.Expr]) -> sympy.Expr:
        """Return the value at a point, or at symbols, as a SymPy expression."""
        raise NotImplementedError

    def _values(self, points: Sequence[Sequence[sympy.Expr]]) -> list[Ball]:
        """Return the values at the working precision."""
        return enclose_all(map(self._formula, points))

    def _floats(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """Return the values at many real points, to the accuracy of float64."""
        points = [[sympy.Rational(float(c)) for c in point] for point in zip(*coordinates)]

        def compute() -> np.ndarray:
            values = self._values(points)
            floats = np.array([complex(value) for value in values], dtype=complex)
            finite = np.isfinite(floats)
            if max((float(v.rad()) for v, ok in zip(values, finite) if ok), default=0) > 1e-18 * np.abs(
                floats[finite]
            ).max(initial=1e-200):
                raise Imprecise
            return (
                floats
                if np.any(np.abs(floats.imag) > 1e-15 * np.abs(floats[finite]).max(initial=0))
                else floats.real
            )

        return with_enough_precision(compute, 128, "evaluate the function")

    @public
    def __call__(self, *point: NumberLike | Numbers, digits: int | None = None) -> Number:
        """Return the value at a point: exact if the result and the point are, else an mpmath number.

        Arrays give a NumPy array, and symbols a formula. In several variables, pass each coordinate.
        """
        if len(point) == 1 < self._dimension and isinstance(point[0], tuple):
            point = tuple(point[0])
        if len(point) != self._dimension:
            raise InputError(f"this function has {self._dimension} variable(s), and {len(point)} were given")
        if any(map(is_list, point)):
            arrays = np.broadcast_arrays(*map(_real_array, point))
            with np.errstate(all="ignore"):
                return self._floats([array.ravel() for array in arrays]).reshape(arrays[0].shape)
        scalars, digits = [read_scalar(c, "the point") for c in point], optional_digits(digits)
        exact = [scalar.value for scalar in scalars]
        if any(c.free_symbols for c in exact) or (
            self._is_exact and not digits and (self._symbols() or all(s.exact for s in scalars))
        ):
            return self._formula(exact)
        bits = max(53, *(s.bits for s in scalars)) if self._is_exact else self._held_bits()
        source = self.evalf(digits) if digits and not self._is_exact else self
        return evaluated(lambda: source._values([exact]), digits, bits)[0]


def _real_array(coordinate: Any) -> np.ndarray:
    array = np.asarray(coordinate)
    if array.dtype.kind not in "iuf":
        values = enclose_all(read_scalar(entry, "a point").value for entry in array.ravel().tolist())
        array = np.array([float(z.real) if z.imag.is_zero() else np.nan for z in values]).reshape(array.shape)
    if not np.isfinite(array).all():
        raise InputError("the points of an array must be real and finite")
    return array.astype(float)
