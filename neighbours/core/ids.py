"""Site ids: making an index of them, and matching one set against another."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .errors import InputError, counted, listed
from .spellings import plain_numbers
from .types import Integers


def as_ids(ids: Any, n: int | None = None) -> pd.Index:
    """An index of distinct ids, `n` of them if `n` is given. None stands for 0 … n − 1."""
    if ids is None:
        return pd.RangeIndex(n or 0)
    if not pd.api.types.is_list_like(ids) or isinstance(ids, set) or getattr(ids, "ndim", 1) != 1:
        raise InputError(f"ids must be a sequence with one id per site, not {type(ids).__name__}.")
    if hasattr(ids, "dims"):
        ids = ids.to_index().rename(ids.dims[0]) if ids.name in ids.dims else ids.to_series()
    index = ids.copy() if isinstance(ids, pd.Index) else pd.Index(ids, copy=True)
    index = _decategorise(index)
    if n is not None and len(index) != n:
        raise InputError(f"There are {counted(len(index), 'id')} for {counted(n, 'site')}.")
    if not isinstance(index, pd.MultiIndex) and index.hasnans:
        rows = listed(np.flatnonzero(index.isna()))
        raise InputError(f"The id is missing at position {rows}. Give every site an id.")
    require_distinct(index, "site")
    return index


def _decategorise(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.CategoricalIndex):
        return index.astype(object if index.hasnans else index.categories.dtype)
    return index


def require_distinct(index: pd.Index, noun: str) -> None:
    """Refuse labels that occur twice."""
    if not index.is_unique:
        repeated = listed(index[index.duplicated()].unique(), quote=True)
        raise InputError(f"More than one {noun} is called {repeated}. Give each its own label.")


def is_default(index: pd.Index) -> bool:
    """Whether the labels are only 0 … n − 1, in order."""
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def is_serial(ids: pd.Index) -> bool:
    """Whether the ids are the numbers from 0 or from 1, in any order, as any ranks are too."""
    numbers = as_numbers(ids)
    if numbers is None or numbers.empty:
        return False
    return bool(numbers.min() in (0, 1) and numbers.max() - numbers.min() == len(ids) - 1)


def find(ids: pd.Index, wanted: pd.Index) -> Integers:
    """The position in `ids` of each wanted id, or −1. The number 7 finds "7" and "007"."""
    if ids.nlevels != wanted.nlevels:
        ids, wanted = ids.to_flat_index(), wanted.to_flat_index()
    wanted = _reorder_levels(ids, wanted)
    positions = ids.get_indexer(wanted)
    if (positions >= 0).any():
        return _with_other_spellings(positions, ids, wanted)
    if isinstance(ids, pd.MultiIndex) and isinstance(wanted, pd.MultiIndex):
        levels = zip(ids.levels, wanted.levels, wanted.codes, strict=True)
        codes = [np.r_[find(own, other), -1][steps] for own, other, steps in levels]
        return pd.MultiIndex.from_arrays(ids.codes).get_indexer(pd.MultiIndex.from_arrays(codes))
    ids, wanted = _decategorise(ids), _decategorise(wanted)
    if (ids.dtype.kind in "iuf") != (wanted.dtype.kind in "iuf"):
        numbers, sought = as_numbers(ids), as_numbers(wanted)
        if numbers is not None and sought is not None:
            return numbers.get_indexer(sought)
    text = ids.astype(str)
    if not text.is_unique:
        return positions
    return _with_other_spellings(text.get_indexer(wanted.astype(str)), ids, wanted)


def find_spelt(known: pd.Index, wanted: pd.Index) -> Integers:
    """The position of the one known text that is each wanted text, or spells its number; or −1."""
    positions = _sole_positions(known, wanted)
    by_number = _sole_positions(_plain_numbers(known), _plain_numbers(wanted))
    return np.where(positions < 0, by_number, positions)


def _with_other_spellings(positions: Integers, ids: pd.Index, wanted: pd.Index) -> Integers:
    """The positions, where "1e+05" also finds "100000", unless two ids would become one."""
    lost = positions < 0
    if not lost.any() or ids.nlevels > 1 or not ids.dtype.kind == wanted.dtype.kind == "O":
        return positions
    free = np.setdiff1d(np.arange(len(ids)), positions)
    sought = _plain_numbers(wanted[lost])
    if sought.nunique() < wanted[lost].nunique():
        return positions
    positions = positions.copy()
    positions[lost] = np.r_[free, -1][_sole_positions(_plain_numbers(ids[free]), sought)]
    return positions


def _plain_numbers(labels: pd.Index) -> pd.Index:
    text = pa.array([str(label) for label in labels.tolist()], pa.string())
    return pd.Index(plain_numbers(text).to_pandas())


def _sole_positions(known: pd.Index, wanted: pd.Index) -> Integers:
    """`get_indexer`, with −1 for a label that is known twice."""
    sole = np.flatnonzero(~known.duplicated(keep=False))
    return np.r_[sole, -1][known[sole].get_indexer(wanted)]


def _reorder_levels(ids: pd.Index, other: pd.Index) -> pd.Index:
    """The other ids, with their levels in the order of `ids` if they have the same names."""
    names = list(ids.names)
    alike = len(set(names) - {None}) == other.nlevels > 1 and set(names) == set(other.names)
    return other.reorder_levels(names) if alike else other


def as_numbers(ids: pd.Index) -> pd.Index | None:
    """The ids as numbers, if they are numbers, or text that spells a different one for each."""
    ids = _decategorise(ids)
    if ids.dtype.kind in "iuf":
        return ids
    if ids.nlevels > 1 or ids.dtype.kind not in "OU":
        return None
    try:
        numbers = pd.Index(pd.to_numeric(ids.to_numpy(object)))
    except (TypeError, ValueError):
        return None
    return numbers if numbers.nunique() == ids.nunique() else None


def locate(ids: pd.Index, wanted: Any) -> Integers:
    """`find`, but an unknown id is refused by name."""
    wanted = wanted if isinstance(wanted, pd.Index) else pd.Index(list(wanted))
    positions = find(ids, wanted)
    if (positions < 0).any():
        unknown = listed(wanted[positions < 0].unique(), quote=True)
        raise InputError(f"No site is called {unknown}. The sites are {listed(ids, quote=True)}.")
    return positions


def match(
    have: pd.Index,
    want: pd.Index,
    names: tuple[str, str] = ("the data", "the graph"),
    noun: str = "site",
) -> Integers | None:
    """The rows of `have` in the order of `want`, or None where they are in that order already.

    The same set of ids is matched by label. Otherwise, if one side has only 0 … n − 1 and the
    lengths agree, by position. Anything else is an error that lists the odd ids.
    """
    if have.equals(_reorder_levels(have, want)):
        return None
    if len(have) == len(want):
        if have.is_unique and want.is_unique and ((rows := find(have, want)) >= 0).all():
            return rows
        if is_default(have) or is_default(want):
            return None
    require_distinct(have, f"{noun} of {names[0]}")
    require_distinct(want, f"{noun} of {names[1]}")
    odd = [have[find(want, have) < 0], want[find(have, want) < 0]]
    details = [
        f"only in {name}: {listed(ids, quote=True)}"
        for name, ids in zip(names, odd, strict=True)
        if len(ids)
    ]
    raise InputError(
        f"The {counted(len(have), noun)} of {names[0]} do not match the {len(want):,} of "
        f"{names[1]} ({'; '.join(details)}). Index both by the same ids, or keep only those "
        "that they share."
    )
