"""How each kind of result looks, as text, LaTeX, JSON and a picture."""

from __future__ import annotations

from ...._support.records import import_all
from ....results.printable import Printable
from .base import View


def view_of(result: Printable) -> View:
    """Return the view of the result's class, or of its nearest base class that has one."""
    import_all(__name__)
    return next(View.by_class[kind] for kind in type(result).__mro__ if kind in View.by_class)(result)
