"""Integrals taken straight from their definitions, by quadrature in mpmath.

They use the formula of a kernel or of a piece, and none of the closed forms derived from it. Without them
a wrong derivation would only be compared with itself.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import sympy

from ...arithmetic.balls.numbers import to_mp
from ...arithmetic.integrals.cells import Cell
from ...arithmetic.integrals.quadrature import Weight, quadrature
from ...arithmetic.precision import precision
from ...derive.kernels.kernel import Kernel
from ...lambdify.function import compiled
from ...lambdify.standalone.numerics import mp
from ...results.cross_check import CrossCheck

Function = Callable[[Any], Any]
MOST_DIGITS = 60  # to which quadrature is taken: its cost grows with their square
_FEWEST_DIGITS = 4  # of a comparison that counts
_PERIODS = 4  # of a wave, in one call of quad
_MOST_PERIODS = 24  # beyond which an infinite tail is left to the rule for waves


class NotComparable(Exception):
    """The definition gives no numbers to compare with."""


def value_of(expression: sympy.Expr) -> Any:
    """Return an exact number at mpmath's working precision."""
    return mp.convert(compiled(expression)())


def held_against(
    check: CrossCheck,
    what: str,
    expected: Sequence[Any],
    compute: Callable[[int], Sequence[Any]],
    most: int | None = MOST_DIGITS,
    floor: float = 0.0,
) -> CrossCheck:
    """Add the comparison of numbers with `compute(effort)`, which runs with more effort if they differ.

    A difference is a failure only in the digits on which two runs agree. Each number is compared relatively:
    a zero with its neighbours, and none more finely than `floor` times the largest.
    """
    digits, sizes = min(check.requested, most or check.requested), [abs(mp.convert(x)) for x in expected]
    largest = max(sizes, default=0) or 1
    scales = [
        max(size or max(sizes[max(k - 2, 0) : k + 3]) or largest, floor * largest)
        for k, size in enumerate(sizes)
    ]

    def shared(first: Sequence[Any], second: Sequence[Any]) -> int:
        gap = max(
            (abs(mp.convert(a) - b) / scale for a, b, scale in zip(first, second, scales, strict=True)),
            default=0,
        )
        return digits if not gap else 0 if not mp.isfinite(gap) else max(0, min(digits, int(-mp.log10(gap))))

    before, agreed, reached = None, 0, 0
    for effort, guard in enumerate((15, 30 + digits, 100 + 2 * digits + 2 * len(sizes))):
        with mp.workdps(digits + guard):
            try:
                found = compute(effort)
            except NotComparable:
                break
            agreed = shared(expected, found)
            stable = digits if agreed == digits else 0 if before is None else shared(before, found)
        before, reached = found, digits if stable == digits else stable - 2
        if reached == digits or (reached >= 2 * _FEWEST_DIGITS and most):
            break
    return check._and_also(what, agreed, reached if reached >= _FEWEST_DIGITS else 0)


def _bulk(size: Function, low: Any, high: Any) -> tuple[Any, Any]:
    """Return where a function on an infinite range is largest, and about how wide it is there."""
    origin = low if mp.isfinite(low) else high if mp.isfinite(high) else mp.zero
    trials = sorted(
        x for j in range(-40, 41) for sign in (-1, 1) if low < (x := origin + sign * mp.ldexp(1, j)) < high
    )
    best = max(range(len(trials)), key=lambda j: size(trials[j]) * abs(trials[j] - origin))
    a, b = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
    for _ in range(70):
        left, right = (2 * a + b) / 3, (a + 2 * b) / 3
        a, b = (a, right) if size(left) > size(right) else (left, b)
    widths = (mp.ldexp(1, j) for j in range(-40, 41))
    inside = (w for w in widths if all(4 * size(x) < size(a) for x in (a - w, a + w) if low < x < high))
    return a, next(inside, mp.one)


@functools.lru_cache(maxsize=4)
def _wave_rule(bits: int) -> list[tuple[Any, Any]]:
    """Return Ooura and Mori's nodes and weights for the integral of g(y) e^(iy) over y > 0."""
    steps, rule = bits * 2 // 3, []
    for n in range(-9 * steps, 9 * steps):
        t = mp.mpf(n) / (2 * steps)
        decay = mp.exp(-6 * mp.sinh(t))
        place = t / (1 - decay) if n else mp.one / 6
        slope = (1 - decay * (1 + 6 * t * mp.cosh(t))) / (1 - decay) ** 2 if n else mp.mpf(0.5)
        y = mp.pi * steps * place
        if slope > mp.eps and decay > mp.eps / 1000:
            rule.append((y, mp.pi * slope * (mp.cos(y) if n % 2 else mp.j * mp.sin(y))))
    return rule


def _integral(f: Function, power: int, rate: Any, cuts: Sequence[Any]) -> Any:
    """Return the integral of f(x) x^power e^(rate x). The first and the last cut may be infinite."""
    frequency, total = mp.im(rate), 0

    def plain(x: Any) -> Any:
        return f(x) * x**power * mp.exp(mp.re(rate) * x) if mp.re(rate) else f(x) * x**power

    def integrand(x: Any) -> Any:
        return plain(x) * mp.expj(frequency * x) if frequency else plain(x)

    finite = [x for x in cuts if mp.isfinite(x)]
    spans = [
        (a, b, abs(plain(a + (b - a) * t)) * (b - a))
        for a, b in itertools.pairwise(finite)
        for t in (0.1, 0.6)
    ]
    scale = max(size for _, _, size in spans) or 1  # quad's own test of convergence is absolute
    for a, b in itertools.pairwise(cuts):
        if mp.isfinite(b - a):
            count = 2 + int(abs(frequency) * (b - a) / (2 * mp.pi * _PERIODS))
            total += scale * mp.quad(lambda x: integrand(x) / scale, mp.linspace(a, b, count))
        elif frequency:
            end, sign = (a, 1) if mp.isfinite(a) else (b, -1)
            terms = (
                (plain(end + sign * y / abs(frequency)), w if sign * frequency > 0 else mp.conj(w))
                for y, w in _wave_rule(mp.prec)
            )
            total += mp.fdot(terms) * mp.expj(frequency * end) / abs(frequency)
        else:
            end, reach = (a, finite[-1] - finite[0]) if mp.isfinite(a) else (b, finite[0] - finite[-1])
            total += (
                scale
                * abs(reach)
                * mp.quad(lambda t, e=end, r=reach: integrand(e + r * t) / scale, [0, mp.inf])
            )
    return total


def line_integrals(cell: Cell, weights: Sequence[Weight]) -> list[Any]:
    """Return the integrals of a formula in one variable times each x^k e^(rate x)."""
    ((_, *ends),), formula = cell.limits, compiled(cell.formula, cell.limits[0][:1])
    low, high = (mp.re(value_of(end)) for end in ends)

    @functools.cache
    def f(x: Any) -> Any:
        try:
            return mp.convert(formula(x)) if low < x < high else mp.zero
        except ZeroDivisionError:  # a node has been rounded to a singular point
            return mp.zero

    bulk = None if mp.isfinite(high - low) else _bulk(lambda x: abs(f(x)), low, high)
    found = []
    for (power,), (exact_rate,) in weights:
        rate, cuts = value_of(exact_rate), [low, high]
        if bulk:
            reaches = [
                r
                for r in (bulk[1] * 4**j for j in range(3))
                if r == bulk[1] or r * abs(mp.im(rate)) < _MOST_PERIODS
            ]
            inner = sorted([bulk[0], *(bulk[0] + sign * r for r in reaches for sign in (-1, 1))])
            cuts = [low, *(cut for cut in inner if low < cut < high), high]
        found.append(_integral(f, power, rate, cuts))
    return found


def _by_gauss_hermite(kernel: Kernel, weights: Sequence[Weight], effort: int) -> list[Any]:
    """Integrate a Gaussian in several variables, on a product rule along its own axes."""
    mean, covariance = (mp.matrix(compiled(part)()) for part in kernel._parameters)
    f, root, dimension = (
        compiled(kernel.expr, kernel.variables),
        mp.cholesky(2 * covariance),
        kernel.dimension,
    )
    waves = any(any(rates) for _, rates in weights)
    count = int((400 * 3**effort) ** (1 / dimension)) if waves else max(sum(k) for k, _ in weights) // 2 + 1
    if count**dimension * len(weights) > 10**6:
        raise NotComparable
    rule = [(u, w * mp.exp(u * u)) for u, w in zip(*mp.gauss_quadrature(count, "hermite"))]
    points, sizes = [], []
    for nodes in itertools.product(rule, repeat=dimension):
        points.append(list(mean + root * mp.matrix([u for u, _ in nodes])))
        sizes.append(f(*points[-1]) * mp.fprod(w for _, w in nodes))
    return [
        mp.det(root) * mp.fdot(sizes, (mp.fprod(map(pow, x, k)) * mp.exp(mp.fdot(x, rates)) for x in points))
        for k, rates in ((k, list(map(value_of, rates))) for k, rates in weights)
    ]


def _from_transform(kernel: Kernel, weights: Sequence[Weight], effort: int) -> list[Any]:
    """Differentiate the transform by Cauchy's formula, on a circle that keeps off a removable singularity."""
    transform, found = compiled(kernel._transform, kernel.variables), []
    count = max(max(k) for k, _ in weights) + 4
    if count**kernel.dimension > 2000:
        raise NotComparable
    radius = mp.ldexp(1, -mp.prec // 3)
    with mp.workprec(mp.prec * (2 + kernel.dimension * count // 2)):
        turns = list(itertools.product(mp.unitroots(count), repeat=kernel.dimension))
        at = functools.cache(
            lambda rates, turn: transform(*(-mp.j * value_of(r) + radius * t for r, t in zip(rates, turn)))
        )
        for k, rates in weights:
            if not any(k) and any(rates):
                try:
                    found.append(transform(*(mp.chop(-mp.j * value_of(r)) for r in rates)))
                    continue
                except ZeroDivisionError:
                    pass
            mean = mp.fsum(at(rates, turn) / mp.fprod(map(pow, turn, k)) for turn in turns) / len(turns)
            found.append(mean * mp.fprod(mp.factorial(n) / (mp.j * radius) ** n for n in k))
    return found


def kernel_integrals(kernel: Kernel, weights: Sequence[Weight], effort: int) -> list[Any]:
    """Return the integrals of f(x) x^k e^(rates . x), from whatever defines the kernel."""
    if kernel._family == "tensor":
        columns, first = [], 0
        for factor in kernel._parameters:
            own = slice(first, first := first + factor.dimension)
            distinct = list(dict.fromkeys((k[own], rates[own]) for k, rates in weights))
            known = dict(zip(distinct, kernel_integrals(factor, distinct, effort)))
            columns.append([known[k[own], rates[own]] for k, rates in weights])
        return [mp.fprod(row) for row in zip(*columns)]
    if kernel._family == "dirac":
        return [mp.mpf(not any(k)) for k, _ in weights]
    if kernel._family == "moments":
        indices, data = kernel._parameters
        return [value_of(data.values[indices.index(k)]) for k, _ in weights]
    if kernel.expr is None:
        return _from_transform(kernel, weights, effort)
    if kernel.expr.has(sympy.DiracDelta):
        raise NotComparable
    if kernel.dimension == 1:
        return [mp.fsum(parts) for parts in zip(*(line_integrals(cell, weights) for cell in kernel._cells()))]
    if kernel._family == "gaussian":
        return _by_gauss_hermite(kernel, weights, effort)
    with precision(30 + 20 * effort):
        return [
            mp.convert(to_mp(z))
            for z in quadrature(kernel._cells(), weights, 1500 * 2 ** (kernel.dimension * (effort + 1)))
        ]


def source_of(kernel: Kernel) -> str:
    """Return how `kernel_integrals` works for this kernel, in words."""
    ways = {
        "dirac": "the point mass",
        "moments": "the kernel's given moments",
        "transform": "the kernel's given transform",
    }
    return ways.get(kernel._family, "quadrature")
