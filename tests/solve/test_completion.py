"""Least squares in floats, against the normal equations of the Jacobian in long numbers."""

import math
import random
import warnings

import mpmath
import numpy as np
import pytest
import sympy as sp

from algebraic_sampling import solve_prony
from algebraic_sampling.arithmetic.balls.float_rows import quotient_rows
from algebraic_sampling.arithmetic.balls.numbers import Ball, BallMatrix, BallPolynomial, RealBall
from algebraic_sampling.arithmetic.precision import precision
from algebraic_sampling.inputs.measurements import read_sequence
from algebraic_sampling.solve.inexact import direct
from algebraic_sampling.solve.inexact.direct.completion import Completion, leja_points
from algebraic_sampling.solve.inexact.noisy import NoisySystem
from algebraic_sampling.solve.inexact.prediction import Annihilator
from algebraic_sampling.solve.inexact.prony_fit import PronyFit


@pytest.fixture(autouse=True)
def bits():
    with precision(2000), mpmath.workdps(300):
        yield


@pytest.fixture
def only_floats(monkeypatch):
    monkeypatch.setattr(Annihilator, "__init__", lambda *_: pytest.fail("least squares ran in balls"))


def terms_of(kind, draw):
    def signed():
        return mpmath.mpf(draw.choice([-1, 1]) * draw.randint(3, 30)) / 7

    line = [mpmath.mpf(x) / 31 for x in draw.sample(range(-30, 40, 2), 13)]
    arc = [(mpmath.expj(j / 3 + 0.2) * draw.uniform(0.6, 1.1), [mpmath.mpc(signed(), 1)]) for j in range(13)]
    return {
        "real": [(x, [signed()]) for x in line],
        "large": [(40 * x, [signed()]) for x in line],
        "multiple": [(x, [signed() for _ in range(1 + j % 3)]) for j, x in enumerate(line[:9])],
        "complex": arc,
        "pairs": arc[:7] + [(x.conjugate(), [a.conjugate()]) for x, (a,) in arc[:7]],
    }[kind]


def column(x, i, powers):
    return [math.prod(range(k - i + 1, k + 1)) * x ** (k - i) if not 0 <= k < i else 0 for k in powers]


def measured(terms, powers, draw, share=0.9, digits=70):
    """Return moments with errors of this share of their noise, which is ragged, and that noise."""
    parts = [[a * c for c in column(x, i, powers)] for x, group in terms for i, a in enumerate(group)]
    noise = [mpmath.fsum(map(abs, row)) * draw.uniform(1, 9) / 10**digits for row in zip(*parts)]
    values = [mpmath.fsum(row) + e * share * draw.choice([-1, 1]) for row, e in zip(zip(*parts), noise)]
    return [mpmath.chop(value, 1e-200) for value in values], noise


def pseudo_inverse(fit, powers, noise):
    columns = [column(x, i, powers) for x, own in zip(fit.nodes, fit.coefficients) for i in range(len(own))]
    for x, group in list(zip(fit.nodes, fit.coefficients))[fit.known :]:
        parts = [[a * c for c in column(x, i + 1, powers)] for i, a in enumerate(group)]
        columns.append(list(map(sum, zip(*parts))))
    adjoint = BallMatrix([[Ball(c) / e for c, e in zip(own, noise)] for own in columns]).conjugate()
    return (adjoint * adjoint.transpose().conjugate()).solve(adjoint).tolist()


@pytest.mark.parametrize(
    ("kind", "spare", "start", "known"),
    [
        ("real", 1, 0, False),
        ("real", 12, 0, True),
        ("large", 41, 3, False),
        ("multiple", 4, 0, False),
        ("complex", 9, -2, True),
        ("pairs", 15, 0, False),
    ],
)
def test_the_rows_are_those_of_least_squares(kind, spare, start, known, only_floats):
    draw = random.Random(spare)
    terms = terms_of(kind, draw) + [(mpmath.mpf(-9) / 8, [mpmath.mpf(3)])] * known
    order = sum(len(group) for _, group in terms)
    powers = range(start, start + 2 * order - known + spare)
    data = read_sequence(*measured(terms, powers, draw))
    system = NoisySystem(data, [(sp.Rational(-9, 8), 1)] * known, start)
    fit = next(direct.direct_fits(system, order - known))
    rows, probe = pseudo_inverse(fit, powers, system.noise), [Ball(math.cos(k), k % 3) for k in powers]
    found = (
        fit.float_rows.sums(system.noise),
        fit.float_rows.sizes([z * e for z, e in zip(probe, system.noise)]),
    )
    for row, total, size in zip(rows, *found, strict=True):
        assert abs(sum(map(abs, row)) - total) < 1e-6 * total
        assert abs(abs(sum(h * z for h, z in zip(row, probe))) - size) < 1e-5 * total
        assert abs(sum(h * r for h, r in zip(row, fit.minimum.residual))) < 1e-4 * total  # it is the minimum


def assert_holds(found, terms):
    for x, group in terms:
        j = min(range(len(terms)), key=lambda j: abs(found.nodes[j] - x))
        given, errors = (
            (found.nodes[j], *found.coefficients[j]),
            (found.node_errors[j], *found.coefficient_errors[j]),
        )
        planted_error = mpmath.eps * abs(x)  # a known node is given more precisely than it was planted
        assert all(
            abs(a - b) <= e + planted_error for a, b, e in zip(given, (x, *group), errors, strict=True)
        )


@pytest.mark.parametrize("kind", ["real", "multiple", "complex", "pairs"])
def test_noise_that_fills_its_bounds_is_proved(kind, only_floats):
    draw = random.Random(kind)
    terms = terms_of(kind, draw)
    sizes = [len(group) for _, group in terms]
    values, noise = measured(terms, range(2 * sum(sizes) + 60), draw, 0.999)
    system = NoisySystem(read_sequence(values, noise), (), 0)
    assert np.abs(next(direct.direct_fits(system, sum(sizes))).minimum.residual.astype(complex)).max() > 1
    found = solve_prony(values, noise=noise, multiplicities=sizes)
    assert found.guarantee == "proved"
    assert_holds(found, terms)


@pytest.mark.parametrize("excess", [6, 25])
def test_noise_beyond_the_range_of_floats_is_done_in_balls(excess):
    draw = random.Random(0)
    terms = terms_of("real", draw)
    values, noise = measured(terms, range(40), draw)
    noise[30:34] = [e * 10**excess for e in noise[30:34]]
    found = solve_prony(values, 13, noise=noise)
    assert found.guarantee == "proved"
    assert_holds(found, terms)
    system = NoisySystem(read_sequence(values, noise), (), 0)
    fit = next(direct.direct_fits(system, 13))
    for row, error in zip(pseudo_inverse(fit, range(40), system.noise), fit.flattened(fit.errors())):
        assert error.upper() < 1.0001 * sum(map(abs, row))


def test_noise_beyond_all_floats_draws_no_warning_from_numpy():
    terms = terms_of("real", random.Random(0))
    with mpmath.workdps(600), warnings.catch_warnings(action="error"):
        values, noise = measured(terms, range(40), random.Random(0), 0)
        noise[5] /= mpmath.mpf(10) ** 350
        assert_holds(solve_prony(values, 13, noise=noise), terms)


def test_a_long_record_falls_back_on_the_jacobian(monkeypatch, only_floats):
    monkeypatch.setattr(PronyFit, "float_rows", None)
    draw = random.Random(0)
    terms = terms_of("real", draw)
    values, noise = measured(terms, range(150), draw, 0.5)
    found = solve_prony(values, 13, noise=noise)
    assert found.guarantee == "proved" and max(found.node_errors) < 1e-55
    assert_holds(found, terms)


def test_few_nodes_far_from_the_unit_circle():
    terms = [(mpmath.mpf(x) / 30, [mpmath.mpf(j - 2.5)]) for j, x in enumerate([-80, -120, 10, 51, 125, 231])]
    values, noise = measured(terms, range(70), random.Random(0), 0.5, 150)
    found = solve_prony(values, 6, noise=noise, known_nodes=["77/10"])
    assert found.guarantee == "proved"
    assert_holds(found, terms)


def test_rows_that_floats_do_not_hold_are_refused():
    draw = random.Random(0)
    system = NoisySystem(read_sequence(*measured(terms_of("real", draw), range(40), draw)), (), 0)
    fit = next(direct.direct_fits(system, 13))
    blur = RealBall(1, 1e-3)
    completion = Completion(system, fit.nodes, fit.basis, leja_points(system, fit.nodes, fit.basis.widths))
    assert completion.shortest_rows(lambda _, rows: rows) is not None
    assert completion.shortest_rows(lambda _, rows: [row * blur for row in rows]) is None


def test_shortened_rows_hold_the_radii_of_what_was_subtracted():
    # The rows are x - 3 and w (x - 2), with w near 1. The first less 7/5 of the second is shortest.
    whole, ones = BallPolynomial.from_roots([2, 3]), [RealBall(1)] * 2
    rows = quotient_rows(whole, [Ball(2), Ball(3)], [[[Ball(1)]], [[Ball(RealBall(1, 1e-6))]]])
    rows = rows.shortened(1, ones)
    for w in (1 - 0.9e-6, 1 + 0.9e-6):
        row = [-3 + 2.8 * w, 1 - 1.4 * w]
        assert rows.sums(ones)[0].contains(sum(map(abs, row)))
        assert rows.sizes([Ball(1), Ball(-1)])[0].contains(abs(row[0] - row[1]))
    assert rows.sums(ones)[0] < 0.601 and rows.sizes([Ball(0)] * 2)[0] < 1e-200
