"""A table whose rows are samples: which site each row is at, and a table of those sites."""

from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.errors import InputError, counted, held_warnings, listed, warn
from ..core.places import look_revisited
from ..core.points import Points
from ..core.types import Integers
from ..io.columns import id_column
from ..io.keys import graph_for_table
from ..io.numbers import as_labels
from .source import Source

_VISITS = 1.5
"""A survey with fewer rows than this to a place moves from date to date."""


class Sampling(NamedTuple):
    """Where the rows are.

    Attributes
    ----------
    rows : Index
        The rows' own ids, or else their numbers in the file.
    sites : Series or None
        Each row's site. None for a survey that moves, and for rows with no id and no place.
    source : Source
        With a row for each site, if there are sites.
    """

    rows: pd.Index
    sites: pd.Series | None
    source: Source


def revisits_places(source: Source, spec: str | None) -> bool:
    """Whether the rows of a table with no repeated id are several samples of fewer places."""
    if source.is_cube or _links_rows(spec) or (points := source.points()) is None:
        return False
    place, _ = points.places()
    return look_revisited(place)


def sampling_of(source: Source, spec: str | None) -> Sampling:
    """The sites are the ids that repeat or, failing those, the places. `spec` names their graph."""
    rows = _row_labels(source)
    points = source.points()
    ids = _repeated_ids(source, points)
    if ids is None and source.keeps_rows and spec is not None and Path(spec).is_file():
        ids = _ids_in_graph_file(source, Path(spec))
    if ids is None and points is not None and not _links_rows(spec):
        place, first = points.places()
        is_dated = (
            "time" in source.detected and source.column(source.detected["time"]).nunique() > 1
        )
        moves = is_dated and len(place) < _VISITS * len(first)
        if moves and spec is None and not source.has_polygons:
            source.facts["sites"] = "each row is at its own coordinates"
            return Sampling(rows.rename(rows.name or "row"), None, source)
        ids = _names_of_places(source, place)
    elif ids is None and spec is not None:
        ids = rows
    if ids is None:
        return Sampling(rows, None, source)

    site, labels = pd.factorize(ids)
    source.facts["sites"] = f"{len(labels):,}, by '{ids.name}', in {counted(len(rows), 'row')}"
    sites = pd.Series(ids, rows, name=ids.name)
    return Sampling(rows, sites, _source_of_sites(source, site, pd.Index(labels, name=ids.name)))


def _links_rows(spec: str | None) -> bool:
    """Whether the graph is of the table's rows or ids, wherever they lie."""
    return spec is not None and (spec.lower() in ("transect", "circle") or Path(spec).is_file())


def _row_labels(source: Source) -> pd.Index:
    table = source.table
    if not source.keeps_rows:
        return table.index
    name = source.detected["id"]
    if name is None or not table[name].is_unique:
        name = id_column(table, source.detected["skipped"], unnamed=False, repeats=False)
    if name is None or source.reading.id == "" or not table[name].is_unique or table[name].hasnans:
        return table.index.rename(None)
    return as_labels(table[name]).rename(name)


def _repeated_ids(source: Source, points: Points | None) -> pd.Index | None:
    """Each row's id, if some repeat and each keeps to one place, as a haul's number does not."""
    name = source.detected["id"]
    if not source.keeps_rows or name is None or source.table[name].is_unique:
        return None
    ids = as_labels(source.table[name]).rename(name)
    if ids.hasnans:
        raise InputError(f"'{name}' has no id in row {listed(source.table.index[ids.isna()])}.")
    moved = [] if points is None else ids[_strays(ids, points, source.has_polygons)].unique()
    if len(moved) == 0:
        return ids
    fault = f"The rows of {counted(len(moved), 'id')} in '{name}' ({listed(moved, quote=True)})"
    if source.has_polygons:
        raise InputError(
            f"{fault} have different polygons. Dissolve each site's into one, or name another "
            "column with --id."
        )
    warn(f"{fault} lie apart, so it is not taken for the sites. Each row is at its own place.")
    return None


def _ids_in_graph_file(source: Source, path: Path) -> pd.Index | None:
    """The first spare column whose labels repeat, and are the sites of a graph file."""
    key = source.reading.graph_key
    columns = [source.column(key)] if key else map(source.column, source.detected["skipped"])
    for column in columns:
        ids = as_labels(column).rename(column.name)
        if ids.is_unique or ids.hasnans:
            continue
        with suppress(InputError), held_warnings():
            sites = pd.DataFrame(index=ids.unique())
            graph_for_table(path, sites, settled=True, drop_diagonal=True)
            return ids
    return None


def _strays(ids: pd.Index, points: Points, exact: bool) -> np.ndarray:
    """The rows that are farther from their id's first one than half the usual gap between sites."""
    site = pd.factorize(ids)[0]
    homes = points.cartesian[np.unique(site, return_index=True)[1]]
    offset = np.linalg.norm(points.cartesian - homes[site], axis=1)
    spacing = 0 if exact or len(homes) < 2 else np.median(KDTree(homes).query(homes, 2)[0][:, 1])
    return offset > max(spacing / 2, 2 * points.rounding)


def _names_of_places(source: Source, place: Integers) -> pd.Index:
    """Each row's place: by a column that names the places one to one, or else by a number."""
    number = pd.factorize(place)[0]
    table = source.table
    declared = [source.detected["id"], *source.detected.get("classes", [])]
    for name in [*declared, *source.detected["skipped"]]:
        if name in table.columns and np.array_equal(pd.factorize(table[name])[0], number):
            labels = as_labels(table[name]).rename(name)
            if (
                labels.dtype.kind != "f"
                and not labels.astype(str).str.fullmatch(r"-?\d*[.,]\d+").any()
            ):
                return labels
    return pd.Index(number + 1, name="place")


def _source_of_sites(source: Source, site: Integers, labels: pd.Index) -> Source:
    """The first row of each site. A spare column is kept only if it says the same in the others."""
    table = source.table
    first = np.unique(site, return_index=True)[1]
    spare = [name for name in source.detected["skipped"] if name in table.columns]
    codes = {name: pd.factorize(table[name].astype(str))[0] for name in spare}
    changing = [name for name in spare if (codes[name] != codes[name][first][site]).any()]
    of_sites = copy(source)
    of_sites.table = table.iloc[first].drop(columns=[*changing, labels.name], errors="ignore")
    of_sites.table = of_sites.table.set_axis(labels)
    of_sites.detected = source.detected | {"id": labels.name}
    return of_sites
