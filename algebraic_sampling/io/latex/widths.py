"""The printed width of math-mode LaTeX, estimated from above, in widths of a digit."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\\\(?:\[\w+\])?|\\[A-Za-z]+|\\.|[0-9]+|\S")
_SCRIPT = 0.82
_OPERATORS = ("+", "-", r"\pm", r"\times", r"\wedge", r"\vee")
_RELATIONS = ("=", "<", ">", r"\leq", r"\geq", r"\neq", r"\approx")
_SILENT = r"\left \right \mathrm \text \mathfrak \mathcal \mathbf \hat \tilde \overline \limits \displaystyle"
_WIDTHS = (
    dict.fromkeys(_OPERATORS, 2.5) | dict.fromkeys(_RELATIONS, 2.7) | dict.fromkeys(_SILENT.split(), 0.1)
)
_WIDTHS |= {".": 0.6, ",": 0.9, "i": 0.8, "m": 1.8, "w": 1.5, "M": 2.2, "W": 2.2, r"\,": 0.4, r"\ ": 0.7}
_WIDTHS |= {r"\quad": 2, r"\qquad": 4, r"\sqrt": 2.1, r"\cdot": 1.5, r"\sum": 3.3, r"\prod": 3, r"\int": 2.4}
_WIDTHS |= {r"\Bigl": 0, r"\Bigr": 0, r"\Big": 0, "(": 1.4, ")": 1.4, r"\operatorname": 0.7}
_WIDTHS |= {
    f"\\{name}": 1.15 * len(name) + 0.4
    for name in ["sin", "cos", "tan", "exp", "log", "max", "min", "det", "arg"]
}
_WIDTHS |= {f"\\{name}": 4.5 for name in ["sinh", "cosh", "tanh", "coth", "arcsin", "arccos", "arctan"]}
_WIDTHS |= {
    f"\\{name}": 1.35
    for name in ["alpha", "beta", "gamma", "delta", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "lambda"]
}


def _next_width(token: str, tokens: Iterator[str]) -> float:
    """Return the width of what begins with `token`, and consume its arguments."""
    if token == "{":
        return _rest_width(tokens)
    if token.startswith(r"\begin"):
        return _rest_width(tokens) + 4.4
    if token in ("^", "_"):
        return _SCRIPT * _next_width(next(tokens, ""), tokens) + 0.1
    if token in (r"\frac", r"\binom"):
        return max(_next_width(next(tokens, ""), tokens), _next_width(next(tokens, ""), tokens)) + 0.5
    if token.isdigit():
        return len(token)
    return _WIDTHS.get(token, 1.2 if len(token) == 1 and not token.isupper() else 1.85)


def _rest_width(tokens: Iterator[str]) -> float:
    """Return the width up to the end of the group, which may be a table."""
    rows = [[0.0]]
    for token in tokens:
        if token == "}" or token.startswith(r"\end"):
            break
        if token == "&":
            rows[-1].append(2.0)
        elif token.startswith("\\\\"):
            rows.append([0.0])
        else:
            rows[-1][-1] += 1.6 if token == "-" and rows[-1][-1] in (0, 2) else _next_width(token, tokens)
    return sum(map(max, itertools.zip_longest(*rows, fillvalue=0.0)))


def width(tex: str) -> float:
    """Estimate the printed width."""
    return float(len(tex)) if tex.isdigit() else _rest_width(iter(_TOKEN.findall(tex)))
