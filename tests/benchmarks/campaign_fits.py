"""The campaign of `fit_exponentials`: run `python tests/benchmarks/campaign_fits.py`.

NumPy makes the data, and odd seeds give the order. An answer without a warning is wrong if

* it has more terms than were planted;
* it has fewer, and its chi-squared under the true noise exceeds that of the true curve by CLEAR;
* it has as many, and a rate or an amplitude misses by five of its standard errors, or SciPy finds a smaller
  residual when started at the truth.

The families of EVEN have evenly spaced samples and unstated noise. Those of MEASURED use the other options.
"""

from dataclasses import dataclass, field

import numpy as np
from campaign import STANDARD_ERRORS, Case, main, worst_miss
from scipy.linalg import solve_triangular, toeplitz
from scipy.optimize import least_squares, linear_sum_assignment

import algebraic_sampling as alg

CLEAR = 25


@dataclass
class Planted:
    """A signal, and the Cholesky factor of the covariance of its noise (or the diagonal of it)."""

    times: np.ndarray
    rates: list
    amplitudes: list
    root: np.ndarray | float
    options: dict = field(default_factory=dict)
    spikes: dict = field(default_factory=dict)
    digits: int = 0  # if the values are printed to so many significant digits, and have no other noise

    def __post_init__(self):
        self.rates, self.amplitudes = np.array(self.rates, complex), np.array(self.amplitudes, complex)
        clean = np.exp(np.outer(self.times, self.rates)) @ self.amplitudes
        self.real = np.abs(clean.imag).max() < 1e-12 * np.abs(clean).max()
        self.clean = clean.real if self.real else clean

    def sampled(self, draw):
        if self.digits:
            return np.vectorize(lambda value: float(f"{value:.{self.digits - 1}e}"))(self.clean)
        white = draw.standard_normal(self.clean.shape)
        if not self.real:
            white = (white + 1j * draw.standard_normal(white.shape)) / np.sqrt(2)
        values = self.clean + (self.root @ white if np.ndim(self.root) == 2 else self.root * white)
        for index, size in self.spikes.items():
            values[index] += size
        return values

    def whitened(self, table):
        if np.ndim(self.root) == 2:
            return solve_triangular(self.root, table, lower=True)
        return (table.T / self.root).T

    def cost(self, residual):
        """The sum of squares that the fit is asked to minimise."""
        stated = {"sigma", "covariance"} & set(self.options)
        return np.sum(np.abs(self.whitened(residual) if stated else residual) ** 2)

    def cost_from_truth(self, values):
        """The least sum of squares that SciPy reaches from the planted rates."""
        known, constraint = self.options.get("known_rates", []), self.options.get("constraint")
        free = np.array([r for r in self.rates if r not in known and not (self.real and r.imag < 0)])
        waves = (free.imag != 0) | (not self.real)
        weigh = self.whitened if {"sigma", "covariance"} & set(self.options) else np.asarray

        def residual(x):
            rates = x[: len(free)] * (constraint != "imaginary") + 0j
            rates[waves] += 1j * x[len(free) :]
            rates = np.concatenate([known, rates, rates[waves].conj() if self.real else []])
            powers = np.outer(self.times, rates)
            basis = weigh(np.exp(powers - powers.real.max(axis=0)))
            rest = weigh(values) - basis @ np.linalg.lstsq(basis, weigh(values) + 0j, rcond=None)[0]
            return np.concatenate([rest.real.ravel(), rest.imag.ravel()])

        start = np.concatenate([free.real, free.imag[waves]])
        return 2 * least_squares(residual, start, method="lm", x_scale="jac", max_nfev=200).cost

    def misses(self, fit):
        """The distances of the rates and of the amplitudes from the planted ones, over their errors."""
        rates, sizes = np.array(fit.rates, complex), np.array(fit.amplitudes, complex)
        own, true = linear_sum_assignment(abs(rates[:, None] - self.rates) ** 2)
        errors = np.array(fit.rate_errors, float) + 1e-300  # a known rate has none
        return {
            "rate": abs(rates[own] - self.rates[true]) / errors[own],
            "amplitude": np.ravel(
                abs(sizes[own] - self.amplitudes[true]) / np.array(fit.amplitude_errors, float)[own]
            ),
        }

    def fault(self, values, fit):
        residual = values - fit(self.times)
        if fit.order > len(self.rates):
            return f"{fit.order} terms for {len(self.rates)}"
        if fit.order < len(self.rates):
            found, true = (np.sum(abs(self.whitened(r)) ** 2) for r in (residual, values - self.clean))
            loss = (found - true) * (1 if self.real else 2)
            return f"{fit.order} terms for {len(self.rates)}, losing {loss:.0f}" if loss > CLEAR else None
        if fault := worst_miss(
            {name: max(ratios) for name, ratios in self.misses(fit).items()}, STANDARD_ERRORS
        ):
            return fault
        ratio = self.cost(residual) / self.cost_from_truth(values)
        return f"the residual is {ratio:.5f} times the least" if ratio > 1 + 1e-4 else None


def level(draw, low, high):
    return float(np.exp(draw.uniform(np.log(low), np.log(high))))


def grid(draw, span=5.0, counts=(64, 128, 200, 500)):
    count = draw.choice(counts)
    return span * np.arange(count) / count


def cosines(draw, frequencies, sizes, dampings):
    """The rates and amplitudes of damped cosines with random phases."""
    rates = 1j * np.asarray(frequencies) - dampings
    halves = np.asarray(sizes) / 2 * np.exp(2j * np.pi * draw.random(len(rates)))
    return [*rates, *rates.conj()], [*halves, *halves.conj()]


def two_decays(draw):
    slow = draw.uniform(0.3, 0.8)
    return [-slow, -slow * draw.uniform(4, 8)], [1, draw.choice([-1, 1]) * draw.uniform(0.5, 2)]


def decays(draw):
    return Planted(grid(draw), *two_decays(draw), level(draw, 1e-4, 3e-2))


def three_decays(draw):
    rates = -draw.uniform(0.2, 0.5) * np.cumprod([1, *draw.uniform(2.5, 5, 2)])
    return Planted(grid(draw), rates, draw.uniform(0.5, 2, 3), level(draw, 1e-5, 1e-2))


def close_decays(draw):
    rates = [-1, -draw.uniform(1.1, 2)]
    return Planted(grid(draw), rates, [1, draw.uniform(0.3, 2)], level(draw, 1e-5, 1e-2))


def faint_decay(draw):
    noise = level(draw, 1e-4, 1e-2)
    return Planted(grid(draw), two_decays(draw)[0], draw.permutation([1, noise * level(draw, 1, 30)]), noise)


def free_baseline(draw):
    rates, sizes = two_decays(draw)
    return Planted(grid(draw, 20), [*rates, 0], [*sizes, level(draw, 1e-3, 1)], level(draw, 1e-3, 1e-2))


def known_baseline(draw):
    planted = free_baseline(draw)
    planted.options["known_rates"] = [0]
    return planted


def oscillations(draw):
    times, count = grid(draw), draw.integers(1, 4)
    frequencies = (np.arange(count) + draw.uniform(0.2, 0.8, count)) / count * 3 / times[1]
    terms = cosines(draw, frequencies, draw.uniform(0.3, 2, count), draw.uniform(0, 1, count))
    return Planted(times, *terms, level(draw, 1e-2, 0.3))


def close_oscillations(draw):
    frequencies = draw.uniform(5, 20) + np.array([0, draw.uniform(0.2, 1.2)])
    terms = cosines(draw, frequencies, draw.uniform(0.5, 2, 2), draw.uniform(0, 0.5, 2))
    return Planted(grid(draw), *terms, level(draw, 3e-3, 0.2))


def faint_oscillation(draw):
    times, noise = grid(draw), level(draw, 1e-3, 3e-2)
    size = noise * level(draw, 5, 30) / np.sqrt(len(times))
    rates, sizes = cosines(draw, [draw.uniform(0.1, 3) / times[1]], [size], draw.uniform(0, 0.2))
    return Planted(times, [-1, *rates], [1, *sizes], noise)


def complex_lines(draw):
    times, count = grid(draw), draw.integers(2, 6)
    rates = 1j * draw.uniform(-3, 3, count) / times[1] - draw.uniform(0.1, 2, count)
    sizes = draw.uniform(0.2, 2, count) * np.exp(2j * np.pi * draw.random(count))
    return Planted(times, rates, sizes, level(draw, 1e-2, 0.3))


def short_decays(draw):
    return Planted(grid(draw, 3, (10, 12, 16, 24)), *two_decays(draw), level(draw, 1e-5, 1e-2))


def short_oscillations(draw):
    frequencies = np.array([15, 35, 55, 75]) + draw.uniform(-4, 4, 4)
    terms = cosines(draw, frequencies, [1, 0.3, 0.15, 0.1], 1.0)
    return Planted(np.arange(32) / 32, *terms, level(draw, 3e-3, 3e-2))


def outliers(draw):
    planted = decays(draw)
    places = draw.choice([0, 1, len(planted.times) - 1, *draw.integers(len(planted.times), size=3)], 2)
    planted.spikes = {k: planted.root * draw.choice([-1, 1]) * level(draw, 4, 50) for k in places}
    return planted


def correlated(draw):
    times = grid(draw)
    lags = np.arange(len(times))
    correlation = draw.uniform(0.4, 0.95) ** lags if draw.random() < 0.5 else np.maximum(1 - lags / 8, 0)
    root = np.linalg.cholesky(toeplitz(correlation)) * level(draw, 1e-4, 1e-2)
    return Planted(times, *(two_decays(draw) if draw.random() < 0.5 else ([-2], [1])), root)


def unequal(draw):
    times = grid(draw)
    rates, sizes = (two_decays(draw)[0], [1, 2]) if draw.random() < 0.5 else ([-2], [1])
    signal = np.exp(np.outer(times, rates)) @ sizes
    return Planted(times, rates, sizes, level(draw, 1e-3, 3e-2) * signal ** draw.choice([0.5, 1]))


def stated_sigma(draw):
    planted = unequal(draw)
    planted.options["sigma"] = planted.root
    return planted


def stated_covariance(draw):
    planted = correlated(draw)
    planted.options["covariance"] = planted.root @ planted.root.T
    return planted


def logarithmic_times(draw):
    count = draw.integers(2, 7)
    exponents = np.cumsum(draw.uniform(0.7, 4, count))
    times = np.logspace(-exponents[-1] - 1.5, 1 - exponents[0], 30 * count)
    return Planted(times, -(10**exponents), draw.uniform(0.3, 2, count), level(draw, 1e-4, 2e-2))


def random_times(draw):
    planted = oscillations(draw)
    times = draw.uniform(0, 5, len(planted.times))
    return Planted(times, [*planted.rates, -0.5], [*planted.amplitudes, 2], planted.root)


def gaps(draw):
    planted = oscillations(draw)
    place, start = planted.times / 5, draw.uniform(0.1, 0.4)
    kept = (draw.random(len(place)) < 0.9) & ((place < start) | (place > start + 0.3))
    return Planted(planted.times[kept], planted.rates, planted.amplitudes, planted.root)


def channels(draw):
    planted = three_decays(draw)
    sizes = draw.uniform(-2, 2, (3, 4)) * (draw.random((3, 4)) < 0.8)
    return Planted(planted.times, planted.rates, sizes, planted.root)


def printed_values(draw):
    times, digits = grid(draw), int(draw.integers(4, 9))
    rates, sizes = cosines(draw, draw.uniform(2, 30, 1), draw.uniform(0.5, 20, 1), draw.uniform(0.5, 2))
    rates, sizes = [*rates, -draw.uniform(0.5, 3)], [*sizes, draw.uniform(0.5, 20)]
    return Planted(times, rates, sizes, 10.0**-digits, digits=digits)


def scattered_frequencies(draw):
    ks = np.sort(draw.choice(np.arange(-40.0, 41), draw.integers(12, 25), replace=False))
    rates = 1j * (np.array([-2, 0, 2]) + draw.uniform(-0.8, 0.8, 3))
    sizes = draw.uniform(0.5, 2, 3) * np.exp(2j * np.pi * draw.random(3))
    return Planted(ks, rates, sizes, level(draw, 1e-6, 3e-2), {"constraint": "imaginary"})


EVEN = (
    *(decays, three_decays, close_decays, faint_decay, free_baseline, known_baseline, oscillations),
    *(close_oscillations, faint_oscillation, complex_lines, short_decays, short_oscillations),
    *(outliers, correlated, unequal),
)
MEASURED = (
    *(stated_sigma, stated_covariance, logarithmic_times, random_times, gaps, channels),
    *(printed_values, scattered_frequencies),
)


def planted_case(family, seed):
    """The planted signal, its noisy samples, and the order to give."""
    draw = np.random.default_rng([seed, *family.__name__.encode()])
    planted = family(draw)
    return planted, planted.sampled(draw), len(planted.rates) if seed % 2 else None


def cases(family):
    def case(seed):
        planted, values, n = planted_case(family, seed)
        return Case(
            lambda: alg.fit_exponentials(planted.times, values, n, **planted.options),
            lambda fit: planted.fault(values, fit),
        )

    return case


if __name__ == "__main__":
    main({family.__name__: cases(family) for family in (*EVEN, *MEASURED)}, seeds=80)
