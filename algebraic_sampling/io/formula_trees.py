"""Formulas and binary numbers as nested lists, the form in which JSON holds them.

A formula is rebuilt from a fixed list of SymPy's types, and is left unevaluated: no text is run.
"""

from __future__ import annotations

from typing import Any

import sympy
from mpmath import libmp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.functions.special.hyper import TupleArg

from .._support.limits import MAX_NUMBER_BITS, MAX_ORDER, quoted
from ..arithmetic.exact import functions
from ..arithmetic.exact.algebraic import stored_root
from ..arithmetic.sympy_internals import (
    ASSUMPTIONS,
    declared_facts,
    float_bits,
    raw_float,
    unevaluated,
)
from ..errors import InputError

Raw = tuple[int, int, int, int]  # mpmath's form of a real number

_STRUCTURES = "Add Mul Pow Tuple And Or Not Equality Unequality StrictLessThan LessThan StrictGreaterThan"
_STRUCTURES += " GreaterThan ITE Integral Sum Product Derivative Subs Indexed IndexedBase Mod"
_HEADS: dict[str, Any] = {name: getattr(sympy, name) for name in _STRUCTURES.split()}
_HEADS |= {name: f for name, f in vars(sympy.functions).items() if isinstance(f, type)}
_HEADS |= {"ExprCondPair": ExprCondPair, "TupleArg": TupleArg, "Lambda": sympy.Lambda}
_HEADS |= {f.__name__: f for f in (functions.PolynomialRoot, functions.norlund, functions.DerivativeAtZero)}
_HEADS["hermite_He"] = functions.hermite_prob  # SymPy's own class has the same name
_NAMES = {kind: name for name, kind in _HEADS.items()}
_CONSTANTS = "Pi Exp1 ImaginaryUnit EulerGamma Catalan GoldenRatio TribonacciConstant Infinity"
_CONSTANTS += " NegativeInfinity ComplexInfinity NaN"
_ATOMS = {name: getattr(sympy.S, name) for name in _CONSTANTS.split()}
_ATOMS |= {"BooleanTrue": sympy.true, "BooleanFalse": sympy.false}
_NOT_FINITE = {"inf": libmp.finf, "-inf": libmp.fninf, "nan": libmp.fnan}
_MOST_BITS = 4 * MAX_NUMBER_BITS


def binary_tree(raw: Raw) -> list[Any]:
    """Return [mantissa in hexadecimal, exponent of 2]."""
    sign, mantissa, exponent, _ = raw
    if not mantissa and exponent:
        return [next(name for name, special in _NOT_FINITE.items() if raw == special), 0]
    return [hex(-int(mantissa) if sign else int(mantissa)), int(exponent)]


def read_binary(mantissa: str, exponent: int) -> Raw:
    """Invert `binary_tree`."""
    if not isinstance(exponent, int) or exponent.bit_length() > 1024:
        raise InputError(f"{quoted(exponent)} is not an exponent")
    raw: Raw = _NOT_FINITE.get(mantissa) or libmp.from_man_exp(int(mantissa, 16), exponent)
    return raw


def formula_tree(value: sympy.Basic) -> list[Any]:
    """Return [name of the type, operand, ...]."""
    name = _NAMES.get(type(value), type(value).__name__)
    if isinstance(value, sympy.Rational):
        return ["Rational", hex(value.p), hex(value.q)]
    if isinstance(value, sympy.Float):
        return ["Float", *binary_tree(value._mpf_), float_bits(value)]
    if isinstance(value, sympy.Symbol):
        index = value.dummy_index if isinstance(value, sympy.Dummy) else None
        return ["Symbol", value.name, declared_facts(value), index]
    if isinstance(value, sympy.CRootOf):
        return ["CRootOf", [hex(c.p) for c in value.poly.all_coeffs()], value.index]
    if isinstance(value, sympy.MatrixBase):
        return ["Matrix", value.rows, value.cols, *map(formula_tree, value)]
    if isinstance(value, AppliedUndef) and declared_facts(value).keys() <= ASSUMPTIONS:
        facts = [declared_facts(value)] if declared_facts(value) else []
        return ["Function", name, *facts, *map(formula_tree, value.args)]
    if _HEADS.get(name) is not type(value) and _ATOMS.get(name) is not value:
        raise InputError(f"JSON cannot hold a SymPy {name}: replace it by its value first")
    return [name, *map(formula_tree, value.args)]


def _folded_bits(value: sympy.Basic) -> float:
    """Bound the length of the integers that SymPy would compute, if it multiplied out the numbers here."""
    if isinstance(value, sympy.Rational):
        return int(max(abs(value.p), value.q) - 1).bit_length()
    if value.is_Pow and all(atom.is_Rational for atom in value.exp.atoms()):
        power = abs(value.exp.p) // value.exp.q if value.exp.is_Rational else None
        times = 2.0 ** min(_folded_bits(value.exp) + 1, 64) if power is None else min(max(power, 1), 2**64)
        return min(_folded_bits(value.base) * times, 2.0**64)
    if value.is_Add:
        return max(map(_folded_bits, value.args)) + 1 if all(a.is_number for a in value.args) else 0
    return sum(map(_folded_bits, value.args)) if value.is_Mul else 0


def _built(kind: Any, operands: list[sympy.Basic]) -> sympy.Basic:
    """Return kind(*operands), past the constructors that would evaluate some of the operands."""
    if kind in (sympy.Add, sympy.Mul, sympy.Pow):
        if len(operands) < 2 or not all(isinstance(operand, sympy.Expr) for operand in operands):
            raise InputError(f"{kind.__name__} needs two or more expressions")
        if kind is not sympy.Pow:
            return unevaluated(kind, operands)
        if _folded_bits(power := kind(*operands, evaluate=False)) > _MOST_BITS:
            raise InputError("a power is past the limit on the length of numbers")
        return power
    if kind in (sympy.hyper, sympy.meijerg) and len(operands) == 3:
        return sympy.Function.__new__(kind, *operands, evaluate=False)
    if kind is ExprCondPair and len(operands) == 2:
        return sympy.Basic.__new__(kind, *operands)
    plain = (sympy.Integral, sympy.Sum, sympy.Product, sympy.Indexed, sympy.IndexedBase, sympy.Subs)
    return (
        kind(*operands)
        if issubclass(kind, (*plain, sympy.Tuple, sympy.Lambda))
        else kind(*operands, evaluate=False)
    )


def read_formula_tree(item: Any) -> Any:
    """Invert `formula_tree`. No string reaches SymPy but as a name, since SymPy would run it."""
    match item:
        case ["Rational", str(top), str(bottom)]:
            return sympy.QQ.to_sympy(sympy.QQ(int(top, 16), int(bottom, 16)))
        case ["Float", str(mantissa), int(exponent), int(bits)] if 0 < bits <= _MOST_BITS:
            return raw_float(read_binary(mantissa, exponent), bits, exact_zero=False)
        case ["Symbol", str(name), dict(facts), None | int() as index] if _are_facts(facts):
            return sympy.Symbol(name, **facts) if index is None else sympy.Dummy(name, index, **facts)
        case ["CRootOf", list(texts), int(index)] if 0 <= index < len(texts) - 1 <= MAX_ORDER:
            if (coefficients := [int(text, 16) for text in texts])[0]:
                return stored_root(coefficients[::-1], index)
        case ["Function", str(name), dict(facts), *operands] if facts.keys() <= ASSUMPTIONS:
            if _are_facts(facts):
                return sympy.Function(name, **facts)(*map(read_formula_tree, operands))
        case ["Function", str(name), *operands]:
            return sympy.Function(name)(*map(read_formula_tree, operands))
        case ["Matrix", int(rows), int(columns), *cells] if rows * columns == len(cells) > 0:
            return sympy.ImmutableMatrix(rows, columns, list(map(read_formula_tree, cells)))
        case [str(head)] if head in _ATOMS:
            return _ATOMS[head]
        case [str(head), *operands] if head in _HEADS:
            return _built(_HEADS[head], list(map(read_formula_tree, operands)))
    raise InputError(f"{quoted(item)} is not part of the format")


def _are_facts(facts: dict[str, Any]) -> bool:
    return all(holds is None or isinstance(holds, bool) for holds in facts.values())
