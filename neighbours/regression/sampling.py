"""How the rows were collected: each one's site, date, groups and weight."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.advice import option
from ..core.classes import Classes, as_classes
from ..core.dates import time_axis
from ..core.errors import InputError, counted, listed
from ..core.graph import Graph
from ..core.ids import as_numbers, find, is_default
from ..core.types import Booleans, Data, Floats, Integers
from ..latent.model import indicator
from .coordinates import Located


class Sampling(NamedTuple):
    """The rows of a regression, besides their response and their covariates.

    Attributes
    ----------
    sites : ndarray or None
        Each row's position in the graph. None if the rows are the graph's sites, in its order.
    dates : Classes or None
        Each row's date. The labels are in order of time.
    groups : dict of Classes
        By the name of each grouping.
    weights : ndarray or None
        The precisions of Gaussian rows.
    located : Located or None
        Where the rows are, if they came with coordinates. `sites` then holds the nearest ones.
    """

    sites: Integers | None
    dates: Classes | None
    groups: dict[str, Classes]
    weights: Floats | None
    located: Located | None = None

    @property
    def is_plain(self) -> bool:
        """Whether there is a row for each site, and nothing more is known of them."""
        return self.sites is self.dates is self.weights is None and not self.groups

    def site_of_rows(self, graph: Graph) -> Integers:
        """Each row's position in the graph."""
        return np.arange(graph.n) if self.sites is None else self.sites

    def from_sites(self, graph: Graph) -> sparse.csr_array:
        """Rows × sites: the weights that give a map of the sites at the rows."""
        if self.located is None or self.located.between is None:
            return indicator(self.site_of_rows(graph), graph.n)
        return self.located.between

    @property
    def places(self) -> Integers | None:
        """For samples, a number that is the same for those at one place."""
        return self.sites if self.located is None else self.located.points.places()[0]


def one_column(data: Data, name: str) -> pd.Series:
    """An argument that has one value for each row. It keeps its index and its type."""
    if hasattr(data, "dims") and data.ndim == 1:
        data = data.to_series()
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if isinstance(data, pd.MultiIndex):
        data = data.to_flat_index()
    if isinstance(data, str) or not pd.api.types.is_list_like(data):
        raise InputError(
            f"{name} must hold a value for each row, not {data!r}. Pass the column itself, as "
            "table[name]."
        )
    if getattr(data, "ndim", 1) != 1:
        raise InputError(f"{name} must be one column, and has the shape {data.shape}.")
    return pd.Series(data)


def group_columns(groups: Data) -> dict[str, pd.Series]:
    """Each grouping by its name. One that has none is ``group``, or ``group1``, ``group2`` …"""
    if groups is None:
        return {}
    if not isinstance(groups, dict) and getattr(groups, "ndim", 1) != 2:
        column = one_column(groups, "groups")
        return {"group" if column.name is None else str(column.name): column}
    frame = pd.DataFrame(groups)
    names = [str(name) for name in frame.columns]
    if is_default(frame.columns):
        names = ["group"] if len(names) == 1 else [f"group{j + 1}" for j in range(len(names))]
    if len(set(names)) < len(names):
        raise InputError(f"Two columns of groups share a name ({listed(names)}). Rename one.")
    return {name: frame.iloc[:, j] for j, name in enumerate(names)}


def as_sites(column: pd.Series, graph: Graph) -> Classes:
    """Each row's position in the graph, or −1 where its id is missing."""
    codes, named = pd.factorize(column)
    named = pd.Index(list(named))
    positions = find(graph.ids, named)
    if (positions < 0).any():
        unknown = named[positions < 0]
        raise InputError(
            f"The graph lacks {counted(len(unknown), 'site')} that the rows name "
            f"({listed(unknown, quote=True)}). Its sites are {listed(graph.ids, quote=True)}. "
            "Correct those ids, add them to the graph, or leave their rows out."
        )
    return Classes(np.r_[positions, -1][codes], graph.ids)


def as_dates(column: pd.Series) -> Classes:
    """The rows' dates as classes, in order of time."""
    codes, labels = as_classes(column, column.name or "time")
    if labels.empty:
        raise InputError(f"Every row lacks its date. Fill them, or leave out {option('time')}.")
    times = times_of(labels)
    if len(np.unique(times)) < len(times):
        twins = labels[pd.Index(times).duplicated(keep=False)]
        raise InputError(f"One date has several spellings ({listed(twins, quote=True)}). Use one.")
    order = np.argsort(times)
    name = "time" if column.name is None else column.name
    return Classes(np.r_[np.argsort(order), -1][codes], labels[order].rename(name))


def times_of(dates: pd.Index) -> Floats:
    """Dates as numbers, whose differences are the gaps between them."""
    times = time_axis(dates)
    if times is None and (numbers := as_numbers(dates)) is not None:
        times = numbers.to_numpy(float)
    if times is None or not np.isfinite(times).all():
        raise InputError(
            f"The dates must be numbers, dates, or text such as 1987-03, and are "
            f"{listed(dates, quote=True)}. For labels in no order, use {option('groups')}."
        )
    return times


def present(codes: Floats, labels: pd.Index, kept: Booleans) -> Classes:
    """The classes of the kept rows, without the labels that none of them has."""
    used, renumbered = np.unique(codes[kept].astype(int), return_inverse=True)
    return Classes(renumbered, labels[used])


def require_positive(weights: Floats, rows: pd.Index) -> Floats:
    """The weights, if each is a precision."""
    if (bad := weights <= 0).any():
        raise InputError(
            f"The weight is zero or negative at {counted(bad.sum(), 'row')} ({listed(rows[bad])}). "
            "Such a row says nothing of the response: correct it, or leave it out."
        )
    return weights


def row_labels(tables: dict[str, Any]) -> tuple[pd.Index, pd.Index, list[Any]]:
    """For rows that are samples: their labels, distinct ids for them, and the tables with those.

    The labels are those of the first table that has any. Where they repeat, as they do if they are
    the sites' ids, they cannot match rows, so every labelled table must have the same.
    """
    labelled = [each for each in tables.values() if isinstance(each, pd.Series | pd.DataFrame)]
    response = next(iter(tables.values()))
    if hasattr(response, "dims") and response.ndim > 1:
        raise InputError("Samples must be a table with a row for each. Use cube.to_dataframe().")
    labels = labelled[0].index if labelled else pd.RangeIndex(len(np.atleast_1d(response)))
    if labels.is_unique:
        return labels, labels, list(tables.values())
    ids = pd.RangeIndex(len(labels))
    renumbered = []
    for name, table in tables.items():
        if isinstance(table, pd.Series | pd.DataFrame):
            if not (table.index.equals(labels) or table.index.equals(ids)):
                raise InputError(
                    f"The rows' labels repeat, and those of {name} differ from them, so the two "
                    "cannot be matched. Take every column from one table."
                )
            table = table.set_axis(ids)
        renumbered.append(table)
    return labels, ids, renumbered
