"""The command `shape`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ...errors import InputError
from ..flags import TEXT, Command, flag


def _from_projections(a: Namespace) -> Any:
    """Read a row for each projection: its angle, then its moments."""
    from .. import inputs

    if a.column or a.index or a.noise_column:
        raise InputError("--projections reads whole rows, and takes no --column, --index or --noise-column")
    table = inputs.grid(a, "1")
    angles, *columns = map(table.numbers, range(table.width))
    if not columns or len(set(angles)) < len(angles):
        raise InputError("--projections needs one row for each angle: the angle, then the moments 0, 1, ...")
    return library.moments_from_projections(dict(zip(angles, zip(*columns))), noise=a.noise)


def _run(a: Namespace) -> Any:
    from .. import inputs

    domain = a.domain or a.degree is not None
    if domain and a.n is not None:
        raise InputError("-n counts the vertices of a polygon: for a domain, bound the --degree")
    moments, noise = (_from_projections(a), None) if a.projections else inputs.measurements(a)
    if domain:
        return library.recover_domain(moments, a.degree, digits=a.digits, noise=noise)
    return library.recover_polygon(moments, a.n, digits=a.digits, noise=noise)


COMMAND = Command(
    _run,
    "recover a polygon, or the algebraic boundary of a plane domain, from its moments",
    "rows i, j and the integral of x^i y^j; or the integrals of (x + iy)^k",
    "-n --domain --degree --projections --digits --noise",
    f"--column --index --noise-column --symbols {TEXT}",
    "moments.csv --plot polygon.png",
    {
        "-n": flag("N", "bound on the number of vertices (default: the least that fits)", type=int),
        "--domain": flag(None, "find a polynomial that vanishes on the boundary, and no polygon"),
        "--degree": flag("D", "bound on the degree of that polynomial; implies --domain", type=int),
        "--projections": flag(
            None, "each row holds an angle in radians, then the moments of that projection"
        ),
    },
)
