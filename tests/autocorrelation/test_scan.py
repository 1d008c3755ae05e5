import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.special import xlogy

import neighbours as nb
from benchmarks.accuracy.scans import found
from neighbours.autocorrelation.scan_kernels import largest_statistics
from neighbours.autocorrelation.zones import Zones


def survey(seed, n=50):
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    population = rng.uniform(500, 2000, n)
    raised = (cdist(points, [(0.2, 0.2), (0.8, 0.8)]) < 0.2).any(axis=1)
    return rng.poisson(0.01 * population * (1 + raised)), points, population


def every_zone(events, points, population, max_share=0.2):
    """(statistic, sites) by the definition, the largest first."""
    total, zones = events.sum(), []
    for nearest in np.argsort(cdist(points, points), axis=1):
        for size in range(1, len(points)):
            sites = nearest[:size]
            share = population[sites].sum() / population.sum()
            c, e = events[sites].sum(), total * share
            if share <= max_share and c > e:
                statistic = xlogy(c, c / e) + xlogy(total - c, (total - c) / (total - e))
                zones.append((statistic, set(sites)))
    return sorted(zones, key=lambda zone: -zone[0])


@pytest.mark.parametrize("seed", range(4))
def test_the_clusters_are_those_of_a_brute_force_scan(seed):
    events, points, population = survey(seed)
    result = nb.scan(events, nb.graphs.delaunay(points), population, 0.2, False, permutations=0)
    distinct = []
    for statistic, sites in every_zone(events, points, population):
        if not any(sites & earlier for _, earlier in distinct):
            distinct.append((statistic, sites))
    assert len(result.clusters) == min(len(distinct), 10)
    for (number, row), (statistic, sites) in zip(
        result.clusters.iterrows(), distinct, strict=False
    ):
        inside = result.labels.to_numpy() == number
        assert set(np.flatnonzero(inside)) == sites
        rates = [events[part].sum() / population[part].sum() for part in (inside, ~inside)]
        expected = [len(sites), events[inside].sum(), rates[0] / rates[1], statistic, statistic]
        assert_allclose(row.drop(["expected", "p"]), expected)


@pytest.mark.slow
def test_the_kernels_bound_skips_no_maximum(rng):
    _, points, population = survey(0, 30)
    for total in (3, 400):
        expected = total * population / population.sum()
        maps = rng.multinomial(total, expected / total, 10).astype(float)
        zones = Zones.of(nb.graphs.delaunay(points), population, 0.5, 200)
        largest = largest_statistics(
            np.ascontiguousarray(maps.T), expected, zones.members, zones.sizes
        )
        assert_allclose(largest, [every_zone(each, points, population, 0.5)[0][0] for each in maps])


def test_on_a_lattice_the_result_does_not_depend_on_the_order_of_the_sites(rng):
    points = pd.DataFrame(0.1 * np.indices((9, 9)).reshape(2, -1).T, columns=["x", "y"]).rename(str)
    events = pd.Series(rng.poisson(np.where(points.sum(axis=1) < 0.35, 30, 10)), points.index)
    first, second = (
        nb.scan(events, nb.graphs.distance_band(p, 0.1), events * 0 + 1, permutations=0)
        for p in (points, points.sample(frac=1, random_state=0))
    )
    pd.testing.assert_series_equal(first.labels, second.labels)
    assert_allclose(first.clusters, second.clusters)


@pytest.mark.slow
def test_without_coordinates_zones_follow_the_links_and_stop_at_a_component():
    chains = nb.Graph.from_edges([(i, i + 1) for i in range(39) if i != 19], ids=range(40))
    events = np.where(np.abs(np.arange(40) - 19.5) < 3, 40, 10)
    result = nb.scan(events, chains, np.ones(40), overdispersion=False, rng=0)
    assert result.labels.tolist() == [0] * 17 + [1] * 3 + [2] * 3 + [0] * 17
    assert result.clusters["p"].tolist() == [0.001, 0.001]


def test_equal_rates_give_no_cluster():
    result = nb.scan(np.arange(1, 21) + 30, nb.graphs.transect(20), 70.0 * (np.arange(1, 21) + 30))
    assert result.clusters.empty
    assert not result.labels.any()


def test_an_empty_area_is_refused_or_dropped_and_a_huge_one_is_named():
    events, points, population = survey(0)
    graph = nb.graphs.delaunay(points)
    events[3] = population[3] = 0
    with pytest.raises(nb.InputError, match=r"population is 0.*\(3\)"):
        nb.scan(events, graph, population)
    population[7] = population.sum()
    with pytest.warns(nb.NeighboursWarning, match=r"No cluster can include 1 site \(7\)"):
        result = nb.scan(events, graph, population, missing="drop", permutations=9)
    assert 3 not in result.labels.dropna().index


@pytest.mark.slow
def test_overdispersion_alone_is_no_cluster_and_a_raised_patch_is():
    assert found("lognormal risks, sd 0.3", 1, 60) < 0.1
    assert found("lognormal risks, sd 0.3", 1, 20, overdispersion=False) > 0.8
    assert found("lognormal risks, sd 0.3", 2, 30) > 0.7
