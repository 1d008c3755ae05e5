from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy.scans import local_join_count_level_and_power


@pytest.mark.slow
def test_the_counts_are_those_of_esda(rng):
    from esda import Join_Counts_Local

    graph = nb.graphs.knn(rng.random((80, 2)), 5, kernel="exponential")
    presence = rng.random(80) < 0.3
    theirs = Join_Counts_Local(graph.to_libpysal()).fit(presence, permutations=0)
    assert_allclose(nb.local_join_counts(presence, graph)["statistic"], theirs.LJC)


def test_z_and_p_are_those_of_every_arrangement_of_the_other_sites():
    graph = nb.graphs.grid((3, 4), "queen")
    presence = np.isin(np.arange(12), [0, 1, 4, 5, 11])
    result = nb.local_join_counts(presence, graph)
    assert result["p_permutation"].notna().tolist() == presence.tolist()
    for i in np.flatnonzero(presence):
        near = graph.adjacency.toarray()[i]
        joins = np.array([near[list(s)].sum() for s in combinations(set(range(12)) - {i}, 4)])
        row = result.iloc[i]
        assert row["p_permutation"] == pytest.approx(np.mean(joins >= near @ presence))
        assert row["z_permutation"] == pytest.approx((near @ presence - joins.mean()) / joins.std())


def test_counts_are_refused_and_a_class_at_no_site_gets_a_warning():
    with pytest.raises(nb.InputError, match="takes 0 and 1"):
        nb.local_join_counts([0, 1, 2, 1], nb.graphs.transect(4))
    with pytest.warns(nb.NeighboursWarning, match="at no site"):
        assert nb.local_join_counts([0] * 4, nb.graphs.transect(4))["p_fdr"].isna().all()


@pytest.mark.slow
def test_noise_has_no_cluster_and_a_block_is_found():
    shares = local_join_count_level_and_power(60)
    assert shares["any false cluster"] <= 0.05
    assert shares["the block is found"] >= 0.9
