"""Regressions on the bundled data, and all that the public interface reports of each.

``pinned.json`` holds the results of commit 1c7f8c4, from running this in a checkout of it:

    PYTHONPATH=. python PATH/pinned.py > pinned.json

It is not recorded again to let a change pass. Where a pinned result proves wrong, correct that
result alone, with a test that shows why.
"""

import functools
import json
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import neighbours as nb

SPACES = ("none", "eigenmaps", "graph", "distance", "auto")
SHOWN_SITES = 25
"""Of a result that has a value at each site, about this many are kept, evenly spread."""


class Study(NamedTuple):
    response: pd.Series
    covariates: pd.DataFrame
    graph: nb.Graph
    family: str = "gaussian"
    population: Any = None


def crime():
    """Polygons, with numeric covariates."""
    columbus = nb.datasets.columbus()
    return Study(columbus.data["CRIME"], columbus.data[["INC", "HOVAL"]], columbus.graph)


def water():
    """Points, with a class covariate and a weighted graph."""
    mites = nb.datasets.mites()
    soil = mites.environment
    return Study(soil["water"], soil[["density", "topo"]], nb.graphs.dbmem(mites.points))


def deaths():
    """Small counts with an exposure, in longitude and latitude."""
    counties = nb.datasets.north_carolina()
    table = counties.data
    covariates = table[["nonwhite_share"]]
    return Study(table["deaths"], covariates, counties.graph, "poisson", table["births"])


def abundance():
    """Large counts that vary far more than Poisson's."""
    mites = nb.datasets.mites()
    covariates = mites.environment[["water", "topo"]]
    return Study(mites.data.sum(axis=1), covariates, mites.graph, "poisson")


def share():
    """The commonest species, out of all the mites in each core."""
    mites = nb.datasets.mites()
    commonest = mites.data[mites.data.sum().idxmax()]
    covariates = mites.environment[["water", "topo"]]
    return Study(commonest, covariates, mites.graph, "binomial", mites.data.sum(axis=1))


def presence():
    """One trial at each site. This species is far from separated, so its optimum is distinct."""
    mites = nb.datasets.mites()
    present = (mites.data["HMIN"] > 0).astype(int)
    return Study(present, mites.environment[["water"]], mites.graph, "binomial")


STUDIES = {study.__name__: study for study in (crime, water, deaths, abundance, share, presence)}
CASES = [f"{study} {space}" for study in STUDIES for space in SPACES]


def thinned(values):
    return values.iloc[:: len(values) // SHOWN_SITES + 1]


def plain(table):
    """A Series as a dict, or a DataFrame as a dict of those, to ten digits."""
    if isinstance(table, pd.DataFrame):
        return {name: plain(column) for name, column in table.items()}
    return {str(label): float(f"{value:.10g}") for label, value in table.items()}


def predictions(fit, study):
    coords = np.asarray(study.graph.coords)
    points = 0.83 * coords[:5] + 0.17 * coords[:-6:-1]
    rows = study.covariates[:5].reset_index(drop=True)
    population = None if study.family == "gaussian" else 50
    return {
        "at the sites": thinned(fit.predict(study.covariates, population=study.population)),
        "at new points": fit.predict(rows, points),
        "a new observation": fit.predict(rows, points, population=population, noise=True),
        "without the field": fit.predict(rows, points, field=False),
    }


@functools.cache
def results(case):
    name, space = case.split()
    study = STUDIES[name]()
    space = {"none": None, "eigenmaps": nb.moran_eigenmaps(study.graph, 4)}.get(space, space)
    response, covariates, graph, family, population = study
    fit = nb.regress(response, covariates, graph, space, family, population)
    of_sites = ("fitted", "residuals", "standardised_residuals", "field", "field_error")
    return {
        "space": fit.space,
        "notes": list(fit.notes),
        "coefficients": plain(fit.coefficients),
        "degrees_of_freedom": plain(fit.degrees_of_freedom),
        "parameters": plain(fit.parameters),
        "fit": plain({"aic": fit.aic, "r2": fit.r2, "deviance": fit.deviance}),
        # The fields that lose are not refined, so only the winner's likelihood is a result.
        "reml": None if fit.candidates is None else float(fit.candidates["reml"].max()),
        "residual_test": plain(fit.residual_test),
        "score_tests": None if fit.score_tests is None else plain(fit.score_tests),
        "sites": {part: plain(thinned(getattr(fit, part))) for part in of_sites},
        "predictions": {where: plain(table) for where, table in predictions(fit, study).items()},
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lines = (f'"{case}": {json.dumps(results(case))}' for case in CASES)
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
