"""Measuring in CPU seconds, and the rows that report it.

CPU time leaves out the waiting on a busy machine, but not the slowing of a shared core or cache. So the two
sides of a ratio take turns, and each counts with its best run.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import sympy

_RUNS, _SECONDS = 9, 2  # for each side, whichever comes first
_SHORTEST = 0.02  # seconds; quicker work is repeated within one run


class Row(NamedTuple):
    case: str
    seconds: float | None = None
    other: str = ""
    other_seconds: float | None = None
    result: str = ""
    target: str = ""
    missed: bool = False


class Side(NamedTuple):
    """`run()` gives an answer and its seconds, and `check(answer)` tells whether it is right."""

    run: Callable
    check: Callable
    name: str


def clocked(work):
    """Return the answer and the CPU seconds of one call, from a cold SymPy cache."""
    seconds, calls = 0, 0
    while seconds < _SHORTEST:
        sympy.core.cache.clear_cache()
        begun = time.process_time()
        answer = work()
        seconds, calls = seconds + time.process_time() - begun, calls + 1
    return answer, seconds / calls


def side(work, check, name):
    return Side(lambda: clocked(work), check, name)


def require(holds, what):
    if not holds:
        raise SystemExit(f"wrong answer: {what}")


def in_turns(*sides):
    """Return the least time of each side. No time counts until its answer has been checked."""
    times, checked = [[] for _ in sides], [None] * len(sides)
    while due := [j for j, own in enumerate(times) if len(own) < _RUNS and sum(own) < _SECONDS]:
        for j in due:
            answer, seconds = sides[j].run()
            if checked[j] is None or not _same(answer, checked[j]):
                require(sides[j].check(answer), sides[j].name)
            checked[j] = answer
            times[j].append(seconds)
    return [min(own) for own in times]


def _same(first, second):
    try:
        return bool(first == second)
    except ValueError:  # arrays, which are checked each time
        return False


def timed(work, check, name):
    return in_turns(side(work, check, name))[0]


def faster(case, seconds, peer, peer_seconds, target, note=""):
    ratio = peer_seconds / seconds
    result = f"{ratio:.{int(ratio < 10)}f} times faster" if ratio >= 1 else f"{1 / ratio:.1f} times slower"
    goal = f"{target} times" if target else ""
    return Row(case, seconds, peer, peer_seconds, result + note, goal, ratio < (target or 0))


def growth(case, seconds, smaller, smaller_seconds, limit):
    ratio = seconds / smaller_seconds
    return Row(
        case,
        seconds,
        smaller,
        smaller_seconds,
        f"{ratio:.1f} times the time",
        f"{limit} at most",
        ratio > limit,
    )
