"""A comparison of routes, as tables, sentences and sections."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import plot
from ...core.advice import option
from ...core.errors import counted
from ...factors.compare import Comparison
from ...factors.result import Factors
from ...report.page import Report
from ...report.text import p_is
from ..factor_tables import in_graph_order, real_factors
from ..setting import LEVEL, Setting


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


def add_tables(report: Report, results: dict[str, Factors], result: Comparison) -> None:
    routes = pd.DataFrame(index=result.table.index)
    routes["route"] = [_ROUTES[factors.method].name for factors in results.values()]
    routes["real_factors"] = pd.array([factors.n_real for factors in results.values()], "Int64")
    scores = ["explained", "held_out_autocorrelation", "held_out_explained"]
    report.printed = routes.join(result.table.filter(items=scores))
    report.tables |= {"comparison": result.table, "routes": routes, "matches": result.matches}
    report.tables["angles"] = result.angles.set_axis(np.arange(1, len(result.angles) + 1))
    if result.folds is not None:
        report.tables["folds"] = result.folds
    if result.cross_variograms is not None:
        long = result.cross_variograms.unstack().rename("cross_variogram")
        report.tables["cross_variograms"] = long.to_frame()


def add_findings(report: Report, results: dict[str, Factors], result: Comparison) -> None:
    tested = {name: factors for name, factors in results.items() if factors.n_real is not None}
    least = min((np.nanmin(factors.statistics["p"]) for factors in tested.values()), default=0.0)
    adjusted = min(least * len(tested), 1)  # Bonferroni's correction.
    if adjusted > LEVEL:
        report.findings.append(
            "Nothing was found: no route has a real factor, smoother than those of shuffled data "
            f"({p_is(adjusted)}, allowing for the {counted(len(tested), 'test')}). So no route is "
            "better than another."
        )
    elif tested:
        counts = [factors.n_real or 0 for factors in tested.values()]
        each = "; ".join(f"{factors.n_real} by '{name}'" for name, factors in tested.items())
        span = f"{min(counts)} to " if min(counts) < max(counts) else ""
        report.findings.append(
            f"The table holds {span}{counted(max(counts), 'real factor')}, smoother than shuffled "
            f"data would give: {each}."
        )
        _add_verdict(report, results, result, max(counts))
    for method in dict.fromkeys(factors.method for factors in results.values()):
        rows = [f"'{name}'" for name, factors in results.items() if factors.method == method]
        route, seeks = _ROUTES[method]
        verb = "is" if len(rows) == 1 else "are"
        report.findings.append(f"{' and '.join(rows)} {verb} the {route}. {seeks}.")


def _add_verdict(
    report: Report, results: dict[str, Factors], result: Comparison, most_real: int
) -> None:
    if result.verdict is None:
        return
    finding = f"The verdict: {result.verdict[0].lower()}{result.verdict[1:]}"
    if result.winner is not None:
        finding += f" That is the {_ROUTES[results[result.winner].method].name}."
    report.findings.append(finding)
    if len(result.angles) >= len(results["PCA"].columns):
        report.cautions.append(
            f"All {len(result.angles)} factors are scored, and together those of every "
            f"route span the same maps. A smaller {option('k')} gives a verdict that means more."
        )
    elif most_real < len(result.angles):
        report.cautions.append(
            f"The scores are those of the first {len(result.angles)} factors, and not all "
            f"of them are real. A smaller {option('k')} scores fewer."
        )


def add_sections(setting: Setting, results: dict[str, Factors], result: Comparison) -> None:
    found = not setting.report.findings[0].startswith("Nothing")
    _show_routes(setting, results, len(result.angles), found)
    _show_agreement(setting.report, result, found)
    setting.report.method.say(
        "A factor is real if it is smoother than the best that shuffles of the sites give, at the "
        "5% level. For the verdict, the sites are cut into five compact blocks. Each factorisation "
        "is fitted again without one block and scored on it, and wins only by a lead that holds "
        "over the blocks."
    )


def _show_routes(setting: Setting, results: dict[str, Factors], k: int, found: bool) -> None:
    report = setting.report
    guide = (
        "A factor is a map made by mixing the columns. Red and blue are opposite signs, and may be "
        "swapped from one route to the next."
    )
    with report.step("What does each route find?", guide) as section:
        for name, factors in results.items():
            real = real_factors(factors)
            route = _ROUTES[factors.method].name
            if found and real.k:
                kind = "its factors" if factors.n_real is None else "its real factors"
                caption = f"{name} (the {route}): {kind}, with their shares of the variance."
                section.maps(real, setting.drawn_graph, caption, 3, unit="score")
            for column, values in in_graph_order(setting, factors).iloc[:, :k].items():
                setting.add_map(f"{name}: {column}", values)
        section.table(
            "The routes",
            report.printed,
            f"The share of the variance that the first {k} factors explain. In blocks of sites "
            "left out of the fit, their mean Moran's I and the share that they predict.",
        )


def _show_agreement(report: Report, result: Comparison, found: bool) -> None:
    reference = result.table.index[0]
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
