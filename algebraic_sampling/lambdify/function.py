"""A formula as a function of numbers. This file holds the package's one call of `sympy.lambdify`."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import sympy

from .._support.deadline import OutOfTime, within
from .._support.limits import checked_digits, is_list, quoted
from ..arithmetic.balls.formulas import height
from ..arithmetic.decisions import Condition, admits, check_conditions, holds
from ..arithmetic.precision import bits_for, public
from ..errors import AccuracyWarning, InputError, PrecisionError
from ..inputs.scalars import read_scalar, variable
from ..inputs.types import NumberLike
from .languages.in_mpmath import HELPERS, MpmathPrinter
from .printer import BINDERS
from .standalone import special
from .standalone.numerics import Imprecise, mp, plain, settled

_SECONDS = 20  # of work on a function that is left to SymPy, or on the integrals of a formula
_NAMESPACE = {"mp": mp} | {name: getattr(special, name) for name in HELPERS}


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
        real, imaginary = (
            sympy.Rational(*map(int, mpmath.libmp.to_rational(p._mpf_))) for p in (mp.re(x), mp.im(x))
        )
        return real + sympy.I * imaginary

    known = {symbol: exactly(values[symbol]) for symbol in part.free_symbols}
    try:
        parts = within(_SECONDS, lambda: part.subs(known).evalf(mp.dps + 5).as_real_imag())
    except (OutOfTime, TypeError, LookupError, NotImplementedError):
        parts = (None,)
    if not all(isinstance(number, sympy.Float | sympy.Rational) for number in parts):
        raise InputError(f"{quoted(part)} has no numerical value that could be found")
    return mp.mpc(*parts) if parts[1] else mp.mpf(parts[0])


@functools.lru_cache(maxsize=256)
def _compiled(expressions: tuple[sympy.Expr, ...], variables: tuple[sympy.Basic, ...]) -> Callable[..., Any]:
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


def compiled(formula: Any, variables: Sequence[sympy.Basic] = ()) -> Callable[..., Any]:
    """Return a formula as a function of numbers of the solver's context `mp`, at its working precision."""
    function = _compiled(tuple(entries(formula)), tuple(variables))
    if isinstance(formula, tuple) and all(isinstance(part, sympy.Expr) for part in formula):
        return function
    return lambda *arguments: _shaped(formula, iter(function(*arguments)))


@functools.lru_cache(maxsize=256)
def _sharp_parts(expressions: tuple[sympy.Expr, ...]) -> tuple[tuple[Condition, ...], tuple[sympy.Expr, ...]]:
    """Return the tests of the cases, and the polynomials that are arguments or limits.

    Rounding could move these across a jump, as it does in floor(7 a) at a = 3/7. So they are found exactly.
    """
    whole = sympy.Tuple(*(e for e in expressions if e.free_symbols))
    binders, functions = whole.atoms(*BINDERS), whole.atoms(sympy.Function, sympy.Max, sympy.Min)
    bound = {x for binder in binders for x in binder.variables}
    bound |= {x for function in whole.atoms(sympy.Lambda) for x in function.variables}
    tests = {pair.cond for cases in whole.atoms(sympy.Piecewise) for pair in cases.args}
    operands = {end for binder in binders for _, *ends in binder.limits for end in ends}
    operands |= {part for function in functions for part in function.args}
    sums = {e for e in operands if (e.is_Add or e.is_Mul) and e.is_polynomial()}
    first, second = (
        tuple(sympy.ordered(e for e in parts if e.free_symbols and not e.free_symbols & bound))
        for parts in (tests, sums)
    )
    return first, second


def mpmath_values(
    expressions: Sequence[sympy.Expr], values: Mapping[sympy.Symbol, sympy.Expr], digits: int
) -> list[Any]:
    """Evaluate lambdified formulas, raising the precision until two runs agree on `digits` digits."""
    formulas, known = tuple(entries(tuple(expressions))), dict(values)
    tests, sums = _sharp_parts(formulas)
    known |= {e: e.xreplace(values) for e in sums if e.free_symbols <= values.keys()}
    known |= {e: sympy.Integer(holds(e, values)) for e in tests if e.free_symbols <= values.keys()}
    function, arguments = compiled(formulas, list(known)), compiled(tuple(known.values()))

    def compute() -> Any:
        try:
            return function(*map(mp.convert, arguments()))
        except (ValueError, mpmath.libmp.NoConvergence) as error:  # mpmath met a pole
            raise (error if isinstance(error, InputError) else Imprecise) from None

    def to_digits() -> Any:
        # Rounding can absorb a term in both runs, so they begin with the bits of the longest number.
        bits = bits_for(digits) + 64 + height([*formulas, *values.values()])
        return settled(compute, digits, bits, 3 * bits_for(digits) + 200)[0]

    try:
        integrating = any(e.has(sympy.Integral) for e in formulas)
        return list(map(plain, within(_SECONDS, to_digits) if integrating else to_digits()))
    except OutOfTime:
        raise PrecisionError(
            "the quadrature of an integral in the formula does not settle: ask for fewer digits, if it exists"
        ) from None
    except Imprecise as error:
        raise NoValue(
            f"could not evaluate the formula (is this a pole of it, or in none of its cases?): {error}"
        ) from None


@dataclass(frozen=True, repr=False)
class Lambdified:
    """Call it with a number for each of `variables`, in order or by name. It returns `digits` digits.

    It refuses values that break one of the `conditions`.
    """

    formula: Any
    variables: tuple[sympy.Symbol, ...]
    digits: int
    conditions: tuple[Condition, ...] = ()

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
        if free := [s for s, value in values.items() if value.free_symbols]:
            raise InputError(f"{free[0]} needs a number, not {quoted(values[free[0]])}")
        check_conditions(self.conditions, values)
        found = mpmath_values(entries(self.formula), values, self.digits)
        for symbol, value in values.items():
            if not admits(symbol, value):
                doubt = f"{symbol} = {quoted(value)} breaks the assumptions on {symbol}"
                warnings.warn(f"{doubt}, so the formula may not hold", AccuracyWarning, stacklevel=5)
        return _shaped(self.formula, iter(found))


def lambdify(
    formula: Any, variables: Sequence[Any], digits: int, conditions: Sequence[Condition] = ()
) -> Lambdified:
    """Return a formula as a function of `variables`; by default, of its symbols in alphabetical order."""
    symbols = symbols_of((formula, *conditions))
    by_name = {s.name: s for s in symbols}
    if len(variables) == 1 and is_list(variables[0]):
        variables = list(variables[0])
    chosen = tuple(v if v in symbols else by_name.get(str(v)) or variable(v, "a variable") for v in variables)
    if missing := [s.name for s in symbols if chosen and s not in chosen]:
        raise InputError(f"the formula also depends on {', '.join(missing)}: name every variable")
    return Lambdified(formula, chosen or symbols, checked_digits(digits), tuple(conditions))
