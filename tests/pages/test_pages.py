import csv
import functools
import json
import re
from pathlib import Path
from urllib.parse import unquote, urlparse
from xml.etree import ElementTree

import pytest

from pfbench.pages.report import write_report
from pfbench.pages.tables import latex_text
from pfbench.scoring.nightly.nights import add_night, read_history
from pfbench.scoring.ranking.baseline import restricted
from pfbench.storage.results import merge
from pfbench.storage.store import Contents, Store

NAME = "=<script>alert(1)</script>_$\\frac{$ & ../%"
MESSAGE = "<img src=x onerror=alert(2)> \\input{x} 50%"
PROBLEMS = {"four-branch-6", "portal-frame-2d", "gamma-ratio-d2-p5e-2", "branin", "stochastic-rs"}


@pytest.fixture(scope="module")
def site(shared_shell, shipped_baseline):
    """A problem of each paper from the baseline, and a method whose name and error are hostile."""
    shell = shared_shell
    shell.write(
        "odd.py",
        f"""
        import pfbench

        @pfbench.method({NAME!r})
        def odd(task):
            '''<b>Bold?</b>'''
            task.g(task.population(5))
            if task.rng.random() < 0.4:
                raise ValueError({MESSAGE!r})
            return pfbench.Estimate(0.002)
        """,
    )
    shell(["run", "--plugin=odd.py", f"--method={NAME}", "--problem=branin", "--reps=12"], status=1)
    baseline = restricted(merge([shipped_baseline]), PROBLEMS)
    own = Store(shell.folder / "results").read()
    results = merge([Contents(baseline.records, baseline.manifests), own])
    history = add_night(read_history(None), results)
    return write_report(results, shell.folder / "site", history).parent


@pytest.mark.slow
def test_a_users_text_stays_text(site, shared_shell):
    for page in site.rglob("*.html"):
        assert not re.search("<script>alert|<img src=x|<b>Bold", page.read_text(encoding="utf-8"))
    assert "&lt;img src=x" in (site / "problems/branin.html").read_text(encoding="utf-8")
    with (site / "tables/problem-branin.csv").open(encoding="utf-8") as stream:
        assert f"'{NAME}" in [row["Method"] for row in csv.DictReader(stream)]
    assert f"'{NAME}" in shared_shell("export results").stdout
    latex = (site / "tables/problem-branin.failures.tex").read_text(encoding="utf-8")
    assert r"\textbackslash{}input\{x\} 50\%" in latex and r"\input" not in latex
    texts = ElementTree.parse(site / "figures/problem-branin.2.svg").getroot().itertext()
    assert NAME in texts


def test_latex_spells_symbols():
    assert (
        latex_text("δ = 2σ² ≤ x₁")
        == r"$\delta$ = 2$\sigma$\textsuperscript{2} $\leq$ x\textsubscript{1}"
    )


@pytest.mark.slow
def test_every_paper_has_its_plots_and_its_scorecard_rows(site):
    rows = json.loads((site / "scorecard.json").read_bytes())
    wanted = {"paper", "problem", "method", "quantity", "published", "ours", "verdict"}
    assert all(wanted <= row.keys() for row in rows)
    assert all(row["cause"] for row in rows if row["verdict"] in ("differs", "not-run"))
    papers = {row["paper"] for row in rows}
    assert len(papers) == 5
    assert all(list(site.glob(f"figures/{paper}.*.svg")) for paper in papers)
    assert all({"protocol", "counted", "difference"} <= row.keys() for row in rows)


@pytest.mark.slow
def test_a_papers_table_keeps_its_shape(site):
    with (site / "tables/paper-jaber-table-1.csv").open(encoding="utf-8") as stream:
        rows = {row["Published / ours"]: row for row in csv.DictReader(stream)}
    assert len(rows) == 4 * 5
    assert rows["Four branches, k = 6, U"]["Calls"].startswith("59 / 59 (reproduced")
    assert rows["Rastrigin, U"]["Calls"] == "409 / not run"
    assert "calls made" in (site / "papers/jaber.html").read_text(encoding="utf-8")


def test_a_store_without_runs_still_gives_a_report(tmp_path):
    assert "0 runs" in write_report(merge([Contents()]), tmp_path).read_text(encoding="utf-8")


@functools.cache
def ids_in(page):
    return {*re.findall(r' id="([^"]+)"', page.read_text(encoding="utf-8"))}


@pytest.mark.slow
@pytest.mark.parametrize("width", [1366, 375])
def test_every_kind_of_page_in_a_browser(site, browser, width):
    page, faults = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    for event in ("pageerror", "requestfailed", "dialog"):
        page.on(event, lambda cause: faults.append(str(cause)))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    pages = [*site.glob("*.html"), *site.glob("problems/*"), site / "methods/subset.html"]
    pages += [site / "runs/branin.html", *site.glob("papers/*"), *site.glob("methods/script*")]
    for file in pages:
        page.goto(file.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width, file
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)"), file
        assert "Commit" in page.inner_text("footer")
        for link in page.evaluate("[...new Set([...document.links].map(link => link.href))]"):
            target, anchor = Path(unquote(urlparse(link).path)), unquote(urlparse(link).fragment)
            assert target.is_file() and (not anchor or anchor in ids_in(target)), (file, link)

    page.goto((site / "problems/branin.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    table = page.locator("details .table").first
    column = table.locator("th").all_inner_texts().index("Calls") + 1
    for descending in (False, True):
        table.get_by_role("button", name="Calls", exact=False).first.click()
        texts = table.locator(f"td:nth-child({column})").all_inner_texts()
        calls = [int(text.replace(",", "")) for text in texts]
        assert calls == sorted(calls, reverse=descending) and len(set(calls)) > 3
    table.get_by_label("Filter rows").fill("poisson-RANK")
    shown = table.locator("tbody tr:visible").all_inner_texts()
    assert shown and all("poisson-ranking" in row for row in shown)
    assert faults == []


@pytest.mark.slow
def test_on_a_phone_a_table_fits_or_says_that_it_scrolls(site, browser):
    page = browser.new_page(viewport={"width": 400, "height": 800})
    states = """[...document.querySelectorAll('.table')].map(table => {
        const frame = table.querySelector('.scroll'), tools = table.querySelector('.tools span');
        const hint = getComputedStyle(tools, '::after').content;
        return `${frame.scrollWidth > frame.clientWidth} ${hint.includes('Scroll')}`;
    })"""
    for name, state in {"history.html": "false false", "audit.html": "true true"}.items():
        page.goto((site / name).as_uri())
        page.wait_for_function(f"{states}.includes('{state}')")
        assert set(page.evaluate(states)) == {state}
