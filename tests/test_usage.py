import doctest
import subprocess
import sys
from pathlib import Path

import pytest

from algebraic_sampling import from_json

ROOT = Path(__file__).parents[1]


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
