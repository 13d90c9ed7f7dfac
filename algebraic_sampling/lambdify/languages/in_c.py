"""Formulas in C99."""

from __future__ import annotations

import re
from collections.abc import Sequence

import sympy

from ...arithmetic.exact import functions as own
from ...errors import InputError
from ..printer import ATOM, Code, templates
from .c_helpers import HELPERS
from .in_floats import ELEMENTARY, LOGARITHMS, RECIPROCALS, FloatPrinter, meets_cut

_KEYWORDS = """
alignas alignof asm auto bool case char const constexpr default do double enum extern false float goto inline
int long nullptr register restrict short signed sizeof static static_assert struct switch thread_local true
typedef typeof typeof_unqual union unsigned void volatile out
"""
_MACROS = r"""
I complex imaginary math_errhandling linux unix i386 sun NAN INFINITY MAXFLOAT DOMAIN SING OVERFLOW UNDERFLOW
(X_)?[TP]LOSS WIN(32|64|NT) (M_|FP_|FLT_|DBL_|MATH_|HAVE_|HUGE|SNAN|CMPLX)\w*
"""
_CALLED = r"c?(a?(sin|cos|tan)h?|exp|log|sqrt|pow) c(abs|real|imag|arg) conj atan2 erfc? floor ceil fabs"
_CALLED += " fmin fmax tgamma rint"
_DECLARED = r"""
exp(2|10|m1) log(10|1p|2|b) clog10 cproj cbrt hypot l?gamma [jy][01n] fmod fdim fma modf frexp ldexp ilogb nan
l?l?r(int|ound) trunc nearbyint rem(ainder|quo) copysign next(after|toward|up|down) scalb(l?n)? significand
drem sincos finite signbit fpclassify is(inf|nan|finite|normal) signgam float_t double_t main abs
"""
LIBRARY = re.compile(
    f"({'|'.join((_CALLED + _DECLARED).split())})[fl]?"
)  # which no new function may be named


class CPrinter(FloatPrinter):
    """The arguments are real, and a value is complex where the formula may make it so."""

    language, unit, infinity, nearest = "C", "I", "INFINITY", "rint"
    real_part = "creal({})"
    joints = {sympy.And: " && ", sympy.Or: " || "}
    reserved = re.compile("|".join([*f"{_KEYWORDS} {_MACROS} {_CALLED}".split(), *HELPERS]))
    table = templates(
        "{}",
        f"{ELEMENTARY} log asin acos atan asinh acosh atanh erf erfc floor ceiling:ceil Abs:fabs "
        "gamma:tgamma loggamma:lgamma",
    )
    table |= {kind: f"(1/{name}({{all}}))" for kind, name in RECIPROCALS.items()}
    table |= dict.fromkeys((*LOGARITHMS, own.PolynomialRoot), "")
    table |= {
        sympy.factorial: "tgamma({0} + 1)",
        sympy.sinc: "({0} == 0 ? 1 : sin({all})/{0})",
        sympy.sign: "(1.0*({0} > 0) - ({0} < 0))",
        sympy.arg: "atan2(0, {0} + 0.0)",
        sympy.atan2: "atan2({0} + 0.0, {1})",  # adding 0.0 turns -0 into +0
        sympy.re: "{0}",
        sympy.im: "0.0",
        sympy.conjugate: "{0}",
        sympy.Mod: "({0} - {1}*floor({0}/{1}))",
        sympy.Max: "fmax({}, {})",
        sympy.Min: "fmin({}, {})",
        (sympy.Heaviside, 2): "({0} == 0 ? {1} : 1.0*({0} > 0))",
        (sympy.KroneckerDelta, 2): "(1.0*({0} == {1}))",
    }
    _complex_table = templates("c{}", f"{ELEMENTARY} Abs:abs re:real im:imag")
    _complex_table |= {kind: f"(1/c{name}({{all}}))" for kind, name in RECIPROCALS.items()}
    _complex_table |= {
        getattr(sympy, name): f"c{name}(on_cut({{all}}))"
        for name in ("log", "asin", "acos", "acosh", "atanh", "arg")
    }
    _complex_table |= {
        sympy.atan: "(-I*catanh(on_cut(I*{0})))",
        sympy.asinh: "(-I*casin(on_cut(I*{0})))",
        sympy.conjugate: "conj({all})",
        sympy.sign: "unit({all})",
        own.PolynomialRoot: "",
    }

    def __init__(self, expressions: Sequence[sympy.Expr], variables: Sequence[sympy.Symbol]) -> None:
        if unreal := [symbol for symbol in variables if symbol.is_real is False]:
            raise InputError(f"C code takes real arguments, and {unreal[0]} is not real: ask for NumPy code")
        super().__init__(expressions, variables)

    def template(self, e: sympy.Basic) -> str | None:
        if meets_cut(e) or any(map(self.is_complex, e.args)):
            return self._complex_table.get(type(e))
        return super().template(e)

    def type_of(self, *parts: sympy.Expr) -> str:
        """Return the type that holds all these parts."""
        return "double complex" if any(map(self.is_complex, parts)) else "double"

    def real(self, e: sympy.Expr) -> str:
        return f"creal({self.use(e)})" if self.is_complex(e) else self.use(e)

    def exponential(self, logarithm: str, is_complex: bool) -> str:
        return f"cexp({logarithm})" if is_complex else f"creal(cexp({logarithm}))"

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> Code:
        is_complex = self.is_complex(sympy.Pow(base, exponent, evaluate=False))
        if exponent is sympy.S.Half:
            return (f"csqrt(on_cut({self.use(base)}))" if is_complex else f"sqrt({self.use(base)})"), ATOM
        return f"{'principal_power' if is_complex else 'pow'}({self.use(base)}, {self.use(exponent)})", ATOM

    def cases(self, pairs: Sequence[tuple[str, str]]) -> str:
        tests = [value if test == "1" else f"{test} ? {value} : " for value, test in pairs]
        return f"({''.join(tests)}{'' if pairs[-1][1] == '1' else 'NAN'})"

    def call(self, e: sympy.Basic) -> str:
        if type(e) is own.PolynomialRoot:
            listed = ", ".join(map(self.use, e.args[1:]))
            return f"numbered_root({e.index}, {len(e.args) - 1}, (double complex[]){{{listed}}})"
        return super().call(e)
