"""Computing a problem's reference P_f with OpenTURNS, and checking a stored one."""

import importlib
import json
import math
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot
from scipy import special, stats
from scipy.cluster.vq import kmeans

from ..adapters.openturns_events import failure_event
from ..core.distributions import Array
from ..core.errors import EvaluationError, describe
from ..core.files import write_atomically
from ..core.problem import Problem
from ..core.streams import Streams
from ..evaluation.evaluator import Evaluator, evaluate
from ..versions.ledgers import Keeping, is_paid_for, kept
from .reference_files import fitting_reference, identity, reference_file

TARGET_COV = 0.005
CRUDE_REACH = 5e-4  # the smallest P_f that crude Monte Carlo takes to TARGET_COV
MOST_SAMPLES = 120_000_000
CROSS_CHECK_SAMPLES = 5_000_000  # for a rarer problem, where the crude sample only cross-checks
CHECK_SAMPLES = 500_000
AGREEMENT = 4.0  # standard errors

# With many inputs samples are dear, so those that only cross-check a P_f are fewer.
MANY_INPUTS = 10
LOOSE_COV = 0.03
RARE_COV = 0.05  # a crude sample that reaches it needs no importance sampling beside it
MOST_VALUES = 2_000_000_000  # rows times inputs

ESTIMATOR_COV = 0.002
ESTIMATOR_PILOT = 10_000
ESTIMATOR_SAMPLES = 5_000_000

Record = dict[str, Any]


class Disagreement(Exception):
    """Two ways of computing one P_f differ by more than sampling explains."""


def compute(
    problem: Problem,
    seed: int = 0,
    most_samples: int = MOST_SAMPLES,
    keeping: Keeping | None = None,
) -> Record:
    """The reference record. Sampling gives the P_f only where nothing exact does."""
    if not problem.expensive:
        problem.check()
    known, origin = _known_value(problem)
    record: Record = identity(problem) | {
        "pf": known,
        "origin": origin,
        "standard_error": 0.0,
        "openturns": ot.__version__,
    }
    if problem.expensive and known is not None:
        return record | {"form": {"skipped": "the problem is expensive, and its P_f is known"}}
    if known is None and problem.estimator:
        own = _estimate(problem, seed, most_samples, ESTIMATOR_COV)
        known, origin = own["pf"], "the problem's own estimator"
        record |= {"pf": known, "origin": origin, "standard_error": own["standard_error"]}
        record["estimator"] = own
    if is_paid_for(problem):
        samples = _paid_sample(problem, seed, most_samples, keeping)
        record |= samples | {"form": {"skipped": "the problem is expensive"}}
    else:
        samples = _samples(problem, known, seed, most_samples)
        record |= samples | {"form": _form(problem)}
    if known is not None:
        for sample in samples.values():
            _require_agreement(known, record["standard_error"], sample, origin)
        return record
    name, best = min(samples.items(), key=lambda item: item[1]["cov"] or math.inf)
    if best["pf"] == 0:
        raise Disagreement(f"no failure found in {best['samples']:,} samples")
    if name != "monte_carlo":
        _require_agreement(best["pf"], best["standard_error"], samples["monte_carlo"], name)
    origin = "crude Monte Carlo" if name == "monte_carlo" else "importance sampling"
    return record | {"pf": best["pf"], "standard_error": best["standard_error"], "origin": origin}


def save(record: Record, folder: Path) -> Path:
    file = reference_file(folder, record["problem"])
    write_atomically(file, (json.dumps(record, indent=2, ensure_ascii=False) + "\n").encode())
    return file


def pays_for_samples(problem: Problem, only_to_check: bool) -> bool:
    """Whether `compute`, or else `check`, would make expensive calls."""
    if not is_paid_for(problem):
        return False
    if only_to_check:
        return "monte_carlo" in (fitting_reference(problem) or {})
    return problem.exact is None and not problem.quadrature


def check(
    problem: Problem, most_samples: int = CHECK_SAMPLES, keeping: Keeping | None = None
) -> Record:
    """The stored record, once a smaller, independent computation has agreed with it."""
    if not problem.expensive:
        problem.check()
    record = fitting_reference(problem)
    if record is None:
        raise Disagreement("no reference is stored for the problem as it now is")
    known, origin = _known_value(problem)
    if known is not None and not math.isclose(known, record["pf"], rel_tol=1e-4):
        raise Disagreement(f"{origin} gives {known:.6g}, but {record['pf']:.6g} is stored")
    if "monte_carlo" in record:
        seed = record["monte_carlo"]["seed"] + 1
        if is_paid_for(problem):
            samples = _paid_sample(problem, seed, most_samples, keeping)
        else:
            weighted = "importance_sampling" in record
            samples = _samples(problem, record["pf"], seed, most_samples, weighted)
        if known is None and problem.estimator:
            samples["estimator"] = _estimate(problem, seed, most_samples, TARGET_COV)
        for sample in samples.values():
            _require_agreement(record["pf"], record["standard_error"], sample, "the stored value")
    return record


def _known_value(problem: Problem) -> tuple[float | None, str]:
    if problem.exact is not None:
        return problem.exact, "exact"
    return (float(problem.quadrature()), "quadrature") if problem.quadrature else (None, "")


def _estimate(problem: Problem, seed: int, most: int, cov: float) -> Record:
    """The problem's own estimator, on as many samples as a pilot says that `cov` needs."""
    streams, most = Streams(seed, problem.name, 0), min(most, ESTIMATOR_SAMPLES)
    size = min(most, ESTIMATOR_PILOT)
    if size < most:
        pf, error = _call_estimator(problem, streams.generator("estimator pilot"), size)
        needed = 1.2 * size * (error / pf / cov) ** 2 if pf else most  # a fifth to spare
        size = max(size, math.ceil(min(needed, most)))
    pf, error = _call_estimator(problem, streams.generator("estimator"), size)
    if pf == 0:
        raise Disagreement(f"the estimator found no failure in {size:,} samples")
    return _sample_record(pf, error**2, size) | {"seed": seed}


def _call_estimator(problem: Problem, rng: np.random.Generator, size: int) -> tuple[float, float]:
    assert problem.estimator is not None
    try:
        returned = problem.estimator(rng, size)
    except Exception as fault:
        raise EvaluationError(f"the estimator raised {describe(fault)}") from fault
    with suppress(TypeError, ValueError):
        pf, error = map(float, returned)
        if 0 <= pf <= 1 and 0 <= error < math.inf:
            return pf, error
    raise EvaluationError(
        f"the estimator must return a probability and its standard error, not {returned!r:.100}"
    )


def _require_agreement(pf: float, error: float, sample: Record, origin: str) -> None:
    if "failures" in sample and min(sample["failures"], pf * sample["samples"]) < 100:
        # Too few failures for a normal law: the same tail probability, from the binomial.
        p_value = stats.binomtest(sample["failures"], sample["samples"], pf).pvalue
        agrees = p_value >= 2 * special.ndtr(-AGREEMENT)
    else:
        allowed = AGREEMENT * math.hypot(error, sample["standard_error"])
        agrees = abs(sample["pf"] - pf) <= allowed
    if not agrees:
        raise Disagreement(
            f"sampling gives {sample['pf']:.6g} ± {sample['standard_error']:.2g}, "
            f"but {origin} is {pf:.6g}"
        )


def _samples(
    problem: Problem, expected: float | None, seed: int, most: int, weighted: bool | None = None
) -> dict[str, Record]:
    """OpenTURNS' estimates. `weighted` asks for importance sampling; by default, where needed."""
    loose = expected is not None and problem.dimension > MANY_INPUTS
    cov = LOOSE_COV if loose else TARGET_COV
    most = min(most, MOST_VALUES // problem.dimension) if loose else most
    streams = Streams(seed, problem.name, 0)
    simulator = problem.simulator(streams.generator("reference noise"))

    def g(x: Array) -> Array:
        return evaluate(simulator, x)[1]

    distribution = problem.inputs.to_openturns()
    if expected is None:
        ot.RandomGenerator.SetSeed(streams.openturns_seed("reference pilot"))
        pilot = _crude(g, distribution, min(most // 10 + 1, 1_000_000), cov)
        expected = pilot["pf"] + 3 * pilot["standard_error"]
    rare = expected < CRUDE_REACH
    ot.RandomGenerator.SetSeed(streams.openturns_seed("reference"))
    size = min(most, CROSS_CHECK_SAMPLES) if rare and not problem.stochastic else most
    crude = _crude(g, distribution, size, RARE_COV if loose and rare else cov) | {"seed": seed}
    if weighted is None:
        weighted = rare and not (loose and crude["failures"] and crude["cov"] <= RARE_COV)
    if not weighted or problem.stochastic or problem.expensive:
        return {"monte_carlo": crude}

    def event_within(reach: float) -> Any:
        return failure_event(
            lambda u: g(problem.inputs.from_standard(u.clip(-reach, reach))),
            ot.Normal(problem.dimension),
        )

    found = _density_near_failure(event_within(math.inf), streams.generator("reference centres"))
    if found is None:
        return {"monte_carlo": crude}
    density, rough_pf = found
    # g may be undefined far out, so no input goes where less than a millionth of P_f lies.
    standard = event_within(-special.ndtri(1e-6 * rough_pf / (2 * problem.dimension)))
    near = _weighted(standard, density, size, cov)
    return {"monte_carlo": crude, "importance_sampling": near | {"seed": seed}}


def _paid_sample(
    problem: Problem, seed: int, most: int, keeping: Keeping | None
) -> dict[str, Record]:
    """Crude Monte Carlo alone, so that `most` bounds the calls.

    The blocks do not depend on `most`, so a larger sample starts with the calls of a smaller one.
    """
    streams, distribution = Streams(seed, problem.name, 0), problem.inputs.to_openturns()
    evaluator = Evaluator.of(problem.simulator(streams.generator("reference noise")))
    ot.RandomGenerator.SetSeed(streams.openturns_seed("reference"))
    failures = samples = 0
    with closing(evaluator), kept(problem, evaluator, keeping):
        while samples < most and not (failures and 1 / failures - 1 / samples <= TARGET_COV**2):
            block = distribution.getSample(_block(max(100, samples), problem.dimension))
            x = np.array(block)[: most - samples]
            failures += int((evaluator.evaluate(x)[1] <= 0).sum())
            samples += len(x)
    pf = failures / samples
    found = _sample_record(pf, pf * (1 - pf) / samples, samples)
    return {"monte_carlo": found | {"failures": failures, "seed": seed}}


def _block(most: int, dimension: int) -> int:
    return min(most, 20_000, 1_000_000 // dimension)


def _crude(g: Callable[[Array], Array], distribution: Any, most: int, cov: float) -> Record:
    """OpenTURNS draws the points. Its own loop hands g tuples, which triples the time."""
    block, failures, samples = _block(most, distribution.getDimension()), 0, 0
    while samples + block <= most:
        failures += int((g(np.array(distribution.getSample(block))) <= 0).sum())
        samples += block
        if failures and 1 / failures - 1 / samples <= cov**2:
            break
    pf = failures / samples
    return _sample_record(pf, pf * (1 - pf) / samples, samples) | {"failures": failures}


def _weighted(event: Any, density: Any, most: int, cov: float) -> Record:
    block = _block(most, density.getDimension())
    algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.ImportanceSamplingExperiment(density))
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(most // block)
    algorithm.setMaximumCoefficientOfVariation(cov)
    try:
        algorithm.run()
    except RuntimeError as error:  # OpenTURNS rewraps what the limit state raised
        if "EvaluationError: " not in str(error):
            raise
        cause = str(error).partition("EvaluationError: ")[2].splitlines()[0]
        raise EvaluationError(cause) from None
    result = algorithm.getResult()
    samples = result.getOuterSampling() * block
    return _sample_record(result.getProbabilityEstimate(), result.getVarianceEstimate(), samples)


def _sample_record(pf: float, variance: float, samples: int) -> Record:
    sd = math.sqrt(max(variance, 0))
    return {"pf": pf, "standard_error": sd, "cov": sd / pf if pf else None, "samples": samples}


def _density_near_failure(event: Any, rng: np.random.Generator) -> tuple[Any, float] | None:
    """Unit normals on clusters of the failures that subset sampling finds, and its P_f; or None.

    A fifth of the mass is one wide normal, which in a few inputs reaches the regions it missed.
    """
    search = ot.SubsetSampling(event)
    search.setBlockSize(1000)
    search.setMaximumOuterSampling(20)
    search.setKeepSample(True)
    try:
        search.run()
    except Exception:  # OpenTURNS raises several types when it finds no way down to failure
        return None
    failures = np.array(search.getInputSample(search.getStepsNumber() - 1, search.EVENT1))
    if len(failures) == 0:
        return None
    centres = kmeans(failures, min(8, len(failures)), iter=3, rng=rng)[0]
    ones = np.ones(failures.shape[1])
    near = [ot.Normal(centre, ones) for centre in centres]
    wide = ot.Normal(0 * ones, max(1, np.sqrt(np.mean(failures**2))) * ones)
    mixture = ot.Mixture([*near, wide], [0.8 / len(near)] * len(near) + [0.2])
    return mixture, search.getResult().getProbabilityEstimate()


def _form(problem: Problem) -> Record:
    if problem.stochastic:
        return {"skipped": "FORM needs a deterministic g"}
    simulator, inputs = problem.simulator(np.random.default_rng(0)), problem.inputs

    def g(u: Array) -> Array:
        return evaluate(simulator, inputs.from_standard(u))[1] / scale

    # The methods' own steps and tolerances for a noisy g. They are not below this layer.
    adapter, scale = importlib.import_module("pfbench.methods.openturns_adapters.event"), 1.0
    noise = adapter.Noise(g, problem.dimension, adapter.library_step())
    with suppress(EvaluationError), np.errstate(all="ignore"):
        noise.survey()
    event = adapter.with_steps_for(noise, failure_event(g, ot.Normal(problem.dimension)))
    causes = []
    # The second start is off the axes, where a symmetric g has no gradient.
    off_axes = np.linspace(0.1, 0.3, problem.dimension)
    # Cobyla's own work grows with the cube of the number of inputs.
    second = ot.Cobyla() if problem.dimension <= 100 else ot.AbdoRackwitz()
    for solver, start in ((ot.AbdoRackwitz(), 0 * off_axes), (second, off_axes)):
        solver.setStartingPoint(start)
        solver.setMaximumCallsNumber(2000)
        if noise.sd:
            scale = adapter.loosen_for(noise, solver)
        try:
            algorithm = ot.FORM(solver, event)
            algorithm.run()
        except Exception as error:
            causes.append(f"{solver.getClassName()}: {describe(error)[:200]}")
            continue
        result = algorithm.getResult()
        point = np.array(result.getStandardSpaceDesignPoint())
        return {
            "pf": result.getEventProbability(),
            "beta": result.getHasoferReliabilityIndex(),
            "design_point": inputs.from_standard(point[None])[0].tolist(),
            "standard_design_point": point.tolist(),
            "solver": solver.getClassName(),
        }
    return {"skipped": f"FORM did not converge ({'; '.join(causes)})"}
