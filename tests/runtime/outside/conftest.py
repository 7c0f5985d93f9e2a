import os
import shutil
import sys
import textwrap

import pytest

import pfbench

# A client of its own, from the manual alone, so that most tests need neither Octave nor R.
PYTHON_CLIENT = """
import os, struct, sys, time

def ask(line):
    print("\\n@pfbench " + line, flush=True)
    count, rest = (reply := sys.stdin.readline())[:12], reply[12:]
    assert int(count) == len(rest)
    return dict(word.split("=") for word in rest.split())

def numbers(matrix):
    return [n for (n,) in struct.iter_unpack(">d", bytes.fromhex(matrix.partition(":")[2]))]
"""


@pytest.fixture
def python_method(tmp_path):
    def python_method(script, **how):
        file = tmp_path / "method.py"
        file.write_text(PYTHON_CLIENT + textwrap.dedent(script), encoding="utf-8")
        return pfbench.outside_method("outsider", [sys.executable, "-I", "-S", file], **how)

    return python_method


@pytest.fixture(params=["octave", "r"])
def language(request):
    program = {"octave": "octave-cli", "r": "Rscript"}[request.param]
    if not shutil.which(program):
        assert not os.environ.get("CI"), f"CI must install {program}"
        pytest.skip(f"{program} is not installed")
    return request.param
