"""What we assume of other libraries: their balls, tasks, workbooks, encodings and hooks."""

import cProfile
import io
import sys
from concurrent.futures import Future

import flint
import pytest
import sympy as sp
from flint import acb, arb

import algebraic_sampling as alg
from algebraic_sampling._support.deadline import OutOfTime, within
from tests.io.reading.test_containers import book, edited


@pytest.fixture
def read(tmp_path):
    def from_bytes(data, **options):
        (tmp_path / "data").write_bytes(data)
        return alg.read_moments(tmp_path / "data", **options)

    return from_bytes


def test_the_radii_of_balls_are_the_noise():
    moments = [2**k + 3**k for k in range(4)]
    found, stated = alg.solve_prony([arb(m, 1e-6) for m in moments]), alg.solve_prony(moments, noise=1e-6)
    assert list(map(float, found.noise)) == pytest.approx([1e-6] * 4)
    assert list(map(float, found.node_errors)) == pytest.approx(
        list(map(float, stated.node_errors)), rel=1e-3
    )
    mixed = [acb(arb(2, 3e-6), arb(0, 4e-6)), 5, arb(13), 35.0]
    for data in (mixed, dict(enumerate(mixed))):
        noise = list(map(float, alg.solve_prony(data).noise))
        assert noise[:3] == pytest.approx([5e-6, 0, 0], rel=1e-6, abs=0) and 0 < noise[3] < 1e-12
    assert float(alg.solve_prony(mixed, noise=arb(1e-6, 1e-7)).noise[0]) == pytest.approx(6.1e-6)


def test_a_radius_is_never_dropped():
    with pytest.raises(alg.InputError, match=r"known.*radius.*\.mid\(\)"):
        alg.solve_prony([2, 5, 13], known_nodes=[arb(2, 0.01)])
    with pytest.raises(alg.InputError, match=r"\.mid\(\).*sigma"):
        alg.fit_exponentials(range(4), [arb(2**k, 0.01) for k in range(4)], 1)
    assert alg.fit_exponentials(range(4), [arb(2**k, 0.01).mid() for k in range(4)], 1, sigma=0.01).order == 1
    with pytest.raises(alg.InputError, match="not finite"):
        alg.solve_prony([arb(1, float("inf")), 2])
    assert alg.solve_prony([flint.fmpz(2), flint.fmpq(1, 3)]).nodes == (sp.Rational(1, 6),)


def test_tasks_that_look_alike_to_dask_stay_apart(read):
    tokenize = pytest.importorskip("dask.base").tokenize

    class Keyed(dict):
        """An executor that runs each key once, as Dask's does."""

        def submit(self, task):
            if (key := tokenize(task)) not in self:
                self[key] = Future()
                self[key].set_result(task())
            return self[key]

    texts = ["k,m\n" + "".join(f"{k},{m}\n" for k, m in enumerate([2, 3, 5, 9], start)) for start in (0, 1)]
    found = alg.solve_prony_batch([read(text.encode()) for text in texts], executor=Keyed())
    assert [solution.amplitudes for solution in found] == [(1, 1), (1, sp.Rational(1, 2))]


def written(*cells):
    stream = io.BytesIO()
    with pytest.importorskip("xlsxwriter").Workbook(stream) as workbook:
        sheet = workbook.add_worksheet()
        for row, cell in enumerate(cells):
            sheet.write(row, 0, *cell)
    return stream.getvalue()


def test_a_formula_that_was_never_computed(read):
    data = written([2], [3], ["=2+3"], [9])
    with pytest.raises(alg.InputError, match="cell A3 holds a formula without its value"):
        read(data)
    assert read(edited(data, b' fullCalcOnLoad="1"', b"")) == ["2", "3", "0", "9"]  # as Excel saves a true 0
    assert read(written([2], ["=2+3", None, 5])) == ["2", "5"]


def test_a_sheet_of_formulas_alone_is_not_passed_over(read):
    data = book(first=[["=1+1"], ["=1+1"]], second=[[7], [8]])
    with pytest.raises(alg.InputError, match="cell A1 holds a formula without its value.*'first'"):
        read(data)
    assert read(data, sheet="second") == ["7", "8"]
    assert read(edited(edited(data, b"<v />", b"<v>2</v>"), b"<v></v>", b"<v>2</v>")) == ["2", "2"]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (b"\xe2\x88\x922.5\n1.5\n3.5\n# 5 \xb5s\n", {}),
        (b"\x962.5\n1.5\n3.5\n", {}),
        ("k;Ma\xdf;t\n0;-2,5;1\n1;1,5;1\n2;3,5;1\n".encode("cp1252"), {"column": "Ma\xdf"}),
        ("-2.5\n1.5\n3.5".encode("utf-32-le"), {}),
    ],
)
def test_a_stray_byte_spoils_nothing(read, data, options):
    assert read(data, **options) == ["-2.5", "1.5", "3.5"]


def endless():
    while True:
        sp.divisors(6)


def test_a_debugger_sees_every_line_and_the_limit_still_holds():
    seen, before = [], sys.gettrace()

    def debugger(frame, event, argument):
        if frame.f_code is marked.__code__:
            seen.append(event)
            return debugger

    def marked():
        return None

    def compute():
        with pytest.raises(OutOfTime):
            within(0.01, endless)
        marked()

    sys.settrace(debugger)
    try:
        within(0.1, compute)
        assert sys.gettrace() is debugger and sys.getprofile() is None
        sys.settrace(None)
        within(0.1, lambda: sys.settrace(debugger))  # as breakpoint() does
        assert sys.gettrace() is debugger
    finally:
        sys.settrace(before)
    assert seen == ["call", "line", "return"]


@pytest.mark.skipif(sys.gettrace() is not None, reason="both hooks would be taken")
def test_a_profiler_runs_on():
    with cProfile.Profile() as profile:
        with pytest.raises(OutOfTime):
            within(0.01, endless)
        sp.nextprime(7)
    assert any("nextprime" in str(entry.code) for entry in profile.getstats())
