"""The level and the power of the scan, and of local join counts."""

import numpy as np

import neighbours as nb

NOISE = {
    "Poisson": lambda e, rng: rng.poisson(e),
    "gamma risks, sd 0.3": lambda e, rng: rng.poisson(e * rng.gamma(1 / 0.09, 0.09, len(e))),
    "lognormal risks, sd 0.3": lambda e, rng: rng.poisson(e * rng.lognormal(-0.045, 0.3, len(e))),
    "lognormal risks, sd 0.6": lambda e, rng: rng.poisson(e * rng.lognormal(-0.18, 0.6, len(e))),
    "cases in threes": lambda e, rng: 3 * rng.poisson(e / 3),
}


def found(noise: str, risk: float, runs: int, mean: float = 20, overdispersion=True) -> float:
    """How often a cluster is significant: any, or one that overlaps a raised patch of 12 sites."""
    hits = 0
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        points = rng.random((144, 2))
        population = rng.lognormal(0, 0.8, 144)
        patch = np.argsort(np.hypot(*(points - rng.uniform(0.2, 0.8, 2)).T))[:12]
        expected = mean * population / population.mean()
        expected[patch] *= risk
        events = NOISE[noise](expected, rng)
        result = nb.scan(
            events, nb.graphs.delaunay(points), population, 0.2, overdispersion, 199, rng
        )
        significant = result.labels.isin(result.clusters.index[result.clusters["p"] <= 0.05])
        hits += significant.any() if risk == 1 else significant.iloc[patch].any()
    return hits / runs


def scan_level_and_power(runs: int = 300) -> dict:
    shares = {}
    for noise in NOISE:
        shares[f"{noise}: false"] = found(noise, 1, runs)
        shares[f"{noise}: false, 2 cases a site"] = found(noise, 1, runs, mean=2)
        shares[f"{noise}: false, by Kulldorff's test"] = found(noise, 1, runs // 3, 20, False)
        shares[f"{noise}: a doubled risk is found"] = found(noise, 2, runs // 3)
    return shares


def local_join_count_level_and_power(runs: int = 200) -> dict:
    """A class at a tenth of 400 cells; and at nine tenths of a block of 25."""
    graph = nb.graphs.grid((20, 20), "queen")
    block = np.zeros((20, 20), bool)
    block[5:10, 5:10] = True
    false = hits = 0
    for seed in range(runs):
        u = np.random.default_rng(seed).random(400)
        false += (nb.local_join_counts(u < 0.1, graph)["cluster"] == "high-high").any()
        planted = nb.local_join_counts(u < np.where(block.ravel(), 0.9, 0.1), graph)
        hits += (planted["cluster"] == "high-high")[block.ravel()].any()
    return {"any false cluster": false / runs, "the block is found": hits / runs}


STUDIES = [scan_level_and_power, local_join_count_level_and_power]
