"""The base of the frozen dataclasses that results are made of."""

from __future__ import annotations

import dataclasses
import functools
import importlib
import pkgutil
from collections.abc import Callable
from typing import Any, ClassVar


class Record:
    """A frozen dataclass that JSON can restore. Its class name and its fields are part of format 1."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _types: ClassVar[dict[str, type[Record]]] = {}

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("algebraic_sampling."):
            Record._types[cls.__name__] = cls

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Any:
        """Build a record from its fields as they are, past the checks of a public constructor."""
        record = object.__new__(cls)
        for field in dataclasses.fields(cls):
            optional = field.name not in fields and field.default is not dataclasses.MISSING
            object.__setattr__(record, field.name, field.default if optional else fields[field.name])
        return record

    def _check_restored(self) -> None:
        """Raise `InputError` if fields that were read from a file do not belong together."""


def record_type(name: str) -> type[Record] | None:
    """Return the record class of this name, wherever it lives."""
    if name not in Record._types:
        package = importlib.import_module("algebraic_sampling")
        for exported in package.__all__:  # defines every record type
            getattr(package, exported)
    return Record._types.get(name)


def map_leaves(change: Callable[[Any], Any], value: Any) -> Any:
    """Apply `change` to everything inside nested tuples and records."""
    if isinstance(value, tuple):
        return tuple(map_leaves(change, part) for part in value)
    if isinstance(value, Record):
        return value._from_fields({name: map_leaves(change, part) for name, part in value._fields().items()})
    return change(value)


def leaves(value: Any) -> list[Any]:
    """Return everything inside nested tuples and records, in the order that `map_leaves` visits."""
    found: list[Any] = []
    map_leaves(found.append, value)
    return found


def same_shape(first: Any, second: Any) -> bool:
    """Tell whether two values are nested alike."""
    return bool(map_leaves(lambda _: 0, first) == map_leaves(lambda _: 0, second))


def refill(shape: Any, values: Any) -> Any:
    """Return nested tuples like `shape` that hold `values`."""
    source = iter(values)
    return map_leaves(lambda _: next(source), shape)


@functools.cache
def import_all(package: str) -> None:
    """Import every module of a package whose modules register themselves for kinds of record."""
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        importlib.import_module(f"{package}.{module.name}")
