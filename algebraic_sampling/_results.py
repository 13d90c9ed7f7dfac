"""What every result and every derived formula offers: printing, export, evaluation and a cross-check."""

from __future__ import annotations

import functools
import math
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeVar

import mpmath
import sympy

from ._limits import MAX_DIGITS, checked_digits, optional_digits, quoted
from ._records import Record, leaves, map_leaves, refill, same_shape
from .arithmetic.balls import Number, ascending, ball, log2_size, supported_digits, to_sympy
from .arithmetic.formulas import accurate_ball, approximate, is_rigorous, mpmath_values, vanishes
from .arithmetic.lambdified import Lambdified, entries, lambdify
from .arithmetic.measurements import Measurements
from .arithmetic.precision import bits_for, digits_in, precision, public
from .arithmetic.scalars import parameter
from .errors import AccuracyWarning, InputError, PrecisionError, SamplingError
from .io import storage
from .io.decimals import bound_text
from .io.latex import report_latex
from .io.plots import finish, new_axes
from .io.reports import Entry, Report
from .io.text import expression_text, report_text

R = TypeVar("R", bound="Result")
Substitutions = Mapping[Any, Any] | None
_MOST_RENDERED = 50_000  # characters of LaTeX


def parameters_in(value: Any) -> set[sympy.Symbol]:
    """Return the symbols in nested tuples and records, apart from each record's own `variables`."""
    if isinstance(value, Record):
        return parameters_in(tuple(value._fields().values())) - set(getattr(value, "variables", ()))
    if isinstance(value, tuple):
        return set().union(*map(parameters_in, value))
    return set(value.free_symbols) if isinstance(value, sympy.Basic) else set()


class Printable(Record):
    """An immutable value that prints as text, LaTeX and JSON."""

    _exported: ClassVar[tuple[str, ...]] = ()  # the attributes that JSON shows
    _exported_digits: ClassVar[int | None] = None

    def _title(self) -> str:
        raise NotImplementedError

    def _report(self) -> Report:
        raise NotImplementedError

    def _paper_report(self) -> Report:
        """Return the report for LaTeX, which has no title line to say what it is."""
        return self._report()

    def _lines(self) -> list[str]:
        return report_text(self._report())

    def _summary(self) -> dict[str, Any]:
        return {
            name: storage.readable(getattr(self, name), None, self._exported_digits)[0]
            for name in self._exported
        }

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._title()}>"

    @public
    def __str__(self) -> str:
        return "\n".join(
            [f"{type(self).__name__}: {self._title()}", *(f"  {line}" for line in self._lines())]
        )

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle in the JSON form where there is one: SymPy would simplify every formula anew."""
        try:
            return storage.decode, (storage.encode(self),)
        except InputError:
            return self._from_fields, (self._fields(),)

    def _repr_latex_(self) -> str | None:
        """Return what Jupyter renders; nothing if that would stall the browser, so that it shows `repr`."""
        tex = self.latex()
        return f"$\\displaystyle {tex}$" if len(tex) <= _MOST_RENDERED else None

    @public
    def latex(
        self,
        names: Mapping[Any, str] | None = None,
        *,
        digits: int | None = None,
        environment: str = "aligned",
    ) -> str:
        """Return math-mode LaTeX. `names` renames letters, as in {"x": "xi"}; `digits` shortens numbers.

        With the `environment` "align*" it is a display of its own instead, which can run over several pages.
        """
        return self._typeset(self._paper_report(), names, digits, environment)

    @staticmethod
    def _typeset(report: Report, names: Any, digits: int | None, environment: str = "aligned") -> str:
        limits = [d for d in (report.digits, optional_digits(digits)) if d]
        return report_latex(report._replace(digits=min(limits, default=None)), names, environment)

    @public
    def to_json(self) -> str:
        """Return a JSON document of format 1, which `from_json` restores without loss."""
        return storage.to_json(self, self._summary())

    def _symbols(self) -> set[sympy.Symbol]:
        return parameters_in(self)

    def _values_of(self, subs: Substitutions) -> dict[sympy.Symbol, sympy.Expr]:
        """Read `subs`, whose keys are symbols or their names, and require a value for every parameter."""
        if not isinstance(subs or {}, Mapping):
            raise InputError(f"subs must map symbols to numbers, not {quoted(subs)}")
        given = {str(key): parameter(value, f"subs[{key}]") for key, value in (subs or {}).items()}
        symbols = self._symbols()
        if missing := sorted({symbol.name for symbol in symbols} - set(given)):
            raise InputError(f"values are needed for {', '.join(missing)}: pass subs={{{missing[0]}: ...}}")
        return {symbol: given[symbol.name] for symbol in symbols}

    def _substituted(self, subs: Substitutions) -> Self:
        values = self._values_of(subs)
        for condition in getattr(self, "conditions", ()):
            difference = (condition.lhs - condition.rhs).xreplace(values)
            holds = not vanishes(difference) if condition.rel_op == "!=" else condition.xreplace(values)
            if not holds:
                raise InputError(
                    f"these values break the condition {expression_text(condition)}, under which the result "
                    "holds: put them into the data and solve again"
                )
        if not values:
            return self
        done: Self = map_leaves(lambda e: e.xreplace(values) if isinstance(e, sympy.Basic) else e, self)
        return done._from_fields(done._fields() | {"conditions": ()})


@dataclass(frozen=True, repr=False)
class CrossCheck(Printable):
    """An exact answer, the answer of an independent numeric computation, and the digits they share."""

    exact: Any
    numeric: Any
    digits: int
    requested: int

    _exported = ("digits", "requested", "ok")

    @property
    def ok(self) -> bool:
        """Whether they agree on all the digits that were asked for."""
        return self.digits >= self.requested

    def __bool__(self) -> bool:
        return self.ok

    def _title(self) -> str:
        return f"{'agree' if self.ok else 'FAILED: agree only'} on {self.digits} of {self.requested} digits"

    def _report(self) -> Report:
        return Report([[Entry("digits", "", self.digits), Entry("requested", "", self.requested)]])


def cross_checked(exact: Any, numeric: Any, digits: int, pairs: tuple[Any, Any] | None = None) -> CrossCheck:
    """Compare nested tuples of numbers: relatively, or absolutely where the exact one is zero."""
    first, second = pairs or (exact, numeric)
    agreed = digits if same_shape(first, second) else 0
    with precision(bits_for(digits) + 64):
        for a, b in zip(map(ball, leaves(first)), map(ball, leaves(second))):
            gap = log2_size(a - b) - (0 if a.is_zero() else log2_size(a))
            agreed = agreed if gap == -math.inf else min(agreed, max(0, digits_in(-min(gap, 0))))
    return CrossCheck(exact, numeric, agreed, digits)


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(Printable):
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
    _views: ClassVar[dict[str, str]] = {}  # the same for properties that JSON shows too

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
        kinds = sympy.Expr | int if self._is_exact else sympy.Expr | int | float | mpmath.mpf | mpmath.mpc
        if not (
            self.guarantee in ("exact", "proved", "estimated")
            and (self.digits is None or 0 < self.digits <= 2 * MAX_DIGITS)
            and (isinstance(self._problem, Record) or not values)
            and same_shape(values, errors)
            and (not self._termwise or len(set(map(len, values))) == 1)
            and all(isinstance(value, kinds) for value in leaves(values))
        ):
            raise InputError(f"the fields of {type(self).__name__} do not belong together")

    def _subject(self) -> str:
        raise NotImplementedError

    def _title(self) -> str:
        to_digits = f" to {self.digits} digits" if self.digits and self.guarantee == "proved" else ""
        return f"{self._subject()}, {self.guarantee}{to_digits}"

    def _lines(self) -> list[str]:
        return super()._lines() + [f"warning: {warning}" for warning in self.warnings]

    def _summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"guarantee": self.guarantee}
        for name, errors in (self._measured | self._views).items():
            pair = storage.readable(getattr(self, name), getattr(self, errors), self.digits)
            summary |= {key: texts for key, texts in zip((name, errors), pair) if not key.startswith("_")}
        noise = [bound_text(bound) for bound in self.noise]
        return summary | super()._summary() | {"noise": noise, "warnings": list(self.warnings)}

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
        cannot gain any.
        """
        digits = checked_digits(digits)
        if self._is_exact:
            exact = self._substituted(subs)
            values = leaves(exact._parameters())
            guarantee = "proved" if is_rigorous(values) and self.guarantee == "exact" else "estimated"
            return exact._with(approximate(values, digits), guarantee=guarantee, digits=digits)._sorted()
        if self._measured and self._problem.measurements.noise is None and digits > (self.digits or 0):
            solved: Self = self._problem.solve(digits)
            return solved
        return (
            replace(self, digits=min(digits, self.digits or digits)) if digits <= self._supported() else self
        )

    @public
    def cross_check(self, digits: int = 50, subs: Substitutions = None) -> CrossCheck:
        """Round the data in mpmath, solve them anew on the numeric path, and compare with this result."""
        digits = checked_digits(digits)
        if self.guarantee != "exact":
            raise InputError(f"only an exact result has a cross-check, and this one is {self.guarantee}")
        exact = self.evalf(digits + 3, subs)
        problem, failure, check = exact._problem, "the data support too few digits", None
        for attempt in range(7):
            data = problem.measurements.rounded(digits + 10 + (digits + 20) * (2**attempt - 1))
            try:
                numeric = replace(problem, measurements=data).solve(None)
            except SamplingError as error:
                failure = str(error)
                continue
            settled = (
                check is not None and cross_checked(check.numeric._parameters(), numeric._parameters(), 5).ok
            )
            check = cross_checked(exact, numeric, digits, exact._compared(numeric))
            if check.ok or (settled and attempt > 1 and numeric._supported() > digits):
                break
        if check is None:
            raise PrecisionError(f"the numeric path found no solution to compare with: {failure}")
        return check

    def _compared(self, other: Self) -> tuple[Any, Any]:
        return self._parameters(), other._parameters()

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError

    @public
    def plot(self, ax: Any = None) -> Any:
        """Draw the result on matplotlib axes, new ones by default, and return them."""
        return self._plotted(ax, self._draw)

    def _plotted(self, ax: Any, draw: Callable[[Any], None]) -> Any:
        if symbols := self._symbols():
            raise InputError(
                f"{min(symbols, key=str)} has no value to draw: plot evalf(15, subs={{...}}) instead"
            )
        if not (ax is None or hasattr(ax, "set_title")):
            raise InputError(f"ax must be matplotlib axes, not {quoted(ax)}")
        ax = new_axes() if ax is None else ax
        draw(ax)
        finish(ax, self._title())
        return ax

    def _in_sympy(self) -> Callable[[Number], sympy.Expr]:
        """Return the conversion of parameters to SymPy, in Floats that all have one precision."""
        return functools.partial(to_sympy, bits=53 if self._is_exact else self._held_bits())

    def _held_bits(self) -> int:
        """Return the precision at which to compute from the numeric parameters."""
        supported = self._supported()
        return bits_for(max(16, self.digits or 0, supported if math.isfinite(supported) else 0)) + 16


class Formula(Printable):
    """An exact derivation, which can be turned into an mpmath function."""

    def _formula(self) -> Any:
        raise NotImplementedError

    @public
    def lambdify(self, *variables: Any, digits: int = 50) -> Lambdified:
        """Return the formula as an mpmath function of `variables`: by default, of its symbols by name."""
        return lambdify(self._formula(), variables, digits)

    def _evaluated(
        self, digits: int, subs: Substitutions
    ) -> tuple[dict[sympy.Symbol, sympy.Expr], tuple[Number, ...]]:
        """Return the symbols' values, and the formula's entries at them from the lambdified path."""
        values = self._values_of(subs)
        return values, tuple(mpmath_values(entries(self._formula()), values, checked_digits(digits) + 3))


def zero_errors(values: Any) -> Any:
    """Return the errors of exact parameters."""
    return map_leaves(lambda _: sympy.S.Zero, values)


def exact_order(points: Sequence[Sequence[Number]]) -> list[int]:
    """Return the indices that sort points, exact or numeric; points with symbols are sorted by their form."""
    if any(getattr(x, "free_symbols", None) for point in points for x in point):
        return sorted(range(len(points)), key=lambda j: sympy.default_sort_key(tuple(points[j])))
    if all(isinstance(x, sympy.Rational) for point in points for x in point):
        return sorted(range(len(points)), key=lambda j: tuple(points[j]))
    digits = 40
    while True:
        balls = [
            [accurate_ball(x, digits) if isinstance(x, sympy.Basic) else ball(x) for x in p] for p in points
        ]
        order = ascending(balls)
        ties = any(all(a.overlaps(b) for a, b in zip(balls[i], balls[j])) for i, j in zip(order, order[1:]))
        if not ties or digits > 20_000:
            return order
        digits *= 8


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
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    for message in result.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=level)
    return result
