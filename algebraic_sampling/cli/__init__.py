"""The command line. Only the parser is loaded before a command runs, so that --help is quick."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence

from ..errors import AccuracyWarning, AmbiguousError, NoSolutionError, PrecisionError, SamplingError

_OPTIONS: dict[str, dict] = {
    "-n": {"type": int, "help": "bound on the order, or number of terms"},
    "--digits": {"type": int, "help": "digits to compute"},
    "--noise": {"help": "bound on each value's error; 0 takes decimals as exact"},
    "--start": {"type": int, "default": 0, "help": "index of the first moment"},
    "--column": {"help": "column of the values: NAME, NUMBER or REAL,IMAG"},
    "--multiplicities": {"help": "for example 2,1"},
    "--known-nodes": {"help": "for example 0,1/2"},
    "--known-rates": {"help": "for example 0"},
    "--times": {"help": "column of the times"},
    "--values": {"help": "column of the values: NAME, NUMBER or REAL,IMAG"},
    "--step": {"help": "time between samples, if the file has no times"},
    "--origin": {"default": "0", "help": "time at which the amplitudes are taken"},
    "solution": {"help": "file with a row for each node: the node, then its coefficients"},
    "--kernel": {"required": True, "help": "a ready kernel such as box(0,2), or a formula in x"},
    "--support": {"help": "LOW,HIGH of a kernel that is a formula"},
    "--convention": {"choices": ["integral", "series"], "help": "of Fourier coefficients"},
    "--interval": {"nargs": 2, "required": True, "metavar": "END", "help": "the two ends"},
    "--operator": {"help": "coefficients p0,p1,... in x"},
    "--degrees": {"help": "bounds on the degrees of p0,p1,..."},
    "--jumps": {"type": int, "help": "number of jumps, at most"},
    "--order": {"type": int, "help": "highest derivative whose jumps are modelled"},
    "--period": {"default": "2*pi", "help": "length of the period"},
}
_COMMANDS = {
    "prony": ("solve a Prony system", "-n --digits --noise --start --column --multiplicities --known-nodes"),
    "fit": ("fit exponentials to samples", "-n --digits --times --values --step --known-rates --origin"),
    "verify": ("prove the digits of a given solution", "solution --digits --noise --start --column"),
    "stability": ("bound the errors of a solution (rows: node, coefficients)", "--digits --start"),
    "shifts": ("recover shifts of a kernel", "--kernel --support --convention -n --digits --noise --column"),
    "piecewise": (
        "recover a piecewise D-finite function",
        "--interval --operator --degrees --jumps --digits --noise --column",
    ),
    "fourier": (
        "recover a piecewise-smooth function",
        "--convention --jumps --order --period --noise --column",
    ),
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "algebraic-sampling", description="Recover signals from moments or Fourier coefficients."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (purpose, options) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        command.add_argument("file", help="the data, or - for standard input")
        for option in options.split():
            command.add_argument(option, **_OPTIONS[option])
        output = command.add_mutually_exclusive_group()
        output.add_argument("--json", action="store_true", help="print JSON")
        output.add_argument("--latex", action="store_true", help="print LaTeX")
        command.add_argument("--plot", metavar="FILE", help="save a picture")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 for no solution or a failed verification, or 2 for bad input."""
    arguments = _parser().parse_args(argv)
    try:
        from . import commands

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            result = getattr(commands, arguments.command)(arguments)
        for message in result.warnings:
            print(f"warning: {message}", file=sys.stderr)
        print(result.to_json() if arguments.json else result.latex() if arguments.latex else result)
        if arguments.plot:
            commands.save_plot(result, arguments.plot)
    except SamplingError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, NoSolutionError | AmbiguousError | PrecisionError) else 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    return 0 if getattr(result, "ok", True) else 1
