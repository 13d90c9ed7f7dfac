"""The commands and their flags. This module imports no part of the library, so that --help is quick."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from .. import __version__


def _flag(metavar: str | None, text: str, **settings: Any) -> dict[str, Any]:
    """Describe a flag that takes a value, or a switch if it has no `metavar`."""
    return {"help": text} | ({"metavar": metavar} if metavar else {"action": "store_true"}) | settings


_CONVENTION = _flag(
    "{integral,series}",
    "integral: c_k is the integral of F(x) exp(ikx); series: the coefficient of exp(ikx) in F",
    choices=["integral", "series"],
)
_OPTIONS = {
    "solution": {"help": "a row for each node with its coefficients, or the output of prony --json"},
    "-n": _flag("N", "bound on the number of terms (default: the least that fits)", type=int),
    "--digits": _flag("D", "significant digits to compute", type=int),
    "--noise": _flag("EPS", "bound on the errors, or one for each value; 0 takes decimals as exact"),
    "--noise-column": _flag("COLUMN", "column with a bound on each value's error"),
    "--start": _flag("K", "index of the first value (default: as in the file, or 0)", type=int, default=0),
    "--multiplicities": _flag("LIST", "multiplicities of the nodes, such as 2,1"),
    "--known-nodes": _flag("LIST", "nodes that are known, such as 0,1/2"),
    "--stride": _flag("P", "solve on every P-th moment; the index may then have gaps", type=int, default=1),
    "--method": _flag("NAME", "for multi-indices: auto (default), axes, mixed or general"),
    "--identify": _flag(None, "turn a numeric solution into closed forms"),
    "--constants": _flag("LIST", "for --identify: constants whose multiples to try, such as pi,log(2)"),
    "--degree": _flag("D", "for --identify: highest degree of algebraic numbers (default: 4)", type=int),
    "--times": _flag("COLUMN", "column of the times"),
    "--values": _flag("COLUMN", "column of the values: NAME, NUMBER or REAL,IMAG"),
    "--step": _flag("DT", "time between samples, for a file without times (default: 1)"),
    "--known-rates": _flag("LIST", "rates that are known; 0 is a constant term"),
    "--origin": _flag("T", "time at which the amplitudes are taken (default: 0)", default="0"),
    "--nodes": _flag("COLUMN", "column of the nodes; repeat it for each coordinate", action="append"),
    "--amplitudes": _flag(
        "COLUMN", "column of the amplitudes; repeat it for each coefficient", action="append"
    ),
    "--kernel": _flag(
        "KERNEL",
        "a formula, or box(a,b), bspline(degree), cauchy(scale), dirac, exponential(rate), gaussian(sigma), "
        "laplace(scale) or tensor(kernel,kernel,...)",
        required=True,
    ),
    "--variables": _flag("LIST", "variables of a kernel that is a formula (default: x)"),
    "--support": _flag("LOW,HIGH", "where that formula holds; repeat it for each variable", action="append"),
    "--dilation": _flag(
        "{common,individual}",
        "find the kernel's dilation too: one for all shifts, or one each",
        choices=["common", "individual"],
    ),
    "--choose": _flag("K", "which of several solutions with --dilation to give (default: 1)", type=int),
    "--convention": _CONVENTION,
    "--convention!": _CONVENTION | {"required": True},
    "--interval": _flag("END", "the two ends of the interval", nargs=2, required=True),
    "--operator": _flag("LIST", "coefficients p0,p1,... in x of the operator p0 + p1 d/dx + ..."),
    "--degrees": _flag("LIST", "bounds on the degrees of p0,p1,..., if the operator is unknown"),
    "--jumps": _flag("J", "number of jumps (default: found from the data)", type=int),
    "--order": _flag("R", "highest derivative whose jumps are modelled (default: found)", type=int),
    "--period": _flag("L", "length of the period (default: 2*pi)", default="2*pi"),
    "--column": _flag("COLUMN", "column of the values: NAME, NUMBER or REAL,IMAG"),
    "--index": _flag("COLUMN", "column of the index, several for a multi-index, or none"),
    "--gaps": _flag(None, "allow gaps in the index"),
    "--symbols": _flag(None, "read short names such as a or m0 as symbols"),
    "--delimiter": _flag("SIGN", "between cells: comma, semicolon, tab, space, none or one sign"),
    "--decimal": _flag("MARK", "decimal mark: point or comma"),
    "--encoding": _flag("NAME", "encoding of the file, such as cp1251"),
    "--solution-delimiter": _flag("SIGN", "as --delimiter, for the solution"),
    "--solution-skip": _flag("N", "as --skip, for the solution", type=int, default=0),
    "--skip": _flag("N", "pass over the first N lines", type=int, default=0),
}
_TEXT = "--delimiter --decimal --encoding --skip"
_MOMENTS = f"--column --index --noise-column --gaps --symbols {_TEXT}"


class _Command(NamedTuple):
    purpose: str
    file: str
    options: str
    reading: str
    example: str


COMMANDS = {
    "prony": _Command(
        "find the nodes x_j and amplitudes a_j of the moments m_k = sum a_j x_j^k",
        "the moments",
        "-n --digits --noise --start --multiplicities --known-nodes --stride --method --identify --constants "
        "--degree",
        _MOMENTS,
        "moments.csv -n 3 --digits 50",
    ),
    "fit": _Command(
        "fit a sum of exponentials to evenly spaced samples",
        "the samples, with or without their times",
        "-n --digits --step --known-rates --origin",
        f"--times --values {_TEXT}",
        "decay.csv -n 3 --known-rates 0 --plot fit.png",
    ),
    "verify": _Command(
        "prove how many digits of a given solution are right",
        "the moments",
        "solution --digits --noise --start",
        f"--column --index --noise-column {_TEXT} --nodes --amplitudes --solution-delimiter --solution-skip",
        "moments.csv rule.csv --digits 30",
    ),
    "stability": _Command(
        "bound the errors of a solution per unit of noise",
        "a row for each node with its coefficients, or the output of prony --json",
        "--digits --start",
        f"--nodes --amplitudes --symbols {_TEXT}",
        "rule.csv --digits 5",
    ),
    "shifts": _Command(
        "recover a sum of shifts of a kernel",
        "the moments or, with --convention, the Fourier coefficients",
        "--kernel --variables --support --convention --dilation --choose -n --digits --noise --start",
        _MOMENTS,
        "moments.csv --kernel 'gaussian(1/2)' -n 2",
    ),
    "piecewise": _Command(
        "recover a piecewise D-finite function from its moments",
        "the moments",
        "--interval --operator --degrees --jumps --digits --noise",
        f"--column --index --noise-column --symbols {_TEXT}",
        "moments.csv --interval 0 1 --operator 0,1",
    ),
    "fourier": _Command(
        "recover a piecewise-smooth function from its Fourier coefficients",
        "the coefficients, for k = -M ... M or, of a real signal, k = 0 ... M",
        "--convention! --jumps --order --period --digits --noise --start",
        f"--column --index --noise-column {_TEXT}",
        "coefficients.csv --convention series --jumps 2",
    ),
}
_STATUS = "exit status: 0; 1 for no solution or a failed verification; 2 for bad input"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\n'{self.prog} --help' lists the options\n")


def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        "algebraic-sampling",
        description="Recover signals from their moments or Fourier coefficients.",
        epilog=f"example: echo 1 0 -2 -6 | algebraic-sampling prony -\n\n{_STATUS}",
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", title="commands")
    for name, about in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=about.purpose,
            description=f"{about.purpose[0].upper()}{about.purpose[1:]}.",
            epilog=f"example: algebraic-sampling {name} {about.example}\n\n{_STATUS}",
            formatter_class=layout,
            allow_abbrev=False,
        )
        command.add_argument("file", help=f"{about.file}; - for standard input")
        reading = command.add_argument_group("reading the file")
        for group, options in ((command, about.options), (reading, about.reading)):
            for option in options.split():
                group.add_argument(option.rstrip("!"), **_OPTIONS[option])
        output = command.add_argument_group("output")
        form = output.add_mutually_exclusive_group()
        form.add_argument("--json", action="store_true", help="print JSON, which from_json restores")
        form.add_argument("--latex", action="store_true", help="print math-mode LaTeX")
        form.add_argument("--align", action="store_true", help="print LaTeX that can run over several pages")
        output.add_argument("--plot", metavar="FILE", help="save a picture too, as .png, .pdf or .svg")
    return parser


def _with_negative_values(words: Sequence[str]) -> list[str]:
    """Shield values such as -1/2 and -pi by a space, since argparse would take them for flags."""
    shielded, due = [], 0
    for word in words:
        value = due > 0 and word.startswith("-") and not word.startswith("--") and word not in ("-n", "-h")
        shielded.append(f" {word}" if value else word)
        settings = _OPTIONS.get(word, {}) if word.startswith("-") else {}
        due = settings.get("nargs", 1) if "metavar" in settings else max(due - 1, 0)
    return shielded


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    """Read a command line. A flag that the command does not have is there with its default."""
    absent = {flag.strip("-!").replace("-", "_"): spec.get("default") for flag, spec in _OPTIONS.items()}
    return argparse.Namespace(**absent | vars(_parser().parse_args(_with_negative_values(words))))
