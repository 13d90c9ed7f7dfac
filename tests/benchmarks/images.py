"""Measurements of `recover_image`. Run `python tests/benchmarks/images.py TASK`; times are CPU seconds.

named      the phantoms on which the solver was tuned, beside the partial sum and the best filter
campaign   random phantoms; seeds below 100 were used in tuning
rates      the fall of the error with M, for edges and pieces of finite smoothness
outside    corners, a junction, a stripe and the MRI slice of matplotlib's sample data
large      time and memory; give --top 128
picture    docs/shepp_logan.png
"""

import argparse
import gzip
import resource
import time
import warnings
from pathlib import Path

import numpy as np
import phantoms
from phantoms import NAMED, Phantom, Shape, partial_sum, with_noise

import algebraic_sampling as alg
from algebraic_sampling.estimate.images import search

AWAY = 0.05  # periods from every edge, where values are compared


def filters(coefficients):
    """Return the coefficients under the exponential filters of orders 2 to 10."""
    k, l = np.meshgrid(*(np.linspace(-1, 1, n) for n in coefficients.shape), indexing="ij")
    return [coefficients * np.exp(-a * np.hypot(k, l) ** p) for p in (2, 4, 6, 8, 10) for a in (4, 8, 16, 36)]


def recovered(coefficients):
    begun = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", alg.AccuracyWarning)
        image = alg.recover_image(coefficients, convention="series", period=1)
    return image, time.process_time() - begun


def measure(phantom, top, noise=0.0, seed=0):
    coefficients = phantom.coefficients(top)
    real = np.allclose(coefficients, coefficients[::-1, ::-1].conj(), 0, 1e-12)
    coefficients = with_noise(coefficients, noise, seed, real) if noise else coefficients
    image, seconds = recovered(coefficients)
    matches = phantom.match([edge.points(200) @ [1, 1j] for edge in image.edges])
    x, y = phantom.away(AWAY)
    truth = phantom(x, y)
    value = np.abs(image(x, y) - truth).max()
    near = sorted(j for j, distance in matches if distance < 0.5 / top)
    return {
        "edges": f"{len(matches)}/{len(phantom.shapes)}",
        "counted": near == list(range(len(phantom.shapes))) and len(near) == len(matches),
        "warned": bool(image.warnings),
        "edge error": max((distance for _, distance in matches), default=0.0),
        "value error": value,
        "error / estimate": max(
            [value / image.value_error] + [d / e for (_, d), e in zip(matches, image.edge_errors)]
        ),
        "partial sum": np.abs(partial_sum(coefficients, x, y) - truth).max(),
        "best filter": min(
            np.abs(partial_sum(c, x[::7], y[::7]) - truth[::7]).max() for c in filters(coefficients)
        ),
        "seconds": seconds,
    }


def show(label, row):
    cells = (
        f"{key} {value:.2g}" if isinstance(value, float) else f"{key} {value}" for key, value in row.items()
    )
    print(f"{label}: {', '.join(cells)}", flush=True)
    return row


def named(options):
    for name, phantom in NAMED.items():
        show(name, measure(phantom, options.top, options.noise))


def campaign(options):
    seeds = range(options.seed, options.seed + options.count)
    rows = [
        show(seed, measure(phantoms.random_phantom(seed), options.top, options.noise, seed)) for seed in seeds
    ]
    silent = [row for row in rows if not row["warned"]]
    summary = {
        "runs": len(rows),
        "warned": len(rows) - len(silent),
        "miscounted": sum(not row["counted"] for row in rows),
        "miscounted in silence": sum(not row["counted"] for row in silent),
        "estimate too small in silence": sum(row["error / estimate"] > 1 for row in silent),
    }
    for key in ("edge error", "value error", "error / estimate", "seconds"):
        values = [row[key] for row in (rows if key == "seconds" else silent)]
        summary |= {f"median {key}": float(np.median(values)), f"largest {key}": float(max(values))}
    show("all", summary)


def rough_edge(k):
    """Return a phantom whose edge has k derivatives, and a jump in the next."""
    return Phantom(
        [
            Shape(
                0.02j,
                lambda t: 0.25 + 0.06 * np.maximum(np.sin(t), 0) ** (k + 1),
                breaks=(0, np.pi),
                turn=0.4,
            )
        ]
    )


def rough_piece(k):
    """Return a disc whose inside has k derivatives, and a jump in the next along a diameter."""
    return Phantom(
        [
            Shape(
                0.02j,
                lambda t: 0.3 + 0 * t,
                lambda x, y: 1 + np.maximum(turned(x, y) / 0.3, 0) ** (k + 1),
                breaks=(0, np.pi),
                turn=0.4,
            )
        ]
    )


def turned(x, y):
    return y * np.cos(0.4) - x * np.sin(0.4)


def rates(options):
    tops = (10, 16, 26)
    search._WORK /= 6  # these rests are never explained, so each run would use up the whole search
    for make in (rough_edge, rough_piece):
        for k in (1, 3):
            rows = [show(f"{make.__name__}({k}), M = {top}", measure(make(k), top)) for top in tops]
            errors = {key: np.log([row[key] for row in rows]) for key in ("edge error", "value error")}
            show("slopes", {key: float(np.polyfit(np.log(tops), logs, 1)[0]) for key, logs in errors.items()})


def mri_slice():
    from matplotlib import get_data_path

    data = gzip.decompress(Path(get_data_path(), "sample_data", "s1045.ima.gz").read_bytes())
    return np.frombuffer(data, ">u2").reshape(256, 256) / 255


def outside(options):
    top = options.top
    for name, shapes in {
        "square": [phantoms.polygon(0.03, 0.3, 4, turn=0.3)],
        "triangle and ellipse": [
            phantoms.polygon(0, 0.3, 3, phantoms.varying),
            phantoms.ellipse(0.3 + 0.3j, 0.1, 0.07),
        ],
        "junctions": [phantoms.rectangle(-0.15, 0.3, 0.5), phantoms.rectangle(0.1 + 0.05j, 0.2, 0.2, 0.4)],
        "stripe": [phantoms.rectangle(0.3j, 1, 0.2), phantoms.ellipse(-0.1j, 0.1, 0.15)],
    }.items():
        show(name, measure(Phantom(shapes, phantoms.waves), top))
    pixels, k = mri_slice(), np.arange(-top, top + 1)
    coefficients = np.fft.fft2(pixels)[np.ix_(k, k)] / pixels.size
    image, seconds = recovered(coefficients)
    x, y = np.mgrid[:256, :256].reshape(2, -1) / 256
    ours, plain = (
        np.std(values - pixels.ravel()) for values in (image(x, y), partial_sum(coefficients, x, y))
    )
    row = {"edges": len(image.edges), "warned": bool(image.warnings), "seconds": seconds}
    show("MRI slice", row | {"rms error": ours, "as a share of the partial sum's": f"{ours / plain:.4f}"})


def large(options):
    for name in ("star", "Shepp-Logan"):
        show(f"{name}, M = {options.top}", measure(NAMED[name], options.top, options.noise))
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10:.0f} MB")


def picture(options):
    from matplotlib import colors, pyplot

    phantom, axis = NAMED["Shepp-Logan"], (np.arange(360) + 0.5) / 360 - 0.5
    coefficients, (x, y) = phantom.coefficients(options.top), np.meshgrid(axis, axis)
    far = phantom.away(AWAY)
    best = min(filters(coefficients), key=lambda c: np.abs(partial_sum(c, *far) - phantom(*far)).max())
    methods = {
        "Partial sum": lambda x, y: partial_sum(coefficients, x, y).real,
        "Best exponential filter": lambda x, y: partial_sum(best, x, y).real,
        "recover_image": recovered(coefficients)[0],
    }
    figure, axes = pyplot.subplots(2, 3, figsize=(9, 6.1), layout="constrained")
    for (title, method), (above, below) in zip(methods.items(), axes.T):
        values = method(x.ravel(), y.ravel()).reshape(x.shape)
        shown = above.imshow(values, origin="lower", cmap="gray", vmin=-0.05, vmax=0.55)
        errors = np.maximum(np.abs(values - phantom(x, y)), 1e-16)
        missed = below.imshow(errors, origin="lower", cmap="magma", norm=colors.LogNorm(1e-16, 1))
        above.set_title(title)
        below.set_title(
            f"error {np.abs(method(*far) - phantom(*far)).max():.0e} away from edges", size="medium"
        )
    for ax in axes.flat:
        ax.set(xticks=[], yticks=[])
    figure.colorbar(shown, ax=axes[0], label="value", extend="both")
    figure.colorbar(missed, ax=axes[1], label="absolute error")
    figure.suptitle(f"Shepp-Logan from {2 * options.top + 1} × {2 * options.top + 1} Fourier coefficients")
    figure.savefig(Path(__file__).parents[2] / "docs" / "shepp_logan.png", dpi=90)


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (named, campaign, rates, outside, large, picture)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("--top", type=int, default=32, help="M")
    parser.add_argument("--noise", type=float, default=0.0, help="rms noise of each coefficient")
    parser.add_argument("--seed", type=int, default=1000, help="of the campaign's first phantom")
    parser.add_argument("--count", type=int, default=30, help="of the campaign's phantoms")
    arguments = parser.parse_args()
    tasks[arguments.task](arguments)
