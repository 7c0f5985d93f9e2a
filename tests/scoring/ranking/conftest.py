from dataclasses import asdict

import pytest

from pfbench import Run
from pfbench.core.outcome import Series
from pfbench.scoring.ranking.field import field_of
from pfbench.scoring.ranking.ranks import leaderboard
from pfbench.scoring.table import as_answered, runs_table
from pfbench.storage.results import Results
from pfbench.storage.store import Record

TRUTH = 0.01
PLACE = {"commit": "made-up", "versions": {}, "hardware": "none"}


class MadeUp:
    """Results of methods whose estimates are given as multiples of the truth."""

    def __init__(self):
        self.runs, self.series, self.skipped, self.problems, self.methods = [], [], [], {}, {}

    def problem(self, name, **about):
        blank = dict.fromkeys(["standard_error", "published"]) | {"formula": "", "source": ""}
        usual = {"name": name, "reference": TRUTH, "origin": "exact", "dimension": 2, "tags": []}
        known = self.problems.get(name, blank | usual | {"inputs": {}, "fingerprint": "0"})
        self.problems[name] = known | about

    def method(self, name, **about):
        blank = {"summary": "", "details": "", "needs": [], "traits": [], "source": ""}
        self.methods[name] = self.methods.get(name, blank | {"name": name, "options": {}}) | about

    def add(self, method, problems, ratios, budget=1000, seed=0, options=None, paper="", **fields):
        """`ratios` is a list, or a function that gives one for each problem."""
        self.method(method)
        for name in problems:
            self.problem(name)
            own = ratios() if callable(ratios) else ratios
            item = Series(name, method, options or {}, budget, seed, len(own), 60, paper=paper)
            self.series.append(asdict(item))
            for cell, ratio in zip(item.cells(), own, strict=True):
                pf = None if ratio is None else float(ratio) * TRUTH
                usual = {
                    "status": "ok",
                    "calls": 0,
                    "pf_reference": TRUTH,
                }  # no calls, no plot to draw
                self.runs.append(Run.of(cell, pf=pf, **usual | fields))
        return self

    def refuse(self, method, problems):
        for name in problems:
            self.problem(name)
            self.skipped.append([name, method, "needs at most 10 inputs"])
        return self

    def results(self):
        manifest = {"command": "made up", "series": self.series, "skipped": self.skipped}
        records = [Record(run, "", "0", 60, 0, PLACE) for run in self.runs]
        return Results(records, [manifest], self.problems, self.methods, [])

    def field(self):
        results = self.results()
        return field_of(results, as_answered(runs_table(results.runs, results.manifests)))

    def boards(self):
        return {(board.stratum, board.budget): board for board in leaderboard(self.field())}

    def rows(self, stratum="all", budget=1000):
        return self.boards()[stratum, budget].rows.set_index("entrant")


@pytest.fixture
def made_up():
    return MadeUp
