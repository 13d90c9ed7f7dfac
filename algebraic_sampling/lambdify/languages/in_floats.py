"""What the languages with float64 share: constants, where a value may be complex, and factorials."""

from __future__ import annotations

import cmath
import functools
from collections.abc import Sequence
from typing import Any

import sympy

from ..._support.limits import quoted
from ...arithmetic.exact import functions as own
from ...errors import InputError
from ..function import mpmath_values
from ..printer import ATOM, PRODUCT, SUM, Code, Printer, gamma_argument, half_turns

ELEMENTARY = "exp sin cos tan sinh cosh tanh"
RECIPROCALS = {
    getattr(sympy, name): other
    for name, other in zip(
        ("cot", "sec", "csc", "coth", "sech", "csch"), ("tan", "cos", "sin", "tanh", "cosh", "sinh")
    )
}
# The helper that gives the logarithm of each function that is a quotient of gamma functions.
LOGARITHMS = {
    sympy.rf: "log_rising",
    sympy.ff: "log_falling",
    sympy.binomial: "log_binomial",
    sympy.beta: "log_beta",
}
_FACTORIALS = (sympy.gamma, sympy.factorial, *LOGARITHMS)
# The functions with a branch cut on the real line, and what keeps real arguments off it.
_OFF_THE_CUT: dict[Any, Any] = {
    sympy.Pow: lambda z, w: w.is_integer or z.is_nonnegative,
    own.PolynomialRoot: lambda *_: False,
    sympy.acosh: lambda z: (z - 1).is_nonnegative,
    **dict.fromkeys((sympy.log, sympy.loggamma), lambda z: z.is_nonnegative),
    **dict.fromkeys((sympy.asin, sympy.acos, sympy.atanh), lambda z: (1 - z**2).is_nonnegative),
    **dict.fromkeys((sympy.besselj, sympy.besseli), lambda n, z: n.is_integer or z.is_nonnegative),
    **dict.fromkeys((sympy.bessely, sympy.besselk), lambda n, z: z.is_nonnegative),
}


def meets_cut(e: sympy.Basic) -> bool:
    """Tell whether the outermost operation can take real numbers to complex ones."""
    return type(e) in _OFF_THE_CUT and not _OFF_THE_CUT[type(e)](*e.args)


@functools.lru_cache(maxsize=4096)
def _value(constant: sympy.Expr) -> complex:
    exact = mpmath_values([constant], {}, 20)[0]
    if not cmath.isfinite(z := complex(exact)) or (exact and abs(z) < 1e-308):
        raise InputError(f"{quoted(constant)} is beyond the range of float64: ask for mpmath code")
    return z


class FloatPrinter(Printer):
    """Code in float64. A constant is written as its value, unless it is a mere product of roots.

    A product with factorials is the exponential of a sum, since its factors may overflow though it does not.
    """

    unit: str  # the imaginary one
    infinity: str
    nearest: str  # the function that rounds to a whole number
    real_part: str

    def __init__(self, expressions: Sequence[sympy.Expr], variables: Sequence[sympy.Symbol]) -> None:
        self._complex: dict[sympy.Basic, bool] = {}
        super().__init__(expressions, variables)

    def is_whole(self, e: sympy.Basic) -> bool:
        if not isinstance(e, sympy.Expr) or e.is_Rational or e.is_Float or e.free_symbols:
            return False
        if e.is_Mul or e.is_Pow:
            return any(self.is_whole(part) and not part.is_Atom for part in e.args) or meets_cut(e)
        return e.args != () or self.template(e) is None

    def is_complex(self, e: sympy.Basic) -> bool:
        """Tell whether a part may be complex, where the variables are real."""
        if e not in self._complex:
            if not isinstance(e, sympy.Expr | sympy.Tuple) or isinstance(
                e, sympy.Abs | sympy.re | sympy.im | sympy.arg
            ):
                self._complex[e] = False
            elif self.is_whole(e):
                self._complex[e] = not e.is_infinite and e is not sympy.nan and bool(_value(e).imag)
            else:
                self._complex[e] = meets_cut(e) or any(map(self.is_complex, e.args))
        return self._complex[e]

    def number(self, value: sympy.Rational) -> Code:
        if max(value.p, value.q) < 2**53:
            return (f"{value.p}.0", ATOM) if value.q == 1 else (f"{value.p}.0/{value.q}", PRODUCT)
        if not 1e-308 < value < 1e308:
            raise InputError("a number in the formula is beyond the range of float64: ask for mpmath code")
        return repr(value.p / value.q), ATOM

    def code(self, e: sympy.Basic) -> Code:
        if e in (sympy.oo, -sympy.oo):
            return (self.infinity, ATOM) if e > 0 else (f"-{self.infinity}", SUM)
        if self.is_whole(e):
            z = _value(e)
            return (f"({z.real!r} + {z.imag!r}*{self.unit})" if z.imag else f"({z.real!r})"), ATOM
        if type(e) in LOGARITHMS or (e.is_Pow and self._logarithm_of_gammas(e)):
            return self.product([e])
        factors = sympy.Mul.make_args(e.args[0]) if type(e) is sympy.log else ()
        if all(f.is_positive for f in factors) and (text := self._logarithm(factors)):
            return self.real_part.format(text), ATOM
        if (turns := half_turns(e)) is not None:
            return self.power(sympy.S.NegativeOne, turns)
        if type(e) in (sympy.Max, sympy.Min):
            return functools.reduce(self.table[type(e)].format, map(self.use, e.args)), ATOM
        return super().code(e)

    def _logarithm_of_gammas(self, factor: sympy.Expr) -> str | None:
        """Return the logarithm of a power of gamma or of its quotients. A root needs a positive one."""
        base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
        if self.is_whole(base) or not (power.is_integer or (base.is_positive and power.is_real)):
            return None
        if (z := gamma_argument(base)) is not None:
            text = f"log_gamma({self.use(z)})"
        elif type(base) in LOGARITHMS:
            text = self.filled(LOGARITHMS[type(base)] + "({all})", base.args)
        else:
            return None
        return text if power == 1 else f"-{text}" if power == -1 else f"{self.use(power, ATOM)}*{text}"

    def _logarithm(self, factors: Sequence[sympy.Expr]) -> str | None:
        """Return a logarithm of a product as a sum, if it has factorials."""
        terms = list(map(self._logarithm_of_gammas, factors))
        if not any(terms):
            return None
        logarithms = []
        for factor, term in zip(factors, terms):
            base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
            own_exponent = self.use(factor.args[0]) if type(factor) is sympy.exp else None
            logarithms.append(term or own_exponent or f"log_power({self.use(base)}, {self.use(power)})")
        return self.sum(logarithms)[0]

    def product(self, factors: Sequence[sympy.Expr]) -> Code:
        gammas = [f for f in factors if self._logarithm_of_gammas(f)]
        sums = [f for f in factors if f.is_Add and f.has(*_FACTORIALS) and not self.is_whole(f)]
        if gammas and sums:  # Each term of a sum could overflow by itself, so the factorials go into it.
            total = sympy.Add(*(sympy.Mul(term, *gammas) for term in sums[0].args))
            return super().product([*(f for f in factors if f not in (*gammas, sums[0])), total])
        outside = [f for f in factors if f.is_Rational or (f.is_Pow and f.base == -1)]
        inside = [f for f in factors if f not in outside]
        if (logarithm := self._logarithm(inside)) is None:
            return super().product(factors)
        joined, value = sympy.Dummy(), self.exponential(logarithm, any(map(self.is_complex, inside)))
        self.names[joined] = f"{self.nearest}({value})" if all(f.is_integer for f in inside) else value
        return super().product([*outside, joined])

    def exponential(self, logarithm: str, is_complex: bool) -> str:
        raise NotImplementedError
