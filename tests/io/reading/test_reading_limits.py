"""Arrays, long files, and input past the limits."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from algebraic_sampling import InputError, read_moments, solve_prony


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        if isinstance(content, np.ndarray):
            np.save(stream := io.BytesIO(), content)
            content = stream.getvalue()
        (path := tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_moments(path, **options)

    return read


@pytest.mark.parametrize("dtype", ["f8", ">f8", "f4", "c16", "c8", "i8", "i2", "U30", "S30"])
def test_vectors(read, dtype):
    solution = solve_prony(read(np.array([1, 0, -2, -6, -14]).astype(dtype)))
    assert np.allclose(
        [complex(x) for x in (*solution.nodes, *solution.amplitudes)], [1, 2, 2, -1], atol=1e-4
    )
    assert (solution.guarantee == "exact") == (np.dtype(dtype).kind in "iUS")


def test_an_array_keeps_its_precision(read):
    values = 2 * 0.3 ** np.arange(8) + 3 * 0.7 ** np.arange(8)
    for array in (values, values.astype("f4")):
        assert solve_prony(read(array)).noise == solve_prony(array).noise


def test_matrices_and_records(read):
    table = np.array([[3, 2.5, 1], [4, -1.25, 0], [5, 0.75, -2], [6, 8, 1]])
    for array in (
        table[:, :2],
        np.asfortranarray(table[:, :2]),
        table[:, :2].T,
        table[:, :2].astype(complex),
    ):
        assert (read(array).start, read(array)) == (3, [2.5, -1.25, 0.75, 8])
    records = np.array([(1, 3, 2.5), (0, 4, -1.25)], dtype=[("im", "f8"), ("k", "i4"), ("re", "f8")])
    assert read(records) == read(table[:2], column=(2, 3)) == [2.5 + 1j, -1.25]
    assert read(records).start == 3


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_no_pickle_is_loaded(read, tmp_path):
    with pytest.raises(InputError, match="pickled"):
        read(np.array([Trap(tmp_path / "ran")], dtype=object))
    assert not (tmp_path / "ran").exists()


def header(shape):
    np.lib.format.write_array_header_1_0(
        stream := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (np.array([1, np.nan, 3]), "entry 2.*not finite"),
        (np.zeros((2, 2, 2)), "shape"),
        (np.zeros(0), "shape"),
        (np.array([True]), "bool"),
        (header((10**12,)), "limit"),
        (header((5,)) + bytes(16), "cut short"),
        (header((5,))[:30], "damaged"),
    ],
    ids=range(7),
)
def test_bad_arrays(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_the_longest_file_is_read(read):
    moments = read("k,m\n" + "".join(f"{k - 5},{k}.5\n" for k in range(10**6)))
    assert (len(moments), moments.start, moments[-1]) == (10**6, -5, "999999.5")


PAST_LIMITS = """
import resource, sys
from pathlib import Path
from algebraic_sampling import InputError
from algebraic_sampling import read_moments

path = Path(sys.argv[1])
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for start, piece, count, end in [
    ("", "1\\n", 10**6 + 1, ""),
    ("", "1,", 10**6, "1"),
    ("", "12 ", 2 * 10**7, ""),
    ("", "\\n", 10**7, "1"),
    ("[", "1,", 10**6, "1]"),
    ("[", "[],", 10**7, "1]"),
    ("", "[", 10**5, ""),
    ("{", "{", 10**5, ""),
    ("", "(", 101, "1" + ")" * 101),
    ("", "7", 10**6 + 1, ""),
    ("1\\n", "1e999999\\n", 10**4, ""),
    ("1\\n", "9^", 50, "9"),
]:
    path.write_text(start + piece * count + end)
    try:
        print(len(read_moments(path)))
    except InputError as error:
        print(error)
with path.open("wb") as file:
    file.truncate(2**28 + 1)
try:
    read_moments(path)
except InputError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_input_past_the_limits_is_refused_within_a_gigabyte(tmp_path):
    command = [sys.executable, "-c", PAST_LIMITS, str(tmp_path / "data")]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[3], check=True)
    assert [line for line in done.stdout.splitlines() if "which is the limit" not in line] == []
    assert len(done.stdout.splitlines()) == 13
