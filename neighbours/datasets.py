"""Small real data sets, each with its graph. ``data/README.md`` has the credits and terms."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from . import graphs
from .core.graph import Graph
from .core.result import Result
from .core.types import Labelled

__all__ = [
    "Dataset",
    "buech",
    "columbus",
    "irish",
    "mites",
    "north_carolina",
    "path",
    "sst",
    "steppe",
]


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
    """Where a bundled file is, such as ``"mites.csv"``.

    Returns
    -------
    pathlib.Path
        The file's place in the data folder. Nothing checks that it exists.
    """
    package = Path(__file__).parent
    # A wheel carries the folder inside the package; a checkout has it alongside.
    return (package if (package / "data").is_dir() else package.parent) / "data" / name


def irish() -> Dataset:
    """Geary's 12 variables on 25 Irish counties, with their polygons.

    The graph is that of Chessel et al.: the 54 land borders, and Clare–Kerry across the Shannon.

    Returns
    -------
    Dataset
        ``data`` has a row per county, and the columns ``T0.10``, ``T10.50``, ``Tup50``, ``cow``,
        ``other``, ``pig``, ``sheep``, ``town.pop``, ``car``, ``radio``, ``sales``, ``single.man``.
        With ``graph``, ``points`` and ``polygons``.

    Examples
    --------
    >>> irish().graph
    Graph: 25 sites, 55 edges, 1 component
    """
    data, points = _read_data_and_points("irish_counties.csv")
    polygons = _read_polygons("irish_counties.gpkg", "county").loc[data.index]
    graph = Graph.from_edges(pd.read_csv(path("irish_edges.csv")), data.index).with_coords(polygons)
    credit = "Geary 1954, through the R packages ade4 and spData"
    return Dataset("The Irish counties", credit, data, graph, points, polygons)


def steppe() -> Dataset:
    """Presence of 37 plant species on 512 plots along a transect of 5 km.

    Returns
    -------
    Dataset
        ``data`` has a row per plot, in order, and a column of 0 and 1 per species. ``graph`` links
        each plot to the next.
    """
    data = pd.read_csv(path("steppe.csv"), index_col=0)
    credit = "Estève 1978, through the R package ade4"
    return Dataset("A steppe transect", credit, data, graphs.transect(data.index))


def buech() -> Dataset:
    """Water chemistry at 31 stations of the Buëch, whose river network is the graph.

    Returns
    -------
    Dataset
        ``data`` has a row per station, and the columns ``pH``, ``Conductivity``, ``Carbonate``,
        ``hardness``, ``Bicarbonate``, ``Chloride``, ``Suspens``, ``Organic``, ``Nitrate``,
        ``Ammonia``. With ``graph`` and ``points``.
    """
    data, points = _read_data_and_points("buech.csv")
    graph = Graph.from_edges(pd.read_csv(path("buech_edges.csv")), data.index).with_coords(points)
    return Dataset("The Buëch river", "through the R package ade4", data, graph, points)


def mites() -> Dataset:
    """Counts of 35 mite species in 70 soil cores, linked up to 1.26 m, and their environment.

    Returns
    -------
    Dataset
        ``data`` has a row per core, and a column of counts per species. ``environment`` has the
        numbers ``density`` and ``water``, and the classes ``substrate``, ``shrubs`` and ``topo``.
        With ``graph`` and ``points``.
    """
    data, points = _read_data_and_points("mites.csv")
    environment = pd.read_csv(path("mites_environment.csv"), index_col=0)
    credit = "Borcard, Legendre and Drapeau 1992, through the R package ade4"
    graph = graphs.distance_band(points, 1.26)
    return Dataset("Oribatid mites", credit, data, graph, points, environment=environment)


def sst() -> Dataset:
    """A cube of Pacific sea temperature anomalies in 50 winters, and the rook graph of its sea.

    Returns
    -------
    Dataset
        ``data`` is a DataArray of time × latitude × longitude, with NaN on land. The ids of
        ``graph`` are the (latitude, longitude) of the sea's cells.
    """
    from .io.netcdf import as_xarray, open_netcdf

    with open_netcdf(path("pacific_sst.nc")) as file:
        data = as_xarray(file, "/")["sst"].load()
    credit = "example data of the Python package eofs"
    graph = graphs.grid(data.notnull().any("time"))
    return Dataset("Pacific sea temperatures", credit, data, graph)


def columbus() -> Dataset:
    """Crime, income and house values in 49 neighbourhoods, linked where they touch.

    Returns
    -------
    Dataset
        ``data`` is indexed by ``POLYID``, and has the columns ``CRIME``, ``HOVAL``, ``INC``,
        ``OPEN``, ``PLUMB``, ``DISCBD``. With ``graph`` and ``polygons``.

    Examples
    --------
    >>> columbus().graph
    Graph: 49 sites, 118 edges, 1 component
    """
    polygons = _read_polygons("columbus.gpkg", "POLYID")
    data = pd.DataFrame(polygons.drop(columns="geometry"))
    credit = "Anselin 1988, through the R package spData"
    graph = graphs.contiguity(polygons)
    return Dataset("Columbus, Ohio", credit, data, graph, polygons=polygons[["geometry"]])


def north_carolina() -> Dataset:
    """Births and sudden infant deaths in 100 counties, linked where they touch.

    ``births``, ``deaths`` and ``nonwhite_share`` (of the births) are those of 1974–78;
    ``births_1979`` and ``deaths_1979`` those of 1979–84. The ids are FIPS codes.

    Returns
    -------
    Dataset
        ``data`` is indexed by ``fips``, and has the columns ``births``, ``deaths``,
        ``nonwhite_share``, ``births_1979``, ``deaths_1979``. With ``graph`` and ``polygons``.

    Examples
    --------
    >>> north_carolina().graph
    Graph: 100 sites, 245 edges, 1 component
    """
    polygons = _read_polygons("north_carolina.gpkg", "fips")
    polygons.index = polygons.index.astype(int)
    data = pd.read_csv(path("north_carolina_sids.csv"), index_col="fips").loc[polygons.index]
    credit = "Cressie 1993, through the R package spData"
    title = "Sudden infant deaths in North Carolina"
    return Dataset(title, credit, data, graphs.contiguity(polygons), polygons=polygons)


def _read_polygons(name: str, key: str) -> Any:
    from .io.gdal import open_layers

    with open_layers(path(name)) as (pyogrio, source):
        return pyogrio.read_dataframe(source).set_index(key)


def _read_data_and_points(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.read_csv(path(name), index_col=0)
    return table.drop(columns=["x", "y"]), table[["x", "y"]]
