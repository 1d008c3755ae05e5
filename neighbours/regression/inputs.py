"""The tables of a regression, checked and put on the same sites in the same order."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.advice import option
from ..core.align import align, keyed, with_labels_of
from ..core.classes import Classes, as_classes
from ..core.design import Design, design
from ..core.errors import InputError, counted, listed
from ..core.graph import Graph, as_graph, require_edges
from ..core.ids import find, is_default
from ..core.labels import Axis
from ..core.points import Points
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Integers, Missing
from ..eigenmaps.moran import Eigenmaps
from ..eigenmaps.selection import Selection
from ..graphs.nodes import lay_out_nodes
from ..latent.families import Distribution
from . import date_levels
from .coordinates import are_coordinates, locate, read_coordinates
from .families import Family, as_counts
from .sampling import (
    Sampling,
    as_dates,
    as_sites,
    group_columns,
    one_column,
    present,
    require_positive,
    row_labels,
)


class Arguments(NamedTuple):
    """Those of `regress` that have a value for each row, as the caller gave them."""

    response: Data
    covariates: Data
    population: Data
    sites: Data
    time: Data
    groups: Data
    weights: Data


class Inputs(NamedTuple):
    """A regression's data, at the rows that have every value.

    Rows that are the graph's sites are in its order, and samples are in the caller's.

    Attributes
    ----------
    name : str
        The response's name.
    response : ndarray or Distribution
    design : Design
        The covariates' terms, then the maps, then any free levels of the dates.
    shown : int
        The number of the covariates' terms.
    maps : ndarray
        Sites × fixed maps, of which there may be none.
    filtered : bool
        Whether fixed maps were asked for.
    smooth : tuple of str
        The covariates that have curves.
    sampling : Sampling
    graph : Graph
        Of the rows, if they are its sites. Where the caller had none, it has no edges.
    sites : Axis
        The rows' labels, in the caller's form.
    whole : Graph or None
        The caller's graph, if sites were dropped from it.
    """

    name: str
    response: Floats | Distribution
    design: Design
    shown: int
    maps: Floats
    filtered: bool
    smooth: tuple[str, ...]
    sampling: Sampling
    graph: Graph
    sites: Axis
    whole: Graph | None

    @property
    def is_plain(self) -> bool:
        """Whether, but for any field, this is least squares or a GLM with a row at each site."""
        has_parameters = isinstance(self.response, Distribution) and self.response.parameters
        return self.sampling.is_plain and not self.smooth and not has_parameters

    @property
    def free_dates(self) -> bool:
        """Whether the dates' levels are columns of the design."""
        return len(self.design.terms) > self.shown + self.maps.shape[1]

    @property
    def numeric(self) -> list[str]:
        """The covariates that are numbers."""
        return [name for name, levels in self.design.coding.items() if not levels]

    def covariate(self, name: str) -> Floats:
        """The values of one that is a number."""
        return self.design.values[:, list(self.design.terms).index(name)]


class _Rows(NamedTuple):
    """The rows' ids, what messages call their owner, their labels, and each table by its role."""

    ids: pd.Index
    owner: str
    labels: pd.Index | None
    tables: dict[str, Any]


def read_inputs(
    given: Arguments, graph: Graph | None, maps: Any, family: Family, smooth: Any, missing: Missing
) -> Inputs:
    """Check the arguments of `regress`, and line them up with the graph and with each other."""
    _require_suited(given, family)
    whole = None if graph is None else as_graph(graph)
    are_samples = whole is None or given.sites is not None
    maps = maps.eigenmaps if isinstance(maps, Selection) else maps
    groups = group_columns(given.groups)
    columns, labels, points = _coded(given, groups, whole)
    tables = given._asdict() | {"sites": None, "time": None, "groups": None} | columns
    tables["maps"] = None if are_samples or isinstance(maps, Eigenmaps) else maps
    ids, owner, row_index, tables = _rows(tables, None if are_samples else whole)

    response = named(tables["response"], "response")
    table, has_response = align(response, ids, owner=owner, missing=missing)
    if len(table.columns) != 1:
        raise InputError(
            f"regress takes one response, not {len(table.columns):,} "
            f"({listed(table.columns.index, quote=True)}). Pass table[name], or use nb.rda."
        )
    size, kept = population_at(tables["population"], ids, has_response, missing, owner)
    if size is not None and missing == "drop":
        # No events among no people say nothing of the rate, as a gap does.
        kept[has_response] &= (size[has_response] != 0) | (table.values[:, 0] != 0)
    values = {}
    for role in columns:
        aligned, kept = _aligned_with_gaps(tables[role], ids, kept, missing, owner)
        values[role] = aligned.values[:, 0]
    if not are_samples:
        maps = maps if tables["maps"] is None else tables["maps"]
        fixed, kept = _maps_at(maps, ids, kept, missing)
    covariates, kept = design(tables["covariates"], ids, kept, missing=missing, owner=owner)
    table = table.take_sites(kept[has_response])

    classes = {role: present(values[role], labels[role], kept) for role in labels}
    sampling = Sampling(
        sites=None,
        dates=classes.get("time"),
        groups={name: classes[f"groups['{name}']"] for name in groups},
        weights=require_positive(values["weights"][kept], ids[kept])
        if "weights" in values
        else None,
    )
    if points is not None:
        points = points.take(values["sites"][kept].astype(int))
        dates = 1 if sampling.dates is None else len(sampling.dates.labels)
        used = lay_out_nodes(points, dates) if whole is None else require_edges(whole)
        located = locate(points, ids[kept], used)
        sampling = sampling._replace(sites=located.nearest, located=located)
    elif whole is None:
        used, sites = _without_graph(classes.get("sites"), ids[kept])
        sampling = sampling._replace(sites=sites)
    elif are_samples:
        used = require_edges(whole)
        sampling = sampling._replace(sites=values["sites"][kept].astype(int))
    else:
        used = require_edges(whole.take(kept))
    if are_samples:
        fixed = _maps_at(maps, used.ids, np.ones(used.n, bool), "raise")[0]
    else:
        fixed = fixed.take_sites(kept)

    name = "response" if is_default(table.columns.index) else str(table.columns.index[0])
    y = table.values[:, 0]
    if family != "gaussian":
        y = as_counts(family, y, None if size is None else size[kept], ids[kept], name)
    elif np.ptp(y) <= 2 * np.spacing(np.abs(y[0])):
        raise InputError(f"'{name}' is the same at every site, so there is nothing to explain.")
    return Inputs(
        name=name,
        response=y,
        design=_whole_design(covariates, fixed, sampling, used, y),
        shown=len(covariates.terms),
        maps=fixed.values,
        filtered=maps is not None,
        smooth=_smooth_names(smooth, covariates),
        sampling=sampling,
        graph=used,
        sites=table.sites if row_index is None else Axis(row_index[kept]),
        whole=None if are_samples or kept.all() else whole,
    )


def _require_suited(given: Arguments, family: Family) -> None:
    if given.population is not None and family == "gaussian":
        raise InputError(
            f"A population goes with counts. Pass {option('family', 'poisson')} or "
            f"{option('family', 'binomial')}, or leave it out."
        )
    if given.weights is not None and family != "gaussian":
        raise InputError(
            "Weights are the precisions of a Gaussian response. For counts, give the effort as "
            f"{option('population')}."
        )


def _coded(
    given: Arguments, groups: dict[str, pd.Series], graph: Graph | None
) -> tuple[dict[str, Data], dict[str, pd.Index], Points | None]:
    """The sites, dates, groups and weights as columns of numbers, and the labels behind those.

    As numbers they are matched to the rows, and their gaps are treated, like any other column.
    Where the sites are coordinates, their column holds positions among the points that come last.
    """
    found: dict[str, tuple[Data, Classes]] = {}
    columns = {}
    points = None
    if are_coordinates(given.sites, graph):
        points, positions = read_coordinates(given.sites, graph)
        columns["sites"] = _like(given.sites, positions, "sites")
    elif given.sites is not None:
        column = one_column(given.sites, "sites")
        sites = as_classes(column, "sites") if graph is None else as_sites(column, graph)
        found["sites"] = (given.sites, sites)
    if given.time is not None:
        found["time"] = (given.time, as_dates(one_column(given.time, "time")))
    for name, column in groups.items():
        labelled = isinstance(given.groups, dict) and isinstance(given.groups.get(name), pd.Series)
        found[f"groups['{name}']"] = (
            column if labelled else given.groups,
            as_classes(column, name),
        )

    columns |= {role: _like(source, each.numbers, role) for role, (source, each) in found.items()}
    if given.weights is not None:
        weights = one_column(given.weights, "weights")
        columns["weights"] = _like(given.weights, weights.to_numpy(), "weights")
    return columns, {role: each.labels for role, (_, each) in found.items()}, points


def _like(source: Data, values: Any, name: str) -> pd.Series | np.ndarray:
    """Values with the labels of the argument that they came from, if it has any."""
    if hasattr(source, "dims"):
        source = source.to_series()
    if isinstance(source, pd.Series | pd.DataFrame):
        return pd.Series(values, source.index, name=name)
    return np.asarray(values)


def _rows(tables: dict[str, Any], graph: Graph | None) -> _Rows:
    """The tables, labelled alike. They have a row for each site of `graph`, or else are samples."""
    if graph is None:
        labels, ids, relabelled = row_labels(tables)
        rows = _Rows(ids, "the response", labels, {})
    else:
        relabelled = list(keyed(graph.ids, *tables.values()))
        rows = _Rows(graph.ids, "the graph", None, {})
    first = next((each for each in relabelled if isinstance(each, pd.Series | pd.DataFrame)), None)
    for role, table in zip(tables, relabelled, strict=True):
        is_column = role not in ("response", "covariates", "population", "maps")
        if is_column and isinstance(table, np.ndarray):
            if len(table) != len(rows.ids):
                raise InputError(
                    f"{role} has {counted(len(table), 'value')}, for "
                    f"{counted(len(rows.ids), 'row')}. Give one for each."
                )
            index = first.index if first is not None and len(first) == len(table) else rows.ids
            table = pd.Series(table, index, name=role)
        rows.tables[role] = with_labels_of(table, first)
    return rows


def _without_graph(sites: Classes | None, ids: pd.Index) -> tuple[Graph, Integers]:
    """A graph with no edges, of the rows' sites or else of the rows, and each row's place in it."""
    codes, labels = sites or Classes(np.arange(len(ids)), ids)
    return Graph.from_sparse(sparse.csr_array((len(labels), len(labels))), labels), codes


def _whole_design(
    covariates: Design, maps: Table, sampling: Sampling, graph: Graph, y: Floats | Distribution
) -> Design:
    """The columns of X: the covariates, the fixed maps, and the dates' levels if they are free."""
    terms = covariates.terms
    if "intercept" in terms and covariates.standardised[2][terms.get_loc("intercept")] > 0:
        raise InputError("A covariate is called 'intercept', as the model's own is. Rename it.")
    values = np.hstack([covariates.values, sampling.from_sites(graph) @ maps.values])
    whole = Design(values, terms.append(maps.columns.index.astype(str)), covariates.coding)
    dates = sampling.dates
    if dates is None or not date_levels.are_free(dates, whole, y):
        return whole
    levels = date_levels.coding(len(dates.labels))[dates.codes]
    names = pd.Index([f"date[{date}]" for date in dates.labels[:-1]], dtype=str)
    return Design(np.hstack([values, levels]), whole.terms.append(names), whole.coding)


def _smooth_names(smooth: Any, covariates: Design) -> tuple[str, ...]:
    """The covariates that `smooth` names, each of which must be a number."""
    if smooth is None:
        return ()
    wanted = [str(name) for name in (smooth if pd.api.types.is_list_like(smooth) else [smooth])]
    coding = covariates.coding
    if unknown := [name for name in wanted if name not in coding]:
        raise InputError(
            f"{option('smooth')} names {listed(unknown, quote=True)}, which the covariates lack. "
            f"They are: {listed(coding, 12, quote=True) or 'none'}."
        )
    if classes := [name for name in wanted if coding[name]]:
        raise InputError(
            f"A curve needs numbers, and there are classes in {listed(classes, quote=True)}. "
            f"Leave that out of {option('smooth')}."
        )
    return tuple(name for name in coding if name in wanted)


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
            'space must be "auto", "graph", "distance", "lag", "durbin", "error", None, or a '
            f"table of eigenmaps, not {maps!r:.40}."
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
