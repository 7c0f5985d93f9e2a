import sys
import tempfile

import cloudpickle
import pytest

from pfbench.processes import children


@pytest.fixture(autouse=True)
def temporary_files(tmp_path, monkeypatch):
    """Where logs and the folders of calls go."""
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.delenv("PFBENCH_LOGS", raising=False)
    return folder


@pytest.fixture(autouse=True, scope="session")
def helpers_reach_workers_that_are_not_forked():
    """Those cannot import a test module, so its functions must go to them by value."""
    if not children.can_fork():
        for name, module in list(sys.modules.items()):
            if name.startswith("tests.evaluation."):
                cloudpickle.register_pickle_by_value(module)
