"""A solver's text is read rightly or refused with the cause, and never misread."""

import random

import numpy as np
import pytest

from pfbench import UsageError
from pfbench.core.errors import CallFailed
from pfbench.evaluation.programs.output import Output, reader

PEAK = r"peak = (\S+)"


@pytest.fixture
def read(tmp_path):
    def read(text, read=None, written="utf-8", **how):
        (tmp_path / "out").write_bytes(text.encode(written))
        return np.ravel(Output("out", reader(read), **how).result_in(tmp_path)).tolist()

    return read


@pytest.mark.parametrize(
    ("text", "how", "numbers"),
    [
        ("1.234", {}, [1.234]),
        ("1.5,2.5", {}, [1.5, 2.5]),
        ("3,0.25,-1", {}, [3, 0.25, -1]),
        ("1, 234.5", {}, [1, 234.5]),
        ("1.5,2.5 3.5,4.5", {}, [1.5, 2.5, 3.5, 4.5]),
        ("12 345.6 7", {}, [12, 345.6, 7]),
        ("1,5;2,5", {}, [1.5, 2.5]),
        ("1,5\t-2,5E+03", {}, [1.5, -2500]),
        ("1.234,5; 2,25", {}, [1234.5, 2.25]),
        ('"0,75","1,5"', {}, [0.75, 1.5]),
        ("1'234.5", {}, [1234.5]),
        ("−1\u202f234.5", {}, [-1234.5]),
        ("-inf", {"decimal": ","}, [-np.inf]),
        ("1,0-100", {"decimal": ","}, [1e-100]),
        ("1.234,5", {"decimal": ","}, [1234.5]),
        ("1,5", {"decimal": "."}, [1, 5]),
        ("12 345.6", {"margin": lambda y: y[1]}, [12, 345.6]),
        ("12,345.6", {"margin": lambda y: y[1]}, [12, 345.6]),
        ("peak = 0,750000", {"read": PEAK}, [0.75]),
        ("peak = 1,234.5", {"read": PEAK}, [1234.5]),
        ("peak = 1\xa0234,5", {"read": PEAK, "written": "latin-1"}, [1234.5]),
        ("peak = 1,234", {"read": PEAK, "decimal": "."}, [1234]),
        ("peak = 1,234", {"read": PEAK, "decimal": ","}, [1.234]),
        ("1 234,5\n", {"read": r"(.+)\s*\Z"}, [1234.5]),
        ("1,234.5", {"read": r"(\S+),(\S+)"}, [1, 234.5]),
        ("1,234.5", {"read": r"\d+,(\S+)"}, [234.5]),
        ("node 12 345.6", {"read": r"node \d+\s+(\S+)"}, [345.6]),
        ("u = -0.5", {"read": r"u = -?([\d.]+)"}, [0.5]),
        ("x=1.5,2.5", {"read": r"x=([\d.]+)"}, [1.5]),
        ("1.0E+00-2.0E+00", {"read": r"^.{7}(.{8})"}, [-2]),
        ("", {"read": lambda folder: ["0,75", "1,5"]}, [0.75, 1.5]),
        ("пик = 2", {"read": r"пик = (\S+)", "written": "cp1251"}, [2]),
        ("π = 2", {"read": r"π = (\S+)", "written": "cp737", "encoding": "cp737"}, [2]),
        ("é\n" * 40_000 + "0.5\r\n\x1a", {"written": "utf-16"}, [0.5]),
    ],
    ids=lambda value: repr(value)[:24] if isinstance(value, str) else "",
)
def test_what_has_one_meaning_is_read(read, text, how, numbers):
    assert read(text, **how) == numbers


@pytest.mark.parametrize(
    ("text", "how", "cause"),
    [
        ("0,750000", {}, "decimal comma; give decimal=','"),
        ("-7,5E-01", {"margin": lambda y: 1 - y}, "decimal comma"),
        ("0,75,1,25", {}, "decimal comma"),
        ("0,75,1,25", {"decimal": ","}, "give read="),
        ("1.234,5", {}, "decimal comma"),
        ("1,234.5", {}, "thousands separator; give read="),
        ("1,234.5", {"decimal": "."}, "thousands separator; give read="),
        ("0.5,1,234.5", {}, "thousands separator"),
        ("1 234.5", {}, "a space as a thousands separator"),
        ("1,234;5,678", {}, "could be 1.234 or"),
        ("1.234;2,5", {}, "could be 1.234 or"),
        ("1.5", {"decimal": ","}, "does not fit decimal=','"),
        ("peak = 1,234", {"read": PEAK}, "could be 1.234 or"),
        ("peak = 1 234,5", {"read": PEAK}, "takes '1' out of '1 234,5'"),
        ("peak = 0,75", {"read": r"= ([-\d.]+)"}, "takes '0' out of '0,75'"),
        ("peak = 1,234.5 MPa", {"read": r"peak.*?([\d.]+) MPa"}, "takes '234.5' out of"),
        ("peak = 1.5E-03", {"read": r"peak = ([\d.]+)"}, "takes '1.5' out of"),
        ("peak = -0.5", {"read": r"peak\D+([\d.]+)"}, "takes '0.5' out of '-0.5'"),
    ],
)
def test_what_has_two_is_refused_with_the_cause(read, text, how, cause):
    with pytest.raises(UsageError, match=cause):
        read(text, **how)


@pytest.mark.parametrize(("written", "named"), [("utf-16", "as utf-16"), ("cp737", "encoding=")])
def test_a_pattern_that_finds_nothing_names_the_encoding(read, written, named):
    with pytest.raises(CallFailed, match=named):
        read("ψ = 2", r"ψψ = (\S+)", written)


def test_an_empty_last_cell_is_not_dropped(read):
    with pytest.raises(CallFailed, match="last cell is empty"):
        read("2,0.75,")


def spelt(value, style, mark, thousands):
    plain = format(value, style if thousands and "f" in style else style.lstrip(","))
    return plain.translate({ord("."): mark, ord(","): thousands}), float(plain.replace(",", ""))


@pytest.mark.parametrize("seed", range(4))
def test_random_text_is_never_misread_and_an_option_settles_it(read, seed):
    rng, refused, trials = random.Random(seed), 0, 250
    for _ in range(trials):
        mark = rng.choice(".,")
        thousands = rng.choice(["", "", ",."[mark == ","], " ", "'", "\xa0"])
        style = rng.choice([",.1f", ",.3f", ",.6f", ".5e", ".3E"])
        sizes = [rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 7) for _ in range(rng.randint(1, 3))]
        cells, values = zip(*(spelt(size, style, mark, thousands) for size in sizes), strict=True)
        between, end = rng.choice([";", "; ", "\t", "  ", ", "]), rng.choice(["\n", "\r\n", "\r"])
        written = rng.choice(["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-be", "utf-32"])
        label = rng.choice(["", "peak [°C] = "])
        text = f"step 1 at 20 °C{end}{label}{between.join(cells)}{end}"
        start = r"^peak \[°C\] = " if label else "^(?!step)"
        whole = start + between.join(["(.+?)"] * len(cells)) + "$"
        narrow = start + between.join([rng.choice([r"(\S+)", r"([-+.\dEe]+)"])] * len(cells))
        try:
            assert read(text, narrow if label else None, written) == list(values), text
        except UsageError:
            refused += 1
        except CallFailed:
            assert label, text  # only a pattern may fail to match
        assert read(text, whole, written, decimal=mark) == list(values), text
    assert 0 < refused < trials / 3
