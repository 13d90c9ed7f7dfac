"""The cross-check of an image: the solver's float64 transforms against a formula that SymPy derives."""

from __future__ import annotations

import numpy as np
import sympy

from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, BallPolynomial, RealBall
from ...arithmetic.precision import precision
from ...derive.green import green_density
from ...estimate.images.function import PiecewiseSmoothImage
from ...estimate.images.model.regions import Contour, Region, exponents
from ...estimate.images.model.spectrum import Spectrum
from ...results.cross_check import CrossCheck, shared_digits, with_comparison
from ...results.printable import Substitutions
from . import cross_check

_DIGITS = 10  # of the largest coefficient, that float64 must reach
_BITS = 256  # the recursion loses many of them


def _polynomial(region: Region) -> sympy.Poly:
    """Return a region's polynomial exactly, in the coordinates of its box."""
    u, v = sympy.symbols("u v")
    in_u, in_v = (
        [sympy.Poly(sympy.legendre_poly(n, t), u, v) for n in range(region.degree + 1)] for t in (u, v)
    )
    amplitudes = (
        sum(sympy.Rational(a) * unit for a, unit in zip(parts, (1, sympy.I))) for parts in region.amplitudes.T
    )
    return sum((in_u[a] * in_v[b] * c for a, b, c in zip(*exponents(region.degree), amplitudes)), 0 * in_u[0])


def _by_recursion(region: Region, polynomial: sympy.Poly, w: complex) -> complex:
    """Return the integral of a region's polynomial times exp(-i w.x), from Green's recursion."""
    centre, hx, hy = Ball(region.centre), region.corner.real, region.corner.imag
    wu, wv, degree = w.real * hx, w.imag * hy, region.degree
    density = green_density(polynomial, (sympy.Rational(wu), sympy.Rational(wv))).as_dict()
    rows = [
        BallPolynomial(enclose_all(density.get((a, b), sympy.S.Zero) for b in range(degree + 1 - a)))
        for a in range(degree + 1)
    ]
    curve, total = region.curve, Ball(0)
    place, speed = (
        BallPolynomial([Ball(z) * (1j * int(m)) ** n for m, z in zip(curve.indices, curve.modes)])
        for n in (0, 1)
    )
    count = 2 * (curve.nodes_for(abs(w)) + (degree + 1) * curve.order)
    for j in range(count):
        turn = Ball(RealBall(2 * j) / count).exp_pi_i()
        z, dz = place(turn) / turn**curve.order - centre, speed(turn) / turn**curve.order
        u, v = z.real / hx, z.imag / hy
        value = BallPolynomial([row(v) for row in rows])(u) * Ball(0, -(wu * u + wv * v)).exp()
        total += value * (wu * dz.imag * hx - wv * dz.real * hy)
    return complex(
        total * 2 * RealBall.pi() / count * Ball(0, -(w.real * centre.real + w.imag * centre.imag)).exp()
    )


@cross_check.register
def _(image: PiecewiseSmoothImage, digits: int, subs: Substitutions) -> CrossCheck:
    spectrum, regions = Spectrum(image._rest.array, image.period), [edge._region for edge in image.edges]
    mx, my = spectrum.tops
    chosen = [np.flatnonzero((spectrum.k == k) & (spectrum.l == l))[0] for k, l in ((mx, -my), (1, my // 2))]
    derived, computed, agreed = [], [], digits
    for region in regions:
        polynomial, channels = _polynomial(region), Contour(region, spectrum).transform()
        transform = np.array([1, 1j][: len(channels)]) @ channels
        with precision(_BITS):
            derived.append(tuple(_by_recursion(region, polynomial, complex(spectrum.w[j])) for j in chosen))
        computed.append(tuple(map(complex, transform[chosen])))
        gap = np.abs(transform[chosen] - derived[-1]).max() / np.abs(transform).max()
        agreed = min(agreed, shared_digits(0, float(gap), digits))
    check = CrossCheck(tuple(derived), tuple(computed), digits, digits)
    return with_comparison(check, "Green's recursion for the transform of each region", agreed, _DIGITS)
