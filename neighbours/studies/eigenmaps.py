"""The work of ``neighbours covariates``: eigenmaps to use in a regression."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.advice import advice
from ..core.align import align
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph
from ..core.ids import locate
from ..core.types import Data, Missing
from ..core.unplaced import with_borrowed_places
from ..eigenmaps.moran import Eigenmaps, moran_eigenmaps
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
    predict: Any = None,
) -> Report:
    """The k broadest eigenmaps or, with a response, those that help to explain it.

    With `covariates`, only the maps that add to them are kept. `predict` holds other points, or
    a list of the graph's ids as an Index: the table then has a row for each of those, from
    `Eigenmaps.extend`.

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
        if predict is not None:
            report.where = graph if isinstance(predict, pd.Index) else predict
            report.maps["maps"] = report.tables["maps"] = _at(predict, eigenmaps, graph, missing)
        return report


def _at(sites: Any, eigenmaps: Eigenmaps, graph: Graph, missing: Missing) -> pd.DataFrame:
    """The maps at some of the graph's sites, or at other points."""
    if isinstance(sites, pd.Index):
        return eigenmaps.maps.reindex(graph.ids).iloc[locate(graph.ids, sites)]
    if missing != "drop":
        return eigenmaps.extend(sites)
    sites, placed = with_borrowed_places(sites)
    maps = eigenmaps.extend(sites).copy()
    if not placed.all():
        maps.iloc[~placed] = np.nan
        warn(f"The maps are left empty at {listed(maps.index[~placed])}, for lack of coordinates.")
    return maps


def _selection_finding(chosen: Selection) -> str:
    test = f"(global {p_is(chosen.global_p)})"
    if chosen.steps.empty:
        return f"Nothing was found: no eigenmap helps to explain the response {test}."
    return (
        f"{counted(len(chosen.steps), 'eigenmap')} chosen, with an adjusted R² of "
        f"{chosen.adjusted_r2:.3f} {test}."
    )
