"""Test images on the unit torus [-1/2, 1/2)^2, with Fourier coefficients by quadrature over areas.

Nothing here comes from the package. A region is swept by the segments from a centre to its boundary, with
Gauss's rule along each segment; the solver integrates along contours only.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree
from scipy.special import roots_legendre

TAU = 2 * np.pi


def gauss(count, a=0.0, b=1.0):
    nodes, weights = roots_legendre(count)
    return a + (b - a) * (nodes + 1) / 2, weights * (b - a) / 2


def fourier_sums(z, weights, mx, my):
    total = np.zeros((2 * mx + 1, 2 * my + 1), complex)
    for start in range(0, len(z), 4096):
        part = slice(start, start + 4096)
        x, y = (
            np.exp(-1j * TAU * np.outer(np.arange(m + 1), u[part])) for m, u in ((mx, z.real), (my, z.imag))
        )
        x, y = (np.vstack([waves[:0:-1].conj(), waves]) for waves in (x, y))
        total += (x * weights[part]) @ y.T
    return total


@dataclass
class Shape:
    """The points centre + turn * (stretch[0] u + i stretch[1] v), where |u + iv| < radius(arg(u + iv))."""

    centre: complex
    radius: object
    inside: object = 1.0  # a number, or a function of the offsets x, y from the centre
    stretch: tuple = (1.0, 1.0)
    turn: float = 0.0
    breaks: tuple = ()  # angles at which the radius is not analytic
    singular: tuple = ()  # shares of the radius at which the inside is not

    def placed(self, u):
        return np.exp(1j * self.turn) * (self.stretch[0] * u.real + 1j * self.stretch[1] * u.imag)

    def fill(self, offset):
        return (
            self.inside(offset.real, offset.imag) if callable(self.inside) else self.inside + 0 * offset.real
        )

    def boundary(self, theta):
        return self.centre + self.placed(self.radius(theta) * np.exp(1j * theta))

    def coefficients(self, mx, my):
        outline = self.boundary(np.linspace(0, TAU, 1001))
        frequency = TAU * np.hypot(mx, my)
        around = int(1.25 * frequency * np.abs(np.diff(outline)).max() * 1000 / TAU) + 220
        if self.breaks:
            ends = [*self.breaks, self.breaks[0] + TAU]
            rules = [gauss(int(0.9 * around * (b - a) / TAU) + 20, a, b) for a, b in zip(ends, ends[1:])]
            theta, dtheta = map(np.concatenate, zip(*rules))
        else:
            theta, dtheta = TAU * np.arange(around) / around, TAU / around
        along, ends = 0.3 * frequency * np.abs(outline - self.centre).max(), [0, *self.singular, 1]
        s, ds = map(
            np.concatenate, zip(*(gauss(int(along * (b - a)) + 26, a, b) for a, b in zip(ends, ends[1:])))
        )
        radius = self.radius(theta)
        offsets = self.placed(np.outer(s, radius * np.exp(1j * theta)))
        weights = np.outer(s * ds, radius**2 * dtheta) * np.prod(self.stretch) * self.fill(offsets)
        return fourier_sums((self.centre + offsets).ravel(), weights.ravel(), mx, my)

    def __call__(self, z):
        total, nearest = 0, wrapped(z - self.centre)
        for offset in (nearest + a + 1j * b for a in (-1, 0, 1) for b in (-1, 0, 1)):
            u = offset * np.exp(-1j * self.turn)
            u = u.real / self.stretch[0] + 1j * u.imag / self.stretch[1]
            within = np.abs(u) < self.radius(np.angle(u))
            total = total + np.where(within, self.fill(offset * within), 0)
        return total

    def distance(self, z):
        """Return the distance on the torus from each point to the boundary."""
        grid = TAU * np.arange(2048) / 2048
        theta = grid[np.abs(wrapped(z[:, None] - self.boundary(grid))).argmin(axis=1)]
        for _ in range(6):
            tangent = (self.boundary(theta + 1e-6) - self.boundary(theta - 1e-6)) / 2e-6
            theta = theta + np.clip((wrapped(z - self.boundary(theta)) / tangent).real, -0.003, 0.003)
        return np.abs(wrapped(z - self.boundary(theta)))


def wrapped(z):
    return z - np.rint(z.real) - 1j * np.rint(z.imag)


def ellipse(centre, a, b, turn=0.0, inside=1.0):
    return Shape(centre, np.ones_like, inside, (a, b), turn)


def star(centre, radius, harmonics, inside=1.0, **more):
    """Return the shape of radius `radius` (1 + the real part of the sum of harmonics[m] exp(i m theta))."""
    return Shape(
        centre,
        lambda t: radius * (1 + sum((a * np.exp(1j * m * t)).real for m, a in harmonics.items())),
        inside,
        **more,
    )


def polygon(centre, radius, sides, inside=1.0, **more):
    step = TAU / sides
    breaks = tuple(step * np.arange(sides))
    return Shape(
        centre,
        lambda t: radius * np.cos(step / 2) / np.cos(t % step - step / 2),
        inside,
        breaks=breaks,
        **more,
    )


def rectangle(centre, width, height, inside=1.0):
    def radius(t):
        return 0.5 / np.maximum(np.abs(np.cos(t)), np.abs(np.sin(t)))

    return Shape(centre, radius, inside, (width, height), breaks=tuple(TAU * (np.arange(4) + 0.5) / 4))


@dataclass
class Phantom:
    shapes: list = field(default_factory=list)
    background: object = None  # a smooth periodic function of x, y

    def coefficients(self, mx, my=None):
        """Return c[k + mx, l + my], the integral of f exp(-2 pi i (k x + l y))."""
        my = my or mx
        total = sum(
            (shape.coefficients(mx, my) for shape in self.shapes), np.zeros((2 * mx + 1, 2 * my + 1), complex)
        )
        if self.background:
            n = 2 * max(mx, my) + 128
            x = np.arange(n) / n
            whole = np.fft.fft2(self.background(*np.meshgrid(x, x, indexing="ij"))) / n**2
            total += whole[np.ix_(np.arange(-mx, mx + 1), np.arange(-my, my + 1))]
        return total

    def __call__(self, x, y):
        z = x + 1j * y
        return sum(shape(z) for shape in self.shapes) + (
            self.background(x, y) if self.background else 0 * z.real
        )

    def away(self, distance, count=96):
        """Return x and y of the points of a grid that are at least this far from every edge."""
        axis = (np.arange(count) + 0.37) / count - 0.5
        z = (axis[:, None] + 1j * axis).ravel()
        for shape in self.shapes:
            edge = shape.boundary(TAU * np.arange(1000) / 1000)
            tree = KDTree(np.c_[edge.real, edge.imag] % 1 % 1, boxsize=1)
            z = z[np.isinf(tree.query(np.c_[z.real, z.imag] % 1, distance_upper_bound=distance)[0])]
        return z.real, z.imag

    def match(self, outlines):
        """Return for each outline the number of the nearest shape, and the largest distance to it."""
        rough = [[shape.distance(z[:: len(z) // 12]).max() for shape in self.shapes] for z in outlines]
        nearest = [int(np.argmin(row)) if row else None for row in rough]
        return [
            (j, np.inf if j is None else self.shapes[j].distance(z).max()) for j, z in zip(nearest, outlines)
        ]


def partial_sum(coefficients, x, y):
    k, l = (np.arange(n) - n // 2 for n in coefficients.shape)
    return ((np.exp(1j * TAU * np.outer(x, k)) @ coefficients) * np.exp(1j * TAU * np.outer(y, l))).sum(
        axis=1
    )


def with_noise(coefficients, size, seed=0, real=True):
    """Add Gaussian noise of this rms size to each coefficient."""
    parts = np.random.default_rng(seed).normal(size=(2, *coefficients.shape))
    noise = (parts[0] + 1j * parts[1]) * size / np.sqrt(2)
    return coefficients + ((noise + noise[::-1, ::-1].conj()) / np.sqrt(2) if real else noise)


def waves(x, y):
    return 0.3 * np.exp(np.sin(TAU * x) + 0.5 * np.cos(TAU * (x - y)))


def varying(x, y):
    return 1 + 0.5 * np.sin(4 * x + 1) * np.exp(2 * y)


def shepp_logan(contrasts=(1, -0.8, -0.2, -0.2, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1), scale=0.5):
    """Return the head of Shepp and Logan (1974), by default with the contrasts of Toft (1996)."""
    table = [
        (0, 0, 0.69, 0.92, 0),
        (0, -0.0184, 0.6624, 0.874, 0),
        (0.22, 0, 0.11, 0.31, -18),
        (-0.22, 0, 0.16, 0.41, 18),
        (0, 0.35, 0.21, 0.25, 0),
        (0, 0.1, 0.046, 0.046, 0),
        (0, -0.1, 0.046, 0.046, 0),
        (-0.08, -0.605, 0.046, 0.023, 0),
        (0, -0.605, 0.023, 0.023, 0),
        (0.06, -0.605, 0.023, 0.046, 0),
    ]
    return Phantom(
        [
            ellipse(scale * complex(x, y), scale * a, scale * b, np.radians(turn), value)
            for (x, y, a, b, turn), value in zip(table, contrasts)
        ]
    )


NAMED = {
    "ellipse": Phantom([ellipse(0.05 - 0.03j, 0.3, 0.18, 0.5, varying)], waves),
    "star": Phantom([star(-0.02 + 0.04j, 0.26, {5: 0.2j}, varying)], waves),
    "Shepp-Logan": shepp_logan(),
    "nested": Phantom(
        [star(0, 0.36, {3: 0.1}, varying), ellipse(0.03j, 0.2, 0.13, 1, -0.5), ellipse(0.02, 0.06, 0.05)],
        waves,
    ),
    "crossing": Phantom([ellipse(-0.1, 0.22, 0.22), ellipse(0.12 + 0.03j, 0.2, 0.2)], waves),
    "touching": Phantom(
        [ellipse(-0.2, 0.2, 0.2), ellipse(0.15, 0.15, 0.15), ellipse(-0.1, 0.1, 0.1, 0, 0.6)]
    ),
    "seam": Phantom([star(0.45 - 0.42j, 0.22, {2: 0.15, 3: 0.1j}, varying)], waves),
    "complex": Phantom(
        [
            star(0.1j, 0.25, {4: 0.12}, lambda x, y: np.exp(5j * x + y)),
            ellipse(0.3 - 0.3j, 0.12, 0.08, 1, 0.5j),
        ],
        lambda x, y: waves(x, y) * np.exp(1j * np.cos(TAU * y)),
    ),
    "smooth": Phantom([], waves),
}


def random_phantom(seed):
    """Return one to four shapes that lie anywhere, so that they often cross; every fourth is complex."""
    rng = np.random.default_rng(seed)

    def inside():
        size = rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 0.2)
        a, b, c, d = rng.normal(size=4) * 2.5
        if seed % 4 == 3:
            return lambda x, y: size * np.exp(1j * (a * x + b * y + c)) * (1 + 0.3 * d * x)
        return (
            size
            if rng.random() < 0.3
            else lambda x, y: size * (1 + 0.5 * np.sin(a * x + b * y + c) * np.exp(0.5 * d * y))
        )

    def shape():
        centre, radius = complex(*rng.uniform(-0.5, 0.5, 2)), rng.uniform(0.07, 0.3)
        if rng.random() < 0.4:
            return ellipse(centre, radius, radius * rng.uniform(0.4, 1), rng.uniform(0, TAU), inside())
        harmonics = {m: complex(*rng.normal(size=2)) * 0.2 / m for m in rng.choice(range(2, 7), 2)}
        return star(
            centre, radius, harmonics, inside(), stretch=(1, rng.uniform(0.7, 1)), turn=rng.uniform(0, TAU)
        )

    a, b, c, d = rng.normal(size=4) * 0.6
    return Phantom(
        [shape() for _ in range(rng.integers(1, 5))],
        lambda x, y: a * np.exp(b * np.sin(TAU * x + d) + c * np.cos(TAU * (x + y))),
    )
