"""Results as math-mode LaTeX that needs only amsmath and amssymb, and fits the width of a page."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from .._limits import quoted
from ..arithmetic.balls import integer_to_text
from ..errors import InputError
from .decimals import decimals
from .text import Entry, Report, RootDefinition, name_roots, term_order

_LINE = 54  # in widths of a digit
_WIDTHS = {"+": 2.4, "-": 2.4, "=": 2.6, r"\qquad": 4} | {rf"\{c}": 0 for c in ("left", "right", "mathrm")}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi _ pi rho _ sigma tau upsilon"
)
_GREEK += " phi chi psi omega"
_LETTERS = {chr(0x3B1 + i): name for i, name in enumerate(_GREEK.split()) if name != "_"}
_LETTERS |= {c.upper(): n.title() for c, n in _LETTERS.items() if c in "γδθλξπσφψω"}
_COMMANDS = {*_LETTERS.values(), "varepsilon", "varphi", "ell"}
_ESCAPES = {c: "\\" + c for c in "#$%&_{} "} | {"\\": r"\backslash{}", "^": r"\wedge{}", "~": r"\sim{}"}
_NOTATION = {
    "0": "0",
    "f_hat": r"\hat{f}",
    "D_op": r"\mathfrak{D}",
    "V_inv": "V^{-1}",
    "dP": r"\mathrm{d}\mathcal{P}",
}
_NOTATION |= {"dP_inv": r"\mathrm{d}\mathcal{P}^{-1}", "det_dP": r"\det\mathrm{d}\mathcal{P}"}


def _word(text: str) -> str:
    text = _LETTERS.get(text, text)
    if text.removeprefix("\\") in _COMMANDS:
        return "\\" + text.removeprefix("\\")
    if re.fullmatch(r"[A-Za-z]|[-0-9,]*", text):
        return text
    safe = (_ESCAPES.get(c, c) if " " <= c <= "~" else f"U{ord(c):04X}" for c in text)
    return rf"\mathrm{{{''.join(safe)}}}"


def name_latex(name: str) -> str:
    """Typeset a name: `xi`, `m0` and `a_1_2` as a mathematician would, and anything else escaped."""
    match = re.fullmatch(r"(\\?[^\W\d_]+)(?:([0-9]+)|_([0-9A-Za-z]+(?:_[0-9A-Za-z]+)*))?", name)
    if match is None:
        return _word(name) or "{}"
    index = match[2] or ",".join(map(_word, (match[3] or "").split("_")))
    return _word(match[1]) + (f"_{{{index}}}" if index else "")


def _width(tex: str) -> float:
    """Estimate the printed width."""
    groups: list[list[Any]] = [[0.0, 0, 0.0]]  # width so far, parts of a fraction still due, its widest part
    for token in re.findall(r"\\[A-Za-z]+|[0-9]+|[^ ^_]", tex):
        if token == "{":
            groups.append([0.0, 0, 0.0])
        elif token == "}" and len(groups) > 1:
            inner, outer = groups.pop()[0], groups[-1]
            outer[0] += max(0, inner - outer[2]) if outer[1] else inner
            outer[1:] = max(0, outer[1] - 1), inner
        elif token == r"\frac":
            groups[-1] = [groups[-1][0] + 0.5, 2, 0.0]
        else:
            groups[-1][0] += _WIDTHS.get(
                token, len(token) if token.isdigit() else 1.2 if len(token) == 1 else 2.4
            )
    return float(groups[0][0])


def _digit_pieces(text: str) -> list[str]:
    return [text[i : i + 45] for i in range(0, len(text), 45)]


def _decimal_pieces(text: str) -> list[str]:
    mantissa, _, exponent = text.partition("e")
    return _digit_pieces(mantissa.rstrip(".")) + ([rf"\times 10^{{{int(exponent)}}}"] if exponent else [])


class _Printer(LatexPrinter):
    def __init__(self, names: Mapping[str, str], digits: int | None) -> None:
        super().__init__()
        self.names, self.digits = names, digits

    def name(self, name: str) -> str:
        stem, joint, index = name.partition("_")
        return name_latex(self.names.get(name) or self.names.get(stem, stem) + joint + index)

    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> str:
        return self.name(symbol.name)

    _print_Dummy = _print_Symbol

    def _deal_with_super_sub(self, string: str, style: str = "plain") -> str:
        return self.name(string)

    def _hprint_Function(self, func: str) -> str:
        return str(super()._hprint_Function(func)) if hasattr(sympy, func) else self.name(func)

    def _print_Rational(self, number: sympy.Rational) -> str:
        top, sign = integer_to_text(abs(number.p)), "- " if number.p < 0 else ""
        return sign + (top if number.q == 1 else rf"\frac{{{top}}}{{{integer_to_text(number.q)}}}")

    _print_Integer = _print_Rational

    def _print_Float(self, number: sympy.Float) -> str:
        return " ".join(_decimal_pieces(decimals(number, None, self.digits).real))

    def pieces(self, expression: Any) -> list[str]:
        """Typeset an expression as pieces between which a line may break."""
        self._settings["order"] = term_order(expression)
        whole = self._print(expression)
        if _width(whole) <= _LINE - 6 or not isinstance(expression, sympy.Expr):
            return [whole]
        if expression.is_Add:
            terms = [self.pieces(term) for term in self._as_ordered_terms(expression)]
            signs = ["" if not i or term[0].startswith("-") else "+ " for i, term in enumerate(terms)]
            return [piece for sign, term in zip(signs, terms) for piece in (sign + term[0], *term[1:])]
        if expression.is_Integer:
            return _digit_pieces(integer_to_text(expression.p))
        if expression.is_Float:
            return _decimal_pieces(decimals(expression, None, self.digits).real)
        if expression.is_Rational:
            return [
                *self.pieces(sympy.Integer(expression.p)),
                r"\big/",
                *self.pieces(sympy.Integer(expression.q)),
            ]
        if expression.is_Mul:
            coefficient, factors = expression.as_coeff_mul()
            if coefficient < 0:
                first, *rest = self._product([-coefficient, *factors])
                return ["- " + first, *rest]
            return self._product([coefficient, *factors])
        if expression.is_Pow:
            *body, last = self.enclosed(expression.base)
            return [*body, f"{last}^{{{self._print(expression.exp)}}}"]
        if isinstance(expression, sympy.Function) and len(expression.args) == 1:
            first, *rest = self.enclosed(expression.args[0])
            return [self._hprint_Function(type(expression).__name__) + first, *rest]
        return [whole]

    def enclosed(self, expression: sympy.Expr) -> list[str]:
        inner = self.pieces(expression)
        inner[0] = r"\Bigl(" + inner[0]
        inner[-1] += r"\Bigr)"
        return inner

    def _product(self, factors: list[sympy.Expr]) -> list[str]:
        parts = [self.enclosed(f) if f.is_Add else self.pieces(f) for f in factors if f != 1]
        return [p for i, part in enumerate(parts) for p in ((r"\cdot " if i else "") + part[0], *part[1:])]

    def number(self, value: Any, error: Any) -> list[str]:
        printed = decimals(value, error, self.digits)
        pieces = _decimal_pieces(printed.real)
        if printed.imaginary:
            first, *rest = _decimal_pieces(printed.imaginary)
            pieces += [first if first.startswith("-") else "+ " + first, *rest]
            pieces[-1] += r"\, i"
        return pieces + ([r"\pm " + " ".join(_decimal_pieces(printed.error))] if error else [])

    def equations(self, entry: Entry) -> list[tuple[str, list[str]]]:
        """Return (left side, pieces of the right side) for each equation that an entry takes."""
        name = _NOTATION.get(entry.name) if entry.name not in self.names else None
        name = name or self.name(entry.name)
        name = f"{{{name}}}" if "_" in name else name
        label = name + (f"_{{{entry.subscript}}}" if entry.subscript else "")
        if entry.argument is not None:
            arguments = entry.argument if isinstance(entry.argument, tuple) else (entry.argument,)
            label += f"({', '.join(map(self._print, arguments))})"
        value = entry.value
        if isinstance(value, RootDefinition):
            equation = rf",\quad {self.name('q')}_{{{value.polynomial}}}({label}) = 0"
            first, *rest = (
                self.number(value.near, None) if self.digits else _Printer({}, 15).number(value.near, None)
            )
            return [(label, [r"\approx " + first, *rest, equation])]
        if isinstance(value, sympy.MatrixBase):
            columns = [max(_width(self._print(e)) for e in value.col(j)) + 2 for j in range(value.cols)]
            if sum(columns) <= _LINE:
                return [(label, ["= " + self._print(value)])]
            cells = sorted(value.todok().items())
            return [(f"({label})_{{{i + 1},{j + 1}}}", ["=", *self.pieces(e)]) for (i, j), e in cells]
        if isinstance(value, str):
            return [(label, ["=", _word(value)])]
        if hasattr(value, "_latex_pieces"):
            return [(label, ["=", *value._latex_pieces(self)])]
        exact = isinstance(value, sympy.Basic | int)
        return [(label, ["=", *(self.pieces(value) if exact else self.number(value, entry.error))])]


def _filled(pieces: list[str]) -> list[str]:
    lines, used = [""], 0.0
    for piece in pieces:
        if used > 3 and used + _width(piece) > _LINE:
            lines.append("")
            used = 0.0
        lines[-1] += (" " if lines[-1] else "") + piece
        used += _width(piece)
    return lines


def report_latex(report: Report, names: Mapping[Any, str] | None = None) -> str:
    """Return a report as an `aligned` block."""
    if not isinstance(names or {}, Mapping) or not all(isinstance(n, str) for n in (names or {}).values()):
        raise InputError(f"names must map names to names, such as {{'x': 'xi'}}, not {quoted(names)}")
    printer = _Printer({str(old): new for old, new in (names or {}).items()}, report.digits)
    lines = []
    for row in name_roots(report.rows):
        equations = [(left, _filled(right)) for entry in row for left, right in printer.equations(entry)]
        joined = r",\qquad ".join(
            f"{left} {'' if i else '&'}{right[0]}" for i, (left, right) in enumerate(equations)
        )
        if all(len(right) == 1 for _, right in equations) and _width(joined) <= _LINE:
            lines.append(joined)
        else:
            lines += [f"{left} &" + " \\\\\n&\\quad {} ".join(right) for left, right in equations]
    for condition in report.conditions:
        sign = {"!=": r"\neq", "<=": r"\leq", ">=": r"\geq"}.get(condition.rel_op, condition.rel_op)
        pieces = [*printer.pieces(condition.lhs), sign, *printer.pieces(condition.rhs)]
        lines.append(r"\text{if} &\quad " + " \\\\\n&\\quad {} ".join(_filled(pieces)))
    return "\\begin{aligned}\n" + " \\\\\n".join(lines or [r"&\varnothing"]) + "\n\\end{aligned}"
