"""The command `shifts`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ...errors import InputError
from ..flags import MOMENTS, Command, flag


def _dilated(a: Namespace, moments: Any, kernel: Any, noise: Any) -> Any:
    from .. import inputs

    if a.convention:
        raise InputError("--dilation takes moments, and --convention is for Fourier coefficients")
    if a.solver != "flint":
        raise InputError("--dilation has one solver only: leave out --solver")
    found = library.recover_shifts_dilated(
        moments, kernel, a.n, individual=a.dilation == "individual", digits=a.digits, noise=noise
    )
    return inputs.chosen(a, found)


def _run(a: Namespace) -> Any:
    from .. import inputs

    kernel, (values, noise) = inputs.kernel(a), inputs.measurements(a)
    if a.dilation:
        return _dilated(a, inputs.one_variable(values, "--dilation"), kernel, noise)
    if a.choose is not None:
        raise InputError("--choose is for --dilation")
    if a.convention:
        return library.recover_shifts_fourier(
            values, kernel, a.n, convention=a.convention, digits=a.digits, noise=noise, solver=a.solver
        )
    return library.recover_shifts(values, kernel, a.n, digits=a.digits, noise=noise, solver=a.solver)


COMMAND = Command(
    _run,
    "recover a sum of shifts of a kernel",
    "the moments or, with --convention, the Fourier coefficients",
    "--kernel --variables --support --convention --dilation --choose -n --digits --noise --start --solver",
    MOMENTS,
    "moments.csv --kernel 'gaussian(1/2)' -n 2",
    {
        "--kernel": flag(
            "KERNEL",
            "a formula, or box(a,b), bspline(degree), cauchy(scale), dirac, exponential(rate), "
            "gaussian(sigma), laplace(scale) or tensor(kernel,kernel,...)",
            required=True,
        ),
        "--variables": flag("LIST", "variables of a kernel that is a formula (default: x)"),
        "--support": flag(
            "LOW,HIGH", "where that formula holds; repeat it for each variable", action="append"
        ),
        "--dilation": flag(
            "{common,individual}",
            "find the kernel's dilation too: one for all shifts, or one each",
            choices=["common", "individual"],
        ),
        "--choose": flag("K", "which of several solutions with --dilation to give (default: 1)", type=int),
    },
)
