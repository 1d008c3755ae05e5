"""Kulldorff's (1997) scan: where is the rate of events higher than elsewhere?

======  ===================================================================
yᵢ, C   the events at site i, and their total
eᵢ      the events expected there: C times its share of the population
c, e    the sums of yᵢ and of eᵢ over a zone
θᵢ      a site's own relative risk, with mean 1 and variance σ²
======  ===================================================================

A zone's statistic is the log of a Poisson likelihood ratio: one rate inside it and a lower one
outside, against one rate for all::

    c log(c / e) + (C − c) log((C − c) / (C − e))    where c > e, or else 0      (1)

Its p-value is the share of null maps in which some zone has a statistic as large. A null map deals
the C events to the sites in proportion to eᵢ θᵢ. For Kulldorff, every θᵢ is 1. Real areas differ
for reasons that have nothing to do with where they are, and his test then finds a cluster in most
maps. So σ² is estimated from the ratios rᵢ = yᵢ / eᵢ of neighbours, since a raised patch leaves
most of their differences as they are::

    E (rᵢ − rⱼ)² = 2 σ² + 1 / eᵢ + 1 / eⱼ                                        (2)

Each null map then draws every site's risk, given its count, and shuffles those among the sites. So
the risks have the tails that the data have::

    θᵢ | yᵢ ~ Gamma(shape = 1 / σ² + yᵢ, rate = 1 / σ² + eᵢ)                     (3)

Under such risks a populous site is less telling than its count suggests, and would drown a real
patch. So zones are ranked and tested by (1) with each yᵢ and eᵢ multiplied by a quasi-likelihood
weight, which is 1 where σ² is 0::

    wᵢ = 1 / (1 + σ² eᵢ)                                                         (4)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import xlogy

from ..algebra.permutation.p_values import counted_p
from ..core.advice import advice
from ..core.checks import generator, number, whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph, as_graph, require_edges
from ..core.labels import label
from ..core.places import warn_of_shared_places
from ..core.result import Result
from ..core.types import Data, Floats, Integers, Labelled, Missing, Seed
from ..runtime.threads import parallel, slices
from .paired import require_one_column
from .rates import align_counts
from .zones import Zones

ALPHA = 0.05
UNTESTED_CLUSTERS = 10
BATCH = 64


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Scan(Result):
    """The clusters that `scan` found.

    Attributes
    ----------
    clusters : DataFrame
        A row per cluster, from 1, the most likely first. None overlap. The first is there whatever
        its p, and the others if theirs is at most 0.05. With too few draws for that, there are
        up to ten.

        - ``sites``: how many sites it has.
        - ``observed``, ``expected``: its events, and those that the whole map's rate would give.
        - ``relative_risk``: its rate over the rate outside it. It was picked for being high, so
          it overstates the true ratio.
        - ``statistic``: Kulldorff's log likelihood ratio.
        - ``p``: the chance of so large a weighted statistic anywhere on a map with no cluster.
        - ``weighted_statistic``: what the clusters are ranked and tested by. Under overdispersion
          it gives populous sites less weight, and otherwise it is ``statistic``.
    labels : Series or DataArray
        For each site, its row in `clusters`, or 0.
    risk_sd : float
        How much the sites' own relative risks were taken to vary. 0 is plain Poisson counts.
    graph : Graph
        Of the sites that were scanned.
    """

    clusters: pd.DataFrame
    labels: Labelled
    risk_sd: float
    graph: Graph

    def values_by_site(self) -> dict[str, Labelled]:
        """What `export` writes.

        Returns
        -------
        dict
            Each site's ``cluster``, or 0, and that cluster's ``relative_risk`` and ``p``.
        """
        values = {"cluster": self.labels}
        for name in ("relative_risk", "p"):
            of_sites = self.labels * np.nan
            for cluster, value in self.clusters[name].items():
                of_sites = of_sites.where(self.labels != cluster, value)
            values[name] = of_sites.rename(name)
        return values

    def _headline(self) -> str:
        found = int(np.sum(self.clusters["p"] <= ALPHA))
        return f"Scan for high rates: {counted(found, 'cluster')} at the 5% level"

    def _overview(self) -> pd.DataFrame:
        return self.clusters


def scan(
    events: Data,
    graph: Graph,
    population: Data,
    max_share: float = 0.2,
    overdispersion: bool = True,
    permutations: int = 999,
    rng: Seed = None,
    *,
    max_sites: int = 200,
    missing: Missing = "raise",
) -> Scan:
    """Kulldorff's (1997) scan for groups of nearby sites with a high rate of events.

    A *zone* is a site and its nearest others: by distance, or by links where the graph has no
    coordinates. With c of all C events in a zone where e are expected, its statistic is
    c log(c / e) + (C − c) log((C − c) / (C − e)). The p-values allow for every zone being tried.

    Parameters
    ----------
    events : array, Series or DataArray
        A count for each site. It need not be a whole number.
    graph : Graph
    population : array, Series or DataArray
        The number at risk, or the expected counts from `expected_counts`.
    max_share : float
        The largest share of the population in a zone, up to a half.
    overdispersion : bool
        Allow each site a risk of its own, unrelated to its neighbours'. A cluster is then a group
        that is raised together, and one high site alone is seldom significant. False is
        Kulldorff's test, as in SaTScan, which takes any variation beyond Poisson's for a cluster.
    permutations : int
        The number of null maps.
    rng : int or Generator, optional
    max_sites : int
        The largest number of sites in a zone.
    missing : {"raise", "drop"}
        Refuse, or leave out, the sites that lack a value or have no population.

    Returns
    -------
    Scan
        Its ``clusters`` have the columns ``sites``, ``observed``, ``expected``,
        ``relative_risk``, ``statistic``, ``p`` and ``weighted_statistic``. Its ``labels`` give each
        site's cluster, or 0.

    Examples
    --------
    >>> import neighbours as nb
    >>> events = [10] * 20 + [25] * 5 + [10] * 25
    >>> found = nb.scan(events, nb.graphs.transect(50), [1000] * 50, rng=0)
    >>> found.clusters[["sites", "observed", "relative_risk", "p"]].round(3)
             sites  observed  relative_risk      p
    cluster
    1            5     125.0            2.5  0.001
    """
    max_share = number("max_share", max_share, above=0, most=0.5)
    max_sites = whole_number("max_sites", max_sites)
    permutations = whole_number("permutations", permutations, 0)
    rng = generator(rng)
    table, at_risk, kept = align_counts(events, population, as_graph(graph).ids, missing)
    require_one_column(table, "The scan")
    graph = require_edges(graph.take(kept))
    warn_of_shared_places(graph)
    y = table.values[:, 0]
    if y.sum() < 1:
        raise InputError(f"The scan needs counts of events, and these add up to {y.sum():.3g}.")

    expected = at_risk[:, 0] * (y.sum() / at_risk.sum())
    zones = Zones.of(graph, expected, max_share, max_sites)
    _check_large_sites(zones, graph, max_share)
    variance = _risk_variance(y, expected, graph) if overdispersion else 0.0
    counts = _Counts(y, expected, variance)
    null = _null_maxima(counts, zones, permutations, rng)
    labels, tests = _distinct_clusters(_statistics(counts, zones), zones, null)
    return Scan(
        clusters=_describe(counts, labels).join(tests),
        labels=label(labels, table.sites, name="cluster"),
        risk_sd=float(np.sqrt(variance)),
        graph=graph,
    )


class _Counts(NamedTuple):
    """yᵢ, eᵢ and σ²."""

    y: Floats
    expected: Floats
    variance: float

    @property
    def weights(self) -> Floats:
        return 1 / (1 + self.variance * self.expected)  # (4)

    def weighted(self, y: Floats) -> Floats:
        """Each row of counts times the weights, and scaled to the weighted total of the data."""
        return y * self.weights * (self.y @ self.weights / (y @ self.weights))[..., None]


def _log_ratio(c: Floats, e: Floats, total: float) -> Floats:
    """Equation (1)."""
    outside = np.maximum(total - c, 0)
    return xlogy(c, c / e) + xlogy(outside, outside / (total - e))


def _statistics(counts: _Counts, zones: Zones) -> Floats:
    """The weighted statistic, for each centre and size."""
    y = counts.weighted(counts.y)
    c = zones.sums(y)
    e = zones.sums(counts.weighted(counts.expected))
    raised = zones.exist() & (c > e * (1 + 1e-12))
    statistics = np.zeros(raised.shape)
    statistics[raised] = _log_ratio(c[raised], e[raised], y.sum())
    return statistics


def _risk_variance(y: Floats, expected: Floats, graph: Graph) -> float:
    """σ² by equation (2), with each pair of neighbours weighted by its precision."""
    i, j = sparse.triu(graph.symmetric).nonzero()
    ratio = y / expected
    poisson_part = 1 / expected[i] + 1 / expected[j]
    excess = ((ratio[i] - ratio[j]) ** 2 - poisson_part) / 2
    variance = 0.0
    for _ in range(20):
        weights = 1 / (2 * variance + poisson_part) ** 2
        variance = max(float(np.average(excess, weights=weights)), 0.0)
    return variance


def _null_maxima(counts: _Counts, zones: Zones, draws: int, rng: np.random.Generator) -> Floats:
    """The largest weighted statistic of each null map."""
    from .scan_kernels import largest_statistics

    y, expected, variance = counts
    seed = int(rng.integers(2**63))

    def maxima(batch: slice) -> Floats:
        own = np.random.default_rng([seed, batch.start])
        shape = (batch.stop - batch.start, len(y))
        risks = np.ones(shape)
        if variance > 0:
            risks = own.gamma(1 / variance + y, 1 / (1 / variance + expected), shape)  # (3)
            risks = own.permuted(risks, axis=1)
        means = expected * risks
        maps = own.multinomial(round(y.sum()), means / means.sum(axis=1, keepdims=True))
        by_site = np.ascontiguousarray(counts.weighted(maps).T)
        return largest_statistics(by_site, counts.weighted(expected), zones.members, zones.sizes)

    return np.concatenate([np.empty(0), *parallel(maxima, slices(draws, BATCH), "Scanning")])


def _distinct_clusters(
    statistics: Floats, zones: Zones, null: Floats
) -> tuple[Integers, pd.DataFrame]:
    """The most likely zone, then the most likely that overlaps no earlier one, and so on.

    Returns each site's cluster, and each cluster's test. It overwrites `statistics`.
    """
    can_be_significant = 1 / (1 + len(null)) <= ALPHA
    labels = np.zeros(len(statistics), int)
    tests: list[tuple[float, float]] = []
    while (statistic := statistics.max()) > 0:
        as_large = np.sum(null >= statistic * (1 - 1e-9))
        p = counted_p(as_large, 0, len(null), "positive") if len(null) else np.nan
        enough = p > ALPHA if can_be_significant else len(tests) == UNTESTED_CLUSTERS
        if tests and enough:
            break
        tests.append((float(p), statistic))
        labels[zones.first_of(statistics >= statistic * (1 - 1e-12))] = len(tests)

        overlaps = np.logical_or.accumulate(labels[zones.members] > 0, axis=1)
        statistics[overlaps] = 0
    return labels, pd.DataFrame(tests, range(1, len(tests) + 1), ["p", "weighted_statistic"], float)


def _describe(counts: _Counts, labels: Integers) -> pd.DataFrame:
    """Each cluster's size, counts, relative risk and unweighted statistic."""
    total = counts.y.sum()
    c = np.bincount(labels, counts.y)[1:]
    e = np.bincount(labels, counts.expected)[1:]
    with np.errstate(divide="ignore"):  # A cluster may hold every event.
        relative_risk = (c / e) / (np.maximum(total - c, 0) / (total - e))
    columns = {
        "sites": np.bincount(labels)[1:],
        "observed": c,
        "expected": e,
        "relative_risk": relative_risk,
        "statistic": np.where(c > e, _log_ratio(c, e, total), 0),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, len(c) + 1, name="cluster"))


def _check_large_sites(zones: Zones, graph: Graph, max_share: float) -> None:
    """Name the sites that are in no zone, because each alone holds too much of the population."""
    large = graph.ids[zones.sizes == 0]
    if len(large) == 0:
        return
    message = (
        f"No cluster can include {counted(len(large), 'site')} ({listed(large)}), since a zone "
        f"holds at most {max_share:.0%} of the population. " + advice("Raise {max_share}.")
    )
    if len(large) == graph.n:
        raise InputError(message.strip())
    warn(message.strip())
