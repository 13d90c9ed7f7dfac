"""`result.script()`: the mpmath solver, its formulas and one problem's data, as a file."""

from __future__ import annotations

import ast
import importlib
import inspect
import pprint
import textwrap
from collections.abc import Mapping

import sympy

from .code import mpmath_function
from .copying import called_by, without_annotations
from .languages.in_mpmath import HELPERS
from .plan import Plan, jacobian_formula
from .standalone import numerics

_LEAST_MULTIPLICITY = 4  # up to which V and D are written out, so that other data can be solved too
_WIDTH = 110
_HEAD = '''"""{purpose}

Written by algebraic_sampling. It needs only mpmath. Run it to solve the data below, or import it and call
solve() with others. The method follows D. Batenkov, N. Sarig and Y. Yomdin, An "algebraic" reconstruction of
piecewise-smooth functions from integral measurements.
"""

import mpmath

mp = mpmath.mp.clone()  # a context of our own, so that mpmath.mp.dps is left alone
'''
_TAIL = '''
def solve(data=None, digits=50, noise=None, **parameters):
    """Solve a list of measurements, or {{index: value}}; by default, those above.

    Integers, fractions and text such as "3/7" are exact, and give `digits` digits. Floats and decimals
    give what their precision allows, or what `noise` does: one bound on the errors, or a list of them.
    The errors of the answer are estimates. Parameters that break a condition of the formulas are refused.
    """
    if parameters.keys() != EXAMPLE.keys():
        raise TypeError(f"solve() takes values for the parameters {{list(EXAMPLE)}}")
    return run({method}, FORMULAS, SETTINGS, data, digits, noise, [parameters[name] for name in EXAMPLE])


if __name__ == "__main__":
    for key, value in EXAMPLE.items():
        print(key, "=", value)
    for key, part in solve(digits={digits}, **EXAMPLE).items():
        if part:
            print(key, "=", part if key == "warnings" else written(part, key, {digits}))
'''
_WRITTEN = '''
def written(part, key, digits):
    """Return nested numbers as text."""
    if isinstance(part, tuple):
        return "(" + ", ".join(written(inner, key, digits) for inner in part) + ")"
    return mpmath.nstr(part, 2 if key.endswith("errors") else digits)
'''


def _heading(text: str) -> str:
    return "".join(f"# {line}".rstrip() + "\n" for line in ["-" * (_WIDTH - 2), *text.split("\n")])


def _collect(name: str, parts: dict[str, str]) -> None:
    """Add the text of one file of the solver, after those that it imports."""
    module = importlib.import_module(f"{numerics.__package__}.{name}")
    source = without_annotations(inspect.getsource(module))
    kept = []
    for node in ast.parse(source).body[1:]:
        if isinstance(node, ast.ImportFrom) and node.level and node.module not in parts:
            _collect(str(node.module), parts)
        own_context = isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "mp"
        if not (isinstance(node, ast.Import | ast.ImportFrom | ast.If) or own_context):
            text = "\n".join(source.split("\n")[node.lineno - 1 : node.end_lineno])
            kept.append(text if isinstance(node, ast.Assign) else f"\n\n{text}")
    parts[name] = _heading(inspect.getdoc(module) or "") + "\n".join(kept) + "\n"


def script(plan: Plan, digits: int, multiplicity: int, example: Mapping[sympy.Symbol, sympy.Expr]) -> str:
    """Return the file for a plan, with V and D up to this multiplicity at least, and values to run it at."""
    counts = range(1, max(multiplicity, _LEAST_MULTIPLICITY) + 1)
    factors = {name: jacobian_formula(name) for n in counts for name in (f"vandermonde_{n}", f"block_{n}")}
    functions = []
    for name, (formula, meaning, variables) in {**plan.formulas, **factors}.items():
        arguments = variables if name in factors else (*variables, *plan.parameters)
        head, body = mpmath_function(formula, arguments, f"formula_{name}").split("\n", 1)
        functions.append(f'{head}\n    """{meaning}"""\n{body}')
    parts: dict[str, str] = {}
    _collect(plan.method.__module__.rpartition(".")[2], parts)
    functions[:0] = [HELPERS[helper] for helper in called_by("".join(functions), HELPERS)]
    names = "".join(f'    "{name}": formula_{name},\n' for name in (*plan.formulas, *factors))
    settings = pprint.pformat(dict(plan.settings), width=_WIDTH - 11, compact=True, sort_dicts=False)
    values: dict[str, str] = {}
    for symbol in plan.parameters:
        keyword, value = symbol.name, example[symbol]
        while keyword in ("data", "digits", "noise", *values):  # which solve() has already
            keyword += "_"
        values[keyword] = str(value if value.is_Rational else complex(value))
    constants = (
        f"FORMULAS = {{\n{names}}}\nSETTINGS = {textwrap.indent(settings, ' ' * 11).lstrip()}\n"
        f"EXAMPLE = {values!r}  # the values that any parameters have when this file is run\n"
    )
    return "\n\n".join(
        [
            _HEAD.format(purpose=inspect.getdoc(plan.method)),
            _heading("The data, and the formulas as SymPy derived them."),
            *functions,
            constants,
            *parts.values(),
            _heading("The entry point."),
            _WRITTEN.lstrip(),
            _TAIL.format(method=plan.method.__name__, digits=digits).lstrip(),
        ]
    )
