import os
import subprocess
import sys
import time

import psutil
import pytest

from pfbench.processes import systems

# Each child is stuck in compiled code, where no thread of its own could notice anything.
PARENT = """
import re, sys
from pfbench.processes import children

stuck = "import re; re.match('(a+)+b', 'a' * 99)"
program = [sys.executable, "-I", "-S", "-c", stuck]
started = [children.Child(program, apart=apart) for apart in (True, False)]
started.append(children.start_function(exec, stuck))
print(*(child.pid for child in started), flush=True)
input()
"""


@pytest.mark.parametrize("portable", ["", "1"])
def test_every_kind_of_child_ends_when_its_parent_is_killed(portable):
    how = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = os.environ | {"PFBENCH_PORTABLE": portable}
    with subprocess.Popen([sys.executable, "-c", PARENT], env=environment, **how) as parent:
        started = [psutil.Process(int(pid)) for pid in parent.stdout.readline().split()]
        assert len(started) == 3 and all(map(systems.is_alive, started))
        parent.kill()
    deadline = time.monotonic() + 30
    while (left := [*filter(systems.is_alive, started)]) and time.monotonic() < deadline:
        time.sleep(0.02)
    for process in left:
        process.kill()
    assert not left
