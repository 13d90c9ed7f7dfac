"""The command `stability`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ..flags import TEXT, Command, flag


def _index(text: str) -> int | str:
    return text if text.isidentifier() else int(text)


def _run(a: Namespace) -> Any:
    from .. import inputs

    nodes, amplitudes, start, stored = inputs.solution(a, a.file, inputs.dialect_of(a))
    functions = inputs.entries(a.functions) or stored
    indices = {"start": a.start or start, "stride": a.stride}
    if a.cramer_rao is not None:
        if a.count is None or a.leading or a.digits or functions:
            raise library.InputError(
                "--cramer-rao needs --count, and takes no --leading, --digits or functions"
            )
        return library.cramer_rao(nodes, amplitudes, a.count, sigma=a.cramer_rao, **indices)
    bounds = library.stability_bounds(
        nodes, amplitudes, count=a.count, functions=functions, digits=a.digits, **indices
    )
    for limit in a.leading or ():
        symbol, _, point = limit.partition("=")
        bounds = bounds.leading(symbol.strip(), point or 0)
    return bounds


COMMAND = Command(
    _run,
    "bound the errors of a solution per unit of noise",
    "a row for each node with its coefficients, or the output of prony --json",
    "--digits --start --count --stride --functions --leading --cramer-rao",
    f"--nodes --amplitudes --symbols {TEXT}",
    "rule.csv --digits 5",
    {
        "--count": flag("N", "number of moments (default: as many as unknowns)", type=_index),
        "--stride": flag("P", "step between the indices of the moments", type=_index, default=1),
        "--functions": flag("LIST", "formulas in x that take the place of the powers"),
        "--leading": flag(
            "SYMBOL[=POINT]", "leading terms as a symbol tends to 0, a point or oo", action="append"
        ),
        "--cramer-rao": flag("SIGMA", "least variances in white noise of this deviation"),
    },
)
