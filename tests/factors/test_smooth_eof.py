import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.linalg import fractional_matrix_power

import neighbours as nb
from benchmarks.accuracy.series import noisy_modes, recovery
from neighbours.algebra.smoothing import smoothers as smoothing


@pytest.fixture
def small(rng):
    return noisy_modes(rng, noise=3, side=10)[0], nb.graphs.grid((10, 10))


@pytest.mark.slow
def test_smooth_maps_are_recovered_from_noise_that_hides_them_from_eof():
    plain, smooth = recovery(4)
    assert plain < 0.3
    assert smooth > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("steady", [True, False])
def test_rough_maps_lose_nothing(steady):
    plain, smooth = recovery(3, noise=6, rough=True, steady=steady)
    assert smooth >= plain - 1e-3


@pytest.mark.slow
def test_the_first_mode_is_the_formulas(small):
    data, graph = small
    f, roots = nb.smooth_eof(data, graph, 1), []
    assert (f.lengths > 0).all(axis=None)
    for g, length in zip((graph, nb.graphs.transect(60)), f.lengths.iloc[0], strict=True):
        w = g.adjacency.toarray() / (2 * np.maximum.outer(g.degree.values, g.degree.values))
        laplacian = np.diag(w.sum(axis=1)) - w
        roots.append(fractional_matrix_power(np.eye(g.n) + length**4 * laplacian @ laplacian, -0.5))
    z = data - data.mean(axis=1, keepdims=True)
    u, _, vt = np.linalg.svd(roots[0] @ z @ roots[1])
    u, v = (x / np.linalg.norm(x) for x in (roots[0] @ u[:, 0], roots[1] @ vt[0]))
    assert_allclose(f.reconstruct() - (data - z), (u @ z @ v) * np.outer(u, v), atol=1e-4)


def test_the_series_for_large_graphs_agree_with_the_eigenvectors(rng, monkeypatch):
    links, y = nb.graphs.knn(rng.random((400, 2)), 5).symmetric, rng.normal(size=400)
    exact = smoothing.smoothers(links)
    monkeypatch.setattr(smoothing, "DENSE_SITES", 0)
    series = smoothing.smoothers(links)
    assert_allclose(series.forms(y), exact.forms(y), atol=1e-4 * (y @ y))
    assert (abs(series.freedom - exact.freedom) < np.sqrt(exact.freedom)).all()
    for rung in range(len(smoothing.LENGTHS)):
        assert_allclose(series.apply(y, rung, 0.5), exact.apply(y, rung, 0.5), atol=1e-4)


def test_modes_are_orthogonal_and_their_shares_add_up(small):
    f = nb.smooth_eof(*small, 4)
    assert_allclose(f.maps.T @ f.maps / 100, np.eye(4), atol=1e-9)
    left = np.sum((small[0] - f.reconstruct().to_numpy()) ** 2) / small[0].var(axis=1).sum() / 60
    assert f.explained.sum() == pytest.approx(1 - left)


def test_data_without_noise_give_the_eofs(rng, small):
    data = noisy_modes(rng, noise=0, side=10)[0]
    assert_allclose(nb.smooth_eof(data, small[1], 2).reconstruct(), data, atol=1e-6)


def test_order_units_offsets_and_a_graph_of_dates_change_nothing(small):
    data, graph = small
    table = pd.DataFrame(data, graph.ids, pd.date_range("2000", periods=60, freq="MS"))
    expected = nb.smooth_eof(table, graph, 2).maps
    mixed = table.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)
    named = mixed.rename(columns=lambda date: f"{date:%B %Y}")
    for f in (
        nb.smooth_eof(mixed * 1e-9, graph, 2),
        nb.smooth_eof(table + 1e8, graph, 2),
        nb.smooth_eof(named, graph, 2, nb.graphs.transect(table.columns.strftime("%B %Y"))),
    ):
        assert_allclose(f.maps.loc[expected.index], expected, atol=1e-4)
    steep = table + np.outer(data[:, 0], np.arange(60))
    assert_allclose(
        *(nb.smooth_eof(x, graph, 2, detrend=True).maps for x in (table, steep)), atol=1e-4
    )


def test_a_masked_cube_comes_back_on_its_grid_and_is_saved(sst, tmp_path):
    f = nb.smooth_eof(sst.data, sst.graph, 2, standardise=True)
    plain = nb.eof(sst.data, 2, standardise=True)
    assert (xr.corr(f.maps, plain.maps, ["latitude", "longitude"]) > 0.99).all()
    nb.save(f, tmp_path / "modes.nc")
    again = nb.load(tmp_path / "modes.nc")
    xr.testing.assert_allclose(again.reconstruct(), f.reconstruct())
    assert_allclose(again.lengths, f.lengths)
    assert again.transform(sst.data[:3]).shape == (3, 2)


@pytest.mark.filterwarnings("ignore:The graph has")
@pytest.mark.parametrize(("n", "dates"), [(2, 2), (3, 2), (3, 30), (30, 3), (12, 12)])
def test_any_graph_and_every_possible_k(rng, n, dates):
    for edges in ([(0, 1)], [(0, j) for j in range(1, n)]):
        k, graph = min(n, dates - 1), nb.Graph.from_edges(edges, range(n))
        f = nb.smooth_eof(rng.normal(size=(n, dates)), graph, k)
        assert_allclose(f.maps.T @ f.maps / n, np.eye(k), atol=1e-6)


@pytest.mark.slow
def test_the_table_is_not_copied(rng):
    data, graph = rng.normal(size=(6000, 500)), nb.graphs.grid((60, 100))
    nb.smooth_eof(data[:9], nb.graphs.transect(9), 1)
    tracemalloc.start()
    nb.smooth_eof(data, graph, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * data.nbytes


def test_bad_arguments_are_refused(small):
    with pytest.raises(nb.InputError, match="k must be a whole number from 1 to 59"):
        nb.smooth_eof(*small, 60)
    with pytest.raises(nb.InputError, match="dates of the graph of the dates do not match"):
        nb.smooth_eof(*small, 2, nb.graphs.circle(12))
