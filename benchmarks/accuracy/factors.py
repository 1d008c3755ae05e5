"""The factorisations."""

from pathlib import Path

import numpy as np
import pandas as pd

import neighbours as nb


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


STUDIES = []
SURVEYS = [octopus_lags]
