"""The coverage of the lag, Durbin and error models' intervals."""

import numpy as np

import neighbours as nb

from .truths import smooth_fields

ERRORS = {
    "normal": lambda points, rng: rng.normal(size=len(points)),
    "skewed": lambda points, rng: rng.exponential(size=len(points)) - 1,
    "uneven": lambda points, rng: rng.normal(size=len(points)) * (0.5 + points[:, 0]),
}


def covered(space: str, errors: str, runs: int, n: int = 144, rho: float = 0.6) -> dict:
    """How often each interval holds the truth, for a covariate that is itself autocorrelated."""
    hits = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        points = rng.random((n, 2))
        graph = nb.graphs.delaunay(points)
        w = graph.row_standardised().adjacency.toarray()
        spread = np.linalg.inv(np.eye(n) - rho * w)
        x = smooth_fields(points, 0.15, 1, rng)[:, 0]
        effects = spread @ (np.eye(n) + 0.5 * w * (space == "durbin"))
        if space == "error":
            effects = np.eye(n)
        fit = nb.regress(effects @ x + spread @ ERRORS[errors](points, rng), x, graph, space)
        slope = fit.coefficients.iloc[1]
        hit = {"slope": slope["lower"] <= 1 <= slope["upper"]}
        if fit.impacts is not None:
            direct = np.trace(effects) / n
            total = effects.sum() / n
            row = fit.impacts.iloc[0]
            for kind, truth in {
                "direct": direct,
                "indirect": total - direct,
                "total": total,
            }.items():
                hit[kind] = row[f"{kind}_lower"] <= truth <= row[f"{kind}_upper"]
        hits.append(hit)
    return {name: np.mean([hit[name] for hit in hits]) for name in hits[0]}


def autoregression_coverage(runs: int = 300) -> dict:
    return {
        f"{space}, {errors} errors: {name}": share
        for space in ("lag", "durbin", "error")
        for errors in ERRORS
        for name, share in covered(space, errors, runs).items()
    }


STUDIES = [autoregression_coverage]
