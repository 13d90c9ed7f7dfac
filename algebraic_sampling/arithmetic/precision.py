"""Working precision, and the boundary that every public call passes through.

FLINT keeps one precision for the whole process, and SymPy briefly sets mpmath's. Public calls therefore
take turns under one lock, and each restores what it found.
"""

from __future__ import annotations

import functools
import inspect
import math
import os
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import flint

from .._support.progress import as_one_task
from ..errors import InternalError, PrecisionError, SamplingError

P = ParamSpec("P")
T = TypeVar("T")

BOUND_BITS = 64  # enough for error bounds and comparisons of size
_MAX_BITS = 2**23
_lock = threading.RLock()


class _Turn(threading.local):
    call: Callable[..., Any] | None = None  # the public function that the user called in this thread


_turn = _Turn()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


class Imprecise(Exception):
    """The working precision is too short, by `missing` bits if that is known."""

    def __init__(self, missing: float | None = None) -> None:
        self.missing = missing


def bits_for(digits: float) -> int:
    """Return the bits that hold this many decimal digits."""
    return math.ceil(digits * math.log2(10))


def digits_in(bits: float) -> int:
    """Return the whole decimal digits that this many bits hold."""
    return math.floor(bits * math.log10(2))


def working_bits() -> int:
    """Return the precision in force."""
    return int(flint.ctx.prec)


class precision:
    """Run ball arithmetic at this precision, in a `with` statement.

    Ctrl-C can strike just as `__exit__` begins. Within a public call this class therefore leaves the lock
    alone, and that call, which holds it, restores the precision in any case.
    """

    def __init__(self, bits: float) -> None:
        self.bits = max(int(bits), 16)

    def __enter__(self) -> None:
        self.lock = None if _turn.call else _lock
        if self.lock:
            self.lock.acquire()
        self.saved, flint.ctx.prec = flint.ctx.prec, self.bits

    def __exit__(self, *_: object) -> None:
        flint.ctx.prec = self.saved
        if self.lock:
            self.lock.release()


def _in_turn(compute: functools.partial[T]) -> T:
    with _lock:
        saved = flint.ctx.prec, _turn.call
        try:
            flint.ctx.prec, _turn.call = BOUND_BITS, _turn.call or compute.func
            return as_one_task(compute)
        finally:
            flint.ctx.prec, _turn.call = saved


def way_to_numbers() -> str:
    """Return the advice that takes the user's call from exact algebra to numbers: not all take digits."""
    takes_digits = _turn.call is None or "digits" in inspect.signature(_turn.call).parameters
    return "pass digits" if takes_digits else "write the numbers as decimals"


def with_enough_precision(compute: Callable[[], T], bits: int, task: str, height: int = 0) -> T:
    """Run `compute` at `bits`, and again at more for as long as it raises `Imprecise`.

    The cap grows with `height`, the size of the data in bits: long numbers can describe close nodes.
    """
    cap = min(32 * bits + 16 * height + 20_000, _MAX_BITS)
    while True:
        try:
            with precision(bits):
                return compute()
        except (Imprecise, ZeroDivisionError) as shortage:
            missing = getattr(shortage, "missing", None)
        if bits >= cap:
            raise PrecisionError(
                f"could not {task} with {digits_in(bits)} working digits, which is the cap for this "
                "problem; it is singular or very nearly so"
            )
        known = missing is not None and math.isfinite(missing)
        bits = min(cap, bits + (max(int(missing or 0) + 32, bits // 8) if known else bits))


def _accepts(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    try:
        inspect.signature(function).bind(*args, **kwargs)
    except TypeError:
        return False
    return True


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Mark an entry point: it runs at its own precision, and no library's exception leaves it."""

    @functools.wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return _in_turn(functools.partial(function, *args, **kwargs))
        except (SamplingError, Warning, OSError):
            raise
        except Exception as error:
            if isinstance(error, TypeError) and not _accepts(function, args, kwargs):
                raise
            detail = " ".join(str(error).split())[:200]
            if isinstance(error, Imprecise | OverflowError):
                raise PrecisionError(
                    f"these numbers are beyond the working range ({detail or 'too few bits'})"
                ) from error
            raise InternalError(
                f"a fault in algebraic_sampling, and not in your input, stopped {function.__qualname__} "
                f"({type(error).__name__}: {detail}): please report it, with the call that led to it"
            ) from error

    return guarded
