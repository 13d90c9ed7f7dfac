"""What "proved" means on inexact moments, the warnings, and the direct routes."""

import math
import random
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels, solve_prony
from algebraic_sampling.solve.inexact.noisy import NoisySystem


def rounded(values, digits):
    with mpmath.workdps(digits):
        return [mpmath.mpf(F(v).numerator) / F(v).denominator for v in values]


def planted(nodes, groups, count, start=0):
    terms = [(x, i, a) for x, group in zip(nodes, groups) for i, a in enumerate(group)]
    ks = range(start, start + count)
    return [sum(a * math.prod(range(k - i + 1, k + 1)) * x ** (k - i) for x, i, a in terms) for k in ks]


def assert_holds(found, nodes, groups):
    with mpmath.workdps(500):
        truth = rounded([*nodes, *sum(groups, [])], 500)
        values, errors = (
            [*x, *sum(a, ())]
            for x, a in [(found.nodes, found.coefficients), (found.node_errors, found.coefficient_errors)]
        )
        assert all(abs(t - v) <= e for t, v, e in zip(truth, values, errors, strict=True))


@pytest.fixture
def no_search(monkeypatch):
    def refuse(*_):
        pytest.fail("the search ran")

    monkeypatch.setattr(NoisySystem, "predict", refuse)


def test_an_outlier_is_named():
    moments = [1 + 0.5e-3 * (-1) ** (k // 2) for k in range(200)]
    assert solve_prony(moments, 1, noise=1e-3).guarantee == "proved"
    moments[100] = 1.007
    with pytest.raises(alg.NoSolutionError, match="m_100 by 7"):
        solve_prony(moments, 1, noise=1e-3)


def test_a_large_outlier_in_a_short_record_is_named():
    moments = [2 * 0.8**k - (-0.5) ** k + (k == 9) * 1e-3 for k in range(3, 23)]
    with pytest.raises(alg.NoSolutionError, match="m_9 "):
        solve_prony(moments, 2, noise=1e-7, start=3)


def test_least_squares_may_miss_where_another_system_does_not():
    moments = [1 + (0.99e-3 if k % 10 else -0.99e-3) for k in range(5, 65)]
    found = solve_prony(moments, 1, noise=1e-3)
    assert found.guarantee == "proved" and abs(found.moment(5) - moments[5]) > 1.5e-3


@pytest.mark.parametrize("seed", [7, 10, 12])
def test_noise_near_its_bounds_is_proved_where_the_model_bends(seed):
    draw, noise = random.Random(seed), F(1, 10**9)
    exact = planted([F(1, 2), F(51, 100)], [[2], [-3]], 16)
    found = solve_prony([m + noise * F(99, 100) * draw.choice([-1, 1]) for m in exact], 2, noise=noise)
    assert found.guarantee == "proved"
    assert_holds(found, [F(1, 2), F(51, 100)], [[2], [-3]])


def test_a_slight_miss_of_the_stated_noise_is_not_proved():
    with pytest.warns(alg.AccuracyWarning, match="needs 1.02 times the noise that was stated"):
        assert solve_prony([1.00102, 0.99898, 1.00102, 0.99898], 1, noise=1e-3).guarantee == "estimated"


def test_widened_noise_draws_a_warning():
    moments = [f"{0.8**k + 0.8005**k:.8f}" for k in range(12)]
    with pytest.warns(alg.AccuracyWarning, match="times their rounding"):
        found = solve_prony(moments)
    assert found.guarantee == "estimated" and min(found.noise) > 1e-7


def boxes(shifts, count):
    return [sum(((x + 1) ** (k + 1) - x ** (k + 1)) / (k + 1) for x in shifts) for k in range(count)]


@pytest.mark.filterwarnings("ignore::algebraic_sampling.AccuracyWarning")
def test_shifts_are_judged_on_the_moments_as_given():
    moments, box = boxes([F(9, 10), F(9001, 10000)], 16), kernels.box(0, 1)
    assert alg.recover_shifts(moments, box, noise=1e-8).order == 2
    with pytest.raises(alg.NoSolutionError):
        alg.recover_shifts(moments, box, 1, noise=1e-8)
    found = alg.recover_shifts(moments, box, noise=1e-6)
    assert (found.order, found.guarantee) == (1, "proved")


def test_shifts_in_two_variables_are_judged_likewise():
    def moments(gap):
        first, second = boxes([F(9, 10), F(9, 10) + gap], 16), boxes([F(1, 3)], 2)
        return {(k, l): first[k] * second[l] for k in range(16) for l in range(2)}

    kernel = kernels.tensor(kernels.box(0, 1), kernels.box(0, 1))
    assert not alg.recover_shifts(moments(0), kernel, 1, noise=1e-8).warnings
    with pytest.warns(alg.AccuracyWarning, match="as given"):
        assert alg.recover_shifts(moments(F(1, 10000)), kernel, 1, noise=1e-8).guarantee == "estimated"


def test_a_vanishing_moment_has_its_own_noise():
    t = sp.Symbol("t")
    haar = alg.Kernel(sp.Piecewise((1, t < 1), (-1, True)), t, (0, 2))
    moments = [3 * (a - b) for a, b in zip(boxes([F(4)], 5), boxes([F(5)], 5))]
    found = alg.recover_shifts(moments, haar, noise=[1e-9] + [1e-6] * 4)
    assert found.guarantee == "proved" and abs(found.shifts[0] - 4) <= found.shift_errors[0] < 1e-6
    with pytest.raises(alg.NoSolutionError, match="m_0"):
        alg.recover_shifts([1e-7, *moments[1:]], haar, noise=[1e-9] + [1e-6] * 4)


@pytest.mark.parametrize(
    ("count", "n", "relative"), [(10, None, False), (11, None, False), (60, 1, False), (40, None, True)]
)
def test_unstated_noise_is_noticed(count, n, relative):
    signal = 0.5 ** np.arange(count)
    noise = 1e-6 * np.random.default_rng(0).standard_normal(count) * (signal if relative else 1)
    with pytest.warns(alg.AccuracyWarning, match="singular values"):
        found = solve_prony(signal + noise, n)
    assert found.order == 1 and abs(found.nodes[0] - 0.5) <= found.node_errors[0] < 1e-4
    assert found.guarantee == "estimated" and (np.abs(noise) <= found.noise).all()


def test_unstated_noise_in_long_numbers():
    draw = random.Random(0)
    moments = [m + F(draw.uniform(-1, 1)) / 10**30 for m in planted([F(-1, 3), F(6, 7)], [[2], [-5]], 16)]
    with pytest.warns(alg.AccuracyWarning, match="singular values"):
        assert_holds(solve_prony(rounded(moments, 60)), [F(-1, 3), F(6, 7)], [[2], [-5]])


def test_the_order_that_interpolates_is_kept_if_it_was_asked_for():
    moments = 0.5 ** np.arange(10) + 1e-6 * np.random.default_rng(0).standard_normal(10)
    with pytest.warns(alg.AccuracyWarning, match="may only interpolate"):
        assert solve_prony(moments, 5).order == 5
    assert solve_prony(moments, noise=1e-15).order == 5


@pytest.mark.parametrize(
    "moment",
    [
        lambda k: 1 / (k + 1),
        lambda k: float(math.factorial(k)),
        lambda k: 0.0 if k % 2 else float(math.prod(range(1, k, 2))),
        lambda k: 1.0 + 1e-3 / (k + 1),
        lambda k: 10.0**k + 0.5**k - (-0.5) ** k + 0.9**k + (-2.0) ** k,
    ],
)
def test_square_systems_without_noise_draw_no_warning(moment):
    found = solve_prony([moment(k) for k in range(8)])
    assert (found.order, found.guarantee, found.warnings) == (4, "proved", ())


@pytest.mark.parametrize(
    ("sizes", "spare", "start", "known"),
    [
        ([1] * 24, 0, 0, 0),
        ([1] * 9, 5, -3, 2),
        ([1] * 4, 70, 2, 0),
        ([2, 1, 3, 2, 1], 0, 0, 0),
        ([2, 3, 1], 3, 4, 1),
    ],
)
def test_long_numbers_need_no_search(sizes, spare, start, known, no_search):
    draw = random.Random(spare)
    nodes = sorted(F(2 * a + 1, 41) for a in draw.sample(range(-20, 30), len(sizes)))
    groups = [[F(draw.choice([-7, -1, 2, 5]), 3) for _ in range(size)] for size in sizes]
    moments = rounded(planted(nodes, groups, 2 * sum(sizes) + spare, start), 90)
    options = {
        "known_nodes": dict(zip(nodes[:known], sizes)),
        "multiplicities": sizes if max(sizes) > 1 else None,
    }
    found = solve_prony(moments, start=start, **options)
    assert found.guarantee == "proved" and max(found.node_errors) < 1e-40
    assert_holds(found, nodes, groups)


@pytest.mark.parametrize("digits", [6, 10, 13])
def test_mpmath_numbers_of_few_digits_have_their_own_rounding(digits):
    nodes, groups = [F(-2, 7), F(5, 9)], [[F(3, 11)], [F(-4, 3)]]
    found = solve_prony(rounded(planted(nodes, groups, 4), digits), 2)
    assert found.guarantee == "proved"
    assert_holds(found, nodes, groups)


def test_short_mpmath_numbers_that_were_not_rounded_keep_53_bits():
    found = solve_prony(rounded(planted([F(3, 4), F(-5, 8)], [[1], [2]], 12), 15), 2)
    assert max(found.node_errors) < 1e-13


def test_vanishing_minors_need_no_search(no_search):
    with mpmath.workdps(50):
        found = solve_prony([mpmath.mpf(7 * (k % 7 == 0)) / 3 for k in range(1, 17)], start=1, noise=1e-49)
        assert found.guarantee == "proved" and found.order == 7
        assert all(abs(x**7 - 1) < 1e-45 for x in found.nodes)


def test_one_odd_moment_with_far_more_noise_needs_no_search(no_search):
    nodes, groups = [F(-4, 5), F(-1, 3), F(1, 7), F(2, 3), F(9, 10)], [[2], [-1], [3], [1], [-2]]
    moments, noise = planted(nodes, groups, 12), [F(1, 10**60)] * 12
    moments[7], noise[7] = moments[7] + F(1, 2 * 10**45), F(1, 10**45)
    found = solve_prony(moments, 5, noise=noise)
    assert found.guarantee == "proved"
    assert_holds(found, nodes, groups)


def test_errors_are_those_of_least_squares(no_search):
    nodes, count = [F(1, 5), F(1, 2), F(9, 10)], 14
    found = solve_prony(planted(nodes, [[1], [-2], [3]], count), noise=1e-40)
    columns = [planted([x], [[1]], count) for x in nodes]
    columns += [planted([x], [[0, a]], count) for x, a in zip(nodes, [1, -2, 3])]
    expected = 1e-40 * np.abs(np.linalg.pinv(np.array(columns, dtype=float).T)).sum(axis=1)
    assert np.array(found.amplitude_errors + found.node_errors, dtype=float) / expected == pytest.approx(
        1, rel=1e-3
    )


def test_float64_needs_no_search(no_search):
    draw = np.random.default_rng(1)
    nodes = draw.uniform(0.95, 1, 20) * np.exp(2j * np.pi * (np.arange(20) + draw.uniform(0, 0.6, 20)) / 20)
    with mpmath.workdps(30):
        moments = [complex(mpmath.fsum(mpmath.mpc(x) ** k for x in nodes)) for k in range(60)]
    found = solve_prony(moments)
    assert found.guarantee == "proved" and found.order == 20
    assert all(min(abs(x - y) for y in nodes) <= e < 1e-13 for x, e in zip(found.nodes, found.node_errors))


def test_too_few_digits_for_a_high_order_need_no_search(no_search):
    with pytest.warns(alg.AccuracyWarning, match="no digit"):
        assert solve_prony(rounded([F(1, k + 1) for k in range(90)], 45), 45).guarantee == "estimated"


def box_moments(shifts, amplitudes, count):
    return [
        sum(a * ((x + 1) ** k - x**k) / k for x, a in zip(shifts, amplitudes)) for k in range(1, count + 1)
    ]


def test_the_second_order_costs_close_shifts_little():
    shifts, amplitudes = [F(-43, 100), F(-3, 10), F(6, 100)], [3, 3, 1]
    found, finer = (
        alg.recover_shifts(box_moments(shifts, amplitudes, 18), kernels.box(0, 1), noise=noise)
        for noise in (1e-6, 1e-16)
    )
    assert found.guarantee == "proved"
    assert all(1e10 * e <= mine < 1.1e10 * e for mine, e in zip(found.shift_errors, finer.shift_errors))


def test_a_close_pair_is_found_by_splitting_a_node():
    shifts, amplitudes = [0.55424, 0.93634, -0.70699, 0.55545], [-1.055, -1.647, -0.484, 1.657]
    draw = np.random.default_rng(0)
    noise = 1e-4 * 10 ** draw.uniform(-2, 0, 20)
    moments = box_moments(shifts, amplitudes, 20) + noise * draw.uniform(-1, 1, 20)
    with pytest.warns(alg.AccuracyWarning, match="no digit"):
        assert alg.recover_shifts(moments, kernels.box(0, 1), 4, noise=noise).order == 4


def test_nodes_below_the_range_of_floats(no_search):
    nodes, groups = [F(j, 7 * 10**400) for j in (-3, 1, 5)], [[1], [2], [3]]
    found = solve_prony(rounded(planted(nodes, groups, 6), 60))
    assert found.guarantee == "proved"
    assert_holds(found, nodes, groups)


def test_terms_that_cancel_are_proved():
    nodes, groups = [F(1, 3), F(1, 3) + F(1, 10**40)], [[10**40], [-(10**40)]]
    found = solve_prony(planted(nodes, groups, 6), noise="1e-150")
    assert found.guarantee == "proved"
    assert_holds(found, nodes, groups)


def test_graded_nodes_with_spare_moments():
    nodes, groups = [F(1, 3 * 10**j) for j in range(15)][::-1], [[1]] * 15
    found = solve_prony(rounded(planted(nodes, groups, 32), 300), 15)
    assert found.guarantee == "proved"
    assert_holds(found, nodes, groups)


def test_faint_terms_of_long_data_are_no_noise():
    nodes = [F(2 * j - 29, 30) * (1 + F(j % 3, 210)) for j in range(30)]
    groups = [[F((-1) ** j, 29 ** (7 * j % 30))] for j in range(30)]
    assert solve_prony(rounded(planted(nodes, groups, 60), 200)).guarantee == "proved"


@pytest.mark.filterwarnings("ignore::algebraic_sampling.AccuracyWarning")
@pytest.mark.parametrize(
    ("nodes", "groups", "count", "noise"),
    [([0.182, 0.965], [[-0.8, 0.005], [-1]], 7, 2e-6), ([-0.747, 0.974], [[1], [1, -0.8, -0.004]], 14, 2e-4)],
)
def test_stated_multiplicities_with_a_faint_top_coefficient(nodes, groups, count, noise):
    for seed in range(4):
        errors = noise * np.random.default_rng(seed).uniform(-0.9, 0.9, count)
        moments = np.array(planted(nodes, groups, count), dtype=float) + errors
        found = solve_prony(moments, multiplicities=list(map(len, groups)), noise=noise)
        assert all(abs(x - y) < 0.05 for x, y in zip(found.nodes, nodes, strict=True))
