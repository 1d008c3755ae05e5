import itertools

import esda
import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

STATISTICS = {
    nb.local_moran: lambda x, z, w: (len(x) - 1) * z * (w @ z) / (z @ z),
    nb.local_geary: lambda x, z, w: np.sum(w * (z[:, None] - z) ** 2, axis=1),
    nb.getis_ord: lambda x, z, w: w @ x / (x.sum() - x),
}


@pytest.mark.parametrize("function", STATISTICS)
def test_statistics_use_the_weights_as_given_and_islands_are_not_tested(function, rng):
    points = np.vstack([[9, 9], rng.random((29, 2))])
    graph, x = nb.graphs.distance_band(points, 0.45, kernel="gaussian"), rng.gamma(2, size=30)
    with pytest.warns(nb.NeighboursWarning, match="1 island"):
        result = function(x, graph, 99, rng=0)
    expected = STATISTICS[function](x, (x - x.mean()) / x.std(), graph.adjacency.toarray())
    assert_allclose(result["statistic"], expected, atol=1e-12)
    assert result["p_permutation"].isna().tolist() == [True] + [False] * 29


@pytest.mark.parametrize("function", STATISTICS)
@pytest.mark.parametrize("alternative", ["positive", "negative"])
def test_p_values_against_every_conditional_permutation(function, alternative):
    graph, x = nb.graphs.transect(6), np.array([3.0, 1, 3, 0, 1, 7])
    w, sign = (
        graph.adjacency.toarray(),
        (-1) ** ((function is nb.local_geary) + (alternative == "negative")),
    )
    orders = [list(o) for o in itertools.permutations(range(6)) if o[2] == 2]
    null = [sign * STATISTICS[function](x[o], (x[o] - x.mean()) / x.std(), w)[2] for o in orders]
    found = function(x, graph, 9999, alternative, rng=0)["p_permutation"][2]
    assert found == pytest.approx(np.mean(np.array(null) >= null[0] - 1e-9), abs=0.02)


def test_the_star_counts_the_site_itself(irish):
    x = irish.data["cow"]
    expected = (irish.graph.lag(x) + x) / x.sum()
    assert_allclose(nb.getis_ord(x, irish.graph, 0, star=True)["statistic"], expected)
    with pytest.raises(nb.InputError, match="negative"):
        nb.getis_ord(x - 100, irish.graph)


def test_a_planted_patch_is_found_and_noise_is_not(rng):
    graph, noise = nb.graphs.grid((20, 20), "queen"), rng.normal(size=(20, 20))
    patch = noise.copy()
    patch[5:12, 5:12] += 4
    found = nb.local_moran(patch.ravel(), graph, rng=0)["cluster"].to_numpy().reshape(20, 20)
    assert (found[6:11, 6:11] == "high-high").all()
    assert set(nb.local_moran(noise.ravel(), graph, rng=0)["cluster"]) == {"not significant"}
    assert nb.local_geary(patch.ravel(), graph, rng=1).equals(
        nb.local_geary(patch.ravel(), graph, rng=1)
    )


def test_a_cube_gives_a_dataset_on_its_grid(sst):
    result = nb.local_moran(sst.data[0], sst.graph, 99, rng=0)
    assert (result["cluster"].isnull() == sst.data[0].isnull()).all()


@pytest.mark.filterwarnings("ignore:::esda")
def test_statistics_and_their_moments_are_those_of_esda(irish):
    x, graph = irish.data["cow"].to_numpy(float), irish.graph.row_standardised()
    w, options = graph.to_libpysal().to_W(), {"permutations": 0}
    moran, getis = esda.Moran_Local(x, w, **options), esda.G_Local(x, w, "R", **options)
    assert_allclose(nb.local_moran(x, graph, 0)["statistic"], moran.Is)
    assert_allclose(nb.getis_ord(x, graph, 0)["statistic"], getis.Gs)
    assert_allclose(
        nb.local_geary(x, graph, 0)["statistic"], esda.Geary_Local(w, **options).fit(x).localG
    )
    drawn = nb.local_moran(x, graph, 40_000, rng=0)["z_permutation"]
    assert_allclose(drawn, esda.G_Local(x, w, "B", **options).Zs * np.sign(moran.z), atol=0.05)
    star = esda.G_Local(x, irish.graph.to_libpysal().to_W(), "B", star=True, **options)
    found = nb.getis_ord(x, irish.graph, 0, star=True)
    assert_allclose(found[["statistic", "z_permutation"]].T, [star.Gs, star.Zs])


def several(rows, w):
    z = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    return np.sum(w * np.mean((z[:, None] - z) ** 2, axis=2), axis=1)


def lee(rows, w):
    return np.prod(w @ ((rows - rows.mean(axis=0)) / rows.std(axis=0)), axis=1)


ROWS = {
    "moran": (
        lambda r, *a, **k: nb.local_moran(r[:, 0], *a, **k),
        lambda r, w: w @ r[:, 0] * (r[:, 0] - r[:, 0].mean()),
    ),
    "getis": (lambda r, *a, **k: nb.getis_ord(r[:, 0], *a, **k), lambda r, w: w @ r[:, 0]),
    "geary": (nb.local_geary, lambda r, w: -several(r, w)),
    "lee": (lambda r, *a, **k: nb.local_lee(*r.T, *a, **k), lee),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ROWS)
@pytest.mark.parametrize("even", [True, False])
def test_every_site_against_all_shuffles_of_whole_rows_with_ties_and_any_weights(name, even, rng):
    w = (rng.random((6, 6)) < 0.5) * (1.0 if even else rng.integers(1, 4, (6, 6)) / 10)
    w[0], w[1:, 0] = 0.3, 0.1  # A hub, whose draws have no site to spare.
    np.fill_diagonal(w, 0)
    rows = np.array([[0, 1, 1, 0, 0, 1], [0.1, 0.3, 0.2, 0.1, 0.7, 0.3]]).T
    function, statistic = ROWS[name]
    orders = np.array(list(itertools.permutations(range(6))))
    excess = np.array([statistic(rows[order], w) for order in orders]) - statistic(rows, w)
    fixed = orders == np.arange(6)
    above, below = (np.mean(side * excess >= -1e-9, axis=0, where=fixed) for side in (1, -1))
    both = np.minimum(2 * np.minimum(above, below), 1)
    for alternative, p in {"positive": above, "negative": below, "two-sided": both}.items():
        found = function(rows, nb.Graph.from_sparse(w), 40_000, alternative, rng=0)
        assert_allclose(found["p_permutation"], p, atol=0.015)


@pytest.mark.slow
def test_long_samples_have_the_exact_moments(rng):
    graph, x = nb.graphs.knn(rng.random((90, 2)), 60), rng.gamma(2, size=90)
    drawn, exact = (
        f(x, graph, 9999, rng=0)["z_permutation"] for f in (nb.local_moran, nb.getis_ord)
    )
    assert_allclose(drawn * np.sign(x - x.mean()), exact, atol=0.08)


def test_the_local_geary_of_a_table_is_its_definition(irish):
    expected = several(irish.data.to_numpy(float), irish.graph.adjacency.toarray())
    with pytest.warns(nb.NeighboursWarning, match="Constant.*flat"):
        result = nb.local_geary(irish.data.assign(flat=3), irish.graph, rng=0)
    assert_allclose(result["statistic"], expected)
    assert set(result["kind"]) <= {"similar", "dissimilar"}


@pytest.mark.parametrize("star", [False, True])
def test_ord_and_getis_z_is_from_the_moments_of_all_shuffles(star, rng):
    w, x = rng.random((6, 6)) * (1 - np.eye(6)), rng.gamma(1, size=6)
    found = nb.getis_ord(x, nb.Graph.from_sparse(w), 0, star=star)["z_permutation"]
    w = w + star * np.diag(w.max(axis=1))
    orders = np.array(list(itertools.permutations(range(6))))
    null, allowed = x[orders] @ w.T, (orders == np.arange(6)) | star
    assert_allclose(found, (w @ x - null.mean(0, where=allowed)) / null.std(0, where=allowed))


def test_a_lone_peak_is_hot_even_in_a_hollow(rng):
    x, graph = 10 + rng.random((15, 15)), nb.graphs.grid((15, 15), "queen")
    x[6:9, 6:9], x[7, 7] = 9, 1000
    peak = nb.getis_ord(x.ravel(), graph, alternative="two-sided", rng=0, star=True).iloc[112]
    assert peak["z_permutation"] > 4
    assert peak["p_fdr"] < 0.05
    assert (peak["kind"], peak["cluster"]) == ("hot", "not significant")


def test_an_island_has_its_own_share_and_is_not_cold():
    graph, x = nb.Graph.from_edges([(0, 1), (1, 2), (2, 3)], range(5)), np.array([1, 2, 3, 4, 30])
    with pytest.warns(nb.NeighboursWarning, match="1 island"):
        island = nb.getis_ord(x, graph, rng=0, star=True).iloc[4]
    assert island["statistic"] == pytest.approx(0.75)
    assert island["z_permutation"] == pytest.approx((30 - x.mean()) / x.std())
    assert (island["kind"], island["permutations"]) == ("island", 0)


@pytest.mark.parametrize("function", STATISTICS)
def test_a_constant_is_not_tested(function):
    with pytest.warns(nb.NeighboursWarning, match="Constant"):
        result = function(np.full(8, 0.1), nb.graphs.transect(8))
    assert result[["statistic", "z_permutation", "p_permutation"]].isna().all(axis=None)


@pytest.mark.parametrize("function", STATISTICS)
def test_an_outlier_does_not_turn_the_other_values_into_ties(function, rng):
    graph, x = nb.graphs.grid((10, 10)), rng.random(100)
    mild, wild = (function(np.r_[top, x[1:]], graph, rng=0)["p_permutation"] for top in (1e3, 1e9))
    assert_allclose(wild[11:], mild[11:], atol=0.003)
