"""The work of ``neighbours compare``: which factors are real, and which route predicts best?"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ...core.advice import advice, python_only
from ...core.checks import one_of
from ...core.errors import InputError
from ...core.graph import Graph, same_sites
from ...core.places import shared_places
from ...core.types import Data
from ...factors.compare import Comparison
from ...factors.compare import compare as compare_factors
from ...factors.result import Factors
from ...report.page import Report
from ..factor_tables import MAX_TESTED
from ..gaps import fill_gaps
from ..setting import Setting, describe_graph
from ..transforms import Transform, scale_note
from ..variables import prepare_variables
from .findings import add_findings
from .page import add_sections, add_tables
from .routes import factorise_by_each_route, modelled_factors

_PERMUTATIONS = 199

_PLACES_FOR_TEN_BLOCKS = 100
"""Ten blocks show smaller leads than five do, but Moran's I of under ten places says little."""

_FEWEST_TO_SCORE = 15
"""Three sites in each of the five blocks that are held out in turn."""


def compare(
    data: Data,
    graphs: Graph | Mapping[str, Graph],
    *,
    method: Literal["eom", "maf", "moran"] = "eom",
    k: int = 6,
    rank: int | None = None,
    lags: Any = None,
    transform: Transform = None,
    where: Any = None,
    missing: Literal["raise", "drop", "fill"] = "raise",
    rng: int | None = 0,
    permutations: int = _PERMUTATIONS,
    coregionalisation: bool = False,
) -> Report:
    """One method on each graph, beside the Moran analysis on the first and the PCA.

    Each is tested for real factors, and its first k are scored on held-out blocks of sites: ten, or
    five under 100 places. `coregionalisation` adds the factors of `fit_coregionalisation` as a
    route. `lags` are its distance classes and those of `neighbours.compare`. The other arguments
    are as in `analyse`.

    Returns
    -------
    Report
        Its `results` hold each factorisation's `Factors` by name, and the ``comparison``. Its
        `tables` are these. The held-out scores need a table small enough, and enough sites.

        - ``routes``: a row per factorisation, with its ``route`` and its ``real_factors``.
        - ``comparison``: the same rows, with ``explained``, ``autocorrelation``,
          ``map_correlation``, ``loading_correlation``, ``largest_angle``, ``cross_variogram``,
          ``held_out_autocorrelation``, ``held_out_explained`` and the ``_sd`` of those two.
        - ``matches``: a row per factorisation and reference factor, with the ``factor`` paired to
          it, ``explained``, ``autocorrelation``, ``map_correlation`` and ``loading_correlation``.
        - ``angles``: the k principal angles × factorisations, in degrees.
        - ``folds``: a row per factorisation and block, with the two held-out scores and ``sites``.
        - ``leads``: a row per pair of factorisations and score, as `Comparison.leads`.
        - ``amplitudes``: a row per factorisation, factor and variable or date, with its
          ``amplitude``, the ``reference`` factor of the pair, and the amplitude ``aligned`` with
          that: for the map at a variance of 1, and with the reference's sign.
        - ``cross_variograms``, given coordinates: a row per factorisation, pair of factors and
          distance, with the ``cross_variogram``.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> page = nb.studies.compare(irish.data, {"borders": irish.graph}, k=2)
    >>> page.tables["routes"]["route"].to_dict()
    {'EOM, borders': 'variogram route', 'Moran, borders': 'graph route', 'PCA': 'baseline'}
    """
    report = Report("Graph against variogram", scale=scale_note(transform))
    with report.listening():
        one_of("method", method, ("eom", "maf", "moran"))
        named = dict(graphs) if isinstance(graphs, Mapping) else {"graph": graphs}
        first, *others = same_sites(list(named.values()), list(named))
        variables = prepare_variables(data, first, None, transform, missing)
        kept = first.ids.isin(variables.graph.ids)
        named = dict(zip(named, [variables.graph, *(g.take(kept) for g in others)], strict=True))
        table = fill_gaps(variables.table, report) if missing == "fill" else variables.table
        data = table.like(table.values)
        small = np.prod(table.values.shape) <= MAX_TESTED
        test = {"permutations": permutations if small else 0, "rng": rng}
        results = factorise_by_each_route(data, named, method, rank, test)
        if coregionalisation:
            results["Coregionalisation"] = modelled_factors(data, variables.graph, lags)
        result = _compare_routes(report, results, data if small else None, variables.graph, lags, k)
        report.results |= results | {"comparison": result}

        setting = Setting(report, variables.graph, table.sites, where)
        add_tables(report, results, result, variables.noun)
        add_findings(report, results, result)
        add_sections(setting, results, result, variables.noun)
        setting.finish(next(iter(named)))
        for name, graph in list(named.items())[1:]:
            describe_graph(report, graph, name)
        return report


def count_real_factors(
    data: Data,
    graphs: Mapping[str, Graph],
    *,
    method: str,
    rank: int | None,
    transform: Transform,
    rng: int | None,
) -> dict[str, int]:
    """Each route's ``real_factors`` as `compare` counts them, for a table of cells with gaps."""
    variables = prepare_variables(data, next(iter(graphs.values())), None, transform, "fill")
    table = fill_gaps(variables.table, Report(""))
    test = {"permutations": _PERMUTATIONS, "rng": rng}
    results = factorise_by_each_route(table.like(table.values), dict(graphs), method, rank, test)
    return {name: each.n_real for name, each in results.items() if each.n_real is not None}


def _compare_routes(
    report: Report, results: dict[str, Factors], data: Data, graph: Graph, lags: Any, k: int
) -> Comparison:
    points = None if graph.coords is None else graph
    if lags is not None and points is None:
        raise InputError(
            "Lags need the sites' coordinates. "
            + python_only("Use graph.with_coords(points).", advice("Name their columns with {xy}."))
        )
    try:
        result = compare_factors(results, points, lags, k=k)
    except InputError:
        if lags is not None:
            raise
        points = None  # Too few sites to fill any of the default classes.
        result = compare_factors(results, k=k)
    if data is None:
        report.cautions.append("The table is too large for the factors to be tested or scored.")
        return result
    if graph.n < _FEWEST_TO_SCORE:
        report.cautions.append(
            f"There is no verdict. Scoring the routes on sites that are left out takes at least "
            f"{_FEWEST_TO_SCORE} sites, and there are {graph.n}."
            + advice(" If these are cells, a smaller {step} makes more.")
        )
        return result
    places = shared_places(graph)
    folds = 10 if (graph.n if places is None else len(places)) >= _PLACES_FOR_TEN_BLOCKS else 5
    try:
        return compare_factors(results, points, lags, k=k, data=data, folds=folds)
    except InputError as error:
        report.cautions.append(f"There is no verdict. {error}")
        return result
