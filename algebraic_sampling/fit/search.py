"""The search over models. A problem gives its moves, and `walk` makes them.

A *move* takes a fitted model and offers others, each refined already: with a part more, a part less, or
from another start. It should yield them lazily, since only the first is taken.
"""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

from .._support.progress import progress
from .conclusion import FITTING_MISFIT, Fitted

# A model that nearly fits is held against those with up to this many more terms.
_ORDERS_PAST_RESERVE = 2

M = TypeVar("M")
Move = Callable[[M], Iterable[M | None]]


def walk(start: M, *moves: Move[M], most: int | None = None) -> Iterator[M]:
    """Yield the start and each model that follows, until no move offers one or `most` steps are made.

    Each step takes the first offer of the first move that has any. An offer of None is a fit that failed.
    """
    model = start
    yield model
    for _ in itertools.islice(itertools.count(), most):
        offer = next((offer for move in moves for offer in move(model) if offer is not None), None)
        if offer is None:
            return
        yield (model := offer)


def search(start: M, *moves: Move[M], most: int | None = None, label: str = "") -> M:
    """Return the model at which the walk ends. With a `label`, a long search shows its progress."""
    path = walk(start, *moves, most=most)
    return deque(progress(path, label) if label else path, maxlen=1)[0]


def grow(start: M, richer: Move[M], beats: Callable[[M, M], bool]) -> M:
    """Take the first richer model that beats the last, for as long as there is one."""
    return search(start, lambda model: (new for new in richer(model) if new and beats(new, model)))


def prune(start: M, simpler: Move[M], beats: Callable[[M, M], bool]) -> M:
    """Take the first simpler model that the start does not beat, for as long as there is one.

    Each is held against the start, so that small losses cannot add up to a large one.
    """
    return search(start, lambda model: (new for new in simpler(model) if new and not beats(start, new)))


class Candidate(Fitted, Protocol):
    """One of several models that were fitted to data with bounded noise."""

    @property
    def order(self) -> int: ...

    def convincing(self, margin: float, /) -> bool:
        """Tell whether every parameter has a digit, and every term exceeds `margin` times the noise."""


C = TypeVar("C", bound=Candidate)


def choose_model(candidates: Iterable[C], margin: float) -> C | None:
    """Return the first of the candidates, simplest first, that fits within the bounds on the noise.

    Bounds that were inferred from the digits may be too small by the factor `margin`. So a model that misses
    by less is kept in reserve. It gives way only to a larger one that is convincing in so much noise.
    """
    reserve = None
    for candidate in candidates:
        if reserve is not None and candidate.order > reserve.order + _ORDERS_PAST_RESERVE:
            break
        if candidate.misfit <= FITTING_MISFIT:
            return candidate if reserve is None or candidate.convincing(margin) else reserve
        closer = reserve is None or (candidate.misfit < reserve.misfit and candidate.convincing(margin))
        if candidate.misfit <= margin and closer:
            reserve = candidate
    return reserve
