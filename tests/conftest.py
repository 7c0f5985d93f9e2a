import contextlib
import json
import os
import shutil
import subprocess
import sys
import textwrap
import zipfile
from pathlib import Path
from unittest import mock

import cloudpickle
import forkserver
import pytest

for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "OPENTURNS"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")  # the tests run in parallel already


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests go to any free worker, but those that share a costly fixture stay together."""
    for item in items:
        fixtures = item._fixtureinfo.name2fixturedefs.values()
        if "shipped_baseline" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("baseline"))
        elif any(found[-1].scope in ("class", "module") for found in fixtures):
            item.add_marker(pytest.mark.xdist_group(item.module.__name__))


class Shell:
    """The pfbench command, run as a user would in an empty folder.

    It and its workers are forks, as `forkserver` explains. A test of the processes themselves
    passes `forked=False`, or gives `command(...)` to `subprocess`.
    """

    def __init__(self, folder, popen):
        self.folder, self._popen = folder, popen

    def __call__(self, arguments, status=0, **how):
        return self._run(self.command(arguments), status, **how)

    def python(self, script, *arguments, status=0, **how):
        return self._run([sys.executable, "--", script, *arguments], status, **how)

    def _run(self, command, status, forked=True, **how):
        with mock.patch("subprocess.Popen", self._popen if forked else forkserver.RealPopen):
            how |= {"cwd": self.folder, "capture_output": True, "encoding": "utf-8"}
            done = subprocess.run(command, **how)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def command(self, arguments):
        words = arguments.split() if isinstance(arguments, str) else map(str, arguments)
        return [sys.executable, "-P", "-m", "pfbench", *words]

    def write(self, name, text):
        (self.folder / name).write_text(textwrap.dedent(text), encoding="utf-8")

    def rows(self, *folders):
        """The export, without the one column that may differ between two runs of a cell."""
        rows = json.loads(self(["export", *folders, "--format", "json"]).stdout)
        return [row | {"cpu_seconds": None} for row in rows]

    def run_files(self, folder):
        return sorted((self.folder / folder).glob("runs/*/*.json"))


@pytest.fixture(scope="session", autouse=True)  # so that it sees the environment before any test
def forking_popen():
    with forkserver.serving() as popen:
        yield popen


@pytest.fixture
def forked_workers(forking_popen, monkeypatch):
    """For a study that is started from the test's own process."""
    monkeypatch.setattr(subprocess, "Popen", forking_popen)


@pytest.fixture
def shell(tmp_path, forking_popen):
    return Shell(tmp_path, forking_popen)


@pytest.fixture(scope="module")
def shared_shell(tmp_path_factory, forking_popen):
    return Shell(tmp_path_factory.mktemp("shared"), forking_popen)


@pytest.fixture(autouse=True)
def no_plugin_outlives_its_test(monkeypatch, tmp_path_factory, checkout):
    """Nor does a method that it registers, a module that it writes, or a folder on the path."""
    from pfbench.catalogue import registry
    from pfbench.versions.imports import code_of

    for name in ("_plugin_methods", "_plugin_problems"):
        monkeypatch.setattr(registry, name, getattr(registry, name).copy())
    monkeypatch.setattr(sys, "path", sys.path.copy())
    methods, modules = len(registry._decorated), set(sys.modules)
    yield
    added = registry._decorated[methods:]
    registry._decorated[methods:] = filter(registry._is_built_in, added)
    registry._claimed.intersection_update(map(id, registry._decorated))
    homes = str(tmp_path_factory.getbasetemp()), str(checkout / "examples")
    for name in sys.modules.keys() - modules:
        if str(getattr(sys.modules[name], "__file__", "")).startswith(homes):
            with contextlib.suppress(ValueError):  # only a plug-in is registered
                cloudpickle.unregister_pickle_by_value(sys.modules[name])
            del sys.modules[name]
            code_of.cache_clear()


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).parents[1]


@pytest.fixture
def call(tmp_path, monkeypatch, capsys, forked_workers):
    """The command inside this process, for speed: its exit status, output and errors."""
    from pfbench.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["pfbench", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.fixture(scope="session")
def shipped_baseline():
    """Its contents, which take seconds to read. A test must not change them."""
    from pfbench.storage.archives import packaged_baseline
    from pfbench.storage.store import Store

    return Store(packaged_baseline()).read()


@pytest.fixture(scope="session")
def packaged_folders():
    content = "problems", "methods", "reference", "reports"
    return {"suite/pfbench": "pfbench"} | {name: f"pfbench/{name}" for name in content}


@pytest.fixture(scope="session")
def wheel(checkout, packaged_folders, tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for folder in packaged_folders:
        shutil.copytree(
            checkout / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(checkout / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist"]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    return zipfile.ZipFile(next(source.glob("dist/*.whl")))


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome", "chrome"))), None)
    if program is None:
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("needs Chromium or Chrome on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
