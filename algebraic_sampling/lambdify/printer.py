"""Formulas as code. Only what these tables list is printed, and every name is made here.

So no text of the user's reaches the code. SymPy's own printers also round `I` to a float, and fail on long
integers and on `CRootOf`.
"""

from __future__ import annotations

import itertools
import keyword
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar

import sympy
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from .._support.limits import quoted
from ..arithmetic.exact import functions as own
from ..errors import InputError

SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly a piece of code binds
Code = tuple[str, int]
BINDERS = (sympy.Sum, sympy.Product, sympy.Integral)
_LONG_SUM = 50  # terms; Python's compiler recurses on each +


def templates(pattern: str, names: str) -> dict[Any, str]:
    """Return {SymPy class: pattern with its name in the language}, from words `name` or `sympy_name:name`."""
    pairs = (word.partition(":") for word in names.split())
    return {getattr(sympy, name): pattern.format(other or name) + "({all})" for name, _, other in pairs}


def gamma_argument(e: sympy.Basic) -> sympy.Expr | None:
    """Return z if this is gamma(z) or (z - 1)!."""
    return e.args[0] if type(e) is sympy.gamma else e.args[0] + 1 if type(e) is sympy.factorial else None


def half_turns(e: sympy.Basic) -> sympy.Expr | None:
    """Return z if this is exp(i pi z). With pi rounded, it could land on the wrong side of a branch cut."""
    factors = sympy.Mul.make_args(e.args[0]) if type(e) is sympy.exp else ()
    if not {sympy.I, sympy.pi} <= set(factors):
        return None
    return sympy.Mul(*(f for f in factors if f not in (sympy.I, sympy.pi)))


def with_poles_paired(factors: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Write each gamma(z + n) / gamma(z) as a rising factorial, which has a value where both have poles.

    That value is a limit in a symbol of z, so n must be free of such a symbol.
    """
    powers = [(f, gamma_argument(f.as_base_exp()[0]), f.as_base_exp()[1]) for f in factors]
    gammas = [(f, z, power) for f, z, power in powers if z is not None and power.is_Integer]
    paired = list(factors)
    for (top, end, p), (bottom, z, q) in itertools.permutations(gammas, 2):
        unpaired = p == -q > 0 and top in paired and bottom in paired
        if unpaired and z.free_symbols - (n := sympy.expand_mul(end - z)).free_symbols:
            ratio = sympy.rf(z, n, evaluate=False)
            paired.remove(bottom)
            paired[paired.index(top)] = ratio if p == 1 else sympy.Pow(ratio, p, evaluate=False)
    return paired


class Printer:
    """Prints formulas in some variables. A part that recurs is computed once, in `assignments`."""

    language: ClassVar[str]
    table: ClassVar[dict[Any, str]]  # by class, or by (class, number of arguments)
    needs: ClassVar[Mapping[Any, Callable[..., Any]]] = {}  # of the arguments, for the table's form to hold
    binders: ClassVar[tuple[type, ...]] = ()
    joints: ClassVar[dict[Any, str]] = {sympy.And: " and ", sympy.Or: " or "}
    reserved: ClassVar[re.Pattern[str]]  # the names that a variable must not hide

    def __init__(self, expressions: Sequence[sympy.Expr], variables: Sequence[sympy.Basic]) -> None:
        """The code takes `variables` as arguments: symbols, or parts whose values the caller works out."""
        self.names: dict[sympy.Basic, str] = {}
        self.arguments = [self.name(v, v.name if v.is_Symbol else "part") for v in variables]
        self.foreign: list[sympy.Expr] = []  # the parts that the language has no function for
        self._seen: dict[sympy.Basic, bool] = {}
        self._uses: Counter[sympy.Basic] = Counter()
        self._order: list[sympy.Expr] = []
        for expression in expressions:
            self._survey(expression)
        self.assignments = [e for e in self._order if self._uses[e] > 1]
        self._shared = {e: self.name(sympy.Dummy(), f"t{n}") for n, e in enumerate(self.assignments)}

    @classmethod
    def identifier(cls, name: str, taken: Collection[str] = ()) -> str:
        """Return a name that is safe in the language, and is as like this one as may be."""
        safe = re.sub(r"[^A-Za-z0-9_]", "_", name).strip("_")[:40]
        safe = safe if safe[:1].isalpha() else f"v{safe}"
        safe += "_" * bool(keyword.iskeyword(safe) or cls.reserved.fullmatch(safe))
        while safe in taken:
            safe += "_"
        return safe

    def name(self, part: sympy.Basic, like: str) -> str:
        """Give a variable or a part its name in the code."""
        if part not in self.names:
            self.names[part] = self.identifier(like, self.names.values())
        return self.names[part]

    def template(self, e: sympy.Basic) -> str | None:
        """Return the table's form of a function, if it is known to hold for these arguments."""
        form = self.table.get((type(e), len(e.args)), self.table.get(type(e)))
        return form if type(e) not in self.needs or self.needs[type(e)](*e.args) else None

    def has_form(self, e: sympy.Basic) -> bool:
        """Tell whether the language can say the outermost operation."""
        if isinstance(e, BINDERS):
            bounded = all(len(limits) == 3 for limits in e.limits)
            endless = type(e) is not sympy.Integral and e.has(sympy.oo, -sympy.oo)
            return type(e) in self.binders and bounded and not endless
        plain = (sympy.Rational, sympy.Float, sympy.Symbol, sympy.Add, sympy.Mul, sympy.Pow, sympy.Piecewise)
        logic = (sympy.Tuple, Relational, BooleanFunction, BooleanAtom)
        return isinstance(e, plain + logic) or self.template(e) is not None

    def is_whole(self, e: sympy.Basic) -> bool:
        """Tell whether a part is printed as one thing, without a look at its own parts."""
        return isinstance(e, sympy.CRootOf)

    def _is_printable(self, e: sympy.Basic) -> bool:
        if e not in self._seen:
            self._seen[e] = self.is_whole(e) or (self.has_form(e) and all(map(self._is_printable, e.args)))
        return self._seen[e]

    def _survey(self, e: sympy.Basic, always: bool = True) -> None:
        """Count the uses of each part that is `always` evaluated, and collect the foreign ones."""
        if e in self.names:
            return
        whole = self.is_whole(e)
        if not whole and (not self.has_form(e) or (isinstance(e, BINDERS) and not self._is_printable(e))):
            self.foreign += [e] if e not in self.foreign else []
            return
        counted = always and isinstance(e, sympy.Expr) and (bool(e.args) or isinstance(e, sympy.CRootOf))
        self._uses[e] += counted and not (e.is_Pow and e.exp.is_Integer and e.exp < 0 and e.base.is_Atom)
        if counted and self._uses[e] > 1:
            return
        for part in () if whole or isinstance(e, BINDERS) else e.args:
            self._survey(part, always and not isinstance(e, sympy.Piecewise))
        self._order += [e] if counted and self._uses[e] else []

    def shared(self, e: sympy.Expr) -> str:
        """Return the name under which one of the `assignments` is kept."""
        return self._shared[e]

    def doprint(self, e: sympy.Expr) -> str:
        """Return the code that computes a formula, using the names of its shared parts."""
        return self.code(e)[0]

    def use(self, e: sympy.Basic, binding: int = SUM) -> str:
        """Return the code of a formula as an operand that binds at least this tightly."""
        text, own_binding = (self._shared[e], ATOM) if e in self._shared else self.code(e)
        return text if own_binding >= binding else f"({text})"

    def code(self, e: sympy.Basic) -> Code:
        """Return the code of a formula, and how tightly it binds."""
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
            return self.product(with_poles_paired(sympy.Mul.make_args(e)))
        if e.is_Pow:
            return self.power(e.base, e.exp)
        if isinstance(e, sympy.Piecewise):
            return self.cases([(self.use(value), self.use(test)) for value, test in e.args]), ATOM
        if isinstance(e, BooleanAtom):
            return str(int(bool(e))), ATOM
        if e.is_Relational:
            side = self.use if e.rel_op in ("==", "!=") else self.real
            return f"{side(e.lhs)} {e.rel_op} {side(e.rhs)}", SUM
        if type(e) in self.joints:
            return self.joints[type(e)].join(self.use(part, ATOM) for part in e.args), SUM
        if isinstance(e, BooleanFunction):
            return self.code(e.to_nnf(simplify=False))
        if type(e) is own.norlund:
            return self.code(e.rewrite(sympy.bernoulli))
        return self.call(e), ATOM

    def product(self, factors: Sequence[sympy.Expr]) -> Code:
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
        if (template := self.template(e)) is None:
            raise InputError(f"{quoted(e)} has no form in {self.language}")
        return self.filled(template, e.args)

    def filled(self, template: str, parts: Sequence[sympy.Basic]) -> str:
        """Put parts into a form: {0} stands for the first as an operand, and {all} for their list."""
        listed = ", ".join(map(self.use, parts)) if "{all}" in template else ""
        operands = [self.use(part, ATOM) if f"{{{n}}}" in template else "" for n, part in enumerate(parts)]
        return template.format(*operands, all=listed)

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
        """Return a side of an inequality."""
        return self.use(e)

    def floating(self, integer: sympy.Integer) -> str:
        """Return an integer that can be divided."""
        return self.number(integer)[0]

    def number(self, value: sympy.Rational) -> Code:
        raise NotImplementedError

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> Code:
        raise NotImplementedError

    def cases(self, pairs: Sequence[tuple[str, str]]) -> str:
        """Return the value of the first (value, test) whose test holds. If none does, it is not a number."""
        raise NotImplementedError
