import itertools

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
