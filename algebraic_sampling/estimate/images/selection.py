"""The choice of a model: which regions to add or drop, and the order of each curve and polynomial.

Every change is valued by what it takes off the weighted squares for each parameter that it adds. A change is
made if that rate exceeds a *price*, and undone if it falls well below. The price follows the best rate on
offer, so a large misfit is first met by its true cause, and not by many parameters that imitate it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...fit.search import search, walk
from .crossings import reconnected
from .detection import guesses
from .fitting import PENALTY, Fit, settled, with_best_polynomials
from .model.curves import Curve, approximations, essential, respaced, simplest
from .model.regions import Region, terms
from .model.spectrum import Spectrum
from .rest import Rest, describe_rest, is_spent

HIGHEST_DEGREE = 32
HIGHEST_ORDER = 96
MOST_REGIONS = 40
_WIDTHS = (0.5, 0.28, 0.14)  # Filters of these widths look for edges. Narrow ones see weak edges in noise.
_DETECTION = 50.0  # A new region must gain this much. The best of all guesses gains about 25 on pure noise.
_FAINTEST = 1e-11  # A jump below this share of the contrast may be an error in computing the data.
_UNEVEN = 0.25  # A curve whose speed falls below this share of the mean is respaced.
_SLOW = 0.8  # A round is slow if it takes less than this off the mean of log(variance).


@dataclass(frozen=True)
class _Offer:
    """Higher orders for a region's curve or polynomial, with the gain and the new parameters of each."""

    region: int
    of_curve: bool
    orders: np.ndarray
    gains: np.ndarray
    parameters: np.ndarray

    @property
    def rate(self) -> float:
        return float((self.gains / self.parameters).max())

    def taken(self, region: Region, price: float) -> Region:
        order = int(self.orders[np.argmax(self.gains - price * self.parameters)])
        if self.of_curve:
            return replace(region, curve=region.curve.padded(order))
        ahead = 2 if order > 1 and price > 3 * PENALTY else 0  # far from the end, this saves rounds
        return region.of_degree(min(order + ahead, int(self.orders[-1])))


def _whitened(gram: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Turn products with some columns into products with the columns that Gram-Schmidt makes of them."""
    lower = np.linalg.cholesky(gram + 1e-11 * np.diag(np.diag(gram) + 1e-3 * np.diag(gram).max(initial=0)))
    return scipy.linalg.solve_triangular(lower, products, lower=True)


def _offers(fit: Fit) -> list[_Offer]:
    """Return the gains of higher orders, to first order in the new parameters."""
    jacobian, spectrum, offers = fit.jacobian, fit.spectrum, []
    residuals, room = jacobian.residuals(fit), spectrum.rows / len(fit.rest) / 2.5 - jacobian.width
    for j, region in enumerate(fit.regions):
        q, order, cells = region.degree, region.curve.order, region.curve.length / spectrum.cell
        degrees = np.arange(q + 1, min(q + 4, HIGHEST_DEGREE) + 1)
        degrees = degrees[terms(degrees) - terms(q) < room]
        highest = min(order + max(9, order // 2), HIGHEST_ORDER, 3 + 1.2 * cells)
        orders = np.arange(order + 1, highest + 1, dtype=int)
        orders = orders[4 * (orders - order) < room]
        contour = fit.contour(region, degrees.max(initial=0), orders.max(initial=0))
        counts, moves = terms(degrees) - terms(q), contour.normal_moves(orders.max(initial=1) - 1)
        count = counts.max(initial=0)
        powers = jacobian.columns(contour.basis_transforms(terms(q)), count) if count else residuals.T[:, :0]
        polynomial_gains, products = np.zeros(count), np.zeros(len(moves))
        gram = np.eye(len(moves)) / spectrum.cell**2
        for channel, rest in enumerate(residuals):
            columns = np.hstack([powers, jacobian.columns(contour.variations(moves, channel), len(moves))])
            new = np.column_stack([jacobian.rotated(columns, channel), rest])[jacobian.linear :]
            whole = new.T @ new
            solved = _whitened(whole[:count, :count] + fit.ridge**2 * np.eye(count), whole[:count, count:])
            left = whole[count:, count:] - solved.T @ solved  # what the polynomial leaves to the curve
            polynomial_gains += solved[:, -1] ** 2
            gram, products = gram + left[:-1, :-1], products + left[:-1, -1]
        if len(degrees):
            gains = np.cumsum(polynomial_gains)[counts - 1]
            offers.append(_Offer(j, False, degrees, gains, counts * len(fit.rest)))
        if len(orders):
            gains = np.cumsum(_whitened(gram, products) ** 2)[2 * orders - 2]
            offers.append(_Offer(j, True, orders, gains, 2 * (orders - order)))
    return offers


def new_regions(fit: Fit, width: float, chance: np.random.Generator | None) -> list[tuple[Region, float]]:
    """Return the guesses that explain most of the rest, each with its gain. `chance` varies the choice."""
    spectrum, found = fit.spectrum, guesses(fit, width)
    if not found:
        return []
    regions = [Region.empty(guess.curve, len(fit.rest), 1) for guess in found]
    batches = itertools.chain.from_iterable(fit.contour(region).basis_transforms() for region in regions)
    columns, rest = ((v * fit.weights).view(float).T for v in (np.concatenate(list(batches)), fit.rest))
    gram, products = columns.T @ columns, columns.T @ rest
    gram += np.diag(fit.ridge**2 + 1e-10 * np.diag(gram))
    first, sizes = 3 * np.arange(len(found)), np.sqrt(np.diag(gram)[::3])
    alike = gram[::3, ::3] / np.outer(sizes, sizes) > 0.3
    trust = np.array([1 / (1 + guess.doubt) for guess in found])
    trust *= chance.lognormal(0, 0.7, len(found)) if chance else 1
    blocks, chosen, best = first[:, None] + np.arange(3), list[tuple[Region, float]](), 0.0
    while trust.any() and len(fit.regions) + len(chosen) < MOST_REGIONS:
        live = np.flatnonzero(trust)
        own = blocks[live]
        steps = np.linalg.solve(gram[own[:, :, None], own[:, None, :]], products[own])
        sloped = (steps * products[own]).sum(axis=(1, 2))
        flat = (products[own[:, 0]] ** 2).sum(axis=1) / np.diag(gram)[own[:, 0]]
        gains = np.maximum(flat, 0.8 * sloped - 2 * PENALTY)
        i = int(np.argmax(gains * trust[live] * (gains >= _DETECTION)))
        j, best = live[i], max(best, gains[i] * trust[live[i]])
        if gains[i] < _DETECTION or gains[i] * trust[j] < 0.25 * best:
            break
        if np.abs(steps[i]).max() > _FAINTEST * spectrum.contrast:
            curve = simplest(found[j].curve, 0.025 * spectrum.cell / width)
            chosen.append((Region.empty(curve, len(fit.rest), int(gains[i] > flat[i])), float(gains[i])))
        pivot = np.linalg.solve(gram[np.ix_(own[i], own[i])], gram[own[i]]).T
        gram, products = gram - pivot @ gram[own[i]], products - pivot @ products[own[i]]
        trust[alike[j]] = 0
    return chosen


def _least_change(root: np.ndarray, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Q and y such that Q y is the shortest x with root x = change; y[:n] serves the first n rows."""
    q, r = np.linalg.qr(root.T)
    return q, scipy.linalg.solve_triangular(r, change, trans="T")


def _needless(fit: Fit, price: float) -> list[int]:
    """Return regions whose work the others could do, at a loss of less than their price."""
    jacobian, losses = fit.jacobian, []
    root, offsets = jacobian.covariance_root, jacobian.linear * np.arange(len(fit.rest) + 1)
    for region, a, m in zip(fit.regions, jacobian.of_amplitudes, jacobian.of_modes):
        rows = np.concatenate([offsets[-1] + np.r_[m], (offsets[:-1, None] + np.r_[a]).ravel()])
        change = np.append(np.zeros(m.stop - m.start), region.amplitudes)
        loss = float((_least_change(root[rows], change)[1] ** 2).sum())
        worth = max(_DETECTION * 0.8, price * min(region.parameters, 12))
        losses.append(loss / worth if region.jump() > _FAINTEST * fit.spectrum.contrast else 0)
    dropped: list[int] = []
    for j in np.argsort(losses).tolist():  # of two that stand in for each other, one must stay
        outline, cell = fit.regions[j].curve.outline, fit.spectrum.cell
        gaps = (fit.spectrum.distances(outline, fit.regions[i].curve.spaced(cell), cell) for i in dropped)
        if losses[j] < 1 and all(np.isinf(gap).all() for gap in gaps):
            dropped.append(j)
    return dropped


def _lower_degree(fit: Fit, j: int, price: float) -> Region:
    """Return a region without the highest degrees, if they gain less than their price."""
    region, jacobian = fit.regions[j], fit.jacobian
    root = jacobian.covariance_root[jacobian.of_amplitudes[j], : jacobian.linear]
    q, y = _least_change(root[::-1], region.amplitudes.T[::-1])
    cuts = terms(region.degree) - terms(np.arange(region.degree + 1))
    losses = np.append(0, np.cumsum((y**2).sum(axis=1)))[cuts]
    degree = int(np.argmin(losses - price * cuts * len(fit.rest)))
    amplitudes = region.amplitudes - (root @ (q[:, : cuts[degree]] @ y[: cuts[degree]])).T
    return replace(region, amplitudes=amplitudes).of_degree(degree)


def _lower_order(fit: Fit, j: int, price: float) -> Curve:
    """Return a region's curve with fewer modes, if the others gain less than their price."""
    region, jacobian = fit.regions[j], fit.jacobian
    for curve, distance in approximations(region.curve, region.curve.order):
        allowed = 2 * price * (region.curve.order - curve.order)
        if distance**2 * jacobian.stiffness[j] < 300 * allowed:
            change = fit.contour(replace(region, curve=curve)).transform() - fit.parts[j]
            loss = jacobian.rotated(jacobian.columns([change], len(change)), 0)[jacobian.linear :]
            if (loss**2).sum() < allowed:
                return curve
    return region.curve


def coincide(spectrum: Spectrum, curve: Curve, other: Curve, cells: float) -> bool:
    """Tell whether most of a curve lies within this distance of another."""
    gaps = spectrum.wrapped(curve.outline[:, None] - other.spaced(spectrum.cell / 5))
    return bool(np.mean(np.abs(gaps).min(axis=1) < cells * spectrum.cell) > 0.7)


def _revised(fit: Fit, chance: np.random.Generator | None) -> Fit | None:
    """Return the fit with every change that pays, before it has settled, or None if no change does."""
    rows, searching = fit.spectrum.rows, not (is_spent(fit) or describe_rest(fit) is Rest.SMOOTH)
    offers = _offers(fit) if fit.regions and not is_spent(fit) else []
    expected, new = sum(offer.gains[-1] for offer in offers), list[tuple[Region, float]]()
    for width in _WIDTHS if searching and expected < 0.6 * rows else ():
        new = max(new, new_regions(fit, width, chance), key=lambda found: found[0][1] if found else 0)
        if expected + sum(gain for _, gain in new) > 0.15 * rows:
            break
    best = max([0.0, *(offer.rate for offer in offers), *(gain / 2 for _, gain in new)])
    price, regions = max(PENALTY, best / 12), list(fit.regions)
    low = max(0.8 * PENALTY, price / 10)
    taken = [offer for offer in offers if offer.rate > price]
    dropped = _needless(fit, max(PENALTY, price / 3)) if fit.regions else []
    for j in range(len(regions)):
        growing = {offer.of_curve for offer in taken if offer.region == j}
        if False not in growing:
            regions[j] = _lower_degree(fit, j, low)
        curve = regions[j].curve
        bunched = curve.order > 1 and curve.evenness < _UNEVEN
        if bunched and (even := respaced(curve)).evenness > 1.5 * curve.evenness:
            regions[j] = replace(regions[j], curve=even.padded(curve.order))
        elif True not in growing:
            regions[j] = replace(regions[j], curve=_lower_order(fit, j, low))
    for offer in taken:
        regions[offer.region] = offer.taken(regions[offer.region], price)
    added: list[Region] = []
    for region, gain in new:  # a second curve on an edge would only imitate the growth of the first
        rivals = {o.region for o in taken if sum(p.gains[-1] for p in taken if p.region == o.region) > gain}
        twins = [(fit.regions[j], 0.6) for j in rivals] + [(other, 0.25) for other in added]
        if gain / 2 > price and not any(coincide(fit.spectrum, region.curve, r.curve, d) for r, d in twins):
            added.append(region)
    same = all(a.parameters == b.parameters for a, b in zip(regions, fit.regions))
    if same and not (added or dropped or taken):
        return None
    kept = [region.boxed() for j, region in enumerate(regions) if j not in dropped]
    return with_best_polynomials(fit, kept + added) if added or dropped else fit.with_regions(kept)


def _with_fewer_modes(fit: Fit, tolerances: list[float]) -> Fit:
    """Try each curve at its essential order. With more modes its points must slide, which is slow."""
    regions = [replace(r, curve=essential(r.curve, limit)) for r, limit in zip(fit.regions, tolerances)]
    fit.work.spend(sum(5e7 * region.curve.order + 5e4 * region.curve.order**3 for region in fit.regions))
    if sum(region.parameters for region in regions) == fit.parameters:
        return fit
    trial = settled(fit.with_regions(regions), steps=6)
    return trial if trial.score < fit.score + 0.05 * fit.spectrum.rows else fit


def _without_needless(fit: Fit) -> Iterator[Fit]:
    if fit.regions and (dropped := _needless(fit, PENALTY)):
        yield settled(with_best_polynomials(fit, (r for j, r in enumerate(fit.regions) if j not in dropped)))


def simplified(fit: Fit) -> Fit:
    """Return the fit without needless regions, and without modes that the data hardly see."""
    fit = search(fit, _without_needless)
    return _with_fewer_modes(fit, [1e-3 * region.curve.length for region in fit.regions])


def improved(start: Fit, patience: int, chance: np.random.Generator | None = None) -> Fit:
    """Fit and revise in turn, until nothing changes or `patience` rounds on end were slow."""
    best, slow, brisk = settled(start), 0, _SLOW * start.spectrum.rows

    def revision(fit: Fit) -> Iterator[Fit]:
        if slow < patience and not fit.work.exhausted and (revised := _revised(fit, chance)):
            fit = settled(revised)
            if joined := reconnected(fit):
                fit = min(fit, settled(with_best_polynomials(fit, joined), steps=6), key=lambda f: f.score)
            if fit.score > best.score - brisk:
                yield simplified(fit)
            else:
                stiffness = fit.jacobian.stiffness if fit.regions else []
                yield _with_fewer_modes(fit, [math.sqrt(1e3 * fit.misfit / s) for s in stiffness])

    for fit in itertools.islice(walk(best, revision), 1, None):
        gain = best.score - fit.score
        best, slow = fit if gain > 0 else best, 0 if gain > brisk else slow + (1 if gain > 0 else 2)
    return best
