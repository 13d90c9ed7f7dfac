"""Plant small systems of every kind, and count the answers whose guarantee is false.

    python tests/benchmarks/false_claims.py [--cases 20000] [--first 0] [--show refused] [--solvers square]

A seed fixes a solver, a kind of system and a kind of data. The data are made, and the answers judged, without
the package: in SymPy, and in FLINT's balls. The exit status is 1 if any claim is false.
"""

import argparse
import itertools
import math
import operator
import random
import sys
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import flint
import numpy as np
import sympy as sp
from flint import acb, arb

import algebraic_sampling as alg

BITS = 6000
KINDS = ("plain", "clustered", "confluent", "faint", "scaled", "transcendental", "altered")
DATA = {"exact": 3, "digits": 7, "noise": 4, "float64": 2, "float32": 1}  # how often each is drawn
VERDICTS = ("exact", "proved", "estimated", "refused", "false")
CANCELLING = 10**30 * sp.sqrt(2) - math.isqrt(2 * 10**60)
FACTORS = (sp.pi, sp.exp(-700), sp.log(2), sp.sqrt(2), 1 - sp.erf(20), sp.erf(CANCELLING))


def enclose(value):
    """Return a ball around a SymPy expression, or a number of mpmath or NumPy."""
    if not isinstance(value, sp.Basic):
        parts = getattr(value, "_mpc_", None) or [getattr(value, "_mpf_", None)]
        return (
            acb(*(arb((-int(m) if s else int(m), e)) for s, m, e, _ in parts))
            if parts[0]
            else acb(complex(value))
        )
    if value.is_Rational:
        return acb(value.p) / value.q
    if isinstance(value, sp.CRootOf):  # of a quadratic with long coefficients
        a, b, c = map(int, value.poly.all_coeffs())
        return (-b + (2 * value.index - 1) * acb(b * b - 4 * a * c).sqrt()) / (2 * a)
    if not value.args:
        return {sp.I: acb(0, 1), sp.pi: acb.pi(), sp.E: acb(1).exp()}[value]
    parts = map(enclose, value.args)
    if value.is_Add or value.is_Mul or value.is_Pow:
        return reduce(operator.add if value.is_Add else operator.mul if value.is_Mul else pow, parts)
    return acb(getattr(next(parts), type(value).__name__)())


def fraction(draw, size=30):
    return sp.Rational(draw.choice([-1, 1]) * draw.randint(1, size), draw.randint(size // 2, size))


def plant(draw, kind, exact, dimension, real, most, size=30):
    """Return terms (point, coefficients). Inexact data get gaps and scales near the limit of their noise."""

    def number():
        return fraction(draw, size) + (0 if real or draw.random() < 0.8 else sp.I * fraction(draw))

    def tiny():
        return sp.Rational(1, 10 ** (draw.choice([3, 20, 60, 150, 400]) if exact else draw.randint(1, 9)))

    count = draw.randint(2 if kind in ("clustered", "faint") else 1, most)
    points = [[number() for _ in range(dimension)] for _ in range(count)]
    sizes = [[number()] for _ in points]
    if kind == "clustered":
        gap = tiny() * fraction(draw)
        if exact and dimension == 1 and not real and draw.random() < 0.5:  # conjugates: no fraction fits them
            gap, sizes[0] = sp.sqrt(draw.choice([2, -3])) * gap, sizes[1]
            points[0] = [points[0][0] - gap / 2]
        points[1] = [x + gap for x in points[0]]
    elif kind == "confluent":
        points, sizes[0] = points[:2], [number() for _ in range(draw.randint(2, 3))]
    elif kind == "faint":
        sizes[0] = [sizes[0][0] * tiny()]
    elif kind == "scaled":
        factor, stretch = tiny() ** draw.choice([-1, 1]), 1 if real else tiny() ** draw.choice([-1, 0, 1])
        points, sizes = [[x * stretch for x in point] for point in points], [[a * factor] for (a,) in sizes]
    elif kind == "transcendental":
        factor = draw.choice(FACTORS)
        sizes = [[a * factor] if draw.random() < 0.8 else [a] for (a,) in sizes]
        sizes[0] = [sizes[0][0] * draw.choice([1, tiny()])]
    return list(dict(zip(map(tuple, points), sizes)).items())


class Solver(NamedTuple):
    """`model(terms)` maps indices to measurements, in SymPy or in balls. `solve` takes those and options."""

    terms: list
    model: Callable
    solve: Callable


def order_of(terms):
    return sum(len(group) for _, group in terms)


def power_sums(terms, indices):
    return {
        k: sum(
            a * math.perm(k, i) * x ** (k - i) for (x,), group in terms for i, a in enumerate(group[: k + 1])
        )
        for k in indices
    }


def prony(draw, kind, exact):
    terms, start = plant(draw, kind, exact, 1, False, 3), draw.choice([0, 0, 2])
    count = 2 * order_of(terms) + draw.choice([1, 3] if kind == "altered" else [0, 1, 3])
    indices = range(start, start + count + (0 if exact else draw.choice([0, 0, 20])))
    return Solver(
        terms,
        lambda terms: power_sums(terms, indices),
        lambda data, n, **options: alg.solve_prony(list(data.values()), n, start=start, **options),
    )


def stride(draw, kind, exact):
    terms, step = plant(draw, kind, exact, 1, False, 2), draw.choice([2, 3, 5])
    if kind == "faint" and step == 2 and len(terms) == 2:  # a term that the progression cannot show
        terms[0] = ((-terms[1][0][0],), terms[0][1])
    indices = [*range(0, 2 * order_of(terms) * step, step), 1, step + 1, 2 * step + 1]

    def solve(data, n, **options):
        return alg.solve_prony(data, n, stride=step, **({"digits": 15} if exact else {}) | options)

    return Solver(terms, lambda terms: power_sums(terms, indices), solve)


def points(draw, kind, exact):
    dimension = draw.choice([2, 2, 2, 3])
    terms = plant(draw, kind, exact, dimension, False, 2)
    degree = 2 * len(terms) - (kind != "altered")
    indices = sorted(
        (k for k in itertools.product(range(degree + 1), repeat=dimension) if sum(k) <= degree), key=sum
    )
    method = draw.choice(["auto", "auto", "mixed", "axes"])
    return Solver(
        terms,
        lambda terms: {k: sum(a * math.prod(map(pow, x, k)) for x, (a,) in terms) for k in indices},
        lambda data, n, **options: alg.solve_prony_multivariate(data, n, method=method, **options),
    )


BOX, LAPLACE = alg.kernels.box(0, 1), alg.kernels.laplace(1)


def shifts(draw, kind, exact):
    terms = plant(draw, kind, exact, 1, True, 2)
    indices = range(2 * len(terms) + draw.choice([1, 3] if kind == "altered" else [0, 1, 3]))
    return Solver(
        terms,
        lambda terms: {
            k: sum(a * ((x + 1) ** (k + 1) - x ** (k + 1)) / (k + 1) for (x,), (a,) in terms) for k in indices
        },
        lambda data, n, **options: alg.recover_shifts(list(data.values()), BOX, n, **options),
    )


def fourier(draw, kind, exact):
    terms, step = plant(draw, kind, exact, 1, True, 2, size=3), draw.choice([1, 1, 3])
    indices = [*range(0, 2 * len(terms) * step, step), -1]

    def wave(angle):
        return sp.exp(sp.I * angle) if isinstance(angle, sp.Basic) else (acb(0, 1) * angle).exp()

    return Solver(
        terms,
        lambda terms: {k: sum(a * wave(k * x) for (x,), (a,) in terms) / (1 + k * k) for k in indices},
        lambda data, n, **options: alg.recover_shifts_fourier(
            data, LAPLACE, n, convention="integral", **options
        ),
    )


def apply(name, value):
    return getattr(sp, name)(value) if isinstance(value, sp.Basic) else getattr(acb(value), name)()


def any_functions(draw, kind, exact):
    """Cosines, which reduce to powers, or exponentials with uneven rates, which do not."""
    terms, waves = plant(draw, kind, exact, 1, True, 2, size=3), draw.random() < 0.5
    count = 2 * len(terms) + draw.choice([1, 3] if kind == "altered" else [0, 0, 1, 3])

    def phi(k, x):
        return apply("cos", k * (x + 6) / 4) if waves else apply("exp", x * k * (k + 1) / 8)

    def solve(data, n, **options):
        functions = [phi(k, sp.Symbol("x")) for k in data]
        return alg.solve_generalized_prony(list(data.values()), functions, n, support=(-5, 5), **options)

    return Solver(
        terms, lambda terms: {k: sum(a * phi(k, x) for (x,), (a,) in terms) for k in range(count)}, solve
    )


def square(draw, kind, exact):
    """The planted system must be among the solutions, unless one of them is only estimated.

    Exact data too get the mild gaps of inexact ones, since paths to nodes 1e-400 apart take minutes.
    """
    terms, start = plant(draw, kind, False, 1, False, 3), draw.choice([0, 0, 2])
    terms[0][1].append(fraction(draw))
    indices = range(start, start + order_of(terms) + len(terms))

    def rank(solution):
        return not encloses(*terms_of(solution), in_balls(terms)), solution.guarantee != "estimated"

    def solve(data, n, **options):
        found = alg.solve_confluent(list(data.values()), shape(terms), start=start, **options)
        with flint.ctx.workprec(BITS):
            return min(found, key=rank)

    return Solver(terms, lambda terms: power_sums(terms, indices), solve)


def derivatives(draw, kind, exact):
    """The derivatives of the box are deltas at its ends."""
    terms = plant(draw, kind, exact, 1, True, 2)
    terms[0][1].append(fraction(draw))
    indices = range(2 * order_of(terms) + draw.choice([1, 3] if kind == "altered" else [0, 1, 3]))

    def moment(k, x, i):
        power = k + 1 - i
        return (-1) ** i * math.perm(k + 1, i) * ((x + 1) ** power - x**power) / (k + 1) if power > 0 else 0

    return Solver(
        terms,
        lambda terms: {
            k: sum(c * moment(k, x, i) for (x,), group in terms for i, c in enumerate(group)) for k in indices
        },
        lambda data, n, **options: alg.recover_shifts(
            list(data.values()), BOX, multiplicities=shape(terms), **options
        ),
    )


def samples(draw, kind, exact):
    """The cubic B-spline, by its truncated powers."""
    terms = plant(draw, kind, exact, 1, True, 2)

    def spline(u):
        place = u if isinstance(u, sp.Basic) else u.real.mid()
        parts = ((-1) ** j * math.comb(4, j) * (u - j) ** 3 / 6 for j in range(4) if j < place < 4)
        return sum(parts, 0 * u)

    return Solver(
        terms,
        lambda terms: {i: sum(a * spline(i - x) for (x,), (a,) in terms) for i in range(-3, 8)},
        lambda data, n, **options: alg.recover_shifts_sampled(data, alg.kernels.bspline(3), n, **options),
    )


SOLVERS = {prony: 10, stride: 2, points: 3, shifts: 3, fourier: 1}  # how often each is drawn
SOLVERS |= {any_functions: 2, square: 1, derivatives: 1, samples: 1}


def terms_of(result):
    """Return the result's terms, and their errors in the same shape."""
    name, parts = "shift" if hasattr(result, "shifts") else "node", []
    for end in ("s", "_errors"):
        groups = getattr(result, "coefficient" + end, [[a] for a in getattr(result, "amplitude" + end)])
        parts.append((getattr(result, name + end), groups))
    return [in_balls(zip((x if isinstance(x, tuple) else (x,) for x in xs), groups)) for xs, groups in parts]


def in_balls(terms):
    return [([*map(enclose, point)], [*map(enclose, group)]) for point, group in terms]


def flat(terms):
    return [z for point, group in terms for z in (*point, *group)]


def shape(terms):
    return [len(group) for _, group in terms]


def encloses(found, errors, truth):
    """Tell whether, in some order, the terms found lie within their errors of the true ones."""
    return any(
        shape(order) == shape(found)
        and all(
            not abs(z - t) > e.real and (z - t).is_finite()
            for z, t, e in zip(*map(flat, (found, order, errors)))
        )
        for order in itertools.permutations(truth)
    )


def least_noise(model, found, data, noise):
    """Return a lower bound, in units of the stated noise, on what a system near the one found needs.

    It is of first order, so Gauss-Newton steps move to the least squares for as long as it exceeds 1.
    """

    def residual(parameters):
        values = iter(parameters)
        terms = [([next(values) for _ in point], [next(values) for _ in group]) for point, group in found]
        return np.array([((m - value) / e).mid() for m, value, e in zip(data, model(terms).values(), noise)])

    centre = np.array(flat(found))
    for _ in range(8):
        target, sizes = residual(centre), [((abs(z) + 2.0**-900) * 2.0**-200).mid() for z in centre]
        columns = [
            residual(centre + unit * h) - target for unit, h in zip(np.eye(len(centre), dtype=int), sizes)
        ]
        if (bound := least_maximum(target, columns)) <= 1 or not columns:
            break
        adjoint = flint.acb_mat([list(column) for column in columns]).conjugate()
        gram, image = (
            adjoint * adjoint.conjugate().transpose(),
            adjoint * flint.acb_mat([[r] for r in target]),
        )
        steps = gram.solve(image, algorithm="approx").entries()
        centre = np.array([(z - step * h).mid() for z, step, h in zip(centre, steps, sizes)])
    return bound


def least_maximum(target, columns):
    """Bound from below the largest entry of target + any sum of the columns, by Lawson's iteration."""

    def inner(u, v):
        return sum(a.conjugate() * b for a, b in zip(u, v)).mid()

    basis = []
    for column in columns:
        for unit in basis:
            column = column - unit * inner(unit, column)
        if not inner(column, column).is_zero():
            basis.append(np.array([c.mid() for c in column / inner(column, column).sqrt()]))
    for unit in basis:
        target = target - unit * inner(unit, target)
    target, matrix = target.astype(complex), np.array(basis).reshape(-1, len(target)).T.astype(complex)
    weights, bound = np.ones(len(target)), 0.0
    for _ in range(30 if np.abs(target).max() > 1 else 0):
        root = np.sqrt(weights / weights.sum())
        fit = np.linalg.lstsq(matrix * root[:, None], target * root, rcond=None)[0]
        misses = np.abs(target - matrix @ fit)
        bound, weights = max(bound, np.linalg.norm(root * misses)), root**2 * misses + 1e-12
    return bound


def exact_case(draw, solver, kind, data):
    """Return how to solve, and how to find fault with the answer."""
    given = {k: m.expand() if kind == "clustered" else m for k, m in solver.model(solver.terms).items()}
    options = {"digits": draw.choice([5, 15, 50])} if data == "digits" else {}
    bound = draw.choice([None, order_of(solver.terms)])
    if kind == "altered":  # the other measurements fix the system, so none of its order has them all
        change = draw.choice([sp.Rational(1, 10**60), sp.Rational(1, 10**500), 1 - sp.erf(30), sp.exp(-2000)])
        given[list(given)[-1]] += change
        bound = order_of(solver.terms)

    def fault(result):
        found, errors = terms_of(result)
        if kind == "altered":
            return "no system has these data"
        if not encloses(found, errors, in_balls(solver.terms)):
            return "the planted system is another"
        if any(
            e.real > abs(z) * 10.0 ** -(result.digits or 0)
            for z, e in zip(flat(found), flat(errors))
            if z != 0
        ):
            return "it lacks digits"
        return None

    return lambda: solver.solve(given, bound, **options), fault


def inexact_case(draw, solver, kind, data):
    truth = in_balls(solver.terms)
    values = solver.model(truth)
    largest = max(float(abs(m)) for m in values.values())
    options, real = {}, all(m.imag.is_zero() for m in values.values())
    given = {k: float(m.real) if real else complex(m) for k, m in values.items()}
    if data == "noise":  # half of the cases have every error on its bound
        noise, extreme = largest * 10 ** -draw.uniform(3, 13) + 1e-300, draw.random() < 0.5
        for k in given:
            error = draw.choice([-1, 1]) if real else np.exp(1j * draw.uniform(0, 7))
            given[k] += 0.99 * noise * error * (1 if extreme else draw.random())
        if kind == "altered":
            given[draw.choice(list(given))] += noise * draw.uniform(1, 8)
        options = {"noise": noise}
    elif data == "float32":
        with np.errstate(all="ignore"):
            given = {k: (np.float32 if real else np.complex64)(m) for k, m in given.items()}
    bound = draw.choice([None, order_of(truth)])

    def fault(result):
        found, errors = terms_of(result)
        noise, measured = [enclose(e).real for e in result.noise], [enclose(m) for m in given.values()]
        if options and max(noise) > 1.001 * options["noise"] and not result.warnings:
            return "the noise was widened in silence"
        noise = [noise[sorted(given).index(k)] for k in given]  # a result lists it by rising index
        if result.guarantee == "exact":
            return "the data are inexact"
        within = all(abs(m - value) <= e for m, value, e in zip(measured, values.values(), noise))
        if not within and not (kind == "altered" and options):
            return "the data are farther from the truth than the noise that was assumed"
        if within and sorted(shape(found)) == sorted(shape(truth)):
            return None if encloses(found, errors, truth) else "the planted system lies outside the errors"
        with flint.ctx.workprec(700):
            if (needed := least_noise(solver.model, found, measured, noise)) > 1.1:
                return f"this shape needs {needed:.2g} times the noise"
        return None

    return lambda: solver.solve(given, bound, **options), fault


def run(seed, solvers=SOLVERS):
    """Return the case's labels, the verdict, its reason, and the solver's CPU time."""
    draw = random.Random(seed)
    (make,), (data,) = (draw.choices(list(table), list(table.values())) for table in (solvers, DATA))
    kind = draw.choice([k for k in KINDS if k != "confluent" or make in (prony, stride)])
    if make is square:  # it has no spare moment to alter, and takes no noise
        kind, data = kind.replace("altered", "plain"), data.replace("noise", "float64")
    exact = data in ("exact", "digits")
    with flint.ctx.workprec(bits := BITS if exact else BITS // 4):
        solve, fault = (exact_case if exact else inexact_case)(draw, make(draw, kind, exact), kind, data)
    labels, begun = (make.__name__, kind, data), time.process_time()
    try:
        result = solve()
    except alg.InternalError as error:
        return labels, "false", repr(error), time.process_time() - begun
    except alg.SamplingError as error:
        return labels, "refused", repr(error), time.process_time() - begun
    seconds = time.process_time() - begun
    with flint.ctx.workprec(bits):
        reason = None if result.guarantee == "estimated" else fault(result)
    return labels, "false" if reason else result.guarantee, reason or " ".join(result.warnings), seconds


def main():
    parser = argparse.ArgumentParser(description="Count false claims on planted systems.")
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--show", nargs="*", default=["false"], help="verdicts to explain")
    names = [make.__name__ for make in SOLVERS]
    parser.add_argument("--solvers", nargs="+", choices=names, default=names)
    options, counts, seconds = parser.parse_args(), defaultdict(Counter), Counter()
    warnings.simplefilter("ignore", alg.AccuracyWarning)
    solvers = {make: n for make, n in SOLVERS.items() if make.__name__ in options.solvers}
    for seed in range(options.first, options.first + options.cases):
        labels, verdict, reason, spent = run(seed, solvers)
        if verdict in options.show:
            print(f"seed {seed}, {' '.join(labels)}: {verdict}: {reason}", flush=True)
        for row in (*labels, "all"):
            counts[row][verdict] += 1
            seconds[row] += spent
    print(f"\n| | cases | {' | '.join(VERDICTS)} | mean (ms) |\n|---" + "|--:" * (len(VERDICTS) + 2) + "|")
    for row in filter(counts.get, (*names, *KINDS, *DATA, "all")):
        total = counts[row].total()
        cells = [row, total, *(counts[row][v] for v in VERDICTS), round(1000 * seconds[row] / total)]
        print("| " + " | ".join(map(str, cells)) + " |")
    return int(counts["all"]["false"] > 0)


if __name__ == "__main__":
    sys.exit(main())
