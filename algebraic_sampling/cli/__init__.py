"""The command line: runs a command, prints its result, and turns every failure into a line and a status."""

from __future__ import annotations

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from ..errors import AccuracyWarning, AmbiguousError, NoSolutionError, PrecisionError, SamplingError
from .options import parse_arguments

_INTERRUPTED, _BROKEN_PIPE = 130, 141  # as a shell reports SIGINT and SIGPIPE


def _tell(kind: str, message: object) -> None:
    if sys.stderr is not None:
        print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _run(arguments: Namespace) -> int:
    from . import commands, output  # these load SymPy

    axes = output.prepare_plot(arguments.plot) if arguments.plot else None  # before any long work
    arguments.notes = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the result repeats them
        try:
            result = getattr(commands, arguments.command)(arguments)
        finally:
            for note in dict.fromkeys(note for notes in arguments.notes for note in notes):
                _tell("note", note)
    for message in result.warnings:
        _tell("warning", message)
    print(output.text_of(result, arguments), flush=True)
    if axes is not None:
        output.save_plot(result, axes, arguments.plot)
    return 0 if getattr(result, "ok", True) else 1


def _is_interrupt(error: BaseException | None) -> bool:
    """See Ctrl-C also behind another exception, which an import or a library's cleanup may put in its way."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 for no solution or a failed verification, or 2 for bad input."""
    try:
        return _run(parse_arguments(sys.argv[1:] if argv is None else argv))
    except (Exception, KeyboardInterrupt) as error:
        if _is_interrupt(error):
            print("interrupted", file=sys.stderr)
            return _INTERRUPTED
        if isinstance(error, OSError):  # files are read and pictures written under guards of their own
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
            if isinstance(error, BrokenPipeError):
                return _BROKEN_PIPE
            _tell("error", f"cannot write the result: {error.strerror}")
            return 2
        if not isinstance(error, SamplingError):
            raise
        _tell("error", error)
        return 1 if isinstance(error, NoSolutionError | AmbiguousError | PrecisionError) else 2
