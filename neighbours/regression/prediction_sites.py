"""Where the rows of a prediction are: on the fit's sites, at points between them, or nowhere."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import InputError, counted, warn
from ..core.graph import Graph
from ..core.ids import find, is_default, match
from ..core.labels import Axis
from ..core.points import Points, as_points, as_targets
from ..core.types import Data, Integers


class PredictionSites(NamedTuple):
    """Where the rows of a prediction are. With neither `rows` nor `targets`, at no place.

    Attributes
    ----------
    ids : Index
        The rows' labels.
    rows : ndarray or None
        Their positions in the fit's graph, if they are its sites.
    targets : Points or None
        Their places, if they are not.
    """

    ids: pd.Index
    rows: Integers | None = None
    targets: Points | None = None


def prediction_sites(
    covariates: Data, points: Any, graph: Graph, whole: Graph, sites: Axis, spatial: bool
) -> PredictionSites:
    """Find where the rows of a prediction are.

    `graph` and `sites` are the fit's, and `whole` has any dropped sites too.

    Returns
    -------
    PredictionSites
        With the labels alone, unless the prediction is `spatial`.
    """
    labelled = isinstance(covariates, pd.Series | pd.DataFrame | dict)
    labels = pd.DataFrame(covariates).index if labelled else None
    if points is not None:
        return _at_points(labels, points, graph, spatial)
    order = np.arange(graph.n) if sites.order is None else sites.order
    own_sites = PredictionSites(sites.index[order], order if spatial else None)
    if hasattr(covariates, "dims") and whole.coords is not None and whole.n > graph.n:
        labels = whole.ids
    elif covariates is None or hasattr(covariates, "dims"):
        return own_sites
    ids = pd.RangeIndex(len(np.atleast_1d(covariates))) if labels is None else labels
    if not spatial:
        return PredictionSites(ids)

    # Row numbers stand for sites only if there is one for each site, and then go by position.
    named = ids
    if is_default(ids) and not (labelled and len(ids) == whole.n and _are_sites_of(whole, ids)):
        if len(ids) == graph.n:
            return own_sites._replace(ids=ids) if labelled else own_sites
        if len(ids) != whole.n or sites.order is not None:
            return _nowhere(ids)
        named = whole.ids
    if _are_sites_of(graph, named):
        return PredictionSites(ids, rows=find(graph.ids, named))
    if whole.coords is not None and _are_sites_of(whole, named):
        return PredictionSites(ids, targets=as_points(whole).take(find(whole.ids, named)))
    return _nowhere(ids)


def _are_sites_of(graph: Graph, ids: pd.Index) -> bool:
    return bool((find(graph.ids, ids) >= 0).all())


def _at_points(
    labels: pd.Index | None, points: Any, graph: Graph, spatial: bool
) -> PredictionSites:
    if spatial and graph.coords is None:
        raise InputError(
            "To predict at new points, the fit needs its sites' coordinates. "
            "Fit it on graph.with_coords(points)."
        )
    targets = as_targets(points, as_points(graph)) if spatial else as_points(points)
    ids = targets.ids if labels is None else labels
    if len(ids) != len(targets):
        raise InputError(
            f"The covariates have {counted(len(ids), 'row')}, for "
            f"{counted(len(targets), 'point')}. Give one row per point."
        )
    if (order := match(targets.ids, ids, ("the points", "the covariates"))) is not None:
        targets = targets.take(order)
    return PredictionSites(ids, targets=targets if spatial else None)


def _nowhere(ids: pd.Index) -> PredictionSites:
    warn(
        "These rows are not the fit's own_sites sites, so the spatial term is left out of the "
        "prediction. Pass points= to say where they are, or field=False if that is meant."
    )
    return PredictionSites(ids)
