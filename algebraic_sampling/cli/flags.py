"""How a command describes itself, and the flags that several commands share."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Command(NamedTuple):
    """A command. `options` and `reading` list its flags, from its `own` and the shared ones."""

    run: Callable[[Namespace], Any]
    purpose: str
    file: str
    options: str
    reading: str
    example: str
    own: Mapping[str, dict[str, Any]]
    argument: str = ""  # the name of the first argument, which `file` describes, if that is no file


def flag(metavar: str | None, text: str, **settings: Any) -> dict[str, Any]:
    """Describe a flag that takes a value, or a switch if it has no `metavar`."""
    return {"help": text} | ({"metavar": metavar} if metavar else {"action": "store_true"}) | settings


_CONVENTION = flag(
    "{integral,series}",
    "integral: c_k is the integral of F(x) exp(ikx); series: the coefficient of exp(ikx) in F",
    choices=["integral", "series"],
)
SHARED = {
    "-n": flag("N", "bound on the number of terms (default: the least that fits)", type=int),
    "--digits": flag("D", "significant digits to compute", type=int),
    "--solver": flag(
        "{flint,mpmath}",
        "the numeric solver (default: flint, which proves its digits)",
        choices=["flint", "mpmath"],
        default="flint",
    ),
    "--noise": flag("EPS", "bound on the errors, or one for each value; 0 takes decimals as exact"),
    "--noise-column": flag("COLUMN", "column with a bound on each value's error"),
    "--start": flag("K", "index of the first value (default: as in the file, or 0)", type=int, default=0),
    "--nodes": flag("COLUMN", "column of the nodes; repeat it for each coordinate", action="append"),
    "--amplitudes": flag(
        "COLUMN", "column of the amplitudes; repeat it for each coefficient", action="append"
    ),
    "--convention": _CONVENTION,
    "--convention!": _CONVENTION | {"required": True},
    "--jumps": flag("J", "number of jumps (default: found from the data)", type=int),
    "--column": flag("COLUMN", "column of the values: NAME, NUMBER or REAL,IMAG"),
    "--index": flag("COLUMN", "column of the index, several for a multi-index, or none"),
    "--gaps": flag(None, "allow gaps in the index"),
    "--symbols": flag(None, "read short names such as a or m0 as symbols"),
    "--delimiter": flag("SIGN", "between cells: comma, semicolon, tab, space, none or one sign"),
    "--decimal": flag("MARK", "decimal mark: point or comma"),
    "--encoding": flag("NAME", "encoding of the file, such as cp1251"),
    "--skip": flag("N", "pass over the first N lines", type=int, default=0),
    "--sheet": flag("NAME", "sheet of a workbook, by name or number (default: the first with values)"),
}
FORMS = {  # of the output; a command takes them by naming them among its options
    "--table": flag(
        "FORMAT",
        "print a table: latex, csv, markdown, python, c or fortran",
        choices=["latex", "csv", "markdown", "python", "c", "fortran"],
    ),
    "--certificate": flag(None, "print a program that proves the result with Python's standard library"),
    "--code": flag(
        "{mpmath,numpy,c}", "print an exact answer as a function", choices=["mpmath", "numpy", "c"]
    ),
}
OUTPUT = {
    "--half": flag(None, "with --table: only the nodes x >= 0 of a symmetric rule"),
    "--cross-check": flag(None, "hold an exact answer against numeric ones"),
}
TEXT = "--delimiter --decimal --encoding --skip --sheet"
MOMENTS = f"--column --index --noise-column --gaps --symbols {TEXT}"
