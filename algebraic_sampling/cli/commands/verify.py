"""The command `verify`."""

from __future__ import annotations

import re
from argparse import Action, ArgumentParser, Namespace
from dataclasses import replace
from typing import Any

import algebraic_sampling as library

from ...errors import InputError
from ..flags import MOMENTS, Command, flag


class _Optional(Action):
    """A last word that may be left out. With nargs="?" argparse would not let flags stand before it."""

    def __init__(self, **settings: Any) -> None:
        settings["required"] = False
        super().__init__(**settings)

    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, value: Any, option: str | None = None
    ) -> None:
        setattr(namespace, self.dest, value)


def _table(a: Namespace, dimension: int) -> tuple[Any, Any]:
    from ...io.reading.grid import Dialect
    from .. import inputs

    try:
        dialect = Dialect.checked(a.solution_delimiter, a.decimal, a.encoding, a.solution_skip, a.symbols)
        return inputs.solution(a, a.solution, replace(dialect, sheet=a.solution_sheet), dimension)[:2]
    except InputError as error:
        message = re.sub(r"(?<!\S)--(?=skip|delimiter|sheet)", "--solution-", str(error))
        raise InputError(f"in the solution: {message}") from None


def _points(text: str | None) -> list[Any]:
    """Read a list of numbers, or of points in brackets."""
    from .. import inputs

    parts = [(entry, inputs.entries(entry[1:-1])) for entry in inputs.entries(text)]
    return [
        inner if entry[:1] + entry[-1:] in ("()", "[]") and inner[1:] else entry for entry, inner in parts
    ]


def _of_region(a: Namespace) -> Any:
    from ...check.rules.regions import read_region
    from .. import inputs

    foreign = (
        "solution",
        "kernel",
        "known_nodes",
        "functions",
        "basis",
        "noise",
        "noise_column",
        "column",
        "index",
        "start",
    )
    foreign_too = ("variables", "support", "solution_delimiter", "solution_skip", "solution_sheet")
    if given := [name for name in (*foreign, *foreign_too) if getattr(a, name)]:
        what = "second file" if given[0] == "solution" else f"--{given[0].replace('_', '-')}"
        raise InputError(f"--region gives the moments, and the one file is the table: leave out the {what}")
    parts = _points(a.region)
    region, weight = parts[0] if len(parts) == 1 else parts, a.weight or 1
    nodes, weights, *_ = inputs.solution(
        a, a.file, inputs.dialect_of(a), read_region(region, weight).dimension
    )
    return library.verify_rule(
        nodes, weights, region, a.degree, weight=weight, kind=a.kind, orbits=a.orbits, digits=a.digits
    )


def _run(a: Namespace) -> Any:
    from .. import inputs

    if a.region is not None:
        return _of_region(a)
    if a.solution is None:
        raise InputError("give the moments and then the solution, or a table and its --region")
    if a.degree is not None or a.weight or a.kind or a.orbits:
        raise InputError("--degree, --weight, --kind and --orbits are for a --region")
    if a.kernel and (a.functions or a.basis):
        raise InputError("--functions and --basis are for a table without a --kernel")
    if a.file == a.solution == "-":
        raise InputError("only one of the two files can be standard input")
    if a.known_nodes if a.kernel else a.variables or a.support:
        raise InputError("--variables and --support are for a --kernel, and --known-nodes is for none")
    moments, noise = inputs.measurements(a)
    key = next(iter(moments)) if isinstance(moments, dict) else None
    dimension = len(key) if isinstance(key, tuple) else 1
    nodes, amplitudes = _table(a, dimension)
    if a.kernel:
        return library.verify_shifts(
            moments, inputs.kernel(a), nodes, amplitudes, digits=a.digits, noise=noise
        )
    return library.verify_prony(
        moments,
        nodes,
        amplitudes,
        known_nodes=_points(a.known_nodes),
        digits=a.digits,
        noise=noise,
        functions=inputs.entries(a.functions) or None,
        basis=a.basis,
    )


COMMAND = Command(
    _run,
    "prove that a table of nodes and weights is right, or find its misprints",
    "the moments that the table claims to have; with --region, the table",
    "solution --region --degree --weight --kind --orbits --known-nodes --functions --basis --kernel "
    "--variables --support --digits --noise --start --table",
    f"{MOMENTS} --nodes --amplitudes --solution-delimiter --solution-skip --solution-sheet",
    "kronrod.csv --region -1,1 --orbits --table latex",
    {
        "solution": {
            "help": "a row for each node with its coefficients, or the output of prony --json",
            "action": _Optional,
        },
        "--region": flag(
            "REGION",
            "of a rule: ends such as 0,oo; vertices such as (0,0),(2,0),(0,1); or triangle, "
            "tetrahedron, square, cube, disc, ball or sphere",
        ),
        "--degree": flag("D", "that the rule should have (default: the highest that holds)", type=int),
        "--weight": flag("FORMULA", "the weight function on the region, in x, y and z (default: 1)"),
        "--kind": flag(
            "KIND", "gauss, radau, radau-upper, lobatto or kronrod (default: found from the table)"
        ),
        "--orbits": flag(None, "each row stands for all its mirror images, as in a half table"),
        "--functions": flag("LIST", "formulas in x that take the place of the powers"),
        "--basis": flag("NAME", "the data are modified moments: chebyshev or legendre"),
        "--known-nodes": flag("LIST", "nodes of the table that are known, such as -1,1 or (0,0),(1,0)"),
        "--kernel": flag(
            "KERNEL", "the table holds shifts of this kernel, written as for the command shifts"
        ),
        "--variables": flag("LIST", "variables of a kernel that is a formula (default: x)"),
        "--support": flag(
            "LOW,HIGH", "where that formula holds; repeat it for each variable", action="append"
        ),
        "--solution-delimiter": flag("SIGN", "as --delimiter, for the solution"),
        "--solution-skip": flag("N", "as --skip, for the solution", type=int, default=0),
        "--solution-sheet": flag("NAME", "as --sheet, for the solution"),
    },
)
