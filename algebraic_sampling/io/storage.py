"""JSON format 1: a readable summary, and a `state` from which the result is restored without loss."""

from __future__ import annotations

import base64
import dataclasses
import functools
import json
import os
import sys
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mpmath
import numpy as np
import sympy

from .._support.deadline import OutOfTime, within
from .._support.limits import quoted
from .._support.records import Record, record_type
from ..arithmetic.precision import public
from ..errors import InputError, InternalError, SamplingError
from ..results.decimals import bound_text, decimals
from ..results.formula_text import expression_text
from ..results.printable import Printable
from .formula_trees import binary_tree, formula_tree, read_binary, read_formula_tree

FORMAT = 1
_DTYPES = ("<f8", "<c16")
_SECONDS, _SECONDS_PER_BYTE = 20, 1e-4  # far more than any true document takes
_REHEARSAL_SECONDS = 2


def readable(value: Any, error: Any = None, digits: int | None = None) -> tuple[Any, Any]:
    """Return a value and its error as nested lists of strings, with supported digits only."""
    if isinstance(value, sympy.MatrixBase):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): readable(part, None, digits)[0] for key, part in value.items()}, None
    if isinstance(value, tuple | list):
        pairs = [readable(part, error[i] if error else None, digits) for i, part in enumerate(value)]
        return [text for text, _ in pairs], [bound for _, bound in pairs]
    if value is None or isinstance(value, str | int):
        return value, None
    if isinstance(value, sympy.Basic):
        return expression_text(value), bound_text(error or 0)
    if isinstance(value, Record):
        return str(value), None
    printed = decimals(value, error, digits)
    return str(printed), printed.error


def encode(value: Any) -> Any:
    """Return a value as lists, dicts, strings and small integers."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return ["float", value.hex()]
    if isinstance(value, tuple):
        return ["tuple", *map(encode, value)]
    if isinstance(value, Record):
        return {"type": type(value).__name__} | {name: encode(part) for name, part in value._fields().items()}
    if isinstance(value, np.ndarray):
        dtype = _DTYPES[np.iscomplexobj(value)]
        return ["array", dtype, base64.b64encode(value.astype(dtype).tobytes()).decode()]
    if isinstance(value, sympy.Basic | sympy.MatrixBase):
        return formula_tree(value)
    if hasattr(value, "_mpc_"):
        return ["mpc", *map(binary_tree, value._mpc_)]
    return ["mpf", *binary_tree(value._mpf_)]


def _record(name: str, fields: dict[str, Any]) -> Any:
    if (kind := record_type(name)) is None:
        raise InputError(f"this release has no type {quoted(name)}")
    required = {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(kind)}
    if unknown := fields.keys() - required:
        raise InputError(f"in this release, {name} has no field {quoted(min(unknown))}")
    if missing := [field for field in required if required[field] and field not in fields]:
        raise InputError(f"{name} lacks its field {missing[0]}")
    return kind._from_fields(fields)


def decode(item: Any) -> Any:
    """Invert `encode`. Stored pickles call this function by its name."""
    match item:
        case None | bool() | int() | str():
            return item
        case {"type": str(name), **fields}:
            return _record(name, {str(key): decode(part) for key, part in fields.items()})
        case ["tuple", *parts]:
            return tuple(map(decode, parts))
        case ["float", str(text)]:
            return float.fromhex(text)
        case ["array", str(dtype), str(text)] if dtype in _DTYPES:
            return np.frombuffer(base64.b64decode(text, validate=True), dtype)
        case ["mpf", str(mantissa), int(exponent)]:
            return mpmath.mp.make_mpf(read_binary(mantissa, exponent))
        case ["mpc", list(real), list(imaginary)]:
            return mpmath.mp.make_mpc((read_binary(*real), read_binary(*imaginary)))
    return read_formula_tree(item)


@functools.cache
def _field_types(kind: type) -> dict[str, Any]:
    """Return the declared types. A module may name an exported record that only type checkers import."""
    package = sys.modules["algebraic_sampling"]
    exported = {name: record for name, record in Record._types.items() if name in package.__all__}
    return typing.get_type_hints(kind, localns=exported)


def _conforms(value: Any, hint: Any) -> bool:
    """Tell whether a value has its field's declared type.

    Text conforms only to `str`, and not to `Any`: SymPy would run it, if it stood for a number.
    """
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return any(_conforms(value, part) for part in parts)
    if origin is typing.Literal:
        return value in parts
    if origin is tuple:
        if not isinstance(value, tuple):
            return False
        parts = parts[:1] * len(value) if parts[-1] is ... else parts
        return len(parts) == len(value) and all(map(_conforms, value, parts))
    if isinstance(value, Record):
        kind: type = type(value)
        hints = _field_types(kind)
        for name, part in value._fields().items():
            if not _conforms(part, hints[name]):
                raise InputError(f"the field {name} of {type(value).__name__} is of the wrong kind")
        value._check_restored()
    if hint is Any or origin is not None:
        inner = value if isinstance(value, tuple) else ()
        return not isinstance(value, str) and all(_conforms(part, Any) for part in inner)
    if isinstance(value, bool):  # which Python counts as an int
        return hint is bool
    return isinstance(value, hint) or (type(value) is int and (hint is float or hint is sympy.Expr))


def to_json(record: Record, summary: Mapping[str, Any]) -> str:
    """Return the document for a result, with one key to a line."""
    document = {"format": FORMAT, "type": type(record).__name__, **summary, "state": encode(record)}
    return "{\n" + ",\n".join(f' "{key}": {json.dumps(part)}' for key, part in document.items()) + "\n}"


def _rehearse(result: Printable) -> None:
    """Show a result in every form, and refuse it if that fails. This one rule serves every kind of result.

    A result that is merely too large to show in a few seconds has not failed.
    """
    try:
        for show in (repr, hash, str, type(result).to_json, type(result).latex):
            within(_REHEARSAL_SECONDS, functools.partial(show, result))
    except OutOfTime:
        return
    except Exception as error:
        cause = error.__cause__ if isinstance(error, InternalError) else error
        kind = type(result).__name__
        raise InputError(f"the fields of {kind} do not belong together: {quoted(cause, 90)}") from None


def _restored(text: str | bytes) -> Any:
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except json.JSONDecodeError as error:
        advice = "" if text.lstrip()[:1] in ("{", b"{") else "; to read a file, pass a pathlib.Path"
        raise InputError(f"it is not JSON: {error}{advice}") from None
    if not (isinstance(document, dict) and {"format", "type", "state"} <= document.keys()):
        raise InputError("it lacks the keys format, type and state, which to_json() writes")
    if document["format"] != FORMAT:
        raise InputError(f"it has format {quoted(document['format'])}, and this release reads {FORMAT}")
    result = decode(document["state"])
    if type(result).__name__ != document["type"] or not hasattr(result, "to_json"):
        raise InputError("its state does not match its type")
    _conforms(result, Record)
    _rehearse(result)
    return result._restored()


@public
def from_json(source: str | bytes | os.PathLike[str]) -> Printable:
    """Restore a result from the text that its `to_json()` gave, or from a `Path` to a file of it.

    >>> from algebraic_sampling import solve_prony
    >>> solution = solve_prony([1, 0, -2, -6])
    >>> from_json(solution.to_json()) == solution
    True
    """
    if not isinstance(source, str | bytes | bytearray | os.PathLike):
        raise InputError(f"from_json takes the text of a document, or a Path, not {quoted(source)}")
    try:
        text = Path(source).read_bytes() if isinstance(source, os.PathLike) else source
        return within(_SECONDS + _SECONDS_PER_BYTE * len(text), lambda: _restored(text))
    except OutOfTime:
        reason = "its formulas take too long to rebuild"
    except SamplingError as error:
        reason = str(error)
    except Exception as error:
        reason = f"{type(error).__name__}: {quoted(str(error), 90)}"
    raise InputError(f"cannot restore a result from this JSON ({reason})")
