"""Stacks of systems in float64. The expected answers are planted."""

import tracemalloc

import numpy as np
import pytest

from algebraic_sampling import InputError, TooFewMomentsError, from_json
from algebraic_sampling.io.display.plots import new_axes
from algebraic_sampling.recover.prony import array
from algebraic_sampling.recover.prony.array import solve_prony_array


def planted(count, n, length, kind="real"):
    """Return sorted nodes, signed or complex amplitudes, and their moments."""
    draw = np.random.default_rng(n + length)
    x, a = draw.uniform(-0.9, 1.2, (count, n)), draw.uniform(0.5, 2, (count, n)) * draw.choice([-1, 1], n)
    if kind == "complex":
        x, a = x + 1j * draw.uniform(-0.5, 1, x.shape), a * np.exp(1j * draw.uniform(0, 6, a.shape))
    if kind == "conjugate":
        x, a = x + 0j, a + 0j
        x[:, 0], a[:, 0] = x[:, 0] + 1j * x[:, 1], a[:, 0] + 1j * a[:, 1]
        x[:, 1], a[:, 1] = x[:, 0].conj(), a[:, 0].conj()
    order = np.argsort(x, axis=1)
    x, a = np.take_along_axis(x, order, 1), np.take_along_axis(a, order, 1)
    moments = (a[:, None] * x[:, None] ** np.arange(length)[:, None]).sum(axis=2)
    return x, a, moments if kind == "complex" else moments.real


def shares(found, x, a):
    """Return each true error as a share of its estimate."""
    both = abs(found.nodes - x) / found.node_errors, abs(found.amplitudes - a) / found.amplitude_errors
    return np.array(both)[:, found.ok]


@pytest.mark.parametrize("kind", ["real", "complex", "conjugate"])
@pytest.mark.parametrize("n, length, noise", [(2, 4, 0), (5, 10, 0), (3, 7, 0), (2, 4, 1e-4), (3, 12, 1e-7)])
def test_errors_cover_the_truth_and_are_sharp(kind, n, length, noise):
    x, a, moments = planted(500, n, length, kind)
    moments = moments + noise * np.random.default_rng(1).choice([-1, 1], moments.shape)
    found = solve_prony_array(moments, n, noise=noise or None)
    assert found.ok.mean() > 0.8
    assert (0.5 if noise else 0.01) < shares(found, x, a).max() <= 1


def test_a_long_noisy_record():
    x, a = np.exp([-0.01 + 0.3j, -0.02 + 0.2j]), np.array([2, -1j])
    moments = a @ x[:, None] ** np.arange(100) + np.random.default_rng(0).uniform(-0.02, 0.02, (20, 100))
    found = solve_prony_array(moments, 2, noise=0.02)
    assert found.ok.all() and shares(found, x, a).max() <= 1


@pytest.mark.parametrize("length", [4, 7])
def test_bad_systems_do_not_disturb_the_others(length):
    k, good = np.arange(length), planted(6, 2, length)[2]
    bad = [0 * k, 0.3**k, (1 + k) * 0.7**k, 0.5**k + 0.500000001**k, k * np.nan, k + np.inf, k == length - 1]
    found, alone = solve_prony_array([*good[:3], *bad, *good[3:]], 2), solve_prony_array(good, 2)
    assert found.ok.tolist() == [True] * 3 + [False] * len(bad) + [True] * 3
    assert all(np.array_equal(mixed[found.ok], clean) for mixed, clean in zip(found, alone))
    assert np.isnan(found.nodes[~found.ok]).all() and np.isinf(found.node_errors[~found.ok]).all()


def test_spare_moments_must_fit():
    moments = [2 * 0.5**k - 0.9**k + 1e-6 * (k == 5) for k in range(8)]
    assert solve_prony_array([moments] * 2, 2, noise=[[1e-8], [1e-6]]).ok.tolist() == [False, True]


def test_scales_types_and_a_node_at_zero():
    x, a, moments = planted(50, 2, 4)
    for scale in (1e-300, 1e300):
        assert shares(solve_prony_array(moments * scale, 2), x, a * scale).max() <= 1
    assert shares(solve_prony_array(moments * 1e20 ** np.arange(4), 2), x * 1e20, a).max() <= 1
    assert 0.01 < shares(solve_prony_array(moments.astype(np.float32), 2), x, a).max() <= 1
    assert solve_prony_array([3, 2, 4, 8], 2).nodes == pytest.approx([0, 2])
    assert solve_prony_array([3, 0, 0], 1).nodes == [0]
    assert not solve_prony_array(np.ma.array([1, 0, -2, -6], mask=[0, 1, 0, 0]), 2).ok


@pytest.mark.parametrize("shape", [(), (0,), (2, 3), (2, 0, 3)])
def test_shapes(shape):
    found = solve_prony_array(np.broadcast_to([1.0, 0, -2, -6], (*shape, 4)), 2)
    assert [part.shape for part in found] == [(*shape, 2)] * 4 + [shape] and found.nodes.dtype == complex


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(array, "_CHUNK_ENTRIES", 2**13)
    tracemalloc.start()
    found = solve_prony_array(np.broadcast_to(0.9 ** np.arange(100), (3000, 100)), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.ok.all() and peak < 2e6  # the moments alone would take 2.4 MB


def test_map_blocks():
    lazy = pytest.importorskip("dask.array")
    x, _, moments = planted(40, 2, 4)
    blocks = lazy.from_array(moments, chunks=(10, 4))
    nodes = blocks.map_blocks(lambda block: solve_prony_array(block, 2).nodes, chunks=(10, 2), dtype=complex)
    assert nodes.compute() == pytest.approx(x)


@pytest.mark.parametrize(
    "moments, noise, error, message",
    [
        ([[1.0, 2, 3]], None, TooFewMomentsError, "4 moments"),
        ([["1/2"] * 4], None, InputError, "solve_prony_batch"),
        ([[1, 2, 3, 4], [1]], None, InputError, "one length"),
        (1.0, None, InputError, "shape"),
        (np.ones((3, 4)), [1, 1, 1], InputError, "broadcast"),
        (np.ones(4), -1, InputError, "positive"),
    ],
)
def test_bad_input(moments, noise, error, message):
    with pytest.raises(error, match=message):
        solve_prony_array(moments, 2, noise=noise)


def test_a_stack_has_latex_json_and_a_plot():
    found = solve_prony_array([[[1.0, 0, -2, -6], [0, 0, 0, 1]]] * 15, 2)
    restored = from_json(found.to_json())
    assert type(restored) is type(found) and restored.ok.dtype == bool
    assert all(np.array_equal(a, b, equal_nan=True) for a, b in zip(found, restored, strict=True))
    tex = found.latex(digits=3)
    assert r"x_{2}(14, 0) &\approx 2.00" in tex and "(14, 1)" not in tex and "15 of 30 systems shown" in tex
    assert found.plot(new_axes(headless=True)).lines[0].get_xdata().tolist() == pytest.approx([1, 2] * 15)
