"""A result as the text and the picture that the flags ask for."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.display.plots import new_axes


def text_of(result: Any, arguments: Namespace) -> str:
    """Return what goes to standard output. The warnings go to standard error instead."""
    if arguments.table or arguments.certificate:
        method = "table" if arguments.table else "certificate"
        if not hasattr(result, method):
            raise InputError(f"a {type(result).__name__} has no {method}: take --latex or --json")
        if arguments.certificate:
            return str(result.certificate()).rstrip()
        return str(result.table(arguments.table, digits=arguments.digits, half=bool(arguments.half))).rstrip()
    if arguments.script or arguments.code:
        return str(result.script() if arguments.script else result.code(arguments.code)).rstrip()
    if arguments.align:
        return str(result.latex(environment="align*"))
    if arguments.json or arguments.latex:
        return str(result.to_json() if arguments.json else result.latex())
    return "\n".join(line for line in str(result).split("\n") if not line.startswith("  warning: "))


def prepare_plot(path: str) -> Any:
    """Return new axes, if matplotlib is there and a picture can be saved under this name."""
    axes = new_axes(headless=True)
    formats, suffix = axes.figure.canvas.get_supported_filetypes(), Path(path).suffix[1:].lower()
    if suffix and suffix not in formats:
        raise InputError(f"cannot write the plot to {path}: end its name in .png, .pdf or .svg")
    if not Path(path).parent.is_dir():
        raise InputError(f"cannot write the plot to {path}: there is no folder {Path(path).parent}")
    return axes


def save_plot(result: Any, axes: Any, path: str, over: Any = None) -> None:
    """Draw a result, or its curve `over` the range of a symbol, and save the picture."""
    figure = (result.plot(axes, over=over) if over else result.plot(axes)).figure
    try:
        figure.savefig(path)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot write the plot to {path}: {getattr(error, 'strerror', error)}") from None
