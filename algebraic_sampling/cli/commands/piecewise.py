"""The command `piecewise`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ..flags import TEXT, Command, flag


def _run(a: Namespace) -> Any:
    from .. import inputs

    operator = library.DifferentialOperator(inputs.entries(a.operator), "x") if a.operator else None
    if a.like:
        if operator or a.degrees:
            raise library.InputError("give only one of --like, --operator and --degrees")
        operator = library.DifferentialOperator.from_function(a.like, "x")
    moments, noise = inputs.measurements(a)
    return library.recover_piecewise(
        inputs.one_variable(moments, "piecewise"),
        a.interval,
        operator=operator,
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
    "--interval --operator --like --degrees --jumps --digits --noise --solver",
    f"--column --index --noise-column --symbols {TEXT}",
    "moments.csv --interval 0 1 --operator 0,1",
    {
        "--interval": flag("END", "the two ends of the interval", nargs=2, required=True),
        "--operator": flag("LIST", "coefficients p0,p1,... in x of the operator p0 + p1 d/dx + ..."),
        "--like": flag("FORMULA", "a formula in x, such as airyai(x), whose equation the pieces obey"),
        "--degrees": flag("LIST", "bounds on the degrees of p0,p1,..., if the operator is unknown"),
    },
)
