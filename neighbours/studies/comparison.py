"""The work of ``neighbours compare``: which factors are real, and which route predicts best?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .. import plot
from ..core.checks import one_of
from ..core.errors import InputError, counted
from ..core.graph import Graph, same_sites
from ..core.types import Data
from ..factors.compare import Comparison
from ..factors.compare import compare as compare_factors
from ..factors.maf import eom, maf
from ..factors.ordination import moran_analysis, pca
from ..factors.result import Factors
from ..report.page import Report
from ..report.text import p_is
from ..runtime.progress import track
from .setting import LEVEL, Setting, describe_graph
from .summaries import MAX_TESTED, in_graph_order, real_ones
from .surveys import filled
from .transforms import Transform, scale_note
from .variables import variables


class Route(NamedTuple):
    """A way to factorise, and what it seeks."""

    name: str
    seeks: str


_SMOOTHEST = (
    "the mixes of the columns with the least variogram, or squared difference, between linked sites"
)
_ROUTES = {
    "moran_analysis": Route(
        "graph route",
        "The Moran analysis seeks the mixes of the columns that covary most between neighbours",
    ),
    "maf": Route("variogram route", f"Min/max autocorrelation factors (MAF) are {_SMOOTHEST}"),
    "eom": Route(
        "variogram route",
        f"Empirical orthogonal maps (EOM) are {_SMOOTHEST}, ranked by the variance they explain",
    ),
    "pca": Route(
        "baseline",
        "Principal components (PCA) are the mixes of greatest variance, and ignore space",
    ),
}
_SHORT = {
    "autocorrelation": "I",
    "map_correlation": "map r",
    "loading_correlation": "loading r",
    "largest_angle": "angle",
    "cross_variogram": "cross γ",
}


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
    permutations: int = 199,
) -> Report:
    """One method on each graph, beside the Moran analysis on the first and the PCA.

    Each is tested for real factors, and its first k are scored on held-out blocks of sites. `lags`
    are as in `neighbours.compare`, and the other arguments as in `analyse`.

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
        first, *others = same_sites(list(named.values()))
        found = variables(data, first, None, transform, missing)
        kept = first.ids.isin(found.graph.ids)
        named = dict(zip(named, [found.graph, *(g.take(kept) for g in others)], strict=True))
        table = filled(found.table, report) if missing == "fill" else found.table
        data = table.like(table.values)
        small = np.prod(table.values.shape) <= MAX_TESTED
        results = _factorised(data, named, method, rank, permutations * small, rng)
        result = _compared(report, results, data if small else None, found.graph, lags, k)
        report.results |= results | {"comparison": result}

        setting = Setting(report, found.graph, table.sites, where)
        _tables(report, results, result)
        _answer(report, results, result)
        _sections(setting, results, result)
        setting.finish(next(iter(named)))
        for name, graph in list(named.items())[1:]:
            describe_graph(report, graph, name)
        return report


def _factorised(
    data: Data, graphs: dict[str, Graph], method: str, rank: Any, draws: int, rng: int | None
) -> dict[str, Factors]:
    tested: dict[str, Any] = {"permutations": draws, "rng": rng}
    results = {}
    if method != "moran":
        factorise = maf if method == "maf" else eom
        for name, graph in track(graphs.items(), "Factorising"):
            results[f"{method.upper()}, {name}"] = factorise(data, graph, rank=rank, **tested)
    for name, graph in list(graphs.items())[: None if method == "moran" else 1]:
        results[f"Moran, {name}"] = moran_analysis(data, graph, **tested)
    results["PCA"] = pca(data)
    return {name: replace(f, map_values=np.asarray(f.map_values)) for name, f in results.items()}


def _compared(
    report: Report, results: dict[str, Factors], data: Data, graph: Graph, lags: Any, k: int
) -> Comparison:
    points = None if graph.coords is None else graph
    if lags is not None and points is None:
        raise InputError("Lags need the sites' coordinates. Name their columns with xy=.")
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
    try:
        return compare_factors(results, points, lags, k=k, data=data)
    except InputError as error:
        report.cautions.append(f"There is no verdict. {error}")
        return result


def _tables(report: Report, results: dict[str, Factors], result: Comparison) -> None:
    routes = pd.DataFrame(index=result.table.index)
    routes["route"] = [_ROUTES[f.method].name for f in results.values()]
    routes["real_factors"] = pd.array([f.n_real for f in results.values()], "Int64")
    report.printed = routes.join(
        result.table.filter(regex="^(explained|held_out.*[^d]|held_out_explained)$")
    )
    report.tables |= {"comparison": result.table, "routes": routes, "matches": result.matches}
    report.tables["angles"] = result.angles.set_axis(np.arange(1, len(result.angles) + 1))
    if result.folds is not None:
        report.tables["folds"] = result.folds
    if result.cross_variograms is not None:
        long = result.cross_variograms.unstack().rename("cross_variogram")
        report.tables["cross_variograms"] = long.to_frame()


def _answer(report: Report, results: dict[str, Factors], result: Comparison) -> None:
    tested = {name: f for name, f in results.items() if f.n_real is not None}
    least = min((np.nanmin(f.statistics["p"]) for f in tested.values()), default=0.0)
    if (adjusted := min(least * len(tested), 1)) > LEVEL:
        report.findings.append(
            "Nothing was found: no route has a real factor, smoother than those of shuffled data "
            f"({p_is(adjusted)}, allowing for the {counted(len(tested), 'test')}). So no route is "
            "better than another."
        )
    elif tested:
        counts = [f.n_real or 0 for f in tested.values()]
        each = "; ".join(f"{f.n_real} by '{name}'" for name, f in tested.items())
        span = f"{min(counts)} to " * (min(counts) < max(counts))
        report.findings.append(
            f"The table holds {span}{counted(max(counts), 'real factor')}, smoother than shuffled "
            f"data would give: {each}."
        )
        if result.verdict is not None:
            route = "" if result.winner is None else _ROUTES[results[result.winner].method].name
            verdict = result.verdict[0].lower() + result.verdict[1:]
            report.findings.append(
                f"The verdict: {verdict}" + f" That is the {route}." * bool(route)
            )
            if len(result.angles) >= len(results["PCA"].columns):
                report.cautions.append(
                    f"All {len(result.angles)} factors are scored, and together those of every "
                    "route span the same maps. A smaller k= gives a verdict that means more."
                )
            elif max(counts) < len(result.angles):
                report.cautions.append(
                    f"The scores are those of the first {len(result.angles)} factors, and not all "
                    "of them are real. A smaller k= scores fewer."
                )
    for method in dict.fromkeys(f.method for f in results.values()):
        rows = [f"'{name}'" for name, f in results.items() if f.method == method]
        route, seeks = _ROUTES[method]
        verb = "is" if len(rows) == 1 else "are"
        report.findings.append(f"{' and '.join(rows)} {verb} the {route}. {seeks}.")


def _sections(setting: Setting, results: dict[str, Factors], result: Comparison) -> None:
    report = setting.report
    k = len(result.angles)
    reference = result.table.index[0]
    found = not report.findings[0].startswith("Nothing")
    guide = (
        "A factor is a map made by mixing the columns. Red and blue are opposite signs, and may be "
        "swapped from one route to the next."
    )
    with report.step("What does each route find?", guide) as section:
        for name, factors in results.items():
            real = real_ones(factors)
            route = _ROUTES[factors.method].name
            if found and real.k:
                kind = "its factors" if factors.n_real is None else "its real factors"
                caption = f"{name} (the {route}): {kind}, with their shares of the variance."
                section.maps(real, setting.drawn, caption, 3, unit="score")
            for column, values in in_graph_order(setting, factors).iloc[:, :k].items():
                setting.map(f"{name}: {column}", values)
        section.table(
            "The routes",
            report.printed,
            f"The share of the variance that the first {k} factors explain. In blocks of sites "
            "left out of the fit, their mean Moran's I and the share that they predict.",
        )
    guide = (
        f"Each route's maps are paired one to one with those of {reference}. Correlations near 1 "
        "mean that the choice does not matter. Small cross-variograms mean that the maps are "
        "uncorrelated at every distance, and can be kriged one by one."
    )
    with report.step("How far do the routes agree?", guide) as section:
        if found:
            section.figure(plot.comparison(result), "The paired factors, side by side.")
        section.table(
            "Agreement",
            result.table.filter(regex="^(?!held_out)").round(6).rename(columns=_SHORT),
            "I is the maps' mean Moran's I, r a mean correlation, the angle the largest principal "
            "one in degrees, and cross γ the root mean square cross-variogram.",
        )
        if result.folds is not None:
            section.table("The held-out blocks", result.folds, "The spread of the scores.")
    report.method.say(
        "A factor is real if it is smoother than the best that shuffles of the sites give, at the "
        "5% level. For the verdict, the sites are cut into five compact blocks. Each factorisation "
        "is fitted again without one block and scored on it, and wins only by a lead that holds "
        "over the blocks."
    )
