"""The limits on input, and the checks of plain arguments against them."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Set
from typing import Any

from ..errors import InputError

MAX_SAMPLES = 10**6
MAX_ORDER = 2000
MAX_DIGITS = 10**5
MAX_CHARACTERS = 10**6
MAX_DEPTH = 100
MAX_NUMBER_BITS = 3_400_000  # what MAX_CHARACTERS digits can hold
MAX_TOTAL_BITS = 4 * 10**8
MAX_FILE_BYTES = 2**28
MAX_LINES = 4 * MAX_SAMPLES  # blank lines and comments included
MAX_CELLS = 10 * MAX_SAMPLES


def quoted(value: object, width: int = 40) -> str:
    """Return a piece of the user's input, short enough for a message."""
    try:
        text = " ".join(repr(value).split())
    except (ValueError, RecursionError):
        text = f"<{type(value).__name__}>"
    return text if len(text) <= width else f"{text[: width - 12]}...{text[-9:]}"


def check_count(count: int, limit: int, things: str) -> None:
    """Refuse a file that has too many of these things."""
    if count > limit:
        raise InputError(f"the file has more than {limit} {things}, which is the limit")


def whole_number(value: Any, name: str, low: int = 0, high: int = MAX_ORDER) -> int:
    """Return `value` as an int in [low, high]."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or not low <= number <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {quoted(value)}")
    return number


def optional_count(value: Any, name: str) -> int | None:
    """Check an order or a number of terms that may be left open."""
    return None if value is None else whole_number(value, name)


def checked_multiplicities(values: Any, least: int = 0) -> tuple[int, ...]:
    """Check one multiplicity for each node, and that their sum is an order of at least `least`."""
    counts = tuple(whole_number(m, "a multiplicity", 1) for m in listed(values, "multiplicities"))
    whole_number(sum(counts), "the sum of the multiplicities", least)
    return counts


def checked_digits(digits: Any) -> int:
    """Check a number of digits."""
    return whole_number(digits, "digits", 1, MAX_DIGITS)


def optional_digits(digits: Any) -> int | None:
    """Check a number of digits that may be left open."""
    return None if digits is None else checked_digits(digits)


def checked_index(index: Any, name: str = "start") -> int:
    """Check the index of a moment or of a Fourier coefficient."""
    return whole_number(index, name, -MAX_SAMPLES, MAX_SAMPLES)


def is_list(value: Any) -> bool:
    """Tell a list of numbers (or an array, or an iterator) from a single number or text."""
    if isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0:
        return False
    return hasattr(value, "__iter__") or (hasattr(value, "__getitem__") and hasattr(value, "__len__"))


def listed(values: Any, name: str) -> list[Any]:
    """Return the entries of an ordered collection, of which there may be MAX_SAMPLES."""
    if not is_list(values) or isinstance(values, Mapping | Set):
        raise InputError(f"{name} must be a list, not {quoted(values)}")
    too_many = InputError(f"{name} has more than {MAX_SAMPLES} entries, which is the limit")
    if hasattr(values, "__len__") and len(values) > MAX_SAMPLES:
        raise too_many
    entries = [entry for entry, _ in zip(values, range(MAX_SAMPLES + 1))]
    if len(entries) > MAX_SAMPLES:
        raise too_many
    return entries
