import random

import mpmath
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels

t, R = sp.Symbol("t"), sp.Rational
RAMP = alg.Kernel(1 + t, t, (-1, 2))


def moments(terms, count, formula=1 + t, ends=(-1, 2)):
    """Integrate x^k times the sum of a f((x - shift)/s)/s directly."""

    def integral(k, x, s):
        primitive = sp.Poly(formula * (x + s * t) ** k, t).integrate()
        return primitive.eval(ends[1]) - primitive.eval(ends[0])

    return [sp.expand(sum(a * integral(k, x, s) for x, a, s in terms)) for k in range(count)]


def gaussian_moments(terms, sigma, count):
    u = sp.Symbol("u")
    generating = sum(a * sp.exp(x * u + sigma**2 * u**2 / 2) for x, a in terms)
    return [sp.expand(generating.diff(u, k).subs(u, 0)) for k in range(count)]


def test_lopsided_kernel_exactly():
    (found,) = alg.recover_shifts_dilated(moments([(-3, 2, R(3, 4)), (1, 1 - sp.I, R(3, 4))], 6), RAMP)
    assert (found.dilation, found.shifts, found.amplitudes) == (R(3, 4), (-3, 1), (2, 1 - sp.I))
    assert found(-2) == 2 * (1 + R(4, 3)) / R(3, 4) and found([-2])[0] == pytest.approx(56 / 9)
    assert found.cross_check(20).ok and alg.from_json(found.to_json()) == found


def test_width_of_gaussians():
    data = gaussian_moments([(-1, 3), (2, -1)], sp.sqrt(2), 6)
    (found,) = alg.recover_shifts_dilated(data, kernels.gaussian(), 2)
    assert (found.dilation, found.shifts, found.amplitudes) == (sp.sqrt(2), (-1, 2), (3, -1))
    (general,) = alg.recover_shifts_dilated(sp.symbols("m0:3"), kernels.gaussian())
    m0, m1, m2 = sp.symbols("m0:3")
    assert sp.cancel(general.dilation**2 - (m2 / m0 - m1**2 / m0**2)) == 0


def test_every_admissible_solution_is_reported():
    data = gaussian_moments([(-1, 3), (R(1, 2), -1), (2, 1), (5, 2)], sp.sqrt(2), 10)
    other, planted = alg.recover_shifts_dilated(data[:9], kernels.gaussian(), 4)
    assert planted.guarantee == "exact" and planted.dilation == sp.sqrt(2)
    assert other.guarantee == "proved" and abs(other.dilation - 2**0.5) > 0.01
    with mpmath.workdps(40):
        terms = [(sp.Float(x, 40), sp.Float(a, 40)) for x, a in zip(other.shifts, other.amplitudes)]
        again = gaussian_moments(terms, sp.Float(other.dilation, 40), 9)
    assert all(abs(a - b) < 1e-20 for a, b in zip(again, data))
    assert len(alg.recover_shifts_dilated([float(m) for m in data[:9]], kernels.gaussian(), 4)) == 2
    assert len(alg.recover_shifts_dilated(data, kernels.gaussian(), 4)) == 1


@pytest.mark.parametrize("individual", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_planted_floats(seed, individual):
    draw, count = random.Random(seed), 2 + seed % 2
    scales = [R(draw.randint(85, 115) if individual else 40 + 30 * seed, 100) for _ in range(count)]
    terms = [
        (3 * j - 3 + R(draw.randint(-9, 9), 10), draw.choice([-2, -1, 1, 3]), s) for j, s in enumerate(scales)
    ]
    data = [float(m) for m in moments(terms, 3 * count + 2)]
    (found,) = alg.recover_shifts_dilated(data, RAMP, count, individual=individual)
    values = zip(found.shifts + found.amplitudes + found.dilations, (x for own in zip(*terms) for x in own))
    for (value, truth), error in zip(
        values, found.shift_errors + found.amplitude_errors + found.dilation_errors
    ):
        assert abs(value - float(truth)) <= error + 3e-16 < 1e-7


def test_individual_dilations_to_digits():
    data = moments([(-3, 2, R(9, 10)), (1, -1, R(23, 20))], 8)
    (found,) = alg.recover_shifts_dilated(data, RAMP, individual=True, digits=25)
    assert all(
        abs(sp.Float(s, 30) - truth) < 1e-24 for s, truth in zip(found.dilations, (R(9, 10), R(23, 20)))
    )
    with pytest.raises(alg.NoSolutionError):
        alg.recover_shifts_dilated(data, RAMP, 2)


def test_kernel_of_mass_zero():
    data = moments([(0, 1, R(1, 2)), (2, 3, R(1, 2))], 7, t, (-1, 1))
    (found,) = alg.recover_shifts_dilated(data, alg.Kernel(t, t, (-1, 1)))
    assert (found.dilation, found.shifts, found.amplitudes) == (R(1, 2), (0, 2), (1, 3))


def test_refusals():
    with pytest.raises(alg.TooFewMomentsError, match="5 moments"):
        alg.recover_shifts_dilated([1, 2, 5, 7], RAMP, 2)
    with pytest.raises(alg.NoSolutionError):  # a negative variance
        alg.recover_shifts_dilated([1, 0, -1], kernels.gaussian(), 1)
    with pytest.raises(alg.InputError, match="point mass"):
        alg.recover_shifts_dilated([1, 0, 1], kernels.dirac())


def test_forward_map_and_closed_forms():
    data = moments([(-3, 2, R(9, 10)), (1, -1, R(23, 20))], 8)
    assert alg.shift_moments(RAMP, [-3, 1], [2, -1], 8, dilations=["9/10", "23/20"]) == data
    closed = alg.recover_shifts_dilated(data, RAMP, individual=True)[0].identify()
    assert (closed.status, closed.dilations) == ("proved", (R(9, 10), R(23, 20)))


def test_amplitudes_that_cancel():
    data = [float(m) for m in gaussian_moments([(0, 1), (1, -1)], R(1, 2), 8)]
    (found,) = alg.recover_shifts_dilated(data, kernels.gaussian(), 2)
    assert list(map(float, (found.dilation, *found.shifts))) == pytest.approx([0.5, 0, 1], abs=1e-12)
