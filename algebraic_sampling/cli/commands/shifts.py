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
    counts = inputs.counts(a.multiplicities, "--multiplicities")
    if a.samples:
        if a.dilation or a.convention or counts or a.choose is not None or a.solver != "flint":
            raise InputError(
                "--samples takes no --convention, --dilation, --choose, --multiplicities or --solver"
            )
        step = 1 if a.step is None else a.step
        return library.recover_shifts_sampled(values, kernel, a.n, step=step, digits=a.digits, noise=noise)
    if a.step is not None or (counts and a.dilation):
        raise InputError("--step is for --samples, and --dilation takes no --multiplicities")
    if a.dilation:
        return _dilated(a, inputs.one_variable(values, "--dilation"), kernel, noise)
    if a.choose is not None:
        raise InputError("--choose is for --dilation")
    options = {"multiplicities": counts, "digits": a.digits, "noise": noise, "solver": a.solver}
    if a.convention:
        return library.recover_shifts_fourier(values, kernel, a.n, convention=a.convention, **options)
    return library.recover_shifts(values, kernel, a.n, **options)


COMMAND = Command(
    _run,
    "recover a sum of shifts of a kernel",
    "the moments; with --convention the Fourier coefficients; with --samples the values on a grid",
    "--kernel --variables --support --convention --multiplicities --samples --step --dilation --choose "
    "-n --digits --noise --start --solver",
    MOMENTS,
    "moments.csv --kernel 'gaussian(1/2)' -n 2",
    {
        "--kernel": flag(
            "KERNEL",
            "a formula, or box(a,b), bspline(degree), cauchy(scale), dirac, espline([rate,rate,...]), "
            "exponential(rate), "
            "gaussian(sigma), laplace(scale) or tensor(kernel,kernel,...)",
            required=True,
        ),
        "--variables": flag("LIST", "variables of a kernel that is a formula (default: x)"),
        "--support": flag(
            "LOW,HIGH", "where that formula holds; repeat it for each variable", action="append"
        ),
        "--multiplicities": flag("LIST", "how many of f, f', f'', ... each shift has, such as 2,1"),
        "--samples": flag(None, "the values are F(i * step); with --gaps, those left out are 0"),
        "--step": flag("H", "for --samples: the step of the grid (default: 1)"),
        "--dilation": flag(
            "{common,individual}",
            "find the kernel's dilation too: one for all shifts, or one each",
            choices=["common", "individual"],
        ),
        "--choose": flag("K", "which of several solutions with --dilation to give (default: 1)", type=int),
    },
)
