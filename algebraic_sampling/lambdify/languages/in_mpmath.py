"""Formulas in mpmath."""

from __future__ import annotations

import re
from collections.abc import Sequence

import sympy

from ...arithmetic.balls.formulas import approximate, height
from ...arithmetic.exact import functions as own
from ..copying import functions_in
from ..printer import ATOM, BINDERS, POWER, PRODUCT, Code, Printer, gamma_argument, half_turns, templates

HELPERS = functions_in("standalone/special.py")
# Without these, a series whose sum is exactly 0 raises an error. The second must exceed the first.
_MAY_VANISH = ", zeroprec=20*mp.prec, maxprec=50*mp.prec + 4000)"
_ROUGH = (
    sympy.Piecewise,
    sympy.Abs,
    sympy.sign,
    sympy.Heaviside,
    sympy.Max,
    sympy.Min,
    sympy.floor,
    sympy.Mod,
)


class _reciprocal_gamma(sympy.Function):
    """1 / gamma(z)."""


def _integer(n: int) -> str:
    return str(n) if n.bit_length() < 2000 else hex(n)  # Python may refuse long decimal integers


class MpmathPrinter(Printer):
    """Code for an mpmath context named `mp`, right to its precision if the arguments are mpmath numbers."""

    language = "mpmath"
    binders = BINDERS
    integral = "mp.quad(lambda {variable}: {body}, [{low}, {high}])"
    reserved = re.compile("|".join(["mp", "max", "min", *HELPERS]))
    table = templates(
        "mp.{}",
        "exp log sin cos tan cot sec csc sinh cosh tanh coth sech csch asin acos atan acot asinh acosh "
        "atanh acoth erf erfc erfi gamma loggamma digamma beta factorial rf ff sinc arg re im sign floor "
        "ceiling:ceil Abs:fabs conjugate:conj Ei:ei Si:si Ci:ci Shi:shi Chi:chi fresnels fresnelc expint "
        "zeta polylog LambertW:lambertw besselj bessely besseli besselk hankel1 hankel2 airyai airybi "
        "elliptic_k:ellipk Mod:fmod",
    )
    series = "hyper hermite legendre chebyshevt:chebyt assoc_laguerre:laguerre"
    table |= {kind: form[:-1] + _MAY_VANISH for kind, form in templates("mp.{}", series).items()}
    table |= {
        type(sympy.pi): "(+mp.pi)",
        type(sympy.E): "(+mp.e)",
        type(sympy.I): "mp.j",
        type(sympy.EulerGamma): "(+mp.euler)",
        type(sympy.Catalan): "(+mp.catalan)",
        type(sympy.GoldenRatio): "(+mp.phi)",
        type(sympy.oo): "mp.inf",
        type(-sympy.oo): "mp.ninf",
        sympy.CRootOf: "",
        sympy.Max: "mp.mpf(max({all}))",
        sympy.Min: "mp.mpf(min({all}))",
        sympy.airyaiprime: "mp.airyai({0}, 1)",
        sympy.airybiprime: "mp.airybi({0}, 1)",
        sympy.factorial2: "mp.fac2({0})",
        sympy.uppergamma: "mp.gammainc({0}, {1})",
        sympy.lowergamma: "mp.gammainc({0}, 0, {1})",
        sympy.atan2: "(-mp.j*mp.log(({1} + mp.j*{0})/mp.sqrt({0}**2 + {1}**2)))",
        type(sympy.nan): "mp.nan",
        sympy.binomial: "(mp.zero if mp.isnpint({1} + 1) else mp.binomial({all}))",
        sympy.catalan: "(4**{0}*mp.rf(0.5, {0})/mp.rf(2, {0}))",
        sympy.polygamma: "polygamma({all})",
        sympy.chebyshevu: "(mp.zero if {0} == -1 else mp.chebyu({all}" + _MAY_VANISH + ")",
        sympy.laguerre: "mp.laguerre({0}, 0, {1}" + _MAY_VANISH,
        (sympy.bernoulli, 1): "bernoulli_function({0}, 1)",
        (sympy.bernoulli, 2): "bernoulli_function({all})",
        (sympy.euler, 1): "mp.eulernum({0})",
        (sympy.euler, 2): "mp.eulerpoly({all})",
        (sympy.fibonacci, 1): "mp.fib({0})",
        (sympy.harmonic, 1): "mp.harmonic({0})",
        (sympy.elliptic_e, 1): "mp.ellipe({0})",
        (sympy.Heaviside, 2): "mp.mpf(({0} > 0) + ({0} == 0)*{1})",
        (sympy.KroneckerDelta, 2): "mp.mpf({0} == {1})",
        _reciprocal_gamma: "mp.rgamma({all})",
        own.norlund: "",
        own.PolynomialRoot: "numbered_root({all})",
    }
    table |= dict.fromkeys(
        (sympy.hermite_prob, own.hermite_prob),
        "(mp.hermite({0}, {1}/mp.sqrt(2)" + _MAY_VANISH + "/mp.sqrt(2)**{0})",
    )
    needs = dict.fromkeys(
        (sympy.euler, sympy.laguerre, sympy.assoc_laguerre), lambda n, *_: n.is_integer and n.is_nonnegative
    )

    def floating(self, integer: sympy.Integer) -> str:
        return f"mp.mpf({_integer(integer.p)})"

    def number(self, value: sympy.Rational) -> Code:
        if value.q == 1:
            return _integer(value.p), ATOM
        return f"mp.mpf({_integer(value.p)})/{_integer(value.q)}", PRODUCT

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> Code:
        if exponent is sympy.S.Half:
            return f"mp.sqrt({self.use(base)})", ATOM
        text = self.floating(base) if base.is_Integer else self.use(base, ATOM)
        return f"{text}**{self.use(exponent, ATOM)}", POWER

    def cases(self, pairs: Sequence[tuple[str, str]]) -> str:
        tests = [value if test == "1" else f"{value} if {test} else " for value, test in pairs]
        return f"mp.convert({''.join(tests)}{'' if pairs[-1][1] == '1' else 'mp.nan'})"

    def call(self, e: sympy.Basic) -> str:
        if isinstance(e, sympy.CRootOf):
            coefficients = e.poly.all_coeffs()[::-1]
            z = approximate([e], 30 + height(coefficients) // 3)[0][0]
            real, imaginary = (
                self.use(sympy.Rational(sympy.Float(part, precision=part._mpf_[3] + 1)))
                for part in (z.real, z.imag)
            )
            start = f"mp.mpc({real}, {imaginary})" if z.imag else f"mp.mpf({real})"
            return f"root_near([{', '.join(map(self.use, coefficients))}], {start})"
        if (z := half_turns(e)) is not None:
            return f"mp.expjpi({self.use(z)})"
        if isinstance(e, sympy.Tuple):
            return f"[{', '.join(map(self.use, e))}]"
        if isinstance(e, sympy.Integral):
            return self.bound(e, self.integral)
        if isinstance(e, BINDERS):
            join = "mp.fsum" if isinstance(e, sympy.Sum) else "mp.fprod"
            return self.bound(e, f"over_range({join}, lambda {{variable}}: {{body}}, {{low}}, {{high}})")
        return super().call(e)

    def product(self, factors: Sequence[sympy.Expr]) -> Code:
        """Divide by gamma as by an entire function: its reciprocal is 0 at a pole."""

        def entire(f: sympy.Expr) -> sympy.Expr:
            z = gamma_argument(f.base) if f.is_Pow and f.exp.is_Integer and f.exp < 0 else None
            return f if z is None else _reciprocal_gamma(z) ** -f.exp

        return super().product(list(map(entire, factors)))


class GuardedPrinter(MpmathPrinter):
    """Code that runs once, at the user's precision. So each integral must check itself."""

    integral = "settled_integral(lambda {variable}: {body}, lambda: [{low}, {high}])"

    def has_form(self, e: sympy.Basic) -> bool:
        """Leave out an integral with a kink or a jump, on which quadrature does not settle."""
        if isinstance(e, sympy.Integral) and any(
            part.has(*e.variables) for part in e.function.atoms(*_ROUGH)
        ):
            return False
        return super().has_form(e)
