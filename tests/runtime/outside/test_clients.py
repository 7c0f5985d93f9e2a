"""The clients and the examples, in the real Octave and R."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.catalogue import registry
from pfbench.studies.conformance.checks import Trial, run_checks

START = {
    "octave": "task = pfbench_task();\n",
    "r": 'source("pfbench_task.R"); task <- pfbench_task()\n',
}
EXAMPLES = {"octave": "octave-mc", "r": "r-wide"}


@pytest.fixture
def quick_start(monkeypatch):
    """For tests of many runs: R spends much of its start on packages that they do not use."""
    monkeypatch.setenv("R_DEFAULT_PACKAGES", "utils,stats")


@pytest.fixture
def method(language, tmp_path, quick_start):
    def method(octave, r, **how):
        file = tmp_path / {"octave": "my method.m", "r": "my method.R"}[language]
        file.write_text(START[language] + (r if language == "r" else octave), encoding="utf-8")
        return pfbench.outside_method("mine", file, **how)

    return method


@pytest.mark.slow
def test_the_example_conforms_and_repeats(language, checkout, quick_start):
    registry.load_plugin(checkout / "examples" / f"{language}_method.py")
    trial = Trial(registry.find_method(EXAMPLES[language]), reps=3)
    outcomes = [tuple(vars(outcome).values()) for outcome in run_checks(trial)]
    assert [name for name, verdict, _ in outcomes if verdict != "pass"] == ["error-bars"], outcomes
    assert "FAIL" not in [verdict for _, verdict, _ in outcomes]  # three runs cannot judge those
    assert len({run.pf for run in trial.repetitions}) == 3
    if language == "octave":
        twin = pfbench.run(trial.easy.problem_for(trial.method), "monte-carlo", n=20_000)
        assert trial.first.pf == twin.pf
        assert (trial.first.lower, trial.first.upper) == pytest.approx((twin.lower, twin.upper))


def test_doubles_cross_bit_for_bit_in_both_directions(method):
    bits = np.random.default_rng(0).integers(2**64, size=5000, dtype=np.uint64).view(float)
    edges = [np.inf, -np.inf, 0.0, -0.0, 5e-324, 2.2250738585072014e-308, np.finfo(float).max, 0.1]
    sent, seen = np.concatenate([edges, bits[~np.isnan(bits)]]), []

    def g(x):
        seen.append(x.copy())
        return x[:, 1]

    problem = pfbench.Problem("echo", {"a": stats.norm(), "b": stats.norm()}, g, expensive=True)
    echo = method(
        "v = task.options.v; task.g([task.g([-v, v]), [Inf; -Inf; v(3:end)]]); task.result(1/3);",
        "v <- task$options$v; task$g(cbind(task$g(cbind(-v, v)), c(Inf, -Inf, v[-(1:2)])))\n"
        "task$result(1/3)",
        options={"v": sent},
    )
    run = pfbench.run(problem, echo)
    assert (run.status, run.pf) == ("ok", 1 / 3), run.message
    expected = [np.column_stack([-sent, sent]), np.column_stack([sent, sent])]
    assert np.vstack(seen).tobytes() == np.vstack(expected).tobytes()


def test_every_request_agrees_with_python(method):
    problem = pfbench.Problem(
        "modes",
        {"r": pfbench.lognormal(5, 1), "s": stats.norm(2, 1)},
        lambda x: np.column_stack([x[:, 0] - x[:, 1], 4 - x[:, 1]]),
        system="series",
        monotone=[1, -1],
        lipschitz=2,
        low_fidelity=[pfbench.LowFidelity(lambda x: x[:, 0] - 2, cost=0.25)],
    )
    text = "a b=c%41 é:'\"\n"

    def twin(task):
        x, u = task.population(3), task.population(3, standard=True)
        task.record(0.5, p=7)
        found = {
            "x": x[2, 0], "u": u[0, 1], "design": task.initial_design(2)[1, 0],
            "lhs": task.initial_design(4, "lhs")[3, 1], "to": task.to_standard(x)[1, 0],
            "from": task.from_standard(u)[1, 0], "density": task.inputs.logpdf(x)[1],
            "one": task.g(x[1])[0], "standard": task.g_standard(u)[2], "mode": task.modes(x)[0, 1],
            "seen": task.observe(x)[1][1], "low": task.low_fidelity[0](x)[2], "empty": 0,
            "left": task.remaining, "made": task.calls, "spent": 0, "about": 2 - 1 + 2 + 0.25,
            "few": task.affordable(3), "many": task.affordable(99),
        }  # fmt: skip
        task.record_band([-9, -9, 8], [9, 9, 9])
        task.record_predictions(x, x[:, 0])
        return pfbench.Estimate(None, upper=0.5, converged=False, message=text, diagnostics=found)

    mine = method(
        """x = task.population(3); u = task.population_standard(3);
        o = task.options
        assert(o.yes && ~o.no && isempty(o.nothing) && strcmp(o.blank, '') && isempty(o.list));
        assert(strcmp(task.system, 'series') && task.independent && ~task.stochastic);
        fprintf('no newline'); evalc('task.record(0.5, ''p'', 7)'); fclose('all');
        at = @(m, i, j) m(i, j);
        found = {'x', x(3, 1), 'u', u(1, 2), 'design', at(task.initial_design(2), 2, 1), ...
          'lhs', at(task.initial_design(4, 'lhs'), 4, 2), 'to', at(task.to_standard(x), 2, 1), ...
          'from', at(task.from_standard(u), 2, 1), 'density', at(task.logpdf(x), 2, 1), ...
          'one', task.g(x(2, :)), 'standard', at(task.g_standard(u), 3, 1), ...
          'mode', at(task.modes(x), 1, 2), 'seen', at(getfield(task.observe(x), 'g'), 2, 1), ...
          'low', at(task.low_fidelity(1, x), 3, 1), 'empty', numel(task.g(x([], :))), ...
          'few', task.affordable(3), 'many', task.affordable(99), ...
          'left', task.remaining(), 'made', task.calls(), 'spent', task.spent(), 'about', ...
          task.dimension + task.monotone(2) + task.lipschitz + task.low_fidelity_costs};
        task.record_band([-9, -9, 8], [9; 9; 9]); task.record_predictions(x, x(:, 1));
        task.result([], 'upper', 0.5, 'converged', false, 'message', o.text, found{:});
        """,
        """x <- task$population(3); u <- task$population_standard(3)
        (o <- task$options)
        stopifnot(o$yes, !o$no, is.null(o$nothing), o$blank == "", length(o$list) == 0)
        stopifnot(task$system == "series", task$independent, !task$stochastic)
        cat("no newline"); capture.output(task$record(0.5, p = 7)); closeAllConnections()
        found <- list(x = x[3, 1], u = u[1, 2], design = task$initial_design(2)[2, 1],
          lhs = task$initial_design(4, "lhs")[4, 2], to = task$to_standard(x)[2, 1],
          from = task$from_standard(u)[2, 1], density = task$logpdf(as.data.frame(x))[2],
          one = task$g(x[2, ]), standard = task$g_standard(u)[3], mode = task$modes(x)[1, 2],
          seen = task$observe(x)$g[2], low = task$low_fidelity(1, x)[3],
          empty = length(task$g(x[0, ])), left = task$remaining(), made = task$calls(),
          spent = task$spent(), few = task$affordable(3), many = task$affordable(99),
          about = task$dimension + task$monotone[2] + task$lipschitz + task$low_fidelity_costs)
        task$record_band(c(-9, -9, 8), c(9, 9, 9)); task$record_predictions(x, x[, 1])
        do.call(task$result, c(list(NULL, upper = 0.5, converged = FALSE, message = o$text), found))
        """,
        options={"text": text, "blank": "", "yes": True, "no": False, "nothing": None, "list": []},
    )
    run, expected = (
        replace(pfbench.run(problem, each, budget=50), method="", cpu_seconds=None)
        for each in (mine, twin)
    )
    assert run.status == "not-converged", run.message
    assert run == expected


def test_every_generator_is_seeded_and_listed_files_are_at_hand(method, tmp_path):
    (tmp_path / "draw.m").write_text(
        "function p = draw()\np = mod(rand + randn + rande + randg(2) + randp(9e3) / 7, 1);\nend\n"
    )
    (tmp_path / "draw.R").write_text("draw <- function() (runif(1) + rnorm(1)) %% 1\n")
    files = tmp_path.glob("draw.*")
    mine = method("task.result(draw());", 'source("draw.R"); task$result(draw())', files=files)
    first, again, other = (pfbench.run("branin", mine, rep=rep).pf for rep in (0, 0, 1))
    assert first == again != other


def test_an_error_in_the_script_is_shown(method):
    mine = method("disp('so far'); task.g(sqrt([-1, 1]));", 'print("so far"); task$g(c(1i, 1))')
    run = pfbench.run("branin", mine)
    assert (run.status, run.calls) == ("error", 0)
    assert all(part in run.message for part in ("status 1", "so far", "real matri")), run.message


def test_the_manual_works(language, checkout, tmp_path):
    page = (checkout / "docs/other-languages.md").read_text(encoding="utf-8")
    kind, suffix = {"octave": ("matlab", ".m"), "r": ("r", ".R")}[language]
    (script := tmp_path / f"mine{suffix}").write_text(page.split(f"```{kind}\n")[1].split("```")[0])
    mine = pfbench.outside_method("my-mc", script, options={"n": 10_000})
    run, twin = (
        pfbench.run("branin", mine, budget=5000),
        pfbench.run("branin", "monte-carlo", n=5000),
    )
    assert (run.status, run.calls, run.pf) == ("ok", 5000, pytest.approx(twin.pf))
