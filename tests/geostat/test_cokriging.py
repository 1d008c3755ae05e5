"""Cokriging, anisotropy and drift, against gstat and against the textbook's one linear system."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy import geostat as studies
from neighbours.geostat.models import exponential, gaussian, nugget, spherical

NAMES = ["a", "b", "c"]
HOODS = [None, nb.Neighbourhood(9)]
SHAPES = [nugget(1), spherical(1, 0.6, direction=40, ratio=0.4), exponential(1, 0.2)]
SHAPES += [gaussian(1, 0.2, direction=160, ratio=0.7)]
ROOTS = np.random.default_rng(1).normal(size=(4, 3, 2))
MODEL = nb.Coregionalisation(
    [(m, pd.DataFrame(r @ r.T, NAMES, NAMES)) for m, r in zip(SHAPES, ROOTS, strict=True)]
)


def semivariances(a, b):
    step = a[:, None] - b
    turn = np.degrees(np.arctan2(step[..., 0], step[..., 1]))
    return MODEL(np.linalg.norm(step, axis=2), turn)


def by_the_book(values, points, drift, support, target_drift, most):
    """In variograms, with Lagrange multipliers, and each variable's `most` nearest samples."""
    near = np.argsort(np.linalg.norm(points - support.mean(axis=0), axis=1))
    used = [(i, v) for v in range(3) for i in near[~np.isnan(values[near, v])][:most]]
    at, v = np.transpose(used)
    gamma = semivariances(points[at], points[at])[*np.indices((len(v),) * 2), v[:, None], v]
    f = (np.eye(3)[v][:, :, None] * np.c_[np.ones(len(v)), drift[at]][:, None]).reshape(len(v), -1)
    right = semivariances(points[at], support).mean(axis=1)[np.arange(len(v)), v]
    right = np.vstack([right, np.kron(np.eye(3), np.r_[1, target_drift]).T])
    weights = np.linalg.solve(np.block([[gamma, f], [f.T, 0 * f.T @ f]]), right)
    inside = semivariances(support, support).mean(axis=(0, 1))
    inside += MODEL.sills[0].values / len(support) * (len(support) > 1)
    return values[at, v] @ weights[: len(v)], (weights * right).sum(axis=0) - np.diag(inside)


@pytest.fixture
def survey(rng):
    values = np.where(rng.random((40, 3)) < [0.5, 1, 0.8], rng.normal(size=(40, 3)), np.nan)
    return values, rng.random((40, 2)), rng.normal(size=(40, 2))


@pytest.mark.parametrize("hood", [None, nb.Neighbourhood(155)])
def test_gstat(external, reference, hood):
    meuse, expected = pd.read_csv(external / "meuse.csv"), reference("gstat_meuse_cokriging")
    names, where = expected["variables"], (meuse[["x", "y"]], pd.DataFrame(expected["targets"]))
    b0, b1 = (
        pd.DataFrame(b, names, names) for b in (expected["nugget"], expected["structure"]["sill"])
    )
    joint = nb.Coregionalisation([(nugget(1), b0), (spherical(1, 900), b1)])
    thinned = meuse[names].assign(log_zinc=meuse["log_zinc"][::3])
    streaks = nugget(0.05) + spherical(0.59, 900, direction=40, ratio=0.4)
    cases = {
        "cokriging": (meuse[names], joint, None),
        "cokriging_first_at_rows_0_3_6": (thinned, joint, None),
        "anisotropic": (meuse[names[:1]], streaks, None),
        "drift_in_x_and_y": (meuse[names[:1]], joint.model("log_zinc"), "linear"),
    }
    for name, (data, model, drift) in cases.items():
        result = nb.krige(data, *where, model, hood, drift=drift)
        assert_allclose(result.estimate["log_zinc"], expected[name]["estimate"], rtol=1e-9)
        assert_allclose(result.variance["log_zinc"], expected[name]["variance"], rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("hood", HOODS)
@pytest.mark.parametrize("block", [None, (0.1, 0.2)])
@pytest.mark.parametrize("kind", [None, "linear", "external"])
def test_cokriging_is_the_textbook_system(survey, hood, block, kind, rng):
    values, points, covariates = survey
    targets, there = np.vstack([rng.random((9, 2)), points[:2]]), rng.normal(size=(11, 2))
    terms = {None: (points[:, :0], targets[:, :0]), "linear": (points, targets)}
    here, there = terms.get(kind, (covariates, there))
    drift = (here, there) if kind == "external" else kind
    result = nb.krige(values, points, targets, MODEL, hood, block, drift=drift)
    steps = np.array(list(product((np.arange(4) - 1.5) / 4, repeat=2)))
    for t, target in enumerate(targets):
        support = target[None] if block is None else target + steps * block
        expected = by_the_book(values, points, here, support, there[t], hood and 9)
        assert_allclose((result.estimate.iloc[t], result.variance.iloc[t]), expected, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("hood", HOODS)
@pytest.mark.parametrize("drifts", [False, True])
def test_cross_validation_leaves_out_whole_places(survey, hood, drifts):
    values, points, covariates = survey
    here = covariates[:, : 2 * drifts]
    check = nb.cross_validate(values, points, MODEL, hood, drift=here if drifts else None)
    for i in range(0, 40, 3):
        rest = [np.delete(x, i, axis=0) for x in (values, points, here)]
        expected = np.array(by_the_book(*rest, points[[i]], here[i], hood and 9)) + 0 * values[i]
        assert_allclose((check.estimate.iloc[i], check.variance.iloc[i]), expected, atol=1e-8)


@pytest.mark.parametrize("hood", HOODS)
def test_labels_units_and_long_rows_do_not_change_cokriging(survey, hood, rng):
    values, points, covariates = survey
    ids, units = pd.Index([f"s{i}" for i in range(40)]), pd.Series([1e-8, 1, 1e8], NAMES)
    data, sites = pd.DataFrame(values, ids, NAMES), pd.DataFrame(points, ids, ["x", "y"])
    targets = pd.DataFrame(rng.random((5, 2)), list("vwxyz"), ["x", "y"])
    here = pd.DataFrame(covariates, ids, ["depth", "heat"])
    there = pd.DataFrame(rng.random((5, 2)), targets.index, here.columns)
    plain = nb.krige(data, sites, targets, MODEL, hood, drift=(here, there))
    model = nb.Coregionalisation([(m, b * np.outer(units, units)) for m, b in MODEL.terms])
    drift = (here.sample(frac=1, random_state=0) * 1e3 + 1e9, there.iloc[::-1, ::-1] * 1e3 + 1e9)
    odd = nb.krige((data * units).iloc[::-1, ::-1], sites, targets, model, hood, drift=drift)
    assert_allclose((odd.estimate / units)[NAMES], plain.estimate, atol=1e-7)
    assert_allclose((odd.variance / units**2)[NAMES], plain.variance, atol=1e-7)
    rows = pd.concat([data[[name]] for name in NAMES]).to_numpy()
    drift = (np.tile(covariates, (3, 1)), there)
    long = nb.krige(rows, np.tile(points, (3, 1)), targets, MODEL, hood, drift=drift)
    assert_allclose(long.estimate, plain.estimate, atol=1e-9)


def test_a_variable_out_of_reach_is_nan_and_the_others_are_not():
    data = pd.DataFrame({"a": [1, np.nan, np.nan], "b": [2, 3, 5]})
    given = ([0, 5, 5.2], [5.1], MODEL, nb.Neighbourhood(radius=1))
    with pytest.warns(nb.NeighboursWarning, match="1 target"):
        assert_allclose(nb.krige(data, *given).estimate, [[np.nan, 4]])
    with pytest.raises(nb.InputError, match="'a' has no value"):
        nb.krige(data.assign(a=np.nan), *given)
    for hood in HOODS:
        with pytest.warns(nb.NeighboursWarning, match="1 target"):
            check = nb.cross_validate(data, given[0], MODEL, hood)
        assert check.estimate.notna().sum().tolist() == [0, 3]


@pytest.mark.parametrize("hood", HOODS)
def test_constant_and_collinear_columns_are_cokriged(hood, mites):
    water = mites.environment["water"]
    data = pd.DataFrame({"water": water, "dry": 1000 - 2 * water, "flat": 7.0})
    with pytest.warns(nb.NeighboursWarning, match="nugget for 'flat'"):
        model = nb.fit_coregionalisation(nb.variogram(data, mites.points))
    joint = nb.krige(data, mites.points, [(1, 5), (2, 2)], model, hood)
    alone = nb.krige(water, mites.points, [(1, 5), (2, 2)], model.model("water"), hood).estimate
    assert_allclose(joint.estimate, np.c_[alone, 1000 - 2 * alone, [7, 7]], rtol=1e-5)
    assert (joint.variance["flat"] == 0).all()


@pytest.mark.parametrize("hood", HOODS)
def test_a_drift_along_one_line_serves_only_that_line(hood, rng):
    points = np.outer(rng.random(30), [3, 4]) + 5e6
    values, model = points[:, 0] - 5e6, nugget(0.1) + spherical(1, 2)
    result = nb.krige(values, points, [(5e6 + 6, 5e6 + 8)], model, hood, drift="linear")
    assert result.estimate.item() == pytest.approx(6)
    with pytest.raises(nb.InputError, match="on a line"):
        nb.krige(values, points, [(5e6 + 1, 5e6)], model, hood, drift="linear")


def test_a_covariate_that_is_flat_nearby_serves_only_targets_that_share_it():
    x, model, hood = np.arange(20.0), spherical(1, 3), nb.Neighbourhood(4)
    with pytest.warns(nb.NeighboursWarning, match="settle the drift"):
        result = nb.krige(x, x, [2.5, 2.5], model, hood, drift=(x > 9, [0, 1]))
    assert_allclose(result.estimate, [2.5, np.nan])


def test_dropped_samples_take_their_covariates_with_them(survey):
    values, points, depth = survey
    z, depth[5, 0], model = values[:, 0], np.nan, MODEL.model("a")
    kept = ~np.isnan(z + depth[:, 0])
    check = nb.cross_validate(z, points, model, drift=depth, missing="drop")
    expected = nb.cross_validate(z[kept], points[kept], model, drift=depth[kept])
    assert_allclose(check.estimate, expected.estimate)


@pytest.mark.parametrize(
    ("drift", "words"),
    [
        ("quadratic", "linear"),
        ([1, 2, 4], "pair"),
        (([1, 2], [1]), "covariates do not fit the points"),
        (([1, 2, 4], [1, 2]), "covariates do not fit the targets"),
        (([1, 2, np.nan], [1]), "no value"),
        (([1, 2, 4], [np.nan]), "no value"),
        (([1, 1, 1], [2]), "constant"),
        ((pd.DataFrame({"u": [1, 2, 4], "v": 0}), pd.DataFrame({"u": [1], "w": 0})), "same ones"),
    ],
)
def test_bad_drifts_are_refused(drift, words):
    with pytest.raises(nb.InputError, match=words):
        nb.krige([1, 2, 3], [0, 1, 2], [0.5], spherical(1, 2), drift=drift)


@pytest.mark.parametrize("hood", [None, nb.Neighbourhood(80)])
def test_a_gaussian_model_on_the_globe_is_that_of_the_chords(hood, rng):
    points = np.c_[rng.uniform(-180, 180, 90), np.degrees(np.arcsin(rng.uniform(-1, 1, 90)))]
    lon, lat = np.radians(points).T
    xyz = 6371.0088 * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    values, model = rng.normal(size=80), nugget(0.01) + gaussian(1, 15_000)
    result = nb.krige(values, points[:80], points[80:], model, hood, metric="haversine")
    expected = nb.krige(values, xyz[:80], xyz[80:], model)
    assert_allclose(result.estimate, expected.estimate, atol=1e-8)
    assert_allclose(result.variance, expected.variance, atol=1e-8)


@pytest.mark.parametrize("hood", [None, nb.Neighbourhood(40)])
def test_a_small_patch_across_the_date_line_is_nearly_a_plane(hood, rng):
    km, values = rng.uniform(-2, 2, (50, 2)), rng.normal(size=40)
    degrees = np.degrees(km / 6371.0088) * [2, 1] + [180, 60]
    degrees[:, 0] -= 360 * (degrees[:, 0] > 180)
    how = (nugget(0.1) + exponential(1, 2, direction=30, ratio=0.3), hood)
    result = nb.krige(values, degrees[:40], degrees[40:], *how, metric="haversine", drift="linear")
    expected = nb.krige(values, km[:40], km[40:], *how, drift="linear")
    assert_allclose(result.estimate, expected.estimate, atol=3e-3)


def test_one_direction_for_a_whole_ocean_warns(rng):
    points, model = rng.random((30, 2)) * 70, spherical(1, 900, direction=30, ratio=0.3)
    with pytest.warns(nb.NeighboursWarning, match="North turns"):
        nb.cross_validate(rng.random(30), points, model, metric="haversine")


def test_a_ratio_above_one_is_the_same_ellipse():
    assert spherical(1, 2, direction=130, ratio=4) == spherical(1, 8, direction=40, ratio=0.25)
    kind, sill, reach = spherical(1, 2, direction=40).structures[0]
    assert (kind, sill, reach) == ("spherical", 1, 2)
    with pytest.raises(nb.InputError, match="ratio"):
        gaussian(1, 2, ratio=0)


@pytest.mark.slow
def test_the_intervals_of_cokriging_cover_and_it_beats_kriging():
    found = studies.cokriging_coverage(4, ("heavy",))
    assert 0.88 < found["heavy: coverage of the sparse one"] < 0.99
    assert found["heavy: RMSE / kriging's"] < 0.95


@pytest.mark.slow
def test_a_close_partner_is_not_taken_for_an_exact_copy():
    found = studies.cokriging_of_close_partners(10)
    assert found["coverage"] > 0.87
    assert found["RMSE / kriging's"] < 0.6


def test_the_intervals_of_a_drift_cover_and_it_beats_ordinary_kriging():
    found = studies.drift_coverage(4, ("heavy",))
    for name in ("linear", "external"):
        assert 0.9 < found[f"{name}, heavy: coverage"] < 0.99
    assert found["external, heavy: RMSE / ordinary"] < 0.8


@pytest.mark.parametrize("hood", [None, nb.Neighbourhood(12)])
def test_directions_are_from_the_north_even_where_its_column_comes_first(mites, hood):
    water, points = mites.environment["water"], mites.points.set_axis(["E", "N"], axis=1)
    model, found = nugget(1) + spherical(5, 4, direction=20, ratio=0.3), []
    for each in (points, points[["N", "E"]]):
        kriged = nb.krige(water, each, points[:9] + 0.0123, model, hood).estimate
        found.append([*kriged, *nb.variogram(water, each, direction=20).gamma.ravel()])
    assert_allclose(*found)
