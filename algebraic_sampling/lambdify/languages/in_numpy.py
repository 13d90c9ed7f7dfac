"""Formulas in NumPy, with SciPy's special functions."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any, ClassVar

import sympy

from ...arithmetic.exact import functions as own
from ..copying import functions_in
from ..printer import ATOM, POWER, Code, templates
from .in_floats import ELEMENTARY, LOGARITHMS, RECIPROCALS, FloatPrinter, meets_cut

HELPERS = functions_in("languages/numpy_helpers.py")
_BESSEL = {sympy.besselj: "jv", sympy.bessely: "yv", sympy.besseli: "iv", sympy.besselk: "kv"}
_POLYNOMIALS = {
    sympy.legendre: "legendre",
    sympy.chebyshevt: "chebyt",
    sympy.chebyshevu: "chebyu",
    sympy.laguerre: "laguerre",
    sympy.hermite: "hermite",
    sympy.hermite_prob: "hermitenorm",
    own.hermite_prob: "hermitenorm",
}
_REAL_ONLY = (sympy.floor, sympy.ceiling, sympy.Mod, sympy.atan2, sympy.Max, sympy.Min, sympy.Heaviside)
_REAL_ONLY += (sympy.zeta, sympy.polygamma, sympy.Ei, *_POLYNOMIALS)


class NumPyPrinter(FloatPrinter):
    """The arguments are numbers or arrays. A value is complex only where it has to be."""

    language, unit, infinity, nearest = "NumPy", "1j", "numpy.inf", "numpy.rint"
    real_part = "numpy.real({})"
    binders = (sympy.Sum, sympy.Product)
    joints = {sympy.And: " & ", sympy.Or: " | "}
    reserved = re.compile("|".join(["numpy", "scipy", "parts", *HELPERS]))
    table = templates(
        "numpy.{}",
        f"{ELEMENTARY} log asin:arcsin acos:arccos atan:arctan asinh:arcsinh acosh:arccosh atanh:arctanh "
        "Abs:abs re:real im:imag floor ceiling:ceil conjugate:conj Mod:mod",
    )
    table |= templates("scipy.special.{}", "erf erfc erfi gamma loggamma digamma Ei:expi")
    table |= {kind: f"(1/numpy.{name}({{all}}))" for kind, name in RECIPROCALS.items()}
    table |= {kind: f"scipy.special.{name}({{all}})" for kind, name in _BESSEL.items()}
    table |= {
        kind: f"scipy.special.eval_{name}(numpy.int64({{0}}), {{1}})" for kind, name in _POLYNOMIALS.items()
    }
    table |= dict.fromkeys((*LOGARITHMS, own.norlund), "")
    table |= {
        type(sympy.pi): "numpy.pi",
        sympy.factorial: "scipy.special.gamma({0} + 1)",
        sympy.sinc: "numpy.sinc({0}/numpy.pi)",
        sympy.sign: "({0}/(numpy.abs({all}) + ({0} == 0)))",
        sympy.arg: "numpy.angle({0} + 0.0)",  # adding 0.0 turns -0 into +0
        sympy.atan2: "numpy.arctan2({0} + 0.0, {1})",
        sympy.airyai: "scipy.special.airy({0} + 0.0)[0]",
        sympy.airyaiprime: "scipy.special.airy({0} + 0.0)[1]",
        sympy.airybi: "scipy.special.airy({0} + 0.0)[2]",
        sympy.airybiprime: "scipy.special.airy({0} + 0.0)[3]",
        sympy.polygamma: "scipy.special.polygamma({all})",
        sympy.Max: "numpy.maximum({}, {})",
        sympy.Min: "numpy.minimum({}, {})",
        (sympy.zeta, 1): "scipy.special.zeta({all})",
        (sympy.bernoulli, 1): "bernoulli_polynomial({0}, 1.0)",
        (sympy.bernoulli, 2): "bernoulli_polynomial({all})",
        (sympy.Heaviside, 2): "numpy.heaviside({all})",
        (sympy.KroneckerDelta, 2): "(1.0*({0} == {1}))",
        own.PolynomialRoot: "numbered_root({all})",
    }
    needs: ClassVar[dict[Any, Any]] = dict.fromkeys(
        (*_POLYNOMIALS, sympy.bernoulli), lambda n, *_: n.is_integer
    )
    needs |= dict.fromkeys((sympy.laguerre, sympy.polygamma), lambda n, *_: n.is_integer and n.is_nonnegative)

    def template(self, e: sympy.Basic) -> str | None:
        real = e.args if type(e) in _REAL_ONLY else e.args[:1] if type(e) in _BESSEL else ()
        if any(map(self.is_complex, real)) or (form := super().template(e)) is None:
            return None
        function = form.removesuffix("({all})")
        if type(e) in (sympy.atan, sympy.asinh) and not e.args[0].is_real:  # their cuts are upright
            return f"on_cut({'numpy.arctanh' if type(e) is sympy.atan else 'numpy.arcsin'}, {{all}}, turn=1j)"
        if type(e) in _BESSEL and (meets_cut(e) or not e.args[1].is_real):
            return f"on_cut(lambda z, n: {function}(n, z), {{1}}, {{0}})"
        return (
            f"on_cut({function}, {{all}})"
            if meets_cut(e) and function.startswith(("numpy", "scipy"))
            else form
        )

    def exponential(self, logarithm: str, is_complex: bool) -> str:
        return f"from_log({logarithm})"

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> Code:
        on_cut = meets_cut(sympy.Pow(base, exponent, evaluate=False))
        if exponent is sympy.S.Half:
            return (
                f"on_cut(numpy.sqrt, {self.use(base)})" if on_cut else f"numpy.sqrt({self.use(base)})"
            ), ATOM
        if on_cut:
            return f"on_cut(numpy.power, {self.use(base)}, {self.use(exponent)})", ATOM
        power = exponent if exponent.is_Integer and exponent > 0 else self.use(exponent, ATOM)
        return f"{self.use(base, ATOM)}**{power}", POWER

    def cases(self, pairs: Sequence[tuple[str, str]]) -> str:
        return functools.reduce(
            lambda rest, pair: (
                f"({pair[0]})" if pair[1] == "1" else f"numpy.where({pair[1]}, {pair[0]}, {rest})"
            ),
            pairs[::-1],
            "numpy.nan",
        )

    def call(self, e: sympy.Basic) -> str:
        if isinstance(e, self.binders):
            join = "numpy.sum" if isinstance(e, sympy.Sum) else "numpy.prod"
            text = self.bound(e, f"over_range({join}, lambda {{variable}}: {{body}}, {{low}}, {{high}})")
            if not any(end.free_symbols & e.free_symbols for _, *ends in e.limits for end in ends):
                return text
            names = ", ".join(sorted(self.names[symbol] for symbol in e.free_symbols))
            return f"elementwise(lambda {names}: {text}, {names})"
        return super().call(e)
