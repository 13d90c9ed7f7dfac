"""Judge formulas without the package: SymPy puts values in, and SciPy integrates."""

import contextlib
import itertools
import signal
import warnings

import mpmath
import numpy as np
import sympy as sp
from scipy import integrate, optimize, special

x = sp.Symbol("x")
TOLERANCE = 1e-6  # relative to the integral of the modulus, or to the largest term of a sum
SPECIAL = {"elliptic_k": special.ellipk, "expint": special.expn}


class NoVerdict(Exception):
    """The formula claims nothing at these values, or the judge cannot tell what is true there."""


class Wrong(Exception):
    """The formula is false."""


class TooSlow(BaseException):
    """The limit has passed. It is no Exception, so that no library can catch it."""


@contextlib.contextmanager
def limit(seconds):
    """Raise TooSlow after so much CPU time."""

    def expire(*_):
        raise TooSlow

    earlier = signal.signal(signal.SIGPROF, expire)
    signal.setitimer(signal.ITIMER_PROF, seconds, 0.5)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, earlier)


def holds(condition, values):
    try:
        if isinstance(condition, sp.And | sp.Or | sp.Not):
            return bool(condition.func(*(holds(part, values) for part in condition.args)))
        if not condition.is_Relational:
            return bool(condition.xreplace(values))
        gap = complex(with_values(condition.lhs - condition.rhs, values).evalf(25, chop=1e-20))
    except (TypeError, ValueError, ZeroDivisionError):  # it compares what is not real, or is undefined
        return False
    if condition.rel_op in ("==", "!="):
        return not np.isnan(gap) and (gap == 0) == (condition.rel_op == "==")
    return gap.imag == 0 and not np.isnan(gap) and bool(condition.func(gap.real, 0))


def with_values(formula, values):
    """Put values in from the outside, so that a case that does not count is never evaluated."""
    if formula in values or not formula.args or not formula.free_symbols:
        return values.get(formula, formula)
    if isinstance(formula, sp.Piecewise):
        for case, condition in formula.args:
            if holds(condition, values):
                return with_values(case, values)
        raise NoVerdict
    if isinstance(formula, sp.Sum | sp.Product):
        return formula.subs(values).doit()
    if isinstance(formula, sp.Integral | sp.Lambda):
        return formula.subs(values)
    parts = [with_values(part, values) for part in formula.args]
    if type(formula).__name__ == "PolynomialRoot":
        roots = np.roots([1, *map(complex, parts[:0:-1])])
        return sp.sympify(sorted(roots, key=lambda z: (round(z.real, 9), z.imag))[parts[0] - 1])
    return formula.func(*parts)


def value(formula, values):
    """Return the value of a formula as a complex number, which is nan where it has none."""
    try:
        number = with_values(sp.sympify(formula), values)
        for part in number.atoms(sp.Integral):
            ((variable, *ends),) = part.limits
            function = sp.lambdify(variable, part.function, "mpmath")
            with mpmath.workdps(25):
                number = number.xreplace(
                    {part: sp.sympify(mpmath.quad(function, [e.evalf(25) for e in ends]))}
                )
        return complex(number.evalf(20))
    except (TypeError, ValueError, ZeroDivisionError):
        return complex("nan")


def agree(found, true, size, what):
    if not abs(found - true) <= TOLERANCE * size + 1e-12:
        raise Wrong(f"{what} is {found:.8g}, and should be {true:.8g}")


def numeric(formula):
    """Return a formula in x as a function of real numbers."""
    function = sp.lambdify(x, formula, [SPECIAL, "scipy", "numpy"], docstring_limit=0)

    def evaluate(point):
        with np.errstate(all="ignore"):
            return function(np.asarray(point, dtype=float)[()]) + 0 * point

    return evaluate


def _kinks(formula, low, high):
    """Return the places where a formula changes its case."""
    gaps = {r.lhs - r.rhs for r in formula.atoms(sp.core.relational.Relational)}
    gaps |= {f.args[0] for f in formula.atoms(sp.Abs, sp.sign, sp.Heaviside)}
    gaps |= {f.args[0] - other for f in formula.atoms(sp.Max, sp.Min) for other in f.args[1:]}
    grid = np.linspace(max(low, -40.01), min(high, 40.02), 997)
    for gap in (numeric(gap) for gap in gaps if gap.has(x) and not gap.has(sp.I)):
        signs = gap(grid) > 0
        yield from (optimize.brentq(gap, *grid[i : i + 2]) for i in np.flatnonzero(signs[1:] != signs[:-1]))


def integrals(formula, interval, powers):
    """Return the integrals of x^k times a formula, each with the sum of the moduli of its parts."""
    low, high = map(float, interval)
    function, found = numeric(formula), []
    inner = [-1, 0, 1] if np.isinf(high - low) else [(low + 2 * high) / 3]
    cuts = sorted(
        {round(p, 13) for p in (*_kinks(formula, low, high), *inner) if low + 1e-9 < p < high - 1e-9}
    )

    def integrand(point, k):
        height = function(point) * point**k
        return 0.0 if abs(point) > 100 and not np.isfinite(height) else height  # as inf / inf, far out

    for k in powers:
        with warnings.catch_warnings(action="ignore"):
            parts = [
                integrate.quad(
                    integrand, a, b, (k,), epsabs=1e-13, epsrel=1e-9, complex_func=formula.has(sp.I)
                )
                for a, b in itertools.pairwise([low, *cuts, high])
            ]
        size = sum(abs(part) for part, _ in parts)
        if not sum(abs(error) for _, error in parts) <= TOLERANCE * size / 20 + 1e-12 < np.inf:
            raise NoVerdict
        found.append((complex(sum(part for part, _ in parts)), size))
    return found
