"""Released module paths and names, which keep importing although their code lives elsewhere."""

import functools
import importlib
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec  # here, since an import inside the finder would call it again
from types import ModuleType
from typing import Any

# Each path, and the modules that hold its names. An alias of a package covers its modules too.
ALIASES = {
    # Release 0.1
    "audit": ["runtime.oracle"],
    "baseline": ["scoring.ranking.baseline", "storage.archives"],
    "conformance": ["studies.conformance"],
    "distributions": ["core.distributions"],
    "engines": ["studies.engines", "compat.engines"],
    "errors": ["core.errors"],
    "execution": ["studies.execution"],
    "export": ["storage.export"],
    "files": ["core.files"],
    "fingerprint": ["compat.fingerprint"],
    "formatting": ["core.formatting"],
    "journal": ["runtime.journal"],
    "limits": ["core.limits"],
    "manifest": ["studies.manifest"],
    "meter": ["runtime.meter"],
    "method_spec": ["core.method_spec"],
    "model": ["core.problem"],
    "nights": ["scoring.nightly.nights", "pages.exports.night_summary"],
    "openturns_bridge": ["core.inputs.openturns_inputs", "adapters.openturns_events"],
    "outcome": ["core.outcome"],
    "plan": ["studies.plan"],
    "problem_view": ["pages.papers.problem_view"],
    "provenance": ["storage.environment", "compat.format_1"],
    "reference_files": ["catalogue.reference_files"],
    "reference_values": ["catalogue.reference_values"],
    "registry": ["catalogue.registry"],
    "report": ["pages", "pages.report"],
    "report.pages": ["pages.report"],
    "results": ["storage.results"],
    "runner": ["runtime.runner"],
    "sampling": ["runtime.sampling"],
    "sources": ["core.sources"],
    "store": ["storage.store"],
    "streams": ["core.streams"],
    "study": ["studies.study"],
    "tables": ["adapters.tables"],
    "tables.numerals": ["core.numerals"],
    "task": ["runtime.task"],
    # Release 0.2
    "catalogue.ledgers": ["versions.ledgers"],
    "catalogue.model_state": ["compat.model_state"],
    "catalogue.probe": ["versions.probe"],
    "catalogue.problem_versions": ["versions.problems", "versions.staleness", "compat.format_2"],
    "catalogue.undeclared_scripts": ["versions.undeclared_files"],
    "catalogue.unprobed_references": ["compat.references_1"],
    "core.calling": ["evaluation"],
    "core.calling.bookkeeper": ["evaluation.replay"],
    "core.calling.claims": ["evaluation.ledger"],
    "core.calling.generators": ["evaluation.replay"],
    "core.calling.ledger": ["evaluation.ledger"],
    "core.calling.model": ["evaluation.model"],
    "core.calling.pieces": ["evaluation.replay"],
    "core.calling.printing": ["evaluation.printing"],
    "core.calling.row_check": ["evaluation.row_check"],
    "core.calling.simulation": ["evaluation.evaluator"],
    "core.calling.workers": ["evaluation.workers"],
    "core.code": ["versions"],
    "core.code.definitions": ["compat.definitions"],
    "core.code.imports": ["versions.imports"],
    "core.code.libraries": ["versions.imports"],
    "core.code.loading": ["versions.loading"],
    "core.evaluation": ["evaluation.evaluator", "evaluation.model"],
    "core.fingerprint": ["compat.fingerprint"],
    "adapters.tables.numerals": ["core.numerals"],
    "core.programs": ["evaluation.programs"],
    "core.programs.search": ["core.limit_states"],
    "core.systems": ["processes.systems"],
    "methods.auto.audit": ["methods.auto.check"],
    "methods.auto.guide": ["methods.auto.network_surrogate"],
    "methods.auto.hollows": ["methods.auto.local_minima"],
    "methods.auto.ladder": ["methods.auto.tail_distribution"],
    "methods.auto.leads": ["methods.auto.candidates"],
    "methods.auto.student": ["methods.auto.training"],
    "pages.boards": ["pages.overview.boards"],
    "pages.citations": ["pages.exports.citations"],
    "pages.figure_queue": ["pages.figures.figure_queue"],
    "pages.findings": ["pages.overview.findings", "pages.papers.paper_pages"],
    "pages.formulas": ["pages.problems.formulas"],
    "pages.fresh_page": ["pages.overview.fresh_page"],
    "pages.glance": ["pages.overview.summary"],
    "pages.grid": ["pages.overview.grid"],
    "pages.journal_figures": ["pages.exports.journal_figures"],
    "pages.method_pages": ["pages.methods.method_pages"],
    "pages.night_summary": ["pages.exports.night_summary"],
    "pages.paper_pages": ["pages.papers.paper_pages"],
    "pages.paper_tables": ["pages.papers.paper_tables"],
    "pages.plots": ["pages.figures.plots"],
    "pages.problem_pages": ["pages.problems.problem_pages"],
    "pages.problem_view": ["pages.papers.problem_view"],
    "pages.regions": ["pages.figures.regions"],
    "pages.repeating": ["pages.exports.repeating"],
    "pages.run_pages": ["pages.problems.run_pages"],
    "pages.score_grids": ["pages.overview.score_grids"],
    "pages.side_by_side": ["pages.problems.side_by_side"],
    "pages.spotlight": ["pages.figures.highlighted_plot"],
    "pages.standings": ["pages.methods.standings"],
    "pages.style": ["pages.figures.style"],
    "pages.sweeps": ["pages.methods.sweeps"],
    "runtime.commentary": ["runtime.progress"],
    "runtime.outside.guard": ["processes.guard"],
    "runtime.outside.launch": ["runtime.outside.method"],
    "runtime.watch": ["runtime.progress"],
    "runtime.tally": ["evaluation.evaluator"],
    "scoring.agreement": ["analysis.agreement"],
    "scoring.baseline": ["scoring.ranking.baseline"],
    "scoring.bootstrap": ["scoring.ranking.bootstrap"],
    "scoring.choice": ["scoring.ranking.choice"],
    "scoring.claims": ["scoring.coverage"],
    "scoring.comparison": ["scoring.ranking.comparison"],
    "scoring.doubts": ["analysis.warnings"],
    "scoring.field": ["scoring.ranking.field"],
    "scoring.fresh": ["scoring.ranking.fresh"],
    "scoring.leaderboard": ["compat.leaderboard"],
    "scoring.nights": ["scoring.nightly.nights"],
    "scoring.paired": ["scoring.ranking.paired"],
    "scoring.published": ["scoring.papers.published"],
    "scoring.ranges": ["scoring.papers.ranges"],
    "scoring.regressions": ["scoring.nightly.regressions"],
    "scoring.replication": ["scoring.nightly.replication"],
    "scoring.scorecard": ["scoring.papers.scorecard", "scoring.papers.ranges"],
    "scoring.specialists": ["scoring.ranking.tracks"],
    "scoring.sweeps": ["scoring.ranking.sweeps"],
    "scoring.tally": ["scoring.papers.tally"],
    "storage.code_versions": ["versions.methods", "versions.staleness"],
    "storage.currency": ["versions.staleness"],
    "storage.format_1": ["compat.format_1"],
    "storage.provenance": ["storage.environment", "compat.format_1"],
    "studies.design_point": ["analysis.design_point"],
    "studies.engines.budgets": ["studies.engines.sandbox"],
    "studies.engines.pulse": ["runtime.progress"],
    "studies.engines.services": ["studies.engines.worker"],
    "studies.engines.xdist_cells": ["studies.engines.xdist"],
    "studies.live_runs": ["studies.progress"],
    "studies.rehearsal": ["studies.dry_run"],
    "studies.single": ["analysis.single"],
    "studies.stamps": ["studies.provenance"],
    "studies.sweeps": ["studies.plan"],
}

# Modules that have become packages, and where their names went.
_NOW_PACKAGES = {
    "pages.overview": ["pages.overview.first_page", "pages.overview.summary"],
    "scoring.ranking": ["scoring.ranking.ranks"],
}

# For an alias, the names that its homes now spell in another way.
_RENAMED: dict[str, dict[str, str]] = {
    "methods.auto.audit": {"Audit": "Check"},
    "methods.auto.guide": {"Guide": "NetworkSurrogate", "lesson": "training_set"},
    "methods.auto.ladder": {"Ladder": "TailDistribution"},
    "methods.auto.leads": {"Lead": "Candidate", "lead_at": "candidate_at"},
    "methods.auto.student": {"Student": "Trainer"},
    "pages.spotlight": {"Spotlight": "HighlightedPlot"},
    "scoring.specialists": {"specialists": "track_results"},
    "scoring.doubts": {"doubts": "warnings_of"},
}


def homes(module: str) -> list[str]:
    """The full names of the modules that `module` is an alias of, if it is one."""
    root, _, path = module.partition(".")
    package, _, last = path.rpartition(".")
    if root != "pfbench" or not path:
        return []
    if path in ALIASES:
        return [f"{root}.{home}" for home in ALIASES[path]]
    return [f"{home}.{last}" for home in homes(f"{root}.{package}")[:1]]


def former_names(module: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds the names that it once held."""
    return functools.partial(_former_name, module)


def _former_name(module: str, name: str) -> Any:
    path = module.removeprefix("pfbench.")
    if not name.startswith("__") and not (path in _NOW_PACKAGES and find_spec(f"{module}.{name}")):
        now = _RENAMED.get(path, {}).get(name, name)
        for home in _NOW_PACKAGES.get(path) or ALIASES[path]:
            if hasattr(holder := importlib.import_module(f"pfbench.{home}"), now):
                return getattr(holder, now)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Importer:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        found = homes(name)
        return ModuleSpec(name, self) if found and find_spec(found[0]) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, alias: ModuleType) -> None:
        modules = [importlib.import_module(home) for home in homes(alias.__name__)]
        if len(modules) == 1 and alias.__name__.removeprefix("pfbench.") not in _RENAMED:
            sys.modules[alias.__name__] = modules[0]  # the same object, so its state is shared
            return
        for module in modules:
            names = vars(module).items()
            vars(alias).update((k, v) for k, v in names if k == "__path__" or k[:2] != "__")
        vars(alias)["__getattr__"] = former_names(alias.__name__)


def install() -> None:
    # First, or a module of an aliased package would be found on disk and run a second time.
    sys.meta_path.insert(0, _Importer())
