"""A comparison of routes, as tables and sections."""

import numpy as np
import pandas as pd

from ... import plot
from ...factors.compare import Comparison, paired_amplitudes
from ...factors.result import Factors
from ...report.page import Report
from ...report.tables import leading
from ..factor_tables import MOST_MAPS, chosen_factors, in_graph_order
from ..setting import Setting
from .routes import ROUTES

_SCORES = {"held_out_autocorrelation": "Moran's I", "held_out_explained": "share predicted"}
_SHORT = {
    "autocorrelation": "I",
    "map_correlation": "map r",
    "loading_correlation": "loading r",
    "largest_angle": "angle",
    "cross_variogram": "cross γ",
}


def add_tables(report: Report, results: dict[str, Factors], result: Comparison, noun: str) -> None:
    routes = pd.DataFrame(index=result.table.index)
    routes["route"] = [ROUTES[factors.method].name for factors in results.values()]
    routes["real_factors"] = pd.array([factors.n_real for factors in results.values()], "Int64")
    scores = ["explained", "held_out_autocorrelation", "held_out_explained"]
    report.printed = routes.join(result.table.filter(items=scores))
    report.tables |= {"comparison": result.table, "routes": routes, "matches": result.matches}
    report.tables["angles"] = result.angles.set_axis(np.arange(1, len(result.angles) + 1))
    if result.folds is not None:
        report.tables |= {"folds": result.folds, "leads": pd.DataFrame(result.leads)}
    amplitudes = paired_amplitudes(results, len(result.angles))
    report.tables["amplitudes"] = amplitudes.rename_axis(index={"column": noun})
    if result.cross_variograms is not None:
        long = result.cross_variograms.unstack().rename("cross_variogram")
        report.tables["cross_variograms"] = long.to_frame()


def add_sections(
    setting: Setting, results: dict[str, Factors], result: Comparison, noun: str
) -> None:
    report = setting.report
    found = not report.findings[0].startswith("Nothing")
    _show_routes(setting, results, len(result.angles), found)
    if found:
        _show_amplitudes(report, results, len(result.angles), noun)
    _show_agreement(report, result, found)
    report.method.say(
        "A factor is real if it is smoother than the best that shuffles of the sites give, at the "
        "5% level."
    )
    if result.folds is not None:
        report.method.say(
            f"For the verdict, the sites are cut into {len(result.folds) // len(results)} compact "
            "blocks. Each factorisation is fitted again without one block and scored on it, and "
            "wins only by a lead that holds over the blocks."
        )


def _show_routes(setting: Setting, results: dict[str, Factors], k: int, found: bool) -> None:
    report = setting.report
    guide = (
        "A factor is a map made by mixing the columns. Red and blue are opposite signs, and may be "
        "swapped from one route to the next."
    )
    with report.step("What does each route find?", guide) as section:
        for name, factors in results.items():
            if found:
                route = ROUTES[factors.method].name
                caption = f"{name} (the {route}): the factors compared, and their variance."
                compared = chosen_factors(factors, np.arange(k))
                section.maps(
                    compared, setting.drawn_graph, caption, MOST_MAPS, unit="score", noun="factor"
                )
            for column, values in in_graph_order(setting, factors).iloc[:, :k].items():
                setting.add_map(f"{name}: {column}", values)
        section.table(
            "The routes",
            _verdict_first(report.printed),
            f"In blocks of sites left out of the fit, the first {k} factors' mean Moran's I and "
            "the share that they predict; and the share of the variance that they explain.",
        )


def _verdict_first(routes: pd.DataFrame) -> pd.DataFrame:
    """The held-out scores beside the routes' names, where a phone shows them."""
    table = leading(routes, ["held_out_autocorrelation", "held_out_explained"])
    return table.rename(columns={"held_out_autocorrelation": "held out I"})


def _show_amplitudes(report: Report, results: dict[str, Factors], k: int, noun: str) -> None:
    guide = (
        f"A {noun}'s amplitude says how much of a factor it holds: with a positive one, it is high "
        f"where the map of {next(iter(results))} is red. The other routes' maps are paired with "
        "those, and turned to the same sign."
    )
    with report.step(f"Which {noun}s make each factor?", guide) as section:
        caption = f"Amplitudes, in standard deviations of the {noun} for one of the map."
        if noun == "date":
            section.figure(plot.amplitudes(results, min(k, MOST_MAPS)), caption)
        else:
            most = " The 30 largest are shown." if len(results["PCA"].columns) > 30 else ""
            section.figure(plot.loadings(results, min(k, MOST_MAPS)), caption + most)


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
            section.table(
                "The leads on held-out sites",
                pd.DataFrame(result.leads).rename(index=_SCORES, level="score"),
                "The first route's score less the second's, with its 95% interval over the blocks. "
                "A lead of 0.01 in the share predicted is one point.",
            )
            section.table("The held-out blocks", result.folds, "The spread of the scores.")
