"""Solvers that print few digits or work in single precision, against their exact twins."""

import numpy as np
import pytest
from scipy import special, stats

import pfbench
from pfbench.catalogue import reference_values
from pfbench.methods.auto import calls, opening
from pfbench.methods.noise import Noise, look_rounded

BEAM = {
    "load": stats.lognorm(0.2, scale=4e3),
    "modulus": stats.lognorm(0.05, scale=2.1e11),
    "inertia": stats.lognorm(0.1, scale=2e-5),
}
BEAM_BETA = np.log(0.02 * 2.1e11 * 2e-5 / 36e3) / np.sqrt(0.2**2 + 0.05**2 + 0.1**2)
BEAM_PF = special.ndtr(-BEAM_BETA)  # 1.09e-4


def printed(digits):
    return lambda y: np.array([float(f"{value:.{digits - 1}e}") for value in y])


def rippled(size, frequency):
    return lambda y: y * (1 + size * np.sin(frequency * np.log(np.abs(y) + 1e-300)))


SOLVERS = {
    "single": lambda y: y.astype(np.float32).astype(float),
    **{f"{digits} digits": printed(digits) for digits in (3, 4, 5, 6, 8, 10)},
    "tolerance": rippled(1e-4, 1e9),
    "ripples": rippled(1e-6, 1e4),
}


def beam(solver):
    return pfbench.Problem("beam", BEAM, lambda x: 0.02 - solver(9 * x[:, 0] / x[:, 1] / x[:, 2]))


def normal_problem(dimension, g):
    return pfbench.Problem("test", {f"x{i}": stats.norm() for i in range(dimension)}, g)


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_beam_has_its_exact_probability(method, solver):
    run = pfbench.run(beam(SOLVERS[solver]), method)
    assert (run.status, run.message) == ("ok", "")
    # The last digit moves the boundary, and P_f by β times as much.
    assert run.pf == pytest.approx(BEAM_PF, rel=0.01 + 3 * BEAM_BETA * run.diagnostics["noise"])
    assert run.pf == pytest.approx(BEAM_PF, rel=0.06)
    assert 0 < run.diagnostics["noise_calls"] < run.calls < 150


@pytest.mark.parametrize("method", ["form-is", "ot-line", "line-sampling"])
@pytest.mark.parametrize("solver", ["single", "4 digits", "5 digits"])
def test_the_samplers_find_the_beams_failure(method, solver):
    run = pfbench.run(beam(SOLVERS[solver]), method, budget=1000)
    assert run.status == "ok" and "noise_calls" in run.diagnostics
    assert run.pf == pytest.approx(BEAM_PF, rel=0.02 + 4 * run.diagnostics.get("cov", 0))


@pytest.mark.parametrize("solver", ["single", "4 digits", "6 digits", "tolerance"])
@pytest.mark.parametrize(
    "g",
    [
        lambda u, solve: 1.3e7 - solve(1e6 * (10 + u[0] - 0.1 * (u[1] - 0.5) ** 2)),
        lambda u, solve: 4 + u[0] - solve(np.exp(0.3 * u[1])) ** 2,
        lambda u, solve: 1e-9 * (3.3 - solve(u[0] + 0.3 * u[1] + 0.05 * u[0] * u[1])),
        lambda u, solve: solve(3 - u[0] + 0.1 * u[1] ** 2 + 0.2 * u[1]),
        lambda u, solve: 25 - 10 * solve(np.exp(0.2 * u[0])) * solve(np.exp(0.2 * u[1])),
    ],
    ids=["offset", "one input", "exact at the origin", "g itself", "the inputs"],
)
def test_sorm_gives_what_it_gives_without_the_noise(g, solver):
    exact, noisy = (
        pfbench.run(normal_problem(2, lambda x, s=solve: g(x.T, s)), "sorm")
        for solve in (np.asarray, SOLVERS[solver])
    )
    assert noisy.status == "ok" and noisy.pf == pytest.approx(exact.pf, rel=0.03)


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_where_no_step_will_do_the_run_says_so(method):
    run = pfbench.run(normal_problem(2, lambda x: 3 - np.round(2 * x.sum(axis=1)) / 3), method)
    assert run.status == "not-converged" and "too noisy for any step" in run.message


@pytest.mark.parametrize(("method", "calls"), [("form", 1), ("sorm", 2), ("line-sampling", 0)])
def test_a_smooth_g_costs_next_to_nothing(method, calls):
    run = pfbench.run(beam(np.asarray), method, budget=300)
    assert (run.diagnostics["noise"], run.diagnostics["noise_calls"]) == (0, calls)


@pytest.mark.parametrize(
    "g",
    [
        lambda x: 3 - np.abs(x[:, 0]) - 0.5 * x[:, 1],
        lambda x: 3 - x[:, 0] * x[:, 1],
        lambda x: np.minimum(3 - x[:, 0], 7 * (1.5 - x[:, 1])),
        lambda x: 3 - x[:, 0],
        lambda x: 3 - x[:, 0] + 0.1 * np.sin(20 * x[:, 0] + 1),
    ],
    ids=["kink", "saddle", "hidden mode", "idle input", "waves"],
)
def test_kinks_and_idle_inputs_are_not_noise(g):
    assert pfbench.run(normal_problem(2, g), "form").diagnostics["noise"] == 0


@pytest.mark.parametrize("unit", [1e-7, 1e-5, 1e-3, 3e-2])
def test_the_estimate_is_the_standard_deviation_of_rounding(unit):
    rng, variances = np.random.default_rng(0), []
    for point, slopes in zip(rng.normal(size=(60, 3)), rng.uniform(1, 2, (60, 3)), strict=True):
        noise = Noise(lambda u, a=slopes: unit * np.round((3 - u @ a) / unit), 3, 1e-5)
        noise.sd, noise.slope = unit, 1.0
        noise.measure_across(point, np.ones(3))
        variances.append(noise.sd**2)
    assert np.mean(variances) == pytest.approx(unit**2 / 12, abs=4 * stats.sem(variances))


def test_rounded_differences_are_told_from_others():
    assert look_rounded(np.array([7, -12, 0]) * 1.7e-3)
    assert not look_rounded(np.array([1, np.pi, np.e]))


def test_auto_widens_its_gradients():
    weights, found = np.linspace(1, 2, 40) / np.linalg.norm(np.linspace(1, 2, 40)), []

    def first_gradient(task):
        found.append(opening.by_gradients(calls.Calls(task, 300), 40, task.rng))
        return pfbench.Estimate(0.0)

    pfbench.run(normal_problem(40, lambda x: 3 - np.round(x @ weights, 2)), first_gradient)
    assert found[0].active.all() and found[0].normals[0] @ weights > 0.99


@pytest.mark.parametrize("solver", ["single", "4 digits", "5 digits"])
def test_a_reference_has_the_design_point(solver):
    found = reference_values._form(beam(SOLVERS[solver]))
    assert found["beta"] == pytest.approx(BEAM_BETA, abs=0.01)
