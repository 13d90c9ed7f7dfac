"""The command `stability`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ..flags import TEXT, Command


def _run(a: Namespace) -> Any:
    from .. import inputs

    nodes, amplitudes, start = inputs.solution(a, a.file, inputs.dialect_of(a))
    return library.stability_bounds(nodes, amplitudes, start=a.start or start, digits=a.digits)


COMMAND = Command(
    _run,
    "bound the errors of a solution per unit of noise",
    "a row for each node with its coefficients, or the output of prony --json",
    "--digits --start",
    f"--nodes --amplitudes --symbols {TEXT}",
    "rule.csv --digits 5",
    {},
)
