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

from fractions import Fraction
from math import isqrt


class Complex:
    """A complex number whose parts are integers or fractions. Those have .real and .imag too."""

    def __init__(self, real, imag):
        self.real, self.imag = real, imag

    def __add__(self, z):
        return Complex(self.real + z.real, self.imag + z.imag)

    def __mul__(self, z):
        return Complex(self.real * z.real - self.imag * z.imag, self.real * z.imag + self.imag * z.real)

    def __floordiv__(self, n):
        return Complex(self.real // n, self.imag // n)

    def conjugate(self):
        return Complex(self.real, -self.imag)

    __radd__, __rmul__ = __add__, __mul__


def number(text):
    return Complex(*map(Fraction, text)) if isinstance(text, (list, tuple)) else Fraction(text)


def size(z):
    """Return an integer that is no less than the modulus of a complex integer."""
    return isqrt(z.real**2 + z.imag**2) + 1 if z.imag else abs(z.real)


def powers(x, count):
    found = [1]
    while len(found) < count:
        found.append(found[-1] * x)
    return found


def near_inverse(matrix, unit):
    """Invert matrix / unit by elimination, in multiples of 1 / unit. The proof does not rely on it."""
    n = len(matrix)
    rows = [row + [unit * (i == j) for j in range(n)] for i, row in enumerate(matrix)]
    for i in range(n):
        rows[i:] = sorted(rows[i:], key=lambda row: -size(row[i]))
        pivot = rows[i][i]
        reciprocal = pivot.conjugate() * unit**3 // ((pivot.real**2 + pivot.imag**2) or 1)
        rows[i] = top = [reciprocal * entry // unit**2 for entry in rows[i]]
        rows = [row if row is top else [a + row[i] * b // -unit for a, b in zip(row, top)] for row in rows]
    return [row[n:] for row in rows]


def check(claim):
    """Return True only if exactly one solution lies within the radius of the claim."""
    r, n, moments = Fraction(claim["radius"]), len(claim["nodes"]), list(map(number, claim["moments"]))
    indices, known, embedded = (
        claim.get("indices", range(len(moments))),
        claim.get("known_nodes", {}),
        claim.get("embedded", {}),
    )
    doubts = claim.get("moment_radius", "0")
    doubts = [abs(Fraction(d)) for d in (doubts if isinstance(doubts, list) else [doubts] * len(moments))]
    z = list(map(number, [*claim["nodes"], *claim["amplitudes"], *embedded.values()]))
    lengths = {len(moments), len(indices), len(doubts)}
    if r <= 0 or len(claim["amplitudes"]) != n or len(lengths) > 1 or min(indices, default=-1) < 0:
        return False

    # From here on, an integer counts multiples of 1 / unit. Rounding down moves a number by less than 2.
    largest = max([2, *(size(x // 1) + 2 for x in z)])
    unit = (2 + 1 // r) ** 3 * largest ** (max(indices) + 2) << 64
    bounds = [Fraction(size(x * unit // 1) + 2, unit) for x in z]
    top = max(indices) + 1
    exact, inner, outer = ([powers(x, top) for x in xs[:n]] for xs in (z, bounds, [b + r for b in bounds]))

    def moment_equation(terms, k, moment, doubt):
        """Return F(c), its doubt, the row of J(c), and a bound on the sum of that row's changes within B."""
        row, change = [0] * len(z), 0
        for j, i in terms:  # the term z[i] z[j]^k
            row[i], row[j] = exact[j][k], k and z[i] * exact[j][k - 1] * k
            change += (outer[j][k] - inner[j][k]) * unit // 1 + 1
            change += (
                k and k * ((bounds[i] + r) * outer[j][k - 1] - bounds[i] * inner[j][k - 1]) * unit // 1 + 1
            )
        value = sum(z[i] * exact[j][k] for j, i in terms) + moment * -1
        return value * unit // 1, doubt * unit // 1 + 3, [e * unit // 1 for e in row], change + 2 * len(z)

    equations = []
    for j, node in known.items():
        doubt = abs(Fraction(claim.get("known_radius", "0"))) * unit // 1 + 3
        equations.append(
            ((z[j] + number(node) * -1) * unit // 1, doubt, [unit * (i == j) for i in range(len(z))], 0)
        )
    data, within = list(zip(indices, moments, doubts)), list(zip(embedded, range(2 * n, len(z))))
    equations += [moment_equation(within, *datum) for datum in data[: 2 * len(embedded)]]
    equations += [moment_equation([(j, n + j) for j in range(n)], *datum) for datum in data]
    square, spare = equations[: len(z)], equations[len(z) :]
    if len(square) < len(z) or any(
        max(abs(F.real), abs(F.imag)) > d + r * (sum(map(size, row)) + change) for F, d, row, change in spare
    ):
        return False

    values, doubts, jacobian, changes = zip(*square)
    for i, y in enumerate(near_inverse(list(jacobian), unit)):
        step = size(sum(a * F for a, F in zip(y, values))) + sum(size(a) * d for a, d in zip(y, doubts))
        product = [sum(a * b for a, b in zip(y, column)) for column in zip(*jacobian)]
        defect = sum(size(entry + -(unit**2) * (i == j)) for j, entry in enumerate(product))
        if not step + r * (defect + sum(size(a) * change for a, change in zip(y, changes))) < r * unit**2:
            return False
    return True
