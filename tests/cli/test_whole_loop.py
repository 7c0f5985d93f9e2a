"""A method's way from one file to the table in a paper: write, check, sweep, compare, export."""

import csv
import io
import os
import re
import shutil
import subprocess

import pytest

MINE = """
import pfbench
from scipy import stats

PROBLEMS = [
    pfbench.Problem(
        f"q{d}",
        {f"x{i}": stats.norm() for i in range(d)},
        lambda x: 1 - x[:, 0],
        exact=stats.norm.cdf(-1),
    )
    for d in (3, 4)
]


@pfbench.method("my_mc", source="Our {draft, 100% σ & more; after Au and Beck (2001)")
def my_mc(task, n: int = 10_000):
    x = task.population(min(n, task.budget or n))
    return pfbench.Estimate((task.g(x) <= 0).mean())
"""


@pytest.mark.slow
def test_write_check_sweep_compare_export(call, tmp_path):
    def pfbench(words):
        status, output, errors = call(*words.split())
        assert status == 0, output + errors
        return output

    (tmp_path / "mine.py").write_text(MINE, encoding="utf-8")
    assert "my_mc: conforms" in pfbench("check my_mc --plugin mine.py --reps 3")

    # One study holds the sweep on q3, and the rivals on q4.
    (tmp_path / "study.toml").write_text(
        'plugins = ["mine.py"]\nreps = 3\nseed = 7\n'
        '[[runs]]\nproblems = "q3"\nmethods = "my_mc"\nsweep = { n = [1, 20_000] }\n'
        '[[runs]]\nproblems = "q4"\nmethods = ["monte-carlo", "subset"]\nbudget = 20_000\n'
    )
    pfbench("run study.toml -j 1 --report tuning")
    (table,) = tmp_path.glob("tuning/tables/sweep-*.csv")
    scores = {row["n"]: float(row["Score"]) for row in csv.DictReader(table.open())}
    assert scores["1"] == 0 < scores["20000"]
    assert f"figures/{table.stem}.1.pdf" in (tmp_path / "tuning/index.html").read_text("utf-8")

    command = (
        "compare my_mc --plugin mine.py --set n=20000 --baseline results --problem q4 "
        "--against subset -j 1 --out paper"
    )
    assert "1 rival left out: monte-carlo." in pfbench(command)
    assert len(list(csv.DictReader(io.StringIO(pfbench("export paper"))))) == 3
    figures = {file.name for file in tmp_path.glob("paper/figures/*")}
    assert figures and all(
        name[:-3] + kind in figures for name in figures for kind in ("pdf", "svg")
    )
    repeat = (tmp_path / "paper/how-to-repeat.txt").read_text("utf-8")
    for words in (f"pfbench {command}", "pfbench run study.toml", "seed 7", "numpy ", "mine.py"):
        assert words in repeat
    cited = re.findall(r"^@\w+\{(.+),$", repeat, re.MULTILINE)
    assert cited[0] == "pfbench" and cited[2:] == ["au2001", "papaioannou2015"]

    compile_paper(tmp_path, repeat[repeat.index("@misc") :])
    assert (tmp_path / "article.bbl").read_text("utf-8").count(r"\bibitem") == 4


def compile_paper(folder, bibtex):
    if not (shutil.which("pdflatex") and shutil.which("bibtex")):
        assert not os.environ.get("CI"), "CI must have LaTeX"
        pytest.skip("all passed but compiling the exports, which needs pdflatex and bibtex")
    files = {"input": "*/tables/*.tex", "includegraphics": "*/figures/*.pdf"}
    body = [
        rf"\{command}{{{file.relative_to(folder).as_posix()}}}\par"
        for command, pattern in files.items()
        for file in folder.glob(pattern)
    ]
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    end = r"\nocite{*}\bibliographystyle{plain}\bibliography{article}\end{document}"
    (folder / "article.tex").write_text("\n".join([start, *body, end]))
    (folder / "article.bib").write_text(bibtex, encoding="utf-8")
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "article"]
    for command in (latex, ["bibtex", "article"], latex):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
