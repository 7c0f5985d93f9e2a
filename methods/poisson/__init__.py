"""Upper bounds on P_f from a Poisson process on the paths of a Gaussian process (Perrin)."""
