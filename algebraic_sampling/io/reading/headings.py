"""What the name of a column says about its contents."""

from __future__ import annotations

import re

from ...inputs.expressions import FUNCTIONS

INDEX = re.compile(r"[kn]|index|k_?[0-9]+")  # always an index
LIKELY_INDEX = re.compile(r"[ijlpq]|[kn]_?[xyz]|[in]_?[0-9]+|idx|order|degree|power|exponent|mode|harmonic")
ROW_NUMBER = re.compile(r"|#|no|nr|row|id|line|unnamed: 0")
TIME = re.compile(r"(t|times?|zeit|temps|tiempo)([_ /].*)?")
VALUES = re.compile(r"[mcy](_?[kn])?|mu(_?[kn])?|(moment|value|coefficient|sample)s?|data|signal")
COORDINATE = re.compile(r"[xyz]|x_?[0-9]")
NODE = re.compile(r"(node|point|root|pole|shift|abscissa)[se]?([_ ].*)?|[xz](_?[ijk])?")
AMPLITUDE = re.compile(r"(weight|amplitude|coefficient)s?([_ ]?[0-9]+)?|[awc](_?[ijk]|_?[0-9]+j?)?")

_MARKUP = re.compile(r"[*$`\\{}\"']")
_UNIT = re.compile(r"(?<=\S) ?[(\[][^()\[\]]*[)\]]$")
_PART = re.compile(r"(?<![^\W_])(?:(re|real|realteil)|im|imag|imaginary|imagin\w{1,2}rteil)(?![^\W_])")
_LABEL = re.compile(r"([^\W\d_]{1,12})[_(\[{]{0,3}(-?[0-9]{1,7})[)\]}]{0,2} ?:?")


def folded(name: str) -> str:
    """Return a name without its case and the markup of Markdown or LaTeX."""
    return " ".join(_MARKUP.sub("", name[:200]).casefold().split())


def stem(name: str) -> str:
    """Return a name without a unit in brackets: "Time (s)" gives "time"."""
    return _UNIT.sub("", folded(name)).rstrip(".:")


def part(name: str) -> tuple[str, str] | None:
    """Split a name such as "Re(m)" or "m_imag" into "real" or "imag", and the name of the whole."""
    match = _PART.search(text := folded(name))
    if match is None:
        return None
    whole = re.sub(r"\bpart\b", "", text[: match.start()] + text[match.end() :])
    return "real" if match[1] else "imag", whole.strip(" _.-()[]")


def has_role(name: str) -> bool:
    """Tell whether a name is one that the reader acts on."""
    patterns = (INDEX, LIKELY_INDEX, TIME, VALUES, COORDINATE, NODE, AMPLITUDE)
    return part(name) is not None or any(pattern.fullmatch(stem(name)) for pattern in patterns)


def label(text: str) -> tuple[str, int] | None:
    """Split a label such as m3, m_3 or a(3) into its name and its index. sqrt(2) is no label."""
    match = _LABEL.fullmatch(text)
    if match is None or match[1].lower() in FUNCTIONS:
        return None
    return match[1], int(match[2])
