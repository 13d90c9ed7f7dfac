"""Decimal numbers as people and other systems write them. Digits never pass through a float."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import sympy

from .._support.limits import MAX_CHARACTERS, quoted
from ..arithmetic.balls.numbers import integer_from_text, scaled_rational
from ..errors import InputError

# 12, 1.5, .5e-3, 1.5D-03 (Fortran), 1.5*^-3 and 1.5`20*^-3 (Mathematica)
UNSIGNED = (
    r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:``?(?:[0-9]++(?:\.[0-9]*+)?)?)?"
    r"(?:(?:[eEdDQ]|\*\^)[+-]?[0-9]++)?"
)
_PARTS = re.compile(r"([+-]?)([0-9]*)(\.[0-9]*)?(?:(``?)([0-9]*)[.0-9]*)?(?:([eEdDQ]|\*\^)([+-]?[0-9]+))?")
_REAL = re.compile(rf"[+-]?{UNSIGNED}")
_COMPLEX = re.compile(rf"(?:([+-]?{UNSIGNED}) ?(?=[+-]))?([+-]?) ?({UNSIGNED})(?: ?\*? ?[ijIJ]|im)")
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", "\u00d7": "*", "\u00b7": "*", "\u2044": "/"}
    | {"\u03c0": "pi", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "\ufeff": ""}
    | {"\u2012": "-", "\u22c5": "*", "\u2215": "/", "\u2007": " ", "\u3000": " ", "\u2148": "I"}
    | {"\u200e": "", "\u200f": "", "\u2060": ""}
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
)
_SUPERSCRIPT = re.compile("[\u207a\u207b]?[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_VULGAR = re.compile("(?<![\\w.])(?<![0-9] )[\u00bc-\u00be\u2150-\u215e](?![\\w.])")
_RADICAL = re.compile("\u221a(?:([0-9.]+)|(?=\\())")
_JUXTAPOSED = re.compile("(?<=[A-Za-z\u03c0])(?=[\u03c0\u221a])|(?<=\u03c0)(?=[A-Za-z0-9])")
_DETACHED_EXPONENT = re.compile(r"(\.[0-9]*+) (?=[eE][+-]?[0-9])")  # 1.5 E-3 (PARI)
# Printed tables set off groups of digits, as in 0.57735 02692, and put exponents in brackets.
_IN_GROUPS = re.compile(r"[+-]?[0-9]*+\.[0-9]{2,10}+(?:[ _][0-9]{1,11}+)++(?:[eEdD][+-]?[0-9]++)?")
_MANTISSA = r"[0-9]*+\.[0-9]++(?:[ _][0-9]++(?!\.))*+"
_BRACKET = r"\( ?(?P<sign>[+-]?) ?(?P<power>[0-9]{1,4}) ?\)"
BRACKET_BEHIND = re.compile(rf"(?P<lead>[+-]?)(?P<mantissa>{_MANTISSA}) ?{_BRACKET}")
BRACKET_BEFORE = re.compile(rf"(?P<lead>[+-]?){_BRACKET} ?(?P<inner>[+-]?)(?P<mantissa>{_MANTISSA})")


@dataclass(frozen=True, slots=True)
class Literal:
    """The number mantissa * 10^exponent, and how precisely it was written."""

    mantissa: int
    exponent: int
    significant: int  # digits
    last_place: int  # the power of ten of the last digit that counts
    exact: bool

    @property
    def value(self) -> sympy.Rational:
        return scaled_rational(self.mantissa, 10, self.exponent)

    @property
    def bits(self) -> int:
        return self.mantissa.bit_length() + abs(self.exponent) * 10 // 3


def ascii_forms(text: str) -> str:
    """Replace typographic signs and spaces by their ASCII forms, and join an exponent to its number."""
    text = text.replace("\u2212", "-")  # often the only one, and quicker than the rest
    if not text.isascii():
        text = _SUPERSCRIPT.sub(lambda power: f"^({unicodedata.normalize('NFKC', power[0])})", text)
        text = _VULGAR.sub(lambda part: f"({unicodedata.normalize('NFKC', part[0])})", text)
        text = _RADICAL.sub(
            lambda root: f"sqrt({root[1]})" if root[1] else "sqrt", _JUXTAPOSED.sub("*", text)
        )
        text = text.translate(_TYPOGRAPHY)
    return _DETACHED_EXPONENT.sub(r"\1", text) if " e" in text or " E" in text else text


def plain_text(text: str) -> str:
    """Return the ASCII forms without the spaces around them."""
    return ascii_forms(text).strip()


def _without_groups(text: str) -> str:
    """Join groups of digits that all have one length, but for a shorter last one."""
    if not _IN_GROUPS.fullmatch(text):
        return text
    *full, last = map(len, re.split("[ _]", re.split("[.eEdD]", text)[1]))
    return re.sub("[ _]", "", text) if len(set(full)) == 1 and last <= full[0] + 1 else text


def is_exponent(bracket: re.Match[str]) -> bool:
    """Tell whether the bracket behind a number cannot be an error bar, as it holds a sign or 0."""
    return bool(bracket["sign"] or not int(bracket["power"]))


def as_printed(text: str, exponents: bool) -> str:
    """Return an entry of a printed table in the usual spelling. Other text stays as it is.

    A bracket that may be an error bar is an exponent only if the table has other `exponents` in brackets.
    """
    if match := BRACKET_BEHIND.fullmatch(text):
        if not (exponents or is_exponent(match)):
            raise InputError(
                f"in {quoted(text)} the bracket may be an error bar or an exponent: leave an error bar out, "
                f"and write an exponent as (+{match['power']}) or e{match['power']}"
            )
        lead = match["lead"]
    elif match := BRACKET_BEFORE.fullmatch(text):
        lead = match["lead"] + match["inner"]
    else:
        return _without_groups(text)
    return f"{lead}{_without_groups(match['mantissa'])}e{match['sign']}{match['power']}"


def read_literal(text: str) -> Literal:
    """Read a real number that matches `UNSIGNED`, with or without a sign."""
    match = _PARTS.fullmatch(text)
    assert match is not None
    sign, whole, fraction, mark, marked, letter, power = match.groups("")
    if len(power.lstrip("+-0")) > 7 or len(marked) > 7 or len(power) > 100:
        power = str(10 * MAX_CHARACTERS)
    scale = int(power or 0)
    if abs(scale) > MAX_CHARACTERS:
        raise InputError(f"{quoted(text)} has an exponent beyond {MAX_CHARACTERS}, which is the limit")
    digits = (whole + fraction[1:]).lstrip("0")
    exponent = scale - len(fraction[1:])
    significant, last_place = len(digits), exponent
    if mark:
        wanted = min(int(marked or 16), MAX_CHARACTERS)
        last_place = -wanted if mark == "``" else exponent + len(digits) - wanted
        significant = len(digits) + exponent - last_place
    exact = not (fraction or mark) and letter in ("", "*^")
    return Literal(integer_from_text(sign + (digits or "0")), exponent, significant, last_place, exact)


def split_number(text: str) -> tuple[str, ...] | None:
    """Return the real part of a plain number, and its imaginary part if it has one; None for other text."""
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    if _REAL.fullmatch(text):
        return (text,)
    match = _COMPLEX.fullmatch(text)
    return match and (match[1] or "0", match[2] + match[3])
