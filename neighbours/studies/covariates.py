"""The work of ``neighbours covariates``: eigenmaps to use in a regression."""

from ..core.graph import Graph
from ..core.types import Data, Missing
from ..eigenmaps.moran import moran_eigenmaps
from ..eigenmaps.selection import select_eigenmaps
from ..report.page import Report

DEFAULT_MAPS = 20


def covariates(
    graph: Graph,
    response: Data = None,
    k: int | None = None,
    *,
    seed: int = 0,
    missing: Missing = "raise",
) -> Report:
    """The k broadest eigenmaps or, with a response, those that help to explain it."""
    report = Report("Spatial covariates")
    if response is None:
        k = k or min(DEFAULT_MAPS, graph.n - len(graph.islands) - 1)
        report.tables["maps"] = moran_eigenmaps(graph, k).maps
        return report
    chosen = select_eigenmaps(response, graph, k=k, rng=seed, missing=missing)
    report.tables["maps"], report.printed = chosen.eigenmaps.maps.reindex(graph.ids), chosen.steps
    report.findings.append(repr(chosen).splitlines()[0] + ".")
    return report
