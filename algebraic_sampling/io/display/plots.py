"""The pictures that results share. matplotlib is imported only when one is drawn."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import Number
from ...arithmetic.precision import precision
from ...errors import InputError, SamplingError

_INVISIBLE = 1e-10  # an imaginary part, relative to the largest number


class _MissingExtra(SamplingError, ImportError):
    pass


def new_axes(headless: bool = False) -> Any:
    """Return the axes of a new figure; a `headless` one can only be saved."""
    try:
        if headless:
            from matplotlib.figure import Figure

            return Figure(layout="constrained").subplots()
        from matplotlib import pyplot
    except ImportError:
        raise _MissingExtra(
            "plots need matplotlib, from the extra 'plot': run pip install \".[plot]\" in the project's "
            "folder, or pip install matplotlib"
        ) from None
    return pyplot.subplots(layout="constrained")[1]


def floats(values: Sequence[Number]) -> np.ndarray:
    """Return numbers as a float64 array, complex only if some are."""
    with precision(256):
        array = np.array([complex(enclose(value)) for value in values], dtype=complex)
    if not np.isfinite(array).all():
        raise InputError("a value is beyond 1e308, and cannot be drawn: rescale the data")
    return array if np.any(np.abs(array.imag) > _INVISIBLE * np.abs(array).max(initial=0)) else array.real


def finish(ax: Any, title: str) -> None:
    """Add the title and the legend. A dollar sign in a user's name is text, and no start of a formula."""
    title = re.sub(r"(\d+)( [a-z ]+)\(s\)", lambda m: m[1] + m[2] + "s" * (m[1] != "1"), title)
    ax.set_title(title, parse_math=False)
    ax.xaxis.label.set_parse_math(bool(re.fullmatch(r"(Re )?\$x_\d\$", ax.get_xlabel())))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")


def draw_curve(ax: Any, x: np.ndarray, y: np.ndarray, label: str, style: str = "-", **options: Any) -> None:
    """Draw a function, or its real and imaginary parts."""
    if np.iscomplexobj(y):
        ax.plot(x, y.real, style, label=f"{label}, real part", **options)
        ax.plot(x, y.imag, style, label=f"{label}, imaginary part", **options)
    else:
        ax.plot(x, y, style, label=label, **options)


def draw_marks(ax: Any, positions: Sequence[float], label: str) -> None:
    """Mark positions by vertical lines."""
    for index, position in enumerate(positions):
        ax.axvline(position, color="0.5", linestyle=":", linewidth=1, label=None if index else label)


def draw_points(
    ax: Any, x: np.ndarray, y: np.ndarray, amplitudes: np.ndarray, labels: tuple[str, str]
) -> None:
    """Draw points of the plane, coloured by their amplitudes."""
    signed = not np.iscomplexobj(amplitudes)
    dots = ax.scatter(
        x, y, c=amplitudes if signed else np.abs(amplitudes), s=60, edgecolors="black", zorder=3
    )
    ax.figure.colorbar(dots, ax=ax, label="amplitude" if signed else "|amplitude|")
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.margins(0.12)
    ax.set_aspect("equal", adjustable="datalim")


def draw_nodes(ax: Any, nodes: np.ndarray, amplitudes: np.ndarray) -> None:
    """Draw real nodes as stems, and complex ones in the plane with the unit circle."""
    if np.iscomplexobj(nodes):
        if 0.2 < np.abs(nodes).max() < 5:
            circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
            ax.plot(circle.real, circle.imag, color="0.8", linewidth=1)
        draw_points(ax, nodes.real, nodes.imag, amplitudes, ("Re node", "Im node"))
        return
    heights = np.abs(amplitudes) if np.iscomplexobj(amplitudes) else amplitudes
    ax.axhline(0, color="0.5", linewidth=1)
    ax.vlines(nodes, 0, heights)
    ax.plot(nodes, heights, "o")
    ax.margins(0.1)
    ax.set(xlabel="node", ylabel="|amplitude|" if np.iscomplexobj(amplitudes) else "amplitude")
