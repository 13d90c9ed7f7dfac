import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels

R = sp.Rational
# A lopsided box, with zeros at the multiples of pi, and two deltas, with zeros halfway between those.
KERNELS = [kernels.box(0, 2), alg.Kernel.from_transform("1 + exp(2*I*w)", "w")]
PLANTED = [((R(-1, 2), R(1, 3)), (-1, 2)), ((R(1, 4),), (3 + sp.I,))]
ZEROS = [sp.pi * k / 2 for k in range(1, 10)]


def transform(w):
    def wave(x):
        return sp.exp(sp.I * w * x)

    boxes = sum(a * (wave(x + 2) - wave(x)) / (sp.I * w) for x, a in zip(*PLANTED[0]))
    return boxes + sum(a * (wave(x) + wave(x + 2)) for x, a in zip(*PLANTED[1]))


def test_exactly():
    samples = {w: transform(w) for w in ZEROS}
    parts = alg.recover_shifts_decoupled(samples, KERNELS, convention="integral", interval=(-1, 1))
    assert [(part.shifts, part.amplitudes) for part in parts] == PLANTED
    assert parts[1].cross_check(20).ok and alg.from_json(parts[0].to_json()) == parts[0]


@pytest.mark.parametrize("floats", [True, False])
def test_one_more_sample_resolves_the_aliases(floats):
    samples = {-w: transform(w) / (2 * sp.pi) for w in [*ZEROS, sp.S.One]}
    samples = {float(w): complex(c) for w, c in samples.items()} if floats else samples
    parts = alg.recover_shifts_decoupled(
        samples, KERNELS, [2, 1], convention="series", digits=None if floats else 30
    )
    for part, (shifts, amplitudes) in zip(parts, PLANTED):
        assert part.guarantee == ("estimated" if floats else "proved")
        found = map(complex, part.shifts + part.amplitudes)
        assert list(found) == pytest.approx(list(map(complex, shifts + amplitudes)), abs=1e-13)


def test_three_kernels_from_fourier_coefficients():
    widths, terms = [sp.pi, 2 * sp.pi / 3, 2 * sp.pi / 5], [(-2, 3), (1, -5), (R(5, 2), 2)]

    def coefficient(k):
        ends = [
            (a, sp.exp(sp.I * k * (x + width)) - sp.exp(sp.I * k * x)) for (x, a), width in zip(terms, widths)
        ]
        return complex(sum(a * step / (sp.I * k) for a, step in ends))

    samples = {k: coefficient(k) for k in range(-20, 21) if k}
    samples[0] = float(sum(a * width for (_, a), width in zip(terms, widths)))
    parts = alg.recover_shifts_decoupled(
        samples, [kernels.box(0, w) for w in widths], 1, convention="integral"
    )
    found = [complex(v) for part in parts for v in part.shifts + part.amplitudes]
    assert found == pytest.approx([complex(v) for term in terms for v in term], abs=1e-12)


def test_refusals():
    samples = {w: transform(w) for w in ZEROS}
    with pytest.raises(alg.AmbiguousError, match="modulo 2"):
        alg.recover_shifts_decoupled(samples, KERNELS, convention="integral")
    with pytest.raises(alg.TooFewMomentsError, match=r"kernels\[0\] cannot be decoupled"):
        alg.recover_shifts_decoupled(samples, [KERNELS[0], kernels.gaussian()], convention="integral")
    with pytest.raises(alg.NoSolutionError, match="all the samples"):
        alg.recover_shifts_decoupled(samples | {1: 5}, KERNELS, convention="integral")


def test_a_symbolic_shift_is_said_to_lie_in_the_interval():
    xi, spike = sp.Symbol("xi", positive=True), alg.Kernel("DiracDelta(x)", "x")
    data = {k: 2 * sp.exp(sp.I * k * xi) for k in range(3)}
    (part,) = alg.recover_shifts_decoupled(data, [spike], 1, convention="integral", interval=(0, 4))
    assert (part.shifts, part.conditions) == ((xi,), (xi < 4,))
