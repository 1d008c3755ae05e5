"""Rates: counts of events over populations, whose noise is greatest where the people are fewest.

=====  ======================================================
nᵢ     the population at risk at site i, with the mean n̄
rᵢ     the raw rate, events / nᵢ
m, a   the mean and the variance of the true rates (the prior)
=====  ======================================================

The counts are Poisson, so rᵢ has the variance a + m / nᵢ. The prior is estimated by moments, from
the whole map or from a site and its neighbours::

    m = Σ nᵢ rᵢ / Σ nᵢ                                                  (1)
    a = max(Σ nᵢ (rᵢ − m)² / Σ nᵢ − m / n̄, 0)                           (2)

It gives Marshall's (1991) empirical Bayes rate, and Assunção and Reis's (1999) score::

    m + (rᵢ − m) a / (a + m / nᵢ)                                       (3)
    (rᵢ − m) / √(a + m / nᵢ)                                            (4)
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.advice import option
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
        table, at_risk, _ = align_counts(events, population, ids, missing, "the other table")
        rates = table.values / at_risk
        mean, variance = _global_prior(rates, at_risk)
    else:
        table, at_risk, kept = align_counts(events, population, as_graph(graph).ids, missing)
        rates = table.values / at_risk
        mean, variance = _local_prior(rates, at_risk, require_edges(graph.take(kept)))
    rate_variance = variance + mean / at_risk
    return table.like(
        mean + (rates - mean) * variance / np.where(rate_variance > 0, rate_variance, 1)
    )


def rates_on_graph(
    data: Data, population: Data | None, graph: Graph, missing: Missing
) -> tuple[Table, Graph]:
    """`on_graph`, of the `standardised_rates` where there is a population."""
    if population is None:
        return on_graph(data, graph, missing=missing)
    table, at_risk, kept = align_counts(data, population, as_graph(graph).ids, missing)
    return standardised_rates(table, at_risk), require_edges(graph.take(kept))


def standardised_rates(table: Table, at_risk: Floats) -> Table:
    """The scores of equation (4), which have one variance whatever the population."""
    rates = table.values / at_risk
    mean, variance = _global_prior(rates, at_risk)
    # Equal rates differ by their rounding, which must not be scaled up into a pattern.
    varying = np.ptp(rates, axis=0) > 1e-14 * mean
    scores = (rates - mean) / np.sqrt(np.where(varying, variance + mean / at_risk, np.inf))
    return replace(table, values=scores)


def _global_prior(rates: Floats, at_risk: Floats) -> tuple[Floats, Floats]:
    """m and a of the whole map, by equations (1) and (2)."""
    mean = np.average(rates, axis=0, weights=at_risk[:, 0])
    spread = np.average((rates - mean) ** 2, axis=0, weights=at_risk[:, 0])
    return mean, np.maximum(spread - mean / at_risk.mean(), 0)


def _local_prior(rates: Floats, at_risk: Floats, graph: Graph) -> tuple[Floats, Floats]:
    """m and a of each site with its neighbours."""
    near = graph.adjacency.sign() + sparse.eye_array(graph.n, format="csr")
    people = near @ at_risk
    mean = near @ (at_risk * rates) / people
    spread = near @ (at_risk * rates**2) / people - mean**2
    sites = np.diff(near.indptr)[:, None]
    return mean, np.maximum(spread - mean * sites / people, 0)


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
    at_risk = people.values

    def refuse(wrong: Booleans, fault: str, advice: str) -> None:
        if len(sites := table.sites.index[wrong.any(axis=1)]):
            raise InputError(
                f"{fault} at {counted(len(sites), 'site')} ({listed(sites)}). {advice}"
            )

    negative = listed(table.columns.index[(table.values < 0).any(axis=0)], quote=True)
    refuse(table.values < 0, f"The count {negative} is negative", "Give counts of events.")
    refuse(at_risk < 0, "The population is negative", "Correct it, or mark it as missing.")
    cannot_drop = (table.values > 0) | (missing == "raise") | (not at_risk.any())
    refuse(
        (at_risk == 0) & cannot_drop,
        "The population is 0, so there is no rate,",
        "Merge those with a neighbour. Where they have no event, "
        f"{option('missing', 'drop')} leaves them out.",
    )
    inhabited = at_risk[:, 0] > 0
    kept[kept] = inhabited
    return table.take_sites(inhabited), at_risk[inhabited], kept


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
