"""Simulated fields and real surveys that several studies share."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist


def smooth_fields(points: np.ndarray, reach: float, count: int, rng) -> np.ndarray:
    """Independent Gaussian fields with an exponential covariance."""
    factor = np.linalg.cholesky(np.exp(-cdist(points, points) / reach))
    return factor @ rng.normal(size=(len(points), count))


def pcod(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trawls, and nodes 6 km apart."""
    trawls = pd.read_csv(folder / "pcod.csv")
    grid = pd.read_csv(folder / "pcod_grid.csv", usecols=["x", "y"])
    return trawls, grid[(grid % 6 == 0).all(axis=1)]
