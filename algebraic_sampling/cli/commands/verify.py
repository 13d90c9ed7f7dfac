"""The command `verify`."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ...errors import InputError
from ..flags import TEXT, Command, flag


def _run(a: Namespace) -> Any:
    from ...io.reading.grid import Dialect
    from .. import inputs

    if a.file == a.solution == "-":
        raise InputError("only one of the two files can be standard input")
    moments, noise = inputs.measurements(a)
    try:
        dialect = Dialect.checked(a.solution_delimiter, a.decimal, a.encoding, a.solution_skip, False)
        nodes, amplitudes, _ = inputs.solution(a, a.solution, dialect)
    except InputError as error:
        message = re.sub(r"(?<!\S)--(?=skip|delimiter)", "--solution-", str(error))
        raise InputError(f"in the solution: {message}") from None
    if any(isinstance(node, tuple | list) for node in nodes):
        raise InputError("verify takes one variable, and these nodes have several coordinates")
    return library.verify_prony(
        inputs.one_variable(moments, "verify"), nodes, amplitudes, digits=a.digits, noise=noise
    )


COMMAND = Command(
    _run,
    "prove how many digits of a given solution are right",
    "the moments",
    "solution --digits --noise --start",
    f"--column --index --noise-column {TEXT} --nodes --amplitudes --solution-delimiter --solution-skip",
    "moments.csv rule.csv --digits 30",
    {
        "solution": {"help": "a row for each node with its coefficients, or the output of prony --json"},
        "--solution-delimiter": flag("SIGN", "as --delimiter, for the solution"),
        "--solution-skip": flag("N", "as --skip, for the solution", type=int, default=0),
    },
)
