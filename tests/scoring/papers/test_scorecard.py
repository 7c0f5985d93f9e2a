"""What counts in the scorecard, and whether its verdicts are calibrated."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pfbench import Run
from pfbench.core import formatting
from pfbench.core.errors import UsageError
from pfbench.reports.figures.bousquet import points_needed
from pfbench.scoring.papers.published import STATISTICS, PublishedFigure, load_paper, papers
from pfbench.scoring.papers.scorecard import score, scorecard
from pfbench.scoring.papers.tally import of_claims, size_of
from pfbench.storage.archives import packaged_baseline
from pfbench.storage.store import Store

TRIALS = 400
NORMAL = stats.norm.ppf(np.linspace(0.01, 0.99, 50))


def runs_of(values, **fields):
    fields = {"options": {}, "calls": 100} | fields
    return [
        Run("branin", "subset", seed=0, rep=rep, status="ok", pf=pf, **fields)
        for rep, pf in enumerate(values)
    ]


def figure(published, **fields):
    return PublishedFigure("Table 1", "branin", "q", published, "subset", **fields)


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "paper.jsonl.gz").write_bytes((packaged_baseline() / "paper.jsonl.gz").read_bytes())
    return [record.run for record in Store(folder).read().records]


@pytest.fixture(scope="module")
def series(shipped):
    found = defaultdict(list)
    for run in shipped:
        found[run.problem, run.method, str(run.options), run.budget].append(run)
    return list(found.values())


@pytest.fixture(scope="module")
def scores(shipped):
    return scorecard(shipped)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statistic", "ours", "theirs"),
    [
        ("median", 15, 15),
        ("mean", 15, 15),
        ("cov", 15, 15),
        ("cov", 25, 25),
        ("share", 50, 50),
        ("median", 40, 1),
    ],
)
def test_two_studies_of_our_own_differ_about_one_time_in_twenty(series, statistic, ours, theirs):
    """Each trial splits the repetitions of one shipped series, and "publishes" one part."""
    pools = [runs for runs in series if len(runs) >= ours + theirs]
    rng, differs = np.random.default_rng(0), 0
    for _ in range(TRIALS):
        pool = pools[rng.integers(len(pools))]
        runs = [pool[i] for i in rng.permutation(len(pool))[: ours + theirs]]
        below = float(np.quantile([run.pf for run in pool], 0.3)) if statistic == "share" else None
        row = figure("0", statistic=statistic, below=below, published_reps=theirs)
        value = STATISTICS[statistic](np.array([row.measured_on(run) for run in runs[ours:]]))
        differs += (
            score("", replace(row, published=f"{value:.12e}"), runs[:ours]).verdict == "differs"
        )
    assert abs(differs / TRIALS - 0.05) <= 3 * np.sqrt(0.05 * 0.95 / TRIALS)


@pytest.mark.parametrize(
    ("published", "spread", "verdict", "weak"),
    [
        (figure("1.01"), 0.1, "reproduced", False),
        (figure("1.01"), 2.0, "reproduced", True),
        (figure("1"), 0.1, "reproduced", True),
        (figure("1.25", published_reps=1), 0.1, "reproduced", True),
        (figure("1.27", published_reps=1), 0.1, "differs", False),
    ],
)
def test_wide_ranges_and_single_runs_are_weak_evidence(published, spread, verdict, weak):
    row = score("", published, runs_of(np.exp(spread * NORMAL)))
    assert (row.verdict, row.weak) == (verdict, weak)


def test_small_and_large_differences_look_different():
    rows = [score("", figure(p), runs_of([1.0] * 5)) for p in ("0.970", "0.700", "7.00", "0.143")]
    assert [size_of(row) for row in rows] == ["small", "medium", "large", "large"]
    spelt = [formatting.difference(row.difference) for row in rows]
    assert spelt == ["+3.1%", "+43%", "÷7.0", "×7.0"]


def test_a_share_over_steps_weighs_every_call_alike():
    history = {"calls": [10, 15, 20, 50], "upper": [0.5, None, 2.0, 2.0]}
    pooled = figure("0.1", measure="upper", statistic="share", below=1, over_steps=True)
    assert score("", pooled, runs_of([1], history=history)).ours == pytest.approx(5.5 / 41)


def test_reported_calls_are_shown_beside_those_made():
    runs = runs_of([1, 1], diagnostics={"reported_calls": 60})
    row = score("", figure("60", measure="reported-calls"), runs)
    assert (row.ours, row.calls_made) == (60, 100)


def paper_with(tmp_path, extra):
    (tmp_path / "paper.toml").write_text(
        f"""
        runs = [
          {{problems = "branin", methods = "subset", label = "theirs"}},
          {{problems = "branin", methods = "subset", label = "ours", options = {{n = 500}}}},
        ]
        [paper]
        authors = ""
        title = ""
        causes.start = {{evidence = "shown", cause = "The start."}}
        also."our*" = {{protocol = "guessed", cause = "Smaller levels."}}
        [[figures]]
        table = "1"
        problem = "branin"
        method = "subset"
        label = "theirs"
        quantity = "P_f"
        published = "1.00"
        {extra}
        """
    )
    return load_paper(tmp_path / "paper.toml")


@pytest.mark.parametrize(
    ("theirs", "first", "second"),
    [(1, ("", ""), "shown"), (3, ("shown", "The start."), "suspected")],
)
def test_another_protocol_is_detail_and_its_cause_needs_the_first_to_reproduce(
    tmp_path, theirs, first, second
):
    paper = paper_with(tmp_path, 'also = ["ours"]\ncause = "start"')
    main, other = scorecard(runs_of([theirs] * 5) + runs_of([2] * 5, options={"n": 500}), [paper])
    assert (main.counted, main.protocol, (main.evidence, main.cause)) == (True, "printed", first)
    assert (other.counted, other.protocol, other.evidence) == (False, "guessed", second)
    assert other.difference == 1


@pytest.mark.parametrize("extra", ['protocol = "guessed"', 'role = "certain"', 'role = "restated"'])
def test_some_rows_never_count(tmp_path, extra):
    rows = scorecard(runs_of([1] * 5), [paper_with(tmp_path, extra)])
    assert rows[0].verdict == "reproduced" and rows[0].not_counted
    assert of_claims(rows).total == 0


@pytest.mark.parametrize("extra", ['protocol = "mine"', 'role = "mine"', 'also = ["mine"]'])
def test_a_bad_key_is_named(tmp_path, extra):
    with pytest.raises(UsageError, match=r"figure 1.*mine"):
        paper_with(tmp_path, extra)


def test_each_shipped_number_counts_at_most_once_and_has_one_cell(scores):
    figures = [(paper.key, figure) for paper in papers() for figure in paper.figures]
    counted = [(key, f.number) for (key, f), s in zip(figures, scores, strict=True) if s.counted]
    cells = {(key, f.table, f.row, f.column) for key, f in figures if (key, f.number) in counted}
    assert len(counted) == len(set(counted)) == len(cells)


def test_every_shipped_difference_has_a_cause_and_no_run_is_missing(scores):
    for row in scores:
        assert bool(row.evidence) == (row.verdict in ("differs", "better")), row
        assert "cause is unknown" not in row.cause and "hold no run" not in row.cause, row


def test_jabers_table_reproduces_on_the_authors_protocol(scores):
    rows = [row for row in scores if row.paper == "jaber" and row.problem != "rastrigin"]
    counts = of_claims(rows)
    assert counts.reproduced >= 0.9 * counts.total > 0


def test_figure_5_solves_its_equation():
    p = np.array([0.1, 1e-4])
    n = points_needed(p)
    assert n * np.exp(-n * p / 6) == pytest.approx(p)
    assert (n > 6 / p).all()
