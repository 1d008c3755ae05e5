"""The tables of a regression, checked and put on the same sites in the same order."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.advice import option
from ..core.align import align, keyed, with_labels_of
from ..core.design import Design, design
from ..core.errors import InputError, counted, listed
from ..core.graph import Graph, as_graph, require_edges
from ..core.ids import find, is_default
from ..core.labels import Axis
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Missing
from ..eigenmaps.moran import Eigenmaps
from ..eigenmaps.selection import Selection
from .families import Counts, Family, as_counts


class Inputs(NamedTuple):
    """A regression's data, at the sites that have every value, in the graph's order.

    Attributes
    ----------
    name : str
        The response's name.
    response : ndarray or Counts
    design : Design
        The covariates' terms, then the maps.
    maps : ndarray
        Sites × fixed maps, of which there may be none.
    graph : Graph
        Of those sites.
    sites : Axis
        Their labels, in the caller's form.
    whole : Graph or None
        The caller's graph, if sites were dropped from it.
    """

    name: str
    response: Floats | Counts
    design: Design
    maps: Floats
    graph: Graph
    sites: Axis
    whole: Graph | None


def read_inputs(
    response: Data,
    covariates: Data,
    graph: Graph,
    maps: Any,
    family: Family,
    population: Data,
    missing: Missing,
) -> Inputs:
    """Check the arguments of `regress`, and line them up with the graph.

    Returns
    -------
    Inputs
        At the sites that have every value, with their subgraph.
    """
    if population is not None and family == "gaussian":
        raise InputError(
            f"A population goes with counts. Pass {option('family', 'poisson')} or "
            f"{option('family', 'binomial')}, or leave it out."
        )
    whole = as_graph(graph)
    ids = whole.ids
    maps = maps.eigenmaps if isinstance(maps, Selection) else maps
    map_table = None if isinstance(maps, Eigenmaps) else maps
    tables = keyed(ids, response, covariates, population, map_table)
    labelled = next((each for each in tables if isinstance(each, pd.Series | pd.DataFrame)), None)
    relabelled = (with_labels_of(each, labelled) for each in tables)
    response, covariates, population, map_table = relabelled
    table, has_response = align(named(response, "response"), ids, missing=missing)
    if len(table.columns) != 1:
        raise InputError(
            f"regress takes one response, not {len(table.columns):,} "
            f"({listed(table.columns.index, quote=True)}). Pass table[name], or use nb.rda."
        )
    size, kept = population_at(population, ids, has_response, missing)
    if size is not None and missing == "drop":
        # No events among no people say nothing of the rate, as a gap does.
        kept[has_response] &= (size[has_response] != 0) | (table.values[:, 0] != 0)
    fixed, kept = _maps_at(map_table if map_table is not None else maps, ids, kept, missing)
    terms, kept = design(covariates, ids, kept, missing=missing)
    table = table.take_sites(kept[has_response])
    graph = require_edges(whole.take(kept))
    name = "response" if is_default(table.columns.index) else str(table.columns.index[0])
    y = table.values[:, 0]
    map_values = fixed.values[kept]
    if "intercept" in terms.terms and terms.standardised[2][terms.terms.get_loc("intercept")] > 0:
        raise InputError("A covariate is called 'intercept', as the model's own is. Rename it.")
    names = terms.terms.append(fixed.columns.index.astype(str))
    terms = Design(np.hstack([terms.values, map_values]), names, terms.coding)
    if family != "gaussian":
        y = as_counts(family, y, None if size is None else size[kept], graph.ids, name)
    elif np.ptp(y) <= 2 * np.spacing(np.abs(y[0])):
        raise InputError(f"'{name}' is the same at every site, so there is nothing to explain.")
    return Inputs(name, y, terms, map_values, graph, table.sites, None if kept.all() else whole)


def named(data: Data, name: str) -> Data:
    """One column with a name for messages to use, if it has none."""
    if isinstance(data, pd.DataFrame):
        return data.set_axis([name], axis=1) if list(data.columns) == [0] else data
    return data.rename(name) if getattr(data, "name", "") is None and data.ndim == 1 else data


def population_at(
    population: Data, ids: pd.Index, kept: Booleans, missing: Missing, owner: str = "the graph"
) -> tuple[Floats | None, Booleans]:
    """Line a population up with the ids. A single number holds for all.

    Returns
    -------
    size : ndarray or None
        The population at every id.
    kept : ndarray
        Which of the kept ids have one.
    """
    if population is None:
        return None, kept
    if np.isscalar(population):
        population = np.full(len(ids), population)
    table, kept = _aligned_with_gaps(named(population, "population"), ids, kept, missing, owner)
    if len(table.columns) != 1:
        raise InputError(
            f"The population has {counted(len(table.columns), 'column')}. Pass one, as table[name]."
        )
    return table.values[:, 0], kept


def _maps_at(maps: Any, ids: pd.Index, kept: Booleans, missing: Missing) -> tuple[Table, Booleans]:
    if isinstance(maps, Eigenmaps):
        maps = maps.maps
    elif maps is not None and not hasattr(maps, "shape"):
        raise InputError(
            'space must be "auto", "graph", "distance", None, or a table of eigenmaps, '
            f"not {maps!r:.40}."
        )
    if maps is None or 0 in maps.shape:
        return Table(np.empty((len(ids), 0)), Axis(ids), Axis(pd.Index([], dtype=str))), kept
    fewer = isinstance(maps, pd.DataFrame) and len(maps) < len(ids) and maps.index.is_unique
    if fewer and missing == "drop" and ((rows := find(ids, maps.index)) >= 0).all():
        maps = maps.set_axis(ids[rows]).reindex(ids)  # They were made without the sites with gaps.
    table, kept = _aligned_with_gaps(maps, ids, kept, missing, "the graph")
    if is_default(table.columns.index):
        table = Table(table.values, table.sites, Axis.numbered("map", range(len(table.columns))))
    return table, kept


def _aligned_with_gaps(
    data: Data, ids: pd.Index, kept: Booleans, missing: Missing, owner: str
) -> tuple[Table, Booleans]:
    """A table with a row for every id, where only a gap at a kept one counts."""
    table, present = align(data, ids, owner=owner, gaps=True)
    values = np.full((len(ids), len(table.columns)), np.nan)
    kept = kept.copy()
    values[present] = table.values
    at_kept = pd.DataFrame(values[kept], ids[kept], table.columns.index)
    kept[kept] = align(at_kept, at_kept.index, missing=missing)[1]
    return Table(values, Axis(ids), table.columns), kept
