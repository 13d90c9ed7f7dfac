"""A time limit for SymPy calls that may never return."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class OutOfTime(Exception):
    """The call did not finish within its time."""


def within(seconds: float, compute: Callable[[], T]) -> T:
    """Return `compute()`, or raise `OutOfTime`. Works in any thread, unlike an alarm signal."""

    class Expired(BaseException):  # one class for each call, so that nested limits stay apart
        pass

    target = ctypes.c_ulong(threading.get_ident())
    running = [True]
    wake = threading.Lock()
    wake.acquire()

    def watch() -> None:
        wait = seconds
        while not wake.acquire(timeout=wait) and running[0]:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(target, ctypes.py_object(Expired))
            wait = 0.5  # again, in case a bare `except` swallowed it

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            return compute()
        finally:
            running[0] = False
            wake.release()
            watcher.join()
    except Expired:
        raise OutOfTime from None
