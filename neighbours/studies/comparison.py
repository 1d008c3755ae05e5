"""The work of ``neighbours compare``: one table factorised on several graphs."""

from typing import Any

import numpy as np

from .. import plot
from ..core.errors import InputError
from ..core.graph import Graph
from ..factors.compare import compare
from ..factors.maf import eom, maf
from ..factors.ordination import moran_analysis, pca
from ..report.page import Report
from .sections import graph_section

_SHORT = {
    "autocorrelation": "I",
    "map_correlation": "map r",
    "loading_correlation": "loading r",
    "largest_angle": "angle",
    "cross_variogram": "cross γ",
}


def compare_graphs(
    data: Any,
    graphs: dict[str, Graph],
    method: str = "eom",
    k: int = 6,
    rank: int | None = None,
    lags: Any = None,
) -> Report:
    """One method on each graph, beside the Moran analysis on the first and the PCA."""
    report = Report("Factorisations")
    name, first = next(iter(graphs.items()))
    if method == "moran":
        results = {f"Moran, {spec}": moran_analysis(data, graph) for spec, graph in graphs.items()}
    else:
        factorise = maf if method == "maf" else eom
        results = {
            f"{method.upper()}, {s}": factorise(data, g, rank=rank) for s, g in graphs.items()
        }
        results[f"Moran, {name}"] = moran_analysis(data, first)
    results["PCA"] = pca(data)
    placed = first.coords is not None
    if lags is not None and not placed:
        raise InputError("Lags need the sites' coordinates. Name their columns with xy=.")
    try:
        result = compare(results, first if placed else None, lags, k=k)
    except InputError:
        if lags is not None:
            raise
        result = compare(results, k=k)  # Too few sites to fill any of the default classes.
    report.printed = result.table.round(6).rename(columns=_SHORT)
    report.tables |= {"comparison": result.table, "matches": result.matches}
    report.tables["angles"] = result.angles.set_axis(np.arange(1, len(result.angles) + 1))
    if result.cross_variograms is not None:
        long = result.cross_variograms.unstack().rename("cross_variogram")
        report.tables["cross_variograms"] = long.to_frame()
    reference = result.table.index[0]
    for other, row in result.table.iloc[1:].iterrows():
        report.findings.append(
            f"{other}: its first {len(result.angles)} maps correlate {row['map_correlation']:.2f} "
            f"on average with those of {reference}, and explain {row['explained']:.1%}."
        )
    guide = (
        f"Each factorisation's maps are paired one to one with those of {reference}. Correlations "
        "near 1 and small angles mean that the choice does not matter. Small cross-variograms mean "
        "that the maps are uncorrelated at every distance, and can be kriged one by one."
    )
    with report.step("Agreement", guide) as section:
        section.table(
            report.printed,
            "I is the maps' mean Moran's I, r a mean correlation, the angle the largest principal "
            "one in degrees, and cross γ the root mean square cross-variogram.",
        )
        section.figure(plot.comparison(result), "The paired factors, side by side.")
    for title, factors in results.items():
        with report.step(title, "Red and blue are opposite signs, and may be swapped.") as section:
            section.maps(factors, first, "The first maps, with their shares of the variance.", k=3)
    for spec, graph in graphs.items():
        graph_section(report, graph, f"The graph {spec}")
    return report
