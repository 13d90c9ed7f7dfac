"""Polygons, from moments that are integrated over triangles by SymPy or by Gauss's rule."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from sympy import Rational as R

import algebraic_sampling as alg
from algebraic_sampling.cli import main

DART = ((-1, 0), (4, 1), (0, R(7, 2)), (1, 1))
U = ((0, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (0, 2))


def indices(degree):
    return [(d - j, j) for d in range(degree + 1) for j in range(d + 1)]


def quadrature(vertices, degree):
    """Return points and weights that integrate polynomials over a polygon."""
    t, w = np.polynomial.legendre.leggauss(degree // 2 + 2)
    t, w, z = (t + 1) / 2, w / 2, np.array([complex(*v) for v in vertices])
    a, b = z[1:-1, None, None] - z[0], z[2:, None, None] - z[0]
    points = z[0] + t[:, None] * (a + (b - a) * t)
    return points.ravel(), ((a.conj() * b).imag * np.outer(w * t, w)).ravel()


def float_moments(vertices, degree):
    z, w = quadrature(vertices, degree)
    return {(i, j): w @ (z.real**i * z.imag**j) for i, j in indices(degree)}


def u_moments(degree):
    def box(i, j, left, right, low, high):
        return R(right ** (i + 1) - left ** (i + 1), i + 1) * R(high ** (j + 1) - low ** (j + 1), j + 1)

    return {k: box(*k, 0, 3, 0, 2) - box(*k, 1, 2, 1, 2) for k in indices(degree)}


def complex_moments(m):
    terms = ((sp.binomial(k, j) * sp.I**j * m[k - j, j] for j in range(k + 1)) for k in range(max(m)[0] + 1))
    return [sum(row).expand() for row in terms]


def assert_holds(found, vertices, tolerance):
    gaps = abs(np.array(found.vertices, dtype=float) - np.array(vertices, dtype=float))
    assert (gaps <= np.array(found.vertex_errors, dtype=float)).all() and gaps.max() < tolerance


def star(count, seed, centre=0):
    draw = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(count) + draw.uniform(-0.2, 0.2, count)) / count
    z = centre + draw.uniform(0.4, 1, count) * np.exp(1j * angles)
    return [(p.real, p.imag) for p in np.roll(z, -np.argmin(z.real))]


def test_the_forward_map():
    assert alg.polygon_moments(U, 5) == alg.polygon_moments([*U[::-1], U[-1]], 5) == u_moments(5)
    found = alg.polygon_moments([complex(*v) for v in DART], 4)
    assert {k: float(m) for k, m in found.items()} == pytest.approx(float_moments(DART, 4), rel=1e-13)
    for bad in ([(0, 0), (1, 1), (1, 0), (0, 2)], [(0, 0), (1, 1), (2, 2)], U[:2], [(0, 0, 0)] * 3):
        with pytest.raises(alg.InputError):
            alg.polygon_moments(bad, 2)


def test_collinear_vertices_and_a_density():
    moments = {k: -R(3, 2) * m for k, m in u_moments(13).items()}
    for data in (moments, complex_moments(moments)):
        found = alg.recover_polygon(data)
        assert (found.vertices, found.density, found.guarantee) == (U, -R(3, 2), "exact")
        assert found.cross_check(20)


def test_every_order_of_the_vertices_is_found(monkeypatch):
    """If sides may overlap, a comb's teeth can be joined in several ways, and none may be preferred."""
    comb = [
        (0, 0),
        (5, 0),
        *((x, y) for x, ys in zip(range(5, 0, -1), [(2,), (2, 1), (1, 2), (2, 1), (1, 2)]) for y in ys),
        (0, 2),
    ]
    moments = complex_moments(alg.polygon_moments(comb, 21))
    assert list(alg.recover_polygon(moments).vertices) == comb
    monkeypatch.setattr("algebraic_sampling.recover.shapes.polygon.is_simple", lambda points: True)
    with pytest.raises(alg.AmbiguousError, match="polygons have these moments"):
        alg.recover_polygon(moments)


def test_the_cross_check_can_fail():
    found = alg.recover_polygon(alg.polygon_moments(DART, 5))
    moved = replace(found, vertices=(*found.vertices[:3], (R(1), 1 + R(1, 10**9))))
    assert [agreed < 12 for _, agreed, _ in moved.cross_check(20).comparisons] == [True, True]


def test_radicals_symbols_and_digits():
    hexagon = [(sp.cos(sp.pi * j / 3), sp.sin(sp.pi * j / 3)) for j in range(3, 9)]
    moments = alg.polygon_moments(hexagon, 9)
    assert list(alg.recover_polygon(moments).vertices) == hexagon
    numeric = alg.recover_polygon(moments, digits=40)
    assert numeric.guarantee == "proved" and abs(sp.Float(numeric.vertices[1][1], 50) - hexagon[1][1]) < 1e-40
    a, b = sp.symbols("a b")
    triangle = alg.recover_polygon(alg.polygon_moments([(0, 0), (a, 0), (1, b)], 3))
    assert triangle.vertices == ((0, 0), (a, 0), (1, b)) and triangle.cross_check(20, {a: 2, b: 3})


@pytest.mark.parametrize(("count", "centre", "tolerance"), [(12, 0, 1e-11), (5, 3 - 2j, 1e-8)])
def test_float64(count, centre, tolerance):
    z, w = quadrature(vertices := star(count, count, centre), 2 * count)
    assert_holds(alg.recover_polygon([w @ z**k for k in range(2 * count - 2)]), vertices, tolerance)


def test_real_moments_find_vertices_that_noise_hides_in_the_complex_ones():
    moments, draw = float_moments(vertices := star(7, 2, 0.5), 11), np.random.default_rng(0)
    noisy = {k: m + draw.uniform(-1e-7, 1e-7) for k, m in moments.items()}
    found = alg.recover_polygon(noisy, noise=1e-7)
    assert_holds(found, vertices, 1e-3)
    assert alg.from_json(found.to_json()) == pickle.loads(pickle.dumps(found)) == found
    assert r"\pm" in found.latex() and len(found.plot().patches) == 2  # the inside, and the outline


def test_moments_of_no_polygon():
    moments = alg.polygon_moments(DART, 6)
    bent = moments | {(2, 0): moments[2, 0] + R(1, 10**30), (0, 2): moments[0, 2] + R(1, 10**30)}
    assert complex_moments(bent) == complex_moments(moments)
    outer, inner = alg.polygon_moments([(0, 0), (9, 0), (0, 9)], 9), alg.polygon_moments(DART[1:], 9)
    rounded = float_moments(DART, 5)
    for data, n in [
        (bent, None),
        (moments, 3),
        ({k: outer[k] - inner[k] for k in outer}, 6),
        ([sp.pi, *[0] * 7], None),
        (rounded | {(1, 1): rounded[1, 1] + 1e-6}, 4),
    ]:
        with pytest.raises(alg.NoSolutionError):
            alg.recover_polygon(data, n)
    for n in (None, 8):
        with pytest.raises(alg.TooFewMomentsError, match="degree"):
            alg.recover_polygon(u_moments(8), n)


def test_projections():
    m = u_moments(4)

    def along(c, s):
        return [
            sum(sp.binomial(k, j) * c ** (k - j) * s**j * m[k - j, j] for j in range(k + 1)) for k in range(5)
        ]

    exact = {t: along(sp.cos(t), sp.sin(t)) for t in (0, sp.pi, sp.pi / 3, sp.pi / 2)} | {(1, 2): along(1, 2)}
    assert alg.moments_from_projections(exact) == u_moments(3)  # 0 and pi are one direction
    exact[1, 2][2] += 1
    with pytest.raises(alg.NoSolutionError, match="degree 2"):
        alg.moments_from_projections(exact)
    z, w = quadrature(DART, 6)
    rounded = {t: [w @ (z * np.exp(-1j * t)).real ** k for k in range(6)] for t in np.linspace(0.1, 1.2, 7)}
    assert_holds(alg.recover_polygon(alg.moments_from_projections(rounded)), DART, 1e-9)
    rounded[0.1][3] *= 1 + 1e-6
    with pytest.raises(alg.NoSolutionError, match="degree 3"):
        alg.moments_from_projections(rounded)


def test_command(tmp_path, capsys):
    path, moments = tmp_path / "m.csv", alg.polygon_moments([(0, 0), (2, 0), (0, 1)], 6)
    path.write_text("i,j,m\n" + "\n".join(f"{i},{j},{m}" for (i, j), m in moments.items()))
    assert main(["shape", str(path)]) == main(["shape", str(path), "--domain"]) == 0
    assert main(["shape", str(path), "--degree", "2"]) == 1
    z, w = quadrature(DART, 6)
    rows = [[t, *(w @ (z * np.exp(-1j * t)).real ** k for k in range(6))] for t in np.arange(6) / 2]
    np.savetxt(path, rows)
    assert main(["shape", str(path), "--projections"]) == 0
    printed = capsys.readouterr().out
    assert "x_2 = 2" in printed and "x*y*(x + 2*y - 2)" in printed and "4 vertices, estimated" in printed


def test_values_at_which_a_symbolic_polygon_fails_are_refused():
    a, b = sp.symbols("a b", positive=True)
    found = alg.recover_polygon(alg.polygon_moments([(0, 0), (2, 0), (a, 1), (1, 1)], 5))
    assert "if no sides cross" in str(found) and found.evalf(10, {a: 3}).guarantee == "proved"
    with pytest.raises(alg.InputError, match="two sides meet"):
        found.evalf(10, {a: "1/2"})
    with pytest.raises(alg.InputError, match="breaks the assumptions"):
        alg.recover_polygon(alg.polygon_moments([(0, 0), (a, 0), (0, b)], 3)).evalf(10, {a: -1, b: 1})
