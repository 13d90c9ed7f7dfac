"""The parser of the command line. It imports no mathematics, so that --help is quick."""

from __future__ import annotations

import argparse
import importlib
import pkgutil
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from . import commands
from .flags import FORMS, OUTPUT, SHARED, Command

COMMANDS: dict[str, Command] = {
    module.name: importlib.import_module(f"{commands.__name__}.{module.name}").COMMAND
    for module in pkgutil.iter_modules(commands.__path__)
}
_OPTIONS = SHARED | FORMS | OUTPUT
_OPTIONS |= {name: own for command in COMMANDS.values() for name, own in command.own.items()}
_STATUS = (
    "exit status: 0; 1 for no solution or a failed verification; 2 for bad input; 3 for an internal fault"
)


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
        about_file = about.file if about.argument else f"{about.file}; - for standard input"
        command.add_argument("file", metavar=about.argument or None, help=about_file)
        reading, output = map(command.add_argument_group, ("reading the file", "output"))
        form = output.add_mutually_exclusive_group()
        form.add_argument("--json", action="store_true", help="print JSON, which from_json restores")
        form.add_argument("--latex", action="store_true", help="print math-mode LaTeX")
        form.add_argument("--align", action="store_true", help="print LaTeX that can run over several pages")
        options = about.options.split()
        if "--solver" in options:
            form.add_argument("--script", action="store_true", help="print a solver that needs only mpmath")
        options += ["--cross-check"] * ("--solver" in options or name in ("recurrence", "stability", "shape"))
        options += ["--code"] * ("--solver" in options or name == "recurrence")
        for option in dict.fromkeys(options):
            group = form if option in FORMS else output if option in OUTPUT else command
            group.add_argument(option.rstrip("!"), **{**_OPTIONS, **SHARED, **about.own}[option])
        for option in about.reading.split():
            reading.add_argument(option, **{**SHARED, **about.own}[option])
        output.add_argument("--plot", metavar="FILE", help="save a picture too, as .png, .pdf or .svg")
    return parser


def _with_negative_values(words: Sequence[str]) -> list[str]:
    """Shield values such as -1/2 and -pi by a space, since argparse would take them for flags."""
    # A first argument that is a formula may begin with a minus too.
    shielded, due = [], 2 if words and words[0] in COMMANDS and COMMANDS[words[0]].argument else 0
    for word in words:
        value = due > 0 and word.startswith("-") and not word.startswith("--") and word not in ("-n", "-h")
        shielded.append(f" {word}" if value else word)
        settings = _OPTIONS.get(word, {}) if word.startswith("-") else {}
        due = settings.get("nargs", 1) if "metavar" in settings else max(due - 1, 0)
    return shielded


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    """Read a command line. A flag that the command does not have is there with its default."""
    absent = {flag.strip("-!").replace("-", "_"): spec.get("default") for flag, spec in _OPTIONS.items()}
    parser = _parser()
    given = vars(parser.parse_args(_with_negative_values(words)))
    if given.get("half") and not given.get("table"):
        parser.error("--half is for a --table: name its format, as in --table latex")
    return argparse.Namespace(**absent | {"script": None} | given)
