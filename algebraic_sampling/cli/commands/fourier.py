"""The command `fourier`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ..flags import TEXT, Command, flag


def _run(a: Namespace) -> Any:
    from .. import inputs

    coefficients, noise = inputs.measurements(a)
    return library.recover_piecewise_smooth(
        coefficients,
        convention=a.convention,
        jumps=a.jumps,
        order=a.order,
        period=a.period,
        digits=a.digits,
        noise=noise,
    )


COMMAND = Command(
    _run,
    "recover a piecewise-smooth function from its Fourier coefficients",
    "the coefficients, for k = -M ... M or, of a real signal, k = 0 ... M",
    "--convention! --jumps --order --period --digits --noise --start",
    f"--column --index --noise-column {TEXT}",
    "coefficients.csv --convention series --jumps 2",
    {
        "--order": flag("R", "highest derivative whose jumps are modelled (default: found)", type=int),
        "--period": flag("L", "length of the period (default: 2*pi)", default="2*pi"),
    },
)
