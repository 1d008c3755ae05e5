"""The factorisations."""

from pathlib import Path

import numpy as np
import pandas as pd

import neighbours as nb

from .real_factors import waves
from .truths import smooth_fields


def octopus_lags(folder: Path) -> dict:
    """Ten EOMs: the root mean square cross-variogram over ten classes, and the share explained."""
    table = pd.read_csv(folder / "octopus.csv", index_col="cell")
    points, data, lags = (
        table[["x", "y"]],
        table.drop(columns=["x", "y"]),
        np.linspace(0.05, 1.05, 11),
    )
    graphs = {
        "short": nb.graphs.distance_band(points, 0.15, 0.05),
        "wide": nb.graphs.distance_band(points, 1.0),
        "joint": nb.graphs.distance_classes(points, lags),
    }
    result = nb.compare({name: nb.eom(data, graph) for name, graph in graphs.items()}, points, lags)
    return result.table[["cross_variogram", "explained"]].stack().to_dict()


def lead_cases() -> dict:
    """Each gives the sources of a table at some points. They are drawn again in every run."""

    def masked(points, rng):
        return np.column_stack([waves(points, 2), rng.normal(0, 1.2, (len(points), 2))])

    return {
        "no pattern": lambda points, rng: rng.normal(size=(len(points), 4)),
        "two maps under louder noise": masked,
        "random fields": lambda points, rng: smooth_fields(points, 0.2, 4, rng),
    }


def comparisons(case: str, folds: int, runs: int) -> list:
    """MAF on two graphs, and the PCA, of ten fixed mixtures of a case's sources at 150 sites."""
    rng = np.random.default_rng([0, list(lead_cases()).index(case)])
    mixtures = rng.normal(size=(4, 10))
    results = []
    for _ in range(runs):
        points = rng.random((150, 2))
        data = lead_cases()[case](points, rng) @ mixtures + rng.standard_t(5, (150, 10))
        graphs = {"gabriel": nb.graphs.gabriel(points), "knn": nb.graphs.knn(points, 8)}
        routes = {name: nb.maf(data, each) for name, each in graphs.items()} | {"pca": nb.pca(data)}
        results.append(nb.compare(routes, k=2, data=data, folds=folds))
    return results


def lead_coverage(runs: int = 60, only: tuple = (), folds: tuple = (5, 10)) -> dict:
    """How often a lead's interval holds the mean lead of all the runs, over the three pairs.

    Beside it: how often it shows MAF to predict better than the PCA, and how often any route wins.
    """
    figures = {}
    for case in only or lead_cases():
        for count in folds:
            results = comparisons(case, count, runs)
            leads = pd.concat([result.leads for result in results])
            truth = leads.groupby(level=[0, 1, 2])["lead"].transform("mean")
            covered = truth.between(leads["lower"], leads["upper"]).groupby(level="score").mean()
            name = f"{case}, {count} blocks"
            figures |= covered.add_prefix(f"{name}: coverage of ").to_dict()
            over_pca = leads.xs(("gabriel", "pca", "held_out_explained"), level=[0, 1, 2])
            figures[f"{name}: MAF clearly leads PCA"] = np.mean(over_pca["lower"] > 0)
            figures[f"{name}: a winner"] = np.mean([each.winner is not None for each in results])
    return figures


STUDIES = [lead_coverage]
SURVEYS = [octopus_lags]
