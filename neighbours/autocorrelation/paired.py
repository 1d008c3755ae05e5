"""A table and its companion, such as a population, on the same sites."""

import numpy as np
import pandas as pd

from ..core.align import align, keyed
from ..core.errors import InputError
from ..core.table import Table
from ..core.types import Booleans, Data, Missing


def paired(ids: pd.Index, data: Data, companion: Data) -> tuple[Data, Data]:
    """`keyed`, where either of the two may be the one that has the labels."""
    data, companion = keyed(ids, data, companion)
    if not hasattr(data, "ndim") or isinstance(data, np.ndarray):
        companion, data = keyed(ids, companion, data)
    return data, companion


def align_both(
    data: Data, companion: Data, ids: pd.Index, missing: Missing, owner: str = "the graph"
) -> tuple[Table, Table, Booleans]:
    """Both tables in the order of `ids`, on the sites that both keep, and which those are."""
    data, companion = paired(ids, data, companion)
    first, in_first = align(data, ids, owner=owner, missing=missing)
    second, in_second = align(companion, ids, owner=owner, missing=missing)
    kept = in_first & in_second
    if not kept.any():
        raise InputError("No site has a value in both tables. Check that they cover one region.")
    return first.take_sites(kept[in_first]), second.take_sites(kept[in_second]), kept


def require_one_column(table: Table, what: str) -> None:
    """Refuse a table of several columns."""
    if len(table.columns) != 1:
        raise InputError(
            f"{what} takes one column, and there are {len(table.columns)}. Pass data[name]."
        )
