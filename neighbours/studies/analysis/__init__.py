"""The work of ``neighbours analyse``: is there spatial structure, where, and in which maps?"""

from typing import Any, Literal

from ...core.errors import InputError
from ...core.graph import Graph, as_graph, require_edges
from ...core.types import Data
from ...report.page import Report
from ..setting import Setting
from ..transforms import Transform, scale_note
from .classes import add_classes, class_columns, count_joins
from .options import ClusterRule, Options
from .steps import Measured, add_eigenmaps, add_variables, setting_of, variables_of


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
    alpha: float = 0.05,
    outliers: bool = False,
    unadjusted: bool = False,
    expected: Data | None = None,
    classes: Data | None = None,
) -> Report:
    """Test each variable for spatial structure, find its clusters, and sum the table up in maps.

    Parameters
    ----------
    data : array, Series, DataFrame or DataArray
        Sites × variables, or a cube of dates. It may be None if there are `classes`.
    graph : Graph
    population : Series or array, or the name of a column of `data`, optional
        The number at risk. Columns of whole numbers are then counts of events, and their rates
        are analysed. A table with the same columns as `data` gives each date its own.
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
    alpha : float
        The level of the local tests and of the scan.
    outliers : bool
        Make the local test two-sided, so that it also marks sites that are unlike their neighbours.
    unadjusted : bool
        Mark a site by its own p, with no allowance for the number of sites. With `outliers`, that p
        is the smaller tail's and is not doubled, as in GeoDa, so noise passes at twice `alpha`.
    expected : as `population`, optional
        Expected counts, in its place. The rates are then ratios, and the risks relative.
    classes : Series or DataFrame, optional
        Columns of classes, to test by join counts.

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
        - ``scan``, with a population: the ``clusters`` of `scan` for each ``variable``, whether
          each is ``significant``, and the ids of its ``members``.
        - ``risk``, with a population: a row per count and site, with ``variable``, ``events`` and
          ``population``, and the columns of `Regression.risk`. With expected counts those two are
          ``observed`` and ``expected``, and ``above_expected`` is the chance of a risk over 1.
        - ``change``, of dates: a row per site, with its cluster at the ``first`` and the ``last``,
          the ``change``, and its ``dates_in_cluster`` of ``dates_tested``.
        - ``join_counts``, of classes: as from `join_counts`, with ``variable`` and ``clustered``.
          ``class_clusters`` has each site's ``class``, and its `local_join_counts` for that class.
        - ``regions``, if asked for: a row per region, with its number of ``sites`` and each
          variable's mean or rate.
        - ``NAME_maps`` (sites × factors), ``NAME_amplitudes`` (variables × factors) and
          ``NAME_summary``, for ``moran_analysis``, ``maf``, ``eom`` and, of dates, ``eof``. A
          summary has ``eigenvalue`` and ``explained``; then ``autocorrelation`` and, if tested,
          ``p`` and ``real``; or for the EOFs, ``error`` and ``degenerate``.
        - ``eigenmaps``: sites × the graph's broadest eigenmaps.

        Its `results` hold each factorisation's `Factors` by that name, any ``regions``, and under
        ``scan`` each count's `Scan`.

    Examples
    --------
    >>> import neighbours as nb
    >>> sids = nb.datasets.north_carolina()
    >>> page = nb.analyse(sids.data["deaths"], sids.graph, population=sids.data["births"])
    >>> print(page.findings[0])
    The rate of deaths is spatially structured: ...
    """
    options = Options(
        rule=ClusterRule(alpha=alpha, outliers=outliers, unadjusted=unadjusted),
        regions=regions,
        transform=transform,
        where=where,
        missing=missing,
        rng=rng,
        permutations=permutations,
        k=k,
        rank=rank,
        coslat=coslat,
    )
    return analysis(Measured(data, population, expected), classes, graph, options)


def analysis(measured: Measured, classes: Data | None, graph: Graph, options: Options) -> Report:
    """`analyse`, with its arguments as records."""
    report = Report("Spatial structure", scale=scale_note(options.transform))
    with report.listening():
        if measured.data is None:
            setting = _of_classes_alone(report, classes, graph, options)
        else:
            variables = variables_of(measured, graph, options)
            setting = setting_of(report, variables, options)
            tests = None
            if classes is not None:
                columns, _ = class_columns(classes, graph, options.missing)
                kept = {name: each.loc[setting.graph.ids] for name, each in columns.items()}
                tests = count_joins(kept, setting.graph, options)
            add_variables(setting, variables, options, tests is not None and tests.found)
            if tests is not None:
                add_classes(setting, tests, options.rule)
        add_eigenmaps(setting)
        return setting.finish()


def _of_classes_alone(
    report: Report, classes: Data | None, graph: Graph, options: Options
) -> Setting:
    if classes is None:
        raise InputError("There is nothing to analyse. Give the data, or columns of classes.")
    graph = require_edges(as_graph(graph))
    columns, sites = class_columns(classes, graph, options.missing)
    setting = Setting(report, graph, sites, options.where)
    add_classes(setting, count_joins(columns, graph, options), options.rule)
    if options.regions is not None:
        report.cautions.append("Regions are made from numbers, and there are only classes.")
    return setting
