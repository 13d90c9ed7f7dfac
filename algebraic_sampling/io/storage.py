"""JSON format 1: a readable summary, and a `state` from which the result is restored without loss.

Restoring builds objects from a fixed list of types and leaves formulas unevaluated: no text is run.
"""

from __future__ import annotations

import base64
import importlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mpmath
import numpy as np
import sympy
from mpmath import libmp
from sympy.core.function import AppliedUndef
from sympy.core.operations import AssocOp
from sympy.core.singleton import Singleton
from sympy.functions.elementary.piecewise import ExprCondPair

from .._limits import quoted
from .._records import Record
from ..arithmetic.precision import public
from ..errors import InputError, SamplingError
from .decimals import decimals
from .text import expression_text

FORMAT = 1
_DTYPES = ("<f8", "<c16")
_STRUCTURES = "Add Mul Pow Tuple And Or Not Equality Unequality StrictLessThan LessThan StrictGreaterThan"
_STRUCTURES += " GreaterThan Integral Sum Product Derivative Subs"
_HEADS: dict[str, Any] = {name: getattr(sympy, name) for name in _STRUCTURES.split()}
_HEADS |= {name: f for name, f in vars(sympy.functions).items() if isinstance(f, type)}
_HEADS |= {"ExprCondPair": ExprCondPair, "TupleArg": sympy.functions.special.hyper.TupleArg}
_CONSTANTS = (
    "Pi Exp1 ImaginaryUnit EulerGamma Catalan GoldenRatio TribonacciConstant Infinity NegativeInfinity"
)
_CONSTANTS += " ComplexInfinity NaN"
_ATOMS = {name: getattr(sympy.S, name) for name in _CONSTANTS.split()}
_ATOMS |= {"BooleanTrue": sympy.true, "BooleanFalse": sympy.false}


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
        return expression_text(value), "0"
    if isinstance(value, Record):
        return str(value), None
    printed = decimals(value, error, digits)
    return str(printed), printed.error


def _binary(raw: tuple[int, int, int, int]) -> list[Any]:
    sign, mantissa, exponent, _ = raw
    return (
        ["inf", 0] if raw == libmp.finf else [hex(-int(mantissa) if sign else int(mantissa)), int(exponent)]
    )


def _raw(mantissa: str, exponent: int) -> tuple[int, int, int, int]:
    return libmp.finf if mantissa == "inf" else libmp.from_man_exp(int(mantissa, 16), int(exponent))


def _encode_formula(value: sympy.Basic) -> list[Any]:
    name = type(value).__name__
    if isinstance(value, sympy.Rational):
        return ["Rational", hex(value.p), hex(value.q)]
    if isinstance(value, sympy.Float):
        return ["Float", *_binary(value._mpf_), value._prec]
    if isinstance(value, sympy.Symbol):
        index = value.dummy_index if isinstance(value, sympy.Dummy) else None
        return ["Symbol", value.name, dict(sorted(value._assumptions_orig.items())), index]
    if isinstance(value, sympy.CRootOf):
        return ["CRootOf", [hex(c.p) for c in value.poly.all_coeffs()], value.index]
    if isinstance(value, AppliedUndef):
        return ["Function", name, *map(encode, value.args)]
    if not (name in _HEADS or (isinstance(type(value), Singleton) and name in _ATOMS)):
        raise InputError(f"JSON cannot hold a SymPy {name}: replace it by its value first")
    return [name, *map(encode, value.args)]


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
    if isinstance(value, sympy.MatrixBase):
        return ["Matrix", value.rows, value.cols, *map(encode, value)]
    if isinstance(value, sympy.Basic):
        return _encode_formula(value)
    return ["mpc", *map(_binary, value._mpc_)] if hasattr(value, "_mpc_") else ["mpf", *_binary(value._mpf_)]


def _operands(items: list[Any]) -> list[sympy.Basic]:
    operands = [decode(item) for item in items]
    if not all(isinstance(operand, sympy.Basic) for operand in operands):  # SymPy would run a string
        raise InputError("a formula holds something that is not a formula")
    return operands


def _decode_formula(head: str, body: list[Any]) -> Any:
    match head, body:
        case "Rational", [str(top), str(bottom)]:
            return sympy.QQ.to_sympy(sympy.QQ(int(top, 16), int(bottom, 16)))
        case "Float", [str(mantissa), int(exponent), int(bits)]:
            return sympy.Float._new(_raw(mantissa, exponent), bits, zero=False)
        case "Symbol", [str(name), dict(facts), None | int() as index]:
            facts = {str(fact): bool(holds) for fact, holds in facts.items()}
            return sympy.Symbol(name, **facts) if index is None else sympy.Dummy(name, index, **facts)
        case "CRootOf", [list(coefficients), int(index)] if 0 <= index < len(coefficients) - 1:
            return sympy.CRootOf._new(
                sympy.PurePoly([int(c, 16) for c in coefficients], sympy.Symbol("x")), index
            )
        case "Function", [str(name), *operands]:
            return sympy.Function(name)(*_operands(operands))
        case "Matrix", [int(rows), int(columns), *cells] if rows * columns == len(cells):
            return sympy.ImmutableMatrix(rows, columns, _operands(cells))
    if head in _ATOMS:
        return _ATOMS[head]
    kind, operands = _HEADS[head], _operands(body)
    if issubclass(kind, AssocOp) and kind in (sympy.Add, sympy.Mul):
        return kind._from_args(operands)
    if kind in (sympy.Integral, sympy.Sum, sympy.Product, sympy.Derivative, sympy.Subs, sympy.Tuple):
        return kind(*operands)
    return kind(*operands) if head in ("ExprCondPair", "TupleArg") else kind(*operands, evaluate=False)


def _record_type(name: str) -> type[Record]:
    if name not in Record._types:
        package = importlib.import_module("..", __package__)
        for exported in package.__all__:  # defines every record type
            getattr(package, exported)
        importlib.import_module("..prony.identify", __package__)
    return Record._types[name]


def decode(item: Any) -> Any:
    """Invert `encode`."""
    match item:
        case None | bool() | int() | str():
            return item
        case {"type": str(name), **fields}:
            return _record_type(name)._from_fields({key: decode(part) for key, part in fields.items()})  # type: ignore[misc]
        case ["tuple", *parts]:
            return tuple(map(decode, parts))
        case ["float", str(text)]:
            return float.fromhex(text)
        case ["array", str(dtype), str(text)] if dtype in _DTYPES:
            return np.frombuffer(base64.b64decode(text), dtype)
        case ["mpf", str(mantissa), int(exponent)]:
            return mpmath.mp.make_mpf(_raw(mantissa, exponent))
        case ["mpc", list(real), list(imaginary)]:
            return mpmath.mp.make_mpc((_raw(*real), _raw(*imaginary)))
        case [str(head), *body]:
            return _decode_formula(head, body)
    raise InputError(f"{quoted(item)} is not part of the format")


def to_json(record: Record, summary: Mapping[str, Any]) -> str:
    """Return the document for a result, with one key to a line."""
    document = {"format": FORMAT, "type": type(record).__name__, **summary, "state": encode(record)}
    return "{\n" + ",\n".join(f' "{key}": {json.dumps(part)}' for key, part in document.items()) + "\n}"


@public
def from_json(source: str | bytes | os.PathLike[str]) -> Any:
    """Restore a result from the text that its `to_json()` gave, or from a `Path` to a file of it.

    >>> from algebraic_sampling import solve_prony
    >>> solution = solve_prony([1, 0, -2, -6])
    >>> from_json(solution.to_json()) == solution
    True
    """
    try:
        document = json.loads(Path(source).read_bytes() if isinstance(source, os.PathLike) else source)
        if document["format"] != FORMAT:
            raise InputError(f"it has format {quoted(document['format'])}, and this release reads {FORMAT}")
        result = decode(document["state"])
        if type(result).__name__ != document["type"] or not repr(result):
            raise InputError("its state does not match its type")
    except Exception as error:
        reason = (
            error if isinstance(error, SamplingError) else f"{type(error).__name__}: {quoted(str(error), 90)}"
        )
        raise InputError(f"cannot restore a result from this JSON ({reason})") from None
    return result
