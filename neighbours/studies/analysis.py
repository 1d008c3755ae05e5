"""The work of ``neighbours analyse``: is there spatial structure, where, and in which maps?"""

from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core.align import keyed
from ..core.checks import one_of
from ..core.dates import as_dates
from ..core.errors import InputError
from ..core.graph import Graph, as_graph
from ..core.types import Data
from ..eigenmaps.moran import moran_eigenmaps
from ..report.page import Report
from . import clusters, structure, summaries
from .setting import Setting
from .surveys import filled
from .transforms import Transform, scale_note
from .variables import variables


def analyse(
    data: Data,
    graph: Graph,
    *,
    population: Data | None = None,
    regions: int | None = None,
    transform: Transform = None,
    where: Any = None,
    missing: Literal["raise", "drop", "fill"] = "raise",
    rng: int | None = 0,
    permutations: int = 999,
    k: int | None = None,
    rank: int | None = None,
    coslat: bool = True,
) -> Report:
    """Test each variable for spatial structure, find its clusters, and sum the table up in maps.

    Parameters
    ----------
    data : array, Series, DataFrame or DataArray
        Sites × variables, or a cube of dates.
    graph : Graph
    population : Series or array, or the name of a column of `data`, optional
        The number at risk. Columns of whole numbers are then counts of events, and their rates
        are analysed.
    regions : int, optional
        Also group the sites into this many connected regions.
    transform : {"log1p", "sqrt", "hellinger"}, optional
    where : GeoDataFrame or points, optional
        The shapes for the map file, by default the graph's. A column of names labels the sites.
    missing : {"raise", "drop", "fill"}
        With "fill", each variable is tested where it was measured, and the factors are those of
        a table whose gaps are filled from each site's other values.
    rng, permutations
        The seed and the shuffles of each test.
    k, rank
        As in `maf`. By default all the factors are kept, or ten of over two million values.
    coslat : bool
        Weigh the EOFs of a grid of longitudes and latitudes by area.

    Returns
    -------
    Report
        It shows as a page in a notebook. ``save(folder)`` writes the page, the tables and the maps.

    Examples
    --------
    >>> import neighbours as nb
    >>> sids = nb.datasets.north_carolina()
    >>> page = nb.analyse(sids.data["deaths"], sids.graph, population=sids.data["births"])
    >>> print(page.findings[0])
    The rate of deaths is spatially structured: ...
    """
    report = Report("Spatial structure", scale=scale_note(transform))
    with report.listening():
        one_of("missing", missing, ("raise", "drop", "fill"))
        if isinstance(population, str):
            (data,) = keyed(as_graph(graph).ids, data)
            if not isinstance(data, pd.DataFrame) or population not in data:
                raise InputError(f"The data have no column '{population}' for the population.")
            data, population = data.drop(columns=population), data[population]
        found = variables(data, graph, population, transform, missing)
        setting = Setting(report, found.graph, found.table.sites, where)
        structured = structure.test(setting, found, permutations, rng)
        clusters.find(setting, found, structured, permutations, rng)

        table = filled(found.table, report) if missing == "fill" else found.table
        if regions is not None:
            clusters.group(setting, found, table, regions)
        columns = table.columns.index
        dated = len(columns) > 2 and (columns.name == "time" or as_dates(columns) is not None)
        area = coslat and graph.layout == "grid" and graph.metric == "haversine"
        summaries.factorise(setting, table, k, rank, min(permutations, 199), rng, dated, area)

        with report.step("Moran eigenmaps", ""):
            few = np.count_nonzero(found.graph.degree) <= 50
            eigenmaps = moran_eigenmaps(found.graph, None if few else 20)
            report.tables["eigenmaps"] = setting.table(eigenmaps.map_values, eigenmaps.names)
        return setting.finish()
