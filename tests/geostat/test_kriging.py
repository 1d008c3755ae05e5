import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import neighbours as nb
from benchmarks.accuracy.geostat import factor_kriging_coverage, pcod_by_factors
from neighbours.geostat.models import exponential, gaussian, nugget, spherical

MODEL = nugget(0.1) + spherical(0.5, 0.4) + exponential(0.3, 0.2) + gaussian(0.2, 0.3)


def by_the_book(values, points, target):
    n = len(values)
    system = np.block([[MODEL(cdist(points, points)), np.ones((n, 1))], [np.ones(n), 0]])
    right = np.r_[MODEL(cdist(points, [target]))[:, 0], 1]
    weights = np.linalg.solve(system, right)
    return weights[:n] @ values, weights @ right


def test_gstat(external, reference):
    meuse, expected = pd.read_csv(external / "meuse.csv"), reference("gstat_meuse")
    model, hood = nugget(0.05) + spherical(0.59, 900), nb.Neighbourhood(16)
    given = (meuse["log_zinc"], meuse[["x", "y"]])
    cases = {"all_points": (None, None), "nearest": (hood, None), "block": (None, (40, 40))}
    for name, arguments in cases.items():
        result = nb.krige(*given, pd.DataFrame(expected["targets"]), model, *arguments)
        assert_allclose(result.estimate, expected[name]["estimate"], rtol=1e-6)
        assert_allclose(result.variance, expected[name]["variance"], rtol=1e-6)
    assert_allclose(
        nb.cross_validate(*given, model, hood).estimate,
        expected["leave_one_out_nearest"],
        rtol=1e-6,
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Too few samples")
@pytest.mark.parametrize("lattice", [False, True])
@pytest.mark.parametrize(
    "limits",
    [
        (16, 4, 0.2, 4),
        (10, 1, None, 3),
        (None, 1, None, 1),
        (None, 2, 0.11, None),
        (7, 1, None, None),
    ],
)
def test_the_search_and_the_system_are_the_brute_force_ones(limits, lattice, rng):
    points, targets = rng.random((400, 2)), rng.uniform(-0.2, 1.2, (60, 2))
    if lattice:
        points, targets = np.unique((points * 32).round() / 32, axis=0), (targets * 32).round() / 32
    values, (most, least, radius, per_quadrant) = rng.normal(size=len(points)), limits
    result = nb.krige(values, points, targets, MODEL, nb.Neighbourhood(*limits))
    for t, target in enumerate(targets):
        near = pd.DataFrame(points - target, columns=["x", "y"]).eval("d = x * x + y * y")
        near = near[near.d <= (radius or 9) ** 2].sort_values(["d", "x", "y"])
        chosen = near.groupby([near.x >= 0, near.y >= 0]).head(per_quadrant or 999).index[:most]
        expected = (
            by_the_book(values[chosen], points[chosen], target) if len(chosen) >= least else np.nan
        )
        assert_allclose((result.estimate[t], result.variance[t]), expected, atol=1e-9)


@pytest.mark.parametrize("metric", ["euclidean", "haversine"])
@pytest.mark.parametrize("block", [None, (0.1, 0.2)])
def test_a_neighbourhood_of_everything_is_the_one_system(metric, block, rng):
    points, values = rng.random((40, 2)) + np.array([179.5, 70]), rng.normal(size=(40, 2))
    model = MODEL if metric == "euclidean" else nugget(0.1) + spherical(1, 60)
    targets, everything = (
        np.vstack([points[:3], rng.random((9, 2)) + np.array([179.5, 70])]),
        nb.Neighbourhood(40, per_quadrant=40),
    )
    for call in (
        lambda hood: nb.krige(values, points, targets, model, hood, block, metric=metric),
        lambda hood: nb.cross_validate(values, points, model, hood, metric=metric),
    ):
        assert_allclose(call(None).estimate, call(everything).estimate, atol=1e-8)
        assert_allclose(call(None).variance, call(everything).variance, atol=1e-8)


@pytest.mark.parametrize("hood", [None, nb.Neighbourhood()])
def test_units_and_offsets_do_not_matter(hood, rng):
    points, values, targets = rng.random((60, 2)), rng.normal(size=60).round(3), rng.random((9, 2))
    plain = nb.krige(values, points, targets, spherical(1, 0.5), hood)
    moved = nb.krige(
        values + 1e9, points * 1e3 + 6e6, targets * 1e3 + 6e6, spherical(1e-12, 500), hood
    )
    assert_allclose(moved.estimate - 1e9, plain.estimate, atol=1e-6)
    assert_allclose(moved.variance * 1e12, plain.variance, rtol=1e-7)


def test_two_samples_at_one_place_are_merged():
    with pytest.warns(nb.NeighboursWarning, match="merged"):
        result = nb.krige([1, 3, 9], [(0, 0), (0, 0), (1, 0)], [(0, 0)], MODEL)
    assert result.estimate.item() == pytest.approx(2)


@pytest.mark.parametrize("hood", [None, nb.Neighbourhood()])
def test_a_gaussian_model_with_no_nugget_gives_no_wild_values(hood, rng):
    points = rng.random((200, 2))
    values = np.sin(6 * points[:, 0]) + rng.normal(0, 0.3, 200)
    with pytest.warns(nb.NeighboursWarning, match="ill-conditioned"):
        result = nb.krige(values, points, rng.random((500, 2)), gaussian(1, 0.4), hood)
    assert result.estimate.abs().max() < 1.1 * np.abs(values).max()


def test_targets_out_of_reach_are_nan_and_counted_once():
    with pytest.warns(nb.NeighboursWarning, match="2 targets") as caught:
        result = nb.krige([1, 2], [0, 1], [0.5, 8, 9], MODEL, nb.Neighbourhood(radius=2))
    assert (len(caught), result.estimate.isna().tolist()) == (1, [False, True, True])


def test_one_system_of_all_of_100000_points_is_refused(rng):
    with pytest.raises(nb.InputError, match="moving neighbourhood"):
        nb.krige(rng.random(10**5), rng.random((10**5, 2)), [(0, 0)], MODEL)


def test_class_means_of_a_cross_validation():
    check = nb.cross_validate([1, 2, 6], [0, 1, 2], nugget(1))
    assert_allclose(check.by_class([3]), [[1.5, 6, 1], [3.75, 1.5, 2]])


def test_a_target_grid_is_clipped_to_its_polygon():
    ring = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)
    assert len(nb.target_grid(ring, 1)) == 8
    with pytest.raises(nb.InputError, match="units"):
        nb.target_grid(ring, 1e-5)


@pytest.mark.parametrize(
    "factorise",
    [
        nb.maf,
        lambda d, g: nb.eom(d, g, anomalies=True),
        lambda d, g: nb.eof(d, standardise=True, detrend=True),
        lambda d, g: nb.ca(d),
    ],
)
def test_all_factors_under_one_model_give_ordinary_kriging(mites, factorise, rng):
    data, targets = mites.data.iloc[::-1, :8] + rng.random((70, 8)), rng.random((9, 2)) * [2, 9]
    f, model = factorise(data, mites.graph), nugget(0.2) + spherical(1, 3)
    models = dict.fromkeys(f.terms().names, model)
    expected = nb.krige(data, mites.points, targets, model).estimate
    for points in (mites.points, mites.points.to_numpy()[::-1]):
        assert_allclose(nb.krige_factors(f, points, targets, models=models), expected, atol=1e-8)
    check = nb.cross_validate_factors(f, data, mites.points, models=models)
    assert_allclose(
        check.estimate, nb.cross_validate(data, mites.points, model).estimate, atol=1e-8
    )


def test_the_guides_to_k(mites):
    f = nb.maf(mites.data, mites.graph, standardise=False)
    guide = nb.factor_diagnostics(f, lags=[0, 1.26, 3])
    assert_allclose(guide.first_lag, f.eigenvalues / 2)
    assert_allclose(guide.carried["MAF5"], f.reconstruct(5).var() / mites.data.var())


def test_one_close_pair_does_not_make_noise_look_smooth(rng):
    points = np.vstack([nb.graphs.grid((15, 15)).coords, [(0, 0.01)]])
    noise = rng.normal(size=(225, 4))
    f = nb.maf(np.vstack([noise, noise[0]]), nb.graphs.gabriel(points))
    assert_allclose(nb.factor_diagnostics(f).first_lag, 1, atol=0.2)


@pytest.mark.parametrize("method", ["nearest", "kriging"])
def test_regridding_recovers_fields_and_invents_nothing(method, rng):
    samples = pd.DataFrame(rng.random((900, 2)), columns=["x", "y"]).assign(date=np.arange(900) % 3)
    samples["value"] = np.sin(4 * samples.x) * (samples.date + 1)
    targets = pd.concat(
        [nb.target_grid(shapely.box(0, 0, 1, 1), 0.1), pd.DataFrame({"x": [3], "y": [3]}, ["far"])]
    )
    with pytest.warns(nb.NeighboursWarning, match=r"1 site \(far\)"):
        table = nb.regrid(samples, targets, method=method)
    assert table.loc["far"].isna().all()
    error = table.drop("far") - np.outer(np.sin(4 * targets.x[:-1]), [1, 2, 3])
    assert np.sqrt((error**2).mean(axis=None)) < {"nearest": 0.2, "kriging": 0.06}[method]


def test_regridding_to_a_grid_is_block_kriging(rng):
    samples = pd.DataFrame(rng.random((80, 3)), columns=["x", "y", "value"]).assign(date=1)
    grid = nb.target_grid(shapely.box(0, 0, 1, 1), (0.2, 0.25))
    expected = nb.krige(samples.value, samples, grid, MODEL, nb.Neighbourhood(), (0.2, 0.25))
    assert_allclose(nb.regrid(samples, grid, model=MODEL)[1], expected.estimate)


@pytest.mark.slow
def test_raw_trawls_become_yearly_maps(external):
    found = pcod_by_factors(external)
    assert found["maps"] == 9
    assert found["k MAFs"] == pytest.approx(found["ordinary"], rel=0.15)


@pytest.mark.parametrize(
    "factorise",
    [
        nb.maf,
        nb.eom,
        nb.moran_analysis,
        lambda d, g: nb.eof(d, standardise=True),
        lambda d, g: nb.ca(d),
    ],
)
def test_at_a_site_the_variance_is_what_the_factors_leave(mites, factorise, rng):
    data = mites.data.iloc[:, :8] + rng.random((70, 8))
    f = factorise(data, mites.graph)
    models = dict.fromkeys(f.terms().names, spherical(1, 3))
    variance = nb.krige_factors(f, mites.points, mites.points[:1], 2, models, return_variance=True)
    assert_allclose(variance[1].iloc[0], ((data - f.reconstruct(2)) ** 2).mean())


def test_factors_that_were_not_kept_leave_their_variance_too(mites):
    given = (mites.points, [(1, 5)], 2, spherical(1, 3))
    every, few = (nb.maf(mites.data, mites.graph, k) for k in (None, 3))
    assert_allclose(*(nb.krige_factors(f, *given, return_variance=True)[1] for f in (every, few)))


@pytest.mark.slow
def test_the_intervals_of_kriged_factors_cover():
    assert all(0.88 < share < 0.995 for share in factor_kriging_coverage(3, ("shared",)).values())


@pytest.mark.parametrize("n", [1, 1500])
def test_a_target_does_not_depend_on_the_others_or_on_the_threads(n, rng, monkeypatch):
    points = np.unique(rng.integers(30, size=(n, 2)), axis=0) / 32
    values, targets = rng.normal(size=len(points)), rng.integers(64, size=(9000, 2)) / 64
    given, results = (MODEL, nb.Neighbourhood(7)), []
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(nb.krige(values, points, targets, *given).estimate)
    assert results[0].equals(results[1])
    for t in range(0, 9000, 200):
        alone = nb.krige(values, points, targets[[t]], *given).estimate.item()
        assert results[0][t] == pytest.approx(alone, abs=1e-12)
