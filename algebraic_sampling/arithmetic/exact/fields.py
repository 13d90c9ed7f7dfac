"""The smallest convenient field that holds given exact numbers, so that zero can be recognised.

It is Q, Q(i) or a number field, extended by independent generators: symbols, pi, exp(1/6), log(2), ...
Radicals of those, such as sqrt(1 - s^2), keep their relation.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import sympy
from sympy import QQ, QQ_I, I, Rational, pi
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from ..._support.deadline import OutOfTime, within
from ...errors import InputError, PrecisionError
from ..precision import way_to_numbers
from .algebraic import in_cosines
from .gammas import cancel_gammas, is_arithmetic, map_operands
from .rings.gcds import irreducible_factors
from .rings.rational_functions import Radical, RationalFunctions

Element: TypeAlias = Any  # of a SymPy domain
Key: TypeAlias = tuple[sympy.Expr, sympy.Expr]  # (base, unit): a generator is a rational power of base^unit
T = TypeVar("T")

ROOT_OF_UNITY: Key = (sympy.E, I * pi)

_MAX_DEGREE = 128  # of a number field
_MAX_POWER = 20_000  # of a generator
_SECONDS = 15  # of work. On a slow machine `within` allows three times as long, which is under a minute.


def exactly(compute: Callable[[], T], seconds: int = _SECONDS) -> T:
    """Run exact algebra that may swell beyond use, under a time limit."""
    try:
        return within(seconds, compute)
    except OutOfTime:
        raise PrecisionError(
            "exact algebra on these data reached its limit on work. If they are numbers, "
            f"{way_to_numbers()}. If they hold symbols, put numbers for some of these into the data, or ask "
            "for fewer terms"
        ) from None


def hidden_relation(generators: Sequence[sympy.Expr], advice: str = "") -> PrecisionError:
    """Return the error for generators that were wrongly taken as independent. `advice` is for numbers."""
    if any(g.free_symbols for g in generators):
        advice = "give the symbols values, or declare their signs or parities"
    return PrecisionError(
        f"{', '.join(map(str, generators[:6]))} obey{'' if generators[1:] else 's'} a relation that exact "
        f"algebra does not see: simplify the moments, or {advice or way_to_numbers()}"
    )


def rational_parts(value: sympy.Expr) -> tuple[Rational, ...] | None:
    """Return (a,) for a rational, (a, b) for a + b I in the form that a complex float is given, or None."""
    if value.is_Rational:
        return (value,)
    if value.is_Add and len(terms := value.args) == 2 and terms[0].is_Rational and terms[1].is_Mul:
        factors = terms[1].args
        if len(factors) == 2 and factors[1] is I and factors[0].is_Rational:
            return terms[0], factors[0]
    return None


def gaussian_parts(value: sympy.Expr) -> tuple[Rational, Rational] | None:
    """Return (a, b) if the value is a + b i with rational a and b, however it is written."""
    if parts := rational_parts(value):
        return parts[0], parts[1] if parts[1:] else sympy.S.Zero
    element = _gaussian(value)
    return None if element is None else (QQ.to_sympy(element.x), QQ.to_sympy(element.y))


def _gaussian(value: sympy.Expr) -> Element | None:
    if value.is_Rational or value is I:
        return QQ_I(0, 1) if value is I else QQ_I(QQ(value.p, value.q))
    if value.is_Pow and value.exp.is_Integer:
        base = _gaussian(value.base)
        return None if base is None or not base else base ** int(value.exp)
    if not (value.is_Add or value.is_Mul):
        return None
    total = QQ_I(0 if value.is_Add else 1)
    for argument in value.args:
        if (part := _gaussian(argument)) is None:
            return None
        total = total + part if value.is_Add else total * part
    return total


def _powers(atom: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr, Rational]]:
    """Write an atom as a product of (base^unit)^power with rational powers."""
    base, exponent = atom.as_base_exp()
    if atom is I:
        base, exponent = sympy.S.NegativeOne, sympy.S.Half
    if base.is_Rational:
        factors = sympy.factorrat(base, limit=1000).items()
        pairs = [(sympy.Integer(prime), count * exponent) for prime, count in factors]
    else:
        pairs = [(base, exponent)]
    found = []
    for base, exponent in pairs:
        if base == -1:
            base, exponent = sympy.E, I * pi * exponent
        for term in sympy.Add.make_args(sympy.expand(exponent)):
            power, unit = term.as_coeff_Mul(rational=True)
            found.append((base, unit, power))
    return found


def as_exponentials(value: sympy.Expr, variables: Sequence[sympy.Symbol] = ()) -> sympy.Expr:
    """Rewrite circular functions and logarithms, so that the relations among them become visible.

    With `variables`, only the functions of those are rewritten.
    """

    def circular(f: sympy.Expr) -> sympy.Expr:
        if not isinstance(f, sympy.sin | sympy.cos):
            return f.rewrite(sympy.exp)
        up, down = sympy.exp(I * f.args[0]), sympy.exp(-I * f.args[0])
        return (up + down) / 2 if isinstance(f, sympy.cos) else I * (down - up) / 2

    changes = {
        f: circular(f)
        for f in value.atoms(TrigonometricFunction, HyperbolicFunction)
        if not variables or f.has(*variables)
    }
    changes |= {f: sympy.expand_log(f, factor=True) for f in value.atoms(sympy.log) if f.args[0].is_Rational}
    return value.xreplace(changes | {sympy.GoldenRatio: (1 + sympy.sqrt(5)) / 2})


def _exposed(value: sympy.Expr) -> sympy.Expr:
    """Apply `as_exponentials` outside other functions of symbols, whose arguments are to print as given."""

    def change(part: sympy.Expr) -> sympy.Expr:
        circular = isinstance(part, TrigonometricFunction | HyperbolicFunction)
        return as_exponentials(part) if circular or not part.free_symbols else part

    return map_operands(value, change)


def _even_powers(values: Sequence[sympy.Expr]) -> dict[sympy.Expr, sympy.Expr]:
    """Return {u^2n: |u|} for each real u whose modulus occurs, since SymPy writes |u|^2 as u^2.

    If u occurs in any other way too, its even powers may belong with that, and are left out.
    """
    whole, found = sympy.Tuple(*values), dict[sympy.Expr, sympy.Expr]()
    for modulus in (f for f in whole.atoms(sympy.Abs) if f.args[0].is_real):
        (u,) = modulus.args
        powers = [p for p in whole.atoms(sympy.Pow) if p.base == u and p.exp.is_Integer and p.exp.is_even]
        if not whole.xreplace(dict.fromkeys([modulus, *powers], sympy.Dummy())).has(u):
            found |= dict.fromkeys(powers, modulus)
    return found


def _atoms(value: sympy.Expr, found: set[sympy.Expr], radicands: dict[sympy.Expr, sympy.Expr]) -> None:
    """Collect what a value is a rational function of, and the same of each formula under a power."""
    if is_arithmetic(value) and value not in found:
        for part in value.args:
            _atoms(part, found, radicands)
    elif not value.is_Rational and value not in found:
        found.add(value)
        base = value.base if value.is_Pow and value.exp.as_coeff_Add()[0] else value
        if (is_arithmetic(base) or _exposed(base) != base) and not is_algebraic(base) and base != value:
            radicands[base] = _exposed(base)
            _atoms(radicands[base], found, radicands)


def is_algebraic(value: sympy.Expr) -> bool:
    """Tell whether a number is made of radicals, roots of unity and `CRootOf`."""
    if value.is_Rational or value is I or isinstance(value, sympy.CRootOf):
        return True
    if isinstance(value, sympy.exp):
        return bool((value.exp / (I * pi)).is_Rational)
    if value.is_Pow:
        return bool(value.exp.is_Rational) and is_algebraic(value.base)
    return bool(value.is_Add or value.is_Mul) and all(map(is_algebraic, value.args))


def _number_field(generators: list[sympy.Expr]) -> tuple[Any, list[Element]]:
    if generators in ([], [I]):
        return (QQ_I, [QQ_I(0, 1)]) if generators else (QQ, [])
    minimal, weights, images = sympy.primitive_element(generators, ex=True, polys=True)
    primitive = sympy.Add(*(weight * generator for weight, generator in zip(weights, generators)))
    domain = QQ.algebraic_field((minimal, primitive))
    return domain, [domain([QQ.convert(c) for c in image]) for image in images]


class Generators:
    """Values as rational functions of a few generators: one for each base, whose powers are whole in it."""

    def __init__(self, values: Sequence[sympy.Expr]) -> None:
        self.values = list(map(_exposed, cancel_gammas(values)))
        moduli = _even_powers(self.values)
        atoms = set(moduli)
        radicands: dict[sympy.Expr, sympy.Expr] = {}
        for value in self.values:
            _atoms(value, atoms, radicands)
        powers = {atom: _powers(atom) for atom in atoms - moduli.keys()}
        powers |= {power: [(modulus, sympy.S.One, power.exp)] for power, modulus in moduli.items()}
        exponents = defaultdict(list)
        for base, unit, power in (part for parts in powers.values() for part in parts):
            exponents[base, unit].append(power)
        self.steps = {key: Rational(1, math.lcm(*(p.q for p in found))) for key, found in exponents.items()}
        for key, found in exponents.items():
            if key[0] is sympy.E and key != ROOT_OF_UNITY:
                self.steps[key] *= math.gcd(*(p.p for p in found))
        self.monomials = {
            atom: [((base, unit), int(power / self.steps[base, unit])) for base, unit, power in parts]
            for atom, parts in powers.items()
        }
        self.numbers = {key: key[0] ** (key[1] * step) for key, step in self.steps.items()}
        for key, number in self.numbers.items():
            if isinstance(number, sympy.exp) and (turns := number.exp / (I * pi)).is_integer:
                self.numbers[key] = sympy.S.NegativeOne**turns
        keys = sorted(self.numbers, key=lambda key: sympy.default_sort_key(self.numbers[key]))
        self.algebraic = [
            k for k in keys if is_algebraic(self.numbers[k]) and not self.numbers[k].is_Rational
        ]
        self.radicands = {key: radicands[key[0]] for key in keys if key[1] == 1 and key[0] in radicands}
        whole = [key for key in self.radicands if self.steps[key] == 1]  # as 1 + s is in (1 + s)^(a + 1)
        self.free = [key for key in keys if not is_algebraic(self.numbers[key]) and key not in whole]
        self.solved: dict[sympy.Symbol, Key] = {}  # s is (g^2 - d) / c, if g = sqrt(c s + d)
        for key in (key for key in self.free if key in self.radicands):
            d, rest = key[0].as_coeff_Add()
            if d and (s := rest.as_coeff_Mul()[1]).is_Symbol and self.steps.get((s, sympy.S.One)) == 1:
                self.solved.setdefault(s, key)

    def evaluate(
        self,
        images: dict[Key, Element],
        lift: Callable[[Rational], Element],
        add: Callable[[list[Element]], Element] = lambda parts: sum(parts[1:], parts[0]),
        values: Sequence[sympy.Expr] | None = None,
    ) -> list[Element]:
        """Return the values in a field that has these images of the generators, and `lift` for fractions."""
        images = images | {key: lift(number) for key, number in self.numbers.items() if number.is_Rational}
        for s, key in self.solved.items():
            d, rest = key[0].as_coeff_Add()
            images[s, sympy.S.One] = (images[key] ** self.steps[key].q - lift(d)) / lift(rest / s)
        known: dict[sympy.Expr, Element] = {}

        def image(key: Key) -> Element:
            return images[key] if key in images else convert(self.radicands[key])

        def convert(value: sympy.Expr) -> Element:
            if value.is_Rational:
                return lift(value)
            if value not in known:
                if value in self.monomials:
                    powers = (image(key) ** power for key, power in self.monomials[value])
                    known[value] = math.prod(powers, start=lift(sympy.S.One))
                elif value.is_Pow:
                    known[value] = convert(value.base) ** int(value.exp)
                else:
                    parts = [convert(part) for part in value.args]
                    known[value] = add(parts) if value.is_Add else math.prod(parts[1:], start=parts[0])
            return known[value]

        try:
            return list(map(convert, self.values if values is None else values))
        except (ZeroDivisionError, sympy.polys.polyerrors.NotInvertible):
            raise InputError("a value divides by an expression that is zero") from None


class ExactField:
    """A SymPy domain that holds `values`, and the values as its `elements`."""

    def __init__(self, values: Sequence[sympy.Expr]) -> None:
        self.values = values
        self.generators: list[sympy.Expr] = []
        self.radicals: list[Radical] = []
        self._turn = 0  # the order of the root of unity among the generators
        self._circular = any(v.has(TrigonometricFunction) for v in values if not v.is_Rational)
        gaussian = [gaussian_parts(value) for value in values]
        if all(gaussian):
            parts = [[QQ(r.p, r.q) for r in pair or ()] for pair in gaussian]
            self.ground = self.domain = QQ_I if any(imaginary for _, imaginary in parts) else QQ
            self.elements = [QQ_I(*pair) if self.domain == QQ_I else pair[0] for pair in parts]
            return
        generators = Generators(values)
        images = self._adjoin(generators)
        self._relate_radicals(generators, images)
        self.elements = generators.evaluate(images, self._lift, self._sum)
        if self.radicals:  # a whole power of an element is not reduced
            self.elements = [self.domain.field.new(e.numer, e.denom) for e in self.elements]
        elif self.generators and self.ground == QQ_I:
            self._drop_unused_unit()

    def _relate_radicals(self, found: Generators, images: dict[Key, Element]) -> None:
        """Make known the relation g^q = r of each radical for which the result is still a field.

        By Eisenstein's test it is, if r has a simple factor that no other radicand has. The other radicals,
        such as sqrt(s^2), count as independent.
        """
        keys = [key for key in found.free if key in found.radicands and key not in found.solved.values()]
        positions = list(map(found.free.index, keys))
        radicands = found.evaluate(images, self._lift, self._sum, [found.radicands[key] for key in keys])
        factors = [{f.monic(): n for f, n in irreducible_factors(r.numer * r.denom)} for r in radicands]
        for key, position, r, own in zip(keys, positions, radicands, factors):
            nested = any(f.degree(other) for f in own for other in positions)
            if not nested and any(
                n == 1 and sum(f in other for other in factors) == 1 for f, n in own.items()
            ):
                self.radicals.append(Radical(position, found.steps[key].q, r.numer, r.denom))
                self.domain.field.radicals = self.radicals

    def _drop_unused_unit(self) -> None:
        """Go down from Q(i) to Q if every i has cancelled, since gcds over Q(i) are far slower."""
        pairs = [(e.numer.quo_ground(e.denom.LC), e.denom.monic()) for e in self.elements]
        if not any(c.y for pair in pairs for part in pair for c in part.values()):
            self.ground, self.domain = QQ, RationalFunctions(self._names, QQ).to_domain()
            real = self.domain.field
            self.elements = [
                real.new(*(real.ring.from_dict({m: c.x for m, c in part.items()}) for part in pair))
                for pair in pairs
            ]

    def _adjoin(self, found: Generators) -> dict[Key, Element]:
        """Build the domain, and return the generators as its elements."""
        algebraic, free = found.algebraic, found.free
        powers = (power for parts in found.monomials.values() for key, power in parts if key in free)
        if any(found.steps[k].q > _MAX_DEGREE for k in algebraic) or any(abs(p) > _MAX_POWER for p in powers):
            raise PrecisionError(
                f"these constants need a field too large for exact algebra: {way_to_numbers()}, after giving "
                "any symbols their values"
            )
        self.ground, numbers = _number_field([found.numbers[key] for key in algebraic])
        self.generators = [found.numbers[key] for key in free]
        self._names = [sympy.Dummy(f"g{i}") for i in range(len(free))]
        self.domain = RationalFunctions(self._names, self.ground).to_domain() if free else self.ground
        if ROOT_OF_UNITY in algebraic and found.steps[ROOT_OF_UNITY].q > 2:
            self._turn = 2 * found.steps[ROOT_OF_UNITY].q
            self._unit_root = numbers[algebraic.index(ROOT_OF_UNITY)]
        images = {key: self.domain.field.ground_new(n) if free else n for key, n in zip(algebraic, numbers)}
        return images | dict(zip(free, self.domain.gens if free else ()))

    def _lift(self, rational: Rational) -> Element:
        number = self.ground.convert_from(QQ(rational.p, rational.q), QQ)
        return self.domain.field.ground_new(number) if self.generators else number

    def _sum(self, parts: list[Element]) -> Element:
        if not self.generators:
            return sum(parts, self.domain.zero)
        numerators: dict[Element, Element] = {}  # each sum of fractions costs a gcd, so gather them first
        for part in parts:
            numerators[part.denom] = numerators.get(part.denom, 0) + part.numer
        return sum(
            (self.domain.field.new(top, bottom) for bottom, top in numerators.items()), self.domain.zero
        )

    @functools.cached_property
    def symbolic(self) -> bool:
        """Whether some generator holds a symbol."""
        return any(generator.free_symbols for generator in self.generators)

    def _number(self, element: Element) -> sympy.Expr:
        if self._turn and not element.is_ground:
            for k in range(1, self._turn // 2):
                if (quotient := element * self._unit_root ** (self._turn - k)).is_ground:
                    scale = self.ground.to_sympy(quotient)
                    angle = Rational(2 * k, self._turn) - (1 if scale < 0 else 0)
                    return abs(scale) * sympy.exp(I * pi * angle)
            return in_cosines(self.ground.to_sympy(element))
        return self.ground.to_sympy(element)

    def polynomial_expression(self, polynomial: Element) -> sympy.Expr:
        """Return a polynomial in the generators as a SymPy expression."""
        return sympy.Add(
            *(
                sympy.Mul(self._number(c), *(g**e for g, e in zip(self.generators, monomial) if e))
                for monomial, c in polynomial.terms()
            )
        )

    def expression(self, element: Element) -> sympy.Expr:
        """Return an element as a SymPy expression."""
        if not self.generators:
            return self._number(element)
        top, bottom = element.numer, element.denom
        if self.ground != QQ:
            top, bottom = top.quo_ground(bottom.LC), bottom.monic()
        numerator, denominator = self.polynomial_expression(top), self.polynomial_expression(bottom)
        if len(bottom) > 1 or (self.symbolic and not self._circular):
            return numerator / denominator
        value = sympy.Add(*(term / denominator for term in sympy.Add.make_args(numerator)))
        return real_form(value) if self._circular and value.is_Add else value


def real_form(value: sympy.Expr) -> sympy.Expr:
    """Write the exponentials of imaginary numbers in a sum with cosines and sines."""
    value = sympy.powsimp(value)
    return sympy.expand_mul(value.xreplace({e: _wave(e) for e in value.atoms(sympy.exp) if e.has(I)}))


def _wave(power: sympy.Expr) -> sympy.Expr:
    """Write exp(a + i b) with cos b and sin b."""
    growth, angle = sympy.expand(power.exp).as_independent(I, as_Add=True)
    angle = sympy.expand(angle / I)
    return sympy.exp(growth) * (sympy.cos(angle) + I * sympy.sin(angle))
