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
# These take from 2 to 30 seconds each. A name is matched by its start.
SLOW = (
    "ak-", "al-spce", "auto", "bayesian-subset", "form", "lfmc-", "meta-is", "monotone-guided",
    "monotone-mcmc", "ot-ak-mcs", "ot-directional", "ot-line", "ot-nais", "pck-subset", "poisson-",
    "sorm", "spce-static",
)  # fmt: skip
# It takes 12 runs to judge a 95% interval, and 23 for the lower level of the Poisson methods.
FEW_REPS = 14
REPS = {name: 24 for name in BUILT_IN if name.startswith("poisson-")} | dict.fromkeys(
    ["dominance-surrogate", "monte-carlo", "ot-cross-entropy", "ot-subset", "sis", "subset"], 50
)
NO_INTERVAL = {"error-bars": "the method states no interval or bound"}
NOT_MONOTONE = {"zero-gradient": "the method needs declared monotonicity"}
SKIPPED = {
    "form": NO_INTERVAL,
    "sorm": NO_INTERVAL,
    "lipschitz": {"zero-gradient": "the method needs a Lipschitz constant"},
    "monotone-guided": NOT_MONOTONE,
    "monotone-mcmc": NOT_MONOTONE,
    "monotone-rejection": NOT_MONOTONE,
}


def failures(method, **how):
    outcomes = run_checks(Trial(registry.find_method(method), reps=50, **how))
    return {outcome.check: outcome.note for outcome in outcomes if outcome.result == "FAIL"}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * name.startswith(SLOW)) for name in BUILT_IN],
)
def test_every_built_in_conforms(name):
    trial = Trial(registry.find_method(name), SMALLER.get(name, {}), reps=REPS.get(name, FEW_REPS))
    outcomes = list(run_checks(trial))
    assert [outcome.check for outcome in outcomes] == list(NAMES), outcomes
    assert {o.check: o.note for o in outcomes if o.result != "pass"} == SKIPPED.get(name, {})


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
    outcomes = run_checks(Trial(registry.find_method(plain), reps=50))
    assert {o.check: o.note for o in outcomes if o.result != "pass"} == NO_INTERVAL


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
