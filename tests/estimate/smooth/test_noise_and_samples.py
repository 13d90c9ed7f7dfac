import warnings

import numpy as np
import pytest

import algebraic_sampling as alg


def coefficients(pieces, top):
    """Of the sum of a exp(r (x - p)) on [p, q), for each (p, q, a, r)."""
    ks = np.arange(top + 1)
    terms = (
        a * np.exp(-1j * ks * p) * np.expm1((r - 1j * ks) * (q - p)) / (r - 1j * ks) for p, q, a, r in pieces
    )
    return sum(terms) / (2 * np.pi)


def noise(seed, count):
    draws = np.random.default_rng(seed).standard_normal((count, 2)) @ [1, 1j] / np.sqrt(2)
    return np.append(0, draws[1:])


def recover(values, **options):
    return alg.recover_piecewise_smooth(list(values), convention="series", **options)


def assert_holds(found, places, sizes, largest):
    assert len(found.jumps) == len(places)
    for j, (place, size) in enumerate(zip(places, sizes)):
        assert abs(found.jumps[j] - place) <= found.jump_errors[j] < largest
        assert abs(found.jump_sizes[j][0] - size) <= found.jump_size_errors[j][0]


@pytest.mark.filterwarnings("ignore:.*too few or too noisy")  # as they are for the narrow pulse
@pytest.mark.parametrize(("seed", "width"), [(0, 2), (1, 2), (2, 0.05), (3, 0.05)])
def test_noise_that_swamps_the_top_coefficients(seed, width):
    found = recover(coefficients([(-1, width - 1, 0.6, 0.05)], 256) + 3e-4 * noise(seed, 257), noise=3e-4)
    assert_holds(found, [-1, width - 1], [0.6, -0.6 * np.exp(0.05 * width)], 0.01)
    assert max(errors[0] for errors in found.jump_size_errors) < 0.3


def test_a_bump_has_no_jump():
    t = np.fft.fftfreq(4096) * 2 * np.pi / 1.2
    found = recover(np.fft.fft(np.exp(-1 / np.maximum(1 - t * t, 1e-3)))[:65] / 4096 + 1e-10 * noise(0, 65))
    assert found.jumps == () and abs(found(0.6) - np.exp(-4 / 3)) <= found.value_error < 0.01


@pytest.mark.parametrize("step", [0, 1e-4, 2e-3])
def test_a_small_jump_beside_a_kink_is_found_or_bounded(step):
    pieces = [(-2, 2, 1, 0.3), (0.4, 2, 1 + step, 0.5), (0.4, 2, -1, -0.5)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the coefficients fit as well")
        found = recover(coefficients(pieces, 64) + 1e-7 * noise(0, 65))
    assert abs(found.jumps[1] - 0.4) <= found.jump_errors[1] < 0.01
    assert abs(found.jump_sizes[1][0] - step) <= found.jump_size_errors[1][0] < 0.01


@pytest.mark.filterwarnings("ignore:the coefficients fit as well")
@pytest.mark.parametrize("step", [3e-6, 1e-5, -3e-5])
def test_a_tiny_jump_beside_a_kink_in_float64(step):
    found = recover(coefficients([(-2, 2, 1, 0.3), (0.4, 2, 1 + step, 0.5), (0.4, 2, -1, -0.5)], 48))
    assert len(found.jumps) == 3 and abs(found.jumps[1] - 0.4) <= found.jump_errors[1] < 1e-3
    assert abs(found.jump_sizes[1][0] - step) <= found.jump_size_errors[1][0]


def test_a_jump_below_the_noise_gets_a_bound():
    found = recover(coefficients([(-2, 1, 1, 0.3), (-0.5, 1, 2e-5, 0.1)], 64) + 1e-6 * noise(1, 65))
    assert len(found.jumps) == 2 and 2e-5 < found.unseen_jump < 2e-3
    assert "no further jump" in str(found)


def test_an_outlier_is_named_and_left_out():
    values = coefficients([(-2, 1, 1, 0.3)], 64) + 1e-8 * noise(2, 65)
    values[50] += 1e-4
    with pytest.warns(alg.AccuracyWarning, match=r"\|k\| = 50 "):
        assert_holds(recover(values), [-2, 1], [1, -np.exp(0.9)], 1e-6)


def test_correlated_noise_buys_no_jumps():
    errors = np.append(0, np.convolve(noise(4, 132), np.ones(5), "valid"))
    found = recover(coefficients([(-2, 1, 1, 0.3)], 128) + 1e-6 * errors)
    assert_holds(found, [-2, 1], [1, -np.exp(0.9)], 1e-3)
    assert "correlated" in found.notes[0] and found.notes[0] in str(found)


def fft(function, count):
    return np.fft.fft(function(np.fft.fftfreq(count) * 2 * np.pi)) / count


def box(x):
    return 1.0 * ((x > -0.9) & (x < 1.7))


def test_an_fft_of_a_box():
    found = recover(fft(box, 128)[:25], samples=128)
    assert_holds(found, [-0.9, 1.7], [1, -1], 2 * np.pi / 128)
    assert found([-2, 0.3, 1.6]) == pytest.approx([0, 1, 1], abs=1e-12)
    assert alg.from_json(found.to_json())(0.3) == found(0.3)


@pytest.mark.parametrize(("count", "top", "level"), [(64, 63, 0), (101, 50, 0), (512, 60, 1e-6)])
def test_an_fft_of_curved_pieces(count, top, level):
    def function(x):
        return box(x) * np.exp(0.7 * x) + np.sin(x) + (0.5j * box(x) * x if top == count - 1 else 0)

    found = recover(fft(function, count)[: top + 1] + level * noise(0, top + 1), samples=count)
    sizes = [function(np.array(x - 1e-12 * side)) - np.sin(x) for x, side in ((-0.9, -1), (1.7, 1))]
    assert_holds(found, [-0.9, 1.7], [sizes[0], -sizes[1]], 2 * np.pi / count)
    points = np.array([-2.5, -0.6, 0.41, 1.4, 2.9])
    assert np.abs(found(points) - function(points)).max() <= found.value_error < max(1e-7, 1e3 * level)


def test_a_sample_on_a_jump():
    found = recover(fft(lambda x: np.sign(np.sin(x).round(12)), 128)[:41], samples=128)
    assert_holds(found, [-np.pi, 0], [-2, 2], 2 * np.pi / 128)
    assert found([-1, 2]) == pytest.approx([-1, 1], abs=1e-10)
    assert found.jump_size_errors[1][0] < 1e-6 and found.value_error < 1e-6


def test_a_box_from_five_coefficients():
    assert_holds(recover(coefficients([(-2, 1, 1, 1e-20)], 5)), [-2, 1], [1, -1], 1e-9)


@pytest.mark.parametrize(("count", "top"), [(128, 24), (2000, 64), (100, 49)])
def test_an_fft_that_was_not_declared_is_noticed(count, top):
    with pytest.warns(alg.AccuracyWarning, match=f"FFT of about {count} samples.*`samples`"):
        found = recover(fft(lambda x: box(x) * np.exp(x / 2), count)[: top + 1])
    assert_holds(found, [-0.9, 1.7], [np.exp(-0.45), -np.exp(0.85)], 2 * np.pi / count)


def test_too_few_samples_for_the_indices():
    with pytest.raises(alg.InputError, match="40 samples has no coefficient of index 24"):
        recover(fft(box, 128)[:25], samples=40)


@pytest.mark.parametrize(
    ("count", "place"), [(64, 1), (64, 2.9), (100, -2.2), (128, 1), (128, -3), (512, 1.7)]
)
def test_a_noiseless_jump_is_not_shared_between_two_sites(count, place):
    found = recover(fft(lambda x: (x - place) % (2 * np.pi), count)[: count // 2 + 1], samples=count)
    assert_holds(found, [place], [-2 * np.pi], 2 * np.pi / count)
    assert found.jump_size_errors[0][0] < 1e-11 and not found.warnings
