"""`recover_image` on phantoms whose coefficients come from quadrature over areas."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy

import algebraic_sampling as alg
from algebraic_sampling.cli import main
from algebraic_sampling.estimate.images import search
from algebraic_sampling.estimate.images.model.regions import Contour
from tests.benchmarks import phantoms
from tests.benchmarks.phantoms import NAMED, TAU, Phantom, ellipse, with_noise

PAIR = Phantom(
    [ellipse(0.4 - 0.1j, 0.3, 0.17, 0.6, lambda x, y: 1 + x), ellipse(-0.1 + 0.3j, 0.12, 0.1, 0, -0.5)]
)
SMALL = PAIR.coefficients(10)


def recover(coefficients, **options):
    return alg.recover_image(coefficients, **{"convention": "series", "period": 1} | options)


def hold(image, phantom, tolerance, value_tolerance=None, periods=(1, 1), scale=1):
    """Demand every edge once, errors below the tolerance, and estimates that cover them."""
    matches = phantom.match([edge.points(50) / periods @ [1, 1j] for edge in image.edges])
    assert sorted(j for j, _ in matches) == list(range(len(phantom.shapes)))
    for (_, distance), estimate in zip(matches, image.edge_errors):
        assert distance < tolerance and distance * min(periods) <= estimate < 300 * tolerance * max(periods)
    x, y = phantom.away(0.05, 40)
    error = np.abs(image(x * periods[0], y * periods[1]) - scale * phantom(x, y)).max()
    assert error <= image.value_error and error < abs(scale) * (value_tolerance or tolerance)


@pytest.fixture(scope="module")
def pair():
    return recover(SMALL)


@pytest.mark.parametrize("name", ["star", "crossing", "touching", "smooth"])
def test_edges_and_values_to_ten_digits(name):
    hold(recover(NAMED[name].coefficients(20)), NAMED[name], 1e-10)


def test_crossing_edges_with_equal_jumps_are_not_taken_for_union_and_intersection():
    phantom = Phantom([ellipse(-0.03, 0.25, 0.25), ellipse(0.03 + 0.01j, 0.25, 0.24)])
    hold(recover(phantom.coefficients(32)), phantom, 1e-10)


def test_noise_that_hides_an_edge_is_reported():
    with pytest.warns(alg.AccuracyWarning, match="edges may be missing"):
        assert recover(with_noise(SMALL, 0.05)).detection_limit > 0.5


def test_shepp_logan():
    hold(recover(NAMED["Shepp-Logan"].coefficients(32)), NAMED["Shepp-Logan"], 1e-10)


def test_a_complex_image_with_two_periods_in_the_other_convention():
    phantom = Phantom(
        [ellipse(0.45j, 0.3, 0.2, 1, lambda x, y: 1j + x - 2j * y), ellipse(0.4j, 0.1, 0.08, 0, 0.3)]
    )
    integrals = phantom.coefficients(16, 12)[::-1, ::-1] * 6 * 1e-8
    image = recover(integrals, convention="integral", period=(3, "2"))
    hold(image, phantom, 1e-10, periods=(3, 2), scale=1e-8)
    assert image.cross_check()


def test_noise_is_measured_and_filtered():
    image = recover(with_noise(NAMED["star"].coefficients(32), 1e-4, real=False))
    hold(image, NAMED["star"], 1e-3, 1e-2)
    assert image([0.0], [0.0]).dtype == float and image.noise_level == pytest.approx(1e-4, rel=0.1)


def test_more_noise_than_stated_is_reported():
    with pytest.warns(alg.AccuracyWarning, match="as noisy as stated"):
        assert recover(with_noise(SMALL, 1e-5), noise=1e-7).noise == (1e-7,)


def test_coefficients_with_few_digits():
    hold(recover(PAIR.coefficients(14).astype(np.complex64)), PAIR, 1e-6)


def test_a_smooth_bump_in_noise_gives_no_edge():
    bump = Phantom([], lambda x, y: np.exp(8 * (np.cos(TAU * x) + np.cos(TAU * y) - 2)))
    hold(recover(with_noise(bump.coefficients(16), 1e-4)), bump, 0.03)


@pytest.mark.parametrize(
    "shape", [phantoms.polygon(0.03, 0.3, 4, turn=0.3), phantoms.rectangle(0.1j, 1, 0.3)]
)
def test_corners_and_stripes_warn_and_do_no_harm(shape, monkeypatch):
    monkeypatch.setattr(search, "_WORK", 2e10)
    phantom = Phantom([shape])
    coefficients, (x, y) = phantom.coefficients(12), phantom.away(0.05, 40)
    with pytest.warns(alg.AccuracyWarning, match="not explained"):
        image = recover(coefficients)
    ours, plain = (
        np.abs(v - phantom(x, y)).max() for v in (image(x, y), phantoms.partial_sum(coefficients, x, y))
    )
    assert ours <= min(plain + 1e-12, image.value_error)


def test_a_finer_spectrum_starts_from_a_coarser_one():
    hold(recover(PAIR.coefficients(48)), PAIR, 1e-12)


def test_a_dict_may_hold_half_the_plane_and_text():
    half = {(k, l): str(SMALL[k + 10, l + 10]) for k in range(11) for l in range(-10, 11)}
    hold(recover(half), PAIR, 1e-10)


def test_an_edge_describes_itself(pair):
    edge = pair.edges[0]
    assert edge.centre == pytest.approx((0.4, -0.1)) and edge.area == pytest.approx(np.pi * 0.3 * 0.17)
    assert edge.jumps(7) == pytest.approx(0.6 + edge.points(7)[:, 0])
    assert sum(edge.modes.values()) == pytest.approx(edge.points(1)[0] @ [1, 1j])
    assert float(pair(0.45, "-1/10")) == pytest.approx(1.05)
    with pytest.raises(alg.InputError, match="no formula"):
        pair(sympy.Symbol("x"), 0)


def test_text_latex_json_pickle_and_plot(pair):
    assert "x_1 = 0.4000000" in str(pair) and "A_{2}" in pair.latex()
    assert float(json.loads(pair.to_json())["edges"][1]["area"]) == pytest.approx(np.pi * 0.012)
    for copy in (alg.from_json(pair.to_json()), pickle.loads(pickle.dumps(pair))):
        assert copy == pair and copy([0.5], [0.0]) == pair([0.5], [0.0])
    with pytest.raises(alg.InputError, match="do not belong together"):
        alg.from_json(replace(pair, edge_errors=()).to_json())
    from matplotlib.figure import Figure

    ax = pair.plot(Figure().subplots())
    assert len(ax.lines) == 2 and ax.images[0].get_array()[320, 160] == pytest.approx(-0.5)


def test_the_cross_check_notices_a_wrong_transform(pair, monkeypatch):
    assert pair.cross_check()
    right = Contour.transform
    monkeypatch.setattr(Contour, "transform", lambda self: right(self) + 1e-8)
    assert not pair.cross_check()


@pytest.mark.parametrize(
    "coefficients, options, message",
    [
        (SMALL[1:], {}, "no middle entry"),
        (SMALL[0], {}, "shape"),
        (list(SMALL[0]), {}, "one index"),
        (np.fft.ifftshift(SMALL), {}, "fftshift"),
        (SMALL * np.nan, {}, "finite"),
        (SMALL[8:13, 8:13], {}, "at least"),
        (np.zeros((515, 21)), {}, "limit"),
        (
            {(k, l): 1 for k in range(-8, 9) for l in range(-8, 9) if (k, l) != (2, 3)},
            {},
            r"\(2, 3\) is missing",
        ),
        ({1: 2}, {}, "pairs"),
        (SMALL, {"period": (1, -1)}, "period"),
        (SMALL, {"noise": -1}, "noise"),
        (SMALL, {"convention": "fft"}, "convention"),
    ],
)
def test_bad_input(coefficients, options, message):
    with pytest.raises(alg.SamplingError, match=message):
        recover(coefficients, **options)


def test_the_command_reads_matrices_and_tables(tmp_path, capsys):
    np.save(tmp_path / "c.npy", SMALL)
    np.savetxt(tmp_path / "c.txt", SMALL)
    rows = (f"{k - 10},{l - 10},{c.real},{c.imag}" for (k, l), c in np.ndenumerate(SMALL))
    (tmp_path / "c.csv").write_text("\n".join(["k,l,re,im", *rows]))
    for name in ("c.npy", "c.txt", "c.csv"):
        assert (
            main(["fourier", str(tmp_path / name), "--convention", "series", "--period", "2,1", "--json"])
            == 0
        )
        assert alg.from_json(capsys.readouterr().out).edges[0].centre == pytest.approx((0.8, -0.1))
    assert main(["fourier", str(tmp_path / "c.npy"), "--convention", "series", "--jumps", "2"]) == 2
    assert "--jumps is for one variable" in capsys.readouterr().err
