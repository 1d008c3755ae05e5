"""Variograms and kriging."""

import warnings
from pathlib import Path

import numpy as np

import neighbours as nb

from .truths import pcod


def pcod_by_factors(folder: Path) -> dict:
    """Petitgas's procedure on log(1 + density): leave-one-out RMSE at the common sites."""
    trawls, grid = pcod(folder)
    sites, hood = grid[(grid % 12 == 0).all(axis=1)], nb.Neighbourhood(16, 1, None, 4)
    logs = trawls.assign(density=np.log1p(trawls.density))
    with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
        table = nb.regrid(logs, sites, "density", "year", method="nearest").dropna()
        sites = sites.loc[table.index]
        factors = nb.maf(table, nb.graphs.distance_band(sites, 12), standardise=False)
        k = nb.factor_diagnostics(factors).enough(0.8)
        models = nb.fit_variogram(nb.variogram(table, sites))
        scores = {"k": k, "ordinary": nb.cross_validate(table, sites, models, hood).rmse}
        for name, count in {"k MAFs": k, "all MAFs": None}.items():
            scores[name] = nb.cross_validate_factors(factors, table, sites, count, None, hood).rmse
        maps = nb.krige_factors(factors, sites, grid, k, None, hood, block=(6, 6))
    return scores | {"maps": maps.notna().all().sum()}


STUDIES = []
SURVEYS = [pcod_by_factors]
