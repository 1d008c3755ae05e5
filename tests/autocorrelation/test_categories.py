import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy.autocorrelation import join_levels

CAROLINA = nb.datasets.north_carolina()
CLASSES = pd.cut(
    CAROLINA.data["nonwhite_share"], [0, 0.15, 0.4, 1], labels=["low", "middle", "high"]
)


@pytest.mark.slow
def test_join_counts_are_those_of_spdep(reference):
    spdep = pd.DataFrame(reference("spdep_north_carolina")["join_counts_binary"])
    pairs = [tuple(sorted(pair.split(":"))) for pair in spdep.pop("pair")]
    found = nb.join_counts(CLASSES, CAROLINA.graph, rng=0)
    assert found.index.tolist() == sorted(pairs)
    assert_allclose(found.loc[pairs, spdep.columns], spdep, rtol=1e-6)


def test_moments_and_p_against_every_arrangement_on_uneven_weights(rng):
    w, classes = rng.integers(0, 3, (6, 6)) / 10 * (1 - np.eye(6)), np.array([0, 0, 1, 2, 1, 0])
    found = nb.join_counts(classes, nb.Graph.from_sparse(w), 40_000, rng=0)
    every = np.array(list(itertools.permutations(classes)))
    for (a, b), row in found.iterrows():
        null = np.einsum("pi,ij,pj->p", every == a, w + w.T, every == b) / (4 if a == b else 2)
        assert_allclose(row[["count", "expected", "variance"]], [null[0], null.mean(), null.var()])
        p = np.mean((null - null[0]) * (1 if a == b else -1) >= -1e-9)
        assert row["p_permutation"] == pytest.approx(p, abs=0.01)


def test_classes_are_matched_by_label_or_by_their_key():
    expected = nb.join_counts(CLASSES, CAROLINA.graph, rng=0)
    mixed = CLASSES.sample(frac=1, random_state=0)
    for classes in (mixed, mixed.astype("string").reset_index(), CLASSES.tolist()):
        assert nb.join_counts(classes, CAROLINA.graph, rng=0).equals(expected)


def test_a_gap_is_no_class(sst):
    graph, classes = nb.graphs.transect(6), pd.Series(["a", "a", "b", "b", "a", None], name="bed")
    with pytest.raises(nb.InputError, match="'bed' has no value"):
        nb.join_counts(classes, graph)
    assert nb.join_counts(classes, graph, missing="drop")["count"].tolist() == [1, 2, 1]
    warm = nb.join_counts(np.sign(sst.data[0]), sst.graph, 0)
    assert warm["count"].sum() == sst.graph.n_edges


def test_one_class_warns_and_a_measurement_is_refused(rng):
    with pytest.warns(nb.NeighboursWarning, match="nothing to test"):
        assert nb.join_counts([True] * 5, nb.graphs.transect(5))["p_permutation"].isna().all()
    with pytest.raises(nb.InputError, match="use moran"):
        nb.join_counts(rng.random(9), nb.graphs.transect(9))


@pytest.mark.slow
def test_level_and_power():
    level, power = join_levels(100).values()
    assert level < 0.1
    assert power > 0.6
