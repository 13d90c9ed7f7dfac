"""`formula.code(...)`: a formula as one function in mpmath, NumPy or C."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import sympy
from sympy.core.relational import Relational

from .._support.limits import quoted
from ..arithmetic.decisions import Condition
from ..errors import InputError
from ..results.formula_text import expression_text
from .copying import called_by
from .function import entries, mpmath_values, symbols_of
from .languages import c_helpers, in_mpmath, in_numpy
from .languages.in_c import LIBRARY, CPrinter
from .printer import Printer

P = TypeVar("P", bound=Printer)
_FACTS = ["prime", "even", "odd", "integer", "rational", "positive", "negative", "nonnegative", "nonpositive"]
_FACTS += ["nonzero", "imaginary", "real"]  # The assumptions that a comment states, the strongest first.


class _Request(NamedTuple):
    formula: Any
    variables: tuple[sympy.Symbol, ...]
    conditions: Sequence[Condition]
    name: str


def _printer(kind: type[P], formula: Any, variables: Sequence[sympy.Symbol]) -> P:
    printer = kind(entries(formula), variables)
    if printer.foreign:
        advice = "give its indices values first" if kind.language == "mpmath" else "ask for mpmath code"
        raise InputError(
            f"{quoted(printer.foreign[0], 60)} has no form in {kind.language} that holds for all the values "
            f"that its symbols may take: {advice}, or use lambdify()"
        )
    return printer


def condition_line(condition: Condition) -> str:
    """Write a condition in full."""
    if isinstance(condition, Relational):
        return f"{expression_text(condition.lhs)} {condition.rel_op} {expression_text(condition.rhs)}"
    if isinstance(condition, sympy.And | sympy.Or):
        return f"({f' {type(condition).__name__.lower()} '.join(map(condition_line, condition.args))})"
    return expression_text(condition)


def _comment(request: _Request, printer: Printer, mark: str) -> str:
    """State the assumptions and the conditions, in the code's own names. No text can end the comment."""
    lines = []
    for symbol in request.variables:
        facts: list[str] = []
        for fact in _FACTS:
            implied = getattr(sympy.Dummy(**dict.fromkeys(facts, True)), f"is_{fact}")
            facts += [fact] if getattr(symbol, f"is_{fact}") and not implied else []
        lines += [f"{printer.names[symbol]} is {' and '.join(facts)}"] if facts else []
    names = {s: sympy.Symbol(printer.names[s], **s.assumptions0) for s in request.variables}
    with sympy.evaluate(False):
        conditions = [condition.xreplace(names) for condition in request.conditions]
    lines += [
        re.sub(r"[^\w ()\[\]+*/<>=!&|~,.-]", "_", condition_line(c), flags=re.ASCII) for c in conditions
    ]
    head = f"{mark} This holds only under these conditions, and does not check them:\n" if lines else ""
    return head + "".join(f"{mark}   {line}\n" for line in lines)


def _assignments(printer: Printer, result: str) -> list[tuple[sympy.Expr, str, str]]:
    """Return (part, name, code) for the shared parts that the code of the result uses."""
    kept, used = [], set(re.findall(r"\w+", result))
    for e in reversed(printer.assignments):
        if printer.shared(e) in used:
            kept.append((e, printer.shared(e), text := printer.doprint(e)))
            used.update(re.findall(r"\w+", text))
    return kept[::-1]


def _structure(
    formula: Any, leaf: Callable[[sympy.Expr], str], matrix: Callable[[Any], str], depth: int = 1
) -> str:
    if isinstance(formula, sympy.MatrixBase):
        return matrix(formula)
    if not isinstance(formula, Mapping | tuple):
        return leaf(sympy.S(formula))
    pairs = formula.items() if isinstance(formula, Mapping) else ((None, part) for part in formula)
    parts = [
        ("" if key is None else f"{key!r}: ") + _structure(part, leaf, matrix, depth + 1)
        for key, part in pairs
    ]
    opening, closing = "{}" if isinstance(formula, Mapping) else "()"
    if sum(map(len, parts)) < 70:
        return opening + ", ".join(parts) + "," * (len(parts) == 1 and opening == "(") + closing
    return (
        opening
        + "\n"
        + "".join(f"{'    ' * (depth + 1)}{part},\n" for part in parts)
        + "    " * depth
        + closing
    )


def _python(printer: Printer, name: str, conversion: str | None, result: str) -> str:
    lines = [f"{a} = {conversion.format(a)}" for a in printer.arguments] if conversion else []
    lines += [f"{shared} = {text}" for _, shared, text in _assignments(printer, result)]
    body = "".join(f"    {line}\n" for line in [*lines, f"return {result}"])
    return f"def {name}({', '.join(printer.arguments)}):\n{body}"


def _in_mpmath(printer: Printer, formula: Any, name: str, converting: bool) -> str:
    def leaf(e: sympy.Expr) -> str:
        return str(printer.floating(e) if converting and e.is_Integer else printer.use(e))

    def matrix(m: Any) -> str:
        rows = "".join(f"            [{', '.join(map(leaf, row))}],\n" for row in m.tolist())
        return f"mp.matrix([\n{rows}        ])"

    return _python(printer, name, "mp.convert({})" if converting else None, _structure(formula, leaf, matrix))


def mpmath_function(formula: Any, variables: Sequence[sympy.Symbol], name: str) -> str:
    """Return the text of a function of numbers of a context `mp`, for a caller that guards the precision."""
    return _in_mpmath(_printer(in_mpmath.MpmathPrinter, formula, variables), formula, name, False)


def _python_file(head: str, helpers: Mapping[str, str], text: str, name: str) -> str:
    parts = [helpers[helper] for helper in called_by(text, helpers)]
    if re.search(rf"(?<![\w.]){name}[.(]", "".join(parts)):
        raise _reserved(name)
    return "\n\n".join([head, *parts, text])


def _mpmath(request: _Request) -> str:
    formula = request.formula
    printer = _printer(in_mpmath.GuardedPrinter, formula, request.variables)
    integrals = {part for entry in entries(formula) for part in entry.atoms(sympy.Integral)}
    mpmath_values([part for part in integrals if not part.free_symbols], {}, 15)  # refuses what diverges
    text = _comment(request, printer, "#") + _in_mpmath(printer, formula, request.name, True)
    return _python_file("from mpmath import mp\n", in_mpmath.HELPERS, text, request.name)


def _numpy(request: _Request) -> str:
    printer = _printer(in_numpy.NumPyPrinter, request.formula, request.variables)

    def matrix(m: Any) -> str:
        parts = f"parts := numpy.broadcast_arrays({', '.join(map(printer.use, m))})"
        return f"numpy.stack({parts}).reshape({m.rows}, {m.cols}, *parts[0].shape)"

    result = _structure(request.formula, printer.use, matrix)
    text = _python(printer, request.name, "1.0*numpy.asarray({})", result)
    if "numpy.where(" in text or "log_" in text:
        text = '@numpy.errstate(all="ignore")  # where() computes every case, and log(0) is meant\n' + text
    text = _python_file("", in_numpy.HELPERS, _comment(request, printer, "#") + text, request.name)
    modules = [module for module in ("fractions", "math", "scipy.special") if f"{module}." in text]
    return "".join(f"import {module}\n" for module in sorted(["numpy", *modules])) + text


def _labels(formula: Any, prefix: str = "") -> list[str]:
    if isinstance(formula, sympy.MatrixBase):
        return [f"{prefix}[{i}, {j}]" for i in range(formula.rows) for j in range(formula.cols)]
    if not isinstance(formula, Mapping | tuple):
        return [prefix]
    pairs = formula.items() if isinstance(formula, Mapping) else enumerate(formula)
    return [label for key, part in pairs for label in _labels(part, f"{prefix}[{key!r}]")]


def _c(request: _Request) -> str:
    formula, name = request.formula, request.name
    if LIBRARY.fullmatch(name):
        raise _reserved(name)
    printer, parts = _printer(CPrinter, formula, request.variables), entries(formula)
    arguments, kind = [f"double {a}" for a in printer.arguments], printer.type_of(*parts)
    values = list(map(printer.use, parts))
    lines = [
        f"const {printer.type_of(e)} {shared} = {text};"
        for e, shared, text in _assignments(printer, " ".join(values))
    ]
    if isinstance(formula, sympy.Expr) and not formula.is_Matrix:
        head = f"{kind} {name}({', '.join(arguments) or 'void'})"
        lines.append(f"return {values[0]};")
    else:
        head = f"void {name}({', '.join([*arguments, f'{kind} out[{max(len(parts), 1)}]'])})"
        lines += [
            f"out[{n}] = {v};  /* {label} */" for n, (v, label) in enumerate(zip(values, _labels(formula)))
        ]
    body = textwrap.indent("\n".join(lines), "    ")
    helpers = "".join(  # guarded, so that several formulas can share a file
        "\n#ifndef HAVE_{0}\n#define HAVE_{0}\n{1}\n#endif\n".format(
            helper.upper(), c_helpers.HELPERS[helper]
        )
        for helper in called_by(body, c_helpers.HELPERS)
    )
    comment = _comment(request, printer, "//")
    return f"#include <complex.h>\n#include <math.h>\n{helpers}\n{comment}{head}\n{{\n{body}\n}}\n"


def _reserved(name: object) -> InputError:
    return InputError(
        f"name must be a word of ASCII letters, digits and _ that is not reserved, not {quoted(name)}"
    )


def code(formula: Any, language: str, name: str, conditions: Sequence[Condition] = ()) -> str:
    """Return the source of one function of the symbols of the formula and its conditions, by the alphabet."""
    writers: dict[str, tuple[type[Printer], Callable[[_Request], str]]] = {
        "mpmath": (in_mpmath.GuardedPrinter, _mpmath),
        "numpy": (in_numpy.NumPyPrinter, _numpy),
        "c": (CPrinter, _c),
    }
    if not isinstance(language, str) or language.lower() not in writers:
        raise InputError(f"language must be 'mpmath', 'numpy' or 'c', not {quoted(language)}")
    kind, write = writers[language.lower()]
    if not isinstance(name, str) or kind.identifier(name) != name:
        raise _reserved(name)
    return write(_Request(formula, symbols_of((formula, *conditions)), conditions, name))
