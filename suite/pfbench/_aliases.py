"""Released module paths, which keep importing although their code lives elsewhere."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec  # here, since an import inside the finder would call it again
from types import ModuleType

# Each path, and the modules that hold its names. An alias of a package covers its modules too.
ALIASES = {
    "audit": ["runtime.oracle"],
    "baseline": ["scoring.baseline", "storage.archives"],
    "conformance": ["studies.conformance"],
    "distributions": ["core.distributions"],
    "engines": ["studies.engines"],
    "errors": ["core.errors"],
    "execution": ["studies.execution"],
    "export": ["storage.export"],
    "files": ["core.files"],
    "fingerprint": ["core.fingerprint"],
    "formatting": ["core.formatting"],
    "journal": ["runtime.journal"],
    "limits": ["core.limits"],
    "manifest": ["studies.manifest"],
    "meter": ["runtime.meter"],
    "method_spec": ["core.method_spec"],
    "model": ["core.problem"],
    "nights": ["scoring.nights", "pages.night_summary"],
    "openturns_bridge": ["core.inputs.openturns_inputs", "adapters.openturns_events"],
    "outcome": ["core.outcome"],
    "plan": ["studies.plan"],
    "problem_view": ["pages.problem_view"],
    "provenance": ["storage.provenance"],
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
    "task": ["runtime.task"],
}


def homes(module: str) -> list[str]:
    """The full names of the modules that `module` is an alias of, if it is one."""
    root, _, path = module.partition(".")
    package, dot, rest = path.partition(".")
    if root != "pfbench" or package not in ALIASES:
        return []
    return [f"{root}.{home}" for home in ALIASES.get(path, [ALIASES[package][0] + dot + rest])]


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
        if len(modules) == 1:
            sys.modules[alias.__name__] = modules[0]  # the same object, so its state is shared
            return
        for module in modules:
            names = vars(module).items()
            vars(alias).update((k, v) for k, v in names if k == "__path__" or k[:2] != "__")


def install() -> None:
    # First, or a module of an aliased package would be found on disk and run a second time.
    sys.meta_path.insert(0, _Importer())
