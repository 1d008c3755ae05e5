"""The routes from a table to its factors: what each is called, and running them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.advice import option
from ...core.errors import InputError
from ...core.graph import Graph
from ...core.types import Data
from ...factors.maf import eom, maf
from ...factors.ordination import moran_analysis, pca
from ...factors.result import Factors
from ...geostat.coregionalisation import fit_coregionalisation
from ...geostat.variogram import variogram
from ...runtime.progress import track


class Route(NamedTuple):
    """A way to factorise, and what it seeks."""

    name: str
    seeks: str


_SMOOTHEST = (
    "the mixes of the columns with the least variogram, or squared difference, between linked sites"
)
ROUTES = {
    "moran_analysis": Route(
        "graph route",
        "The Moran analysis seeks the mixes of the columns that covary most between neighbours",
    ),
    "maf": Route("variogram route", f"Min/max autocorrelation factors (MAF) are {_SMOOTHEST}"),
    "eom": Route(
        "variogram route",
        f"Empirical orthogonal maps (EOM) are {_SMOOTHEST}, ranked by the variance they explain",
    ),
    "coregionalisation": Route(
        "variogram route",
        "A coregionalisation is one model of all the columns' variograms. Its factors are the "
        "smoothest mixes under that model, and are not tested against shuffles",
    ),
    "pca": Route(
        "baseline",
        "Principal components (PCA) are the mixes of greatest variance, and ignore space",
    ),
}


def factorise_by_each_route(
    data: Data, graphs: dict[str, Graph], method: str, rank: int | None, test: dict[str, Any]
) -> dict[str, Factors]:
    """Each route's factors by its name. `test` holds the permutations and the seed."""
    results = {}
    if method != "moran":
        factorise = maf if method == "maf" else eom
        for name, graph in track(graphs.items(), "Factorising"):
            results[f"{method.upper()}, {name}"] = factorise(data, graph, rank=rank, **test)
    moran_graphs = len(graphs) if method == "moran" else 1
    for name, graph in list(graphs.items())[:moran_graphs]:
        results[f"Moran, {name}"] = moran_analysis(data, graph, **test)
    results["PCA"] = pca(data)
    return {name: replace(f, map_values=np.asarray(f.map_values)) for name, f in results.items()}


def modelled_factors(data: Data, graph: Graph, lags: Any) -> Factors:
    """The factors of a nugget and a spherical structure, fitted to all the variograms."""
    if graph.coords is None:
        raise InputError(
            f"A coregionalisation needs the sites' coordinates. Give them, or leave out "
            f"{option('coregionalisation', True)}."
        )
    return fit_coregionalisation(variogram(data, graph, lags)).factors(data)
