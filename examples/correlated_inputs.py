"""A problem with correlated inputs: a bar's yield force against two loads that rise together.

    pfbench run --plugin examples/correlated_inputs.py --problem correlated-bar --method form-is

It states no P_f. `pfbench reference correlated-bar --plugin examples/correlated_inputs.py`
computes one.
"""

from scipy import stats

import pfbench

bar = pfbench.Problem(
    name="correlated-bar",
    inputs={
        "strength": pfbench.lognormal(mean=100, sd=10),  # the moments of the variable itself
        "snow": stats.norm(30, 6),
        "wind": stats.norm(25, 8),
    },
    # Of the Gaussian copula, in the order of the inputs. Between two normal inputs it is also
    # their own correlation.
    correlation=[[1, 0, 0], [0, 1, 0.6], [0, 0.6, 1]],
    limit_state=lambda x: x[:, 0] - x[:, 1] - x[:, 2],
)
