"""Which row of a table is which site, where the table's index only numbers its rows."""

from typing import Any

import numpy as np
import pandas as pd

from .errors import GuessWarning, listed, warn
from .ids import as_numbers, find, is_default, is_serial, match
from .names import X_NAMES, Y_NAMES, is_named_like_a_key
from .types import Data, Integers


def keyed(ids: pd.Index, data: Data, *companions: Any) -> tuple[Any, ...]:
    """``(data, *companions)``, labelled so that `align` matches each of them to `ids` rightly.

    Where the index of `data` only numbers its rows, the column that holds the ids becomes the
    index. So it is with each companion. One that has no labels of its own, such as a bare array or
    another column of the same table, takes those of `data`, row for row. If only a companion
    has the ids, `data` takes its labels in the same way. None passes through.

    Examples
    --------
    >>> table = pd.DataFrame({"code": [7, 5], "deaths": [1, 2], "births": [30, 40]})
    >>> deaths, births = keyed(pd.Index(["5", "7"]), table[["code", "deaths"]], table["births"])
    >>> deaths["deaths"].to_dict(), births.to_dict()
    ({7: 1, 5: 2}, {7: 30, 5: 40})
    """
    labelled = _index_by_key(data, ids)
    others = [_index_by_key(companion, ids) for companion in companions]
    if isinstance(data, pd.Series | pd.DataFrame):
        if labelled is data:
            labelled = _by_key_of_companion(data, companions, others, ids)
        others = [_relabel_companion(other, data.index, labelled.index) for other in others]
    return labelled, *others


def by_shared_key(points: Any, data: Data) -> Any:
    """The points indexed by a column of ids that the data have too, in another order.

    This is for two tables that both only number their rows, as two files do when they are read.
    """
    tables = points, data
    if not all(isinstance(each, pd.DataFrame) and is_default(each.index) for each in tables):
        return points
    if len(points) != len(data) or not all(each.columns.is_unique for each in tables):
        return points
    for name in points.columns.intersection(data.columns):
        labels = pd.Index(points[name])
        if isinstance(name, str) and _fits(labels, labels) and _keys(data[[name]], labels):
            in_order = is_default(pd.Index(find(labels, pd.Index(data[name]))))
            return points if in_order else points.set_index(name)
    return points


def rows_for(index: pd.Index, ids: pd.Index, names: tuple[str, str]) -> Integers | None:
    """`match` for the index of a caller's table, with a warning where only the order is left."""
    rows = match(index, ids, names)
    if rows is None and is_default(index) and not is_default(ids) and not _covers(index, ids):
        warn(
            f"The rows of {names[0]} are matched to the sites of {names[1]} "
            f"({listed(ids, 3, quote=True)}) by position, since neither their index nor a column "
            "holds exactly those ids. To match by label, make the ids the index, with "
            "set_index. If the order is right, pass a bare array.",
            GuessWarning,
        )
    return rows


def _by_key_of_companion(data: Data, given: Any, labelled: list[Any], ids: pd.Index) -> Data:
    """Data with no ids, on those that a companion with the same row numbers has in a column."""
    if not is_row_numbers(data.index) or is_default(ids):
        return data
    for before, after in zip(given, labelled, strict=True):
        if after is before or not before.index.equals(data.index):
            continue
        if not is_row_numbers(before.index) or _covers(data.index, ids):
            continue
        # The data could as well be from another table, which is in the sites' own order.
        if is_default(data.index) and not is_default(pd.Index(find(ids, after.index))):
            warn(
                f"The data have no ids, so they take those in '{after.index.name}' of the table "
                "that comes with them, row for row. Make the ids the index of both, with "
                "set_index, to be sure.",
                GuessWarning,
            )
        return data.set_axis(after.index)
    return data


def _index_by_key(data: Data, ids: pd.Index) -> Data:
    """The table with its key column as its index, or as it is if it needs none or has none."""
    if not isinstance(data, pd.DataFrame) or data.empty:
        return data
    if not data.columns.is_unique or data.shape[1] <= ids.nlevels:
        return data
    if not is_row_numbers(data.index):
        return _without_copy_of_index(data)
    indexed = _covers(data.index, ids)
    default = is_default(data.index)
    if all(name is not None and name in list(data.columns) for name in ids.names):
        namesake = data.set_index(list(ids.names))
        if _fits(namesake.index, ids) and (default or not namesake.index.equals(data.index)):
            return namesake.drop(columns=_duplicate_keys(namesake, namesake.index, ids))
    shuffled = default and len(data) == len(ids) and data.index.name is None
    if ids.nlevels > 1 or is_default(ids) or (indexed and not shuffled):
        return data
    if not (keys := _keys(data, ids)):
        return data
    table = data.set_index(keys[0])
    copies = _duplicate_keys(table, table.index, ids)
    if rivals := [key for key in keys[1:] if key not in copies]:
        warn(
            f"The columns {listed([keys[0], *rivals], quote=True)} each hold the sites' ids, in "
            f"different orders, and '{keys[0]}' is used. Choose one, with set_index.",
            GuessWarning,
        )
    elif _may_be_ranks(table.index, ids):
        warn(
            f"The column '{keys[0]}' is taken for the sites' ids, and is no variable, since it "
            "holds the same numbers. So would any ranks. Say which rows are which sites by making "
            "their ids the index, with set_index.",
            GuessWarning,
        )
    return table.drop(columns=copies)


def _may_be_ranks(key: pd.Index, ids: pd.Index) -> bool:
    """Whether only chance may have made a column hold the ids, and it would move the rows."""
    if is_named_like_a_key(key.name) or str(key.name).casefold() == str(ids.name).casefold():
        return False
    return key.dtype.kind in "iuf" and is_serial(ids) and not is_default(pd.Index(find(ids, key)))


def _without_copy_of_index(table: pd.DataFrame) -> pd.DataFrame:
    """The table less the key that ``set_index(drop=False)`` leaves among its columns."""
    copies = [
        name
        for name in table.index.names
        if isinstance(name, str)
        and name.lower() not in X_NAMES + Y_NAMES
        and name in list(table.columns)
        and pd.Index(table[name]).equals(table.index.get_level_values(name))
    ]
    return table.drop(columns=copies) if 0 < len(copies) < table.shape[1] else table


def _keys(table: pd.DataFrame, ids: pd.Index) -> list[Any]:
    """`key_columns`, less the coordinates, which may count 1 … n too."""
    return [name for name in key_columns(table, ids) if str(name).lower() not in X_NAMES + Y_NAMES]


def key_columns(table: pd.DataFrame, ids: pd.Index) -> list[Any]:
    """The columns of distinct values that hold all of the ids, or nothing but ids."""
    numeric = table.select_dtypes("number")
    unlikely = set(table.select_dtypes("bool").columns)
    if (numbers := as_numbers(ids)) is None:
        unlikely |= set(numeric.columns)
    else:  # A quick look spares a wide table the search of every column.
        largest = numeric.max().astype(float)
        unlikely |= set(largest.index[~(largest >= numbers.max())])
        whole = np.isin(numeric.iloc[0].astype(float), numbers) | (len(table) > len(ids))
        unlikely |= set(numeric.columns[~whole])
    return [
        name
        for name, dtype in table.dtypes.items()
        if name not in unlikely and dtype.name != "geometry" and _fits(pd.Index(table[name]), ids)
    ]


def _duplicate_keys(table: pd.DataFrame, key: pd.Index, ids: pd.Index) -> list[Any]:
    """The columns that only repeat the key, such as a code kept both as text and as a number."""
    if ids.nlevels > 1 or table.shape[1] < 2:
        return []
    rows = find(key, ids)
    return [
        name for name in _keys(table, ids) if np.array_equal(find(pd.Index(table[name]), ids), rows)
    ]


def _fits(labels: pd.Index, ids: pd.Index) -> bool:
    """Whether the labels are the ids. If there are more or fewer, `match` names the odd ones."""
    try:
        return labels.is_unique and (_covers(labels, ids) or _covers(ids, labels))
    except TypeError:  # Its cells are lists, or the like.
        return False


def _covers(labels: pd.Index, wanted: pd.Index) -> bool:
    enough = len(labels) >= len(wanted) and labels.is_unique
    return enough and bool((find(labels, wanted) >= 0).all())


def is_row_numbers(index: pd.Index) -> bool:
    """Whether this is pandas' own index, perhaps after the rows were sorted or filtered."""
    return is_default(index) or (index.dtype.kind in "iu" and index.name is None)


def _relabel_companion(companion: Any, before: pd.Index, after: pd.Index) -> Any:
    """The companion of a table whose index was `before`, and is `after`."""
    if isinstance(companion, pd.Series | pd.DataFrame):
        own = companion.index
        if len(own) != len(before) or not is_row_numbers(own):
            return companion
        if is_row_numbers(before) and own.equals(before):
            return companion.set_axis(after)
        if is_row_numbers(before) and before.is_unique and _covers(own, before):
            return companion.set_axis(after[find(before, own)])
        return companion.set_axis(after) if is_default(own) else companion
    if isinstance(companion, np.ndarray | list | tuple):
        try:
            shape = np.shape(companion)
        except ValueError:  # A shape that is no table gets its message later.
            return companion
        if shape[:1] == (len(after),) and len(shape) <= 2:
            return (pd.Series if len(shape) == 1 else pd.DataFrame)(companion, after)
    return companion
