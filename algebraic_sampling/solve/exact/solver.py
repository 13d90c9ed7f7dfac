"""The exact solver: the node polynomial over the field of the moments, its factors, and their residues."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy
from sympy import QQ, QQ_I

from ...arithmetic import polynomials
from ...arithmetic.exact.factoring import (
    Residue,
    compact,
    factor,
    factored,
    irreducible_roots,
    polynomial_in,
    resultant,
    solve_rational,
)
from ...arithmetic.exact.fields import Element, ExactField
from ...arithmetic.exact.modular import Gaussians
from ...arithmetic.exact.quotients import Quotient
from ...arithmetic.exact.rational_functions import from_flint, irreducible_factors, to_flint
from ...arithmetic.polynomials import Coefficients, dot
from .. import pade
from .rational import rational_nodes

_REDUCED_BITS = 4000  # past this size, an amplitude stays a quotient of two polynomials in its node
_ROOT = sympy.Dummy("root")


class ExactTerm(NamedTuple):
    """One node with its coefficients."""

    node: sympy.Expr
    coefficients: tuple[sympy.Expr, ...]


class ExactAnswer(NamedTuple):
    """The terms, the node polynomial, and what must be nonzero for them to hold."""

    terms: list[ExactTerm]
    polynomial: tuple[sympy.Expr, ...]
    nonzero: list[sympy.Expr]


def _gaussians(elements: Sequence[Element], domain: Any) -> Gaussians:
    pairs = ((e.x, e.y) if domain == QQ_I else (e, QQ.zero) for e in elements)
    return Gaussians([(int(part.numerator), int(part.denominator)) for pair in pairs for part in pair])


def _rational_polynomial(
    sequence: Sequence[Element], known: int, bound: int | None, count: int
) -> Coefficients | None:
    """Find Q over the rationals without Euclid's intermediate numbers, which dwarf the answer.

    A prime suggests the order. A regular Hankel matrix and a recurrence that holds throughout prove it.
    """
    images = _gaussians([QQ(1), *sequence], QQ).residues()
    expansion = pade.expand(images[1:], images[:1], operator.not_)
    pade.check_order(expansion, known, bound, count)
    order = expansion.order
    hankel = [sequence[i : i + order] for i in range(order)]
    found = [*(solve_rational(hankel, [-m for m in sequence[order : 2 * order]]) if order else []), QQ(1)]
    return None if any(dot(found, sequence[k:]) for k in range(order, len(sequence) - order)) else found


def _has_quick_form(domain: Any) -> bool:
    """Tell a field of rational functions over Q, in which FLINT's gcds are far quicker than SymPy's."""
    return bool(domain.is_FractionField and domain.domain == QQ)


def _quick(elements: Sequence[Element]) -> list[Quotient]:
    return [Quotient(to_flint(e.numer), to_flint(e.denom)) for e in elements]


def _plain(domain: Any, quotients: Sequence[Quotient]) -> list[Element]:
    ring = domain.field.ring
    return [domain.field.new(from_flint(c.top, ring), from_flint(c.bottom, ring)) for c in quotients]


def _by_euclid(
    one: Element, moments: Sequence[Element], known: Sequence[Element], bound: int | None
) -> tuple[Coefficients, Coefficients]:
    expansion = pade.expand(polynomials.annihilate(moments, known), [one], operator.not_)
    free, before = pade.last_denominators(pade.check_order(expansion, len(known), bound, len(moments)), one)
    return polynomials.multiply(free, polynomials.from_roots(known, one)), [] if known else before


def _node_polynomials(
    domain: Any, moments: Sequence[Element], known: Sequence[Element], bound: int | None
) -> tuple[Coefficients, Coefficients]:
    """Return Q, and the polynomial before it in the three-term recurrence if that was found on the way."""
    if _has_quick_form(domain):
        both = _by_euclid(_quick([domain.one])[0], _quick(moments), _quick(known), bound)
        return _plain(domain, both[0]), _plain(domain, both[1])
    if domain == QQ:
        free = _rational_polynomial(polynomials.annihilate(moments, known), len(known), bound, len(moments))
        if free is not None:
            return polynomials.multiply(free, polynomials.from_roots(known, domain.one)), []
    return _by_euclid(domain.one, moments, known, bound)


def node_polynomial(
    domain: Any, moments: Sequence[Element], known: Sequence[Element], bound: int | None
) -> Coefficients:
    """Return the least Q that has the known nodes among its roots and annihilates all the moments."""
    return _node_polynomials(domain, moments, known, bound)[0]


def _derivatives(coefficients: Sequence[Element], first: int, count: int) -> list[Coefficients]:
    """Return the polynomials f^(t) / t! for t = first ... first+count-1."""
    return [
        [c * math.comb(k, t) if t else c for k, c in enumerate(coefficients) if k >= t]
        for t in range(first, first + count)
    ]


def at_root(
    field: ExactField, value: Sequence[Element], monic: Sequence[Element], root: sympy.Expr
) -> sympy.Expr:
    """Return a reduced polynomial in a root of `monic` as an expression."""
    if len(value) < 2:
        return compact(field, value[0]) if value else sympy.S.Zero
    if len(monic) == 3 and field.generators:  # keep the radical whole, and the rest in lowest terms
        centre = -monic[1] / 2
        radical = root - factored(field, centre)
        square, even = centre * centre - monic[0], factored(field, value[0] + value[1] * centre)
        totals = (
            even + factored(field, value[1]) * radical,
            even + factored(field, value[1] * square) / radical,
        )
        return min(*totals, *map(sympy.factor_terms, totals), key=sympy.count_ops)
    if field.symbolic:
        return polynomial_in(field, value, root)
    total = sympy.Add(*(field.expression(c) * root**k for k, c in enumerate(value)))
    return total if field.generators or root.has(sympy.CRootOf) else total.expand()


def _unreduced(
    field: ExactField, parts: Sequence[Residue], node_count: int, start: int, roots: Sequence[sympy.Expr]
) -> list[tuple[sympy.Expr, ...]]:
    """Leave the residues as quotients of polynomials in the node."""
    formulas = [polynomial_in(field, part.coefficients(), _ROOT) for part in parts]
    quotients = pade.principal_part(formulas[:node_count], formulas[node_count:], _ROOT, start)

    return [tuple(q.xreplace({_ROOT: root}) for q in quotients) for root in roots]


def _has_parameters(field: ExactField, monic: Sequence[Element]) -> bool:
    """Tell a polynomial beyond a quadratic whose coefficients are not all algebraic numbers."""
    return (
        len(monic) > 3
        and bool(field.generators)
        and not all(c.numer.is_ground and c.denom.is_ground for c in monic)
    )


def _too_large(field: ExactField, monic: Sequence[Element], parts: Sequence[Residue], count: int) -> bool:
    if field.generators:
        return _has_parameters(field, monic)
    if field.domain != QQ or len(monic) <= 6:
        return False
    size = max(c.numerator.bit_length() + c.denominator.bit_length() for c in parts[count].coefficients())
    top, bottom = (parts[i].value for i in (0, count))
    proportional = count == 1 and top * bottom.leading_coefficient() == bottom * top.leading_coefficient()
    return size * len(monic) > _REDUCED_BITS and not proportional


def _terms_of_factor(
    field: ExactField, top: Coefficients, bottom: Coefficients, monic: Coefficients, count: int, start: int
) -> list[ExactTerm]:
    if len(monic) == 2 and field.domain in (QQ, QQ_I):
        node = -monic[0]
        above, below = polynomials.taylor(top, node, count), polynomials.taylor(bottom, node, 2 * count)
        group = pade.principal_part(above, below[count:], node, start)
        return [ExactTerm(field.expression(node), tuple(map(field.expression, group)))]
    roots = irreducible_roots(field, monic)
    series = _derivatives(top, 0, count) + _derivatives(bottom, count, count)
    parts = [Residue.of(part, monic, field.domain) for part in series]
    if _too_large(field, monic, parts, count):
        return list(map(ExactTerm, roots, _unreduced(field, parts, count, start, roots)))
    root = Residue.of([field.domain.zero, field.domain.one], monic, field.domain)
    values = [a.coefficients() for a in pade.principal_part(parts[:count], parts[count:], root, start)]
    return [ExactTerm(x, tuple(at_root(field, a, monic, x) for a in values)) for x in roots]


def _terms_of_roots(
    field: ExactField,
    top: Coefficients,
    bottom: Coefficients,
    before: Coefficients,
    monic: Coefficients,
    start: int,
) -> list[ExactTerm]:
    """Return the terms of a simple factor q with parameters: each amplitude is one function of its node.

    That function is P / Q'. Since P Q_(n-1) is a constant h at the nodes, it is also h / (Q_(n-1) Q'), which
    is shorter for the classical weights.
    """
    roots, domain = irreducible_roots(field, monic), field.domain
    forms = [polynomial_in(field, Residue.of(top, monic, domain).coefficients(), _ROOT)]
    if before:  # h is P Q_(n-1) - P_(n-1) Q, which is read off at z = 0
        product = polynomials.multiply(top, before)
        earlier = polynomials.divide_series(product[::-1], bottom[::-1], len(product) - len(bottom) + 1)
        h = product[0] - earlier[-1] * bottom[0]
        forms.append(factored(field, h) / polynomial_in(field, before, _ROOT))
    others = polynomials.divide_series(bottom[::-1], monic[::-1], len(bottom) - len(monic) + 1)[::-1]
    slope = sympy.Add(*(k * factored(field, c) * _ROOT ** (k - 1) for k, c in enumerate(monic)))
    amplitude = min(forms, key=sympy.count_ops) / slope / polynomial_in(field, others, _ROOT) / _ROOT**start
    return [ExactTerm(x, (amplitude.xreplace({_ROOT: x}),)) for x in roots]


def _never_zero(field: ExactField, formula: sympy.Expr) -> bool:
    """Tell whether the assumptions keep a formula from zero, or else its zero is a pole of the data."""
    if not formula.free_symbols or isinstance(formula, sympy.exp | sympy.gamma) or formula.is_zero is False:
        return True
    for position, g in enumerate(field.generators):
        if isinstance(g, sympy.gamma) and not any(e.denom.degree(position) for e in field.elements):
            symbol = min(formula.free_symbols, key=str)
            scale = g.args[0].diff(symbol) / formula.diff(symbol)
            gap = sympy.expand(scale * formula - g.args[0]) if scale.is_Rational else scale
            if gap.is_Integer and gap >= 0:
                return True
    return False


def symbolic_factors(field: ExactField, parts: Sequence[Element]) -> list[sympy.Expr]:
    """Return the irreducible factors of polynomials in the generators that some values could make zero."""
    pieces = {
        piece for part in set(parts) if part and not part.is_ground for piece, _ in irreducible_factors(part)
    }
    return [e for e in map(field.polynomial_expression, pieces) if not _never_zero(field, e)]


def _resultant(field: ExactField, monic: Coefficients, other: Coefficients) -> Element:
    """Return a polynomial in the generators that vanishes where the two have a root in common.

    In lowest terms the remainders of Euclid's algorithm stay short for the classical weights.
    """
    if not _has_quick_form(field.domain) or len(field.generators) > len(monic):
        return resultant(field, monic, other)
    first, second, (value,) = _quick(monic), _quick(other), _quick([field.domain.one])
    while True:
        while second and not second[-1]:
            second.pop()
        if len(first) == 1 or not second:
            return from_flint(value.top, field.domain.field.ring) * (len(first) == 1)
        value *= second[-1] ** (len(first) - 1)
        first, second = [c / second[-1] for c in second], first
        while len(second) >= len(first):
            lead, kept = second.pop(), len(second) - len(first) + 1
            second[kept:] = [a - lead * b for a, b in zip(second[kept:], first)]


def degeneracies(
    field: ExactField,
    top: Coefficients,
    factors: Sequence[tuple[Coefficients, int]],
    known: Sequence[Element],
    start: int,
) -> list[sympy.Expr]:
    """Return what vanishes when nodes meet, a top coefficient is lost, or a formula divides by zero."""
    parts = [_resultant(field, f, g) for (f, _), (g, _) in itertools.combinations(factors, 2)]
    for monic, count in factors:
        if len(monic) > 2:
            parts.append(_resultant(field, monic, _derivatives(monic, 1, 1)[0]))
        if len(monic) > 2 or count > list(known).count(-monic[0]):
            parts.append(_resultant(field, monic, top))
        parts += [c.denom for c in monic] + ([monic[0].numer] if start else [])
    return symbolic_factors(field, parts + [c.denom for c in field.elements])


def solve_in_field(field: ExactField, count: int, bound: int | None, start: int) -> ExactAnswer:
    """Solve for the first `count` elements of the field; the others are the known nodes."""
    moments, known = field.elements[:count], field.elements[count:]
    domain, one = field.domain, field.domain.one
    nodes = rational_nodes(_gaussians(field.elements, domain), count, bound) if domain in (QQ, QQ_I) else None
    before: Coefficients = []
    if nodes and (domain == QQ_I or all(x.is_Rational for x in nodes)):
        factors = [([-domain.from_sympy(x), one], size) for x, size in nodes.items()]
        bottom = polynomials.from_roots((-monic[0] for monic, size in factors for _ in range(size)), one)
    else:
        bottom, before = _node_polynomials(domain, moments, known, bound)
        factors = factor(field, bottom)
    if start and not bottom[0]:
        raise pade.hidden_zero_node(start, len(bottom) - 1, bound)
    top = pade.numerator(bottom, moments)
    terms, nonzero = [], degeneracies(field, top, factors, known, start) if field.symbolic else []
    for monic, multiplicity in factors:
        if multiplicity == 1 and _has_parameters(field, monic):
            terms += _terms_of_roots(field, top, bottom, before, monic, start)
        else:
            terms += _terms_of_factor(field, top, bottom, monic, multiplicity, start)
    return ExactAnswer(terms, tuple(compact(field, c) for c in bottom), nonzero)
