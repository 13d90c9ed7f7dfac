"""An allow-list parser for formulas. SymPy's own parsers run their text as Python, so none is used."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import sympy

from .._support.deadline import OutOfTime, within
from .._support.limits import MAX_CHARACTERS, MAX_DEPTH, MAX_NUMBER_BITS, quoted
from ..arithmetic.balls.formulas import enclose, is_rigorous
from ..arithmetic.balls.numbers import log2_size
from ..arithmetic.precision import BOUND_BITS, precision
from ..errors import InputError
from .literals import UNSIGNED, Literal, plain_text, read_literal

_TOKEN = re.compile(rf"\s*({UNSIGNED}|[A-Za-z][A-Za-z0-9_]*|\*\*|<=|>=|[-+*/^()\[\],<>&|])")
_LOST_EXPONENT = re.compile(r"(?<![A-Za-z_])[0-9.][eE](?![A-Za-z0-9^]|[+-][0-9]|\*\*)")
_NUMBERED_NAME = re.compile(r"([A-Za-z]+)_?[0-9]*")
_NAMES = "sqrt cbrt exp log sin cos tan sinh cosh tanh sech asin acos atan erf erfc Abs sign Heaviside"
FUNCTIONS: dict[str, Any] = {name.lower(): getattr(sympy, name) for name in _NAMES.split()}
FUNCTIONS |= {"ln": sympy.log, "arcsin": sympy.asin, "arccos": sympy.acos, "arctan": sympy.atan}
_SPECIAL = "gamma factorial binomial beta rf ff zeta besselj bessely besseli besselk"
_SPECIAL += " airyai airybi airyaiprime airybiprime"
FUNCTIONS |= {name: getattr(sympy, name) for name in _SPECIAL.split()}
FUNCTIONS |= {"risingfactorial": sympy.rf, "fallingfactorial": sympy.ff, "pochhammer": sympy.rf}
_SPECIAL_FUNCTIONS = frozenset(FUNCTIONS[name] for name in _SPECIAL.split())
_GREEK_NAMES = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi rho sigma tau phi chi psi"
_GREEK = frozenset([*_GREEK_NAMES.split(), "omega"])
_CONSTANTS = {"pi": sympy.pi, "Pi": sympy.pi, "E": sympy.E, "e": sympy.E, "True": sympy.true}
_CONSTANTS |= {name: getattr(sympy, name) for name in ("EulerGamma", "Catalan", "GoldenRatio")}
_CONSTANTS |= dict.fromkeys("Iij", sympy.I)
_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_CLOSING = {"(": ")", "[": "]"}

_MAX_TOKENS = 20_000
_MAX_RADICAND_BITS = 4000  # SymPy tries to factor what stands under a root
_SYMBOL_BITS = 500  # the size charged for a symbol or a constant, which bounds their powers
_MAX_FACTORS = 4000  # of a rising factorial that SymPy multiplies out
_MAX_SPECIAL_ARGUMENT = 10_000  # the time for zeta and the Bessel functions grows faster than their size
_SECONDS = 10


def _is_symbol_name(name: str) -> bool:
    """Tell a letter, which may be Greek and may carry a number, as in `a`, `m0` or `xi_1`."""
    match = _NUMBERED_NAME.fullmatch(name)
    return match is not None and (len(match[1]) == 1 or match[1] in _GREEK)


class _Node(NamedTuple):
    value: Any
    bits: float  # a bound on the size of the numbers that it expands to


class Parsed(NamedTuple):
    """A formula with its decimals taken exactly, the numbers written in it, and its size in bits."""

    value: sympy.Expr
    literals: list[Literal]
    bits: float


class _Parser:
    def __init__(self, text: str, symbols: Mapping[str, sympy.Symbol], new_symbols: bool) -> None:
        self.symbols, self.new_symbols = symbols, new_symbols
        self.literals: list[Literal] = []
        self.depth = 0
        if _LOST_EXPONENT.search(text):
            raise InputError("an exponent has no digits (a multiple of Euler's number is written 2*E)")
        tokens, position = [], 0
        while position < len(text):
            match = _TOKEN.match(text, position)
            if match is None:
                raise InputError(f"the character {quoted(text[position:].lstrip()[:1])} is not allowed")
            tokens.append(match[1])
            position = match.end()
            if len(tokens) > _MAX_TOKENS:
                raise InputError(f"it has more than {_MAX_TOKENS} parts, which is the limit")
        self.tokens = ["", *reversed(tokens)]

    def take(self, *options: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in options else ""

    def expect(self, token: str) -> None:
        if not self.take(token):
            raise InputError(f"{token!r} is missing")

    def build(self, make: Callable[..., Any], parts: list[_Node], bits: float | None = None) -> _Node:
        bits = sum(part.bits for part in parts) if bits is None else bits
        if bits > MAX_NUMBER_BITS:
            raise InputError(f"it would have more than {MAX_CHARACTERS} digits, which is the limit")
        return _Node(make(*(part.value for part in parts)), bits)

    def condition(self) -> _Node:
        alternatives = [[self.relation()]]
        while joint := self.take("&", "|"):
            if joint == "|":
                alternatives.append([])
            alternatives[-1].append(self.relation())
        if len(alternatives) == len(alternatives[0]) == 1:
            return alternatives[0][0]
        return self.build(sympy.Or, [self.build(sympy.And, parts) for parts in alternatives])

    def relation(self) -> _Node:
        left = self.sum()
        sign = self.take(*_RELATIONS)
        return self.build(_RELATIONS[sign], [left, self.sum()]) if sign else left

    def sum(self) -> _Node:
        terms = [self.product()]
        while self.tokens[-1] in ("+", "-"):
            terms.append(self.product())
        return terms[0] if len(terms) == 1 else self.build(sympy.Add, terms)

    def product(self) -> _Node:
        factors = [self.power()]
        while (sign := self.take("*", "/")) or self.tokens[-1][:1].isalpha():
            factor = self.power()
            if not sign and factor.value.is_Symbol:
                raise InputError(f"'*' is missing before {factor.value}")
            factors.append(_Node(1 / factor.value, factor.bits) if sign == "/" else factor)
        return factors[0] if len(factors) == 1 else self.build(sympy.Mul, factors)

    def power(self) -> _Node:
        self.depth += 1
        if self.depth > MAX_DEPTH + 1:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep, which is the limit")
        if sign := self.take("+", "-"):
            node = self.power()
            node = _Node(-node.value, node.bits) if sign == "-" else node
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = self.raised(node, self.power())
        self.depth -= 1
        return node

    def raised(self, base: _Node, exponent: _Node) -> _Node:
        if not exponent.value.is_Integer and base.bits > _MAX_RADICAND_BITS and base.value.is_number:
            raise InputError("it takes the root of a number of more than 1200 digits, which is the limit")
        unit = 2 if base.value is sympy.E and not exponent.value.has(sympy.log) else base.bits
        return self.build(sympy.Pow, [base, exponent], exponent.bits + base.bits + unit * _reach(exponent))

    def atom(self) -> _Node:
        token = self.tokens[-1]
        if self.take("("):
            node = self.condition()
            if self.take(","):  # one (value, condition) of a Piecewise
                node = self.build(lambda *pair: pair, [node, self.condition()])
            self.expect(")")
            return node
        if not (token[:1].isalnum() or token[:1] == "."):
            raise InputError(f"a number is missing before {token!r}" if token else "it ends too soon")
        self.tokens.pop()
        if not token[0].isalpha():
            literal = read_literal(token)
            self.literals.append(literal)
            return self.build(lambda: literal.value, [], max(literal.bits, 1))
        if self.tokens[-1] in _CLOSING:
            return self.call(token)
        if token in self.symbols or token in _CONSTANTS:
            value = self.symbols.get(token, _CONSTANTS.get(token))
            return _Node(value, 1 if value is sympy.I else _SYMBOL_BITS)
        if self.new_symbols and _is_symbol_name(token):
            return _Node(sympy.Symbol(token), _SYMBOL_BITS)
        raise InputError(f"the name {quoted(token)} is not known")

    def call(self, name: str) -> _Node:
        key = name.lower()
        if key not in FUNCTIONS and name != "Piecewise":
            raise InputError(f"the function {quoted(name)} is not among those allowed")
        closing = _CLOSING[self.tokens.pop()]
        arguments = [self.condition()]
        while self.take(","):
            arguments.append(self.condition())
        self.expect(closing)
        if name == "Piecewise":
            return self.build(sympy.Piecewise, arguments)
        counts = (1,) if key in ("sqrt", "cbrt", "log", "ln", "heaviside") else FUNCTIONS[key].nargs
        if len(arguments) not in counts:
            raise InputError(f"{name} takes {' or '.join(map(str, counts))} argument(s)")
        if FUNCTIONS[key] in _SPECIAL_FUNCTIONS:
            return self.build(FUNCTIONS[key], arguments, _special_bits(FUNCTIONS[key], arguments))
        (argument,) = arguments
        if key in ("sqrt", "cbrt"):
            return self.raised(argument, _Node(sympy.Rational(1, 2 if key == "sqrt" else 3), 2))
        if key == "exp":
            unit = argument.bits if argument.value.has(sympy.log) else 0
            return self.raised(_Node(sympy.E, _SYMBOL_BITS + unit), argument)
        grows = key.startswith(("sin", "cos", "tan", "sech", "erf"))
        extra = 2 * _reach(argument) ** (2 if key.startswith("erf") else 1) if grows else 0
        return self.build(FUNCTIONS[key], arguments, argument.bits + _SYMBOL_BITS + extra)


def _reach(node: _Node) -> float:
    """Return a bound on the modulus of an exponent and of the rational factors in it."""
    numbers = [term.as_coeff_Mul()[0] for term in sympy.Add.make_args(node.value)]
    if node.value.is_number and is_rigorous([node.value]):
        numbers.append(node.value)
    with precision(BOUND_BITS):
        return 2 ** min(60.0, max(log2_size(enclose(number)) for number in numbers))


def _special_bits(function: Callable[..., Any], arguments: list[_Node]) -> float:
    """Bound the size of a special function's value, and of the product that SymPy may write for it."""
    reaches = [max(2.0, _reach(argument)) for argument in arguments]
    bits = sum(argument.bits for argument in arguments)
    if function in (sympy.binomial, sympy.rf, sympy.ff) and arguments[1].value.is_Integer:
        factors = reaches[1]
        if factors > _MAX_FACTORS and not arguments[0].value.is_Integer:
            raise InputError(f"it is a product of more than {_MAX_FACTORS} factors, which is the limit")
        return factors * (arguments[0].bits + math.log2(factors)) + bits
    reach = max(reaches)
    if function not in (sympy.gamma, sympy.factorial) and reach > _MAX_SPECIAL_ARGUMENT:
        raise InputError(
            f"{function.__name__} has an argument above {_MAX_SPECIAL_ARGUMENT}, which is the limit"
        )
    growth = reach**1.5 if function.__name__.startswith("airy") else reach * math.log2(reach)
    return bits + _SYMBOL_BITS + growth


def resembles_formula(text: str, new_symbols: bool = False) -> bool:
    """Tell, without evaluating it, whether text has a value and only the signs and names of formulas."""
    tokens = _TOKEN.findall(text)
    if "".join(tokens) != "".join(text.split()):
        return False
    names = [(name, after) for name, after in zip(tokens, [*tokens[1:], ""]) if name[0].isalpha()]
    return any(token[-1].isalnum() or token[-1] == "." for token in tokens) and all(
        name.lower() in FUNCTIONS
        if after in _CLOSING
        else name in _CONSTANTS
        or (new_symbols and _is_symbol_name(name) and not (name in _GREEK and len(tokens) == 1))
        for name, after in names
    )


def parse(text: str, symbols: Mapping[str, sympy.Symbol] | None = None, new_symbols: bool = False) -> Parsed:
    """Read a formula. With `new_symbols`, an unknown name such as `a`, `m0` or `xi` becomes a symbol."""

    def run() -> Parsed:
        parser = _Parser(plain_text(text), symbols or {}, new_symbols)
        node = parser.condition()
        if parser.tokens[-1]:
            raise InputError(f"{quoted(parser.tokens[-1])} is not expected there")
        if not isinstance(node.value, sympy.Expr):
            raise InputError("it has no numerical value")
        if node.value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.AccumBounds):
            raise InputError("it is not finite")
        return Parsed(node.value, parser.literals, node.bits)

    try:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"it has more than {MAX_CHARACTERS} characters, which is the limit")
        return within(_SECONDS, run)
    except InputError as error:
        reason = str(error)
    except OutOfTime:
        reason = "it takes too long to simplify"
    except Exception:  # SymPy refuses a construct, such as the sum of a number and a condition
        reason = "its parts do not fit together"
    raise InputError(f"cannot read {quoted(text)} as a number or formula: {reason}")
