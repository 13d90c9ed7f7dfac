"""An allow-list parser for formulas. SymPy's own parsers run their text as Python, so none is used."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import sympy

from .._support.deadline import OutOfTime, within
from .._support.limits import MAX_CHARACTERS, MAX_DEPTH, MAX_NUMBER_BITS, quoted
from ..errors import InputError
from .functions import BINDERS, SYMBOL_BITS, Node, function_named, reach, value_bits
from .literals import UNSIGNED, Literal, plain_text, read_literal

_TOKEN = re.compile(rf"\s*({UNSIGNED}|[A-Za-z][A-Za-z0-9_]*|\*\*|<=|>=|[-+*/^()\[\],<>&|~])")
_LOST_EXPONENT = re.compile(r"(?<![A-Za-z_])[0-9.][eE](?![A-Za-z0-9^]|[+-][0-9]|\*\*)")
_NUMBERED_NAME = re.compile(r"([A-Za-z]+)_?[0-9]*")
_HEADING = re.compile(r"(?i)(re|im|arg|max|min) ?[(\[]\w+[)\]]")  # of a column, as "Re(m)" is
# A file may use the name of any other function as a label, as in "catalan(3) = 5".
_COMMON = "sqrt cbrt exp log ln sin cos tan sinh cosh tanh sech asin acos atan arcsin arccos arctan erf erfc"
_COMMON += (
    " abs sign heaviside gamma factorial binomial beta rf ff risingfactorial fallingfactorial pochhammer"
)
_COMMON += " zeta besselj bessely besseli besselk airyai airybi airyaiprime airybiprime"
FUNCTIONS = frozenset(_COMMON.split())
_GREEK_NAMES = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi rho sigma tau phi chi psi"
_GREEK = frozenset([*_GREEK_NAMES.split(), "omega"])
_CONSTANTS = {"pi": sympy.pi, "Pi": sympy.pi, "E": sympy.E, "e": sympy.E, "True": sympy.true}
_CONSTANTS |= {
    name: getattr(sympy, name) for name in ("EulerGamma", "Catalan", "GoldenRatio", "TribonacciConstant")
}
_CONSTANTS |= dict.fromkeys("Iij", sympy.I)
_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_CLOSING = {"(": ")", "[": "]"}

_MAX_TOKENS = 20_000
_MAX_RADICAND_BITS = 4000  # SymPy tries to factor what stands under a root
_SECONDS = 10


def _is_symbol_name(name: str) -> bool:
    """Tell a letter, which may be Greek and may carry a number, as in `a`, `m0` or `xi_1`."""
    match = _NUMBERED_NAME.fullmatch(name)
    return match is not None and (len(match[1]) == 1 or match[1] in _GREEK)


class Parsed(NamedTuple):
    """A formula with its decimals taken exactly, the numbers written in it, and its size in bits."""

    value: sympy.Expr
    literals: list[Literal]
    bits: float


class _Parser:
    def __init__(self, text: str, symbols: Mapping[str, sympy.Symbol], new_symbols: bool) -> None:
        self.symbols, self.new_symbols = symbols, new_symbols
        self.literals: list[Literal] = []
        self.depth = self.binders = 0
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

    def build(self, make: Callable[..., Any], parts: list[Node], bits: float | None = None) -> Node:
        bits = sum(part.bits for part in parts) if bits is None else bits
        if bits > MAX_NUMBER_BITS:
            raise InputError(f"it would have more than {MAX_CHARACTERS} digits, which is the limit")
        if make in (sympy.Add, sympy.Mul, sympy.Pow) and not all(
            isinstance(p.value, sympy.Expr) for p in parts
        ):
            raise InputError("its parts do not fit together")
        return Node(make(*(part.value for part in parts)), bits)

    def condition(self) -> Node:
        alternatives = [[self.relation()]]
        while joint := self.take("&", "|"):
            if joint == "|":
                alternatives.append([])
            alternatives[-1].append(self.relation())
        if len(alternatives) == len(alternatives[0]) == 1:
            return alternatives[0][0]
        return self.build(sympy.Or, [self.build(sympy.And, parts) for parts in alternatives])

    def relation(self) -> Node:
        if self.take("~"):
            return self.build(sympy.Not, [self.power()])
        left = self.sum()
        sign = self.take(*_RELATIONS)
        return self.build(_RELATIONS[sign], [left, self.sum()]) if sign else left

    def sum(self) -> Node:
        terms = [self.product()]
        while self.tokens[-1] in ("+", "-"):
            terms.append(self.product())
        return terms[0] if len(terms) == 1 else self.build(sympy.Add, terms)

    def product(self) -> Node:
        factors = [self.power()]
        while (sign := self.take("*", "/")) or self.tokens[-1][:1].isalpha():
            factor = self.power()
            if not sign and factor.value.is_Symbol:
                raise InputError(f"'*' is missing before {factor.value}")
            factors.append(Node(1 / factor.value, factor.bits) if sign == "/" else factor)
        return factors[0] if len(factors) == 1 else self.build(sympy.Mul, factors)

    def power(self) -> Node:
        self.depth += 1
        if self.depth > MAX_DEPTH + 1:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep, which is the limit")
        if sign := self.take("+", "-"):
            node = self.power()
            node = Node(-node.value, node.bits) if sign == "-" else node
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = self.raised(node, self.power())
        self.depth -= 1
        return node

    def raised(self, base: Node, exponent: Node) -> Node:
        if not exponent.value.is_Integer and base.bits > _MAX_RADICAND_BITS and base.value.is_number:
            raise InputError("it takes the root of a number of more than 1200 digits, which is the limit")
        bits = exponent.bits + base.bits
        if base.value is not sympy.E or exponent.value.has(sympy.log):
            bits += base.bits * reach(exponent.value)
        elif exponent.value.is_number:  # with a symbol in it, no number is computed
            bits += 2 * reach(exponent.value)
        return self.build(sympy.Pow, [base, exponent], bits)

    def entries(self) -> tuple[list[Node], bool]:
        """Read from an opening bracket to its end. Tell also whether a comma stands there."""
        closing, comma = _CLOSING[self.tokens.pop()], False
        entries: list[Node] = []
        while self.tokens[-1] != closing and (comma or not entries):
            entries.append(self.condition())
            if not self.take(","):
                break
            comma = True
        self.expect(closing)
        return entries, comma

    def atom(self) -> Node:
        token = self.tokens[-1]
        if token in _CLOSING:
            entries, comma = self.entries()
            return entries[0] if token == "(" and entries and not comma else self.build(sympy.Tuple, entries)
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
            return Node(value, 1 if value is sympy.I else SYMBOL_BITS)
        if self.binders and token == "oo":
            return Node(sympy.oo, 1)
        if (self.new_symbols or self.binders) and _is_symbol_name(token):
            return Node(sympy.Symbol(token), SYMBOL_BITS)
        raise InputError(f"the name {quoted(token)} is not known")

    def call(self, name: str) -> Node:
        if (function := function_named(name)) is None:
            raise InputError(f"the function {quoted(name)} is not among those allowed")
        self.binders += function in BINDERS
        arguments, _ = self.entries()
        self.binders -= function in BINDERS
        single = function in (sympy.sqrt, sympy.cbrt, sympy.log, sympy.E1)
        counts = (1,) if single else function.nargs if isinstance(function, sympy.FunctionClass) else None
        if not arguments or (counts is not None and len(arguments) not in counts):
            listed = "1 or more" if counts in (None, sympy.S.Naturals0) else " or ".join(map(str, counts))
            raise InputError(f"{name} takes {listed} argument(s)")
        if function in (sympy.sqrt, sympy.cbrt):
            return self.raised(arguments[0], Node(sympy.Rational(1, 2 if function is sympy.sqrt else 3), 2))
        if function is sympy.exp:
            unit = arguments[0].bits if arguments[0].value.has(sympy.log) else 0
            return self.raised(Node(sympy.E, SYMBOL_BITS + unit), arguments[0])
        if function is sympy.Lambda and self.tokens[-1] != ",":
            raise InputError("a Lambda has no numerical value")
        node = self.build(function, arguments, value_bits(function, arguments))
        if function in BINDERS and not (self.new_symbols or self.binders):
            for symbol in node.value.free_symbols - set(self.symbols.values()):
                raise InputError(f"the name {quoted(symbol.name)} is not known")
        return node


def _is_finite(value: sympy.Basic) -> bool:
    """Tell whether nothing is undefined, and nothing is infinite but the limits of integrals and sums."""
    if isinstance(value, sympy.Integral | sympy.Sum | sympy.Product):
        return _is_finite(value.function) and not value.has(sympy.nan, sympy.zoo)
    if value in (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) or isinstance(value, sympy.AccumBounds):
        return False
    return all(map(_is_finite, value.args))


def resembles_formula(text: str, new_symbols: bool = False) -> bool:
    """Tell, without evaluating it, whether text has a value and only the signs and names of formulas."""
    tokens = _TOKEN.findall(text)
    if "".join(tokens) != "".join(text.split()) or _HEADING.fullmatch(text):
        return False
    names = [(name, after) for name, after in zip(tokens, [*tokens[1:], ""]) if name[0].isalpha()]
    bound = any(function_named(name) in BINDERS for name, _ in names)
    return any(token[-1].isalnum() or token[-1] == "." for token in tokens) and all(
        function_named(name)
        if after in _CLOSING
        else name in _CONSTANTS
        or (bound and (name == "oo" or _is_symbol_name(name)))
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
        if not _is_finite(node.value):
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
