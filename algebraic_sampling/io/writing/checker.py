"""Checks in rational arithmetic that a Prony system has exactly one solution near a claimed one.

The equations are F_k = sum_j a_j x_j^k - m_k = 0, for k = 0, 1, ... or the claim's "indices". The unknowns z
are the nodes x_j and the amplitudes a_j. A claim may add equations:

    "known_nodes": {j: c}      x_j = c, where c is within "known_radius" of the number given;
    "embedded": {j: g_j}       sum_j g_j x_j^k = m_k for k < 2 len(embedded), with the g_j as unknowns too.

Let B be the points within the radius r of the claim c in each complex coordinate, J the Jacobian, and Y any
matrix. If |Y F(c)| + r max_B |I - Y J| < r in each row, then z -> z - Y F(z) is a contraction of B into
itself, and Y is regular. By Banach's theorem F has exactly one zero in B. It is real if the claim is. This
holds for all moments within "moment_radius". Spare moments are only shown not to contradict that zero.
"""

from __future__ import annotations

from fractions import Fraction
from math import isqrt
from typing import Any, NamedTuple

Number = Any  # an int, a Fraction or a Complex; each has .real and .imag


class Complex:
    """A complex number whose parts are integers or fractions."""

    def __init__(self, real: Number, imag: Number) -> None:
        self.real, self.imag = real, imag

    def __add__(self, z: Number) -> Complex:
        return Complex(self.real + z.real, self.imag + z.imag)

    def __sub__(self, z: Number) -> Complex:
        return Complex(self.real - z.real, self.imag - z.imag)

    def __rsub__(self, z: Number) -> Complex:
        return Complex(z.real - self.real, z.imag - self.imag)

    def __mul__(self, z: Number) -> Complex:
        return Complex(self.real * z.real - self.imag * z.imag, self.real * z.imag + self.imag * z.real)

    def __floordiv__(self, n: int) -> Complex:
        return Complex(self.real // n, self.imag // n)

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)

    __radd__, __rmul__ = __add__, __mul__


class Equation(NamedTuple):
    """One F, in whole multiples of 1 / unit. Rounding down moves a number by less than 2 of them."""

    value: Number  # F(c)
    doubt: int  # a bound on the error of that value
    row: list[Number]  # of J(c)
    change: int  # a bound on the sum of the distances of that row's entries from those of J, within B


def number(text: Any) -> Number:
    return Complex(*map(Fraction, text)) if isinstance(text, (list, tuple)) else Fraction(text)


def size(z: Number) -> int:
    """Return an integer that is no less than the modulus of a complex integer."""
    return isqrt(z.real**2 + z.imag**2) + 1 if z.imag else abs(z.real)


def powers(x: Number, top: int) -> list[Number]:
    found = [1]
    while len(found) <= top:
        found.append(found[-1] * x)
    return found


def near_inverse(matrix: list[list[Number]], unit: int) -> list[list[Number]]:
    """Return Y by elimination, in multiples of 1 / unit. The proof does not rely on its accuracy."""
    n = len(matrix)
    rows = [row + [unit * (i == j) for j in range(n)] for i, row in enumerate(matrix)]
    for i in range(n):
        rows[i:] = sorted(rows[i:], key=lambda row: -size(row[i]))
        pivot = rows[i][i]
        reciprocal = pivot.conjugate() * unit**2 // ((pivot.real**2 + pivot.imag**2) or 1)
        rows[i] = top = [reciprocal * entry // unit for entry in rows[i]]
        rows = [row if row is top else [a - row[i] * b // unit for a, b in zip(row, top)] for row in rows]
    return [row[n:] for row in rows]


def contracts(equations: list[Equation], r: Fraction, unit: int) -> bool:
    """Test |Y F(c)| + r max |I - Y J| < r in each row, in multiples of 1 / unit^2."""
    jacobian = [e.row for e in equations]
    for i, y in enumerate(near_inverse(jacobian, unit)):
        step = size(sum(a * e.value for a, e in zip(y, equations)))
        spread = sum(size(a) * (e.doubt + r * e.change) for a, e in zip(y, equations))
        product = [sum(a * b for a, b in zip(y, column)) for column in zip(*jacobian)]
        defect = sum(size(unit**2 * (i == j) - entry) for j, entry in enumerate(product))
        if not step + spread + r * defect < r * unit**2:
            return False
    return True


def may_vanish(e: Equation, r: Fraction) -> bool:
    """Tell whether a spare equation can have a zero within B."""
    return bool(max(abs(e.value.real), abs(e.value.imag)) <= e.doubt + r * (sum(map(size, e.row)) + e.change))


def check(claim: dict[str, Any]) -> bool:
    """Return True only if exactly one solution lies within the radius of the claim."""
    r, n, moments = Fraction(claim["radius"]), len(claim["nodes"]), list(map(number, claim["moments"]))
    indices, embedded = claim.get("indices", range(len(moments))), claim.get("embedded", {})
    doubts = claim.get("moment_radius", "0")
    doubts = doubts if isinstance(doubts, list) else [doubts] * len(moments)
    z = list(map(number, [*claim["nodes"], *claim["amplitudes"], *embedded.values()]))
    if not (r > 0 and len(claim["amplitudes"]) == n and len(moments) == len(indices) == len(doubts) > 0):
        return False
    if min(indices) < 0 or not set(embedded) <= set(range(n)):
        return False

    top = max(indices)
    largest = max((size(x // 1) + 2 for x in z), default=2)
    unit = (2 + 1 // r) ** 2 * largest**2 * max([2, *(size(x // 1) + 2 for x in z[:n])]) ** top << 64
    moduli = [Fraction(size(x * unit // 1) + 2, unit) for x in z]  # upper bounds
    exact, inner, outer = ([powers(x, top) for x in xs[:n]] for xs in (z, moduli, [b + r for b in moduli]))

    def equation(value: Number, doubt: str, row: list[Number], change: int) -> Equation:
        rounded = [entry * unit // 1 for entry in row]
        return Equation(value * unit // 1, abs(Fraction(doubt)) * unit // 1 + 3, rounded, change + 2 * len(z))

    def of_moment(terms: list[tuple[int, int]], k: int, moment: Number, doubt: str) -> Equation:
        """The terms are z_i z_j^k. A monomial changes by no more than it does on the moduli."""
        row, change = [0] * len(z), 0
        for j, i in terms:
            row[i] = exact[j][k]
            change += (outer[j][k] - inner[j][k]) * unit // 1 + 1
            if k:
                row[j] = k * z[i] * exact[j][k - 1]
                change += (
                    k * ((moduli[i] + r) * outer[j][k - 1] - moduli[i] * inner[j][k - 1]) * unit // 1 + 1
                )
        return equation(sum(z[i] * exact[j][k] for j, i in terms) - moment, doubt, row, change)

    data = list(zip(indices, moments, doubts))
    equations = [
        equation(z[j] - number(c), claim.get("known_radius", "0"), [int(i == j) for i in range(len(z))], 0)
        for j, c in claim.get("known_nodes", {}).items()
    ]
    equations += [of_moment(list(zip(embedded, range(2 * n, len(z)))), *m) for m in data[: 2 * len(embedded)]]
    equations += [of_moment([(j, n + j) for j in range(n)], *m) for m in data]
    square, spare = equations[: len(z)], equations[len(z) :]
    return len(square) == len(z) and all(may_vanish(e, r) for e in spare) and contracts(square, r, unit)
