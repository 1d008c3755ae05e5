"""Which row of a table each site of a graph file is: by a column of ids, or by its number."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.advice import option
from ..core.errors import InputError, counted, listed
from ..core.graph import Graph, as_graph
from ..core.ids import find, is_default, is_serial, match
from ..core.keys import key_columns
from ..core.names import is_named_like_a_key
from .graphs import as_graph_of, read_listing
from .numbers import as_labels
from .store import load


class _Sites(NamedTuple):
    """What a file says of its sites, as a `Listing` does."""

    labels: pd.Index
    n: int
    key: str | None
    may_count_rows: bool


def graph_for_table(
    path: Path,
    table: pd.DataFrame,
    *,
    settled: bool = False,
    column: str | None = None,
    first_row: int | None = None,
    weights: bool = True,
    drop_diagonal: bool = False,
) -> tuple[Graph, str | None]:
    """The graph in a file, on the table's index and in its order; and the column that joined them.

    The sites are the values of `column`, or the rows counted from `first_row`. Failing those, they
    are the values of the column that the file's header names, then of the index, then of any other
    column or the row numbers. Readings that fit and differ are refused, unless `settled` says that
    the user chose the index.
    """
    ids = table.index
    saved = as_graph(load(path)) if path.suffix.lower() == ".nc" else None
    if saved is None:
        listing = read_listing(path, ids if _is_labelled(ids) else None, weights)
        sites = _Sites(listing.labels, listing.n, listing.key, listing.may_count_rows)
    else:
        sites = _Sites(saved.ids, saved.n, saved.ids.name and str(saved.ids.name), False)
    rows = {start: pd.RangeIndex(start, start + len(ids)) for start in (1, 0)}
    named = _column(table, column or sites.key)
    if first_row is not None:
        key = rows[first_row]
    elif column is not None and named is None:
        raise InputError(f"There is no column '{column}' with a different value for each site.")
    elif named is not None and (column or _fits(sites, named)):
        key = named
    else:
        key = _infer_key(sites, table, rows, settled, path.name)
    if not _fits(sites, key, partly=saved is None):
        match(sites.labels, key, (f"'{path.name}'", "the data"))  # It lists the odd ids.
        raise InputError(
            f"The {counted(sites.n, 'site')} of '{path.name}' ({listed(sites.labels, quote=True)}) "
            f"do not match the {len(key):,} of the data ({listed(key, quote=True)})."
        )
    if saved is None:
        graph = as_graph_of(listing, key, weights=weights, drop_diagonal=drop_diagonal)
    else:
        graph = saved.take(find(saved.ids, key))
    return replace(graph, ids=ids), key.name


def _infer_key(
    sites: _Sites, table: pd.DataFrame, rows: dict[int, pd.Index], settled: bool, file: str
) -> pd.Index:
    """The labels that the file's sites stand for. It is an error if two readings differ."""
    ids = table.index
    labelled = _is_labelled(ids)
    counts = {start: key for start, key in rows.items() if _fits(sites, key)}
    if labelled and _fits(sites, ids, partly=True):
        if settled or not sites.may_count_rows:
            return ids
        keys = [ids]
    else:
        names = [] if settled else key_columns(table, sites.labels)
        others = (_column(table, name) for name in names)
        keys = [key for key in others if key is not None and _fits(sites, key)]
    by_column = [find(key, sites.labels) for key in keys]
    by_number = [find(key, sites.labels) for key in counts.values()]
    if keys and all(np.array_equal(by_column[0], other) for other in by_column):
        agreed = any(np.array_equal(by_column[0], other) for other in by_number)
        # Any column of ranks holds the numbers 1 … n.
        by_chance = is_serial(sites.labels) and not is_named_like_a_key(keys[0].name)
        if agreed or not by_number or not (sites.may_count_rows or by_chance):
            return keys[0]
    elif not keys and len(counts) == 1 and (not labelled or is_default(sites.labels)):
        return next(iter(counts.values()))
    if keys or counts:
        raise _ambiguous_key(sites, keys, list(counts), file)
    if not labelled:
        raise InputError(
            f"The graph's {counted(sites.n, 'site')} are {listed(sites.labels, quote=True)}, "
            f"and the table, of {counted(len(ids), 'row')}, has no such column of ids. Name it "
            f"with {option('id')}."
        )
    return ids


def _ambiguous_key(sites: _Sites, keys: list[pd.Index], starts: list[int], file: str) -> InputError:
    """The error that offers each reading: by one of the `keys`, or by rows from one of `starts`."""
    ways = [
        f"{option('graph_key', key.name)} if they are the values of '{key.name}'" for key in keys
    ]
    ways += [f"{option('row_numbers', n)} if they count its rows from {n}" for n in starts]
    if keys:
        ways[0] += f" ({option('id', keys[0].name)} does the same)"
    return InputError(
        f"The sites of '{file}' are {listed(sites.labels)}, and nothing says which rows of "
        f"the table those are. Pass {', or '.join(ways)}."
    )


def _is_labelled(ids: pd.Index) -> bool:
    return ids.name is not None or not is_default(ids)


def _column(table: pd.DataFrame, name: str | None) -> pd.Index | None:
    """The index or the column of this name, in any letter case, as labels."""
    if name is None:
        return None
    if name not in table.columns:
        if str(table.index.name).casefold() == name.casefold():
            return table.index
        name = next((c for c in table.columns if str(c).casefold() == name.casefold()), None)
    if name is None or table[name].dtype.name == "geometry":
        return None
    try:
        labels = as_labels(table[name]).rename(name)
        return labels if labels.is_unique and not labels.hasnans else None
    except TypeError:  # Its cells are lists, or the like.
        return None


def _fits(sites: _Sites, key: pd.Index, partly: bool = False) -> bool:
    """Whether the key has the file's sites: as many or, `partly`, with islands besides."""
    size = len(key) == sites.n or (partly and len(key) > sites.n)
    return size and bool((find(key, sites.labels) >= 0).all())
