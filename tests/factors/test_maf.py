import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import neighbours as nb
from benchmarks.accuracy.factors import octopus_lags
from benchmarks.accuracy.truths import smooth_fields


def test_maf_is_a_double_pca_on_listed_increments(mites):
    x = mites.data.to_numpy(float)
    components = np.linalg.svd((x - x.mean(axis=0)) / x.std(axis=0), full_matrices=False)[
        0
    ] * np.sqrt(70)
    i, j = mites.graph.adjacency.nonzero()
    steps = components[i] - components[j]
    values, turn = np.linalg.eigh(steps.T @ steps / len(steps))
    f = nb.maf(x, mites.graph)
    assert_allclose(f.eigenvalues, values)
    assert_allclose(np.abs(f.maps), np.abs(components @ turn), atol=1e-7)


def test_under_degree_weights_eigenvalues_are_twice_one_less_moran(irish):
    f = nb.maf(irish.data, irish.graph, weights="degree")
    split = nb.variance_split(f.maps, irish.graph)
    assert_allclose(f.eigenvalues, 2 * (1 - split["global"] / split["total"]))


def test_an_eigenvalue_is_twice_the_variogram_and_no_cross_variogram_is_left(mites):
    f = nb.maf(mites.data, mites.graph)
    assert_allclose(
        2 * nb.variogram(f.maps, mites.points, [0, 1.26]).gamma[0],
        np.diag(f.eigenvalues),
        atol=1e-10,
    )


def test_collinear_columns_are_handled_in_their_range(irish):
    with pytest.warns(nb.NeighboursWarning, match="12 factors, not 13"):
        f = nb.maf(irish.data.assign(both=irish.data["cow"] + irish.data["pig"]), irish.graph)
    assert_allclose(f.maps, nb.maf(irish.data, irish.graph).maps, atol=1e-6)


def test_columns_in_tiny_units_are_not_lost(irish):
    data = irish.data.assign(cow=irish.data["cow"] * 1e-12)
    assert_allclose(
        nb.maf(data, irish.graph, standardise=False).maps,
        nb.maf(irish.data, irish.graph).maps,
        atol=1e-6,
    )


def test_as_many_dates_as_sites_needs_a_rank(irish, rng):
    wide = rng.normal(size=(25, 40))
    with pytest.raises(nb.InputError, match="rank="):
        nb.maf(wide, irish.graph)
    assert_allclose(
        nb.maf(wide, irish.graph, rank=5).maps,
        nb.maf(nb.pca(wide, k=5).maps.to_numpy(), irish.graph).maps,
        atol=1e-9,
    )


def test_eom_after_eof_rotates_the_eofs(sst):
    f = nb.eom(sst.data, sst.graph, standardise=False, anomalies=True, rank=6)
    table = sst.data.stack(cell=("latitude", "longitude")).dropna("cell").T.to_numpy()
    by_hand = nb.eom(
        table - table.mean(axis=1, keepdims=True), sst.graph, standardise=False, rank=6
    )
    assert_allclose(f.summary, by_hand.summary)
    assert_allclose(f.amplitudes.mean("time"), 0, atol=1e-12)


def test_maf_along_time_finds_a_slow_signal(sst):
    slow = np.sin(np.arange(50) / 8)
    cube = sst.data + slow[:, None, None] * np.cos(np.arange(30) / 3)
    f = nb.maf(cube, nb.graphs.transect(cube.time), rank=8)
    assert (f.maps.dims, f.amplitudes.dims) == (
        ("time", "factor"),
        ("latitude", "longitude", "factor"),
    )
    assert abs(np.corrcoef(f.maps[:, 0], slow)[0, 1]) > 0.95


def test_joint_lags_separate_what_one_lag_cannot(rng):
    ring, angle = nb.graphs.circle(60), 2 * np.pi * np.arange(60) / 60
    # At a lag of 5, waves 1, 11 and 13 have the same variogram.
    waves = np.sqrt(2) * np.cos(np.outer(angle, [1, 11, 13, 4]))
    f = nb.maf(waves @ rng.normal(size=(4, 4)), [ring.order(5), ring, ring.order(2)])
    assert_allclose(np.abs(waves.T @ f.maps / 60).max(axis=1), 1)
    assert_allclose(f.eigenvalues, 2 - 2 * np.cos(2 * np.pi * 5 / 60 * np.array([1, 11, 13, 4])))


def test_the_octopus_of_bez(octopus, reference):
    printed = next(v for k, v in reference("published").items() if k.startswith("octopus"))
    again, (data, points) = printed["recomputed from their data"], octopus
    graph = nb.graphs.distance_band(points, 0.15, 0.05)
    eom, maf = nb.eom(data, graph), nb.maf(data, graph)
    assert graph.n_edges == again["edges"]
    assert_allclose(eom.explained.cumsum()[:10], again["cumulative_explained"], atol=5.1e-5)
    assert (eom.eigenvalues.rank()[:10]).tolist() == again["maf_rank_of_each_eom"]
    gstlearn = next(v for k, v in again.items() if k.startswith("gstlearn"))
    assert_allclose(maf.eigenvalues[:5], np.array(gstlearn) * 2 * 341 / 340, atol=2e-8)
    groups, ward = nb.classify(eom), again["ward_on_ten_eoms"]
    assert sorted(groups.labels.value_counts()) == ward["sizes"]
    hot = groups.labels.index.str[5:7].astype(int).isin(ward["hot_months"])
    agree = (hot == (groups.labels == 1)).sum()
    assert max(agree, 61 - agree) == ward["surveys_matching_season_of_61"]
    assert list(groups.anova.index[groups.anova["p"] < 0.05]) == [
        "EOM1",
        "EOM2",
        "EOM3",
        "EOM6",
        "EOM10",
    ]


@pytest.mark.slow
def test_joint_lags_get_most_of_both_on_the_octopus(external):
    found = octopus_lags(external)
    for band, (cross, explained) in {"short": (0.071, 0.68), "wide": (0.042, 0.59)}.items():
        assert (round(found[band, "cross_variogram"], 3), round(found[band, "explained"], 2)) == (
            cross,
            explained,
        )
    assert found["joint", "cross_variogram"] <= 0.036
    assert found["joint", "explained"] >= 0.64


def test_classification_finds_planted_groups(mites, rng):
    kind = np.array([0, 1, 1, 0, 2, 2, 0, 1, 2, 1])
    data = pd.DataFrame(
        smooth_fields(mites.points, 3, 3, rng)[:, kind] + rng.normal(5, 0.2, (70, 10)),
        mites.graph.ids,
    )
    f = nb.eom(data, mites.graph)
    groups = nb.classify(f, groups=3)
    assert groups.labels.tolist() == list(kind + 1)
    assert_allclose(groups.mean_maps, data.T.groupby(kind).mean().T)
    expected = stats.f_oneway(*(f.amplitudes[kind == g] for g in range(3)))
    assert_allclose(groups.anova.T, expected)
    z = (data - data.mean()) / data.std(ddof=0)
    assert groups.distances.loc[0, 1] == pytest.approx(np.sqrt(np.mean((z[0] - z[1]) ** 2)))


def test_comparison_matches_reordered_factors_one_to_one(mites):
    maf, eom = (
        nb.maf(mites.data, mites.graph),
        nb.eom(mites.data.iloc[::-1, ::-1], mites.graph.subgraph(mites.graph.ids[::-1])),
    )
    result = nb.compare({"maf": maf, "eom": eom}, mites.points, [0, 1.26, 3], k=35)
    matches = result.matches.loc["eom"]
    assert_allclose(eom.eigenvalues[matches["factor"]], maf.eigenvalues)
    assert_allclose(matches[["map_correlation", "loading_correlation"]], 1)
    assert_allclose(matches["autocorrelation"], nb.moran(maf.maps, mites.graph, 0)["statistic"])
    assert_allclose(result.cross_variograms.iloc[0], 0, atol=1e-9)
    one = nb.compare({"maf": maf, "pca": (pca := nb.pca(mites.data))}, k=1)
    r = abs(maf.maps["MAF1"].corr(pca.maps["PC1"]))
    assert one.angles["pca"].item() == pytest.approx(np.degrees(np.arccos(r)))
    with pytest.raises(nb.InputError, match="same table"):
        nb.compare({"maf": maf, "other": nb.pca(mites.data.iloc[:, :5])})
