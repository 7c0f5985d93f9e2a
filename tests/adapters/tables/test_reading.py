import gzip

import numpy as np
import pytest

import pfbench
from pfbench.adapters.tables import reading

ROWS = [(3.25, -0.5, 1200.5), (12.125, 20.0, 15300.25), (7.5, 1.5e-3, 980.0), (9.0, 4.0, 21000.0)]
HEADER = "speed,température,moment\n"
BODY = "".join(f"{a},{b},{c}\n" for a, b, c in ROWS)
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def quoted(text, delimiter):
    return each_line(lambda line: ",".join(f'"{cell}"' for cell in line.split(delimiter)), text)


@pytest.fixture(params=["whole", "line by line", "cell by cell"])
def load(request, tmp_path, monkeypatch):
    if request.param == "line by line":
        monkeypatch.setattr(reading, "BLOCK_CHARACTERS", 1)
    if request.param == "cell by cell":
        monkeypatch.setattr(reading._BlockReader, "_quickly", lambda *_: None)

    def load(content, **settings):
        path = tmp_path / "runs.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pfbench.Problem.from_table(path, **{"response": "moment", "threshold": 0} | settings)

    return load


def rows_of(problem):
    """Every row, through the simulator. The threshold is 0, so the response is −g."""
    x, g = problem.simulator(np.random.default_rng(0))(np.zeros((problem.rows, problem.dimension)))
    return sorted(map(tuple, np.column_stack([x, -g]).tolist()))


SAME_TABLE = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": quoted(EUROPEAN, ";"),
    "tabs": EUROPEAN.replace(";", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "savetxt": "# " + CLEAN.replace(",", "   "),
    "quotes after a mark": quoted(CLEAN, ",").encode("utf-8-sig"),
    "utf-16": EUROPEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "blank rows": "\n;;\n" + EUROPEAN.replace("\n", "\n\n ; ;\n"),
    "title": "sep=;\nLoads, in kN·m; 2024;\n\n" + EUROPEAN,
    "title that is the response": "Moment,,\n" + CLEAN,
    "preamble that names the response": "response,moment\nrows,4\nseed,1\n\n" + CLEAN,
    "case and spaces": " Speed ,\xa0TEMPÉRATURE, Moment \n" + BODY.replace(",", " , "),
    "units": HEADER + "(m/s),(°C),[kN m]\n" + BODY,
    "units with a dash": HEADER + "(m/s),-,[kN m]\n" + BODY,
    "comments": "# made by a script\n" + CLEAN.replace("980.0\n", "980.0\n# 1,2,3\n"),
    "trailing delimiters": each_line(lambda line: line + ",,"),
    "index": "," + HEADER + each_line(lambda line: "7," + line, BODY),
    "text column": "note," + HEADER + each_line(lambda line: '"a, b\nc",' + line, BODY),
    "constant column": "mesh," + HEADER + each_line(lambda line: "7," + line, BODY),
    "two files joined": CLEAN.replace("980.0\n", "980.0\n\ufeff" + HEADER),
    "thousands": EUROPEAN.replace("15300", "15.300").replace("21000", "21\u202f000"),
    "quoted thousands": CLEAN.replace("15300.25", '"15,300.25"'),
    "minus sign and Fortran": CLEAN.replace("-0.5", "−.5").replace("0.0015", "1.5D-03"),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_same_table(load, form):
    problem = load(SAME_TABLE[form])
    assert rows_of(problem) == sorted(ROWS)
    assert [name.lower() for name in problem.inputs] == ["speed", "température"]
    assert problem.fingerprint == load(CLEAN).fingerprint


@pytest.mark.parametrize(
    ("name", "encoding"), [("Größe", "cp1252"), ("момент", "cp1251"), ("荷重", "cp932")]
)
def test_the_code_page_is_one_that_spells_the_response(load, name, encoding):
    problem = load(f"x,{name}\n1,2\n3,4\n".encode(encoding), response=name)
    assert rows_of(problem) == [(1, 2), (3, 4)]


def test_options_settle_what_the_file_does_not(load):
    text = "ток:moment\n1.250:2.500\n3.125:4.000\n".encode("koi8-r")
    problem = load(text, encoding="koi8-r", delimiter=":", decimal=",")
    assert problem.inputs.names == ("ток",)
    assert rows_of(problem) == [(1250, 2500), (3125, 4000)]


@pytest.mark.parametrize(
    "text", ["x,moment\n1.250,2.500\n3.125,4\n", "x;moment\n1,250;2,500\n3,125;4\n"]
)
def test_three_decimals_follow_the_delimiter(load, text):
    assert rows_of(load(text)) == [(1.25, 2.5), (3.125, 4)]


def test_a_decimal_mark_may_first_appear_late(load):
    assert rows_of(load("x;moment\n1;2\n3;4\n5;6,5\n")) == [(1, 2), (3, 4), (5, 6.5)]


def test_letter_case_may_tell_columns_apart(load):
    assert rows_of(load("M,m\n1,2\n3,4\n", response="M")) == [(2, 1), (4, 3)]


def test_inputs_choose_and_order_the_columns(load):
    text = "date," + HEADER + each_line(lambda line: "2024-01-02," + line, BODY)
    problem = load(text, inputs=["Température", "speed"])
    assert rows_of(problem) == sorted((b, a, c) for a, b, c in ROWS)
    with pytest.raises(pfbench.UsageError, match=r"line 2, column 1 \('date'\).*inputs="):
        load(text)


def test_every_digit_is_kept(load):
    values = np.random.default_rng(0).lognormal(0, 20, (50, 2)).tolist()
    problem = load("x,moment\n" + "".join(f"{a!r},{b!r}\n" for a, b in values))
    assert rows_of(problem) == sorted(map(tuple, values))


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "1e999", "#N/A", "1_0", "12 kN", "1.2.3"])
def test_a_bad_cell_is_named_by_line_and_column(load, cell):
    text = "Title\n\n" + CLEAN.replace("\n7.5,", f"\n\n{cell},")
    with pytest.raises(pfbench.UsageError, match=r"runs.csv, line 7, column 1 \('speed'\)"):
        load(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;moment\n1.250;2.500\n", r"line 2, column 2.*2.500 or 2500; give decimal="),
        ('x,moment\n1,"2,500"\n', r"line 2, column 2.*decimal="),
        ("x;moment\n1,5;2,5\n3,5;4.5\n", r"line 3, column 2.*decimal mark, ','"),
        ("x;moment\n1,5;2,5\n3,5;4.125\n", r"line 3, column 2.*4.125 or 4125"),
        ("x,moment\n1,5,2,5\n", r"line 2, column 3.*needs quotes"),
        ("x,moment,\n1,5,2\n", r"line 2, column 3.*no name"),
        ("x,,moment\n1,5,2\n", r"line 2, column 2.*no name"),
        ("x,moment\n1,2\n3", r"line 3, column 2.*1 cells"),
        ('x,moment,note\n1,2,"a\n3,4,b\n5,6,c\n', r"line 2: a quotation mark"),
        ("x,moment,Moment ,moment\n1,2,3,4\n", r"line 1, column 4.*same name"),
        ("x,momnet\n1,2\n", r"'moment'; nearest: momnet"),
        ("1,2\n3,4\n", "no header"),
        ("x,moment\n\n", "no rows follow"),
        ("", "no rows"),
        ("moment\n1\n2\n", "at least one input"),
        ("x,moment\n1,2\n1,3\n", "'x' has one value"),
        (gzip.compress(CLEAN.encode(), mtime=0), "compressed"),
        (b"PK\x03\x04rest", "workbook"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(load, content, message):
    with pytest.raises(pfbench.UsageError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fails": "over"}, "'above' or 'below'"),
        ({"threshold": float("nan")}, "finite number"),
        ({"threshold": "3"}, "finite number"),
        ({"response": 2}, "by its name"),
        ({"inputs": ["sped"]}, "nearest: speed"),
        ({"inputs": ["speed", "moment"]}, "not the response"),
        ({"inputs": []}, "at least one input"),
        ({"encoding": "ansi-ish"}, "unknown encoding"),
        ({"delimiter": ";;"}, "one character"),
        ({"decimal": ";"}, "decimal must"),
    ],
)
def test_a_bad_setting_is_refused(load, settings, message):
    with pytest.raises(pfbench.UsageError, match=message):
        load(CLEAN, **settings)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(pfbench.UsageError, match=r"cannot read the table .*absent\.csv"):
        pfbench.Problem.from_table(tmp_path / "absent.csv", response="y", threshold=0)
