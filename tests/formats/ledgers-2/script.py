import sizes
from scipy import stats

import pfbench

K = 1.5


def g(r, s):
    return r * sizes.FACTOR - K * s


handed = pfbench.Problem(
    "handed", {"r": stats.norm(5), "s": stats.weibull_min(3, scale=2)}, g, pointwise=True, expensive=True
)
if __name__ == "__main__":
    pfbench.run_study(problems=handed, methods="monte-carlo", reps=1, budget=6, workers=1)
