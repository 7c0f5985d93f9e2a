import numpy as np
import pytest

from pfbench import Estimate
from pfbench.catalogue import registry
from pfbench.methods.intervals import binomial_interval
from pfbench.studies.conformance.checks import CHECKS, Trial, run_check, run_checks
from pfbench.studies.conformance.outcomes import NAMES

BUILT_IN = [name for name, entry in registry.method_entries().items() if entry.built_in]
# With their defaults these pass too, but take a minute each.
SMALLER = {"al-spce": {"n": 100, "candidates": 2000, "sample_size": 2**14}} | {
    name: {"n": 20_000, "n_added": 12, "walks": 30, "target_cov": 0.3, "max_moves": 10}
    for name in BUILT_IN
    if name.startswith("poisson-")
}


def failures(method, **how):
    outcomes = run_checks(Trial(registry.find_method(method), **how))
    return {outcome.check: outcome.note for outcome in outcomes if outcome.result == "FAIL"}


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_conforms(name):
    assert failures(name, options=SMALLER.get(name, {}), seconds=0.5) == {}


def share(task, x):
    return float((task.g(x) <= 0).mean())


def plain(task):
    return Estimate(share(task, task.population(10_000)))


def unseeded(task):
    return Estimate(
        share(task, task.inputs.sample(20_000, np.random.default_rng()))
        * (1 - 1e-9 * np.random.default_rng().random())
    )


def seeds_the_global_generator(task):
    np.random.seed(task.rng.integers(2**32))  # noqa: NPY002
    return plain(task)


def ignores_the_inputs(task):
    return Estimate(share(task, task.rng.standard_normal((10_000, task.dimension))))


def overconfident(task):
    pf = plain(task).pf
    return Estimate(pf, *binomial_interval(round(pf * 1e6), 10**6), level=0.95)


def wald(task):
    pf = plain(task).pf
    half = 1.96 * np.sqrt(pf * (1 - pf) / 10_000)
    return Estimate(pf, max(pf - half, 0), min(pf + half, 1), 0.95)


def crashes_on_a_small_budget(task):
    return Estimate(share(task, task.population(10_000 * ((task.budget or 10) >= 10))))


def waits_for_a_failure(task):
    while not (pf := share(task, task.inputs.sample(10_000, task.rng))):
        pass
    return Estimate(pf)


def test_a_plain_method_conforms():
    assert failures(plain) == {}


@pytest.mark.parametrize(
    ("method", "check", "advice"),
    [
        (lambda task: 0.1, "runs", "Estimate"),
        (unseeded, "same-seed", "task.rng"),
        (seeds_the_global_generator, "no-global-randomness", "task.rng"),
        (ignores_the_inputs, "accuracy", "from_standard"),
        (overconfident, "error-bars", "lower the level"),
        (wald, "impossible-failure", "binomial"),
        (crashes_on_a_small_budget, "budget", "Handle"),
        (waits_for_a_failure, "impossible-failure", "converged=False"),
    ],
)
def test_each_fault_fails_its_check_with_advice(method, check, advice):
    assert advice in failures(method, time_limit=1)[check]


def test_the_command_names_the_failed_check_and_exits_1(shell):
    shell.write(
        "mine.py", "import pfbench\npfbench.method('half')(lambda t: pfbench.Estimate(0.5))"
    )
    assert "FAIL  accuracy" in shell("check half --plugin mine.py", status=1).stdout


def test_a_method_that_ends_its_process_fails(shell):
    shell.write("mine.py", "import os, pfbench\npfbench.method('quits')(lambda t: os._exit(0))")
    output = shell("check quits --plugin mine.py", status=1).stdout
    assert "FAIL  runs: the worker process died" in output and "conforms" not in output


def test_the_command_runs_every_check():
    assert tuple(CHECKS) == NAMES


@pytest.mark.parametrize(("reps", "result"), [(3, "skip"), (20, "pass")])
def test_too_few_runs_are_no_check_of_an_error_bar(reps, result):
    outcome = run_check("error-bars", Trial(registry.find_method(wald), reps=reps))
    assert outcome.result == result and outcome.note.startswith("not checked") == (reps == 3)
