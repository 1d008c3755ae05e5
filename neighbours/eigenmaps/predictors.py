"""A response and its predictors as matrices, for selection, RDA and the partition of variation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..algebra.forms.quadratic import moments, standardised
from ..core.align import align, as_table, keyed
from ..core.design import Design, design
from ..core.errors import InputError
from ..core.graph import Graph
from ..core.ids import is_default
from ..core.keys import by_shared_key
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Missing


def centred_response(table: Table) -> Floats:
    """The response, centred, with a total sum of squares of 1."""
    n = len(table.sites)
    deviation = moments(table.values, np.full(n, 1 / n)).deviation
    if not deviation.any():
        raise InputError("The response is constant over the sites, so there is nothing to explain.")
    return standardised(table.values) * deviation / np.sqrt(n * deviation @ deviation)


def with_predictors(
    response: Data, tables: Sequence[Any], ids: pd.Index | None, missing: Missing
) -> tuple[Table, list[Floats], Booleans]:
    """`with_designs`, with each table as its standardised terms."""
    table, designs, kept = with_designs(response, tables, ids, missing)
    return table, [standardised_terms(each) for each in designs], kept


def standardised_terms(terms: Design) -> Floats:
    return standardised(terms.values) if terms.values.size else terms.values


def with_designs(
    response: Data, tables: Sequence[Any], ids: pd.Index | None, missing: Missing
) -> tuple[Table, list[Design], Booleans]:
    """The response and each table's terms at the same sites, and which ids those are.

    `ids` are a graph's. Without them the sites are the response's own or, if it has no labels,
    those of the first table that has. A result with `maps` stands for them.
    """
    tables = [each if hasattr(each, "shape") else getattr(each, "maps", each) for each in tables]
    owner = "the response" if ids is None else "the graph"
    if ids is None:
        response = _by_shared_key(response, tables)
        ids = _own_sites(response, tables)
    response, *tables = keyed(ids, response, *tables)
    table, answered = align(response, ids, owner=owner, missing=missing)
    terms = [_terms(each, ids, answered, missing, owner) for each in tables]
    complete = ~np.isnan(np.hstack([each.values for each in terms])).any(axis=1)
    kept = answered.copy()
    kept[answered] = complete
    if not kept.any():
        raise InputError("No site has both a response and every covariate. Fill the gaps.")
    terms = [replace(each, values=each.values[complete]) for each in terms]
    return table.take_sites(complete), terms, kept


def graphs_behind(*tables: Any) -> list[Graph]:
    """The graphs of those predictors that are eigenmaps, or a selection of them."""
    maps = [getattr(each, "eigenmaps", each) for each in tables if not hasattr(each, "shape")]
    return [each.graph for each in maps if isinstance(getattr(each, "graph", None), Graph)]


def _by_shared_key(response: Data, tables: Sequence[Any]) -> Data:
    """The response indexed by a column of ids that a table has too, which is then no variable."""
    for table in tables:
        if isinstance(table, pd.DataFrame) and is_default(table.index):
            # `by_shared_key` leaves a key that is in the same order, so both orders are tried.
            for rows in (table, table[::-1].reset_index(drop=True)):
                response = by_shared_key(response, rows)
    return response


def _own_sites(response: Data, tables: Sequence[Any]) -> pd.Index:
    for each in () if hasattr(response, "dims") else (response, *tables):
        if isinstance(each, pd.Series | pd.DataFrame) and not is_default(each.index):
            return each.index
    return as_table(response, gaps=True).sites.index


def _terms(data: Data, ids: pd.Index, kept: Booleans, missing: Missing, owner: str) -> Design:
    """The terms at the kept sites, NaN where dropped. The data may lack the other sites' rows."""
    if getattr(data, "shape", ())[:1] == (kept.sum(),):
        ids = ids[kept]
        kept = kept[kept]
    found, complete = design(data, ids, kept, missing=missing, owner=owner)
    values = np.full((kept.sum(), len(found.terms)), np.nan)
    values[complete[kept]] = found.values
    return replace(found, values=values)
