import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats
from sklearn.linear_model import LinearRegression

import neighbours as nb


@pytest.fixture(scope="module")
def fauna(mites):
    return nb.hellinger(mites.data)


@pytest.fixture(scope="module")
def dbmem(mites):
    return nb.moran_eigenmaps(nb.graphs.dbmem(mites.points), 5, weights="uniform")


def test_dbmem_is_adespatials(mites, dbmem, reference):
    expected = reference("vegan_mites")["dbmem"]
    assert nb.graphs.connecting_distance(mites.points) == pytest.approx(expected["threshold"])
    assert_allclose(dbmem.eigenvalues, expected["moran"], rtol=1e-9)
    assert dbmem.graph.n_components == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rda", "rda_given_first_5_dbmem"])
def test_rda_is_vegans(mites, fauna, dbmem, reference, name):
    expected = reference("vegan_mites")[name]
    result = nb.rda(fauna, mites.environment, None if name == "rda" else dbmem, rng=0)
    assert_allclose(result.eigenvalues, expected["eigenvalues"], rtol=1e-9)
    assert_allclose(result.explained * expected["total"], expected["eigenvalues"], rtol=1e-9)
    assert_allclose(result.maps.var(), result.eigenvalues)
    for figure in ("r2", "adjusted_r2", "f"):
        assert result.test[figure] == pytest.approx(expected[figure], rel=1e-9)
    assert result.test["p"] == 0.001


def test_rda_reconstructs_the_fitted_values(mites, fauna):
    x = pd.get_dummies(mites.environment)
    fitted = LinearRegression().fit(x, fauna).predict(x)
    assert_allclose(nb.rda(fauna, x, permutations=0).reconstruct(), fitted, atol=1e-10)


def test_the_test_of_one_normal_response_is_the_f_test(rng):
    w, x, e = rng.normal(size=(3, 40, 2))
    test = nb.rda(3 * w[:, 0] + 0.3 * x[:, 0] + e[:, 0], x + w, w, 9999, 0).test
    assert test["p"] == pytest.approx(stats.f.sf(test["f"], 2, 35), abs=0.015)


def test_a_table_wider_than_it_is_long_gives_the_same_test(rng):
    y, x = rng.normal(size=(12, 8)), rng.normal(size=12)
    assert_series_equal(nb.rda(np.tile(y, 3), x, rng=0).test, nb.rda(y, x, rng=0).test)


def test_rows_are_matched_by_label_and_units_do_not_matter(mites, fauna, dbmem):
    x = mites.environment
    plain = nb.rda(fauna, x, dbmem, 0)
    odd = x.assign(water=x["water"] * 1e-9, twice=x["density"] * 2 + 1e3).sample(frac=1)
    for other in (
        nb.rda(fauna, odd, dbmem.maps[::-1], 0),
        nb.rda(fauna.to_numpy(), x, dbmem.maps[::-1], 0),
        nb.rda(fauna, odd.reset_index(), dbmem.maps.to_numpy(), 0),
        nb.rda(fauna[::-1].reset_index(), x, dbmem, 0),
    ):
        assert_allclose(other.maps.loc[fauna.index], plain.maps, atol=1e-8)


def test_gaps_are_refused_or_dropped(mites, fauna):
    x, y = mites.environment.copy(), fauna.copy()
    x.iloc[3, 0], y.iloc[5, 2] = np.nan, np.nan
    with pytest.raises(nb.InputError, match="has no value"):
        nb.rda(fauna, x)
    whole = fauna.index.delete([3, 5])
    assert_frame_equal(
        nb.rda(y, x, None, 0, missing="drop").maps, nb.rda(y.loc[whole], x.loc[whole], None, 0).maps
    )


def test_a_cube_gives_maps_on_its_grid(rng):
    depth = xr.DataArray(rng.normal(size=(5, 6)), {"y": range(5), "x": range(6)})
    cube = depth * xr.DataArray([1.0, -2.0, 0.5], dims="time") + rng.normal(0, 0.01, (5, 6, 3))
    cube[0, 0] = np.nan
    maps = nb.rda(cube, depth, rng=0).maps
    assert abs(xr.corr(maps.isel(factor=0), depth)) == pytest.approx(1)


def test_an_rda_is_saved_plotted_and_compared(mites, fauna, tmp_path):
    result = nb.rda(fauna, mites.environment, rng=0)
    nb.save(result, tmp_path / "rda.nc")
    again = nb.load(tmp_path / "rda.nc")
    assert_series_equal(again.test, result.test)
    assert_frame_equal(again.maps, result.maps)
    both = {"pca": nb.pca(fauna, standardise=False), "rda": again}
    assert nb.compare(both, k=2).matches.loc[("rda", "PC1"), "map_correlation"] == pytest.approx(
        abs(both["pca"].maps["PC1"].corr(result.maps["RDA1"]))
    )
    assert len(nb.plot.spectrum(again).patches) == 11
    assert nb.plot.maps(again, mites.graph, k=2).axes[0].get_title().startswith("RDA1")


def test_models_that_can_say_nothing_are_refused(mites, fauna, rng):
    with pytest.raises(nb.InputError, match="add nothing to the conditions"):
        nb.rda(fauna, mites.environment["water"], mites.environment)
    with pytest.raises(nb.InputError, match="fit 70 sites exactly"):
        nb.rda(fauna, rng.normal(size=(70, 80)))


def test_hellinger_keeps_labels_and_names_what_it_cannot_use(mites, fauna):
    assert_frame_equal(fauna, mites.data.div(mites.data.sum(axis=1), axis=0) ** 0.5)
    with pytest.warns(nb.NeighboursWarning, match=r"1 site \(1\)"):
        assert nb.hellinger([[1, 0], [0, 0]]).to_numpy().tolist() == [[1, 0], [0, 0]]
    with pytest.raises(nb.InputError, match="'b' is negative at 1"):
        nb.hellinger(pd.DataFrame({"a": [1, 2], "b": [1, -1]}))
    with pytest.raises(nb.InputError, match="two columns"):
        nb.hellinger([1, 2, 3])


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("code", [np.arange(101, 171), [f"core {i}" for i in range(70)]])
def test_two_files_are_matched_by_the_key_that_they_share(mites, fauna, code, shuffle):
    species, site = (t.reset_index(drop=True).assign(code=code) for t in (fauna, mites.environment))
    site = site.sample(frac=1, random_state=0, ignore_index=True) if shuffle else site
    expected = nb.rda(fauna, mites.environment, permutations=0).test
    assert_allclose(nb.rda(species, site, permutations=0).test, expected)
