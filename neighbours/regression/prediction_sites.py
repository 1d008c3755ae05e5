"""Where the rows of a prediction are: on the graph's sites, at points between them, or nowhere."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.advice import python_only
from ..core.align import keyed
from ..core.design import Coding
from ..core.errors import GuessWarning, InputError, counted, listed, warn
from ..core.graph import Graph
from ..core.ids import find, is_default, match
from ..core.keys import is_row_numbers
from ..core.labels import Axis
from ..core.names import coordinate_pairs
from ..core.points import Points, as_points, as_targets
from ..core.types import Booleans, Data, Integers, Missing
from ..core.unplaced import with_borrowed_places


class FittedSites(NamedTuple):
    """The sites that a fit knows.

    Attributes
    ----------
    graph : Graph
        Of those that were used.
    whole : Graph
        With any that were dropped.
    axis : Axis
        The labels of those that were used, in the caller's form.
    """

    graph: Graph
    whole: Graph
    axis: Axis

    @property
    def used(self) -> Integers:
        """The position in `whole` of each site of `graph`."""
        return self.whole.ids.get_indexer(self.graph.ids)


class NewRows(NamedTuple):
    """The tables of a prediction, labelled alike.

    Attributes
    ----------
    covariates, population, points
        As in `Regression.predict`.
    key : Index or None
        The site that each row names, if the rows name any.
    """

    covariates: Data
    population: Data
    points: Any
    key: pd.Index | None


class PredictionSites(NamedTuple):
    """Where the rows of a prediction are.

    Attributes
    ----------
    ids : Index
        The rows' labels.
    sites : ndarray
        Each row's position in the whole graph, or −1 if it is no site of it.
    targets : Points or None
        If points were given: those of the rows that are not `unplaced`.
    unplaced : ndarray
        Which rows lack a coordinate.
    points : Points or None
        Those of all the rows, if points were given, whether or not a spatial term needs them.
    """

    ids: pd.Index
    sites: Integers
    targets: Points | None
    unplaced: Booleans
    points: Points | None = None


def new_rows(
    covariates: Data, population: Data, points: Any, coding: Coding, fitted: FittedSites
) -> NewRows:
    """Make tables of the arguments of `Regression.predict`, and find the sites that they name."""
    ids = fitted.whole.ids
    is_one_row = _is_one_row(covariates, coding, ids)
    is_named_row = is_one_row and covariates.name is not None
    covariates = _as_table(covariates, coding, is_one_row)
    points = _as_point_table(points)
    if not isinstance(covariates, pd.Series | pd.DataFrame):
        covariates, population, points = keyed(ids, covariates, population, points)
        return NewRows(covariates, population, points, key=None)

    key = _key(covariates, coding, ids)
    if key is None and is_named_row:
        key = covariates.index
    labels = covariates.index
    if key is not None and is_row_numbers(labels) and (find(ids, key) >= 0).all():
        labels = key
    # A stand-in without the covariates, so that none of them can be taken for the ids.
    _, *companions = keyed(ids, pd.Series(0.0, covariates.index), population, points)
    population, points = (_relabelled(each, covariates.index, labels) for each in companions)
    return NewRows(covariates.set_axis(labels), population, points, key)


def prediction_sites(
    rows: NewRows, fitted: FittedSites, spatial: bool, missing: Missing
) -> PredictionSites:
    """Find where the rows of a prediction are.

    Returns
    -------
    PredictionSites
        With the labels alone, unless the prediction is `spatial`.
    """
    if rows.points is not None:
        return _at_points(rows, fitted.graph, spatial, missing)
    if rows.key is None:
        ids, sites = _by_position(rows.covariates, fitted, spatial)
    else:
        ids = rows.covariates.index
        sites = _by_label(rows.key, fitted)
    if not spatial:
        sites = np.full(len(ids), -1)
    elif (sites < 0).any():
        unknown = (ids if rows.key is None else rows.key)[sites < 0]
        remedy = python_only(
            "Pass points= to say where they are, or field=False if that is meant.",
            otherwise="Give them their ids, or their coordinates.",
        )
        warn(
            f"The spatial term is left out at {counted(len(unknown), 'row')} ({listed(unknown)}), "
            f"since the fit has no such sites. {remedy}"
        )
    return PredictionSites(ids, sites, targets=None, unplaced=np.zeros(len(ids), bool))


def _is_one_row(covariates: Data, coding: Coding, ids: pd.Index) -> bool:
    """Whether a Series runs across the covariates, as ``table.iloc[0]``, and not down the sites."""
    if not isinstance(covariates, pd.Series) or str(covariates.name) in coding:
        return False
    if coding:
        return any(str(label) in coding for label in covariates.index)
    is_site = covariates.name is not None and find(ids, pd.Index([covariates.name]))[0] >= 0
    return bool(is_site and (find(ids, covariates.index) < 0).all())


def _as_table(covariates: Data, coding: Coding, is_one_row: bool) -> Data:
    """The covariates with a row for each prediction, where they came as one row's values."""
    if is_one_row:
        return pd.DataFrame([covariates.tolist()], [covariates.name or 0], covariates.index)
    if isinstance(covariates, dict):
        scalars = all(map(pd.api.types.is_scalar, covariates.values()))
        try:
            return pd.DataFrame([covariates] if scalars else covariates)
        except ValueError as error:
            raise InputError(f"The covariates do not make a table: {error}.") from None
    if np.isscalar(covariates):
        return [covariates]
    is_bare = isinstance(covariates, list | tuple | np.ndarray)
    if is_bare and len(covariates) == len(coding) > 1 and all(map(np.isscalar, covariates)):
        return [list(covariates)]
    return covariates


def _as_point_table(points: Any) -> Any:
    """The points with a row each, where they came as one shape or as one row of coordinates."""
    if isinstance(getattr(points, "geom_type", None), str) and not isinstance(points, pd.Series):
        return list(points.centroid.coords)
    if isinstance(points, dict) and all(map(np.isscalar, points.values())):
        return pd.DataFrame([points])
    if isinstance(points, pd.Series) and coordinate_pairs(points.index):
        return pd.DataFrame([points.tolist()], columns=points.index)
    return points


def _key(covariates: pd.Series | pd.DataFrame, coding: Coding, ids: pd.Index) -> pd.Index | None:
    """The rows' ids: a column named as the graph's are, the index, or a column that holds them."""
    index = covariates.index
    table = pd.DataFrame(covariates)
    names = list(ids.names)
    if None not in names and all(list(table.columns).count(name) == 1 for name in names):
        return table.set_index(names).index
    numbered = is_row_numbers(index)
    if not numbered and (find(ids, index) >= 0).all():
        return index

    spare = table.loc[:, [str(name) not in coding for name in table.columns]]
    if not is_default(table.columns):
        spare = (spare if numbered else spare.reset_index(drop=True)).assign(covariates=np.nan)
        (labelled,) = keyed(ids, spare)
        if labelled.shape[1] < spare.shape[1]:
            return labelled.index
    if is_default(index):
        in_order = len(index) == len(ids) and (find(ids, index) >= 0).all()
        return index if in_order or (index.name is not None and index.name == ids.name) else None
    return index


def _relabelled(companion: Any, before: pd.Index, after: pd.Index) -> Any:
    """A table that had the covariates' labels gets their new ones."""
    follows = isinstance(companion, pd.Series | pd.DataFrame) and companion.index.equals(before)
    return companion.set_axis(after) if follows else companion


def _by_label(key: pd.Index, fitted: FittedSites) -> Integers:
    """Each row's position in the whole graph, or −1."""
    ids = fitted.whole.ids
    sites = find(ids, key)
    if (sites >= 0).all():
        return sites
    if key.dtype.kind in "iuf" and (key.name is None or key.name != ids.name):
        # Some of any numbers are ids by chance.
        return np.full(len(key), -1)
    if (sites < 0).all() and fitted.axis.index.is_unique:
        # A graph that only numbers its sites was matched by position to the caller's labels.
        return np.append(fitted.used, -1)[find(fitted.axis.index, key)]
    return sites


def _by_position(covariates: Data, fitted: FittedSites, spatial: bool) -> tuple[pd.Index, Integers]:
    """The labels and sites of rows that name none. They are sites if there is one for each."""
    graph, whole, axis = fitted
    order = np.arange(graph.n) if axis.order is None else axis.order
    is_cube = hasattr(covariates, "dims")
    if is_cube and whole.n > graph.n:
        return whole.ids, np.arange(whole.n)
    if covariates is None or is_cube:
        return axis.index[order], fitted.used[order]

    labelled = isinstance(covariates, pd.Series | pd.DataFrame)
    n = len(covariates)
    ids = covariates.index if labelled else pd.RangeIndex(n)
    if not spatial:
        return ids, np.full(n, -1)
    if n == graph.n:
        ids = ids if labelled else axis.index[order]
        sites = fitted.used[order]
    elif n == whole.n and axis.order is None:
        sites = np.arange(n)
    else:
        return ids, np.full(n, -1)
    if labelled and not is_row_numbers(axis.index):
        remedy = python_only(
            "Give them their ids, or points=. If the order is right, pass a bare array.",
            otherwise="Give them their ids, or their coordinates.",
        )
        warn(
            f"The new rows are matched to the fit's sites ({listed(axis.index[order], 3)}) by "
            f"position, since they do not hold those ids. {remedy}",
            GuessWarning,
        )
    return ids, sites


def _at_points(rows: NewRows, graph: Graph, spatial: bool, missing: Missing) -> PredictionSites:
    if spatial and graph.coords is None:
        remedy = python_only(
            "Fit it on graph.with_coords(points).",
            otherwise="Give the data coordinates, or the new rows the ids of its sites.",
        )
        raise InputError(
            f"To predict at new points, the fit needs its sites' coordinates. {remedy}"
        )
    points = rows.points
    placed = np.array([True])
    if missing == "drop":
        points, placed = with_borrowed_places(points)
    targets = as_targets(points, as_points(graph)) if spatial else as_points(points)
    placed = np.broadcast_to(placed, len(targets))

    labelled = isinstance(rows.covariates, pd.Series | pd.DataFrame)
    ids = rows.covariates.index if labelled else targets.ids
    if len(ids) != len(targets):
        raise InputError(
            f"The covariates have {counted(len(ids), 'row')}, for "
            f"{counted(len(targets), 'point')}. Give one row per point."
        )
    if (order := match(targets.ids, ids, ("the points", "the covariates"))) is not None:
        targets = targets.take(order)
        placed = placed[order]
    nowhere = np.full(len(ids), -1)
    if not spatial:
        unplaced = np.zeros(len(ids), bool)
        return PredictionSites(ids, nowhere, targets=None, unplaced=unplaced, points=targets)
    return PredictionSites(ids, nowhere, targets.take(placed), unplaced=~placed, points=targets)
