"""Compiled loops work whether or not their code can be kept on disk."""

import re
import runpy
from pathlib import Path

import numba
import pytest

from pfbench import methods, problems

SOURCE = """
from pfbench.methods.compiling import compiled

@compiled("f8(f8)")
def twice(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Compiles a function from a file in `tmp_path`, for a user whose home cannot be written."""
    (tmp_path / "home").write_text("a file, so that not even root can make a folder in it")
    for name in ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "loop.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "loop.py"))["twice"]


def test_code_is_kept_where_it_can_be(load, tmp_path):
    assert load()(2.0) == 4.0
    assert list((tmp_path / "__pycache__").glob("*.nbc"))


def test_a_read_only_install_with_no_home_compiles_without_the_cache(load, tmp_path):
    (tmp_path / "__pycache__").write_text("not a folder")
    assert load()(2.0) == 4.0


def test_a_cache_that_cannot_be_read_is_passed_by(load, tmp_path):
    load()
    (index,) = (tmp_path / "__pycache__").glob("*.nbi")
    index.unlink()
    index.mkdir()
    assert load()(2.0) == 4.0


def test_nothing_else_imports_numba():
    files = [file for part in (methods, problems) for file in Path(part.__path__[0]).rglob("*.py")]
    imports = re.compile(r"^\s*(from|import) numba\b", re.MULTILINE)
    users = [file.name for file in files if imports.search(file.read_text(encoding="utf-8"))]
    assert users == ["compiling.py"]
