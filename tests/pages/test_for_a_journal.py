import re

import matplotlib
import pytest

from pfbench.catalogue import registry
from pfbench.pages.exports.citations import bibliography, works_cited
from pfbench.pages.exports.journal_figures import as_pdf
from pfbench.pages.figures import figure_queue
from pfbench.pages.figures.style import RC, Looks, add_legend, new_plot
from pfbench.pages.tables import Cell, Column, Table


def test_no_two_methods_differ_only_in_colour():
    built_in = [f"m{i}" for i in range(45)]
    looks = Looks(built_in, [*built_in, "mine"])
    assert len({tuple(looks.symbol(name).values()) for name in [*built_in, "mine"]}) == 46


@pytest.mark.parametrize("label", ["m", "ak-mcs-c2-minmax ", "_a $long$ name " * 3])
def test_a_pdf_fills_a_column_and_its_legend_fits(label):
    labels = [f"{label}{i}" for i in range(13)]
    figure, axes = new_plot("x", "y", labels)
    add_legend(figure, {text: axes.plot([1, 2], color="#ffee88")[0] for text in labels})
    pdf = as_pdf(figure)
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf) and b"/FontFile2" in pdf
    assert b"/Type3" not in pdf and b"CreationDate" not in pdf
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.get_texts()] == labels
    figure.draw_without_rendering()
    box = legend.get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
    assert 0 <= box.y0 < box.y1 <= axes.xaxis.label.get_window_extent().y0
    assert max(axes.lines[0].get_color()) < 0.65


@pytest.mark.filterwarnings("error:Glyph")
def test_a_pdf_has_the_rarer_letters_too(caplog):
    figure, axes = new_plot("Last Ø", "β")
    axes.plot([-1, 1])
    assert b"STIXGeneral" in as_pdf(figure)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_the_second_process_draws_the_same_figures(monkeypatch):
    def figure():
        figure, axes = new_plot("x", "y", ["m"])
        add_legend(figure, {"m": axes.plot([1, 2])[0]})
        return figure

    monkeypatch.setattr(figure_queue, "DRAWN_HERE", 1)
    monkeypatch.setattr(figure_queue, "cpu_count", lambda: 2)
    written = {}
    queue = figure_queue.FigureQueue(written.__setitem__, deferred=True)
    with matplotlib.rc_context(RC):
        for name in "abcdef":
            queue.add(name, figure())
    assert [*written] == ["a.svg", "a.pdf"]
    queue.finish()
    kinds = ("svg", "pdf")
    assert written == {f"{n}.{kind}": written[f"a.{kind}"] for n in "abcdef" for kind in kinds}


def test_a_table_has_booktabs_rules_and_true_minus_signs():
    columns = [
        Column("Method", lambda _: Cell("a-1", style="marked")),
        Column("Gap", lambda t: Cell(t)),
    ]
    assert Table.of("", columns, ["-3 (-5 to 1e-3)"]).as_latex().splitlines()[1:] == [
        r"\begin{tabular}{@{}ll@{}}",
        r"\toprule",
        r"{}Method & Gap \\",
        r"\midrule",
        r"{}a-1 \dag{} & $-$3 ($-$5 to 1e-3) \\",
        r"\bottomrule",
        r"\end{tabular}%",
    ]


def keys(source):
    return [
        work.key if work.key in bibliography() else "as written" for work in works_cited(source)
    ]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("", []),
        ("Bect, Li and Vazquez (2017), Bayesian subset simulation", ["bect2017"]),
        ("Moustapha, Marelli and Sudret 2022; UQLab's default", ["moustapha2022"]),
        ("After Au and Beck (2001), over 10 s", ["au2001"]),
        (
            "Echard, Gayton and Lemaire (2011), with Bichon et al. (2008)",
            ["echard2011", "bichon2008"],
        ),
        ("Au and Beck (2003)", ["as written"]),
        ("Geyer, Papaioannou and Straub (2021)", ["as written"]),
        ("Our thesis, built on Au and Beck (2001)", ["as written", "au2001"]),
        ("Au and Beck (2001); our thesis (2024)", ["as written", "au2001"]),
    ],
)
def test_a_source_cites_the_works_that_it_names_and_no_others(source, expected):
    assert keys(source) == expected


def test_an_unknown_source_is_quoted_and_nothing_is_guessed():
    (work,) = works_cited("Our {thesis (2024), 5% & \\more; unpublished")
    assert work.kind == "misc" and work.fields.keys() == {"key", "title", "note"}
    assert (
        work.fields["title"] == r"{Our \textbraceleft{}thesis (2024), 5\% \& \textbackslash{}more}"
    )


def test_the_bibliography_has_the_source_of_every_built_in_method():
    entries = registry.method_entries().items()
    assert [n for n, e in entries if e.built_in and "as written" in keys(e.item.source)] == []
    for work in bibliography().values():
        assert all(keys(phrase) == [work.key] for phrase in work.cited_as)
