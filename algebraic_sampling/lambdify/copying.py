"""Our own Python source, as the generated code copies it."""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Mapping
from importlib import resources


def without_annotations(source: str) -> str:
    """Return Python source without its type annotations, and with its comments and layout."""
    starts = [0]
    for line in source.encode().splitlines(keepends=True):
        starts.append(starts[-1] + len(line))
    text, spans = source.encode(), []
    for node in ast.walk(ast.parse(source)):
        if hint := getattr(node, "annotation", None) or getattr(node, "returns", None):
            first, last = (
                starts[hint.lineno - 1] + hint.col_offset,
                starts[hint.end_lineno - 1] + hint.end_col_offset,
            )
            spans.append((text.rindex(b" ->" if isinstance(node, ast.FunctionDef) else b":", 0, first), last))
    for first, last in sorted(spans, reverse=True):
        text = text[:first] + text[last:]
    return text.decode()


@functools.cache
def functions_in(file: str) -> dict[str, str]:
    """Return the source of each function in a file of this folder, by its name."""
    source = without_annotations(resources.files(__package__).joinpath(file).read_text(encoding="utf-8"))
    lines, found = source.split("\n"), {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef):
            first = min([node.lineno, *(part.lineno for part in node.decorator_list)])
            found[node.name] = "\n".join(lines[first - 1 : node.end_lineno]) + "\n"
    return found


def called_by(text: str, helpers: Mapping[str, str]) -> list[str]:
    """Return the names of the helpers that some code needs, in order. A helper calls only earlier ones."""
    needed: list[str] = []
    for name in reversed(list(helpers)):
        if re.search(rf"(?<![\w.]){name}\(", text):
            needed.insert(0, name)
            text += helpers[name]
    return needed
