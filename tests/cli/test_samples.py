"""From a file and the flags of `fit` to times, values and their errors."""

import shlex
from fractions import Fraction as F

import numpy as np
import pytest

from algebraic_sampling import InputError
from algebraic_sampling.cli import inputs, main
from algebraic_sampling.cli.options import parse_arguments

TABLE = "t,a,b,da,db\n0.5,8,1.5,0.1,0.4\n1,4,,0.2,0.5\n3,2,3.5,0.3,0.6\nNA,7,7,7,7\n7,1,4.5,NaN,0.7\n"


def from_file(path, flags):
    arguments = parse_arguments(["fit", str(path), *shlex.split(flags)])
    arguments.notes = []
    return inputs.samples(arguments), " ".join(note for notes in arguments.notes for note in notes)


@pytest.fixture
def samples(tmp_path):
    def samples(text, flags=""):
        (path := tmp_path / "samples").write_text(text)
        return from_file(path, flags)

    return samples


def test_sigma_channels_and_missing_cells(samples):
    found, notes = samples(TABLE, "--values a --sigma da --omit-missing")
    assert found == (["0.5", "1", "3"], ["8", "4", "2"], ["0.1", "0.2", "0.3"], None)
    assert "line 5" in notes and "line 6" in notes
    for values in ("--values a --values b", "--values 2:3", "--values all"):
        found, _ = samples(TABLE, f"{values} --sigma da --sigma db --omit-missing")
        assert found[:3] == (["0.5", "3"], [["8", "1.5"], ["2", "3.5"]], [["0.1", "0.4"], ["0.3", "0.6"]])
    assert samples(TABLE, "--values 2:3 --sigma db --omit-missing --from 7")[0].sigma == [["0.7", "0.7"]]


def test_rows_keep_their_times_when_others_are_left_out(samples):
    found, _ = samples("oops\n9\n8\nNaN\n6\n5\nbad", "--step 0.1 --from 0.1 --to 0.3 --omit-missing --skip 1")
    assert found[:2] == ([F(1, 10), F(3, 10)], ["8", "6"])


def test_counts_by_channel_number(samples):
    found, notes = samples("chan,n1\n1,9\n2,4\n3,0\n", "--times chan --step 1/4 --sigma sqrt")
    assert (
        found.times == [F(1, 4), F(1, 2), F(3, 4)] and list(found.sigma) == [3, 2, 1] and "1 count" in notes
    )


def test_repeats_give_their_mean_and_its_covariance(samples):
    found, _ = samples("run 1 5 9\nrun 2 3 9\nrun 6 1 9\n", "--by-rows --mean --to 1")
    assert found.times == [0, 1] and list(found.values) == [3, 3]
    assert found.covariance == pytest.approx(np.array([[7, -5], [-5, 4]]) / 3)


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--values a", "line 5, column 't'.*--omit-missing"),
        ("--values a --sigma a", "two roles"),
        ("--values 2:4 --sigma 5 --sigma 5", "2 of --sigma for 3"),
        ("--values 3:2", "names no column"),
        ("--values 2:9", "no column '9'"),
        ("--values a --from 8 --omit-missing", "from 0.5 to 7"),
        ("--values a --to I", "--to must be real"),
        ("--values 2:3 --mean --omit-missing", "more repeats than times"),
    ],
)
def test_errors_name_the_cause(samples, flags, message):
    with pytest.raises(InputError, match=message):
        samples(TABLE, flags)


@pytest.mark.parametrize(
    "name, flags, shape, first",
    [
        ("nist/ENSO.dat", "", (168,), (1, 12.9)),
        ("nist/Misra1a.dat", "", (14,), (77.6, 10.07)),
        ("signals/relaxation.csv", "", (481,), (0.00281764, 1714.266)),
        ("signals/nmr_sandstone.csv", "", (32,), (1e-4, -122.4)),
        ("signals/nmr_berea.dat", "--by-rows --values 1::2 --step 0.1 --from 0.1", (1023, 16), (0.1, -31238)),
        ("signals/lattice_etas.data", "--by-rows --mean --from 5 --to 59", (55,), (5, 0.0062)),
        ("signals/fluorescence_atto550.txt", "--from 1076 --to 2000 --sigma sqrt", (925,), (1076, None)),
    ],
)
def test_public_tables(data, name, flags, shape, first):
    found, _ = from_file(data / name, flags)
    assert np.shape(found.values) == shape and float(found.times[0]) == first[0]
    assert first[1] is None or float(np.ravel(found.values)[0]) == pytest.approx(first[1], rel=0.01)


@pytest.mark.parametrize(
    "text, flags", [("1 2 4 8", ["--start", "100000000000"]), ("k m\n9000000 1\n9000001 2", [])]
)
def test_the_first_index_has_the_limit_of_the_library(tmp_path, capsys, text, flags):
    (path := tmp_path / "moments").write_text(text)
    assert main(["prony", str(path), *flags]) == 2
    assert "from -1000000 to 1000000" in capsys.readouterr().err
