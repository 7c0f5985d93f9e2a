import os
import textwrap

import pytest

import pfbench
from pfbench.catalogue import registry

MODEL = """
import os, time
import numpy as np
import pfbench
from scipy import stats

def pay(rows=1):
    '''Leaves a mark for each call, and hangs from the call that the file `hang` gives.'''
    with open("paid", "a") as bill:
        bill.write("x" * rows)
    if os.path.exists("hang") and os.path.getsize("paid") >= int(open("hang").read()):
        time.sleep(600)

def g(r, s):
    pay()
    return r - s

beam = pfbench.Problem(
    "beam", {"r": stats.norm(5), "s": stats.norm(3)}, g, pointwise=True, expensive=True
)
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def paid():
    """Gives the number of calls that have reached g since it was last asked."""
    before = 0

    def since():
        nonlocal before
        now = os.path.getsize("paid") if os.path.exists("paid") else 0
        new, before = now - before, now
        return new

    return since


@pytest.fixture
def model(tmp_path):
    """Writes `model.py`, with each pair of texts replaced, and gives its problem."""

    def load(*edits):
        text = MODEL
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "model.py").write_text(textwrap.dedent(text))
        registry.load_plugin(tmp_path / "model.py")
        return pfbench.problem("beam")

    return load
