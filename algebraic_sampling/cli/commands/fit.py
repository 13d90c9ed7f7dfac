"""The command `fit`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ...errors import InputError
from ..flags import TEXT, Command, flag

_EXACT_TIMES = 20_000  # more times than this are made in float64, unless digits are asked for


def _run(a: Namespace) -> Any:
    import numpy as np

    from ...inputs.scalars import number_parameter
    from ...io.reading.contents.time_series import signal
    from .. import inputs

    times, values = signal(inputs.grid(a, a.values or a.times), a.times, a.values, a.step is not None)
    if times is None:
        step = number_parameter(1 if a.step is None else a.step, "--step")
        if not (step.is_real and step.is_nonzero):
            raise InputError(f"--step must be real and not zero, and is {step}")
        long = len(values) > _EXACT_TIMES and a.digits is None
        times = np.arange(len(values)) * float(step) if long else [step * k for k in range(len(values))]
    return library.fit_exponentials(
        inputs.typed(times),
        inputs.typed(values),
        a.n,
        known_rates=inputs.entries(a.known_rates),
        origin=a.origin,
        digits=a.digits,
    )


COMMAND = Command(
    _run,
    "fit a sum of exponentials to evenly spaced samples",
    "the samples, with or without their times",
    "-n --digits --step --known-rates --origin",
    f"--times --values {TEXT}",
    "decay.csv -n 3 --known-rates 0 --plot fit.png",
    {
        "--times": flag("COLUMN", "column of the times"),
        "--values": flag("COLUMN", "column of the values: NAME, NUMBER or REAL,IMAG"),
        "--step": flag("DT", "time between samples, for a file without times (default: 1)"),
        "--known-rates": flag("LIST", "rates that are known; 0 is a constant term"),
        "--origin": flag("T", "time at which the amplitudes are taken (default: 0)", default="0"),
    },
)
