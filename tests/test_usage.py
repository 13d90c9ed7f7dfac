import doctest
import json
import subprocess
import sys
from pathlib import Path

import pytest

from algebraic_sampling import from_json
from algebraic_sampling.cli import main

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("text", "arguments", "status", "words"),
    [
        ("1 0 -2 -6", "prony", 0, "x_2 = 2"),
        ("k;m\n1;1,5\n2;0,75", "prony --noise 0", 0, "a_1 = 3"),
        ("0 1", "prony -n 1", 1, "error"),
        ("k\n0\n1", "prony", 2, "no column of values"),
        ("1\n(2.5)", "prony", 2, "negative"),
        ("k,m,\n0,1,\n1,2,", "prony", 0, "x_1 = 2"),
        ("1\n2\n9**9**9", "prony", 2, "line 3"),
        ('1\n__import__("os")', "prony", 2, "line 2"),
        ("1/4 1\n2/3 1", "stability", 0, "112"),
        ("1 3/2", "shifts --kernel box(0,1)", 0, "x_1 = 1"),
        ("2 2 8/3", "piecewise --interval 0 2 --operator 0,1", 0, "g_0(x) = 1"),
    ],
)
def test_commands(text, arguments, status, words, tmp_path, capsys):
    (path := tmp_path / "in.txt").write_text(text)
    command, *options = arguments.split()
    assert main([command, str(path), *options, "--plot", str(tmp_path / "out.png")]) == status
    assert words in "".join(capsys.readouterr())


def test_verify_from_standard_input(tmp_path):
    (path := tmp_path / "rule.csv").write_text("node,weight\n-0.577350269,1\n0.577351269,1")
    command = [sys.executable, "-m", "algebraic_sampling", "verify", "-", str(path), "--json"]
    done = subprocess.run(command, input="2 0 2/3 0", text=True, capture_output=True, cwd=ROOT)
    assert (done.returncode, json.loads(done.stdout)["worst"]) == (1, "x_2")


def test_readme():
    outcome = doctest.testfile(str(ROOT / "README.md"), module_relative=False)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, tmp_path):
    command = [sys.executable, "-m", "jupyter", "execute", str(path), f"--output={tmp_path / 'run'}"]
    subprocess.run(command, check=True, capture_output=True)
    assert "image/png" in (tmp_path / "run.ipynb").read_text()


def test_stored_format_1_opens():
    stored = from_json(ROOT / "tests/format_1.json")
    assert stored.nodes[1] ** 2 * 3 == 1 and stored.cross_check(20).ok
