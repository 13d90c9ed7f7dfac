"""`verify_prony` and `verify_shifts`: from their arguments to a claim, and from that to a verdict."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy

from ..._support.limits import is_list, listed, optional_digits
from ...arithmetic.balls.formulas import approximate, enclose_all, height, is_rigorous
from ...arithmetic.balls.numbers import ball
from ...arithmetic.decisions import collecting, sample_values, substituted
from ...arithmetic.exact.fields import exactly
from ...arithmetic.exact.functions import PolynomialRoot
from ...arithmetic.integrals.closed_forms import NoClosedForm
from ...arithmetic.precision import bits_for, digits_in, precision, public
from ...derive.generalized.functions import read_functions
from ...derive.kernels.integrals import check_dimension
from ...derive.kernels.kernel import Kernel, read_kernel
from ...errors import InputError, NoSolutionError, PrecisionError, SamplingError
from ...inputs.measurements import Index, Measurements, first_index, read_indexed, read_sequence
from ...inputs.scalars import inexact_bits, parameter
from ...inputs.types import FormulaLike, Indexed, Nested, Noise, Numbers
from ...recover.prony.modified import ModifiedProblem
from ...recover.shifts.moments import ShiftProblem
from ...recover.three_term.bases import read_basis
from ...recover.three_term.recurrence import ThreeTermRecurrence
from ...results.formula_text import expression_text
from ...results.printable import parameters_in
from ...solve import pade
from .algebra import (
    SECONDS,
    Sample,
    are_equal,
    are_zero,
    gives_exactly,
    has_branches,
    residuals,
    samples,
    special_samples,
)
from .matching import in_table_order, partners
from .table import Table, Tolerance, read_table, span_bits, tolerances
from .truth import Claim, find, known_positions, terms
from .verdict import Finding, Verification, exactly_right, judged

_EXACT_DIGITS = 100  # to which formulas are compared, beyond the length of the numbers in them
_QUADRATURE_DIGITS = 25  # the same, where the kernel's moments are found by quadrature
_SAMPLE_DIGITS = 30  # the same, in a search for the wrong formulas at one value of their symbols
_MAX_CLOSED_FORMS = 12  # terms of a solution that is derived exactly, to correct a table of formulas
EXACT = "exact algebra shows that the table gives the moments"


def _compared_digits(table: Table, data: Measurements) -> int:
    return _EXACT_DIGITS + digits_in(height([*table.values, *data.values]))


def limits_of(table: Table, data: Measurements, digits: int | None) -> tuple[list[Tolerance], int]:
    """Return the tolerances, and the bits at which to work."""
    bits = max(inexact_bits(table.scalars), bits_for(digits or 0), 53)
    compared = _compared_digits(table, data) if table.exact else 0
    with precision(2 * max(bits, bits_for(compared)) + 64):
        bits = 2 * span_bits(table, tolerances(table, digits, compared)) + 4 * len(data) + 200
    with precision(bits := max(bits, 0 if data.noise is None else data.accuracy_bits() + 200)):
        return tolerances(table, digits, compared), bits


def _is_rigorous(claim: Claim) -> bool:
    return is_rigorous(claim.formulas) and (claim.functions is None or claim.functions.rigorous)


def _closed_forms(claim: Claim, limits: Sequence[Tolerance], sample: Sample) -> list[sympy.Expr] | None:
    """Return the exact solution in the table's order, if the moments have one that is soon derived."""
    if not claim.may_fix_a_solution or len(claim.table.sizes) > _MAX_CLOSED_FORMS:
        return None
    with contextlib.suppress(SamplingError):
        formulas = terms(exactly(lambda: claim.problem.solve(None), SECONDS)._parameters())
        digits = digits_in(span_bits(claim.table.at(sample), limits)) + 15
        discs = [
            [(ball(x), ball(e).real) for x, e in approximate([substituted(f, sample) for f in term], digits)]
            for term in formulas
        ]
        if (order := partners(claim.table.at(sample), limits, discs)) is not None:
            return in_table_order(claim.table, formulas, order)
    return None


def has_roots(table: Table) -> bool:
    """Tell whether a table holds roots without radicals, whose field would take too long to build."""
    return any(x.has(sympy.CRootOf, PolynomialRoot) for x in table.values)


def _is_exact(claim: Claim) -> bool:
    """Tell whether exact algebra confirms a table. Roots without radicals must be the solver's own."""
    table = claim.table
    if not all(are_equal(table.values[p], x) for p, x in claim.known.items()):
        return False
    if claim.functions:
        return are_zero(residuals(claim.indices, claim.data.values, table, table.values, claim.functions))
    if not has_roots(table):
        return gives_exactly(claim.indices, claim.data.values, table)
    with contextlib.suppress(SamplingError):
        solution = exactly(lambda: claim.problem.solve(None), SECONDS)
        derived, given = (
            Counter(map(tuple, terms(p))) for p in (solution._parameters(), table.nested(table.values))
        )
        return solution.guarantee == "exact" and derived == given
    return False


def _of_numbers(claim: Claim, digits: int | None, rigorous: bool = True) -> Verification:
    table, (limits, bits) = claim.table, limits_of(claim.table, claim.data, digits)
    rigorous = rigorous and _is_rigorous(claim)
    with precision(bits):
        finding = find(claim, limits)
        finding = finding._replace(problem=finding.problem or claim.problem)
        if not (finding.unique or claim.is_sequence):  # in a family of solutions, no entry is surely not zero
            limits = [limit.widest() for limit in limits]
        verdict = judged(table, limits, finding, digits, rigorous)
        if not table.exact or claim.data.noise is not None:
            return verdict
        if verdict.ok and _is_exact(claim):
            return exactly_right(table, finding.problem, "exact", EXACT)
        if digits or not finding.truth:
            return verdict
        if verdict.ok:
            reason = f"{verdict.reason}. Exact algebra did not confirm it"
            return replace(verdict, guarantee="estimated", reason=reason)
        formulas = _closed_forms(claim, limits, {})
        if formulas and not any(f.has(sympy.CRootOf) for f in formulas):
            return judged(table, limits, finding._replace(formulas=formulas), digits, rigorous)
        return verdict


def _tested(claim: Claim, points: Sequence[Sample]) -> list[tuple[Sample, str | None]]:
    """Return each sample at which the formulas are defined, with a moment or known node that they miss."""
    found, margin = [], 2**64  # for a function whose ball is only estimated
    names = [f"m_{','.join(map(str, k))}" for k in claim.indices]
    names += [f"the known node {expression_text(x)}" for x in claim.known.values()]
    for sample in points:
        # an undefined function has no values, and nor has a pole
        with contextlib.suppress(InputError, PrecisionError):
            at = claim.at(sample)
            with precision(2 * bits_for(_compared_digits(at.table, at.data))):
                gaps = list(
                    residuals(
                        at.indices, at.data.balls(), at.table, enclose_all(at.table.values), at.functions
                    )
                )
                gaps += enclose_all(at.table.values[p] - x for p, x in at.known.items())
                missed = (k for k, gap in zip(names, gaps) if abs(gap.mid()) > margin * gap.rad())
                if (k := next(missed, None)) is not None or all(gap.is_finite() for gap in gaps):
                    found.append((sample, k))
    return found


def _at(sample: Sample) -> str:
    return ", ".join(f"{s} = {expression_text(sample[s])}" for s in sorted(sample, key=str))


def _of_formulas(claim: Claim, symbols: set[sympy.Symbol]) -> Verification:
    """A value of the symbols can refute formulas, and only algebra can prove them."""
    table = claim.table
    formulas = [*claim.formulas, *(claim.functions.formulas if claim.functions else ())]
    branched, tried = has_branches(formulas), _tested(claim, samples(symbols))
    if (branched or all(k is None for _, k in tried)) and not has_roots(
        table
    ):  # roots may meet at special values
        tried += _tested(claim, special_samples(symbols, formulas))
    if all(k is None for _, k in tried):
        with collecting() as conditions:
            confirmed = _is_exact(claim)
        if confirmed:
            reason = f"{EXACT}, wherever its formulas are defined"
            return replace(exactly_right(table, claim.problem, "exact", reason), conditions=tuple(conditions))
    if not tried:
        raise InputError("exact algebra does not confirm these formulas: give their functions values")
    failed = [(sample, k) for sample, k in tried if k is not None]
    if failed:
        sample, k = failed[0]
        remark = f"the table misses {k} at {_at(sample)}"
    else:
        sample = tried[0][0]
        remark = (
            f"the table gives the moments to {_EXACT_DIGITS} digits at {len(tried)} values of the symbols. "
            "Exact algebra did not confirm it"
        )
        if not branched and sum(bool(s.is_integer) for s in symbols) < 2:
            return exactly_right(table, claim.problem, "estimated", remark)
    numeric = claim.at(sample)
    limits, bits = limits_of(numeric.table, numeric.data, None)
    with precision(bits):
        hint = (
            "state the range of the symbols by their assumptions, such as positive=True, or give them values"
        )
        if not failed:
            kind = "with branches" if branched else "in several whole numbers"
            finding = Finding(remark=f"{remark}, and formulas {kind} may fail at other values: {hint}")
        elif held := [sample for sample, k in tried if k is None]:
            finding = Finding(remark=f"{remark}, and gives all the moments at {_at(held[0])}: {hint}")
        elif closed := _closed_forms(claim, limits, sample):
            pairs = approximate([substituted(f, sample) for f in closed], digits_in(bits // 2))
            truth = [(ball(x), ball(e).real) for x, e in pairs]
            finding = Finding(truth, proved=True, unique=True, refuted=True, remark=remark, formulas=closed)
        else:
            names = ", ".join(misprint.name for misprint in _of_numbers(numeric, _SAMPLE_DIGITS).misprints)
            finding = Finding(
                refuted=True, remark=remark + (f", where a change of {names} mends it" if names else "")
            )
        rigorous = _is_rigorous(numeric)
        verdict = judged(
            table, limits, finding._replace(sample=sample, problem=claim.problem), None, rigorous
        )
    return replace(verdict, reason=remark) if verdict.misprints else verdict


def verified(claim: Claim, digits: int | None) -> Verification:
    """Return the verdict on a claim, which may hold symbols."""
    symbols = Measurements(tuple(claim.formulas)).symbols | parameters_in(claim.functions)
    if not symbols:
        return _of_numbers(claim, digits)
    if len({symbol.name for symbol in symbols}) < len(symbols):
        raise InputError("two different symbols have one name: give them the same assumptions")
    if digits or claim.data.noise is not None or not claim.table.exact:
        raise InputError(
            f"with the symbol {min(symbols, key=str)} the verification is exact: write decimals as fractions "
            "and leave out digits and noise, or give the symbol a value"
        )
    return _of_formulas(claim, symbols)


def _read_known(known_nodes: Any, table: Table) -> dict[int, sympy.Expr]:
    """Return the coordinates of the known nodes, by the position of the entries that stand for them."""
    entries = listed(iter(known_nodes) if isinstance(known_nodes, Mapping) else known_nodes, "known_nodes")
    points = list(
        dict.fromkeys(
            tuple(parameter(x, f"known_nodes[{i}]") for x in (listed(e, "a node") if is_list(e) else [e]))
            for i, e in enumerate(entries)
        )
    )
    if any(len(point) != table.dimension for point in points) or len(points) > len(table.sizes):
        raise InputError(
            f"known_nodes must be among the {len(table.sizes)} nodes of the table, each with "
            f"{table.dimension} coordinate(s)"
        )
    if not points:
        return {}
    sample = sample_values(Measurements((*table.values, *(x for point in points for x in point))).symbols)
    with precision(inexact_bits(table.scalars) + 256):
        rows = known_positions(
            table.at(sample), [[substituted(x, sample) for x in point] for point in points]
        )
    return {p: x for row, i in rows.items() for p, x in zip(table.rows[row][0], points[i])}


def _check_count(claim: Claim, hint: str, offset: int = 0) -> None:
    """A list of moments must fix the table; with too few, any table would be one of many."""
    if len(claim.data) < (needed := len(claim.table.scalars) - len(claim.known)):
        raise pade.too_few(needed + offset, len(claim.data) + offset, f"to fix this many parameters{hint}")


@public
def verify_prony(
    moments: Indexed,
    nodes: Nested,
    amplitudes: Nested,
    *,
    known_nodes: Nested = (),
    digits: int | None = None,
    start: int = 0,
    noise: Noise = None,
    functions: Iterable[FormulaLike] | None = None,
    basis: str | ThreeTermRecurrence | tuple[Numbers, Numbers] | None = None,
) -> Verification:
    """Prove that a table of nodes and amplitudes is the solution of these moments, or find its misprints.

    An entry is right if it is within one unit of its own last digit, or has `digits` digits. A single digit
    must be the truth rounded or truncated, a float must have 14 digits, and a formula must be exact. The rows
    may come in any order, and include `known_nodes`.

    With {multi-index: value} the nodes are points, and the moments need not fix them: the table is correct
    if some solution lies within its tolerance. Formulas with symbols are verified by exact algebra.

    With `functions`, formulas in x, the data are the sums of a_j functions[k](x_j). With a `basis` they are
    modified moments, as in `solve_prony`.

    >>> verdict = verify_prony([2, 0, "2/3", 0], ["-0.5773", "0.5777"], ["1.0000", "1.0000"])
    >>> verdict.status, str(verdict.misprints[0])
    ('wrong', 'x_2 is written 0.5777, and should be 0.5774')
    >>> verify_prony([2, 0, "2/3", 0], [-1, 0, 1], ["0.333", "1.333", "0.333"], known_nodes=[-1, 1]).ok
    True
    """
    digits, start = optional_digits(digits), first_index(moments, start)
    if not isinstance(moments, Mapping):
        data = read_sequence(moments, noise, start)
        indices: tuple[Index, ...] = tuple((start + k,) for k in range(len(data)))
    elif start:
        raise InputError("start is for a list of moments: a dict has its own indices")
    else:
        indices, data = read_indexed(moments, noise, negative=True)
    family = None if functions is None else read_functions(functions)
    if (family or basis is not None) and (
        indices != tuple((k,) for k in range(len(data))) or (family and basis is not None)
    ):
        raise InputError(
            "give functions or a basis, not both, and with a list of data that begins at index 0"
        )
    if family and len(family) != len(data):
        raise InputError(f"there are {len(family)} functions and {len(data)} measurements: give one for each")
    polynomials = None if basis is None else read_basis(basis, len(data), None)
    table = read_table(nodes, amplitudes, "nodes", data.symbols | parameters_in((family, polynomials)))
    if table.dimension != len(indices[0]):
        raise InputError(
            f"the nodes have {table.dimension} coordinate(s), and the moments have {len(indices[0])}: in "
            "several variables, give the moments as {multi-index: value} and each node as a point"
        )
    claim = Claim(indices, data, table, _read_known(known_nodes, table), functions=family)
    if polynomials:
        template = replace(claim.problem, measurements=Measurements(()))
        source = None if data.noise is None else ModifiedProblem(data, polynomials, template)
        claim = claim._replace(data=data.combine(polynomials.powers(len(data))), source=source)
    if indices[0][0] < 0 and claim.is_sequence and 0 in claim.known.values():
        raise InputError(f"a known node at 0 has no moment of index {indices[0][0]}")
    if not isinstance(moments, Mapping):
        _check_count(
            claim, " (name any known_nodes or --known-nodes, or give {k: m_k} to accept any solution)"
        )
    return verified(claim, digits)


@public
def verify_shifts(
    moments: Indexed,
    kernel: Kernel,
    shifts: Nested,
    amplitudes: Nested,
    *,
    digits: int | None = None,
    noise: Noise = None,
) -> Verification:
    """Prove that sum_j a_j f(x - x_j) has these moments, by the rules of `verify_prony`.

    >>> from algebraic_sampling import kernels, shift_moments
    >>> moments = shift_moments(kernels.box(0, 2), ["-1/3", 3], [2, -5], 4)
    >>> verdict = verify_shifts(moments, kernels.box(0, 2), ["-0.3383", "3.000"], ["2.000", "-5.000"])
    >>> str(verdict.misprints[0])
    'x_1 is written -0.3383, and should be -0.3333'
    """
    kernel, digits = read_kernel(kernel), optional_digits(digits)
    indices, data = read_indexed(moments, noise)
    check_dimension(kernel, len(indices[0]))
    table = read_table(shifts, amplitudes, "shifts", data.symbols | kernel._symbols())
    if table.dimension != kernel.dimension or max(table.sizes) > 1:
        raise InputError(
            f"give one amplitude for each shift, and {kernel.dimension} coordinate(s) in each shift"
        )
    if data.noise is not None and (symbols := kernel._symbols()):
        raise InputError(f"inexact moments need a value for the kernel's symbol {min(symbols, key=str)}")
    problem, closed = ShiftProblem(indices, data, kernel, len(table.sizes)), True
    try:
        try:
            with precision(data.fitting_bits() if data.noise else 64):
                reduced, values, offset = problem.reduced(data, True)
        except NoClosedForm:
            if data.symbols or kernel._symbols() or Measurements(tuple(table.values)).symbols:
                raise
            digits, closed = digits or (_QUADRATURE_DIGITS if table.exact else None), False
            bits = limits_of(table, data, digits)[1] // 2
            rounded = data if data.noise else data.rounded(digits_in(bits))
            with precision(rounded.accuracy_bits() + 12):
                reduced, values, offset = problem.reduced(rounded, False)
    except NoSolutionError as error:  # the signal lacks the kernel's vanishing moments
        sample = sample_values(Measurements(tuple(table.values)).symbols)
        finding = Finding(refuted=True, remark=str(error), sample=sample, problem=problem)
        return judged(table, [], finding, digits, is_rigorous(data.sampled().values))
    claim = Claim(tuple(reduced), values, table, {}, problem if closed else None)
    if kernel.dimension == 1:
        _check_count(claim, "", offset)
    return verified(claim, digits) if closed else replace(_of_numbers(claim, digits, False), _problem=problem)
