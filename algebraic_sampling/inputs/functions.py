"""The functions that text may call: all that a result can print, each with a bound on the work it asks."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sympy

from ..arithmetic.balls.formulas import enclose, is_rigorous
from ..arithmetic.balls.numbers import log2_size
from ..arithmetic.exact import functions as own
from ..arithmetic.precision import BOUND_BITS, precision
from ..errors import InputError

SYMBOL_BITS = 500  # the size charged for a symbol or a constant, which bounds their powers
_MAX_FACTORS = 4000  # of a rising factorial that SymPy multiplies out
_MAX_DEGREE = 300  # of a polynomial that SymPy writes out, or whose roots it isolates
_MAX_SPECIAL_ARGUMENT = 10_000  # the time for zeta and the Bessel functions grows faster than their size


class Node(NamedTuple):
    """A part of a formula."""

    value: Any
    bits: float  # a bound on the size of the numbers that it expands to


def _named(names: str) -> list[Any]:
    return [getattr(sympy, name) for name in names.split()]


# These bind a symbol, which text may then name even where it must stand for a number.
BINDERS = frozenset(_named("Integral Sum Product Lambda CRootOf Subs"))
_GROWING = frozenset(_named("sin cos tan cot sec csc sinc sinh cosh tanh coth sech csch erf erfc erfi"))
_TAME = "log asin acos atan acot asec acsc atan2 asinh acosh atanh acoth asech acsch Abs sign Heaviside re im"
_TAME += " arg conjugate Max Min floor ceiling frac Mod LambertW KroneckerDelta Piecewise Eq Ne And Or Not"
_PLAIN = BINDERS | frozenset(_named(_TAME))
_POLYNOMIALS = (
    "legendre assoc_legendre hermite chebyshevt chebyshevu laguerre assoc_laguerre gegenbauer jacobi"
)
_POLYNOMIALS += " bernoulli euler genocchi bell fibonacci tribonacci Ynm Znm expint lowergamma uppergamma"
_POLYNOMIALS += " polygamma harmonic polylog"
_WITH_DEGREE = frozenset([*_named(_POLYNOMIALS), own.hermite_prob, own.norlund])

_CALLS: dict[str, Any] = {name: f for name, f in vars(sympy.functions).items() if isinstance(f, type)}
_CALLS |= {name: getattr(sympy, name) for name in f"{_TAME} sqrt cbrt E1 Derivative".split()}
_CALLS |= {f.__name__: f for f in (own.PolynomialRoot, own.norlund, own.DerivativeAtZero, own.hermite_prob)}
_CALLS |= {"CRootOf" if f is sympy.CRootOf else f.__name__: f for f in BINDERS}
_CALLS |= {"arcsin": sympy.asin, "arccos": sympy.acos, "arctan": sympy.atan, "pochhammer": sympy.rf}
_FOLDED = {name.lower(): f for name, f in sorted(_CALLS.items()) if name != "E1"}


def function_named(name: str) -> Any:
    """Return the function of this name, or None. Case counts only where it tells two apart, as li and Li."""
    return _CALLS.get(name, _FOLDED.get(name.lower()))


def reach(value: sympy.Basic, constants_only: bool = False) -> float:
    """Return a bound on the modulus of a number, or on the rational factors of the terms of a formula."""
    if not isinstance(value, sympy.Expr):
        return max((reach(part, constants_only) for part in value.args), default=0.0)
    terms = (term for term in sympy.Add.make_args(value) if term.is_number or not constants_only)
    numbers = [term.as_coeff_Mul()[0] for term in terms]
    if value.is_number and is_rigorous([value]):
        numbers.append(value)
    with precision(BOUND_BITS):
        return 2 ** min(60.0, max((log2_size(enclose(number)) for number in numbers), default=0.0))


def value_bits(function: Callable[..., Any], arguments: Sequence[Node]) -> float:
    """Bound the size of a function's value, and of the product or the sum that SymPy may write for it."""
    first, bits = arguments[0].value, sum(argument.bits for argument in arguments)
    if function is sympy.CRootOf and sympy.degree(first) > _MAX_DEGREE:
        raise InputError(f"CRootOf has a degree above {_MAX_DEGREE}, which is the limit")
    if function in (sympy.Sum, sympy.Product):
        ends = (end for limits in arguments[1:] for end in limits.value if not end.is_infinite)
        if max(map(reach, ends)) > _MAX_SPECIAL_ARGUMENT:
            raise InputError(
                f"{function.__name__} has an end above {_MAX_SPECIAL_ARGUMENT}, which is the limit"
            )
    if function in _PLAIN:
        return bits + SYMBOL_BITS
    if function in _GROWING:
        size = reach(first) if first.is_number else 0
        return bits + SYMBOL_BITS + 2 * size ** (2 if function.__name__.startswith("erf") else 1)
    reaches = [max(2.0, reach(argument.value, constants_only=True)) for argument in arguments]
    if function in (sympy.binomial, sympy.rf, sympy.ff) and arguments[1].value.is_Integer:
        factors = reaches[1]
        if factors > _MAX_FACTORS and not first.is_Integer:
            raise InputError(f"it is a product of more than {_MAX_FACTORS} factors, which is the limit")
        return factors * (arguments[0].bits + math.log2(factors)) + bits
    if function in _WITH_DEGREE and arguments[1:] and first.is_Integer:
        if abs(first) > _MAX_DEGREE:
            raise InputError(f"{function.__name__} has a degree above {_MAX_DEGREE}, which is the limit")
        bits *= reaches[0]
    size = max(reaches)
    if function not in (sympy.gamma, sympy.factorial) and size > _MAX_SPECIAL_ARGUMENT:
        raise InputError(
            f"{function.__name__} has an argument above {_MAX_SPECIAL_ARGUMENT}, which is the limit"
        )
    return (
        bits + SYMBOL_BITS + (size**1.5 if function.__name__.startswith("airy") else size * math.log2(size))
    )
