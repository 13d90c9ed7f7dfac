import pytest
import sympy as sp
from sympy import I, Rational, cos, exp, pi, sin, sqrt

from algebraic_sampling.arithmetic.exact.residues import proved_zero, residues

a, x = sp.symbols("a x")
CUBIC = [sp.CRootOf(x**3 - x - 1, j) for j in range(3)]


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (exp(I * pi / 4) + exp(-I * pi / 4), sqrt(2)),
        (exp(2 * I * pi / 5) + exp(-2 * I * pi / 5) + Rational(1, 2), sqrt(5) / 2),
        (sqrt(5 + 2 * sqrt(6)), sqrt(2) + sqrt(3)),
        (sqrt(1009 * 1013 * 1019) * sqrt(1021), sqrt(1009 * 1013) * sqrt(1019 * 1021)),
        (CUBIC[0] + CUBIC[1], -CUBIC[2]),
        ((sp.cbrt(7) + 1) ** 3 - 8, 3 * sp.cbrt(49) + 3 * sp.cbrt(7)),
        (sin(3 * a), 3 * sin(a) * cos(a) ** 2 - sin(a) ** 3),
        (exp(2 * I * sp.atan(Rational(4, 3))), (-7 + 24 * I) / 25),
        ((1 + exp(I * pi / 3001)) ** 3001, -((1 + exp(-I * pi / 3001)) ** 3001)),
    ],
)
def test_an_identity_holds_and_its_conjugate_does_not(left, right):
    assert proved_zero(left - right) and not proved_zero(left + right)


def test_constants_that_may_be_related_are_named():
    assert residues([sqrt(2) * pi, pi**2]).unrelated == []
    assert set(residues([sqrt(2) * pi, sp.erf(1)]).unrelated) == {pi, sp.erf(1)}
