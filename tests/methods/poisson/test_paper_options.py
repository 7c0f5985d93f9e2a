"""The nugget, and the paths' own estimates for Perrin's Figure 6b."""

import numpy as np

import pfbench

SMALL = {"budget": 11, "n_initial": 10, "n": 20_000, "target_cov": 0.3, "markov_steps": 3}


def test_a_nugget_leaves_doubt_at_the_calls():
    least_sd = [
        min(
            pfbench.run("oscillating-1d", "poisson-pointwise", **options).attachments["posterior"][
                2
            ]
        )
        for options in (SMALL, SMALL | {"nugget": 0.1})
    ]
    assert least_sd[1] > 3 * least_sd[0]


def test_kept_paths_are_those_of_each_bound():
    run = pfbench.run("oscillating-1d", "poisson-pointwise", keep_paths=True, **SMALL)
    kept = np.array(run.attachments["path_estimates"])
    assert kept.shape == (2, 1 + 45)
    assert kept[:, 0].tolist() == [0, 1]
    assert np.isclose(kept[1, 1:].max(), run.upper, rtol=1e-4)
