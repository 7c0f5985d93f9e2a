from pfbench.studies.engines import sandbox

LEAKY = """
import os
import pfbench

kept = []

@pfbench.method("leaky")
def leaky(task, megabytes=0):
    kept.append(b"x" * megabytes * 2**20)
    return pfbench.Estimate(0.5, diagnostics={"pid": os.getpid()})
"""


def test_a_worker_that_leaks_is_replaced_before_it_is_killed(shell, monkeypatch, forked_workers):
    shell.write("leaky.py", LEAKY)
    monkeypatch.setattr(sandbox, "MOST_LEAKED_BYTES", 100 * 2**20)
    box = sandbox.Sandbox(["leaky.py"], str(shell.folder))
    cell = {"problem": "rp22", "method": "leaky", "budget": None, "seed": 0, "rep": 0}
    try:
        jobs = ({"cell": cell | {"options": {"megabytes": size}}} for size in (150, 0, 150, 0))
        runs = [box.run(job | {"time_limit": 60})["run"] for job in jobs]
    finally:
        box.close()
    first, second, third, fourth = (run["diagnostics"]["pid"] for run in runs)
    assert first == second == third != fourth
