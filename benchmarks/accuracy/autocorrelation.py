"""The level and the power of the global and local tests."""

import numpy as np

import neighbours as nb


def permutation_levels(trials: int = 2000) -> dict:
    """How often the permutation tests reject noise at the 5% level."""
    rng = np.random.default_rng(0)
    graph = nb.graphs.delaunay(rng.random((100, 2)))
    noise = rng.exponential(size=(100, trials))
    tests = {"moran": nb.moran, "geary": nb.geary}
    return {k: (f(noise, graph, rng=1)["p_permutation"] <= 0.05).mean() for k, f in tests.items()}


STUDIES = [permutation_levels]
