"""Workbooks, the rows that spreadsheets add to a table, and CSV for Excel."""

import csv
import datetime
import io
import zipfile

import openpyxl
import pytest

import pfbench
from pfbench import UsageError
from pfbench.adapters.tables import reading
from pfbench.core import limits
from pfbench.storage.export import write_excel_csv

HEADER = ["run", "speed", "pitch", "moment"]
RUNS = [
    ["a", 3.25, 0.125, 1200.5],
    ["b", 12.125, 2, 15300],
    ["c", 7.5, 1e-7, 980],
    ["d", 9, 4, 21e3],
]
SUMS = [31.875, 6.125, 38480.5]


@pytest.fixture(params=[",", "\t", " ", "line by line", "xlsx"])
def load(request, tmp_path, monkeypatch):
    if request.param == "line by line":
        monkeypatch.setattr(reading, "BLOCK_CHARACTERS", 1)

    def load(rows, **how):
        if request.param == "xlsx":
            return from_file(workbook(tmp_path, runs=rows), **how)
        delimiter = request.param if len(request.param) == 1 else ";"
        with (tmp_path / "runs.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)
        return from_file(tmp_path / "runs.csv", **how)

    load.delimiter = request.param
    return load


def from_file(path, **how):
    return pfbench.Problem.from_table(path, **{"response": "moment", "threshold": 15_000} | how)


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "runs.xlsx")
    return folder / "runs.xlsx"


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ([*RUNS, ["Total", *SUMS]], 6),
        ([*RUNS, ["TOTAL:", 69.2, 0.86, 60653.25], []], 6),
        ([*RUNS, ["Mittelwert", 8, 1.5, 9620], ["Max", 12.125, 4, 21e3]], 6),
        ([*RUNS, ["yhteensä", *SUMS], []], 6),
        ([*RUNS, ["Max", 12.125, 4, 21e3]], 6),
        ([["Total", *SUMS], *RUNS], 2),
        ([*RUNS[:2], ["Case A total", 15.375, 2.125, 16500.5], *RUNS[2:]], 4),
    ],
)
def test_a_totals_row_is_never_a_run(load, rows, line):
    with pytest.raises(UsageError, match=rf"(line|row) {line}\b.*delete it"):
        load([HEADER, *rows])


@pytest.mark.parametrize("inputs", [None, ["speed", "pitch"]])
def test_a_totals_row_under_numbered_runs(load, inputs):
    numbered = [[number, *row[1:]] for number, row in enumerate(RUNS)]
    with pytest.raises(UsageError, match=r"(line|row) 6, column 1.*delete it"):
        load([HEADER, *numbered, ["Total", *SUMS]], inputs=inputs)


def test_load_cases_and_the_centre_of_a_design_are_runs(load):
    for cases in (["mean", "low", "high", "max"], ["partial", "total", "total", "total"]):
        rows = [[case, *row[1:]] for case, row in zip(cases, RUNS, strict=True)]
        assert load([HEADER, *rows]).rows == 4
    notes = ["note", "ok", "ok", "ok", "all converged"]
    assert load([[*row, note] for row, note in zip([HEADER, *RUNS], notes, strict=True)]).rows == 4
    assert load([HEADER, *RUNS, ["e", *(total / 4 for total in SUMS)]]).rows == 5


@pytest.mark.parametrize("cell", ["########", "##"])
def test_an_overflowed_cell_is_never_a_comment(load, cell):
    rows = [row[1:] for row in (HEADER, *RUNS)]
    with pytest.raises(UsageError, match=r"(line|row) 4, column 1.*widen the column"):
        load([*rows[:3], [cell, 1, 2], *rows[3:]])
    for comment in (cell, f"{cell} second batch"):
        assert (
            load([*rows[:3], comment.split(" " if load.delimiter == " " else ","), *rows[3:]]).rows
            == 4
        )


def test_a_column_that_overflowed_in_every_row_is_not_left_out(load):
    with pytest.raises(UsageError, match=r"column 2.*widen the column"):
        load([HEADER, *([row[0], "#####", *row[2:]] for row in RUNS)])


def test_a_workbook_gives_the_problem_of_its_csv(tmp_path):
    (tmp_path / "runs.csv").write_text("".join("{},{},{},{}\n".format(*r) for r in (HEADER, *RUNS)))
    noted = [[*HEADER, "note"], [*RUNS[0], 'two\n"lines"'], [], *RUNS[1:]]
    moved = [["Loads, 2024"], [], *([None, None, *row] for row in noted)]
    as_text = [[str(cell) for cell in row] for row in (HEADER, *RUNS)]
    expected = from_file(tmp_path / "runs.csv").fingerprint
    for rows in (noted, moved, as_text):
        path = workbook(tmp_path, about=[["Made by a script"]], runs=rows)
        assert from_file(path).fingerprint == expected


def test_a_number_cell_is_never_read_with_another_decimal_mark(tmp_path):
    path = workbook(tmp_path, runs=[["x", "moment"], [1.234, 1], [2, "1,5"]])
    with pytest.raises(UsageError, match="decimal mark"):
        from_file(path)
    assert from_file(path, decimal=",").inputs["x"].support() == (1.234, 2)


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", None, "=1+1", True, datetime.date(2024, 1, 2)])
def test_a_bad_cell_is_named_by_sheet_row_and_column(tmp_path, cell):
    path = workbook(tmp_path, runs=[HEADER, *RUNS, ["e", 1, 1, cell]])
    with pytest.raises(UsageError, match=r"runs.xlsx, sheet 'runs', row 6, column 4 \('moment'\)"):
        from_file(path)


def test_a_row_of_errors_is_not_a_blank_row(tmp_path):
    with pytest.raises(UsageError, match=r"row 3.*#N/A"):
        from_file(workbook(tmp_path, runs=[HEADER, RUNS[0], ["#N/A"] * 4, *RUNS[1:]]))


def test_the_sheet_is_never_guessed(tmp_path):
    path = workbook(tmp_path, old=[HEADER, *RUNS[:3]], new=[HEADER, *RUNS])
    with pytest.raises(UsageError, match="give sheet=, one of 'old', 'new'"):
        from_file(path)
    assert from_file(path, sheet="New").rows == 4
    with pytest.raises(UsageError, match="nearest: new"):
        from_file(path, sheet="neww")


def test_one_limit_holds_for_csv_and_for_a_workbook_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 100_000)
    (tmp_path / "runs.csv").write_text("x,moment\n" + "1,2\n3,4\n" * 15_000)
    path = workbook(tmp_path, runs=[HEADER, *RUNS])
    assert from_file(path).rows == 4
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 100_000)
    assert path.stat().st_size < 10_000
    for file in (path, tmp_path / "runs.csv"):
        with pytest.raises(UsageError, match="past the limit of 100,000"):
            from_file(file)


@pytest.mark.parametrize(
    ("decimal", "row"), [(".", "'=β – 梁,0.0015,3,"), (",", "'=β – 梁;0,0015;3;")]
)
def test_csv_for_excel(decimal, row):
    run, stream = pfbench.Run("=β – 梁", "m", {}, 0, 0, "ok", pf=0.0015, calls=3), io.BytesIO()
    write_excel_csv([run, run], stream, ["problem", "pf", "calls", "lower"], decimal)
    assert stream.getvalue().startswith(b"\xef\xbb\xbfproblem")
    assert stream.getvalue().decode().split("\r\n")[1:] == [row, row, ""]
