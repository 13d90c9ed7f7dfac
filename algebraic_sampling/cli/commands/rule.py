"""The command `rule`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ..flags import Command, flag


def _run(a: Namespace) -> Any:
    from .. import inputs

    return library.gauss_rule(
        a.file,
        a.variable,
        a.interval,
        a.n,
        kind=a.kind,
        multiplicity=a.multiplicity,
        functions=inputs.entries(a.functions) or None,
        digits=a.digits,
    )


COMMAND = Command(
    _run,
    "find the Gauss, Radau, Lobatto or Kronrod rule of a weight",
    "the weight, as a formula in x",
    "--interval -n --kind --multiplicity --functions --variable --digits "
    "--table --certificate --code --half --cross-check",
    "",
    "'x/(exp(x) - 1)' --interval 0 oo -n 10 --digits 25 --table latex",
    {
        "--interval": flag("END", "the two ends of the interval; oo is infinity", nargs=2, required=True),
        "-n": flag("N", "the number of all nodes", type=int, required=True),
        "--kind": flag(
            "KIND",
            "gauss (the default), radau, radau-upper, lobatto or kronrod",
            choices=["gauss", "radau", "radau-upper", "lobatto", "kronrod"],
            default="gauss",
        ),
        "--multiplicity": flag(
            "R", "odd multiplicity of the nodes of a Gauss-Turan rule", type=int, default=1
        ),
        "--functions": flag("LIST", "2n formulas to integrate exactly, in place of the powers"),
        "--variable": flag("NAME", "the variable of the weight (default: x)", default="x"),
    },
    argument="weight",
)
