import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal

import neighbours as nb


@pytest.fixture(scope="module")
def table(sst):
    return sst.data.to_series().unstack("time").dropna()


def network(rng, modes):
    """47 stations over ten years of days, and the maps and series planted in them."""
    maps = np.linalg.qr(np.c_[1 + 0.2 * rng.normal(size=47), rng.normal(size=47)])[0] * np.sqrt(47)
    series = rng.normal(size=(3652, 2))
    series = np.linalg.qr(series - series.mean(axis=0))[0] * np.sqrt(3652) * modes
    return maps @ series.T + rng.normal(size=(47, 3652)) + rng.normal(0, 50, (47, 1)), maps, series


@pytest.mark.parametrize("weights", [None, "coslat"])
def test_the_eofs_package(sst, reference, weights):
    expected, f = (
        reference("eofs_sst")[weights or "unweighted"],
        nb.eof(sst.data, 6, weights=weights),
    )
    assert_allclose(f.eigenvalues, expected["eigenvalues"], rtol=1e-6)
    assert_allclose(f.explained, expected["explained"], rtol=1e-6)
    assert_allclose(f.north_errors, expected["north_errors"], rtol=1e-6)
    # El Niño hardly persists from one winter to the next; the second mode is a slow drift.
    assert f.errors.iloc[0] == pytest.approx(f.north_errors.iloc[0])
    assert f.errors.iloc[1] > 2 * f.north_errors.iloc[1]
    assert_allclose((f.maps**2).mean(["latitude", "longitude"]), 1)


def test_alglaves_sea_bass(external, reference):
    stored = reference("published")["seabass (Alglave's stored EOF result)"]
    f = nb.eof(nb.read_table(external / "seabass.nc"), 5)
    assert_allclose(f.eigenvalues * 131, stored["squared_singular_values"], rtol=1e-5)
    assert f.explained.round(4).tolist() == stored["explained"]


@pytest.mark.slow
@pytest.mark.parametrize("standardise", [False, True])
@pytest.mark.parametrize("detrend", [False, True])
@pytest.mark.parametrize("weighed", [False, True])
@pytest.mark.parametrize("sites", [slice(None), slice(0, 400, 20)])
def test_round_trips_are_exact_and_equal_a_plain_svd(
    table, standardise, detrend, weighed, sites, rng
):
    x = table.iloc[sites]
    w = rng.random(len(x)) if weighed else np.ones(len(x))
    z = signal.detrend(x, type="linear" if detrend else "constant")
    z = z / z.std(axis=1, ddof=1, keepdims=True) if standardise else z
    f = nb.eof(x, None, standardise, w if weighed else None, detrend)
    assert_allclose(f.eigenvalues, np.linalg.svd(z * w[:, None])[1][: f.k] ** 2 / 49, rtol=1e-7)
    assert_allclose(f.maps @ f.amplitudes.T, z, atol=1e-8)
    assert_allclose(z @ f.coefficients, f.maps, atol=1e-8)
    assert_allclose(f.reconstruct(), x, atol=1e-8)
    assert_allclose(f.transform(x.iloc[::-1, 30:]), f.amplitudes[30:], atol=1e-8)


def test_numpy_pandas_and_xarray_agree(sst, table):
    root = np.sqrt(np.cos(np.radians(sst.data.latitude.astype(float))))
    cube = nb.eof(
        sst.data.transpose("longitude", "time", "latitude").rename(time="winter"),
        3,
        weights=root,
        dim="winter",
    )
    frame = nb.eof(table, 3, weights="coslat")
    array = nb.eof(
        table.to_numpy(),
        3,
        weights=root.sel(latitude=table.index.get_level_values(0).to_numpy()).values,
    )
    assert_allclose(array.maps, frame.maps)
    assert_allclose(cube.amplitudes, frame.amplitudes)
    assert_allclose(
        cube.maps.transpose("latitude", ...).to_series().unstack().dropna(), frame.maps, atol=1e-10
    )
    whole = nb.eof(sst.data)
    xr.testing.assert_allclose(whole.reconstruct(), sst.data)
    assert_allclose(whole.transform(sst.data.isel(time=7))[0], whole.amplitudes[7], atol=1e-10)


def test_a_trend_follows_uneven_dates(rng):
    dates = pd.to_datetime(["2001-03-04", "2001-03-20", "2002-07-01", "2005-01-01", "2005-02-17"])
    noise = pd.DataFrame(rng.normal(size=(9, 5)), columns=dates)
    drifting = noise + np.outer(rng.normal(size=9), (dates - dates[0]).days)
    assert_allclose(
        nb.eof(drifting, detrend=True).eigenvalues, nb.eof(noise, detrend=True).eigenvalues
    )


def test_a_common_mode_is_recovered_through_gaps_and_is_well_separated(rng):
    data, maps, series = network(rng, [2, 0])
    data[rng.random(data.shape) < 0.1] = np.nan
    with pytest.raises(nb.InputError, match='missing="fill"'):
        nb.eof(data)
    f = nb.eof(data, 3, missing="fill", rng=0)
    assert (f.fill_rank, f.degenerate.tolist()) == (1, [False, True, True])
    assert_allclose(f.maps["EOF1"], np.abs(maps[:, 0]), atol=0.04)
    assert abs(np.corrcoef(f.amplitudes["EOF1"], series[:, 0])[0, 1]) > 0.99
    assert f.fill_error == pytest.approx(1, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("bootstrap", [0, 200])
def test_two_modes_of_equal_variance_are_degenerate(rng, bootstrap):
    assert nb.eof(network(rng, [2, 2])[0], 2, bootstrap=bootstrap, rng=0).degenerate.all()
    apart = nb.eof(network(rng, [3, 2])[0], 2, bootstrap=bootstrap, rng=0)
    assert not apart.degenerate.any()
    assert_allclose(apart.errors, apart.eigenvalues * np.sqrt(2 / 3652), rtol=0.15)


def test_varimax_unmixes_local_patterns_and_keeps_the_fit(rng):
    patches = np.kron(np.eye(3), np.ones((20, 1)))
    data = patches @ (np.eye(3) + 0.2) @ rng.normal(size=(3, 300)) + rng.normal(0, 0.1, (60, 300))
    plain, turned = nb.eof(data, 3), nb.eof(data, 3, rotate="varimax", scale="std")
    assert np.corrcoef(patches.T, turned.maps.T)[:3, 3:].max(axis=1).min() > 0.98
    assert_allclose(turned.reconstruct(), plain.reconstruct(), atol=1e-10)
    assert_allclose(turned.transform(data), turned.amplitudes, atol=1e-10)
    assert_allclose(turned.maps.std(ddof=0), 1)
    assert turned.explained.sum() == pytest.approx(plain.explained.sum())


def test_a_constant_site_and_a_constant_table(rng):
    data = np.vstack([np.full(20, 0.1), rng.normal(size=(8, 20))])
    with pytest.warns(nb.NeighboursWarning, match="1 site"):
        f = nb.eof(data, standardise=True)
    assert_allclose(f.maps.iloc[0], 0)
    assert_allclose(f.reconstruct(), data)
    with pytest.raises(nb.InputError, match="Nothing varies"):
        nb.eof(np.outer(rng.random(9), np.arange(20)), detrend=True)


@pytest.mark.slow
@pytest.mark.parametrize("stack", ["sites", "dates"])
def test_multivariate_eofs_are_those_of_the_stack_and_split_back(sst, table, stack):
    other = sst.data**2
    f = nb.multivariate_eof({"a": sst.data, "b": other}, stack=stack, balance=False)
    parts = [x.sub(x.mean(axis=1), axis=0).to_numpy() for x in (table, table**2)]
    squares = np.linalg.svd(np.concatenate(parts, axis=int(stack == "dates")))[1] ** 2
    assert_allclose(f.explained, squares[: f.k] / squares.sum())
    balanced, rescaled = (
        nb.multivariate_eof({"a": sst.data, "b": other * s}, stack=stack) for s in (1, 1e3)
    )
    assert_allclose(balanced.eigenvalues, rescaled.eigenvalues)
    xr.testing.assert_allclose(rescaled.reconstruct()["b"], other * 1e3, atol=1e-5)
    again = balanced.transform({"a": sst.data, "b": other})
    assert_allclose(
        again if stack == "sites" else again["b"], balanced.fields["b"].amplitudes, atol=1e-9
    )
    assert len(nb.classify(balanced, 3).labels) == len(balanced.amplitudes)


@pytest.mark.slow
def test_cca_of_sea_temperature_and_pressure(sst, external, reference):
    pressure = nb.read_table(external / "atlantic_z500.nc")
    result = nb.cca(sst.data, pressure, null="plain", rng=0)
    expected = reference("eofs_sst")["cca_with_z500_same_50_winters_5_eofs_each_unweighted"]
    assert_allclose(result.correlations, expected, atol=1e-6)
    assert (result.p_permutation < 0.05).tolist() == [True, False, False, False, False]
    # That first pair is a slow drift on both sides, which 50 winters cannot tell from chance.
    assert nb.cca(sst.data, pressure, rng=0).p_permutation.min() > 0.05


def test_cca_with_one_series_is_a_regression_matched_on_dates(table, rng):
    series = pd.Series(table.iloc[200] + rng.normal(0, 0.3, 50))[10:].sample(frac=1, random_state=0)
    result, shared = nb.cca(table, series, 4, weights="coslat", rng=0), table.iloc[:, 10:]
    x = np.c_[np.ones(40), nb.eof(shared, 4, weights="coslat").amplitudes]
    y = series.sort_index()
    assert result.correlations.item() == pytest.approx(
        np.corrcoef(x @ np.linalg.lstsq(x, y)[0], y)[0, 1]
    )
    anomalies = shared.sub(shared.mean(axis=1), axis=0)
    assert_allclose(anomalies.T @ result.left_weights, result.left_series)
    assert_allclose(anomalies @ result.left_series / 39, result.left_patterns)
    assert result.left_series["CCA1"].corr(result.right_series["CCA1"]) == pytest.approx(
        result.correlations.item()
    )


@pytest.mark.slow
@pytest.mark.parametrize("null", ["shuffle", "shift", "plain"])
def test_the_cca_test_keeps_its_level_and_too_many_eofs_are_refused(rng, null):
    p = [
        nb.cca(
            *rng.normal(size=(2, 8, 40)), 3, permutations=19, null=null, rng=rng
        ).p_permutation.iloc[0]
        for _ in range(400)
    ]
    assert np.mean(np.array(p) <= 0.05) == pytest.approx(0.05, abs=0.03)
    with pytest.raises(nb.InputError, match="too many for 10 common dates"):
        nb.cca(*rng.normal(size=(2, 30, 10)))
