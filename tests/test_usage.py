import doctest
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import algebraic_sampling
from algebraic_sampling import from_json

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_examples(page):
    assert not doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_readme_names_every_page_and_notebook():
    text = PAGES[0].read_text()
    for path in (*PAGES[1:], *ROOT.glob("notebooks/*.ipynb")):
        assert f"({path.relative_to(ROOT).as_posix()})" in text


def test_the_reference_is_complete():
    text = (ROOT / "docs/reference.md").read_text()
    for name in algebraic_sampling.__all__:
        member = getattr(algebraic_sampling, name)
        if inspect.isfunction(member):
            call = re.sub(r": '[^']*'| -> .*", "", str(inspect.signature(member))).replace(" = ", "=")
            assert f"`{name}{call}`" in text
        assert f"`{name}" in text


def test_each_formula_has_its_test():
    cited = re.findall(r"`([\w/]+\.py)::(\w+)`", (ROOT / "docs/paper.md").read_text())
    assert cited and all(f"def {name}(" in (ROOT / "tests" / file).read_text() for file, name in cited)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, tmp_path):
    command = [sys.executable, "-m", "jupyter", "execute", str(path), f"--output={tmp_path / 'run'}"]
    inline = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    subprocess.run(command, check=True, capture_output=True, env=inline)
    assert "image/png" in (tmp_path / "run.ipynb").read_text()


def test_stored_format_1_opens():
    stored = from_json(ROOT / "tests/format_1.json")
    assert stored.nodes[1] ** 2 * 3 == 1 and stored.cross_check(20).ok
