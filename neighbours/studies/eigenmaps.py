"""The work of ``neighbours covariates``: eigenmaps to use in a regression."""

import numpy as np

from ..core.advice import advice
from ..core.align import align
from ..core.errors import InputError, counted
from ..core.graph import Graph
from ..core.types import Data, Missing
from ..eigenmaps.moran import moran_eigenmaps
from ..eigenmaps.selection import Selection, select_eigenmaps
from ..report.page import Report
from ..report.text import p_is
from .transforms import Transform, scale_note, transformed

DEFAULT_MAPS = 20


def covariates(
    graph: Graph,
    response: Data = None,
    covariates: Data = None,
    *,
    k: int | None = None,
    transform: Transform = None,
    missing: Missing = "raise",
    rng: int | None = 0,
) -> Report:
    """The k broadest eigenmaps or, with a response, those that help to explain it.

    With `covariates`, only the maps that add to them are kept.

    Returns
    -------
    Report
        ``tables["maps"]`` is sites × eigenmaps (``MEM1`` …), in the graph's order, and
        ``results["eigenmaps"]`` is the `Eigenmaps`. With a response, ``results["selection"]`` is
        the `Selection`, whose steps say what each map adds.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.studies.covariates(nb.datasets.irish().graph, k=3).tables["maps"].shape
    (25, 3)
    """
    report = Report("Spatial covariates", scale=scale_note(transform))
    with report.listening():
        if response is None:
            if covariates is not None or transform is not None:
                raise InputError(
                    advice("{covariates} and {transform} help to choose maps for a {response}.")
                )
            k = k or min(DEFAULT_MAPS, int(np.count_nonzero(graph.degree)) - 1)
            eigenmaps = moran_eigenmaps(graph, k)
            report.findings.append(f"The graph's {counted(k, 'broadest pattern')}, as covariates.")
        else:
            if transform is not None:
                table = transformed(align(response, graph.ids, gaps=True)[0], transform)
                response = table.like(table.values)
            chosen = select_eigenmaps(
                response, graph, covariates=covariates, k=k, rng=rng, missing=missing
            )
            eigenmaps = chosen.eigenmaps
            report.printed = chosen.steps
            report.results["selection"] = chosen
            report.findings.append(_selection_finding(chosen))
        report.results["eigenmaps"] = eigenmaps
        report.where = graph
        report.maps["maps"] = report.tables["maps"] = eigenmaps.maps.reindex(graph.ids)
        return report


def _selection_finding(chosen: Selection) -> str:
    test = f"(global {p_is(chosen.global_p)})"
    if chosen.steps.empty:
        return f"Nothing was found: no eigenmap helps to explain the response {test}."
    return (
        f"{counted(len(chosen.steps), 'eigenmap')} chosen, with an adjusted R² of "
        f"{chosen.adjusted_r2:.3f} {test}."
    )
