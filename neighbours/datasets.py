"""Five small real data sets, each with its graph. ``data/README.md`` has the credits and terms."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from . import graphs
from .core.graph import Graph
from .core.result import Result
from .core.types import Labelled

__all__ = ["Dataset", "buech", "irish", "mites", "path", "sst", "steppe"]


@dataclass(frozen=True, repr=False, eq=False)
class Dataset(Result):
    """A table, its graph, and what else is known of its sites.

    Attributes
    ----------
    data : DataFrame or DataArray
        The variables alone, without ids or coordinates.
    graph : Graph
    points : DataFrame or None
        The columns x and y.
    polygons : GeoDataFrame or None
    environment : DataFrame or None
    """

    title: str
    credit: str
    data: Labelled
    graph: Graph
    points: pd.DataFrame | None = None
    polygons: Any = None
    environment: pd.DataFrame | None = None

    def _headline(self) -> str:
        members = [name for name, value in vars(self).items() if value is not None][2:]
        return f"{self.title} ({self.credit}). Members: {', '.join(members)}"


def path(name: str) -> Path:
    """Where a bundled file is, such as ``"mites.csv"``."""
    package = Path(__file__).parent
    # A wheel carries the folder inside the package; a checkout has it alongside.
    return (package if (package / "data").is_dir() else package.parent) / "data" / name


def irish() -> Dataset:
    """Geary's 12 variables on 25 Irish counties, with their polygons.

    The graph is that of Chessel et al.: the 54 land borders, and Clare–Kerry across the Shannon.

    Examples
    --------
    >>> irish().graph
    Graph: 25 sites, 55 edges, 1 component
    """
    import geopandas

    data, points = _located("irish_counties.csv")
    polygons = geopandas.read_file(path("irish_counties.gpkg")).set_index("county").loc[data.index]
    graph = Graph.from_edges(pd.read_csv(path("irish_edges.csv")), data.index).with_coords(polygons)
    credit = "Geary 1954, through the R packages ade4 and spData"
    return Dataset("The Irish counties", credit, data, graph, points, polygons)


def steppe() -> Dataset:
    """Presence of 37 plant species on 512 plots along a transect of 5 km."""
    data = pd.read_csv(path("steppe.csv"), index_col=0)
    credit = "Estève 1978, through the R package ade4"
    return Dataset("A steppe transect", credit, data, graphs.transect(data.index))


def buech() -> Dataset:
    """Water chemistry at 31 stations of the Buëch, whose river network is the graph."""
    data, points = _located("buech.csv")
    graph = Graph.from_edges(pd.read_csv(path("buech_edges.csv")), data.index).with_coords(points)
    return Dataset("The Buëch river", "through the R package ade4", data, graph, points)


def mites() -> Dataset:
    """Counts of 35 mite species in 70 soil cores, linked up to 1.26 m, and their environment."""
    data, points = _located("mites.csv")
    environment = pd.read_csv(path("mites_environment.csv"), index_col=0)
    credit = "Borcard, Legendre and Drapeau 1992, through the R package ade4"
    graph = graphs.distance_band(points, 1.26)
    return Dataset("Oribatid mites", credit, data, graph, points, environment=environment)


def sst() -> Dataset:
    """A cube of Pacific sea temperature anomalies in 50 winters, and the rook graph of its sea."""
    import xarray as xr

    data = xr.load_dataset(path("pacific_sst.nc"))["sst"]
    credit = "example data of the Python package eofs"
    return Dataset(
        "Pacific sea temperatures", credit, data, graphs.grid(data.notnull().any("time"))
    )


def _located(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.read_csv(path(name), index_col=0)
    return table.drop(columns=["x", "y"]), table[["x", "y"]]
