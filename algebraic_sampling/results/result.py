"""The base of recovered signals: their parameters, errors, guarantee and warnings."""

from __future__ import annotations

import contextlib
import functools
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import mpmath
import sympy

from .._support.limits import MAX_DIGITS, checked_digits
from .._support.records import Record, leaves, map_leaves, refill, same_shape
from ..arithmetic.balls.formulas import approximate, around, exact_order, is_rigorous
from ..arithmetic.balls.numbers import Ball, Number, supported_digits, to_sympy
from ..arithmetic.decisions import admits
from ..arithmetic.precision import bits_for, precision, public
from ..errors import AccuracyWarning, InputError, SamplingError
from ..inputs.measurements import Measurements
from .cross_check import Checkable
from .printable import Substitutions, parameters_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

R = TypeVar("R", bound="Result")


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(Checkable):
    """A recovered signal.

    `guarantee` is "exact", "proved" (the truth lies within the errors, for all data within `noise`) or
    "estimated" (to first order). `warnings` repeats what the data left open.
    """

    guarantee: str
    digits: int | None = None
    warnings: tuple[str, ...] = ()
    _problem: Any = None  # has `measurements` and `solve(digits)`

    _measured: ClassVar[dict[str, str]] = {}  # each field of parameters, and the field of its errors
    _termwise: ClassVar[bool] = False

    @property
    def noise(self) -> tuple[Number, ...]:
        """The bound on each measurement's error that the result assumes."""
        if self._problem is None:
            return ()
        measurements: Measurements = self._problem.measurements
        return measurements.noise or (sympy.S.Zero,) * len(measurements)

    @property
    def _is_exact(self) -> bool:
        """Whether the parameters are SymPy expressions."""
        return self.guarantee == "exact"

    def _check_restored(self) -> None:
        values, errors = self._parameters(), self._errors()
        kinds = sympy.Expr if self._is_exact else sympy.Expr | int | float | mpmath.mpf | mpmath.mpc
        if not (
            self.guarantee in ("exact", "proved", "estimated")
            and (self.digits is None or 0 < self.digits <= 2 * MAX_DIGITS)
            and (isinstance(self._problem, Record) or not values)
            and same_shape(values, errors)
            and (not self._termwise or len(set(map(len, values))) == 1)
            and all(isinstance(value, kinds) and not isinstance(value, bool) for value in leaves(values))
            and are_errors(leaves(errors))
            and (self._is_exact or not (parameters_in(values) or sympy.nan in leaves(values)))
        ):
            raise InputError(f"the fields of {type(self).__name__} do not belong together")

    def _subject(self) -> str:
        raise NotImplementedError

    def _title(self) -> str:
        to_digits = f" to {self.digits} digits" if self.digits and self.guarantee == "proved" else ""
        return f"{self._subject()}, {self.guarantee}{to_digits}"

    def _parameters(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in self._measured)

    def _errors(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in self._measured.values())

    def _with(self, pairs: Sequence[tuple[Number, Number]], **changes: Any) -> Self:
        """Return the result with these (value, error) for its parameters."""
        values = refill(self._parameters(), (value for value, _ in pairs))
        errors = refill(self._parameters(), (error for _, error in pairs))
        fields = dict(zip(self._measured, values)) | dict(zip(self._measured.values(), errors))
        return replace(self, **fields, **changes)

    def _sorted(self) -> Self:
        """Sort the terms by their first parameter, if the measured fields are lists of terms."""
        if not self._termwise:
            return self
        order = exact_order([leaves(point) for point in self._parameters()[0]])
        names = [*self._measured, *self._measured.values()]
        changes: dict[str, Any] = {name: tuple(getattr(self, name)[j] for j in order) for name in names}
        return replace(self, **changes)

    def _supported(self) -> float:
        """Return the digits that the worst parameter has; one that may be zero counts absolutely."""
        pairs = zip(leaves(self._parameters()), leaves(self._errors()))
        return min(
            (supported_digits(0 if supported_digits(v, e) < 0 else v, e) for v, e in pairs), default=math.inf
        )

    @public
    def evalf(self, digits: int = 15, subs: Substitutions = None) -> Self:
        """Return the result in mpmath numbers with `digits` digits, its symbols replaced as `subs` says.

        A numeric result of exact data is solved again if it has too few digits. One of inexact data
        cannot gain any. With `subs` the terms keep the numbering of the formulas.
        """
        digits = checked_digits(digits)
        if self._is_exact:
            exact = self._substituted(subs)
            values = leaves(exact._parameters())
            guarantee = "proved" if is_rigorous(values) and self.guarantee == "exact" else "estimated"
            numeric = exact._with(approximate(values, digits), guarantee=guarantee, digits=digits)
            if broken := _broken_assumption(self._values_of(subs)):
                return numeric._confirmed_anew(digits, broken)
            return numeric if self._symbols() else numeric._sorted()
        if self._measured and self._problem.measurements.noise is None and digits > (self.digits or 0):
            solved: Self = self._problem.solve(digits)
            return solved
        return (
            replace(self, digits=min(digits, self.digits or digits)) if digits <= self._supported() else self
        )

    def _confirmed_anew(self, digits: int, broken: str) -> Self:
        """Return values that the derivation does not vouch for, if solving their own data gives them too."""
        if not hasattr(self._problem, "solve"):
            warning = f"{broken}, so the formulas may not hold: put the values into the data"
            return announced(replace(self, guarantee="estimated", warnings=(*self.warnings, warning)))
        with contextlib.suppress(SamplingError), precision(bits_for(digits) + 64):
            pair = self._sorted(), self._problem.solve(digits + 5)._sorted()
            mine, theirs = (map(around, leaves(r._parameters()), leaves(r._errors())) for r in pair)
            if same_shape(*(r._parameters() for r in pair)) and all(map(Ball.overlaps, mine, theirs)):
                return self
        raise InputError(
            f"{broken}, and solving anew does not confirm the formulas: put the values into the data"
        )

    @public
    def script(self) -> str:
        """Return a Python file that solves this problem anew, and imports nothing but mpmath.

        It holds the data, the derived formulas and the mpmath solver. Its function
        `solve(data, digits=50, **parameters)` returns a dict under the names of this result's attributes.
        """
        from ..recover.in_mpmath import script

        return script(self)

    def _compared(self, other: Self) -> tuple[Any, Any]:
        return self._parameters(), other._parameters()

    @public
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result on matplotlib axes, new ones by default, and return them."""
        return self._view().plot(ax)

    def _in_sympy(self) -> Callable[[Number], sympy.Expr]:
        """Return the conversion of parameters to SymPy, in Floats that all have one precision."""
        return functools.partial(to_sympy, bits=53 if self._is_exact else self._held_bits())

    def _held_bits(self) -> int:
        """Return the precision at which to compute from the numeric parameters."""
        supported = self._supported()
        return bits_for(max(16, self.digits or 0, supported if math.isfinite(supported) else 0)) + 16


def _broken_assumption(values: Mapping[sympy.Symbol, sympy.Expr]) -> str | None:
    """Name a value that its symbol's assumptions exclude. Conditions that those settled are not listed."""
    for symbol, value in sorted(values.items(), key=str):
        if not admits(symbol, value):
            return f"{symbol} = {value} breaks the assumptions on {symbol}"
    return None


def are_errors(values: Iterable[Any]) -> bool:
    """Tell whether these restored values can be bounds on errors."""
    return not any(isinstance(e, bool | tuple) or (isinstance(e, mpmath.mpf) and e < 0) for e in values)


def zero_errors(values: Any) -> Any:
    """Return the errors of exact parameters."""
    return map_leaves(lambda _: sympy.S.Zero, values)


def with_shortfall(result: R, digits: int | None) -> R:
    """Add a warning to a result that lacks the digits asked."""
    if not digits or result.guarantee == "exact" or (supported := result._supported()) >= digits:
        return result
    shortfall = f"{digits} digits were asked for, and the data support {math.floor(max(supported, 0))}"
    return replace(result, warnings=(*result.warnings, f"{shortfall}: give exact or more precise data"))


def announced(result: R, digits: int | None = None) -> R:
    """Issue the result's warnings from the caller's line."""
    result = with_shortfall(result, digits)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("algebraic_sampling."):
        frame, level = frame.f_back, level + 1
    for message in result.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=level)
    return result


def nonzero_conditions(expressions: Sequence[sympy.Expr]) -> tuple[sympy.Basic, ...]:
    """Return the conditions that these expressions are not zero, each once."""
    distinct = {-e if e.could_extract_minus_sign() else e for e in expressions}
    return tuple(sympy.Ne(e, 0, evaluate=False) for e in sorted(distinct, key=sympy.default_sort_key))
