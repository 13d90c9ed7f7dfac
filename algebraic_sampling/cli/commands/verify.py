"""The command `verify`."""

from __future__ import annotations

import re
from argparse import Namespace
from dataclasses import replace
from typing import Any

import algebraic_sampling as library

from ...errors import InputError
from ..flags import MOMENTS, Command, flag


def _table(a: Namespace, dimension: int) -> tuple[Any, Any]:
    from ...io.reading.grid import Dialect
    from .. import inputs

    try:
        dialect = Dialect.checked(a.solution_delimiter, a.decimal, a.encoding, a.solution_skip, a.symbols)
        return inputs.solution(a, a.solution, replace(dialect, sheet=a.solution_sheet), dimension)[:2]
    except InputError as error:
        message = re.sub(r"(?<!\S)--(?=skip|delimiter|sheet)", "--solution-", str(error))
        raise InputError(f"in the solution: {message}") from None


def _run(a: Namespace) -> Any:
    from .. import inputs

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
    known: Any = inputs.entries(a.known_nodes)
    if dimension > 1:
        known = [inputs.entries(point.removeprefix("(").removesuffix(")")) for point in known]
    return library.verify_prony(moments, nodes, amplitudes, known_nodes=known, digits=a.digits, noise=noise)


COMMAND = Command(
    _run,
    "prove that a table of nodes and weights is right, or find its misprints",
    "the moments that the table claims to have",
    "solution --known-nodes --kernel --variables --support --digits --noise --start",
    f"{MOMENTS} --nodes --amplitudes --solution-delimiter --solution-skip --solution-sheet",
    "moments.csv lobatto.csv --known-nodes -1,1 --latex",
    {
        "solution": {"help": "a row for each node with its coefficients, or the output of prony --json"},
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
