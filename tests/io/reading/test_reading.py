"""Text files as people and programs write them. Each must give the clean file's values, or a clear error."""

import pickle

import numpy as np
import pytest
import sympy

from algebraic_sampling import (
    InputError,
    kernels,
    read_moments,
    recover_piecewise,
    recover_shifts,
    recover_shifts_fourier,
    solve_prony,
    solve_prony_multivariate,
)
from algebraic_sampling.inputs.scalars import read_list


def exact(moments):
    return [scalar.value for scalar in read_list(moments, "moments")]


def expected(text):
    return [sympy.sympify(word, rational=True) for word in text.split()]


PLAIN = [
    "2.5 -1.25 0.75",
    "2.5,-1.25,0.75",
    "2.5, -1.25, 0.75,",
    "2.5;-1.25;0.75",
    "2.5\t-1.25\t0.75",
    "2.5\n-1.25\n0.75\n",
    "2.5,\n-1.25,\n0.75",
    "2.5;\n-1.25;\n0.75;",
    "2.5 -1.25 0.75;",
    "\t2.5\n\n  \n-1.25\t\n0.75\x1a",
    "2,5;-1,25;0,75",
    "2,5\t-1,25\t0,75",
    "2,5 -1,25 0,75",
    '"2,5","-1,25","0,75"',
    '"2,5"\n"-1,25"\n"0,75"',
    "'2.5' '-1.25' '0.75'",
    "\u201c2.5\u201d,\u201c\u22121.25\u201d,\u201c0.75\u201d",
    "\uff12.\uff15\u00a0\u20131.25\u00a00.75",
    "5/2 -5/4 \u00be",
    "m = 2.5 -1.25 0.75",
    "Moments: 2.5, -1.25, 0.75",
    "m,2.5,-1.25,0.75",
    "Three small moments\n2.5 -1.25 0.75",
    "Moments of run 12\n2.5\n-1.25\n0.75",
    "Run 12\n\n2.5\n-1.25\n0.75",
    "Run 12\nm\n2.5\n-1.25\n0.75",
    "2024-05-01\n3D run\nm\n2.5\n-1.25\n0.75",
    'Report\n""\nmoment\n2.5\n-1.25\n0.75',
    "moment\n[kg]\n2.5\n-1.25\n0.75",
    "m\n-----\n2.5\n-1.25\n0.75",
    "[Data]\n2.5\n-1.25\n0.75",
    "# a\n2.5 # b, c\n% d\n-1.25 % e\n// f\n! g\n\\\\ h\n(* i\n9 *) 0.75",
    "Here they are:\n```text\n2.5\n-1.25\n0.75\n```\nThat is all.",
    "ans =\n\n   1.0e+02 *\n\n  Columns 1 through 2\n\n  0.0250  -0.0125\n\n  Column 3\n\n  0.0075\n",
    "[2.5, -1.25, 0.75]",
    "[2.5 -1.25 0.75]",
    "[2.5; -1.25; 0.75];",
    "m = [2.5 -1.25 ...\n 0.75]';  % moments",
    "m = [\n2.5\n-1.25\n0.75\n];",
    "[[2.5, -1.25, 0.75]]",
    "[[ 2.5 ]\n [-1.25]\n [ 0.75]]",
    "(2.5, -1.25, 0.75)",
    "[\n  2.5,  # first\n  -1.25,\n  0.75,\n]",
    "Out[12]= {2.5`20., -1.25`20.,\n 7.5`20.*^-1}",
    "{2.\\\n5, -5/\n4, Rational[3, 4]}",
    "m := [2.5, Float(-125, -2), HFloat(.75)]:",
    "%3 = [2.5000, -5/4, 7.500 E-1]~",
    "array([ 2.5 , -1.25,\n        0.75], dtype=float32)",
    "[np.float64(2.5), Fraction(-5, 4), mpf('0.75')]",
    "matrix(\n[['2.5'],\n ['-1.25'],\n ['0.75']])",
    "Matrix([[5/2], [-5/4], [3/4]])",
    "m <- c(2.5, -1.25, 0.75)",
    "My moments\n{(1 + 4)/2, -(5/4), 3/4}",
    "(1+4)/2\n-(5/4)\n1/2 + 1/4",
    '["2.5", "-5/4", 0.75]',
    '{"title": "run", "n": 2, "moments": [2.5, -1.25, 0.75], "tags": ["a"]}',
    '// run\n{"data": {"moments": [2.5, -1.25, 0.75,],}}',
]
INDEXED = [
    "k,m\n3,2.5\n4,-1.25\n5,0.75",
    "3 2.5\n4 -1.25\n5 0.75",
    "3\t2.5\n4  -1.25\n5\t\t0.75",
    "3.0,2.5\n4.0,-1.25\n5.0,0.75",
    f"# k m\n{3:.18e} 2.5e+00\n{4:.18e} -1.25e+00\n{5:.18e} 7.5e-01",
    "K ; Moment \n3,0;2,5\n4,0;-1,25\n5,0;0,75",
    "k m\n3 2,5\n4 -1,25\n5 0,75",
    "k,m\n3 2.5\n4 -1.25\n5 0.75",
    "m,k\n2.5,3\n-1.25,4\n0.75,5",
    "k,m\n5,0.75\n3,2.5\n4,-1.25",
    "i,value\n3,2.5\n4,-1.25\n5,0.75",
    "Ordnung;Wert\n3;2,5\n4;-1,25\n5;0,75",
    ",k,m\n0,3,2.5\n1,4,-1.25\n2,5,0.75",
    '"","k","m"\n"1",3,2.5\n"2",4,-1.25\n"3",5,0.75',
    "sep=;\nk;m\n3;2,5\n4;-1,25\n5;0,75",
    "sep=:\n3:2.5\n4:-1.25\n5:0.75",
    "Report,\n,\nSamples,3\nValues,\nk,m\n-,-\n3,2.5\n,\n4,-1.25\n5,0.75\n,\n,",
    "Run 12\n3,2.5\n4,-1.25\n5,0.75",
    "k,m\n3,2.5,\n4,-1.25,\n5,0.75,",
    "k;m\n[3;2,5]\n[4;-1,25]\n[5;0,75]",
    "k,m,\n,V,\n3,2.5,\n4,-1.25,\n5,0.75",
    'k,m,Remarks\n3,2.5,"run #1, good"\n4,-1.25,\n5,0.75,it\'s fine',
    "Remarks,k,m\nok,3,2.5\nok,4,-1.25\nok,5,0.75",
    "k,moment,error\n3,2.5,0.1\n4,-1.25,0.1\n5,0.75,0.1",
    ",3,2.5\n,4,-1.25\n,5,0.75",
    "| $k$ | **m** |\n|--:|:--|\n| 3 | 2.5 |\n| 4 | -1.25 |\n| 5 | 0.75 |",
    "```csv\nk,m\n3,2.5\n4,-1.25\n5,0.75\n```",
    "k,3,4,5\nm,2.5,-1.25,0.75",
    "m3,m4,m5\n2.5,-1.25,0.75",
    "m3,2.5\nm4,-1.25\nm5,0.75",
    "a(3) = 2.5\na(4) = -1.25\na(5) = 0.75",
    "m[3] := 2.5;\nm[4] := -1.25;\nm[5] := 0.75;",
    "# A000000 (b-file)\n3 5/2\n4 -5/4\n5 3/4\n\n",
    "[3, 2.5]\n[4, -1.25]\n[5, 0.75]",
    "k m\n[3, 2.5]\n[4, -1.25]\n[5, 0.75]",
    "(3, 2.5)\n(4, -1.25)\n(5, 0.75)",
    "[(3, 2.5), (4, -1.25), (5, 0.75)]",
    "[3 2.5; 4 -1.25; 5 0.75]",
    "[3 2.5\n 4 -1.25\n 5 0.75]",
    "[3, 2.5\n 4, -1.25\n 5, 0.75]",
    "{{3, 2.5},\n {4, -1.25},\n {5, 0.75}}",
    "{3 -> 2.5, 4 -> -1.25, 5 -> 0.75}",
    "{3: 2.5, 4: -1.25, 5: 0.75}",
    '{"5": 0.75, "3": 2.5, "4": -1.25}',
    '{"start": 3, "moments": [2.5, -1.25, 0.75]}',
    '{"k": [3, 4, 5], "m": [2.5, -1.25, 0.75]}',
    '{"k": {"0": 3, "1": 4, "2": 5}, "m": {"0": 2.5, "1": -1.25, "2": 0.75}}',
    '{"columns": ["k", "m"], "index": [0, 1, 2], "data": [[3, 2.5], [4, -1.25], [5, 0.75]]}',
    '[{"k": 3, "m": 2.5}, {"m": -1.25, "k": 4}, {"k": 5, "m": 0.75}]',
    '{"k": 3, "m": 2.5}\n{"k": 4, "m": -1.25}\n{"k": 5, "m": 0.75}',
    '[["k", "m"], [3, 2.5], [4, -1.25], [5, 0.75]]',
]
COMPLEX = [
    "1.5+2i -3-0.25i",
    "1.5 + 2*I, -3 - 0.25*I",
    "1.5 + 2 I\n-3 - 0.25 I",
    "   1.5000 + 2.0000i  -3.0000 - 0.2500i",
    " (1.5+2j) (-3-0.25j)",
    "(1.5+2j)\n(-3-0.25j)",
    " (1.5,2.0)\n ( -3.0 , -0.25 )",
    "1,5+2i;-3-0,25i",
    "[ 1.5+2.j   -3. -0.25j]",
    "array([ 1.5+2.j  , -3. -0.25j])",
    "[(1.5+2j), mpc(real='-3.0', imag='-0.25')]",
    "{Complex[1.5, 2], -3 - I/4}",
    "re,im\n1.5,2\n-3,-0.25",
    "Imaginary part  Real part\n2 1.5\n-0.25 -3",
    "k;Re(m);Im(m)\n0;1,5;2\n1;-3;-0,25",
    "m_imag,m_real,k\n2,3/2,0\n-1/4,-3,1",
    "# k re im\n0 1.5 2\n1 -3 -0.25",
    '[{"re": 1.5, "im": 2}, {"re": -3, "im": -0.25}]',
    '{"real": [1.5, -3], "imag": [2, -0.25]}',
    '{"0": {"re": 1.5, "im": 2}, "1": {"re": -3, "im": -0.25}}',
]
THOUSANDS = [
    "1,234.5;-12,000;0.5",
    '"1,234.5","-12,000",0.5',
    "1.234,5;-12.000;0,5",
    "1 234,5;-12 000;0,5",
    "1\u202f234,5\n-12\u00a0000\n0,5",
    "1'234.5 -12'000 0.5",
    "[1_234.5, -12_000, 0.5]",
    "k\tm\n0\t1 234.5\n1\t-12 000\n2\t0.5",
]


@pytest.mark.parametrize(
    ("text", "start", "values"),
    [(text, 0, "2.5 -1.25 0.75") for text in PLAIN]
    + [(text, 3, "2.5 -1.25 0.75") for text in INDEXED]
    + [(text, 0, "1.5+2*I -3-I/4") for text in COMPLEX]
    + [(text, 0, "1234.5 -12000 0.5") for text in THOUSANDS]
    + [
        ("0,1\n1,2\n2,4", 0, "1 2 4"),
        ("1,5\n0,0625\n3,75", 0, "1.5 0.0625 3.75"),
        ("moment\n2,5\n-1,25\n7,75", 0, "2.5 -1.25 7.75"),
        ("4\n2\n1\n0,5", 0, "4 2 1 0.5"),
        ("0\n1\n2\n3", 0, "0 1 2 3"),
        ("1,5", 0, "1 5"),
        ("1, 2, 4, 8,\n16, 32", 0, "1 2 4 8 16 32"),
        ("[1 2 4\n 8 16]", 0, "1 2 4 8 16"),
        ("0 1 2 3\n7 -1 5 2", 0, "7 -1 5 2"),
        (",0\n0,7.5\n1,2.5", 0, "7.5 2.5"),
        ("-1 7\n0 2\n1 5", -1, "7 2 5"),
        ("I\n-1\n-I\n1", 0, "I -1 -I 1"),
        ("pi\nsqrt(2)\n2^10", 0, "pi sqrt(2) 1024"),
        ("Sqrt[2]\n2\u03c0\n3\u221a2", 0, "sqrt(2) 2*pi 3*sqrt(2)"),
        ("1.5D-03 0.15-100 1.5 E-3 1.5\u00d710\u207b\u00b3 3//7", 0, "0.0015 0.15e-100 0.0015 0.0015 3/7"),
    ],
)
def test_layouts_and_spellings(read, text, start, values):
    moments = read(text)
    assert (moments.start, exact(moments)) == (start, expected(values))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252", "cp850"],
)
def test_encodings(read, encoding, end):
    moments = read("Größe\nk;Maß\n1;2,5\n2;-3\n".replace("\n", end).encode(encoding))
    assert (moments.start, moments) == (1, ["2.5", "-3"])


@pytest.mark.parametrize("encoding", ["cp1251", "koi8-r", "cp932", "gbk"])
def test_a_code_page_matters_only_for_names(read, encoding):
    data = "k,Один,Два\n0,1.5,7\n1,2.5,9".encode(encoding)
    assert read(data, column=3) == read(data, column="ДВА", encoding=encoding) == ["7", "9"]
    with pytest.raises(InputError, match="--encoding"):
        read(data, column="Два")


@pytest.mark.parametrize(
    ("text", "flag", "options", "start", "values"),
    [
        ("1,5\n0,75\n7,25", "--decimal comma", {"decimal": ","}, 0, "1.5 0.75 7.25"),
        ("1,5\n0,75\n7,25", "--delimiter comma", {"column": "1,2"}, 0, "1+5*I 75*I 7+25*I"),
        ("m\n1,5\n2,25\n3,375", "--decimal comma", {"decimal": "comma"}, 0, "1.5 2.25 3.375"),
        ("1,234;5,678", "--decimal comma", {"decimal": "comma"}, 0, "1.234 5.678"),
        ("1,234;5,678", "--decimal point", {"decimal": "point"}, 0, "1234 5678"),
        ("1.234;0,5", "--decimal comma", {"decimal": ","}, 0, "1234 0.5"),
        ("1,234;0.5", "--decimal point", {"decimal": "."}, 0, "1234 0.5"),
        ("1,234.5\n7,345.5\n2,500.25", "--decimal point", {"decimal": "."}, 0, "1234.5 7345.5 2500.25"),
        ("1,234\n2,468\n3,702", "--decimal point", {"decimal": "."}, 0, "1234 2468 3702"),
        ("1,234\n2,468\n3,702", "--delimiter comma", {"delimiter": ","}, 1, "234 468 702"),
        ("1.234,5\n7,5", "--decimal comma", {"decimal": ","}, 0, "1234.5 7.5"),
        ("1 234,5\n2 469", "--delimiter none", {"delimiter": "none"}, 0, "1234.5 2469"),
        ("12 345\n24 690", "--delimiter none", {"delimiter": "none"}, 0, "12345 24690"),
        ("1,5, 2,25, 3", "--decimal comma", {"decimal": ","}, 0, "1.5 2.25 3"),
        ("1,000, 2,000, 4", "--decimal point", {"decimal": "."}, 0, "1000 2000 4"),
        ("1,2, 4, 8", "--delimiter comma", {"delimiter": ","}, 0, "1 2 4 8"),
        ("1 000\n2 050", "--delimiter", {"delimiter": "none"}, 0, "1000 2050"),
        ("0.5 1\n1.5 2", "--column 1,2", {"column": (1, 2)}, 0, "0.5+I 1.5+2*I"),
        ("1 0.5 1\n2 1.5 -2", "--column 2,3", {"column": "2,3"}, 1, "0.5+I 1.5-2*I"),
        ("k,a,b\n1,5,6\n2,7,9", "--column", {"column": "B"}, 1, "6 9"),
        ('"","x"\n"1",5\n"2",7', "--index none", {"index": "none"}, 0, "5 7"),
        ('"","x"\n"1",5\n"2",7', "--index 1", {"index": 1}, 1, "5 7"),
        ("1 5\n7 6\n2 9", "--index none", {"index": "none", "column": 1}, 0, "1 7 2"),
        ("Run 12\n5\n7", "--skip 1", {"skip": 1}, 0, "5 7"),
        ("E\n0.5\n0.25", "--skip 1", {"skip": 1}, 0, "0.5 0.25"),
        ("k\n0\n1", "--column", {"column": "k"}, 0, "0 1"),
        ('{"a": [1, 2], "w": [3, 4, 5]}', "--column", {"column": "w"}, 0, "3 4 5"),
        ('{"moments": [[1.5, 2], [3, 4]]}', "--column 1,2", {"column": "1,2"}, 0, "1.5+2*I 3+4*I"),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, text, flag, options, start, values):
    with pytest.raises(InputError, match=flag):
        read(text)
    moments = read(text, **options)
    assert (moments.start, exact(moments)) == (start, expected(values))


DAMAGE = [
    "NaN",
    "-inf",
    "n/a",
    "#N/A",
    "#DIV/0!",
    "null",
    "1.5x",
    "l.5",
    "O5",
    "about 5.0",
    "1..5",
    "1.5e",
    "1.#INF",
]
DAMAGE += [
    "(2.5)",
    "2.5-",
    "5%",
    "$5",
    "2024-05-01",
    "sqrt(2",
    "9**9**9",
    "1e999999999",
    '__import__("os")',
    '""',
    "-",
]


@pytest.mark.parametrize("cell", DAMAGE)
@pytest.mark.parametrize("row", [0, 1, 2])
@pytest.mark.parametrize(
    ("header", "form"), [("", "{1}"), ("m\n", "{1}"), ("", "{0},{1}"), ("k;m\n", "{0};{1}")]
)
def test_a_damaged_row_is_never_dropped(read, header, form, row, cell):
    cells = ["2.5", "-1.25", "0.75"]
    cells[row] = cell
    with pytest.raises(InputError, match=rf"line {row + 1 + len(header.splitlines())}\b"):
        read(header + "\n".join(form.format(k, cell) for k, cell in enumerate(cells)))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no values"),
        ("# nothing\nk,m\n", "no values"),
        ("[]", "no values"),
        ("1\noops\n4", "line 2.*oops"),
        ("oops 2 4 8", "value 1.*oops"),
        ("1 2 - 8", "value 3"),
        ("1,,4", "value 2.*missing"),
        ("moment\noops\n2\n4", "line 2"),
        ("O,1.5\n1,2.5\n2,3.5", "line 1"),
        ("k,m\nO,1.5\n1,2.5\n2,3.5", "line 2"),
        ("k,m\n0 1.5x\n1,2.5\n2,3.5", "line 2"),
        ("m0 = 1\n2\n4", "line 2"),
        ("k = 1 2 3\nm = 1 2 4", "line"),
        ("m0=1\n2\n4", "line 1"),
        ("m0,oops\nm1,2\nm2,4", "line 1"),
        ("0,1.5\nk,m\n1,2.5\n2,3.5", "line 2"),
        ("k,m\n0,1.5\n1,2.5\nTotal,4", "line 4"),
        ("k,m\n0,\n1,\n2,", "line 2.*missing"),
        ("k,m\n0\n1\n2", "names 2 columns"),
        ("k,m\n0,1,234.5\n1,2,345.5", "names 2 columns"),
        ("1,000,000", "thousands"),
        ("k,m\n0,1\n1,2\n3,8", "line 4 has the index 3 where 2"),
        ("0 1.5\n1 2.5\n3 8.5", "line 3 has the index 3 where 2"),
        ("0.0 1.5\n1.0 2.5\n1.0 2.5\n2.0 8.5", "line 3 repeats the index 1 of line 2"),
        ("k,m\n0,1\n0.5,2", "line 3.*whole number"),
        ("k1,k2,m\n0,0,1\n0,0,2", "repeats"),
        ("0 1\n1 2\n2", "line 3 has 1 cell"),
        ("[1, 2,\n4", "cut short"),
        ("[1, 2]]", "closes nothing"),
        ("[1, 2] 3", "beside a list"),
        ("[1. 2. ... 8. 9.]", "left out"),
        ("[1, 2, ...]", "left out"),
        ("[1, null, 4]", "entry 2"),
        ("[1, NaN, 4]", "entry 2.*finite"),
        ("[1, true]", "entry 2"),
        ('{"0": 1, "0": 2}', "repeats"),
        ('{"k": [0, 1], "m": [1, 2, 4]}', "'k'"),
        ('{"start": 1, "k": [0, 1], "m": [1, 2]}', "start = 1"),
        ('{"start": null, "m": [1, 2]}', "start must"),
        ("m0 m1 m2 m3", "--symbols"),
        (b"PK\x03\x04\x14\x00", "spreadsheet"),
        (b"1\n2\n\x00\x00\x00\x00", "control character|not valid"),
        ("1\n2\n".encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_bad_files(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_a_gap_is_seen_also_when_the_column_is_chosen(read):
    with pytest.raises(InputError, match="index 4 where 3"):
        read("0 5 6\n1 5 6\n2 5 6\n4 5 6", column=2)


@pytest.mark.parametrize(
    "options",
    [{"delimiter": "ab"}, {"decimal": ";"}, {"encoding": "x"}, {"skip": -1}, {"column": 3}, {"index": "q"}],
)
def test_bad_options(read, options):
    with pytest.raises(InputError, match="|".join([*options, "no column"])):
        read("0 5\n1 7", **options)


@pytest.mark.parametrize("path", [None, 0, "no\0file", "no/such/file", "."])
def test_bad_paths(path):
    with pytest.raises(InputError):
        read_moments(path)


def test_choices_are_noted(read):
    assert "--decimal comma" in read("1,5\n2,25\n3,375").notes[0]
    assert "'oops' is read as the name" in read("oops\n2\n4").notes[0]
    assert "'error'" in read("k,m,error\n0,1,0.1\n1,2,0.1").notes[0]
    assert not read("k,m\n0,1\n1,2").notes


@pytest.mark.parametrize("form", ["{}\n1", "[{}, 1]", '{{"m": [{}, 1]}}', '"{}",1'])
def test_digits_are_kept(read, form):
    for number in ("0." + "123456789" * 700, "987654321" * 20_000):
        assert read(form.format(number))[0] == number


@pytest.mark.parametrize(
    "text",
    [
        "k1,k2,m\n0,0,3\n1,0,6\n0,1,-15\n1,1,-30",
        "m k_2 k_1\n3 0 0\n6 0 1\n-15 1 0\n-30 1 1",
        "i,j,value\n0,0,3\n1,0,6\n0,1,-15\n1,1,-30",
        "0 0 3\n1 0 6\n0 1 -15\n1 1 -30",
        "{(0, 0): 3, (1, 0): 6, (0, 1): -15, (1, 1): -30}",
        '{"0,0": 3, "(1, 0)": 6, "[0, 1]": -15, "1 1": -30}',
        "[[[0, 0], 3], [[1, 0], 6], [[0, 1], -15], [[1, 1], -30]]",
        '[{"k": [0, 0], "m": 3}, {"k": [1, 0], "m": 6}, {"k": [0, 1], "m": -15}, {"k": [1, 1], "m": -30}]',
    ],
)
def test_multi_indices(read, text):
    solution = solve_prony_multivariate(read(text), 1)
    assert (solution.nodes, solution.amplitudes) == (((2, -5),), (3,))


def test_start_reaches_the_solvers(read):
    moments = read("\n".join(f"{k} {3 * 2**k - 5**k}" for k in range(2, 9)))
    for same in (moments, moments[:5], moments[1:], moments.copy(), pickle.loads(pickle.dumps(moments))):
        assert solve_prony(same).amplitudes == (3, -1)
    with pytest.raises(InputError, match="start at index 0"):
        recover_piecewise(moments, (0, 1), degrees=[0, 0])
    assert recover_shifts(read("0 2\n1 7"), kernels.box(0, 1)).shifts == (3,)
    waves = read("k,c\n-1,3*exp(-I)\n0,3\n1,3*exp(I)")
    assert recover_shifts_fourier(waves, kernels.dirac(), convention="integral").shifts == (1,)


@pytest.mark.parametrize("show", [str, repr])
@pytest.mark.parametrize("node", [-0.5, 0.5 - 0.25j, -3])
def test_what_numpy_prints(read, show, node):
    array = node ** np.arange(12)
    assert np.allclose([complex(value) for value in read(show(array))], array, rtol=1e-4)


def test_gaps_on_request(read):
    assert read("k,m\n0,1\n4,16\n1,2", gaps=True) == {0: "1", 4: "16", 1: "2"}


@pytest.mark.parametrize("text", ["m0 m1", "m0\nm1", "k,m\n0,m0\n1,m1", "moments\nm0\nm1", "{m0, m1}"])
def test_symbols_on_request(read, text):
    m0, m1 = sympy.symbols("m0 m1")
    assert solve_prony(read(text, symbols=True)).nodes == (m1 / m0,)
    with pytest.raises(InputError):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"), [("a oops", "oops"), ("c d e f", "constant"), ("a 0.5*a", "fractions")]
)
def test_what_is_no_symbol(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text, symbols=True)
