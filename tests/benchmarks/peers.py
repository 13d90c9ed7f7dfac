"""Other ways to solve the same problems. Each Prony peer returns a list of (node, coefficients)."""

import math
import resource
import signal
import subprocess
from pathlib import Path

import flint
import mpmath
import numpy as np
import sympy
from flint import acb, acb_mat, acb_poly, acb_series, arb, arb_mat, fmpq_mat, fmpq_poly
from systems import DIGITS, to_ball

PATIENCE = 12  # CPU seconds for one run of gp or SymPy, which would take minutes on some rows


class Stopped(BaseException):
    """A peer has used up `PATIENCE` seconds."""


def _mpmath_recurrence(sequence, order):
    """Return the monic polynomial that annihilates a sequence, leading coefficient first."""
    hankel = mpmath.matrix([sequence[i : i + order] for i in range(order)])
    return [1, *reversed(list(mpmath.lu_solve(hankel, [-m for m in sequence[order : 2 * order]])))]


def by_mpmath(system, digits):
    """`lu_solve`, `polyroots`, `lu_solve`.

    `polyroots` crawls at multiple roots, so this peer is told how many are distinct. It takes them from the
    power sums of the roots, which are a Prony sequence with simple nodes and the multiplicities as weights.
    """
    order, distinct = system.order, system.distinct
    with mpmath.workdps(digits):
        parts = [[mpmath.mpf(int(part.p)) / int(part.q) for part in m] for m in system.moments]
        moments = [real if system.real else mpmath.mpc(real, imaginary) for real, imaginary in parts]
        polynomial = _mpmath_recurrence(moments, order)
        if distinct < order:
            padded, sums = polynomial + [0] * order, []
            for k in range(2 * distinct):
                sums.append((order - k) * padded[k] - mpmath.fdot(padded[1 : k + 1], sums[::-1]))
            polynomial = _mpmath_recurrence(sums, distinct)
        starts = [mpmath.mpc(z) for z in np.roots([complex(c) for c in polynomial]) * (1 + 1e-3j)]
        extra = 10 + 2 * max(digits - DIGITS, 0)  # bits, of the working precision, that absorb rounding
        with mpmath.workprec(mpmath.mp.prec - extra):
            nodes = mpmath.polyroots(polynomial, maxsteps=500, extraprec=extra, roots_init=starts)
        sizes = [1] * order
        if distinct < order:
            powers = mpmath.matrix([[x**k for x in nodes] for k in range(distinct)])
            sizes = [int(mpmath.nint(size.real)) for size in mpmath.lu_solve(powers, sums[:distinct])]
        columns = [(x, i) for x, size in zip(nodes, sizes) for i in range(size)]
        matrix = mpmath.matrix([[math.perm(k, i) * x ** (k - i) for x, i in columns] for k in range(order)])
        found = iter(mpmath.lu_solve(matrix, moments[:order]))
        return [(x, [next(found) for _ in range(size)]) for x, size in zip(nodes, sizes)]


def _residues(polynomial, moments, roots):
    """Return the principal parts of P/Q, the sum of m_k z^(-k-1), at the roots of Q."""
    order, most = polynomial.degree(), max(size for _, size in roots)
    top = (polynomial * acb_poly(moments[:order][::-1])).right_shift(order)
    tops, bottoms = [top], [polynomial]
    for t in range(1, 2 * most):
        tops.append(tops[-1].derivative() * (arb(1) / t))
        bottoms.append(bottoms[-1].derivative() * (arb(1) / t))
    terms = []
    for x, size in roots:
        x = x.mid()
        above, below = (
            acb_series([p(x).mid() for p in ps], size) for ps in (tops[:size], bottoms[size:][:size])
        )
        series = above / below
        terms.append((x, [series[size - 1 - i] / math.factorial(i) for i in range(size)]))
    return terms


def _hankel(sequence, order):
    return [sequence[i : i + order] for i in range(order)], [[-m] for m in sequence[order : 2 * order]]


def by_flint(system, digits):
    """Exact `fmpq_mat.solve`, `complex_roots`, residues. Complex moments double the real system."""
    order = system.order
    (a, u), (b, v) = (_hankel(list(part), order) for part in zip(*system.moments))
    with flint.ctx.workdps(digits):
        if system.real:
            exact = fmpq_poly([*fmpq_mat(a).solve(fmpq_mat(u)).entries(), 1])
            polynomial, roots = acb_poly(exact), exact.complex_roots()
        else:
            rows = [r + [-c for c in s] for r, s in zip(a, b)] + [s + r for r, s in zip(a, b)]
            found = fmpq_mat(rows).solve(fmpq_mat(u + v)).entries()
            polynomial = acb_poly([*map(to_ball, zip(found[:order], found[order:])), 1])
            roots = _simple_roots(polynomial, digits)
        return _residues(polynomial, [*map(to_ball, system.moments)], roots)


def _simple_roots(polynomial, digits, wanted=DIGITS):
    centre = acb_poly([c.mid() for c in polynomial.coeffs()])
    return [(x, 1) for x in centre.roots(tol=arb(10) ** -(wanted + 5), maxprec=20 * digits)]


def by_flint_floats(system, digits, wanted=DIGITS):
    """The same in FLINT's floating point, which is far quicker than exact algebra and proves nothing."""
    with flint.ctx.workdps(digits):
        moments = [to_ball(m).mid() for m in system.moments]
        kind, entries = (arb_mat, [m.real for m in moments]) if system.real else (acb_mat, moments)
        matrix, right = map(kind, _hankel(entries, system.order))
        polynomial = acb_poly([*matrix.solve(right, algorithm="approx").entries(), 1])
        return _residues(polynomial, moments, _simple_roots(polynomial, digits, wanted))


def by_pari(system, digits, exact=True):
    """`bestapprPade`, `polroots`, residues. Returns the answer and the CPU seconds by gp's own clock."""
    moments = ",".join(f"{a}+({b})*I" if b else str(a) for a, b in system.moments)
    program = Path(__file__).with_name("prony.gp").read_text()
    call = f"report([{moments}] * {'1' if exact else '1.'}, {system.distinct});"
    done = subprocess.run(
        ["gp", "-q", "-f", "-s", "1G", "-D", "nbthreads=1"],
        input=f"default(realprecision, {digits});\n{program}\n{call}\n",
        text=True,
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (PATIENCE, PATIENCE)),
    )
    if done.returncode in (-signal.SIGKILL, -signal.SIGXCPU):
        raise Stopped
    if done.returncode or "***" in done.stderr:
        raise ArithmeticError(done.stderr)
    milliseconds, *lines = done.stdout.replace(" E", "e").splitlines()
    with flint.ctx.workdps(digits + 20):
        rows = [[acb(*map(arb, number.split())) for number in line.split(",")] for line in lines]
    return [(row[0], row[1:]) for row in rows], int(milliseconds) / 1000


def _solve_exactly(rows):
    """Solve an augmented system with `DomainMatrix`, SymPy's quickest."""
    matrix = sympy.Matrix(rows).to_DM().to_field().to_dense()
    return list(matrix[:, :-1].lu_solve(matrix[:, -1:]).to_Matrix())


def by_sympy(moments, search):
    """`find_linear_recurrence` if `search`, else one Hankel system; `roots`; a linear solve."""

    def stop(*_):
        raise Stopped

    z, order = sympy.Symbol("z"), len(moments) // 2
    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
    try:
        if search:
            recurrence = sympy.sequence(moments, (z, 0, 2 * order - 1)).find_linear_recurrence(2 * order)
        else:
            recurrence = _solve_exactly([moments[k : k + order + 1] for k in range(order)])[::-1]
        nodes = list(sympy.roots(sympy.Poly([1, *(-c for c in recurrence)], z)))
        return dict(zip(nodes, _solve_exactly([[x**k for x in nodes] + [moments[k]] for k in range(order)])))
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def by_numpy(moments, order):
    """Return (nodes, amplitudes) by `lstsq`, `roots` and `lstsq`."""
    hankel = np.lib.stride_tricks.sliding_window_view(moments, order + 1)
    nodes = np.roots([1, *np.linalg.lstsq(hankel[:, :-1], -hankel[:, -1], rcond=None)[0][::-1]])
    return nodes, np.linalg.lstsq(nodes ** np.arange(len(moments))[:, None], moments, rcond=None)[0]


def by_dense_svd(values, terms):
    """Return (rates, amplitudes) by one SVD of the Hankel matrix, shift invariance and least squares."""
    hankel = np.lib.stride_tricks.sliding_window_view(values, len(values) // 2)
    basis = np.linalg.svd(hankel, full_matrices=False)[0][:, :terms]
    rates = np.log(np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]))
    return rates, np.linalg.lstsq(np.exp(np.outer(np.arange(len(values)), rates)), values, rcond=None)[0]


def by_hlsvdpropy(values, terms, sparse):
    """HLSVD, with a dense SVD (its default) or with Lanczos iteration."""
    import hlsvdpropy

    _, _, frequencies, dampings, sizes, phases, *_ = hlsvdpropy.hlsvdpro(values, terms, sparse=sparse)
    return dampings + 2j * np.pi * frequencies, sizes * np.exp(1j * phases)
