"""The command `fourier`."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any

import algebraic_sampling as library

from ...errors import InputError
from ..flags import TEXT, Command, flag

if TYPE_CHECKING:
    from ...io.reading.grid import Grid


def _matrix(a: Namespace, table: Grid) -> list[list[Any]] | None:
    """Return the rows of a file that is too wide and too long for a table in one variable."""
    from ...inputs.images import LEAST_FREQUENCY
    from ...io.reading.contents.indices import is_index

    if a.column or a.index or a.noise_column or min(table.width, len(table)) <= 2 * LEAST_FREQUENCY:
        return None
    labelled = table.width % 2 == 0 and is_index(table, 0)
    if labelled:
        a.notes.append(["the first column counts the rows, and is passed over"])
    return [list(row) for row in zip(*map(table.numbers, range(1 if labelled else 0, table.width)))]


def _image(a: Namespace, coefficients: Any, noise: Any) -> Any:
    from .. import inputs

    for name in ("jumps", "order", "digits", "samples"):
        if getattr(a, name) is not None:
            raise InputError(f"--{name} is for one variable, and the file holds the coefficients of an image")
    periods = inputs.entries(a.period)
    period = periods[0] if len(periods) == 1 else periods
    return library.recover_image(coefficients, convention=a.convention, period=period, noise=noise)


def _run(a: Namespace) -> Any:
    from .. import inputs

    table = inputs.grid(a, a.column)
    if matrix := _matrix(a, table):
        if a.start:
            raise InputError("--start is for one variable, and the file holds the coefficients of an image")
        return _image(a, matrix, None if a.noise is None else inputs.entries(a.noise))
    coefficients, noise = inputs.measurements(a, table)
    if isinstance(coefficients, dict) and isinstance(next(iter(coefficients)), tuple):
        return _image(a, coefficients, noise)
    return library.recover_piecewise_smooth(
        coefficients,
        convention=a.convention,
        jumps=a.jumps,
        order=a.order,
        period=a.period,
        samples=a.samples,
        digits=a.digits,
        noise=noise,
    )


COMMAND = Command(
    _run,
    "recover a piecewise-smooth function or image from its Fourier coefficients",
    "the coefficients, for k = -M ... M or, of a real signal, k = 0 ... M; of an image, a matrix with a row "
    "for each k, or a table with the indices k and l",
    "--convention! --jumps --order --period --samples --digits --noise --start",
    f"--column --index --noise-column {TEXT}",
    "coefficients.csv --convention series --jumps 2",
    {
        "--order": flag("R", "highest derivative whose jumps are modelled (default: found)", type=int),
        "--period": flag("L", "length of the period, or LX,LY for an image (default: 2*pi)", default="2*pi"),
        "--samples": flag("N", "the coefficients are an FFT of N samples, divided by N", type=int),
    },
)
