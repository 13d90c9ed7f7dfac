"""A seeded campaign: `solve_prony` and `recover_shifts` on inexact moments of planted systems.

The moments are summed in mpmath from their definition, without the package. Each family is a kind of noise,
and runs through all the kinds of signal. Half of the cases give the order.

An answer is right if it has the planted multiplicities and every parameter lies within its stated error.
Where the order was not given, a smaller system is right too if a linear program confirms that it meets every
moment within the planted noise, since no method could then have seen more.
"""

import functools
import math
from typing import NamedTuple

import campaign
import mpmath
import numpy as np
from scipy.optimize import linear_sum_assignment, linprog

import algebraic_sampling as alg

SIGNALS = (
    "plain",
    "close",
    "faint",
    "oscillating",
    "complex",
    "confluent",
    "baseline",
    "shifts",
    "close shifts",
)
NOISES = ("white", "unequal", "correlated", "outlier", "unstated", "decimals", "float32", "float64")
KERNELS = {  # with the integral of u^k against each
    "box": (lambda: alg.kernels.box(0, 1), lambda k: 1 / mpmath.mpf(k + 1)),
    "gaussian": (lambda: alg.kernels.gaussian("1/2"), lambda k: 0 if k % 2 else mpmath.fac2(k - 1) / 2**k),
    "exponential": (lambda: alg.kernels.exponential(4), lambda k: mpmath.factorial(k) / 4**k),
}


class Planted(NamedTuple):
    signal: str
    terms: list  # of (node, coefficients)
    kernel: str | None
    values: list
    bounds: list  # on the true error of each value
    options: dict


def moments(terms, count, kernel=None):
    plain = [
        mpmath.fsum(
            a * math.perm(k, i) * x ** (k - i) for x, group in terms for i, a in enumerate(group[: k + 1])
        )
        for k in range(count)
    ]
    if kernel is None:
        return plain
    own = [KERNELS[kernel][1](k) for k in range(count)]
    return [mpmath.fsum(math.comb(k, l) * own[k - l] * plain[l] for l in range(k + 1)) for k in range(count)]


def plant(signal, draw):
    def amplitude():
        return draw.choice([-1, 1, 1]) * draw.uniform(0.3, 3)

    size = int(draw.integers(1, 5))
    grid = draw.choice(np.arange(-4, 5), size, replace=False) / 4
    terms = [(x + draw.uniform(-0.07, 0.07), [amplitude()]) for x in grid]
    if signal in ("close", "close shifts"):
        terms = [*terms[:3], (terms[0][0] + 10 ** draw.uniform(-5, -1.3), [amplitude()])]
    elif signal == "faint":
        terms = [*terms[:3], (terms[0][0] + 0.125, [amplitude() * 10 ** draw.uniform(-8, -2)])]
    elif signal == "oscillating":
        pairs = [
            (draw.uniform(0.7, 1) * np.exp(1.3j * (x + 1.2)), a * np.exp(6j * draw.random()))
            for x, (a,) in terms
        ]
        terms = [term for x, a in pairs[:3] for term in ((x, [a]), (x.conjugate(), [a.conjugate()]))]
    elif signal == "complex":
        terms = [
            (draw.uniform(0.6, 1.1) * np.exp(2.7j * x), [a * np.exp(6j * draw.random())]) for x, (a,) in terms
        ]
    elif signal == "confluent":
        top = [amplitude() * 10 ** draw.uniform(-3, 0) for _ in range(draw.integers(1, 3))]
        terms = [(terms[0][0], terms[0][1] + top), *terms[1:3]]
    elif signal == "baseline":
        terms = [
            (1, [amplitude() * 10 ** draw.uniform(-3, 0)]),
            *((0.45 + 0.42 * x, a) for x, a in terms[:3]),
        ]
    return [(mpmath.mpmathify(x), list(map(mpmath.mpmathify, group))) for x, group in terms]


def measure(clean, noise, real, draw):
    """Return the values that the user holds, a bound on the error of each, and whether it is stated."""
    count, level = len(clean), 10 ** draw.uniform(-11, -3)
    number = float if real else complex
    if noise == "decimals":
        places = int(draw.integers(5, 13))
        parts = [[f"{int(mpmath.nint(p * 10**places))}e-{places}" for p in (m.real, m.imag)] for m in clean]
        values = [a if real else f"{a}+{b}j".replace("+-", "-") for a, b in parts]
        return values, [(0.5 if real else 0.71) * 10.0**-places] * count, False
    if noise in ("float32", "float64"):
        kind = {"float32": (np.complex64, np.float32), "float64": (np.complex128, np.float64)}[noise][real]
        values = np.array(list(map(number, clean))).astype(kind)
        sizes = np.abs(values).astype(float)
        nearby = [sizes[max(0, k - 2) : k + 3].max() for k in range(count)]
        return values, [(4 + k) * float(np.finfo(kind).eps) * s for k, s in enumerate(nearby)], False
    units = draw.uniform(-1, 1, count + 3) * (1 if real else np.exp(2j * np.pi * draw.random(count + 3)))
    bounds = np.full(count, level)
    if noise == "unequal":
        bounds *= 10 ** draw.uniform(-2, 0, count)
    elif noise == "correlated":
        units = np.convolve(units, np.ones(4) / 4, "valid")
    elif noise == "unstated":
        units = draw.standard_normal(count) / 3 * (1 if real else np.exp(2j * np.pi * draw.random(count)))
    errors = 0.999 * bounds * units[:count]
    if noise == "outlier":
        errors[draw.integers(count // 3, count - 3)] = (
            level * draw.choice([-1, 1]) * 10 ** draw.uniform(0.7, 2)
        )
    values = [number(m + e) if real else complex(m + e) for m, e in zip(clean, errors.tolist())]
    floor = [2.0**-52 * abs(value) for value in values]
    return values, (bounds + floor).tolist(), noise != "unstated"


def make(noise, seed):
    draw = np.random.default_rng([NOISES.index(noise), seed])
    signal = SIGNALS[seed % len(SIGNALS)]
    terms = plant(signal, draw)
    order = sum(len(group) for _, group in terms)
    # An outlier, or noise that nobody stated, can only show in spare moments.
    spares = {"outlier": [12, 24], "unstated": [6, 7, 12, 24]}.get(noise, [0, 1, 3, 6, 12, 24])
    kernel = str(draw.choice(list(KERNELS))) if "shifts" in signal else None
    spare = int(draw.choice(spares))
    clean = moments(terms, 2 * order + (min(spare, 12) if kernel else spare), kernel)
    real = signal != "complex"
    values, bounds, stated = measure([m.real if real else m for m in clean], noise, real, draw)
    options = {"noise": bounds} if stated else {}
    if draw.random() < 0.5:
        options["n"] = order
        if signal == "confluent":
            options["multiplicities"] = [len(group) for _, group in terms]
    if signal == "baseline":
        options["known_nodes"] = [1]
    return Planted(signal, terms, kernel, values, bounds, options)


def parameters(case, found):
    """Return the terms of an answer as (node, coefficients), and their errors in the same form."""
    if case.kernel is None:
        return list(zip(found.nodes, found.coefficients)), list(
            zip(found.node_errors, found.coefficient_errors)
        )
    pairs = ((found.shifts, found.amplitudes), (found.shift_errors, found.amplitude_errors))
    return [[(x, [a]) for x, a in zip(*pair)] for pair in pairs]


def misses(case, found):
    """Return the misses of the nodes and the coefficients over their errors; nothing for another shape."""
    (terms, errors), ratios = parameters(case, found), {"node": [], "amplitude": []}
    if len(case.terms) != len(terms):
        return {}
    distances = [[float(abs(x - y)) for y, _ in terms] for x, _ in case.terms]
    for i, j in zip(*linear_sum_assignment(distances)):
        true, mine, allowed = ([x, *group] for x, group in (case.terms[i], terms[j], errors[j]))
        if len(true) != len(mine):
            return {}
        node, *others = (float(abs(a - b) / (e or 1e-300)) for a, b, e in zip(true, mine, allowed))
        ratios["node"].append(node)
        ratios["amplitude"] += others
    return ratios


def noise_needed(case, terms):
    """Return the least multiple of the planted noise that systems near these terms need, to first order."""
    count = len(case.values)
    given = [mpmath.mpmathify(v) if isinstance(v, str) else mpmath.mpc(complex(v)) for v in case.values]
    model = moments([(x, list(group)) for x, group in terms], count, case.kernel)
    residual = np.array([complex((m - mine) / e) for m, mine, e in zip(given, model, case.bounds)])
    columns = [
        moments([(x, [0] * i + [1])], count, case.kernel)
        for x, group in terms
        for i in range(len(group) + (x not in case.options.get("known_nodes", ())))
    ]
    slopes = np.array([[complex(c / e) for c, e in zip(column, case.bounds)] for column in columns])
    basis = np.linalg.qr(slopes.reshape(-1, count).T)[0]
    residual -= basis @ (basis.conj().T @ residual)
    turns = np.exp(2j * np.pi * np.arange(16) / 16)  # a polygon stands for the disc
    rows = np.vstack([np.hstack([(t * basis).real, -(t * basis).imag, -np.ones((count, 1))]) for t in turns])
    right = np.concatenate([(t * residual).real for t in turns])
    best = linprog([0] * (rows.shape[1] - 1) + [1], rows, right, bounds=(None, None))
    return best.fun if best.success else math.inf


def solve(case):
    if case.kernel is None:
        return alg.solve_prony(case.values, **case.options)
    return alg.recover_shifts(case.values, KERNELS[case.kernel][0](), **case.options)


def fault(case, found):
    terms, ratios = parameters(case, found)[0], misses(case, found)
    planted = sum(len(group) for _, group in case.terms)
    if ratios and max(map(max, ratios.values())) <= 1:
        return None
    if found.order >= planted or "n" in case.options:
        return f"{case.signal}, {found.guarantee}: order {found.order} misses the planted order {planted}"
    if (needed := noise_needed(case, terms)) > 1.01:
        return f"{case.signal}, {found.guarantee}: order {found.order} needs {needed:.3g} times the noise"
    return None


def trial(noise, seed):
    case = make(noise, seed)
    return campaign.Case(functools.partial(solve, case), functools.partial(fault, case))


if __name__ == "__main__":
    mpmath.mp.dps = 50
    campaign.main({noise: functools.partial(trial, noise) for noise in NOISES}, seeds=90)
