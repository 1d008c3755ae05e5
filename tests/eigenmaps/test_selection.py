import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

import neighbours as nb
from benchmarks.accuracy.covariates import candidate_spread, wave


def residuals(y, *tables):
    x = np.column_stack([np.ones(len(y)), *tables])
    return y - x @ np.linalg.lstsq(x, y)[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["forward", "moran"])
def test_each_step_takes_the_map_that_a_search_by_brute_force_takes(mites, method):
    y, x = nb.hellinger(mites.data).to_numpy(), mites.environment[["water", "density"]]
    chosen = nb.select_eigenmaps(y, mites.graph, method, x, rng=0)
    maps, w = chosen.candidates.maps, mites.graph.adjacency

    def badness(names):
        r = residuals(y, x, maps[names])
        return np.sum(r * r) if method == "forward" else np.sum(r * (w @ r)) / np.sum(r * r)

    path = []
    for _ in chosen.steps.index:
        path.append(min(maps.columns.difference(path), key=lambda name: badness([*path, name])))
    assert len(path) > 4
    assert path == list(chosen.maps)
    everything = nb.rda(y, maps, x, 0).test["adjusted_r2"]
    assert chosen.global_adjusted_r2 == pytest.approx(everything)


@pytest.mark.slow
def test_the_steps_p_values_are_those_of_normal_theory(mites, rng):
    x, maps = rng.normal(size=(70, 2)), nb.moran_eigenmaps(mites.graph, 20, weights="uniform").maps
    y = maps.to_numpy() @ np.linspace(0.6, 0, 20) + rng.normal(size=70)
    forward, moran = (
        nb.select_eigenmaps(y, mites.graph, method, x, alpha=0.3, rng=0, permutations=9999)
        for method in ("forward", "moran")
    )
    for step in range(len(forward.steps) - 1):
        before = np.c_[x, forward.maps.iloc[:, :step]]
        f = nb.rda(y, forward.maps.iloc[:, step], before, 0).test["f"]
        assert forward.steps["p"].iloc[step] == pytest.approx(stats.f.sf(f, 1, 66 - step), abs=0.01)
    w = mites.graph.adjacency * 70 / mites.graph.adjacency.sum()
    for step, row in enumerate(moran.steps.itertuples(), 1):
        r = residuals(rng.normal(size=(70, 9999)), x, moran.maps.iloc[:, :step])
        null = np.sum(r * (w @ r), axis=0) / np.sum(r * r, axis=0)
        assert row.p == pytest.approx(np.mean(null >= row.moran), abs=0.025)


@pytest.mark.parametrize("method", ["forward", "moran"])
def test_a_response_with_no_noise_gets_exactly_its_maps(mites, method):
    maps = nb.moran_eigenmaps(mites.graph, 9, weights="uniform").maps
    chosen = nb.select_eigenmaps(2 * maps["MEM2"] + maps["MEM7"], mites.graph, method, rng=0)
    assert (list(chosen.maps), chosen.adjusted_r2) == (["MEM2", "MEM7"], pytest.approx(1))


@pytest.mark.slow
def test_the_first_candidates_spread_over_an_irregular_graph():
    assert min(candidate_spread((500, 4000)).values()) > 0.9


def test_candidates_are_orthonormal_and_know_their_autocorrelation(mites):
    graph = mites.graph
    few, many = (nb.select_eigenmaps(mites.data, graph, k=k, rng=0).candidates for k in (8, 60))
    assert_allclose(few.maps.cov(ddof=0), np.eye(8), atol=1e-10)
    assert_allclose(few.eigenvalues, nb.moran(few.maps, graph, 0)["statistic"])
    assert_allclose(many.maps, nb.moran_eigenmaps(graph, len(many.names), weights="uniform").maps)


def test_weights_that_localise_the_maps_are_warned_of(rng):
    points = rng.random((2000, 2))
    graph = nb.graphs.gabriel(points)
    with pytest.warns(nb.NeighboursWarning, match='localised.*weights="degree"'):
        patchy = nb.moran_eigenmaps(graph, 50, weights="uniform")
    spread = nb.moran_eigenmaps(graph.row_standardised(), 50, weights="uniform")
    offered = nb.SpatialCovariates(50, weights="uniform").fit_transform(points)
    r2 = [nb.rda(wave(points), maps, None, 0).test["r2"] for maps in (patchy, spread, offered)]
    assert r2[0] < 0.8 < 0.9 < min(r2[1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["irish", "mites", "buech", "steppe", "columbus", "north_carolina"]
)
def test_no_bundled_graph_is_warned_of(name, recwarn):
    graph = getattr(nb.datasets, name)().graph
    for k in (1, 3, 20):
        nb.moran_eigenmaps(graph, k, weights="uniform")
        nb.moran_eigenmaps(graph.row_standardised(), k)
    assert not [caught for caught in recwarn if "localised" in str(caught.message)]


@pytest.fixture
def survey(rng):
    return pd.DataFrame(rng.random((80, 3)) * (1, 5, 9), columns=["lat", "lon", "depth"])


@pytest.mark.slow
def test_other_columns_are_named_or_kept(survey):
    with pytest.warns(nb.NeighboursWarning, match="leaves out 'depth'"):
        maps = nb.SpatialCovariates(4).fit_transform(survey)
    assert_allclose(nb.SpatialCovariates(4, remainder="drop").fit_transform(survey), maps)
    keeping = clone(nb.SpatialCovariates(4, remainder="passthrough")).set_output(transform="pandas")
    assert list(keeping.fit_transform(survey)) == ["MEM1", "MEM2", "MEM3", "MEM4", "depth"]
    assert_allclose(keeping.transform(survey.iloc[:, ::-1]), np.c_[maps, survey["depth"]])
    with pytest.raises(nb.InputError, match="lacks 'depth'"):
        keeping.transform(survey[["lat", "lon"]])
    by_position = nb.SpatialCovariates(4, coordinates=[1, 0], remainder="passthrough")
    x, y = survey.to_numpy(), survey["depth"] + maps[:, 1]
    assert make_pipeline(by_position, LinearRegression()).fit(x, y).score(x, y) == pytest.approx(1)


def test_a_third_column_with_no_name_is_not_a_coordinate_in_silence(survey):
    x = survey.to_numpy()
    with pytest.warns(nb.NeighboursWarning, match="all are taken for the coordinates"):
        nb.SpatialCovariates(4).fit(x)
    with pytest.warns(nb.NeighboursWarning, match="first two are taken"):
        kept = nb.SpatialCovariates(4, remainder="passthrough").fit_transform(x)
    assert_allclose(kept, np.c_[nb.SpatialCovariates(4).fit_transform(x[:, :2]), x[:, 2]])


@pytest.mark.parametrize("columns", [["lat", "lon"], ["depth", "lat", "lon"]])
def test_an_array_has_the_columns_of_fit_in_their_order(survey, columns):
    table = survey[columns]
    fitted = nb.SpatialCovariates(4, remainder="drop").fit(table)
    expected = fitted.transform(table)
    assert fitted.n_features_in_ == len(columns)
    assert_allclose(fitted.transform(table.to_numpy()), expected)
    assert_allclose(fitted.transform(table.iloc[0].tolist()), expected[:1])


def test_a_table_has_the_order_of_an_array_that_was_fitted(survey):
    table = survey[["lat", "lon"]]
    fitted = nb.SpatialCovariates(4).fit(table.to_numpy())
    with pytest.warns(nb.NeighboursWarning, match="in that order"):
        assert_allclose(fitted.transform(table), fitted.transform(table.to_numpy()))


def test_maps_are_not_extended_to_another_crs(survey):
    points = gpd.points_from_xy(5e5 + 1e3 * survey["lon"], 5e6 + 1e3 * survey["lat"], crs=32631)
    sites = gpd.GeoDataFrame(geometry=points)
    eigenmaps, fitted = nb.moran_eigenmaps(nb.graphs.gabriel(sites), 4), nb.SpatialCovariates(4)
    for extend in (eigenmaps.extend, fitted.fit(sites).transform):
        assert_allclose(extend(sites), eigenmaps.maps, atol=1e-9)
        for other in (32632, 4326):
            with pytest.raises(nb.InputError, match="different CRS"):
                extend(sites.to_crs(other))
