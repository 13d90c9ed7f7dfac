"""The command line: runs a command, prints its result, and turns every failure into a line and a status."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence

from ..errors import (
    AccuracyWarning,
    AmbiguousError,
    InternalError,
    NoSolutionError,
    PrecisionError,
    SamplingError,
)
from .options import COMMANDS, parse_arguments

_INTERRUPTED, _BROKEN_PIPE = 130, 141  # as a shell reports SIGINT and SIGPIPE


def _tell(kind: str, message: object) -> None:
    if sys.stderr is not None:
        print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _run(arguments: Namespace) -> int:
    from ..arithmetic.precision import public
    from . import output  # these load SymPy

    axes = output.prepare_plot(arguments.plot) if arguments.plot else None  # before any long work
    arguments.notes = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the result repeats them
        try:
            result = public(COMMANDS[arguments.command].run)(arguments)
        finally:
            for note in dict.fromkeys(note for notes in arguments.notes for note in notes):
                _tell("note", note)
    for message in getattr(result, "warnings", ()):
        _tell("warning", message)
    print(output.text_of(result, arguments), flush=True)
    if axes is not None:
        output.save_plot(result, axes, arguments.plot, arguments.over)
    if arguments.cross_check:
        result = result.cross_check(arguments.digits or 50)
        print(result, file=sys.stderr)
    return 0 if getattr(result, "ok", True) else 1


def _stop(*_: object) -> None:
    """End the process at once. A `KeyboardInterrupt` can get lost, as in the callbacks of an import."""
    with contextlib.suppress(OSError):
        os.write(2, b"\n" * os.isatty(2) + b"interrupted\n")
    os._exit(_INTERRUPTED)


@contextlib.contextmanager
def _stopping_at_interrupt(wanted: bool) -> Iterator[None]:
    wanted = wanted and threading.current_thread() is threading.main_thread()
    if not wanted or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 1 for no solution or a failed check, 2 for bad input, 3 for our fault."""
    try:
        with _stopping_at_interrupt(argv is None):  # with arguments, the process is the caller's
            return _run(parse_arguments(sys.argv[1:] if argv is None else argv))
    except SamplingError as error:
        _tell("error", error)
        if isinstance(error, InternalError):
            return 3
        return 1 if isinstance(error, NoSolutionError | AmbiguousError | PrecisionError) else 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except OSError as error:  # files are read and pictures written under guards of their own
        with contextlib.suppress(OSError):  # or the flush at exit would fail again
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return _BROKEN_PIPE
        _tell("error", f"cannot write the result: {error.strerror}")
        return 2
