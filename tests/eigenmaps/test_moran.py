import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import neighbours as nb
from benchmarks.accuracy.covariates import extension


@pytest.mark.slow
@pytest.mark.parametrize("n", [24, 20_000])
def test_closed_forms_on_a_transect_and_a_circle(n):
    j = np.arange(1, 7)
    line = nb.moran_eigenmaps(nb.graphs.transect(n), 6, 1)
    assert_allclose(line.eigenvalues, [*np.cos(np.pi * j / (n - 1)), -1], atol=1e-12)
    waves = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(n), j) / (n - 1))
    assert_allclose(line.maps.iloc[:, :6], waves, atol=1e-6)
    for weights in ("degree", "uniform"):
        ring = nb.moran_eigenmaps(nb.graphs.circle(n), 6, weights=weights)
        assert_allclose(ring.eigenvalues, np.cos(2 * np.pi * ((j + 1) // 2) / n), atol=1e-12)


def test_the_irish_eigenvalues_and_correspondence_analysis_as_printed(irish, reference):
    printed = next(v for k, v in reference("published").items() if k.startswith("irish"))
    values = nb.moran_eigenmaps(irish.graph).eigenvalues
    assert [float(f"{value:.4g}") for value in values] == printed["moran_operator_eigenvalues"]
    result, rows = nb.correspondence(irish.graph, 9), printed["correspondence"]["rows"]
    assert result.direct.tolist() == printed["correspondence"]["direct"]
    signs = np.sign(result.rows.loc["Cavan"] * rows["Cavan"])
    assert_allclose(result.rows.loc[list(rows)] * signs, list(rows.values()), atol=5.1e-5)
    assert_allclose(result.columns, result.rows * np.where(result.direct, 1, -1))
    assert_allclose(
        nb.correspondence(irish.graph).eigenvalues,
        nb.ca(irish.graph.adjacency.toarray()).eigenvalues,
    )


def test_adespatial(mites, reference):
    eigenmaps = nb.moran_eigenmaps(mites.graph, weights="uniform")
    assert_allclose(
        eigenmaps.eigenvalues, reference("adespatial_mites")["moran_i_of_each_map"], atol=1e-9
    )
    assert_allclose(nb.moran(eigenmaps.maps, mites.graph, 0)["statistic"], eigenmaps.eigenvalues)


def test_islands_are_zero_under_degree_weights():
    with pytest.warns(nb.NeighboursWarning, match=r"1 island.*\(4\)"):
        maps = nb.moran_eigenmaps(nb.Graph.from_edges([(0, 1), (1, 2), (2, 3)], range(5))).maps
    assert maps.shape == (5, 3)
    assert not maps.loc[4].any()


def test_all_the_maps_of_a_large_graph_are_refused_with_the_way_out():
    with pytest.raises(nb.InputError, match="smaller k"):
        nb.moran_eigenmaps(nb.graphs.grid((400, 250)))


def test_extension_is_exact_at_the_sites_and_nearly_as_good_between_them(mites):
    eigenmaps = nb.moran_eigenmaps(mites.graph, 5)
    assert_allclose(eigenmaps.extend(mites.points), eigenmaps.maps, atol=1e-10)
    scores = extension()
    assert scores["extended"] > max(0.95, scores["included"] - 0.01)
    with pytest.warns(nb.NeighboursWarning, match="far outside"):
        eigenmaps.extend([(1000, 1000)])


def test_the_transformer_is_tuned_inside_a_pipeline(rng):
    xy = rng.random((400, 2))
    y = np.sin(9 * xy[:, 0]) + np.cos(7 * xy[:, 1])
    model = make_pipeline(nb.SpatialCovariates(), Ridge())
    search = GridSearchCV(model, {"spatialcovariates__k": [2, 40]}, cv=3).fit(xy, y)
    assert (search.best_params_["spatialcovariates__k"], search.best_score_ > 0.9) == (40, True)
    named = clone(nb.SpatialCovariates(2)).set_output(transform="pandas").fit_transform(xy)
    assert list(named) == ["MEM1", "MEM2"]
