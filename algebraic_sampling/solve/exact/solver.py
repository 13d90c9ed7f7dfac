"""The exact solver: the node polynomial over the field of the moments, its factors, and their residues."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sympy
from sympy import QQ, QQ_I

from ...arithmetic import polynomials
from ...arithmetic.exact.algebraic import rational_polynomial_roots
from ...arithmetic.exact.divisors import open_divisors
from ...arithmetic.exact.factoring import (
    Rescaling,
    Residue,
    compact,
    discriminant,
    factor,
    factored,
    irreducible_roots,
    polynomial_in,
    rescaling,
    solve_rational,
)
from ...arithmetic.exact.fields import Element, ExactField
from ...arithmetic.exact.rewriting import best, length, rewritings
from ...arithmetic.exact.rings.gcds import irreducible_factors
from ...arithmetic.exact.rings.modular import Gaussians
from ...arithmetic.exact.rings.rational_functions import Quotient
from ...arithmetic.polynomials import Coefficients, dot
from ...errors import NoSolutionError
from .. import pade
from .rational import rational_nodes

_REDUCED_BITS = 4000  # past this size, an amplitude stays a quotient of two polynomials in its node
_SHORT_COEFFICIENT = 3  # With more terms than this in each coefficient, a discriminant is not multiplied out.
_MOST_COEFFICIENTS = (
    9  # The general discriminant of degree 8 has 5,247 terms, and the next five times as many.
)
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
    """Tell a field of rational functions over Q, in which FLINT can do all the arithmetic."""
    return bool(domain.is_FractionField and domain.domain == QQ and not domain.field.radicals)


def _quick(elements: Sequence[Element]) -> list[Quotient]:
    return list(map(Quotient.of, elements))


def _plain(domain: Any, quotients: Sequence[Quotient]) -> list[Element]:
    return [c.in_field(domain.field) for c in quotients]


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
        radical = root - compact(field, centre)
        square, even = centre * centre - monic[0], compact(field, value[0] + value[1] * centre)
        totals = (
            even + compact(field, value[1]) * radical,
            even + compact(field, value[1] * square) / radical,
        )
        return best([*totals, *map(sympy.factor_terms, totals)])
    if field.symbolic:
        return polynomial_in(field, value, root)
    total = sympy.Add(*(field.expression(c) * root**k for k, c in enumerate(value)))
    total = total if field.generators or root.has(sympy.CRootOf) else total.expand()
    if not root.has(sympy.cos):
        return total
    squares = {f**2: 1 - sympy.sin(f.args[0], evaluate=False) ** 2 for f in root.atoms(sympy.cos)}
    return best([total, sympy.expand_mul(total.xreplace(squares))])


def _at_moved_roots(moved: Rescaling, value: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return a polynomial in y at each root, as factors with symbols times algebraic numbers."""
    numbers, parts = ExactField(moved.rational), [c.as_content_primitive() for c in value]
    parts = [(-r, -f) if f.could_extract_minus_sign() else (r, f) for r, f in parts]
    rows = {f: [QQ.convert(r if own == f else 0) for r, own in parts] for _, f in parts if f != 0}

    def term(f: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
        number = at_root(numbers, rows[f], numbers.elements, y)
        return (-f) * (-number) if f.is_Add and number.could_extract_minus_sign() else f * number

    return [sympy.Add(*(term(f, y) for f in rows)) for y in rational_polynomial_roots(moved.rational)]


def _unreduced(
    field: ExactField, parts: Sequence[Residue], node_count: int, start: int, roots: Sequence[sympy.Expr]
) -> list[tuple[sympy.Expr, ...]]:
    """Leave the residues as quotients of polynomials in the node."""
    formulas = [polynomial_in(field, part.coefficients(), _ROOT) for part in parts]
    quotients = pade.principal_part(formulas[:node_count], formulas[node_count:], _ROOT, start)

    return [tuple(q.xreplace({_ROOT: root}) for q in quotients) for root in roots]


def _has_parameters(field: ExactField, monic: Sequence[Element]) -> bool:
    """Tell a polynomial beyond a quadratic whose roots are not algebraic numbers, up to a shift and scale."""
    return (
        len(monic) > 3
        and bool(field.generators)
        and not all(c.numer.is_ground and c.denom.is_ground for c in monic)
        and not rescaling(field, monic)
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
    if moved := rescaling(field, monic):
        return list(
            map(ExactTerm, roots, zip(*(_at_moved_roots(moved, moved.in_y(field, a)) for a in values)))
        )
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
        h = product[0] - earlier[-1] * bottom[0] if earlier else product[0]
        forms.append(factored(field, h) / polynomial_in(field, before, _ROOT))
    others = polynomials.divide_series(bottom[::-1], monic[::-1], len(bottom) - len(monic) + 1)[::-1]
    slope = sympy.Add(*(k * compact(field, c) * _ROOT ** (k - 1) for k, c in enumerate(monic)))
    amplitude = best(forms) / slope / polynomial_in(field, others, _ROOT) / _ROOT**start
    constant, varying = amplitude.as_independent(_ROOT, as_Add=False)
    amplitude = sympy.Mul(*sympy.Mul.make_args(best(rewritings(constant))), varying)
    return [ExactTerm(x, (amplitude.xreplace({_ROOT: x}),)) for x in roots]


def _resultant(field: ExactField, monic: Coefficients, other: Coefficients) -> Element:
    """Return a polynomial in the generators that vanishes where the two have a root in common.

    In lowest terms the remainders of Euclid's algorithm stay short for the classical weights.
    """
    quick = _has_quick_form(field.domain)
    convert: Callable[[Sequence[Element]], list[Any]] = _quick if quick else list
    first, second, (value,) = map(convert, (monic, other, [field.domain.one]))
    while True:
        while second and not second[-1]:
            second.pop()
        if len(first) == 1 or not second:
            return (_plain(field.domain, [value])[0] if quick else value).numer * int(len(first) == 1)
        value *= second[-1] ** (len(first) - 1)
        first, second = [c / second[-1] for c in second], first
        while len(second) >= len(first):
            lead, kept = second.pop(), len(second) - len(first) + 1
            second[kept:] = [a - lead * b for a, b in zip(second[kept:], first)]


def _has_long_discriminant(field: ExactField, monic: Coefficients) -> bool:
    """Tell a polynomial whose discriminant would fill pages if it were multiplied out."""
    long = sum(len(c.numer) for c in monic) > _SHORT_COEFFICIENT * len(monic)
    classical = len(field.generators) <= len(monic) and field.ground == QQ  # then it may fall into factors
    return 3 < len(monic) <= _MOST_COEFFICIENTS and long and not classical


def degeneracies(
    field: ExactField,
    top: Coefficients,
    factors: Sequence[tuple[Coefficients, int]],
    known: Sequence[Element],
    start: int,
    others: Sequence[Element] = (),
) -> list[sympy.Expr]:
    """Return what vanishes when nodes meet, a top coefficient is lost, or a formula divides by zero.

    The formulas are those of the data, of the two polynomials, and any `others`.
    """
    parts, whole = [_resultant(field, f, g) for (f, _), (g, _) in itertools.combinations(factors, 2)], []
    for monic, count in factors:
        if _has_long_discriminant(field, monic):
            whole.append(discriminant([compact(field, c) for c in monic[:-1]]))
        elif len(monic) > 2:
            parts.append(_resultant(field, monic, _derivatives(monic, 1, 1)[0]))
        if len(monic) > 2 or count > list(known).count(-monic[0]):
            parts.append(_resultant(field, monic, top))
        parts += [c.denom for c in monic] + ([monic[0].numer] if start else [])
    parts += [c.denom for c in (*field.elements, *top, *others)]
    pieces = {piece for part in set(parts) if not part.is_ground for piece, _ in irreducible_factors(part)}
    divisors = sorted(map(field.polynomial_expression, pieces), key=length)
    return open_divisors(divisors, field.values) + whole


def _confirm_spare(field: ExactField, polynomial: Coefficients, moments: Sequence[Element]) -> None:
    """Refuse moments that break the recurrence, even by what SymPy knows of the generators: |s|^2 = s^2."""
    for k in range(len(moments) - len(polynomial) + 1):
        residual = dot(polynomial, moments[k:], field.domain.zero)
        if residual and sympy.expand(sympy.powsimp(field.polynomial_expression(residual.numer))) != 0:
            raise NoSolutionError(f"algebra does not show that moment {k + len(polynomial)} fits the others")


def solve_in_field(
    field: ExactField, count: int, bound: int | None, start: int, spare: int = 0
) -> ExactAnswer:
    """Solve for the first `count` elements of the field; the others are the known nodes.

    The last `spare` moments only confirm the answer, and may do so by relations that the field lacks.
    """
    moments, known = field.elements[: count - spare], field.elements[count:]
    domain, one = field.domain, field.domain.one
    nodes = rational_nodes(_gaussians(field.elements, domain), count, bound) if domain in (QQ, QQ_I) else None
    before: Coefficients = []
    if nodes and (domain == QQ_I or all(x.is_Rational for x in nodes)):
        factors = [([-domain.from_sympy(x), one], size) for x, size in nodes.items()]
        bottom = polynomials.from_roots((-monic[0] for monic, size in factors for _ in range(size)), one)
    else:
        bottom, before = _node_polynomials(domain, moments, known, bound)
        factors = factor(field, bottom)
    if spare:
        _confirm_spare(field, bottom, field.elements[:count])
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
