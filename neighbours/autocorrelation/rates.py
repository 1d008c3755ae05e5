"""Rates: counts of events over populations, whose noise is greatest where the people are fewest."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.align import as_table
from ..core.errors import InputError, counted, listed
from ..core.graph import Graph, as_graph, on_graph, require_edges
from ..core.ids import is_default
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Labelled, Missing
from .paired import align_both, require_one_column


def smooth_rates(
    events: Data, population: Data, graph: Graph | None = None, *, missing: Missing = "raise"
) -> Labelled:
    """Marshall's (1991) empirical Bayes rates: m + (rᵢ − m) a / (a + m / populationᵢ).

    Each raw rate rᵢ is pulled toward a pooled rate m, the more so the smaller its population. a is
    the variance of the rates beyond that of Poisson counts, and 0 where they vary less than that.

    Parameters
    ----------
    events : array, Series, DataFrame or DataArray
        Counts, in one column or several. They need not be whole numbers.
    population : array, Series or DataArray
        The number at risk, or any other exposure, at each site.
    graph : Graph, optional
        Take m and a from each site and its neighbours, whatever their weights, as GeoDa does. By
        default they come from the whole map. An island keeps its raw rate.
    missing : {"raise", "drop"}
        Refuse, or leave out, the sites that lack a value or have no population.

    Returns
    -------
    Series, DataFrame or DataArray
        Events per unit of population, in the form of `events`. They are for mapping. Never test
        them for autocorrelation, which smoothing creates: use ``moran(population=)``.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.smooth_rates([1, 10, 60], [10, 1000, 2000]).round(3).tolist()
    [0.026, 0.013, 0.029]
    """
    if graph is None:
        ids = _sites_of(events, population)
        table, size, _ = align_counts(events, population, ids, missing, "the other table")
        rates = table.values / size
        mean, variance = _pooled(rates, size)
    else:
        table, size, kept = align_counts(events, population, as_graph(graph).ids, missing)
        rates = table.values / size
        mean, variance = _pooled_nearby(rates, size, require_edges(graph.take(kept)))
    total = variance + mean / size
    return table.like(mean + (rates - mean) * variance / np.where(total > 0, total, 1))


def rates_on_graph(
    data: Data, population: Data | None, graph: Graph, missing: Missing, *, lazy: bool = False
) -> tuple[Table, Graph]:
    """`on_graph`, of the `standardised_rates` where there is a population."""
    if population is None:
        return on_graph(data, graph, missing=missing, lazy=lazy)
    table, size, kept = align_counts(data, population, as_graph(graph).ids, missing)
    return standardised_rates(table, size), require_edges(graph.take(kept))


def standardised_rates(table: Table, size: Floats) -> Table:
    """Assunção and Reis's (1999) (rᵢ − m) / √(a + m / populationᵢ), as in `smooth_rates`."""
    rates = table.values / size
    mean, variance = _pooled(rates, size)
    # Equal rates differ by their rounding, which must not be scaled up into a pattern.
    varying = np.ptp(rates, axis=0) > 1e-14 * mean
    scores = (rates - mean) / np.sqrt(np.where(varying, variance + mean / size, np.inf))
    return replace(table, values=scores)


def _pooled(rates: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The rate of the whole map, and the variance that Poisson noise does not explain."""
    mean = np.average(rates, axis=0, weights=size[:, 0])
    spread = np.average((rates - mean) ** 2, axis=0, weights=size[:, 0])
    return mean, np.maximum(spread - mean / size.mean(), 0)


def _pooled_nearby(rates: Floats, size: Floats, graph: Graph) -> tuple[Floats, Floats]:
    """`_pooled` of each site with its neighbours."""
    near = graph.adjacency.sign() + sparse.eye_array(graph.n, format="csr")
    people = near @ size
    mean = near @ (size * rates) / people
    spread = near @ (size * rates**2) / people - mean**2
    return mean, np.maximum(spread - mean * np.diff(near.indptr)[:, None] / people, 0)


def align_counts(
    events: Data, population: Data, ids: pd.Index, missing: Missing, owner: str = "the graph"
) -> tuple[Table, Floats, Booleans]:
    """The events, the population as a column, and which of `ids` they are at."""
    if np.isscalar(population):
        raise InputError(
            f"population must have a value for each site, such as a table's column, not "
            f"{population!r}."
        )
    table, people, kept = align_both(events, population, ids, missing, owner)
    require_one_column(people, "population")
    size = people.values

    def refuse(wrong: Booleans, fault: str, advice: str) -> None:
        if len(sites := table.sites.index[wrong.any(axis=1)]):
            raise InputError(
                f"{fault} at {counted(len(sites), 'site')} ({listed(sites)}). {advice}"
            )

    negative = listed(table.columns.index[(table.values < 0).any(axis=0)], quote=True)
    refuse(table.values < 0, f"The count {negative} is negative", "Give counts of events.")
    refuse(size < 0, "The population is negative", "Correct it, or mark it as missing.")
    refuse(
        (size == 0) & ((table.values > 0) | (missing == "raise") | (not size.any())),
        "The population is 0, so there is no rate,",
        'Merge those with a neighbour. Where they have no event, missing="drop" leaves them out.',
    )
    inhabited = size[:, 0] > 0
    kept[kept] = inhabited
    return table.take_sites(inhabited), size[inhabited], kept


def _sites_of(events: Data, population: Data) -> pd.Index:
    """The ids of the sites, where no graph gives them."""
    if not hasattr(events, "dims"):
        for table in (events, population):
            if isinstance(table, pd.Series | pd.DataFrame) and not is_default(table.index):
                return table.index
        return as_table(events, gaps=True).sites.index
    dims = [dim for dim in getattr(population, "dims", events.dims) if dim != "time"]
    steps = [events.get_index(dim) for dim in dims if dim in events.dims]
    if not steps:
        raise InputError("The events and the population share no dimension of sites. Rename them.")
    return steps[0] if len(steps) == 1 else pd.MultiIndex.from_product(steps)
