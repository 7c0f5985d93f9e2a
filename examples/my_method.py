"""A method in one file: pfbench run --plugin my_method.py --method my-sobol --problem branin"""

from scipy import stats

import pfbench


@pfbench.method("my-sobol")
def my_sobol(task: pfbench.Task, n: int = 2**14) -> pfbench.Estimate:
    """The share of failures among scrambled Sobol' points."""
    size = min(n, task.budget or n)
    cube = stats.qmc.Sobol(task.dimension, rng=task.rng).random_base2(size.bit_length() - 1)
    failed = task.g_standard(stats.norm.ppf(cube)) <= 0
    return pfbench.Estimate(pf=float(failed.mean()), converged=bool(failed.any()))
