"""The random terms of a fit, at the rows of a prediction.

A row takes each term from the nodes that it lies on, as the fit's own rows did. A field is kriged
from the sites to a point between them, as in `prediction`, or interpolated if it was so fitted.
What the nodes do not settle stays at its prior: the rest of a field, and the level of a site or of
a group that the fit has not seen.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from ..core.advice import python_only
from ..core.classes import as_classes, find_classes
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph
from ..core.ids import find, is_default
from ..core.points import Points, as_points
from ..core.types import Booleans, Data, Floats, Integers
from ..latent.curves import bend_at
from ..latent.fields import Matern
from ..latent.model import indicator
from .prediction import as_interpolated, simple_kriging
from .prediction_sites import FittedSites, PredictionSites
from .random_terms import RandomTerm, at_dates
from .sampling import one_column, times_of

NEAREST = 12


class Places(NamedTuple):
    """Where some rows are: each at one of the graph's `sites`, or else (−1) at a point or nowhere.

    `targets` are the points of the rows that are `at_points`.
    """

    sites: Integers
    at_points: Booleans
    targets: Points | None


class Schedule(NamedTuple):
    """For each line of a prediction: its new row, its position among the fit's dates, its label."""

    rows: Integers
    dates: Integers
    labels: pd.Index


class Projected(NamedTuple):
    """The random terms at the lines of a prediction.

    Attributes
    ----------
    projection : csr_array
        Lines × the nodes of the posterior.
    local : ndarray
        The variance of what the nodes leave open at that place.
    between_groups : ndarray
        That of the groups which the line does not name. Like the noise, it is averaged over.
    open_fields : list
        Each field's covariance, and its part of `local`.
    """

    projection: sparse.csr_array
    local: Floats
    between_groups: Floats
    open_fields: list[tuple[Matern, Floats]]


def own_samples(covariates: Data, samples: pd.Index, site_ids: pd.Index) -> Integers | None:
    """Which of the fit's own `samples` the new rows are, or None if they are not those."""
    if not isinstance(covariates, pd.Series | pd.DataFrame):
        is_bare = isinstance(covariates, np.ndarray | list)
        return np.arange(len(samples)) if is_bare and len(covariates) == len(samples) else None
    labels = covariates.index
    if labels.equals(samples):
        return np.arange(len(samples))
    if is_default(labels) or not samples.is_unique or labels.name != samples.name:
        return None
    rows = samples.get_indexer(labels) if labels.nlevels == samples.nlevels else np.array([-1])
    if (rows < 0).any():
        return None
    if (find(site_ids, labels) >= 0).all():
        raise InputError(
            f"The new rows' labels ({listed(labels, 3)}) are those of the fit's samples, and those "
            "of its sites too. " + python_only("Pass sites= to say where the rows are.")
        )
    return rows


def places_of(where: PredictionSites, fitted: FittedSites) -> Places:
    """The rows' places in the graph of the fit. A site that it dropped counts as a point."""
    whole = fitted.whole
    if where.targets is not None:
        return Places(where.sites, ~where.unplaced, where.targets)
    in_fit = np.full(whole.n + 1, -1)  # The spare last entry keeps −1 at −1.
    in_fit[fitted.used] = np.arange(fitted.graph.n)
    sites = in_fit[where.sites]
    dropped = (where.sites >= 0) & (sites < 0)
    if dropped.any() and whole.coords is not None:
        return Places(sites, dropped, as_points(whole).take(where.sites[dropped]))
    if dropped.any():
        warn(
            f"The field is left out at {counted(dropped.sum(), 'site')} that the fit dropped "
            f"({listed(where.ids[dropped])}), since the graph has no coordinates."
        )
    return Places(sites, dropped, None)


def beside(column: Data, covariates: Data, count: int, name: str) -> pd.Series:
    """An argument with a value for each of `count` new rows, or one for all, in their order."""
    if pd.api.types.is_scalar(column) or hasattr(column, "calendar"):
        return pd.Series([column] * count)
    values = one_column(column, name)
    if len(values) != count:
        raise InputError(
            f"{name} has {counted(len(values), 'value')}, for {counted(count, 'row')}. Give one "
            "for each row, or a single one."
        )
    both_labelled = all(isinstance(each, pd.Series | pd.DataFrame) for each in (column, covariates))
    if both_labelled and values.index.is_unique and covariates.index.isin(values.index).all():
        values = values.loc[covariates.index]
    if values.hasnans:
        raise InputError(f"{name} has no value at {listed(values.index[values.isna()])}. Fill it.")
    return values


def schedule(time: pd.Series | None, ids: pd.Index, dates: pd.Index | None) -> Schedule:
    """Each row at its own date or, with no `time`, all of them at each of the fit's `dates`."""
    rows = np.arange(len(ids))
    if dates is None:
        if time is not None:
            raise InputError("This fit has no dates, so it cannot predict at one. Leave time out.")
        return Schedule(rows, np.zeros(len(ids), int), ids)
    if time is not None:
        return Schedule(rows, _among(dates, time), ids)
    codes = np.repeat(np.arange(len(dates)), len(ids))
    rows = np.tile(rows, len(dates))
    levels = [ids.get_level_values(level)[rows] for level in range(ids.nlevels)]
    return Schedule(rows, codes, pd.MultiIndex.from_arrays([*levels, dates[codes]]))


def _among(dates: pd.Index, time: pd.Series) -> Integers:
    """The position among the fit's dates of each new one, however it is spelt."""
    codes, wanted = as_classes(time, "time")
    positions = find_classes(list(dates), list(wanted))
    if (positions < 0).any() and dates.dtype.kind not in "iuf":
        try:
            together = times_of(pd.Index([str(date) for date in (*dates, *wanted)]))
            positions = pd.Index(together[: len(dates)]).get_indexer(together[len(dates) :])
        except InputError:
            pass  # They are no dates at all, and are named below.
    if (positions < 0).any():
        raise InputError(
            f"The fit has no date {listed(wanted[positions < 0], quote=True)}. It predicts only at "
            f"its own: {listed(dates, 12)}."
        )
    return positions[codes]


def project(
    terms: Sequence[RandomTerm],
    graph: Graph,
    places: Places,
    columns: dict[str, Any],
    lines: Schedule,
) -> Projected:
    """The terms at each line. `columns` has the new rows' covariates, and any of their groups."""
    n = len(lines.rows)
    blocks = [sparse.csr_array((n, 0))]
    local = np.zeros(n)
    between_groups = np.zeros(n)
    open_fields = []
    for term in terms:
        if term.to_sites is not None:
            on_sites, variance = _field_on_sites(term, graph, places)
            block = sparse.csr_array(on_sites @ term.to_sites)[lines.rows]
            if term.kind == "date_fields":
                block = at_dates(block, lines.dates, term.size // block.shape[1])
            local += variance[lines.rows]
            if term.between is not None:
                open_fields.append((Matern(*term.between), variance[lines.rows]))
        elif term.kind == "curve":
            values = np.nan_to_num(columns[term.name][lines.rows])
            block = bend_at(np.asarray(term.labels), values)
        elif term.kind == "dates":
            block = indicator(lines.dates, term.size)
        else:
            levels = _levels(term, graph, places, columns)[lines.rows]
            block = indicator(levels, term.size)
            unknown = local if term.kind == "sites" else between_groups
            unknown += term.variance * (levels < 0)
        blocks.append(block)
    projection = sparse.csr_array(sparse.hstack(blocks, format="csr"))
    return Projected(projection, local, between_groups, open_fields)


def _levels(term: RandomTerm, graph: Graph, places: Places, columns: dict[str, Any]) -> Integers:
    """Each row's level in a term of sites or of groups, or −1."""
    assert term.labels is not None
    if term.coords is not None:
        return _levels_at_places(term.coords, graph, places)
    if term.kind == "sites":
        return np.r_[term.labels.get_indexer(graph.ids), -1][places.sites]
    if term.name not in columns:
        return np.full(len(places.sites), -1)
    codes, named = as_classes(columns[term.name], term.name)
    return np.r_[find_classes(list(term.labels), list(named)), -1][codes]


def _levels_at_places(coords: Floats, graph: Graph, places: Places) -> Integers:
    """Each row's position among some sampled places, or −1."""
    sites = as_points(graph)
    at = sites.cartesian[places.sites]
    placed = places.sites >= 0
    if places.targets is not None:
        at[places.at_points] = places.targets.cartesian
        placed = placed | places.at_points
    gap, nearest = KDTree(coords).query(at)
    return np.where(placed & (gap <= 2 * sites.rounding), nearest, -1)


def _field_on_sites(
    term: RandomTerm, graph: Graph, places: Places
) -> tuple[sparse.csr_array, Floats]:
    """Rows × sites: the weights that give a field at each row, and the variance that they leave."""
    weights = indicator(places.sites, graph.n)
    variance = term.variance * (places.sites < 0)
    if places.targets is not None and term.between is not None:
        sites = as_points(graph)
        model = Matern(*term.between)
        if term.reach is None:
            distinct = sites.places()[1]
            kriging, left = simple_kriging(model, sites.take(distinct), places.targets, NEAREST)
            to_points = kriging @ indicator(distinct, graph.n)
        else:
            to_points, left = as_interpolated(model, sites, places.targets, term.reach)
        weights = weights + indicator(np.flatnonzero(places.at_points), len(variance)).T @ to_points
        variance[places.at_points] = left
    return weights, variance
