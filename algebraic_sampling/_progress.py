"""Progress bars, shown on a terminal and in Jupyter once work has lasted a second."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_DELAY_SECONDS = 1.0


def _watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__)


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Iterate over `items` with a bar on standard error."""
    if not _watched():
        yield from items
        return
    from tqdm import tqdm

    with tqdm(items, desc=label, total=total, delay=_DELAY_SECONDS, leave=False) as bar:
        yield from bar
