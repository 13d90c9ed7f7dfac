"""A zero that fixes an order, a multiplicity or a spare measurement is proved, or said to be assumed."""

import mpmath
import pytest
import sympy as sp
from sympy import I, Rational, exp, gamma, pi, sqrt

import algebraic_sampling as alg
from algebraic_sampling.arithmetic.exact.rings.modular import Gaussians
from algebraic_sampling.prove import digits
from algebraic_sampling.recover.shifts.angles import exact_angle

HIDDEN_ZERO = gamma(Rational(1, 3)) * gamma(Rational(2, 3)) - 2 * pi / sqrt(3)
FAINT = Rational(1, 10**400)


def close(found, truth, errors):
    with mpmath.workdps(60):
        values = [mpmath.mpmathify(sp.N(x, 60, maxn=3000)) for x in truth]
        return all(abs(x - y) <= e + abs(y) * 1e-55 for x, y, e in zip(found, values, errors, strict=True))


def test_a_transcendental_factor_hides_no_term():
    found = alg.solve_prony([pi * sp.fibonacci(800 + k) for k in range(4)], 2, digits=20)
    nodes = [(1 - sqrt(5)) / 2, (1 + sqrt(5)) / 2]
    assert found.guarantee == "proved" and close(found.nodes, nodes, found.node_errors)
    assert close(found.amplitudes[:1], [-pi * nodes[0] ** 800 / sqrt(5)], [abs(found.amplitudes[0]) * 1e-20])


def test_a_factor_that_nearly_cancels_is_not_zero():
    moments = [2**k * (1 - sp.erf(30)) for k in range(4)]
    for found in (alg.solve_prony(moments, 2, digits=30), alg.solve_prony(moments, 2).evalf(30)):
        assert found.guarantee == "proved" and found.nodes == (2,)
        assert close(found.amplitudes, [sp.erfc(30)], [abs(found.amplitudes[0]) * 1e-30])


@pytest.mark.parametrize(
    "x", [pi, sqrt(2) + sqrt(3), exp(I * pi / 7), sp.cos(1), sp.log(6), sqrt(2 + sqrt(2))]
)
def test_spare_moments_and_a_double_node_are_proved(x):
    moments = [sp.expand(3 * x**k + k * x ** (k - 1) + Rational(-1, 3) ** k) for k in range(8)]
    found = alg.solve_prony(moments, digits=20)
    assert (found.guarantee, found.multiplicities) == ("proved", (1, 2))
    with pytest.raises(alg.NoSolutionError):
        alg.solve_prony([*moments[:7], moments[7] + (1 - sp.erf(20))], 3, digits=20)


@pytest.mark.parametrize("factor", [1, pi])
def test_an_assumed_zero_is_named(factor):
    moments = [1, 2, 4, 8 + factor * HIDDEN_ZERO]
    with pytest.warns(alg.AccuracyWarning, match=r"assumed.*gamma\(1/3\)"):
        found = alg.solve_prony(moments, digits=15)
    assert (found.guarantee, found.nodes) == ("estimated", (2,))
    with pytest.raises(alg.PrecisionError, match="digits"):
        alg.solve_prony(moments)


def test_a_zero_modulo_the_small_prime_is_not_believed(monkeypatch):
    """The last moment is off by a multiple of that prime, too little for the balls to see."""
    prime = Gaussians.of([sp.S.One]).prime

    class Unlucky(Gaussians):
        def __init__(self, parts):
            super().__init__(parts)
            self.prime = prime

    monkeypatch.setattr(digits, "Gaussians", Unlucky)
    with pytest.raises(alg.NoSolutionError):
        alg.solve_prony([0, 1, 1, 2, 3 + prime * FAINT], 2, digits=15)


@pytest.mark.parametrize(("centre", "count"), [(Rational(1, 3), 2), (0, 2), (10**30 + I / 7, 3)])
@pytest.mark.parametrize("e", [Rational(2, 10**40), Rational(-2, 10**40), 2 * FAINT])
def test_very_close_nodes(centre, count, e):
    """The nodes are centre + t, for each t with t^count = e."""
    moments = [
        sp.expand(
            sum(sp.binomial(k, i) * centre ** (k - i) * e ** (i // count) for i in range(0, k + 1, count))
        )
        for k in range(2 * count)
    ]
    found = alg.solve_prony(moments, digits=15)
    assert found.guarantee == "proved" and close(
        found.amplitudes, [Rational(1, count)] * count, [1e-15] * count
    )
    if count == 2:
        nodes = alg.solve_prony(moments, digits=230).nodes
        with mpmath.workdps(260):
            assert abs((nodes[1] - nodes[0]) ** 2 / (4 * mpmath.mpf(e.p) / e.q) - 1) < 1e-20


def test_a_stride_hides_no_faint_term():
    with pytest.raises(alg.NoSolutionError):
        alg.solve_prony([1 + Rational((-1) ** k, 10**60) for k in range(8)], 2, stride=2, digits=15)


@pytest.mark.parametrize(
    "term", [lambda k: (k + 2) * pi**k + exp(I * k), lambda k: sp.fibonacci(k) + k * (1 + I) ** k]
)
def test_moments_off_a_progression(term):
    moments = {k: sp.expand(term(k)) for k in [*range(2, 50, 6), 1, 3]}
    assert alg.solve_prony(moments, stride=6, digits=15).guarantee == "proved"
    with pytest.raises(alg.NoSolutionError):
        alg.solve_prony(moments | {1: moments[1] + FAINT}, stride=6, digits=15)


def test_a_moment_off_a_progression_may_be_assumed():
    with pytest.warns(alg.AccuracyWarning, match="assumed"):
        found = alg.solve_prony({0: 1, 1: 2 + HIDDEN_ZERO, 3: 8}, stride=3, digits=15)
    assert found.guarantee == "estimated"


def test_a_faint_term_has_its_own_alias():
    moments = {k: 2**k + Rational(-3, 7) ** k / 10**150 for k in (0, 3, 6, 9, 1)}
    assert close(alg.solve_prony(moments, stride=3, digits=15).nodes, [Rational(-3, 7), 2], [1e-15] * 2)


def test_inexact_moments_off_a_progression():
    """The progression alone allows either of the two other moments, but no system has both."""
    moments = {0: 1.0, 4: 1.0, 1: 1.0015, 3: 0.9985}
    assert alg.solve_prony(moments | {3: 1.001}, stride=4, noise=1e-3).guarantee == "proved"
    with pytest.warns(alg.AccuracyWarning, match="other moments"):
        assert (
            alg.solve_prony(moments | {1: 1.0019, 3: 0.9981}, stride=4, noise=1e-3).guarantee == "estimated"
        )


def test_an_angle_is_recognised_by_algebra():
    """Each node is far closer to the simple one than its short formula lets one suspect."""
    assert exact_angle((1 + sqrt(-3)) / 2) == pi / 3 and exact_angle((3 + 4 * I) / 5) == sp.atan(
        Rational(4, 3)
    )
    for node in (I, (3 + 4 * I) / 5):
        assert exact_angle(node * sp.erf(200)).has(sp.erf)


@pytest.mark.parametrize("asked", [None, 15])
def test_fourier_coefficients_off_the_progression(asked):
    data = {k: 2 * exp(I * k / 3) - exp(-I * k * pi / 4) for k in (0, 1, 3, 6, 9)}

    def solve(change):
        changed = data | {1: data[1] + change}
        return alg.recover_shifts_fourier(changed, alg.kernels.dirac(), convention="integral", digits=asked)

    assert solve(0).guarantee == ("proved" if asked else "exact")
    with pytest.raises((alg.NoSolutionError, alg.TooFewMomentsError, alg.PrecisionError)):
        solve(1 - sp.erf(30))


def test_zeros_of_the_kernel():
    box = alg.kernels.box(0, "pi")
    data = alg.shift_coefficients(box, ["1/2"], [3], range(4), convention="integral")
    data = {k: data[k] for k in data} | {2: HIDDEN_ZERO}
    with pytest.raises(alg.PrecisionError, match="assumed"):
        alg.recover_shifts_fourier(data, box, convention="integral")
    with pytest.warns(alg.AccuracyWarning, match="assumed"):
        assert (
            alg.recover_shifts_fourier(data, box, convention="integral", digits=15).guarantee == "estimated"
        )
    odd = alg.Kernel("x", "x", (-1, 1))
    moments = alg.shift_moments(odd, ["1/2"], [3], 3)
    with pytest.raises(alg.NoSolutionError):
        alg.recover_shifts([1 - sp.erf(30), *moments[1:]], odd)
    with pytest.warns(alg.AccuracyWarning, match="assumed"):
        assert alg.recover_shifts([HIDDEN_ZERO, *moments[1:]], odd, digits=15).guarantee == "estimated"


def test_decoupled_shifts_meet_every_sample():
    boxes, ks = [alg.kernels.box(0, "pi"), alg.kernels.box(0, "2*pi/3")], range(-4, 5)
    one, two = (alg.shift_coefficients(f, [x], [3], ks, convention="series") for f, x in zip(boxes, (-2, 1)))
    data = {k: one[k] + two[k] + int(k == 1) * (1 - sp.erf(30)) for k in ks}
    with pytest.raises(alg.SamplingError):
        alg.recover_shifts_decoupled(data, boxes, 1, convention="series")
    with pytest.warns(alg.AccuracyWarning, match="assumed"):
        parts = alg.recover_shifts_decoupled(data, boxes, 1, convention="series", digits=15)
    assert {part.guarantee for part in parts} == {"estimated"}
