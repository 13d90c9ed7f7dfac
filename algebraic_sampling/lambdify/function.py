"""A formula as a function of numbers. This file holds the package's one call of `sympy.lambdify`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import sympy

from .._support.deadline import OutOfTime, within
from .._support.limits import checked_digits, is_list, quoted
from ..arithmetic.balls.formulas import height
from ..arithmetic.precision import bits_for, public
from ..errors import InputError, PrecisionError
from ..inputs.scalars import read_scalar, variable
from ..inputs.types import NumberLike
from .printer import MpmathPrinter
from .standalone import algebraic
from .standalone.numerics import Imprecise, mp, plain, settled

_EVALF_SECONDS = 30
_NAMESPACE = {"mp": mp, "root_near": algebraic.root_near, "numbered_root": algebraic.numbered_root}


class NoValue(PrecisionError):
    """A formula does not settle on a number at these values, which as a rule are a pole of it."""


def entries(formula: Any) -> list[sympy.Expr]:
    """Return the expressions in a formula: one expression, or a matrix, dict or tuple of formulas."""
    if isinstance(formula, Mapping):
        formula = tuple(formula.values())
    if isinstance(formula, tuple | sympy.MatrixBase):
        return [entry for part in formula for entry in entries(part)]
    return [sympy.sympify(formula, strict=True)]


def symbols_of(formula: Any) -> tuple[sympy.Symbol, ...]:
    """Return the symbols of a formula, in alphabetical order."""
    found = {s for entry in entries(formula) for s in entry.free_symbols}
    return tuple(sorted(found, key=lambda s: (s.name, sympy.default_sort_key(s))))


def _shaped(formula: Any, values: Iterator[Any]) -> Any:
    if isinstance(formula, Mapping):
        return {key: _shaped(part, values) for key, part in formula.items()}
    if isinstance(formula, tuple):
        return tuple([_shaped(part, values) for part in formula])
    if isinstance(formula, sympy.MatrixBase):
        return mpmath.matrix([[next(values) for _ in range(formula.cols)] for _ in range(formula.rows)])
    return next(values)


def _by_sympy(part: sympy.Expr, values: Mapping[sympy.Symbol, Any]) -> Any:
    """Evaluate a function that the printer's table lacks."""

    def exactly(x: Any) -> sympy.Expr:
        real, imaginary = (sympy.Rational(*mpmath.libmp.to_rational(p._mpf_)) for p in (mp.re(x), mp.im(x)))
        return real + sympy.I * imaginary

    known = {symbol: exactly(values[symbol]) for symbol in part.free_symbols}
    try:
        parts = within(_EVALF_SECONDS, lambda: part.subs(known).evalf(mp.dps + 5).as_real_imag())
    except OutOfTime:
        parts = (None,)
    if not all(isinstance(number, sympy.Float | sympy.Rational) for number in parts):
        raise InputError(f"{quoted(part)} has no numerical value that could be found")
    return mp.mpc(*parts) if parts[1] else mp.mpf(parts[0])


@functools.lru_cache(maxsize=256)
def _compiled(expressions: tuple[sympy.Expr, ...], variables: tuple[sympy.Symbol, ...]) -> Callable[..., Any]:
    printer = MpmathPrinter(expressions, variables)
    callbacks = [printer.name(sympy.Dummy(), "foreign") for _ in printer.foreign]
    printer.names |= {part: f"{name}()" for part, name in zip(printer.foreign, callbacks)}
    shared = {e: sympy.Symbol(printer.shared(e)) for e in printer.assignments}
    labels = {e: sympy.Dummy() for e in shared}  # so that none is taken for a variable of the same name
    printer.names |= {labels[e]: symbol.name for e, symbol in shared.items()}
    function = sympy.lambdify(
        sympy.symbols([*printer.arguments, *callbacks]),
        [labels.get(e, e) for e in expressions],
        modules=[dict(_NAMESPACE)],
        printer=printer,
        use_imps=False,
        cse=lambda results: ([(labels[e], e) for e in shared], results),
        docstring_limit=0,
    )
    if not callbacks:
        return function

    def with_foreign_parts(*arguments: Any) -> Any:
        values = dict(zip(variables, arguments))
        return function(*arguments, *(functools.partial(_by_sympy, part, values) for part in printer.foreign))

    return with_foreign_parts


def compiled(formula: Any, variables: Sequence[sympy.Symbol] = ()) -> Callable[..., Any]:
    """Return a formula as a function of numbers of the solver's context `mp`, at its working precision."""
    function = _compiled(tuple(entries(formula)), tuple(variables))
    if isinstance(formula, tuple) and all(isinstance(part, sympy.Expr) for part in formula):
        return function
    return lambda *arguments: _shaped(formula, iter(function(*arguments)))


def mpmath_values(
    expressions: Sequence[sympy.Expr], values: Mapping[sympy.Symbol, sympy.Expr], digits: int
) -> list[Any]:
    """Evaluate lambdified formulas, raising the precision until two runs agree on `digits` digits."""
    function, arguments = compiled(tuple(expressions), list(values)), compiled(tuple(values.values()))

    def compute() -> Any:
        try:
            return function(*map(mp.convert, arguments()))
        except (ValueError, mpmath.libmp.NoConvergence) as error:  # mpmath met a pole
            raise (error if isinstance(error, InputError) else Imprecise) from None

    # Rounding can absorb a term in both runs, so they begin with the bits of the longest number.
    bits = bits_for(digits) + 64 + height([*expressions, *values.values()])
    try:
        return [plain(x) for x in settled(compute, digits, bits, 3 * bits_for(digits) + 200)[0]]
    except Imprecise as error:
        raise NoValue(f"could not evaluate the formula (is this a pole of it?): {error}") from None


@dataclass(frozen=True, repr=False)
class Lambdified:
    """Call it with a number for each of `variables`, in order or by name. It returns `digits` digits."""

    formula: Any
    variables: tuple[sympy.Symbol, ...]
    digits: int

    def __repr__(self) -> str:
        return f"<mpmath function of ({', '.join(map(str, self.variables))}), {self.digits} digits>"

    @public
    def __call__(self, /, *arguments: NumberLike, **named: NumberLike) -> Any:
        rest = [s.name for s in self.variables[len(arguments) :]]
        if unknown := sorted(set(named) - set(rest)):
            raise InputError(f"{self!r} has no argument {quoted(unknown[0])}, or was given it twice")
        if len(arguments) + len(named) != len(self.variables):
            raise InputError(
                f"{self!r} takes {len(self.variables)} arguments, not {len(arguments) + len(named)}"
            )
        given = [*arguments, *(named[name] for name in rest)]
        values = {s: read_scalar(value, str(s)).value for s, value in zip(self.variables, given)}
        return _shaped(self.formula, iter(mpmath_values(entries(self.formula), values, self.digits)))


def lambdify(formula: Any, variables: Sequence[Any], digits: int) -> Lambdified:
    """Return a formula as a function of `variables`; by default, of its symbols in alphabetical order."""
    symbols = symbols_of(formula)
    by_name = {s.name: s for s in symbols}
    if len(variables) == 1 and is_list(variables[0]):
        variables = list(variables[0])
    chosen = tuple(v if v in symbols else by_name.get(str(v)) or variable(v, "a variable") for v in variables)
    if missing := [s.name for s in symbols if chosen and s not in chosen]:
        raise InputError(f"the formula also depends on {', '.join(missing)}: name every variable")
    return Lambdified(formula, chosen or symbols, checked_digits(digits))
