"""The command `piecewise`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ..flags import TEXT, Command, flag


def _run(a: Namespace) -> Any:
    from .. import inputs

    moments, noise = inputs.measurements(a)
    return library.recover_piecewise(
        inputs.one_variable(moments, "piecewise"),
        a.interval,
        operator=library.DifferentialOperator(inputs.entries(a.operator), "x") if a.operator else None,
        degrees=inputs.counts(a.degrees, "--degrees"),
        jumps=a.jumps,
        digits=a.digits,
        noise=noise,
        solver=a.solver,
    )


COMMAND = Command(
    _run,
    "recover a piecewise D-finite function from its moments",
    "the moments",
    "--interval --operator --degrees --jumps --digits --noise --solver",
    f"--column --index --noise-column --symbols {TEXT}",
    "moments.csv --interval 0 1 --operator 0,1",
    {
        "--interval": flag("END", "the two ends of the interval", nargs=2, required=True),
        "--operator": flag("LIST", "coefficients p0,p1,... in x of the operator p0 + p1 d/dx + ..."),
        "--degrees": flag("LIST", "bounds on the degrees of p0,p1,..., if the operator is unknown"),
    },
)
