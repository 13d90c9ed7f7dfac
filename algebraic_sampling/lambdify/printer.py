"""Formulas as code. Only what these tables list is printed, and every name is made here.

So no text of the user's reaches the code. SymPy's own printers also round `I` to a float, and fail on long
integers and on `CRootOf`.
"""

from __future__ import annotations

import keyword
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import sympy
from sympy.logic.boolalg import BooleanAtom

from .._support.limits import quoted
from ..arithmetic.balls.formulas import approximate, height
from ..arithmetic.exact import functions as own
from ..errors import InputError

SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly a piece of code binds
Code = tuple[str, int]
_BINDERS = (sympy.Sum, sympy.Product, sympy.Integral)
_LONG_SUM = 50  # terms; Python's compiler recurses on each +
_RESERVED = """
mp mpmath numpy scipy sum range map int float abs min max root_near numbered_root out parts I auto case char
const default do double enum extern goto inline long register restrict short signed sizeof static struct
switch typedef union unsigned void volatile complex pow sqrt csqrt cpow creal cimag cabs carg conj fabs fmod
fmin fmax tgamma floor ceil exp log sin cos tan sinh cosh tanh asin acos atan atan2 erf erfc NAN INFINITY
elementwise bernoulli_polynomial
"""


def templates(pattern: str, names: str) -> dict[Any, str]:
    """Return {SymPy class: pattern with its name in the language}, from words `name` or `sympy_name:name`."""
    pairs = (word.partition(":") for word in names.split())
    return {getattr(sympy, name): pattern.format(other or name) + "({all})" for name, _, other in pairs}


def identifier(name: str, taken: Iterable[str] = ()) -> str:
    """Return a name that is safe in Python and in C, and is as like this one as may be."""
    safe = re.sub(r"[^A-Za-z0-9_]", "_", name).strip("_")[:40]
    safe = safe if safe[:1].isalpha() else f"v{safe}"
    while keyword.iskeyword(safe) or safe in _RESERVED.split() or safe in taken:
        safe += "_"
    return safe


class Printer:
    """Prints formulas in some variables. A part that recurs is computed once, in `assignments`."""

    language: ClassVar[str]
    table: ClassVar[dict[Any, str]]  # by class, or by (class, number of arguments)
    binders: ClassVar[tuple[type, ...]] = ()
    joints: ClassVar[dict[Any, str]] = {sympy.And: " and ", sympy.Or: " or "}

    def __init__(self, expressions: Sequence[sympy.Expr], variables: Sequence[sympy.Symbol]) -> None:
        self.names: dict[sympy.Basic, str] = {}
        self.arguments = [self.name(v, v.name) for v in variables]
        self.foreign: list[sympy.Expr] = []  # the parts that the language has no function for
        self._seen: dict[sympy.Basic, bool] = {}
        self._uses: Counter[sympy.Basic] = Counter()
        self._order: list[sympy.Expr] = []
        for expression in expressions:
            self._survey(expression)
        self.assignments = [e for e in self._order if self._uses[e] > 1]
        self._shared = {e: self.name(sympy.Dummy(), f"t{n}") for n, e in enumerate(self.assignments)}

    def name(self, part: sympy.Basic, like: str) -> str:
        """Give a variable or a part its name in the code."""
        if part not in self.names:
            self.names[part] = identifier(like, self.names.values())
        return self.names[part]

    def _template(self, e: sympy.Basic) -> str | None:
        return self.table.get((type(e), len(e.args)), self.table.get(type(e)))

    def _has_form(self, e: sympy.Basic) -> bool:
        """Tell whether the language can say the outermost operation."""
        if isinstance(e, _BINDERS):
            bounded = all(len(limits) == 3 for limits in e.limits)
            return (
                type(e) in self.binders
                and bounded
                and (type(e) is sympy.Integral or not e.has(sympy.oo, -sympy.oo))
            )
        plain = (sympy.Rational, sympy.Float, sympy.Symbol, sympy.Add, sympy.Mul, sympy.Pow, sympy.Piecewise)
        logic = (sympy.Tuple, sympy.core.relational.Relational, sympy.And, sympy.Or, BooleanAtom)
        return isinstance(e, plain + logic) or self._template(e) is not None

    def _is_printable(self, e: sympy.Basic) -> bool:
        if e not in self._seen:
            self._seen[e] = self._has_form(e) and (
                isinstance(e, sympy.CRootOf) or all(map(self._is_printable, e.args))
            )
        return self._seen[e]

    def _survey(self, e: sympy.Basic, always: bool = True) -> None:
        """Count the uses of each part that is `always` evaluated, and collect the foreign ones."""
        if not self._has_form(e) or (isinstance(e, _BINDERS) and not self._is_printable(e)):
            self.foreign += [e] if e not in self.foreign else []
            return
        counted = always and isinstance(e, sympy.Expr) and (bool(e.args) or isinstance(e, sympy.CRootOf))
        self._uses[e] += counted and not (e.is_Pow and e.exp.is_Integer and e.exp < 0 and e.base.is_Atom)
        if counted and self._uses[e] > 1:
            return
        for part in () if isinstance(e, (sympy.CRootOf, *_BINDERS)) else e.args:
            self._survey(part, always and not isinstance(e, sympy.Piecewise))
        self._order += [e] if counted and self._uses[e] else []

    def shared(self, e: sympy.Expr) -> str:
        """Return the name under which one of the `assignments` is kept."""
        return self._shared[e]

    def doprint(self, e: sympy.Expr) -> str:
        """Return the code that computes a formula, using the names of its shared parts."""
        return self._code(e)[0]

    def use(self, e: sympy.Basic, binding: int = SUM) -> str:
        """Return the code of a formula as an operand that binds at least this tightly."""
        text, own_binding = (self._shared[e], ATOM) if e in self._shared else self._code(e)
        return text if own_binding >= binding else f"({text})"

    def _code(self, e: sympy.Basic) -> Code:
        if e in self.names:
            return self.names[e], ATOM
        if isinstance(e, sympy.Rational | sympy.Float):
            text, binding = self.number(abs(sympy.Rational(e)))
            return (f"-{text}", SUM) if e < 0 else (text, binding)
        if isinstance(e, sympy.Symbol):
            raise InputError(f"the symbol {e} needs a value: give it one with subs={{{e}: ...}}")
        if e.is_Add:
            return self.sum([self.use(term) for term in sorted(e.args, key=lambda term: term.is_Rational)])
        if e.is_Mul or (e.is_Pow and e.exp.is_Integer and e.exp < 0):
            return self._product(sympy.Mul.make_args(e))
        if e.is_Pow:
            return self.power(e.base, e.exp)
        if isinstance(e, sympy.Piecewise):
            return self.cases([(self.use(value), self.use(test)) for value, test in e.args]), ATOM
        if isinstance(e, BooleanAtom):
            return str(int(bool(e))), ATOM
        if e.is_Relational:
            return f"{self.real(e.lhs)} {e.rel_op} {self.real(e.rhs)}", SUM
        if type(e) in self.joints:
            return self.joints[type(e)].join(self.use(part, ATOM) for part in e.args), SUM
        if type(e) is own.norlund:
            return self._code(e.rewrite(sympy.bernoulli))
        return self.call(e), ATOM

    def _product(self, factors: Sequence[sympy.Expr]) -> Code:
        ratio = sympy.Mul(*(f for f in factors if f.is_Rational))
        rest = [f for f in factors if not f.is_Rational]
        below = [
            f
            for f in rest
            if f.is_Pow and f.exp.is_Integer and f.exp < 0 and (f not in self._shared or len(factors) == 1)
        ]
        top = [self.use(f, POWER) for f in rest if f not in below]
        bottom = [self.use(f.base, POWER) if f.exp == -1 else self.power(f.base, -f.exp)[0] for f in below]
        if not top:
            top = [self.floating(sympy.Integer(abs(ratio.p)))]
        elif abs(ratio.p) != 1:
            top.insert(0, self.number(sympy.Integer(abs(ratio.p)))[0])
        bottom = [self.number(sympy.Integer(ratio.q))[0]] * (ratio.q != 1) + bottom
        text = "/".join(["*".join(top), *bottom])
        return (f"-{text}", SUM) if ratio < 0 else (text, PRODUCT)

    def sum(self, terms: Sequence[str]) -> Code:
        if len(terms) > _LONG_SUM:
            half = len(terms) // 2
            return f"({self.sum(terms[:half])[0]}) + ({self.sum(terms[half:])[0]})", SUM
        return " + ".join(terms).replace(" + -", " - "), SUM

    def call(self, e: sympy.Basic) -> str:
        if (template := self._template(e)) is None:
            raise InputError(f"{quoted(e)} has no form in {self.language}")
        parts = [self.use(part) for part in e.args]
        return template.format(*(self.use(part, ATOM) for part in e.args), all=", ".join(parts))

    def bound(self, e: sympy.Expr, loop: str) -> str:
        """Print a sum, product or integral: `loop` has the places body, variable, low and high."""
        names = [self.name(variable, variable.name) for variable, _, _ in e.limits]
        shared, self._shared = self._shared, {}  # a bound variable may have the name of a free one
        text = self.use(e.function)
        for name, (_, low, high) in zip(names, e.limits):
            text = loop.format(body=text, variable=name, low=self.use(low), high=self.use(high))
        self._shared = shared
        return text

    def real(self, e: sympy.Expr) -> str:
        """Return a side of a comparison."""
        return self.use(e)

    def floating(self, integer: sympy.Integer) -> str:
        """Return an integer that can be divided."""
        return self.number(integer)[0]

    def number(self, value: sympy.Rational) -> Code:
        raise NotImplementedError

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> Code:
        raise NotImplementedError

    def cases(self, pairs: Sequence[tuple[str, str]]) -> str:
        raise NotImplementedError


def _integer(n: int) -> str:
    return str(n) if n.bit_length() < 2000 else hex(n)  # Python may refuse long decimal integers


class MpmathPrinter(Printer):
    """Code for an mpmath context named `mp`, right to its precision if the arguments are mpmath numbers."""

    language = "mpmath"
    binders = _BINDERS
    table = templates(
        "mp.{}",
        "exp log sin cos tan cot sec csc sinh cosh tanh coth sech csch asin acos atan acot asinh acosh "
        "atanh acoth erf erfc erfi gamma loggamma digamma polygamma:psi beta factorial binomial rf ff sinc "
        "arg re im sign floor ceiling:ceil Abs:fabs conjugate:conj Ei:ei Si:si Ci:ci expint zeta besselj "
        "bessely besseli besselk airyai airybi hermite legendre fibonacci:fib elliptic_k:ellipk Mod:fmod",
    )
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
        (sympy.bernoulli, 1): "mp.bernpoly(int({0}), 1)",
        (sympy.bernoulli, 2): "mp.bernpoly(int({0}), {1})",
        (sympy.euler, 1): "mp.eulernum(int({0}))",
        (sympy.euler, 2): "mp.eulerpoly(int({0}), {1})",
        (sympy.Heaviside, 2): "mp.mpf(({0} > 0) + ({0} == 0)*{1})",
        (sympy.KroneckerDelta, 2): "mp.mpf({0} == {1})",
        (sympy.fibonacci, 2): None,  # type: ignore[dict-item]
        own.norlund: "",
        own.PolynomialRoot: "numbered_root({all})",
    }
    table |= dict.fromkeys(
        (sympy.hermite_prob, own.hermite_prob), "(mp.hermite({0}, {1}/mp.sqrt(2))/mp.sqrt(2)**{0})"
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
        return f"mp.convert({''.join(tests)}{'' if pairs[-1][1] == '1' else 0})"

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
        if isinstance(e, sympy.Integral):
            return self.bound(e, "mp.quad(lambda {variable}: {body}, [{low}, {high}])")
        if isinstance(e, _BINDERS):
            loop = "({body} for {variable} in map(mp.mpf, range(int({low}), int({high}) + 1)))"
            return self.bound(e, ("mp.fsum" if isinstance(e, sympy.Sum) else "mp.fprod") + loop)
        return super().call(e)
