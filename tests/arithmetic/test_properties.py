"""Seeded laws of the arithmetic. Each plants an exact answer, and computes it at a random precision."""

import random
from fractions import Fraction as F

import mpmath
import pytest
import sympy as sp
from sympy import I, Rational

from algebraic_sampling.arithmetic import polynomials
from algebraic_sampling.arithmetic.balls import formulas, numbers, roots
from algebraic_sampling.arithmetic.exact.fields import ExactField
from algebraic_sampling.arithmetic.exact.forms import shortest
from algebraic_sampling.arithmetic.exact.quotients import QuickField, null_space
from algebraic_sampling.arithmetic.exact.residues import proved_zero
from algebraic_sampling.arithmetic.exact.taylor import derivatives_at_zero
from algebraic_sampling.arithmetic.moduli import maximum, modulus, total
from algebraic_sampling.arithmetic.precision import Imprecise, precision

z = sp.Symbol("z")
a = sp.Symbol("a", positive=True)
r = sp.Symbol("r", real=True)
POINTS = [
    {a: Rational(7, 3), r: Rational(-5, 4), z: Rational(-2, 3) + I / 5},
    {a: sp.S(1) / 9, r: sp.S(4), z: 3 * I},
]
pytestmark = pytest.mark.parametrize("seed", range(8))


def fraction(draw):
    return Rational(draw.choice([-1, 1]) * draw.randrange(1, 30), draw.randrange(1, 12))


def formula(draw, atoms, depth=2):
    """Return a random rational function of the atoms."""
    if not depth:
        return draw.choice(atoms) * fraction(draw) + draw.choice([0, fraction(draw)])
    left, right = formula(draw, atoms, depth - 1), formula(draw, atoms, depth - 1)
    return draw.choice([left + right, left * right, left / right])


def assert_same(first, second):
    for point in POINTS:
        found, expected = (complex(sp.S(e).xreplace(point).n(30)) for e in (first, second))
        assert found == pytest.approx(expected, rel=1e-12, abs=1e-20)


def test_polynomials_agree_with_sympy(seed):
    draw = random.Random(seed)
    planted, other, point = (
        [fraction(draw) for _ in range(4)],
        [fraction(draw) for _ in range(3)],
        fraction(draw),
    )
    q, p = polynomials.from_roots(planted, sp.S.One), sp.Poly(sp.prod(z - x for x in planted), z)
    assert q == p.all_coeffs()[::-1]
    product = polynomials.multiply(q, other)
    assert product == (p * sp.Poly(other[::-1], z)).all_coeffs()[::-1]
    assert polynomials.divide_series(product, q, 5) == [*other, 0, 0]
    assert polynomials.taylor(q, point, 5) == p.shift(point).all_coeffs()[::-1]
    assert polynomials.divide_by_root(q, point)[1] == p.eval(point)
    assert polynomials.power_series(point, -3, 3) == [
        (z**-3).diff(z, n).subs(z, point) / sp.factorial(n) for n in range(3)
    ]
    sequence = [sum(c * x**k for c, x in zip(other, planted)) for k in range(6)]
    assert polynomials.annihilate(sequence, planted[:3]) == [0, 0, 0]


def test_an_enclosure_holds_the_value_at_any_precision(seed):
    draw = random.Random(seed)
    value = formula(draw, [sp.pi, sp.sqrt(7), sp.exp(I / 3), sp.log(5), sp.gamma(Rational(1, 3))])
    truth = value.n(120, chop=False).as_real_imag()
    with precision(draw.randrange(8, 200)):
        found = formulas.enclose(value)
    with precision(600):
        assert found.overlaps(
            numbers.widened(numbers.Ball(*map(numbers.real_ball, truth)), numbers.RealBall("1e-110"))
        )
    digits = draw.randrange(5, 90)
    ((centre, error),) = formulas.approximate([value], digits)
    with mpmath.workdps(130):
        assert (
            abs(centre - mpmath.mpc(*map(mpmath.mpf, truth)))
            <= error
            <= abs(centre) / mpmath.mpf(10) ** digits
        )


def test_digits_survive_cancellation(seed):
    tiny = Rational(random.Random(seed).randrange(1, 99), 10 ** (40 * (seed + 1)))
    ((value, _),) = formulas.approximate([sp.cos(1) ** 2 + sp.sin(1) ** 2 - 1 + tiny * sp.pi], 12)
    assert value / mpmath.pi / mpmath.mpf(tiny) == pytest.approx(1, rel=1e-12)


def test_rounding_keeps_the_truth_within_the_error(seed):
    draw = random.Random(seed)
    truth = F(draw.randrange(1, 10**30), draw.randrange(1, 10**20))
    with precision(300):
        centre = numbers.ball(Rational(truth))
        value, error = numbers.rounded(
            centre, numbers.RealBall(2) ** -draw.randrange(90), draw.randrange(4, 90)
        )
        assert numbers.ball(value, error).contains(centre)


def test_roots_are_isolated_or_refused(seed):
    draw = random.Random(seed)
    planted = list({fraction(draw) + I * draw.choice([0, fraction(draw)]) for _ in range(5)})
    planted.append(planted[0] + Rational(1, 10 ** draw.randrange(2, 25)))
    exact = [sp.expand(c) for c in polynomials.from_roots(planted, sp.S.One)]
    solved = 0
    for bits in (20, 60, 700):
        try:
            with precision(bits):
                found = roots.isolate_roots(formulas.enclose_all(exact), bits // 2)
        except Imprecise:
            continue
        with precision(2000):
            assert [sum(x.overlaps(formulas.enclose(y)) for x in found) for y in planted] == [1] * len(
                planted
            )
        solved = bits
    assert solved == 700
    with pytest.raises(Imprecise), precision(200):
        roots.isolate_roots(formulas.enclose_all(polynomials.from_roots([sp.S(1) / 3] * 2, sp.S.One)), 100)


@pytest.mark.parametrize("kind", [ExactField, QuickField])
def test_a_field_keeps_values_and_sees_zeros(seed, kind):
    draw = random.Random(seed)
    atoms = draw.sample([a, z, sp.sqrt(2), sp.sqrt(a), sp.exp(r), sp.cos(r), sp.gamma(a + 1), sp.pi, I], 2)
    first, second = formula(draw, atoms, 1), formula(draw, atoms, 1)
    field = kind([first, second, sp.expand(first * second)])
    x, y, product = field.elements
    assert not x * y - product and x * y + product
    assert_same(field.expression(x / y + x), first / second + first)


def test_null_space(seed):
    draw = random.Random(seed)
    basis = [[F(fraction(draw)) for _ in range(5)] for _ in range(3)]
    rows = [*basis, [2 * x - y for x, y in zip(*basis[:2])]]
    found = null_space(draw.sample(rows, 4), 5, F(1))
    assert sp.Matrix(found).rank() == 2 and (sp.Matrix(rows) * sp.Matrix(found).T).is_zero_matrix


def test_the_modular_test_tells_zero_from_nearly_zero(seed):
    draw = random.Random(seed)
    x, y = (formula(draw, [sp.sqrt(2), sp.cbrt(3), sp.pi, sp.exp(I * sp.pi / 5)], 1) for _ in range(2))
    zero = sp.expand((x + y) ** 2) - (x - y) ** 2 - 4 * x * y
    assert proved_zero(zero) and not proved_zero(zero + sp.exp(-500))


def test_a_shorter_form_is_equal(seed):
    draw = random.Random(seed)
    value = formula(draw, [sp.exp(I * r), sp.exp(-I * r), sp.sqrt(z), abs(r), a, sp.gamma(a + 2)])
    assert_same(shortest(value), value)


def test_moduli(seed):
    draw = random.Random(seed)
    values = [
        sp.factor(formula(draw, [sp.exp(I * r), sp.exp(-2 * I * r), r, I, z][: 2 + seed % 4], 1))
        for _ in range(3)
    ]
    sizes = list(map(modulus, values))
    for point in POINTS:
        expected = [abs(complex(value.xreplace(point).n(30))) for value in values]
        with precision(100):
            balls = dict(zip(point, formulas.enclose_all(point.values())))
            found = list(map(complex, formulas.enclose_all([*sizes, total(sizes), maximum(sizes)], balls)))
        assert found == pytest.approx([*expected, sum(expected), max(expected)])


def test_taylor_coefficients(seed):
    value = formula(random.Random(seed), [sp.exp(2 * z), sp.cos(z), sp.sqrt(1 + z), sp.log(3 + z)], 1)
    with mpmath.workdps(40):
        expected = list(mpmath.diffs(sp.lambdify(z, value, "mpmath"), 0, 3))
    assert list(map(float, derivatives_at_zero(value, z, 4))) == pytest.approx(list(map(float, expected)))
