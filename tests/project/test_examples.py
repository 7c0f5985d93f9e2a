import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import pfbench
from pfbench.catalogue import registry

EXAMPLES = Path(__file__).parents[2] / "examples"


def problem_from(file, name):
    registry.load_plugin(EXAMPLES / file)
    return pfbench.problem(name)


def log_moments(mean, sd):
    variance = np.log(1 + (sd / mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def mean_over_strength(mean, sd, chance_of_failure):
    centre, spread = log_moments(mean, sd)
    return integrate.quad(
        lambda z: stats.norm.pdf(z) * chance_of_failure(np.exp(centre + spread * z)), -9, 9
    )[0]


def assert_monte_carlo_agrees(problem, exact, n):
    run = pfbench.run(problem, "monte-carlo", n=n)
    assert run.status == "ok", run.message
    assert abs(run.pf - exact) < 4 * np.sqrt(exact / n)


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.py")), ids=lambda file: file.name)
def test_an_example_adds_something_and_writes_nothing(file, tmp_path, monkeypatch):
    def files():
        return {path for path in EXAMPLES.rglob("*") if "__pycache__" not in path.parts}

    before = files()
    monkeypatch.chdir(tmp_path)
    registry.load_plugin(file)
    entries = [*registry.method_entries().values(), *registry.problem_entries().values()]
    assert file.resolve() in [entry.file for entry in entries]
    assert files() == before
    assert not any(tmp_path.iterdir())


def test_my_method():
    registry.load_plugin(EXAMPLES / "my_method.py")
    inputs = {"r": stats.norm(5, 1), "s": stats.norm(2, 1)}
    beam = pfbench.Problem("beam", inputs, lambda x: x[:, 0] - x[:, 1])
    exact = stats.norm.cdf(-3 / np.sqrt(2))
    run = pfbench.run(beam, "my-sobol")
    assert abs(run.pf - exact) < 4 * np.sqrt(exact / run.calls)
    assert pfbench.run(beam, "my-sobol").pf == run.pf
    assert pfbench.run(beam, "my-sobol", budget=1000).calls == 512


def test_correlated_inputs():
    load = stats.norm(55, np.sqrt(6**2 + 8**2 + 2 * 0.6 * 6 * 8))
    exact = mean_over_strength(100, 10, load.sf)
    problem = problem_from("correlated_inputs.py", "correlated-bar")
    assert_monte_carlo_agrees(problem, exact, 1_000_000)


def test_openturns_event():
    scale = 6_000 * np.sqrt(6) / np.pi
    force = stats.gumbel_r(55_000 - np.euler_gamma * scale, scale)
    exact = mean_over_strength(300, 30, lambda strength: force.sf(100 * np.pi * strength))
    assert_monte_carlo_agrees(problem_from("openturns_event.py", "openturns-bar"), exact, 500_000)


def test_table_of_runs():
    problem = problem_from("table_of_runs.py", "synthetic-turbine")
    speed, moment = np.loadtxt(problem.data_files[0], delimiter=",", skiprows=2).T
    assert "SYNTHETIC" in problem.data_files[0].read_text()[:100]
    assert problem.reference == np.mean(moment >= 14_000)
    calm, stormy = moment[abs(speed - 5) < 0.1], moment[abs(speed - 20) < 0.1]
    assert stormy.std() > 3 * calm.std()
    assert stats.skew(stormy) > 0.5
    assert_monte_carlo_agrees(problem, problem.reference, 20_000)


def test_external_program():
    problem = problem_from("external_program.py", "external-cantilever")
    centres, spreads = log_moments(np.array([5e3, 2, 8e5]), np.array([1e3, 0.02, 8e4]))
    powers = np.array([1, 3, -1])
    exact = stats.norm(powers @ centres, np.linalg.norm(powers * spreads)).sf(np.log(3 * 0.030))
    assert pfbench.run(problem, "form").pf == pytest.approx(exact, rel=1e-3)
    assert pfbench.run(problem, "monte-carlo", n=2).pf_population is None
    assert [file.name for file in problem.data_files] == ["cantilever.py"]


def test_the_circuit_in_ngspice_agrees_with_its_formula():
    if not shutil.which("ngspice"):
        assert not os.environ.get("CI"), "CI must install ngspice"
        pytest.skip("ngspice is not installed")

    def formula(x):
        resistance, inductance, capacitance = x.T
        s = 2j * np.pi * 25e3
        return 0.06 - 1 / np.abs(1 + s * resistance * capacitance + s**2 * inductance * capacitance)

    problem = problem_from("circuit.py", "spice-filter")
    twin = pfbench.Problem("twin", dict(problem.inputs), formula)
    x = problem.inputs.sample(5, np.random.default_rng(0))
    np.testing.assert_allclose(problem.simulator(None)(x)[1], formula(x), rtol=1e-9)
    run = pfbench.run(problem, "form")
    assert run.status == "ok", run.message
    assert run.pf == pytest.approx(pfbench.run(twin, "form").pf, rel=1e-4)
    assert 1e-4 < run.pf < 1e-2
