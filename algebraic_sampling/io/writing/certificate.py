"""A certificate: the source of `checker`, and a claim that it accepts."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from ...arithmetic.balls.formulas import enclose, is_rigorous
from ...arithmetic.balls.numbers import Estimate, integer_to_text
from ...errors import InputError, PrecisionError
from ...results.decimals import bound_text
from ...results.tabular import Certifiable, MomentClaim
from . import checker
from .table import exact_parts, in_numbers

_LEAST_DIGITS = 20
_MOST_DIGITS = 1200  # the moments get three times as many, and Python reads no number of over 4,300 digits
_MOST_NODES = 100  # the checker's work grows as the fifth power of their number
_WIDENINGS = (2, 8, 64, 1024)  # of the largest error: the radii that are tried for inexact moments
_VERDICT = """

if __name__ == "__main__":
    if check(CLAIM):
        print(f"proved: exactly one solution lies within {CLAIM['radius']} of the nodes and amplitudes")
    else:
        print("FAILED: the claim is rejected")
        raise SystemExit(1)
"""


def _decimal(value: Fraction, places: int) -> str:
    whole, rest = divmod(abs(round(value * 10**places)), 10**places)
    return f"{'-' * (value < 0)}{integer_to_text(whole)}.{integer_to_text(rest).zfill(places)}"


def _written(estimates: Sequence[Estimate], places: int) -> tuple[list[Any], list[Fraction]]:
    """Return each number as text, a complex one as a pair, and a bound on its distance from the truth."""
    texts, bounds = [], []
    for value, error in in_numbers(estimates, places):
        parts, bound = exact_parts(value), exact_parts(error)[0]
        exact = not bound and all(
            max(abs(p.numerator), p.denominator) < 10 ** (3 * _MOST_DIGITS) for p in parts
        )
        shown = [str(part) if exact else _decimal(part, places) for part in parts]
        texts.append(tuple(shown) if shown[1:] else shown[0])
        bounds.append(bound + sum(abs(Fraction(text) - part) for text, part in zip(shown, parts)))
    return texts, bounds


def _bound(value: Fraction) -> str:
    """Write a number with two digits, rounded up. The factor covers the tolerance of `bound_text`."""
    return bound_text(enclose(value.numerator * 1001) / (value.denominator * 1000))


def _claims(found: MomentClaim, digits: int, noisy: bool) -> Iterator[dict[str, Any]]:
    """Yield the claim with rising radii."""
    n, places = len(found.nodes), digits + 3
    values, errors = _written([*found.nodes, *found.amplitudes, *(g for _, g in found.embedded)], places)
    moments, doubts = _written(found.moments, 3 * digits)
    claim: dict[str, Any] = {"moments": moments, "nodes": values[:n], "amplitudes": values[n : 2 * n]}
    if list(found.indices) != list(range(len(moments))):
        claim["indices"] = list(found.indices)
    if any(doubts):
        bounds = list(map(_bound, doubts))
        claim["moment_radius"] = bounds if noisy and len(set(bounds)) > 1 else _bound(max(doubts))
    if found.known:
        nodes = [enclose(x) for x, _ in found.nodes]
        nearest = [
            min(range(n), key=[abs(x - enclose(c)).mid() for x in nodes].__getitem__) for c in found.known
        ]
        texts, radii = _written([(c, 0) for c in found.known], 3 * digits)
        claim |= {"known_nodes": dict(zip(nearest, texts))} | (
            {"known_radius": _bound(max(radii))} if any(radii) else {}
        )
    if found.embedded:
        claim["embedded"] = dict(zip((j for j, _ in found.embedded), values[2 * n :]))
    error = max(*errors, Fraction(1, 10**places))
    for factor in _WIDENINGS if noisy else _WIDENINGS[:1]:
        yield claim | {"radius": _bound(error * factor)}


def _source(claim: dict[str, Any]) -> str:
    lines = ["CLAIM = {"]
    for key, value in claim.items():
        if isinstance(value, list):
            lines += [f"    {key!r}: [", *(f"        {entry!r}," for entry in value), "    ],"]
        elif isinstance(value, dict):
            lines += [
                f"    {key!r}: {{",
                *(f"        {j}: {entry!r}," for j, entry in value.items()),
                "    },",
            ]
        else:
            lines.append(f"    {key!r}: {value!r},")
    return "\n".join([*lines, "}"]).replace("'", '"')


def certificate_text(result: Certifiable) -> str:
    """Return the program. The digits rise until the radius is small enough for the contraction."""
    if getattr(result, "guarantee", None) not in ("exact", "proved"):
        raise InputError("only an exact or a proved result has a certificate, and this one is estimated")
    if symbols := result._symbols():
        raise InputError(
            f"a certificate holds numbers, and {min(symbols, key=str)} has no value: put one into the problem"
        )
    n, noisy = len(getattr(result, "nodes", ())), any(getattr(result, "noise", ()))
    if not 0 < n <= _MOST_NODES:
        raise InputError(f"a certificate is for 1 to {_MOST_NODES} nodes, and this result has {n}")
    digits = max(getattr(result, "digits", None) or 0, _LEAST_DIGITS + 2 * n)
    if digits > _MOST_DIGITS:
        raise InputError(
            f"a certificate is for {_MOST_DIGITS} digits at most: take that of evalf({_MOST_DIGITS})"
        )
    while digits <= _MOST_DIGITS:
        found = result._claim(digits)
        if min(found.indices) < 0:
            raise InputError("a certificate is for moments of index 0 or more: solve them with start=0")
        if not is_rigorous(value for value, _ in found.moments if hasattr(value, "free_symbols")):
            raise PrecisionError("ball arithmetic cannot bound these moments, so they have no certificate")
        if noisy:  # write the numbers far beyond their errors
            least = min(filter(None, (exact_parts(error)[0] for _, error in found.moments)))
            digits = min(
                _MOST_DIGITS,
                max(digits, 5 + math.ceil(math.log10(least.denominator) - math.log10(least.numerator))),
            )
        for claim in _claims(found, digits, noisy):
            if checker.check(claim):
                return f"{inspect.getsource(checker)}\n\n{_source(claim)}\n{_VERDICT}"
        if noisy:
            raise PrecisionError(
                "the noise is too large for the certificate's contraction, which has one radius for all the "
                "parameters and uses no spare moment: give more precise moments"
            )
        digits *= 2
    raise PrecisionError(
        f"the certificate's contraction fails at {_MOST_DIGITS} digits: the system is nearly singular"
    )
