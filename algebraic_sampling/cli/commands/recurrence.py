"""The command `recurrence`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ...errors import InputError
from ..flags import TEXT, Command, flag


def _run(a: Namespace) -> Any:
    from .. import inputs

    if a.formula:
        return library.three_term_recurrence(a.file, a.k, digits=a.digits, noise=a.noise)
    if a.k:
        raise InputError("--k names the index of a --formula")
    moments, noise = inputs.measurements(a)
    if isinstance(moments, dict):
        raise InputError("recurrence takes one variable, and the file has multi-indices")
    return library.three_term_recurrence(moments, digits=a.digits, noise=noise)


COMMAND = Command(
    _run,
    "derive the three-term recurrence and the Hankel determinants of moments",
    "the moments or, with --formula, a formula for them",
    "--formula --k --digits --noise --table",
    f"--column --index --noise-column --symbols {TEXT}",
    "--formula 'gamma(a + k + 1)' --latex",
    {
        "--formula": flag(None, "take the argument as a formula for m_k, and not as a file"),
        "--k": flag("NAME", "the index in that formula (default: k)"),
    },
)
