"""Progress bars, shown on a terminal and in Jupyter once work has lasted a second."""

from __future__ import annotations

import functools
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")
_DELAY_SECONDS = 1.0
_STAGE_SECONDS = 0.2  # a stage of long work that is shorter than this has no bar


class _Work(threading.local):
    begun: float | None = None
    bars: list[Any]


_work = _Work()


def _watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__)


@functools.cache
def _bar_type() -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        def refresh(self, *_: Any, **__: Any) -> Any:
            """Draw the bar. tqdm's own method keeps its lock for good if Ctrl-C strikes while it writes."""
            with self.get_lock():
                return super().refresh(nolock=True)

    return Bar


def as_one_task(compute: Callable[[], T]) -> T:
    """Run work whose stages count their delay from its start. An interrupt leaves no bar behind."""
    if _work.begun is not None:
        return compute()
    try:
        _work.bars, _work.begun = [], time.monotonic()
        return compute()
    finally:
        _work.begun = None
        for bar in reversed(_work.bars):
            bar.close()


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Iterate over `items` with a bar on standard error."""
    if (isinstance(items, range | list) and len(items) < 2) or not _watched():
        return iter(items)
    spent = 0 if _work.begun is None else time.monotonic() - _work.begun
    delay = max(_DELAY_SECONDS - spent, _STAGE_SECONDS)
    bar = _bar_type()(items, desc=label, total=total, delay=delay, leave=False)
    if _work.begun is not None:
        _work.bars = [*(other for other in _work.bars if not other.disable), bar]
    return iter(bar)
