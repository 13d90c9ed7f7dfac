"""Compressed files and workbooks, and the notes on lines that are passed over."""

import gzip
import io
import sys
import zipfile

import openpyxl
import pytest

from algebraic_sampling import InputError
from algebraic_sampling.io.reading import formats, sources
from algebraic_sampling.io.reading.layouts import workbook


def book(**sheets):
    made, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)  # the first sheet stays empty
        for row in rows:
            sheet.append(row)
    made.save(stream)
    return stream.getvalue()


def edited(data, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return stream.getvalue()


def test_gzip(read, monkeypatch):
    packed = gzip.compress("k;m\n1;2,5\n2;1/3\n".encode("utf-16"))
    assert read(packed) == ["2.5", "1/3"] and read(packed).start == 1
    assert read(gzip.compress(b"1\n2\n") + gzip.compress(b"4\n")) == ["1", "2", "4"]
    for damaged in (packed[:-5], packed[:-8] + bytes(8), packed[:12] + b"\xff" * 30):
        with pytest.raises(InputError, match="damaged or cut short"):
            read(damaged)
    with pytest.raises(InputError, match="compressed twice"):
        read(gzip.compress(packed))
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="10000 bytes when unpacked"):
        read(gzip.compress(b"1\n" * 6000))


def test_a_sheet_is_read_as_a_table(read):
    long = "0.12345678901234567890123450"
    rows = [["Moments of run 7"], [], [None, "k", "m"], [None, 2, 1.234], [None, 3, long], [None, 4, "1/3"]]
    data = book(first=rows, second=[[5], [7.5e-20]])
    assert (found := read(data)) == ["1.234", long, "1/3"] and found.start == 2
    assert "--sheet" in found.notes[0] and "Moments of run 7" in found.notes[1]
    assert read(data, sheet="Second") == read(data, sheet=3) == ["5", "7.5e-20"]
    with pytest.raises(InputError, match="'third' is not in the workbook.*sheet="):
        read(data, sheet="third")
    with pytest.raises(InputError, match="line 2, column 2: the value is missing"):
        read(book(gap=[[0, 1.5], [1], [2, 2.5]]))


def test_a_formula_gives_its_saved_value(read):
    data = book(only=[[1], ["=A1*2"], [4]])
    with pytest.raises(InputError, match="cell A2 holds a formula without its value"):
        read(data)
    assert read(edited(edited(data, b"<v />", b"<v>2</v>"), b"<v></v>", b"<v>2</v>")) == ["1", "2", "4"]


def test_workbooks_that_cannot_be_read(read, monkeypatch):
    data = book(only=[[1], [2]])
    with pytest.raises(InputError, match="workbook is damaged"):
        read(edited(data, b"</sheetData>", b""))
    monkeypatch.setattr(workbook, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="bytes when unpacked"):
        read(data)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        read(data)


@pytest.mark.parametrize(
    "first", [r"\frac{1}{2}", r"\pi", r"$-\sqrt{2}$", "m\n\\pi/4", "Title\n\\pi\n\\frac12"]
)
def test_a_value_in_tex_is_no_title(read, first):
    with pytest.raises(InputError, match="line [12]"):
        read(f"{first}\n1\n2\n4\n")


@pytest.mark.parametrize(
    "text, passed",
    [
        ("one half\n1\n2\n4", "'one half'"),
        ("\\gamma\n\n1\n2\n4", "gamma"),
        ("My moments\nk,m\n0,1\n1,2\n2,4", "line 1: 'My moments'"),
        ("k,m\n-,kg\n0,1\n1,2\n2,4", "line 2: '-,kg'"),
        ("zero,half\n0,1\n1,2\n2,4", "'zero,half'"),
        ("My moments\n[1, 2, 4]", "'My moments'"),
        ("```\n1\n2\n4\n```\nand then 8", "line 6"),
        ("1\n2\n\n4", "line 3 holds no value"),
        ("Plane\ni,j,m\n0,0,1\n0,1,2\n1,0,4", "'Plane'"),
    ],
)
def test_a_line_that_is_passed_over_gets_a_note(read, text, passed):
    found = read(text)
    assert list(found.values() if isinstance(found, dict) else found) == ["1", "2", "4"]
    assert len(found.notes) == 1 and passed in found.notes[0]


@pytest.mark.parametrize("line", ["1.5 " * 200, "1.5," * 200, "1,5;" * 200, f"[{'15, ' * 200}1]"])
def test_a_long_row_is_refused_before_it_is_split(read, monkeypatch, line):
    monkeypatch.setattr(formats, "MAX_SAMPLES", 201)
    assert len(read(line)) >= 200
    monkeypatch.setattr(formats, "MAX_SAMPLES", 100)
    with pytest.raises(InputError, match="more than 100 values on one line"):
        read(line)
