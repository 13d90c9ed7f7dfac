"""The command `fit`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ..flags import TEXT, Command, flag


def _run(a: Namespace) -> Any:
    from .. import inputs

    samples = inputs.samples(a)
    return library.fit_exponentials(
        samples.times,
        samples.values,
        a.n,
        sigma=samples.sigma,
        covariance=samples.covariance,
        constraint=a.constraint,
        known_rates=inputs.entries(a.known_rates),
        origin=a.origin,
        digits=a.digits,
    )


COMMAND = Command(
    _run,
    "fit a sum of exponentials to samples at any times",
    "the samples, with or without their times",
    "-n --digits --constraint --known-rates --origin",
    f"--times --values --sigma --step --from --to --omit-missing --by-rows --mean {TEXT}",
    "decay.csv -n 3 --known-rates 0 --plot fit.png",
    {
        "--times": flag("COLUMN", "column of the times"),
        "--values": flag(
            "COLUMN",
            "column of the values: NAME, NUMBER or REAL,IMAG; for channels, repeat it or "
            "give FIRST:LAST[:STEP] or all",
            action="append",
        ),
        "--sigma": flag(
            "COLUMN",
            "column of the standard deviations, once or for each channel; sqrt for counts",
            action="append",
        ),
        "--step": flag("DT", "time between samples (default: 1); with --times, the unit of that column"),
        "--from": flag("T", "leave out the samples before this time", dest="first_time"),
        "--to": flag("T", "leave out the samples after this time", dest="last_time"),
        "--omit-missing": flag(None, "leave out the rows with an empty cell, NaN or the like"),
        "--by-rows": flag(None, "each line is a channel, and --values chooses the columns of its samples"),
        "--mean": flag(None, "the channels are repeats: fit their mean, with its covariance"),
        "--constraint": flag(
            "KIND",
            "the unknown rates are real, imaginary or decaying",
            choices=["real", "imaginary", "decaying"],
        ),
        "--known-rates": flag("LIST", "rates that are known; 0 is a constant term"),
        "--origin": flag("T", "time at which the amplitudes are taken (default: 0)", default="0"),
    },
)
