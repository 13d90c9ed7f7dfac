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
from ...arithmetic.integrals.cells import Cell, Limits, cells
from ...arithmetic.integrals.quadrature import Weight, quadrature
from ...arithmetic.precision import precision
from ...derive.kernels.kernel import Kernel
from ...lambdify.function import compiled
from ...lambdify.standalone.numerics import mp
from ...results.cross_check import CrossCheck, NotComparable, with_comparison

Function = Callable[[Any], Any]
MOST_DIGITS = 60  # to which quadrature is taken: its cost grows with their square
_PRODUCT_DIGITS = 8  # and a product rule in several variables
CANCELLED = 1e-10  # An integral of waves below this share of the largest one is lost in cancellation.
_FEWEST_DIGITS = 4  # of a comparison that counts
_PERIODS = 4  # of a wave, in one call of quad
_MOST_PERIODS = 24  # beyond which an infinite tail is left to the rule for waves
_FAR = sympy.Integer(2) ** 1000  # Past this exponent, a power such as exp(-exp(x)) counts as 0 or infinite.
_MOST_PEAKS = 12  # The peak of each term of a formula is sought, up to this many terms.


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

    before, agreed, reached, reason = None, 0, 0, "the numbers do not settle"
    for effort, guard in enumerate((15, 30 + digits, 100 + 2 * digits + 2 * len(sizes))):
        with mp.workdps(digits + guard):
            try:
                found = compute(effort)
            except NotComparable as obstacle:
                reason = str(obstacle)
                break
            agreed = shared(expected, found)
            stable = digits if agreed == digits else 0 if before is None else shared(before, found)
        before, reached = found, digits if stable == digits else stable - 2
        if reached == digits or agreed < reached:
            break
    reached = max(reached, agreed) if reached > 0 else 0  # runs that settle vouch for what agrees, too
    if reached < min(digits, _FEWEST_DIGITS):
        return with_comparison(check, f"{what} ({reason})", 0, 0)
    return with_comparison(check, what, agreed, reached)


def _integrand(formula: sympy.Expr, x: sympy.Symbol, low: Any, high: Any) -> Function:
    """Return a formula as a function that is zero outside a range, and can be asked at any distance."""

    def is_tower(e: sympy.Basic) -> bool:
        if not isinstance(e, sympy.Pow | sympy.exp):
            return False
        powers = (power.exp for power in e.exp.atoms(sympy.Pow))
        return any(part.has(x) for part in (*e.exp.atoms(sympy.Function), *powers))

    def capped(e: sympy.Expr) -> sympy.Expr:
        size = sympy.re(e.exp * sympy.log(e.base), evaluate=False)
        far = (sympy.Lt(size, -_FAR, evaluate=False), sympy.Gt(size, _FAR, evaluate=False))
        return sympy.Piecewise((0, far[0]), (sympy.oo, far[1]), (e, True), evaluate=False)

    function = compiled(formula.replace(is_tower, capped), [x])

    @functools.cache
    def f(point: Any) -> Any:
        try:
            return mp.convert(function(point)) if low < point < high else mp.zero
        except ZeroDivisionError:  # a node has been rounded to a singular point
            return mp.zero

    return f


def _peak(f: Function, low: Any, high: Any) -> tuple[Any, Any]:
    """Return where a function has the most of its mass, and about how wide it is there."""
    if mp.isfinite(high - low):
        trials, unit = mp.linspace(low, high, 34)[1:-1], high - low
        masses = [abs(f(x)) for x in trials]
    else:
        origin, unit = low if mp.isfinite(low) else high if mp.isfinite(high) else mp.zero, mp.one
        around = (origin + sign * mp.ldexp(1, j) for j in range(-40, 41) for sign in (-1, 1))
        trials = sorted(x for x in around if low < x < high)
        masses = [abs(f(x) * (x - origin)) for x in trials]
    best = masses.index(max(masses))
    a, b = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
    for _ in range(70):
        left, right = (2 * a + b) / 3, (a + 2 * b) / 3
        a, b = (a, right) if abs(f(left)) > abs(f(right)) else (left, b)
    widths = (mp.ldexp(unit, j) for j in range(-40, 41))
    inside = (w for w in widths if all(4 * abs(f(x)) < abs(f(a)) for x in (a - w, a + w)))
    return a, next(inside, unit)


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


def line_integrals(cell: Cell, weights: Sequence[Weight], effort: int = 0) -> list[Any]:
    """Return the integrals of a formula in one variable times each x^k e^(rate x).

    An infinite range is cut round the formula's peak. With some `effort`, any range is cut round the peak of
    each term, as quadrature could step over a narrow one.
    """
    ((x, *ends),) = cell.limits
    low, high = (mp.re(value_of(end)) for end in ends)
    f = _integrand(cell.formula, x, low, high)
    peaks = [] if mp.isfinite(high - low) else [_peak(f, low, high)]
    if effort:
        terms = sympy.Add.make_args(sympy.expand_mul(cell.formula, deep=False))[:_MOST_PEAKS]
        own = (
            _peak(_integrand(term, x, low, high), low, high) for term in terms if not term.is_polynomial(x)
        )
        peaks += [(at, width) for at, width in own if 16 * width < high - low]
    found = []
    for (power,), (exact_rate,) in weights:
        rate, cuts = value_of(exact_rate), set()
        for at, width in peaks:
            reaches = [r for r in (4 * width, 16 * width) if r * abs(mp.im(rate)) < _MOST_PERIODS]
            cuts |= {at + sign * r for r in (0, width, *reaches) for sign in (-1, 1)}
        found.append(_integral(f, power, rate, [low, *sorted(c for c in cuts if low < c < high), high]))
    return found


def _over_region(
    formula: sympy.Expr, limits: Sequence[Limits], weights: Sequence[Weight], effort: int
) -> list[Any]:
    """Return the integrals of a formula without deltas, in any number of variables."""
    region = cells(formula, limits)
    if len(limits) == 1:
        columns = [line_integrals(cell, weights, effort) for cell in region]
        return [mp.fsum(column[n] for column in columns) for n in range(len(weights))]
    # Two runs must not agree merely because they share a rule. So the budget grows by more than one halving
    # of the step takes, and each value is moved by the error that its run aims at.
    bits, halving = 50 + 25 * effort, 2 ** len(limits)
    with precision(bits):
        found = quadrature(region, weights, int(1500 * halving * (1.5 * halving) ** effort))
        return [mp.convert(to_mp(z)) * (1 + mp.ldexp(1, -bits)) for z in found]


def _with_deltas(formula: sympy.Expr, limits: Sequence[Limits], effort: int) -> Any:
    """Integrate a formula that may hold deltas. One on the edge of the range counts whole.

    A delta takes one variable away: c(x) delta^(n)(g(x)) gives sign(g') (-1/g' d/dx)^n (c / g') where g = 0.
    """
    variables = [x for x, _, _ in limits]
    deltas = [delta for delta in formula.atoms(sympy.DiracDelta) if delta.has(*variables)]
    if not limits or formula == 0:
        return value_of(formula)
    if not deltas:
        return _over_region(formula, limits, [((0,) * len(limits), (sympy.S.Zero,) * len(limits))], effort)[0]
    delta, mark, t = min(deltas, key=sympy.default_sort_key), sympy.Dummy(), sympy.Dummy(real=True)
    x, low, high = next(own for own in reversed(limits) if delta.has(own[0]))
    g, order = delta.args[0].xreplace({x: t}), delta.args[1] if delta.args[1:] else 0
    density = formula.xreplace({delta: mark}).diff(mark).xreplace({x: t}) / g.diff(t)
    others = [own for own in limits if own[0] != x]
    if g.is_polynomial(t) and sympy.degree(g, t) == 1:
        roots = sympy.FiniteSet(-g.xreplace({t: sympy.S.Zero}) / g.diff(t))
    else:
        roots = sympy.solveset(g, t, sympy.Interval(low, high))
    if density.has(mark) or not roots.is_FiniteSet or (order and sympy.Tuple(*others).has(x)):
        raise NotComparable(f"{delta} is beyond this check")
    for _ in range(order):
        density = -density.diff(t) / g.diff(t)
    total = _with_deltas(formula.xreplace({delta: sympy.S.Zero}), limits, effort)
    for root in roots:
        inside = sympy.And(low is -sympy.oo or root >= low, high is sympy.oo or root <= high)
        mass = sympy.Piecewise(((sympy.sign(g.diff(t)) * density).xreplace({t: root}), inside), (0, True))
        total += _with_deltas(mass, [tuple(sympy.Tuple(*own).xreplace({x: root})) for own in others], effort)
    return total


def integrals(
    formula: sympy.Expr, limits: Sequence[Limits], weights: Sequence[Weight], effort: int
) -> list[Any]:
    """Return the integrals of a formula, which may hold deltas, times each x^k e^(rates . x)."""
    ordinary = formula.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
    found = _over_region(ordinary, limits, weights, effort)
    for n, weight in enumerate(weights if formula.has(sympy.DiracDelta) else ()):
        factor = sympy.Mul(*(x**k * sympy.exp(rate * x) for (x, _, _), k, rate in zip(limits, *weight)))
        found[n] += _with_deltas((formula - ordinary) * factor, limits, effort)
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
        raise NotComparable("it would take too many points")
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
        raise NotComparable("it would take too many points")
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
    if kernel._family == "gaussian" and kernel.dimension > 1:
        return _by_gauss_hermite(kernel, weights, effort)
    limits = [(x, *ends) for x, ends in zip(kernel.variables, kernel.support)]
    return integrals(kernel.expr, limits, weights, effort)


def reach_of(kernel: Kernel) -> int:
    """Return the digits to which `kernel_integrals` is taken for this kernel."""
    if kernel._family == "tensor":
        return min(map(reach_of, kernel._parameters))
    return _PRODUCT_DIGITS if kernel.dimension > 1 and not kernel._family else MOST_DIGITS


def source_of(kernel: Kernel) -> str:
    """Return how `kernel_integrals` works for this kernel, in words."""
    ways = {
        "dirac": "the point mass",
        "moments": "the kernel's given moments",
        "transform": "the kernel's given transform",
    }
    return ways.get(kernel._family, "quadrature")
