"""The campaign of `recover_piecewise_smooth`. The coefficients come from closed forms and from an FFT."""

import functools
import math
from typing import NamedTuple

import numpy as np
from campaign import Case, main, worst_miss

import algebraic_sampling as alg

KINDS = (
    *("float64", "white noise", "strong noise", "close jumps", "faint jump", "kink and small jump"),
    *("short record", "baseline", "bump", "outlier", "correlated noise", "unequal noise"),
    "pole beside a jump",
)
_GRID = 2**14


class Planted(NamedTuple):
    """A function: `smooth`, plus a exp(r (x - p)) on [p, q) for each (p, q, a, r) of `pieces`."""

    kind: str
    pieces: list
    smooth: object
    coefficients: dict
    options: dict
    deviation: float  # of the noise in one coefficient
    values_known: bool = True  # unstated noise at the lowest frequencies cannot be told from the function


def _exact(pieces, smooth, ks):
    x = 2 * np.pi * np.arange(_GRID) / _GRID
    total = np.fft.fft(smooth(x))[ks] / _GRID
    ks = ks.astype(np.longdouble)
    for low, high, amplitude, rate in pieces:
        z, length = rate - 1j * ks, np.longdouble(high) - low
        total = total + amplitude * np.exp(-1j * ks * low) * (np.exp(z * length) - 1) / z / (2 * np.pi)
    return total.astype(complex)


def value(case, x, derivative=0):
    """Return the pieces' derivative at a point of [-pi, pi), without the smooth part."""
    return sum(
        a * r**derivative * np.exp(r * (x - low)) for low, high, a, r in case.pieces if low <= x < high
    )


def _signed(draw, low, high):
    return draw.choice([-1, 1]) * draw.uniform(low, high)


def _edges(draw, count, gap):
    while True:
        edges = np.sort(draw.uniform(-2.9, 2.9, count))
        if np.diff(edges).min() > gap:
            return [float(x) for x in edges]


def _pieces(draw, edges, real):
    """Return pieces between the edges, with a jump of 0.2 or more at each."""
    while True:
        pieces = []
        for low, high in zip(edges, edges[1:]):
            amplitude, rate = _signed(draw, 0.5, 2), _signed(draw, 0.1, 0.6)
            if draw.random() < 0.4 or not real:
                amplitude, rate = (
                    amplitude * np.exp(2j * np.pi * draw.random()),
                    rate + 1j * draw.uniform(0.5, 3),
                )
            pieces.append((low, high, amplitude, rate))
        if real:
            pieces = [(p, q, part(a) / 2, part(r)) for p, q, a, r in pieces for part in (complex, np.conj)]
        trial = Planted("", pieces, None, {}, {}, 0)
        if all(abs(size) > 0.2 for _, size, _ in breaks(trial)):
            return pieces


def breaks(case):
    """Return each break with the jumps of the value and of the slope."""
    found = []
    for x in sorted({end for piece in case.pieces for end in piece[:2]}):
        sides = [(a, r) for low, _, a, r in case.pieces if low == x]
        sides += [(-a * np.exp(r * (x - low)), r) for low, high, a, r in case.pieces if high == x]
        found.append((x, sum(a for a, _ in sides), sum(a * r for a, r in sides)))
    return found


def _smooth_part(draw, kind, edges):
    centre, height = draw.uniform(-1.5, 1.5), _signed(draw, 0.5, 3)
    if kind in ("baseline", "pole beside a jump"):
        ratio, offset = draw.uniform(0.2, 0.75), 10 ** draw.uniform(0, 2)
        if kind != "baseline":
            centre, ratio = draw.choice(edges) + draw.uniform(-0.3, 0.3), draw.uniform(0.7, 0.95)
        return lambda x: offset + height * (1 - ratio**2) / (1 - 2 * ratio * np.cos(x - centre) + ratio**2)
    if kind == "bump":
        width = draw.uniform(0.7, 1.5)

        def bump(x):
            t = ((x - centre + np.pi) % (2 * np.pi) - np.pi) / width
            return height * np.exp(1 - 1 / np.maximum(1 - t * t, 1e-3))

        return bump
    return np.zeros_like


def case(seed):
    """Return the case of this seed. The kinds take turns."""
    draw, kind = np.random.default_rng([15, seed]), KINDS[seed % len(KINDS)]
    real, top = draw.random() < 0.8, int(draw.choice([32, 48, 64, 96, 128]))
    deviation = 10 ** draw.uniform(-9, -4.5)
    if kind == "float64" or (kind in (*KINDS[3:9], KINDS[12]) and draw.random() < 0.4):
        deviation = 0.0
    if kind == "strong noise":
        top, deviation = int(draw.choice([64, 128, 256])), 10 ** draw.uniform(-4.3, -3.3)
    if kind == "short record":
        top = int(draw.integers(10, 25))
    edges = _edges(draw, int(draw.integers(2, 4 if kind == "short record" else 5)), 0.6)
    if kind == "close jumps":
        edges = sorted([*edges, edges[0] + 10 ** draw.uniform(-0.3, 0.9) / top])
    pieces = [] if kind == "bump" and draw.random() < 0.5 else _pieces(draw, edges, real)
    inside = edges[-2] + (edges[-1] - edges[-2]) * draw.uniform(0.35, 0.65)
    small = _signed(draw, 1, 1) * max(deviation, 1e-9) * math.sqrt(top) * 10 ** draw.uniform(1, 4)
    if kind == "faint jump":
        pieces.append((inside, edges[-1], math.copysign(min(abs(small), 0.05), small), 0.1))
    if kind == "kink and small jump":
        slope, step = (
            _signed(draw, 0.5, 1),
            math.copysign(min(abs(small), 0.05), small) * (draw.random() < 0.7),
        )
        pieces += [(inside, edges[-1], slope + step, 0.5), (inside, edges[-1], -slope, -0.5)]
    smooth, ks = _smooth_part(draw, kind, edges), np.arange(0 if real else -top, top + 1)
    errors = draw.standard_normal((len(ks) + 7, 2)) @ [1, 1j] / math.sqrt(2)
    scales = np.full(len(ks), deviation)
    if kind == "correlated noise":
        errors = np.convolve(errors, np.ones(width := int(draw.integers(2, 8))), "valid") / math.sqrt(width)
    if kind == "unequal noise":
        scales = scales * ((np.abs(ks) + 1) / (top / 2)) ** draw.choice([-1, 1, 2])
    errors = errors[: len(ks)] * scales
    if real:
        errors[0] = errors[0].real
    if kind == "outlier":
        k, size = top + 1 - int(draw.integers(1, top - 1)), deviation * 10 ** draw.uniform(1, 3)
        if 2 * k > top:
            errors[k - top - 1] += size
        else:  # among the low frequencies, no method can tell an outlier from a wave in the function
            smooth = lambda x: size * (2 * np.cos(k * x) if real else np.exp(1j * k * x))  # noqa: E731
    options = {"jumps": len({end for piece in pieces for end in piece[:2]})} if draw.random() < 0.4 else {}
    if deviation and draw.random() < 0.5:
        options["noise"] = list(3 * scales)
    coefficients = dict(zip(map(int, ks), map(complex, _exact(pieces, smooth, ks) + errors)))
    return Planted(
        kind,
        pieces,
        smooth,
        coefficients,
        options,
        deviation,
        "noise" in options or scales[np.argmin(abs(ks))] <= scales[-1],
    )


def solve(case):
    return alg.recover_piecewise_smooth(case.coefficients, convention="series", **case.options)


def faults(case, found):
    """Return by how many times its stated error each claim misses the truth.

    A break may go unreported if it adds less than 8 deviations of the noise to the upper half of the data,
    or if it is within `unseen_jump`. A kink is allowed the move that its note states.
    """
    top, truth, misses = max(case.coefficients), breaks(case), {}
    ks, places, matched = np.arange(top // 2, top + 1), np.array([float(x) for x in found.jumps]), set()
    for x, size, slope in truth:
        j = int(np.argmin(np.abs(places - x))) if len(places) else None
        own = j is not None and min(truth, key=lambda other: abs(other[0] - places[j]))[0] == x
        if own and abs(places[j] - x) < 0.3:
            matched.add(j)
            error = float(found.jump_errors[j]) + 1e-15
            if not found.jump_sizes[j][0] and any("kink" in note for note in getattr(found, "notes", ())):
                error += float(found.jump_size_errors[j][0]) / abs(slope)
            misses[f"position {j}"] = abs(places[j] - x) / error
            for l, a in enumerate((size, slope)[: len(found.jump_sizes[j])]):
                error = float(found.jump_size_errors[j][l]) + 1e-14
                misses[f"size {l},{j}"] = abs(complex(found.jump_sizes[j][l]) - a) / error
        elif np.linalg.norm(size / ks + slope / (1j * ks**2)) / (2 * np.pi) > 8 * case.deviation:
            bound = float(getattr(found, "unseen_jump", 0)) + 1e-300
            misses[f"missed {x:.3f}"] = (abs(size) + abs(slope) / top) / bound
    misses |= {f"false {places[j]:.3f}": math.inf for j in range(len(places)) if j not in matched}
    points = [x for x in np.linspace(-3.1, 3.1, 41) if all(abs(x - other[0]) > 0.25 for other in truth)]
    values = [value(case, x) for x in points] + case.smooth(np.array(points))
    if case.values_known:
        misses["values"] = np.abs(found(points) - values).max() / (float(found.value_error) + 1e-14)
    return misses


def _family(position, seed):
    planted = case(seed * len(KINDS) + position)
    return Case(lambda: solve(planted), lambda found: worst_miss(faults(planted, found)))


if __name__ == "__main__":
    main({kind: functools.partial(_family, n) for n, kind in enumerate(KINDS)}, seeds=24)
