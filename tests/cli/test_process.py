"""What only a process of its own can show: imports, signals and pipes."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


def start(*words, python=(), **streams):
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
    command = [sys.executable, *python, "-m", "algebraic_sampling", *words]
    return subprocess.Popen(command, cwd=Path(__file__).parents[2], text=True, **streams)


@pytest.mark.parametrize("words", ["--help", "prony --help", "--version"])
def test_help_loads_no_mathematics(words):
    process = start(*words.split(), python=("-X", "importtime"))
    out, err = process.communicate()
    modules = {line.rpartition("|")[2].strip() for line in err.splitlines()}
    assert process.returncode == 0 and "algebraic-sampling" in out
    assert "argparse" in modules and not modules & {"sympy", "mpmath", "numpy", "flint"}


def test_standard_input():
    out, err = start("prony", "-").communicate("1 0 -2 -6")
    assert "x_2 = 2" in out and not err


@posix
def test_interrupt():
    process = start("prony", "-", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    process.stdin.write("1\n" * 200_000)  # more than a pipe holds, so the command is reading when this ends
    process.stdin.flush()
    process.send_signal(signal.SIGINT)
    assert (process.communicate(), process.returncode) == (("", "interrupted\n"), 130)


@posix
def test_a_closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    process = start("prony", "-", stdout=writer)
    os.close(writer)
    assert (process.communicate("1 2 4")[1], process.returncode) == ("", 141)
