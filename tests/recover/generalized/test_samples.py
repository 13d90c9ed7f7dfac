"""Shifts from samples, and shifts with derivatives. The data come from the kernels' definitions."""

import io
import json
import math
import random
import sys

import pytest
import sympy as sp
from sympy import I, Rational, exp, pi

import algebraic_sampling as alg
from algebraic_sampling import kernels
from algebraic_sampling.cli import main
from tests.io.test_storage import assert_round_trips

x, t, a = sp.symbols("x t a")
SHIFTS = (Rational(1, 3), Rational(7, 5))


def cubic(u):
    return sum((-1) ** j * math.comb(4, j) * (u - j) ** 3 / 6 for j in range(4) if j < u < 4)


def lopsided(u):
    return max(0, min(u, (3 - u) / 2))


def two_exponentials(u):
    """The convolution of exp(-t) and exp(2 t), each on [0, 1)."""
    return sp.integrate(exp(-t + 2 * (u - t)), (t, max(0, u - 1), min(1, u))) if 0 < u < 2 else 0


def samples(f, shifts, amplitudes, step=1):
    indices = range(int(min(shifts) / step) - 1, int((max(shifts) + 4) / step) + 2)
    return {i: sum(c * f(i * sp.S(step) - s) for s, c in zip(shifts, amplitudes)) for i in indices}


@pytest.mark.parametrize(
    ("kernel", "f", "shifts", "amplitudes", "step"),
    [
        (kernels.bspline(3), cubic, SHIFTS, (2 + I, a), 1),
        (kernels.bspline(3), cubic, (sp.sqrt(2), pi / 2), (2, -3), "1/2"),
        (kernels.bspline(3), cubic, (Rational(1, 2), Rational(3, 2)), (1, -1), 1),  # a zero within the group
        (alg.Kernel("Min(x, (3 - x)/2)", "x", (0, 3)), lopsided, (-SHIFTS[0], 6), (2, -3), 1),
        (kernels.espline([-1, 2]), two_exponentials, SHIFTS[:1], (-2,), 1),
    ],
)
def test_planted(kernel, f, shifts, amplitudes, step):
    found = alg.recover_shifts_sampled(samples(f, shifts, amplitudes, sp.S(step)), kernel, step=step)
    assert (found.shifts, found.amplitudes, found.guarantee) == (shifts, amplitudes, "exact")
    assert found.cross_check(20, {a: 3} if a in amplitudes else None).ok and found.sampling.cross_check(20).ok
    assert_round_trips(found)
    assert_round_trips(found.sampling)


@pytest.mark.parametrize("rates", [[0, 0, -1], [1 + I, 1 - I], [0, 2 * pi * I, 1]])
def test_the_closed_forms_of_an_espline_are_those_of_its_formula(rates):
    spline = kernels.espline(rates)
    plain = alg.Kernel(spline.expr, spline.variables, spline.support)
    mine, derived = alg.sampling_coefficients(spline), alg.sampling_coefficients(plain)
    assert mine.functions == derived.functions and mine.cross_check(15).ok
    assert complex(spline.moment(2)) == pytest.approx(complex(plain.moment(2)))


def test_a_long_noisy_record():
    draw = random.Random(2)
    shifts = [11 * j + draw.random() + d * draw.uniform(1, 2) for j in range(12) for d in range(1 + j % 2)]
    clean = samples(cubic, shifts, [draw.choice([-2, 1, 3]) for _ in shifts])
    noisy = {i: float(y) + draw.choice([-1, 1]) * 0.99e-5 for i, y in clean.items()}
    found = alg.recover_shifts_sampled(noisy, kernels.bspline(3), noise=1e-5)
    rows = zip(found.shifts, shifts, found.shift_errors, strict=True)
    assert all(abs(mine - true) <= error < 1e-3 for mine, true, error in rows)
    assert len(found.plot().lines) > 1


def test_exact_samples_of_no_such_signal_are_refused():
    data = samples(cubic, SHIFTS[:1], [2])
    data[2] += Rational(1, 10**80)
    with pytest.raises(alg.NoSolutionError, match="raise n"):
        alg.recover_shifts_sampled(data, kernels.bspline(3), 1)


@pytest.mark.parametrize(
    ("kernel", "step", "words"),
    [
        (kernels.box(0, 1), 1, "the constants"),
        (kernels.bspline(1), 1, "only the polynomials up to degree 1"),
        (kernels.bspline(3), "2/3", "no polynomial and no exponential"),
        (kernels.gaussian(), 1, "not a finite interval"),
    ],
)
def test_a_kernel_that_reproduces_too_little(kernel, step, words):
    with pytest.raises(alg.SamplingError, match=words):
        alg.recover_shifts_sampled([1, 2, 2, 1], kernel, step=step)


@pytest.mark.parametrize("number", [sp.S, complex])
def test_derivatives_of_a_lopsided_kernel(number):
    f = x**2 * exp(-2 * x)  # on (0, oo); its first two derivatives hold no delta
    terms, kernel = {Rational(-1, 2): (1, -2, 3), 2: (2 + I,)}, alg.Kernel(f, x, (0, sp.oo))
    parts = {s: sum(c * f.diff(x, i) for i, c in enumerate(group)) for s, group in terms.items()}

    def integral(factor, rate):  # of the signal, times factor(x) exp(rate x)
        polynomials = {s: sp.Poly(sp.expand(g * exp(2 * x) * factor(x + s)), x) for s, g in parts.items()}
        rows = ((s, n, c) for s, p in polynomials.items() for (n,), c in p.terms())
        return number(sum(c * exp(rate * s) * sp.factorial(n) / (2 - rate) ** (n + 1) for s, n, c in rows))

    moments = [integral(lambda u, k=k: u**k, sp.S.Zero) for k in range(8)]
    waves = {k: integral(lambda u: 1, I * k) for k in range(-3, 5)}
    for found in (
        alg.recover_shifts(moments, kernel, multiplicities=[1, 3]),
        alg.recover_shifts_fourier(waves, kernel, multiplicities=[1, 3], convention="integral"),
    ):
        flat = [complex(value) for row in (found.shifts, *found.coefficients) for value in row]
        assert flat == pytest.approx([-0.5, 2, 1, -2, 3, 2 + 1j], abs=1e-9)
        assert complex(found(1)) == pytest.approx(complex(parts[Rational(-1, 2)].subs(x, 1.5)))
        assert found.guarantee == "proved" if number is complex else found.cross_check(15).ok
        assert_round_trips(found)


def test_derivatives_need_multiplicities():
    with pytest.raises(alg.NoSolutionError, match="multiplicities"):
        alg.recover_shifts([0, -1, -3, -7], kernels.box(0, 1))


def test_commands(monkeypatch, capsys):
    def run(line, text):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        assert main([*line.split(), "--json"]) == 0
        return capsys.readouterr().out

    def values(line, text, key):
        return [float(sp.S(value)) for value in json.loads(run(line, text))[key]]

    assert values("shifts - --samples --kernel bspline(1) --step 1/2", "0 1/2 1 1/2", "shifts") == [0]
    assert values("shifts - --kernel box(0,1) --multiplicities 2", "0 -1 -3 -7", "shifts") == [1]
    assert values("prony - --square --multiplicities 2 --choose 2", "1 2 3", "nodes") == [3]
    stored = run("prony - --functions 1,x**2 --support 0,5", "1 9")
    # x = sqrt(M_1 / M_0) moves by 9/6 and 1/6 for a unit change of each
    assert values("stability -", stored, "node_condition") == pytest.approx([10 / 6])
