"""Independent tasks, in turn or on any `concurrent.futures.Executor`."""

from __future__ import annotations

import functools
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

from ..errors import InputError, InternalError, SamplingError
from .limits import quoted
from .progress import progress

T = TypeVar("T")


def _outcome(task: Callable[[], T]) -> T | SamplingError:
    try:
        return task()
    except SamplingError as error:
        return error
    except Exception as error:  # a worker died, or a task could not be sent to it
        return InternalError(f"the task was lost ({type(error).__name__}: {error})")


def _labelled(label: uuid.UUID, task: Callable[[], T]) -> T:
    """Run a task. Dask takes tasks whose arguments look alike for one, so each carries a label of its own."""
    return task()


def run_all(
    tasks: Sequence[Callable[[], T]], executor: Executor | None, label: str
) -> list[T | SamplingError]:
    """Return each task's result, or its error, in order. An interrupt cancels the tasks that have not begun.

    The caller must not hold the precision lock, for which the threads of an executor would wait.
    """
    if executor is None:
        return [_outcome(task) for task in progress(tasks, label)]
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {quoted(executor)}")
    futures = []
    try:
        for task in tasks:
            futures.append(
                _outcome(functools.partial(executor.submit, functools.partial(_labelled, uuid.uuid4(), task)))
            )
        return [f if isinstance(f, SamplingError) else _outcome(f.result) for f in progress(futures, label)]
    except BaseException:
        for future in futures:
            if not isinstance(future, SamplingError):
                future.cancel()
        raise
