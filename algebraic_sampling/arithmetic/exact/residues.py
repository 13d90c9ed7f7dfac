"""Any exact numbers modulo a large random prime, where a zero can be recognised at little cost.

The numbers are rational functions of their `Generators`. An algebraic generator goes to a root of its
minimal polynomial modulo the prime, and any other (pi, erf(30), a symbol) to a random residue. A number that
exact algebra would reduce to zero therefore goes to zero. Another does so only if the prime divides one
integer, of B bits say, or if the random residues are a root of one polynomial, of degree D say. There are
more than 2^235 primes to draw from, so the chance is below (B + D) / 2^235.
"""

from __future__ import annotations

import functools
import random
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import flint
import sympy

from ..._support.deadline import OutOfTime, within
from ..balls.formulas import enclose_all
from ..balls.numbers import Ball, BallPolynomial, holds_zero
from ..precision import Imprecise, with_enough_precision
from .fields import ROOT_OF_UNITY, Generators

Modular: TypeAlias = Any  # a number modulo a prime

_PRIME_BITS = 320
_MAX_TURN = 2**64  # the order of a root of unity, which has to be factored
_MAX_DEGREE = 400  # of a polynomial to be factored; FLINT takes about a second for it
_MAX_RARITY = 1024  # the degree over the roots of unity; about so many primes are drawn, at 1 ms each
_SECONDS = 10  # for SymPy to find the minimal polynomial of one generator
_draw = random.SystemRandom()


class Residues(NamedTuple):
    """Numbers modulo one prime."""

    values: list[Modular]
    unrelated: list[sympy.Expr]  # generators that were taken as independent, and perhaps are not


class _Extension(NamedTuple):
    """One step from Q(t) to Q(t + weight * x), which holds both t and x."""

    own: flint.fmpz_poly  # the minimal polynomial of x
    weight: int
    joint: flint.fmpz_poly | None  # that of t + weight * x; None if x is independent of all the others


def _sums_of_roots(first: flint.fmpz_poly, second: flint.fmpz_poly, weight: int) -> flint.fmpz_poly:
    """Return the polynomial whose roots are t + weight * x, for all roots t of `first` and x of `second`."""
    z, x = flint.fmpz_mpoly_ctx.get(("v", 2)).gens()
    f, g = (
        functools.reduce(lambda total, c: total * at + c, polynomial.coeffs()[::-1], 0 * z)
        for polynomial, at in ((first, z - weight * x), (second, x))
    )
    terms = {int(monomial[0]): c for monomial, c in f.resultant(g, 1).terms()}
    return flint.fmpz_poly([terms.get(k, 0) for k in range(max(terms) + 1)])


def _factor_with_root(
    polynomial: flint.fmpz_poly, terms: Sequence[tuple[int, sympy.Expr]]
) -> flint.fmpz_poly:
    """Return the irreducible factor that vanishes at a weighted sum of numbers."""
    factors = [factor for factor, _ in polynomial.factor()[1]]

    def select() -> flint.fmpz_poly:
        root = sum((w * x for (w, _), x in zip(terms, enclose_all(x for _, x in terms))), Ball(0))
        found = [factor for factor in factors if holds_zero(BallPolynomial(factor)(root))]
        if len(found) != 1:
            raise Imprecise
        return found[0]

    return with_enough_precision(select, 128 + 2 * polynomial.height_bits(), "relate algebraic numbers")


def _minimal_polynomial(number: sympy.Expr) -> flint.fmpz_poly | None:
    if number.is_Pow and number.exp.q > _MAX_DEGREE:
        return None
    try:
        found = within(_SECONDS, lambda: sympy.minimal_polynomial(number, polys=True))
    except (OutOfTime, NotImplementedError):
        return None
    return flint.fmpz_poly([int(c) for c in found.clear_denoms()[1].all_coeffs()[::-1]])


def _is_independent(own: flint.fmpz_poly, others: Sequence[flint.fmpz_poly], turn: int) -> bool:
    """Tell whether this is x^n - p for a prime that ramifies nowhere else: then Eisenstein's test holds."""
    p = -own[0]
    if own.coeffs()[1:] != [0] * (own.degree() - 1) + [1] or p < 2 or not p.is_probable_prime():
        return False
    return bool(turn % p) and all(f.discriminant() * f.leading_coefficient() % p for f in others)


@functools.lru_cache(maxsize=64)
def _tower(turn: int, numbers: tuple[sympy.Expr, ...]) -> list[_Extension | None]:
    """Adjoin the numbers in turn to Q(exp(2 pi i / turn)). None stands for one that is past the limits."""
    tower: list[_Extension | None] = []
    joint = flint.fmpz_poly.cyclotomic(turn) if flint.fmpz(turn).euler_phi() <= _MAX_DEGREE else None
    terms, rarity = [(1, sympy.exp(2 * sympy.pi * sympy.I / turn))], 1
    polynomials = [_minimal_polynomial(number) for number in numbers]
    for j, (number, own) in enumerate(zip(numbers, polynomials)):
        others = [f for i, f in enumerate(polynomials) if i != j and f is not None]
        if own is None or rarity * own.degree() > _MAX_RARITY:
            tower.append(None)
        elif _is_independent(own, others, turn):
            tower.append(_Extension(own, 0, None))
            rarity *= own.degree()
        elif joint is None or own.degree() * joint.degree() > _MAX_DEGREE:
            tower.append(None)
        else:
            weight, degree = len(terms), joint.degree()
            while (sums := _sums_of_roots(joint, own, weight)).gcd(sums.derivative()).degree():
                weight += 1
            terms.append((weight, number))
            joint = _factor_with_root(sums, terms)
            tower.append(_Extension(own, weight, joint))
            rarity *= joint.degree() // degree
    return tower


def _prime_with_root_of_unity(turn: int) -> tuple[Any, Modular]:
    """Draw a prime field that has a primitive root of unity of this even order, and return both."""
    least = 2 ** (_PRIME_BITS - 1) // turn
    while not flint.fmpz(prime := turn * _draw.randrange(least, 2 * least) + 1).is_probable_prime():
        pass
    field, divisors = flint.fmpz_mod_ctx(prime), [int(q) for q, _ in flint.fmpz(turn).factor()]
    while True:
        root = field(_draw.randrange(1, prime)) ** (prime // turn)
        if all(root ** (turn // q) != 1 for q in divisors):
            return field, root


def _roots_in(field: Any, start: Modular, tower: Sequence[_Extension | None]) -> list[Modular] | None:
    """Return residues that obey all the relations of the tower's numbers; None if the field has none."""
    polynomial, found, total = flint.fmpz_mod_poly_ctx(field), [], start
    for step in tower:
        if step is None:
            found.append(random_residue(start))
            continue
        roots = (x for x, _ in polynomial(step.own).roots())
        joint = polynomial([] if step.joint is None else step.joint)
        root = next((x for x in roots if joint(total + step.weight * x) == 0), None)
        if root is None:
            return None
        found.append(root)
        total += step.weight * root
    return found


def random_residue(like: Modular) -> Modular:
    """Return a random number modulo the prime of another."""
    return like * 0 + _draw.getrandbits(2 * _PRIME_BITS)


def _without_angles(value: sympy.Expr) -> sympy.Expr:
    """Write exp(i r atan(t)), with real t, as a power of (1 + i t) / sqrt(1 + t^2)."""
    changes = {}
    for power in value.atoms(sympy.exp) if value.has(sympy.atan) else ():
        exponent, radicals = sympy.expand(power.exp), []
        for angle in exponent.atoms(sympy.atan):
            if (r := exponent.coeff(sympy.I * angle)).is_Rational and (t := angle.args[0]).is_real:
                exponent -= r * sympy.I * angle
                radicals.append(((1 + sympy.I * t) / sympy.sqrt(1 + t**2)) ** r)
        changes[power] = sympy.Mul(sympy.exp(exponent), *radicals)
    return value.xreplace(changes) if changes else value


def residues(values: Sequence[sympy.Expr]) -> Residues:
    """Return the values modulo a prime that is drawn anew."""
    generators = Generators([_without_angles(value) for value in values])
    algebraic = [key for key in generators.algebraic if key != ROOT_OF_UNITY]
    turn = 2 * generators.steps[ROOT_OF_UNITY].q if ROOT_OF_UNITY in generators.algebraic else 2
    free = generators.free + [ROOT_OF_UNITY] * (turn > _MAX_TURN)
    turn = 2 if turn > _MAX_TURN else turn
    tower = _tower(turn, tuple(generators.numbers[key] for key in algebraic))
    while True:
        field, unit_root = _prime_with_root_of_unity(turn)
        if (roots := _roots_in(field, unit_root, tower)) is not None:
            break
    images = {ROOT_OF_UNITY: unit_root, **dict(zip(algebraic, roots))}
    images |= {key: random_residue(unit_root) for key in free}
    found = generators.evaluate(images, lambda r: field(r.p) / field(r.q))
    unrelated = [generators.numbers[key] for key in free + [k for k, s in zip(algebraic, tower) if s is None]]
    return Residues(found, [] if len(unrelated) == 1 and unrelated[0].is_transcendental else unrelated)


def proved_zero(*values: sympy.Expr) -> bool:
    """Tell whether algebra shows all the values to be zero. False leaves open that they are."""
    rest = [value for value in values if value != 0]
    return not rest or (not any(value.is_Rational for value in rest) and not any(residues(rest).values))


def roots_of_variable(factor: Any, power: int, degree: int) -> list[Any]:
    """Return every polynomial g with g(y)^degree = y modulo a power of an irreducible `factor`, not y."""
    field = flint.fq_default_ctx(modulus=factor, check_prime=False, check_modulus=False)
    x, roots = flint.fq_default_poly_ctx(field).gen(), [field.gen()]
    for prime, count in flint.fmpz(degree).factor():
        for _ in range(count):
            roots = [root for z in roots for root, _ in (x ** int(prime) - z).roots()]
    modulus, y, lifted = factor**power, factor.context().gen(), []
    for root in roots:
        g = factor.context()(root.to_list())
        for _ in range((power - 1).bit_length()):  # Newton's method
            below = g.pow_mod(degree - 1, modulus)
            g = (g - (g * below - y) * (below * degree).inverse_mod(modulus)) % modulus
        lifted.append(g)
    return lifted
