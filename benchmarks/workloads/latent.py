"""The sparse EOF."""

import os
from pathlib import Path

import pandas as pd

import neighbours as nb

from ..accuracy.latent import simulated_survey
from ..accuracy.truths import pcod
from .base import Workload


def sparse_eof(scale: int) -> Workload:
    samples, graph = simulated_survey(0, round(32 * scale**0.5))[:2]
    return Workload(lambda: nb.sparse_eof(samples, graph))


def sparse_eof_pcod(scale: int) -> Workload:
    folder = Path(os.environ["NEIGHBOURS_TEST_DATA"])
    trawls, nodes = pcod(folder)
    if scale > 1:
        nodes = pd.read_csv(folder / "pcod_grid.csv", usecols=["x", "y"])  # Nine times as many.
    return Workload(lambda: nb.sparse_eof(trawls, nodes, 2, "density", "year"))


WORKLOADS = {
    "sparse_eof": sparse_eof,
}
if os.environ.get("NEIGHBOURS_TEST_DATA"):
    WORKLOADS["sparse_eof_pcod"] = sparse_eof_pcod
