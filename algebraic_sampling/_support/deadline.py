"""The one limit on SymPy calls that may never return.

It counts Python calls and not seconds, so that a slow or busy machine gives the same answer as a fast one.
The count is kept by a trace function, which works in any thread and needs no second thread and no lock.
If a debugger or a coverage tool holds that hook, the hook for profilers serves. No tool is displaced.
Counting halves Python's speed, so where a timer signal can start it later, the first seconds are free.
"""

from __future__ import annotations

import contextlib
import inspect
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType
from typing import TypeVar

T = TypeVar("T")
_CALLS_PER_SECOND = 1_000_000  # what SymPy's integration and gcds make on a current desktop, while counted
_FREE_SECONDS = 3.0
_LONG_CALLS = 3  # calls on huge integers are few and slow: stop at this many times the nominal CPU time
_TRACED = 10  # and at this many times more under a debugger or a coverage tool, which slow every line
_INTERVAL = 64  # calls between two looks at the limits
_LIBRARIES = ("sympy.", "mpmath.libmp.", "algebraic_sampling.")


class OutOfTime(Exception):
    """The call did not finish within its limit."""


class _Expired(BaseException):
    """Unwinds to the limit that it holds, past SymPy's `except Exception`."""


class _Limit:
    def __init__(self, seconds: float) -> None:
        self.calls = seconds * _CALLS_PER_SECOND
        self.end = time.thread_time() + _LONG_CALLS * seconds * (_TRACED if _traced() else 1)


class _Active(threading.local):
    limits: tuple[_Limit, ...] = ()  # the outermost first
    counter: object = None  # the function that counts calls, once it is hooked in


_active = _Active()


def _traced() -> bool:
    return sys.gettrace() not in (None, _active.counter)


def _can_unwind(frame: FrameType) -> bool:
    """Tell whether an exception may start here: one from a generator or a finalizer can get lost."""
    code = frame.f_code
    cleans_up = code.co_flags & inspect.CO_GENERATOR or code.co_name in ("__exit__", "__del__")
    # Generated code has no module, and counts as its caller's: a product of polynomials calls nothing else.
    owner = frame if "__name__" in frame.f_globals else frame.f_back or frame
    return not cleans_up and str(owner.f_globals.get("__name__")).startswith(_LIBRARIES)


def _start_counting() -> None:
    """Put a new counter into a hook that is free."""
    left, looks = _INTERVAL, 0

    def count(frame: FrameType, event: str, argument: object) -> None:
        nonlocal left, looks
        if event != "call":
            return
        left -= 1
        if left <= 0 and frame.f_globals is not globals() and _can_unwind(frame):
            made, left, looks = _INTERVAL - left, _INTERVAL, looks + 1
            for limit in _active.limits:
                limit.calls -= made
                if limit.calls < 0 or (not looks % 8 and time.thread_time() > limit.end):
                    raise _Expired(limit)

    _active.counter = count
    if sys.gettrace() is None:
        sys.settrace(count)
    elif sys.getprofile() is None:
        sys.setprofile(count)


def _stop_counting() -> None:
    for holder, hook in ((sys.gettrace, sys.settrace), (sys.getprofile, sys.setprofile)):
        if _active.counter and holder() is _active.counter:
            hook(None)


@contextlib.contextmanager
def _counting(free_seconds: float) -> Iterator[None]:
    timed = (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGVTALRM) == signal.SIG_DFL
    )
    try:
        if timed:
            signal.signal(signal.SIGVTALRM, lambda *_: _start_counting())
            signal.setitimer(signal.ITIMER_VIRTUAL, free_seconds)
        else:
            _start_counting()
        yield
    finally:
        if timed:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, signal.SIG_DFL)
        _stop_counting()


def within(seconds: float, compute: Callable[[], T]) -> T:
    """Return `compute()`, or raise `OutOfTime` once it has done about `seconds` worth of work."""
    limit, outer = _Limit(seconds), _active.limits
    with contextlib.nullcontext() if outer else _counting(min(_FREE_SECONDS, seconds / 4)):
        try:
            _active.limits = (*outer, limit)
            return compute()
        except _Expired as expired:
            if expired.args[0] is not limit:
                raise
            _start_counting()  # Python drops a hook that has raised
            raise OutOfTime from None
        finally:
            _active.limits = outer


def lost_exactness(error: BaseException) -> tuple[str, ...]:
    """Return the warning for an answer that could not be had exactly, if the limit caused this error."""
    if not isinstance(error, OutOfTime) and not isinstance(error.__context__, OutOfTime):
        return ()
    return ("exact algebra reached its limit on work, so this answer is numeric: pass digits to skip it",)
