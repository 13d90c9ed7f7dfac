"""From the measurements as they are given to an answer with its errors."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .numerics import Imprecise, NoSolution, TooFew, cleaned, leaves, mp, plain, refilled, settled

if TYPE_CHECKING:
    from .numerics import Number, Vector

    Found = tuple[Any, Any, Callable[[Any], dict[str, Any]]]  # terms, errors, and the map to the answer

LOST_BITS = 8  # for each node, if the nodes fill an interval
WIDENING = 1000  # computed measurements may carry this many times the error of their last digit


class Measured:
    """Measurements by multi-index, each with a bound on its error.

    Exact ones get a bound too. It lies halfway between the last bit of the working precision and the `size`
    in bits of the data, which is how far down they could hide a term. What falls below it counts as zero.
    """

    def __init__(
        self, indices: Sequence[Any], values: Vector, noise: Vector | None, size: int | None
    ) -> None:
        self.indices, self.values, self.size, self.exact = list(indices), list(values), size, size is not None
        self.bits = (mp.prec - (size or 0)) // 2
        self.rounding = mp.ldexp(1, self.bits - mp.prec)
        self.noise = list(noise) if noise is not None else [abs(m) * self.rounding for m in values]

    def combined(self, rows: Mapping[Any, Mapping[Any, Number]]) -> Measured:
        """Return the sums of factor * measurement, for rows {new index: {old index: factor}}."""
        values, noise = dict(zip(self.indices, self.values)), dict(zip(self.indices, self.noise))
        sums = [mp.fsum(c * values[k] for k, c in row.items()) for row in rows.values()]
        bounds = [mp.fsum(abs(c) * noise[k] for k, c in row.items()) for row in rows.values()]
        return Measured(list(rows), sums, bounds, self.size)

    def sequence(self, indices: Sequence[Any], start: int = 0) -> Measured:
        """Return some of the measurements, numbered anew from `start`."""
        return self.combined({(k,): {index: 1} for k, index in enumerate(indices, start)})

    def weights(self) -> list[Number]:
        """Return the reciprocals of the bounds, with those of zero raised."""
        positive = [bound for bound in self.noise if bound] or [self.rounding]
        floor = max(positive) if self.exact else min(positive) / 1000
        return [1 / max(bound, floor) for bound in self.noise]

    def rounding_errors(self, terms: Any) -> Any:
        """Return the distances below which parameters that come from exact data count as equal."""
        return refilled(terms, [mp.ldexp(abs(x), -self.bits // 2) for x in leaves(terms)])


def in_order(terms: Any, errors: Any, place: Callable[[Number], Number] = mp.convert) -> tuple[Any, Any]:
    """Sort terms by the real, then the imaginary part of each coordinate, as far as they differ."""
    keys = [[part for x in point for part in (place(x).real, place(x).imag)] for point, _ in terms]

    def precedes(i: int, j: int) -> bool:
        tie = (max(errors[i][0]) + max(errors[j][0])) / 4
        return bool(next((a < b for a, b in zip(keys[i], keys[j]) if abs(a - b) > tie), keys[i] < keys[j]))

    order = sorted(range(len(terms)), key=lambda j: sum(precedes(i, j) for i in range(len(terms))))
    return [terms[j] for j in order], [errors[j] for j in order]


def as_number(entry: Any) -> Number:
    """Read a number of Python, mpmath or SymPy, or text such as "3/7", at the working precision."""
    if hasattr(entry, "denominator"):
        return mp.mpf(int(entry.numerator)) / int(entry.denominator)
    if hasattr(entry, "evalf"):
        real, imaginary = entry.evalf(mp.dps + 5).as_real_imag()
        return mp.mpc(real, imaginary) if imaginary else mp.mpf(real)
    if isinstance(entry, str) and "/" in entry:
        top, bottom = entry.split("/")
        return mp.convert(top) / mp.convert(bottom)
    return mp.convert(entry)


def written_noise(entries: Sequence[Any]) -> list[Number] | None:
    """Return the rounding of floats, mpmath numbers and decimals, or None if all entries are exact."""
    bits, places = [], []
    for entry in entries:
        if isinstance(entry, str) and "." in entry:
            digits, _, exponent = entry.lower().strip().partition("e")
            places.append(
                (int(exponent or 0) - len(digits.split(".")[1]), len(digits.lstrip("+-0.").replace(".", "")))
            )
        elif not (isinstance(entry, str) or hasattr(entry, "denominator") or hasattr(entry, "evalf")):
            bits += [53, *(part._mpf_[3] for part in (mp.convert(entry).real, mp.convert(entry).imag))]
    if not (bits or places):
        return None
    sizes = [abs(as_number(entry)) for entry in entries]
    if places:  # a list has the precision of its longest entry
        finest, longest = min(place for place, _ in places), max(count for _, count in places)
        return [max(mp.mpf(10) ** finest / 2, size * mp.mpf(10) ** (1 - longest)) for size in sizes]
    nearby = [
        max(size, mp.sqrt(sizes[max(k - 1, 0)] * sizes[min(k + 1, len(sizes) - 1)]))
        for k, size in enumerate(sizes)
    ]
    return [
        mp.ldexp((4 + k) * (size or min(filter(None, sizes), default=1)), -max(bits))
        for k, size in enumerate(nearby)
    ]


def with_errors(found: Found) -> tuple[Any, Any]:
    """Return the answer, and its first-order errors from those of the terms."""
    terms, errors, finish = found
    answer, flat, small = finish(terms), leaves(terms), mp.ldexp(1, -40)
    spread = [mp.zero] * len(leaves(answer))
    for i, error in enumerate(leaves(errors)):
        moved = leaves(finish(refilled(terms, [x + error * small * (n == i) for n, x in enumerate(flat)])))
        spread = [total + abs(new - old) / small for total, new, old in zip(spread, moved, leaves(answer))]
    return refilled(answer, map(cleaned, leaves(answer), spread)), refilled(answer, spread)


def doubts(terms: Any, errors: Any, settings: Mapping[str, Any]) -> list[str]:
    """Return what inexact measurements leave open."""
    order, bound, found = sum(len(group) for _, group in terms), settings.get("bound"), []
    if bound is not None and order < bound:
        found.append(
            f"order {order} fits within the noise, below the bound {bound}: more terms may hide in it"
        )
    if (
        order > len(terms)
        and "counts" in settings
        and not settings["multiplicities"]
        and not any(settings["counts"])
    ):
        found.append("a multiple node fits within the noise, and may stand for close simple nodes")
    if settings.get("modified"):
        found.append("rounded modified moments were converted to powers, whose larger noise may hide terms")
    if any(5 * own[-1] > abs(group[-1]) for (point, group), (moves, own) in zip(terms, errors) if any(moves)):
        found.append("the data support no digit of some terms: give more precise data, or a lower order")
    return found


def check_conditions(conditions: Sequence[Any], gaps: Callable[[], Vector], bits: int) -> None:
    """Refuse parameters that break a condition. A difference that shrinks with the rounding error is 0."""
    try:
        found = settled(gaps, 15, bits, bits)[0]
    except (Imprecise, ValueError):
        raise ValueError(
            f"these values are a pole of the conditions {[text for text, _ in conditions]}"
        ) from None
    signs = ["i" if gap.imag else "+" if gap > 0 else "-" if gap else "0" for gap in found]
    for text, clauses in conditions:
        if not all(any(signs[n] in allowed for n, allowed in clause) for clause in clauses):
            raise ValueError(f"these values break the condition {text}, under which the formulas hold")


def run(
    method: Callable[..., Found],
    formulas: Mapping[str, Callable[..., Any]],
    settings: Mapping[str, Any],
    data: Any,
    digits: int,
    noise: Any,
    parameters: Vector,
) -> dict[str, Any]:
    """Solve a problem. `data` are a list or {index: value}; None stands for the formula "measurements"."""

    def evaluate(name: str, *arguments: Any) -> Any:
        if not name.startswith(("vandermonde", "block")):
            return formulas[name](*arguments, *map(as_number, parameters))
        try:
            return formulas[name](*arguments)
        except KeyError:
            raise ValueError(f"a node of so high a multiplicity needs the formula {name}: add it") from None

    def values() -> Vector:
        return leaves(evaluate("measurements")) if data is None else [as_number(entry) for entry in entries]

    def measured(numbers: Vector, bounds: Vector | None, size: int | None) -> Measured:
        given = Measured(indices, numbers, bounds, size)
        if data is None or "powers" not in formulas:
            return given
        rows = evaluate("powers")
        if indices != list(rows)[: len(indices)]:
            raise ValueError(f"give at most {len(rows)} modified moments, from index 0 on")
        return given.combined({k: rows[k] for k in indices})

    indices, entries, size = settings["indices"], [], settings["height"]
    if isinstance(data, dict):
        indices = sorted(k if isinstance(k, tuple) else (k,) for k in data)
        entries = [data[k] if k in data else data[k[0]] for k in indices]
    elif data is not None:
        entries = list(data)
        if len(entries) != len(indices):
            indices = [(indices[0][0] + k,) for k in range(len(entries))]
    size = max(
        [
            size,
            *(
                4 * len(e) if isinstance(e, str) else int(getattr(e, "numerator", 0)).bit_length()
                for e in entries
            ),
        ]
    )
    if "conditions" in settings:
        bits = size + 200 + 4 * sum(len(str(value)) for value in parameters)
        check_conditions(settings["conditions"], lambda: evaluate("conditions"), bits)
    with mp.workprec(size + 64):
        sizes = [abs(m) for m in settled(values, 15, size + 128, size + 300)[0]]
        inferred = settings["inferred"] if data is None else noise is None
        if noise is None:
            noise = evaluate("noise") if data is None and "noise" in formulas else written_noise(entries)
        noise = [
            as_number(e) for e in (noise if isinstance(noise, list | tuple) else [noise or 0] * len(sizes))
        ]
    warnings = []
    if any(noise):
        with mp.workprec(3 * max([mp.mag(m / e) for m, e in zip(sizes, noise) if m and e] + [24]) + 200):
            try:
                found = method(evaluate, measured(values(), noise, None), settings)
            except (NoSolution, TooFew):
                if not inferred:
                    raise
                found = method(evaluate, measured(values(), [e * WIDENING for e in noise], None), settings)
                warnings.append(
                    f"nothing fits within the rounding, so {WIDENING} times that noise was assumed"
                )
            answer, errors = with_errors(found)
            warnings += doubts(*found[:2], settings)
    else:
        magnitudes = [mp.mag(m) for m in sizes if m] or [0]
        size = 2 * size + max(magnitudes) - min(magnitudes)  # m_0 m_2 - m_1^2 can cancel this many bits
        order = min(settings.get("bound") or 200, len(sizes) // (len(indices[0]) + 1))

        def compute() -> Any:
            accurate = settled(values, mp.dps, mp.prec + size + 64, mp.prec)[0]
            terms, _, finish = method(evaluate, measured(accurate, None, size), settings)
            return finish(terms)

        answer, errors = settled(compute, digits, size + 2 * (int(3.33 * digits) + LOST_BITS * order + 48))
    answer |= {f"{name[:-1]}_errors": part for name, part in errors.items()}
    return refilled(answer, map(plain, leaves(answer))) | {"warnings": tuple(warnings)}
