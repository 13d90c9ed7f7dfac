"""Whatever the input, the parsers give numbers or an `InputError`; and planted numbers come back."""

import contextlib
import io
import os
from fractions import Fraction

import numpy as np
import sympy
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sympy import S

from algebraic_sampling import InputError
from algebraic_sampling.arithmetic.precision import precision
from algebraic_sampling.inputs.scalars import read_list, read_scalar
from algebraic_sampling.io.reading.contents.moments import series
from algebraic_sampling.io.reading.contents.nodes import parameters
from algebraic_sampling.io.reading.contents.time_series import Request, read_signal
from algebraic_sampling.io.reading.formats import grid_of
from algebraic_sampling.io.reading.grid import Dialect

words = str.split
fuzz = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "200")),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

NUMBERS = words(
    "0 1 2 3 -1 007 1.0 2.5 -.5 1,5 1,234 1.234 1e3 1.5D-03 1e9999 1.5`20 3/7 1/0 2+3i (2+3j) 1_000"
)
WORDS = words("k m t x y re im k1 k2 m0 m1 start node weight data columns i E pi NaN null true #N/A é ² −")
SIGNS = [*",;:\t |\n\r\"'()[]{}#%=*^/\\-+.~`\u00a0", "(*", "*)", "->", "...", "```", "---", "sep=", "array("]
FORMULA = [
    *NUMBERS,
    *"+-*/^()[],<& ",
    *words("I E pi x sqrt( exp( log( tan( erf( abs( atan( Piecewise( True 99"),
]


def strung(pieces, size=16):
    return st.lists(st.sampled_from(pieces), max_size=size).map("".join)


cells = st.sampled_from([*NUMBERS, *NUMBERS[:4] * 4, *WORDS, "", "-"])
tables = st.builds(
    lambda header, rows, mark, width: "\n".join(mark.join(row[:width]) for row in [*header, *rows]),
    st.lists(st.lists(st.sampled_from([*WORDS, ""]), min_size=4, max_size=4), max_size=2),
    st.lists(st.lists(cells, min_size=3, max_size=5), max_size=5),
    st.sampled_from([",", ";", " ", "\t", ", ", "|", "="]),
    st.integers(1, 5),
)
trees = st.recursive(
    cells | cells.map('"{}"'.format),
    lambda inner: (
        st.builds(
            lambda items, ends, mark: ends[0] + mark.join(items) + ends[1],
            st.lists(inner, max_size=4),
            st.sampled_from(["[]", "[]", "{}", "()"]),
            st.sampled_from([", ", ", ", " ", ";", "\n"]),
        )
        | st.lists(st.builds('"{}": {}'.format, cells, inner), max_size=4).map(
            lambda x: f"{{{', '.join(x)}}}"
        )
    ),
    max_leaves=12,
)
choices = st.sampled_from([None, None, None, "1", "2", "m", "2,3", "none"])
dialects = st.just(Dialect()) | st.builds(
    Dialect,
    delimiter=st.sampled_from([None, None, ",", " ", "\n", "*"]),
    decimal=st.sampled_from([None, ".", ","]),
    skip=st.integers(0, 1),
    symbols=st.booleans(),
    tabular=st.booleans(),
)


def read_in_every_way(data, dialect, column=None, index=None):
    """Go below `read_moments`, which would turn any other exception into one of the package."""
    for use in (
        lambda grid: series(grid, column, index, False).values,
        lambda grid: read_signal(
            grid, Request(values=[column] if column else [], step=S.One if index else None)
        ).channels[0],
        lambda grid: [a for group in parameters(grid, (), ())[1] for a in group],
    ):
        values = None
        with contextlib.suppress(InputError), precision(64):
            values = use(grid_of(data, dialect))
        if values is not None:
            with precision(64):
                assert read_list(values, "values")  # what the reader lets through, the solvers take


@fuzz
@given(st.binary(max_size=40) | st.text(max_size=30).map(str.encode), dialects)
def test_any_bytes(data, dialect):
    read_in_every_way(data, dialect)


@fuzz
@given(strung(NUMBERS + WORDS + SIGNS * 2), dialects)
def test_any_tokens(text, dialect):
    read_in_every_way(text.encode(), dialect)


@fuzz
@given(tables, dialects, choices, choices)
def test_any_table(text, dialect, column, index):
    read_in_every_way(text.encode(), dialect, column, index)


@fuzz
@given(trees, dialects, choices)
def test_any_tree(text, dialect, column):
    read_in_every_way(text.encode(), dialect, column)


@fuzz
@given(
    st.sampled_from(["f8", "f2", "g", "i1", "c8", "U2", "M8[s]", [("k", "i4"), ("re", "f4"), ("im", "i2")]]),
    st.sampled_from([(6,), (3, 2), (2, 3), (1, 6)]),
    st.lists(st.tuples(st.integers(6, 150), st.integers(0, 255)), max_size=3),
    choices,
)
def test_any_damage_to_an_array(dtype, shape, changes, column):
    np.save(stream := io.BytesIO(), np.arange(6).astype(dtype).reshape(shape))
    data = bytearray(stream.getvalue())
    for position, byte in changes:
        data[position % len(data)] = byte
    read_in_every_way(bytes(data), Dialect(), column)


formulas = st.recursive(
    st.sampled_from([*NUMBERS, "I", "E", "pi", "x", "99", "0.0"]),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds(
            "{}({})".format, st.sampled_from(words("sqrt exp log tan erf abs atan sign heaviside")), inner
        )
    ),
    max_leaves=5,
)


@fuzz
@given(strung(FORMULA, 10) | formulas)
def test_any_formula(text):
    with contextlib.suppress(InputError), precision(64):
        value = read_scalar(text, "it", new_symbols=True).value
        assert isinstance(value, sympy.Expr) and not value.has(sympy.nan, sympy.zoo, sympy.Float)


@fuzz
@given(
    st.lists(st.tuples(st.integers(-(10**7), 10**7), st.integers(0, 4)), min_size=2, max_size=7),
    st.none() | st.integers(-3, 3),
    st.sampled_from([",", ", ", ";", "\t", " ", " | "]),
    st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u202f"), (".", "'")]),
    st.sampled_from(["", "Moments of a test\n\n", "# 1 2\n"]),
    st.booleans(),
)
def test_a_table_is_read_rightly_or_refused_or_noted(numbers, start, mark, convention, title, headed):
    decimal, group = convention

    def written(whole, places):
        top, rest = divmod(abs(whole), 10**places)
        text = f"{'-' * (whole < 0)}{top:,}".replace(",", group) + (
            f"{decimal}{rest:0{places}}" if places else ""
        )
        return f'"{text}"' if "," in text and "," in mark else text

    rows = [["k", "m"]] * headed + [[str((start or 0) + k), written(*n)] for k, n in enumerate(numbers)]
    text = title + "\n".join(mark.join(row[start is None :]) for row in rows)
    planted = [Fraction(whole, 10**places) for whole, places in numbers]
    try:
        grid = grid_of(text.encode(), Dialect())
        found, sure = series(grid, None, None, False), not grid.notes
    except InputError as error:
        assert "--" in str(error)
        sure = False
    if not sure or (
        group == "." and "," not in text.replace(mark, "")
    ):  # 1.234 by itself has a decimal point
        delimiter = "\n" if start is None else mark.strip(" ") or " "
        found = series(grid_of(text.encode(), Dialect(delimiter, decimal)), None, None, False)
    assert list(map(Fraction, found.values)) == planted
    assert (found.keys and found.keys[0]) == start
