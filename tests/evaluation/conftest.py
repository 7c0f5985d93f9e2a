import tempfile

import pytest


@pytest.fixture(autouse=True)
def temporary_files(tmp_path, monkeypatch):
    """Where logs and the folders of calls go."""
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.delenv("PFBENCH_LOGS", raising=False)
    return folder
