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

    nodes, amplitudes, start = inputs.solution(a, a.file, inputs.dialect_of(a))
    indices = {"start": a.start or start, "stride": a.stride}
    if a.cramer_rao is not None:
        if a.count is None or a.leading or a.digits:
            raise library.InputError("--cramer-rao needs --count, and takes neither --leading nor --digits")
        return library.cramer_rao(nodes, amplitudes, a.count, sigma=a.cramer_rao, **indices)
    bounds = library.stability_bounds(nodes, amplitudes, count=a.count, digits=a.digits, **indices)
    for limit in a.leading or ():
        symbol, _, point = limit.partition("=")
        bounds = bounds.leading(symbol.strip(), point or 0)
    return bounds


COMMAND = Command(
    _run,
    "bound the errors of a solution per unit of noise",
    "a row for each node with its coefficients, or the output of prony --json",
    "--digits --start --count --stride --leading --cramer-rao",
    f"--nodes --amplitudes --symbols {TEXT}",
    "rule.csv --digits 5",
    {
        "--count": flag("N", "number of moments (default: as many as unknowns)", type=_index),
        "--stride": flag("P", "step between the indices of the moments", type=_index, default=1),
        "--leading": flag(
            "SYMBOL[=POINT]", "leading terms as a symbol tends to 0, a point or oo", action="append"
        ),
        "--cramer-rao": flag("SIGMA", "least variances in white noise of this deviation"),
    },
)
