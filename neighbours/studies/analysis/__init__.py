"""The work of ``neighbours analyse``: is there spatial structure, where, and in which maps?"""

from typing import Any, Literal

import numpy as np
import pandas as pd

from ...core.align import keyed
from ...core.checks import one_of, whole_number
from ...core.errors import InputError
from ...core.graph import Graph, as_graph
from ...core.repeats import ConstantWarning, unsaid
from ...core.types import Data
from ...eigenmaps.moran import moran_eigenmaps
from ...report.page import Report
from ..gaps import fill_gaps
from ..setting import Setting
from ..transforms import Transform, scale_note
from ..variables import prepare_variables
from .clusters import add_clusters
from .factorisations import FactorOptions, add_factorisations
from .global_tests import add_global_tests
from .regions import add_regions

_MAX_FACTOR_PERMUTATIONS = 199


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
        It shows as a page in a notebook. ``save(folder)`` writes the page, the maps and these
        `tables`. Those of a method that cannot apply to the data are left out.

        - ``moran``, ``geary``: a row per variable, with ``statistic``, ``expected``, ``z_normal``,
          ``p_normal``, ``z_random``, ``p_random``, ``p_permutation``, ``p_adjusted`` and
          ``p_signs``. A variable is called structured on the larger of Moran's ``p_permutation``
          and ``p_signs``.
        - ``clusters``: a row per variable and site, with ``variable`` (or ``date``), ``statistic``,
          ``z_permutation``, ``p_permutation``, ``p_fdr``, ``kind``, ``cluster`` and
          ``permutations``, as from `local_moran`.
        - ``rates``, with a population: a row per count and site, with ``variable``, ``events``,
          ``population``, ``rate`` and ``smoothed_rate``.
        - ``regions``, if asked for: a row per region, with its number of ``sites`` and each
          variable's mean or rate.
        - ``NAME_maps`` (sites × factors), ``NAME_amplitudes`` (variables × factors) and
          ``NAME_summary``, for ``moran_analysis``, ``maf``, ``eom`` and, of dates, ``eof``. A
          summary has ``eigenvalue`` and ``explained``; then ``autocorrelation`` and, if tested,
          ``p`` and ``real``; or for the EOFs, ``error`` and ``degenerate``.
        - ``eigenmaps``: sites × the graph's broadest eigenmaps.

        Its `results` hold each factorisation's `Factors` by that name, and any ``regions``.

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
            data, population = _split_population(data, population, graph)
        variables = prepare_variables(data, graph, population, transform, missing)
        setting = Setting(report, variables.graph, variables.table.sites, where)
        structured = add_global_tests(setting, variables, permutations, rng)
        add_clusters(setting, variables, structured, permutations, rng)

        table = fill_gaps(variables.table, report) if missing == "fill" else variables.table
        if regions is not None:
            with unsaid(ConstantWarning):  # The tests have named those columns.
                add_regions(setting, variables, table, whole_number("regions", regions))
        options = FactorOptions(
            k=k,
            rank=rank,
            permutations=min(permutations, _MAX_FACTOR_PERMUTATIONS),
            rng=rng,
            by_area=coslat and graph.layout == "grid" and graph.metric == "haversine",
        )
        with unsaid(ConstantWarning):
            add_factorisations(setting, table, options, dated=variables.noun == "date")
        _add_eigenmaps(setting)
        return setting.finish()


def _split_population(data: Data, name: str, graph: Graph) -> tuple[pd.DataFrame, pd.Series]:
    """The data without their column of populations, and that column."""
    (data,) = keyed(as_graph(graph).ids, data)
    if not isinstance(data, pd.DataFrame) or name not in data:
        raise InputError(f"The data have no column '{name}' for the population.")
    return data.drop(columns=name), data[name]


def _add_eigenmaps(setting: Setting) -> None:
    """``eigenmaps.csv``: all the maps of a small graph, and the broadest 20 of a larger one."""
    report = setting.report
    with report.step("Moran eigenmaps", ""):
        small = np.count_nonzero(setting.graph.degree) <= 50
        eigenmaps = moran_eigenmaps(setting.graph, None if small else 20)
        report.tables["eigenmaps"] = setting.site_table(eigenmaps.map_values, eigenmaps.names)
