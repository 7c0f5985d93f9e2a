"""The CPU time of the map between standard normal space and the inputs, against release 0.2."""

import hashlib
import sys
import time
import timeit
from functools import partial

import _release
import numpy as np
from scipy import stats

import pfbench

BATCH = 20_000


def microseconds(function, argument) -> float:
    function(argument)  # which may compile it
    timer = timeit.Timer(partial(function, argument), timer=time.process_time)
    repeats = int(0.02 / max(timer.timeit(1), 1e-5)) + 1
    return 1e6 * min(timer.repeat(3, repeats)) / repeats


def cases() -> dict[str, pfbench.Problem]:
    weibulls = {f"r{i}": stats.weibull_min(8 + i, scale=30) for i in range(6)}
    gammas = {f"s{i}": stats.gamma(20 + i) for i in range(6)}
    own = pfbench.Problem("weibull-and-gamma", weibulls | gammas, lambda x: x[:, 0] - x[:, 6])
    return {p.name: p for p in (pfbench.problem("frame-21"), pfbench.problem("truss-23"), own)}


def measure() -> dict[str, dict]:
    found = {}
    for name, problem in cases().items():
        inputs = problem.inputs
        u = np.random.default_rng(0).normal(0, 1.5, (BATCH, inputs.dimension))
        x = inputs.from_standard(u)
        times = {
            "from_standard, one point": microseconds(inputs.from_standard, u[:1]),
            "to_standard, one point": microseconds(inputs.to_standard, x[:1]),
            "from_standard, a point of a batch": microseconds(inputs.from_standard, u) / BATCH,
            "to_standard, a point of a batch": microseconds(inputs.to_standard, x) / BATCH,
        }
        bits = hashlib.sha256(x.tobytes() + inputs.to_standard(x).tobytes()).hexdigest()
        found[name] = {"times": times, "g": microseconds(problem.limit_state, x[:1]), "bits": bits}
    return found


if __name__ == "__main__":
    released, current = _release.both(measure)
    for name, now in current.items():
        print(f"{name}: g takes {now['g']:.3g} µs at one point")
        for what, value in now["times"].items():
            ratio = released[name]["times"][what] / value
            print(f"  {what}: {value:.3g} µs, {ratio:.1f} times as fast as 0.2")
    frame = current["frame-21"]
    share = frame["times"]["from_standard, one point"] / frame["g"]
    print(f"frame-21: the map is {share:.1f} times g (target for the whole harness: 4)")
    if changed := [name for name in current if current[name]["bits"] != released[name]["bits"]]:
        sys.exit(f"the bits differ from those of 0.2 on {', '.join(changed)}")
