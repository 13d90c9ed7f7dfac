"""Names in math mode. Whatever a user calls a symbol, it compiles, and runs no TeX command."""

from __future__ import annotations

import re
import unicodedata

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi _ pi rho varsigma sigma"
_GREEK += " tau upsilon phi chi psi omega"
_LETTERS = {chr(0x3B1 + i): name for i, name in enumerate(_GREEK.split()) if name != "_"}
_LETTERS |= {c.upper(): n.title() for c, n in _LETTERS.items() if c in "γδθλξπσυφψω"}
_COMMANDS = {*_LETTERS.values(), "varepsilon", "varphi", "vartheta", "varrho", "ell", "hbar"}
_ESCAPES = {c: "\\" + c for c in "#$%&_{} "} | {"\\": r"\backslash{}", "^": r"\wedge{}", "~": r"\sim{}"}
_ESCAPES |= {"-": r"\text{-}", "'": "{}'"} | {c: f"\\{name}{{}}" for c, name in _LETTERS.items()}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304", ("grave", "acute", "hat", "tilde", "bar")))
_ACCENTS |= dict(zip("\u0306\u0307\u0308\u030a\u030c", ("breve", "dot", "ddot", "mathring", "check")))
_STYLES = "|".join([*_ACCENTS.values(), "widetilde", "widehat", "vec", "mathbf", "mathcal", "mathfrak"])
_WORD = r"\\?[^\W\d_]+"
_INDEX = rf"(?:[0-9]+|{_WORD}[0-9]*)"
_NAME = re.compile(
    rf"(?P<stem>{_WORD}|\\(?P<style>{_STYLES})\{{(?P<styled>{_WORD})\}})"
    rf"(?P<rest>(?P<number>[0-9]+)|_(?P<plain>{_INDEX}(?:_{_INDEX})*)"
    rf"|_\{{(?P<braced>{_INDEX}(?:,{_INDEX})*)\}})?"
)


def _character(c: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", c))
    if marks and base.isascii() and base.isalpha() and marks[0] in _ACCENTS and not marks[1:]:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return _ESCAPES.get(c) or (c if " " <= c <= "~" else f"U{ord(c):04X}")


def word_latex(text: str) -> str:
    """Typeset a letter in italics, a Greek letter by its sign, and a longer word upright."""
    text = _LETTERS.get(text, text)
    if text.removeprefix("\\") in _COMMANDS:
        return "\\" + text.removeprefix("\\")
    if re.fullmatch(r"[A-Za-z]|[0-9]+", text):
        return text
    return rf"\mathrm{{{''.join(map(_character, text))}}}"


def indexable(tex: str) -> str:
    """Return a typeset name in a form that can take an index."""
    return f"({tex})" if re.search(r"(?<!\\)[_^]", tex) else tex


def split_name(name: str) -> tuple[str, str]:
    """Return the stem of a name, and what follows it: `m0` is m and 0, `a_1_2` is a and _1_2."""
    match = _NAME.fullmatch(name)
    return (match["stem"], match["rest"] or "") if match else (name, "")


def name_latex(name: str) -> str:
    """Typeset a name: `xi`, `m0` and `a_1_2` as a mathematician would, and anything else escaped."""
    name = unicodedata.normalize("NFKC", name)
    if (match := _NAME.fullmatch(name)) is None:
        return word_latex(name)
    stem = (
        rf"\{match['style']}{{{word_latex(match['styled'])}}}"
        if match["style"]
        else word_latex(match["stem"])
    )
    index = match["number"] or match["plain"] or match["braced"]
    return f"{stem}_{{{','.join(map(word_latex, re.split('[_,]', index)))}}}" if index else stem
