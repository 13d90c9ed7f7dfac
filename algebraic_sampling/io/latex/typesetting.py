"""Numbers and formulas in LaTeX, as pieces between which a line may break."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy
from mpmath.libmp import prec_to_dps
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE

from ...arithmetic.balls.numbers import integer_to_text
from ...arithmetic.exact.functions import DerivativeAtZero, norlund
from ...arithmetic.sympy_internals import (
    float_bits,
)
from ...results.decimals import Decimals, decimals
from ...results.formula_text import term_order, without_dummies
from .names import indexable, name_latex, split_name
from .widths import width

Pieces = list[str]
RELATIONS = {"!=": r"\neq", "<=": r"\leq", ">=": r"\geq", "==": "=", "~": r"\approx"}
_OVER = r"\Big/"
_LEAST_ROOM = 18
_SHORT_SUM, _LONG_SUM = 3, 30  # terms
_TALL = (sympy.Sum, sympy.bernoulli, sympy.euler, sympy.hyper, sympy.hermite_prob, norlund, DerivativeAtZero)


def _is_tall(factor: sympy.Expr) -> bool:
    quotients = (
        p for term in factor.args for p in sympy.Mul.make_args(term) if p.is_Pow and p.exp.is_negative
    )
    return isinstance(factor, _TALL) or bool(factor.is_Add and (factor.has(*_TALL) or any(quotients)))


def _around(opening: str, pieces: Pieces, closing: str = "") -> Pieces:
    pieces = [opening + pieces[0], *pieces[1:]]
    return [*pieces[:-1], pieces[-1] + closing]


def _summed(terms: Iterable[Pieces]) -> Pieces:
    signed = (t if not i or t[0].startswith("-") else _around("+ ", t) for i, t in enumerate(terms))
    return [piece for term in signed for piece in term] or ["0"]


def _decimal_pieces(text: str, room: float) -> Pieces:
    if special := {"inf": r"\infty", "nan": r"\text{none}"}.get(text):
        return [special]
    mantissa, _, exponent = text.partition("e")
    mantissa, step = mantissa.rstrip("."), int(max(room, _LEAST_ROOM)) - 1
    digits = [mantissa[i : i + step] for i in range(0, len(mantissa), step)]
    return digits + ([rf"\times 10^{{{int(exponent)}}}"] if exponent else [])


def number_pieces(printed: Decimals, room: float) -> Pieces:
    """Typeset a decimal number, with its error if it has one."""
    parts = [_decimal_pieces(printed.real, room)] if printed.real != "0" or not printed.imaginary else []
    parts += [_around("", _decimal_pieces(printed.imaginary, room - 4), r"\, i")] if printed.imaginary else []
    error = [r"\pm " + " ".join(_decimal_pieces(printed.error, room))] if printed.error else []
    return _summed(parts) + error


class Typesetter(LatexPrinter):
    """SymPy's printer, with safe names, integers of any length, and decimals cut to `digits`.

    `names` is the user's renaming, and `notation` gives the LaTeX of names that it leaves alone. The names in
    `coordinates`, such as x_1_2, are written as the paper writes coordinate 2 of point 1.
    """

    def __init__(
        self, names: Mapping[str, str], digits: int | None, notation: Mapping[str, str], coordinates: set[str]
    ) -> None:
        super().__init__()
        self.names, self.digits, self.notation, self.coordinates = names, digits, notation, coordinates

    def name(self, name: str) -> str:
        """Typeset a name, after the user's renaming of it or of its stem."""
        if name in self.names or name in self.notation:
            return name_latex(self.names[name]) if name in self.names else self.notation[name]
        stem, rest = split_name(name)
        if stem not in self.names and name not in self.coordinates:
            return name_latex(name)
        letter, index = name_latex(self.names.get(stem, stem)), name_latex(f"x{rest}")[1:]
        if name in self.coordinates:
            index = "^{{{}}}_{{{}}}".format(*name.split("_")[1:])
        return indexable(letter) + index if index else letter

    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> str:
        return self.name(symbol.name)

    _print_Dummy = _print_Symbol

    def _print_Indexed(self, entry: sympy.Indexed) -> str:
        return indexable(self._print(entry.base)) + f"_{{{','.join(map(self._print, entry.indices))}}}"

    def _print_AppliedUndef(self, value: AppliedUndef, exp: str | None = None) -> str:
        call = rf"{self._head(value)}\left({', '.join(map(self._print, value.args))}\right)"
        return call if exp is None else f"{call}^{{{exp}}}"

    def _head(self, value: sympy.Basic) -> str:
        name = type(value).__name__
        if isinstance(value, AppliedUndef):
            return self.name(name)
        return str(self._hprint_Function(name.lower() if name in ("Max", "Min") else name))

    def _print_Rational(self, number: sympy.Rational) -> str:
        top, sign = integer_to_text(abs(number.p)), "- " if number.p < 0 else ""
        return sign + (top if number.q == 1 else rf"\frac{{{top}}}{{{integer_to_text(number.q)}}}")

    _print_Integer = _print_Rational

    def _float_text(self, number: sympy.Float) -> str:
        held = prec_to_dps(float_bits(number))
        text = decimals(number, None, min(held, self.digits or held)).real
        return re.sub(r"(?<=\.[0-9])([0-9]*[1-9])?0+(?=e|$)", r"\1", text)

    def _print_Float(self, number: sympy.Float) -> str:
        return " ".join(_decimal_pieces(self._float_text(number), 10**9))

    def parenthesize(self, item: Any, level: int, is_neg: bool = False, strict: bool = False) -> str:
        if isinstance(item, sympy.Float) and level >= PRECEDENCE["Pow"] and "e" in self._float_text(item):
            return rf"\left({self._print(item)}\right)"
        return str(super().parenthesize(item, level, is_neg, strict))

    def _as_ordered_terms(self, total: sympy.Add, order: str | None = None) -> list[sympy.Expr]:
        """Begin a short sum of formulas with a plus: k - j and 1 - s^2, not -j + k and -s^2 + 1."""
        terms = list(super()._as_ordered_terms(total, order))
        if len(terms) <= _SHORT_SUM and total.free_symbols:
            first = next((t for t in terms if not t.could_extract_minus_sign()), terms[0])
            terms.insert(0, terms.pop(terms.index(first)))
        return terms

    def _print_Mul(self, product: sympy.Mul) -> str:
        """Keep tall factors out of the fraction: binomials go before it, sums and named polynomials after."""
        sign, factors = product.as_coeff_mul()
        before = [f for f in factors if isinstance(f, sympy.binomial)]
        after = sorted(filter(_is_tall, factors), key=lambda f: isinstance(f, sympy.Sum))
        if not (before or after) or not product.free_symbols:
            return str(super()._print_Mul(product))
        rest = sympy.Mul(abs(sign), *(f for f in factors if f not in before and f not in after))
        parts = [*before, *[rest] * (rest != 1), *after]
        texts = [
            rf"\left({self._print(f)}\right)"
            if f.is_Add or (f.func is sympy.Sum and f is not parts[-1])
            else self._print(f)
            for f in parts
        ]
        return ("- " if sign < 0 else "") + " ".join(texts)

    def _raised(self, tex: str, exp: str | None) -> str:
        return tex if exp is None else rf"\left({tex}\right)^{{{exp}}}"

    def _print_RisingFactorial(self, product: sympy.Expr, exp: str | None = None) -> str:
        """Pochhammer's symbol. SymPy writes a^(n), and keeps (a)_n for the falling factorial."""
        return self._raised(r"\left({}\right)_{{{}}}".format(*map(self._print, product.args)), exp)

    def _print_bernoulli(self, number: sympy.Expr, exp: str | None = None) -> str:
        """Always show the argument: SymPy's B_n is B_n(1), and that of most papers B_n(0)."""
        n, x = map(self._print, (*number.args, sympy.S.One)[:2])
        return self._raised(rf"B_{{{n}}}\left({x}\right)", exp)

    def _print_polygamma(self, value: sympy.Expr, exp: str | None = None) -> str:
        order, z = map(self._print, value.args)
        name = r"\psi" if order == "0" else rf"\psi^{{({order})}}"
        return self._raised(rf"{name}\left({z}\right)", exp)

    def _print_KroneckerDelta(self, delta: sympy.Expr, exp: str | None = None) -> str:
        indices = map(self._print, sorted(delta.args[:2], key=lambda index: index.is_number))
        return self._raised(rf"\delta_{{{','.join(indices)}}}", exp)

    def _print_Equality(self, equation: sympy.Eq) -> str:
        if not (isinstance(equation.lhs, sympy.Mod) and equation.rhs == 0):
            return str(self._print_Relational(equation))
        n, modulus = map(self._print, equation.lhs.args)
        return rf"{n} \text{{ even}}" if modulus == "2" else rf"{n} \equiv 0 \pmod{{{modulus}}}"

    def _print_And(self, condition: sympy.And) -> str:
        """Write x >= a and x < b as a <= x < b."""
        parts = [c.reversed if getattr(c, "rel_op", "") in (">", ">=") else c for c in condition.args]
        rising, chains = [c for c in parts if getattr(c, "rel_op", "") in ("<", "<=")], []
        for lower, upper in itertools.permutations(rising, 2):
            if lower in parts and upper in parts and lower.rhs == upper.lhs and lower.rhs.is_Symbol:
                parts = [c for c in parts if c not in (lower, upper)]
                sign = RELATIONS.get(lower.rel_op, lower.rel_op)
                chains.append(f"{self._print(lower.lhs)} {sign} {self._print(upper)}")
        rest = [self._print(c) if c.is_Relational else rf"\left({self._print(c)}\right)" for c in parts]
        return r" \text{ and } ".join(chains + rest)

    def _print_Or(self, condition: sympy.Or) -> str:
        parts = (
            self._print(c) if c.is_Relational else rf"\left({self._print(c)}\right)" for c in condition.args
        )
        return r" \text{ or } ".join(parts)

    def _print_ComplexInfinity(self, _: sympy.Expr) -> str:
        return r"\infty"

    def _print_NaN(self, _: sympy.Expr) -> str:
        return r"\text{undefined}"

    def whole(self, expression: Any) -> str:
        """Typeset an expression in one piece."""
        self._settings["order"] = term_order(expression)
        return str(self._print(without_dummies(expression)))

    def pieces(self, expression: Any, room: float) -> Pieces:
        """Typeset an expression as pieces that are no wider than `room`, as far as it can be broken."""
        expression, room = without_dummies(sympy.S(expression)), max(room, _LEAST_ROOM)
        if not (expression.is_Add and len(expression.args) > _LONG_SUM):
            whole = self.whole(expression)
            if width(whole) <= room:
                return [whole]
        if expression.is_Add:
            terms = expression.args if term_order(expression) else expression.as_ordered_terms()
            return _summed([self.pieces(term, room - 2.5) for term in terms])
        if expression.is_Integer or expression.is_Float:
            text = integer_to_text(expression.p) if expression.is_Integer else self._float_text(expression)
            return _decimal_pieces(text, room)
        if expression.is_Rational or expression.is_Mul:
            return self._quotient(expression, room)
        if expression.is_Pow:
            return self._power(expression.base, expression.exp, room)
        if expression.is_Relational:
            sign = RELATIONS.get(expression.rel_op, expression.rel_op)
            return self.pieces(expression.lhs, room) + _around(
                f"{sign} ", self.pieces(expression.rhs, room - 3)
            )
        if isinstance(expression, sympy.And | sympy.Or):
            word = rf" \text{{ {type(expression).__name__.lower()} }}"
            return self._listed([self.enclosed(part, room - 6) for part in expression.args], word)
        if isinstance(expression, sympy.Piecewise):
            branches = [self.branch(pair.expr, pair.cond, room - 3) for pair in expression.args]
            return _around(r"\Bigl\{", self._listed(branches, r";\ "), r"\Bigr\}")
        if isinstance(expression, sympy.Abs):
            return _around(r"\Bigl|", self.pieces(expression.args[0], room - 3), r"\Bigr|")
        if isinstance(expression, sympy.Sum) and len(expression.limits) == 1:
            j, low, high = map(self._print, expression.limits[0])
            return _around(rf"\sum_{{{j}={low}}}^{{{high}}} ", self._product([expression.function], room - 4))
        if isinstance(expression, sympy.Function | sympy.Max | sympy.Min) and not hasattr(
            expression, "_latex"
        ):
            head = self._head(expression)
            arguments = [self.pieces(part, room - width(head) - 3) for part in expression.args]
            return _around(head + r"\Bigl(", self._listed(arguments, ","), r"\Bigr)")
        return [whole]

    def conditions(self, conditions: Sequence[sympy.Basic], room: float) -> list[Pieces]:
        """Typeset conditions, one to a line. Inequalities that follow each other form a chain."""
        lines: list[Pieces] = []
        for before, c in zip([None, *conditions], conditions):
            rising = sympy.Lt | sympy.Le
            if isinstance(before, rising) and isinstance(c, rising) and before.rhs == c.lhs:
                lines[-1] += _around(f"{RELATIONS.get(c.rel_op, c.rel_op)} ", self.pieces(c.rhs, room - 3))
            else:
                lines.append(self.pieces(c, room))
        return lines

    def enclosed(self, expression: sympy.Basic, room: float) -> Pieces:
        """Typeset an expression between parentheses."""
        inner = self.pieces(expression, room - 3)
        return _around(r"\Bigl(", inner, r"\Bigr)") if inner[1:] else _around(r"\left(", inner, r"\right)")

    def branch(self, value: sympy.Expr, condition: sympy.Basic, room: float) -> Pieces:
        """Typeset one case of a piecewise formula."""
        if condition is sympy.true:
            return [*self.pieces(value, room), r"\quad \text{otherwise}"]
        return self.pieces(value, room) + _around(r"\quad \text{for } ", self.pieces(condition, room - 6))

    def combination(self, terms: Iterable[tuple[sympy.Expr, str]], room: float) -> Pieces:
        """Typeset a sum of (coefficient, LaTeX of what it multiplies), in the order given."""
        parts = []
        for c, unit in terms:
            left = room - width(unit) - 3
            if unit and c in (1, -1):
                parts.append([unit if c == 1 else f"- {unit}"])
            elif c != 0:
                factor = self.pieces(c, left)
                if unit and (c.is_Add or any(piece.startswith(_OVER) for piece in factor)):
                    factor = self.enclosed(c, left)
                parts.append(_around("", factor, rf"\, {unit}" if unit else ""))
        return _summed(parts)

    @staticmethod
    def _listed(parts: Sequence[Pieces], separator: str) -> Pieces:
        return [piece for part in parts[:-1] for piece in _around("", part, separator)] + parts[-1]

    def _power(self, base: sympy.Expr, exponent: sympy.Expr, room: float) -> Pieces:
        power = f"^{{{self.whole(exponent)}}}"
        if exponent.is_Rational and exponent.q > 1:
            power = f"^{{{integer_to_text(exponent.p)}/{integer_to_text(exponent.q)}}}"
        if width(power) <= room / 2:
            return _around("", self.enclosed(base, room - width(power)), power)
        return self.enclosed(base, room) + _around(r"\mathbin{\hat{\ }}", self.enclosed(exponent, room - 3))

    def _quotient(self, product: sympy.Expr, room: float) -> Pieces:
        coefficient, factors = product.as_coeff_mul()
        top, bottom = [sympy.Integer(abs(coefficient.p))], [sympy.Integer(coefficient.q)]
        if factors and width(self.whole(coefficient)) <= room / 2:
            top, bottom = [abs(coefficient)], []
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                inverse = sympy.Pow(factor.base, -factor.exp, evaluate=False)
                bottom.append(factor.base if factor.exp == -1 else inverse)
            else:
                top.append(factor)
        top, bottom = ([f for f in part if f is not sympy.S.One] for part in (top, bottom))
        pieces = self._product(top or [sympy.S.One], room - 2.5)
        if bottom:
            opening, closing = (r"\Bigl(", r"\Bigr)") if bottom[1:] else ("", "")
            pieces += _around(f"{_OVER} {opening}", self._product(bottom, room - 4.5), closing)
        return _around("- " if coefficient < 0 else "", pieces)

    def _product(self, factors: Sequence[sympy.Expr], room: float) -> Pieces:
        parts = [(self.enclosed if f.is_Add else self.pieces)(f, room - 1.5) for f in factors]
        dots = ("" if f.is_Add or f.is_Symbol else r"\cdot " for f in factors[1:])
        return parts[0] + [piece for dot, part in zip(dots, parts[1:]) for piece in _around(dot, part)]
