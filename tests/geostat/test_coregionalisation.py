import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import neighbours as nb
from benchmarks.accuracy import geostat as studies
from benchmarks.accuracy.truths import smooth_fields
from neighbours.core.points import as_points
from neighbours.factors.result import REFITS
from neighbours.geostat.models import exponential, gaussian, nugget, spherical
from neighbours.geostat.sills import definite_least_squares
from neighbours.geostat.variogram import Variogram

NAMES = pd.Index(["a", "b", "c"])
B0, B1 = (pd.DataFrame(b, NAMES, NAMES) for b in (studies.NOISE, studies.SILLS))
MODEL = nb.Coregionalisation([(nugget(1), B0), (exponential(1, 0.1), B1)])


def exact(gamma, h, **how):
    return Variogram(gamma, np.full(len(h), 100), h, np.r_[0, h], NAMES[: gamma.shape[1]], **how)


@pytest.fixture
def survey(rng):
    points = rng.random((300, 2))
    values = smooth_fields(points, 0.1, 3, rng) @ np.linalg.cholesky(B1).T
    values += rng.normal(size=(300, 3)) @ np.linalg.cholesky(B0).T
    return pd.DataFrame(values, columns=NAMES), points


@pytest.mark.parametrize("units", [np.ones(3), np.array([1e-7, 1, 1e6])])
def test_exact_variograms_give_their_model_back_in_any_units(units):
    h, scale = np.linspace(30, 1000, 25), np.outer(units, units)
    sills = [B1 * scale, B0 * scale, np.outer([1, 2, -1], [1, 2, -1]) * scale]
    shapes = [spherical(1, 250), nugget(1), spherical(1, 800)]
    truth = nb.Coregionalisation(list(zip(shapes, sills, strict=True)))
    found = nb.fit_coregionalisation(exact(truth(h), h), ("spherical", "nugget", "spherical"))
    assert_allclose([m.structures[0].range for m in found.models], [250, 0, 800], rtol=1e-4)
    assert_allclose(np.array(found.sills) / scale, np.array(sills) / scale, atol=1e-4)


def test_the_sills_are_the_constrained_optimum(rng):
    design, weights = rng.random((8, 3, 3, 2)), rng.random((8, 3, 3))
    design, weights, target = (
        x + x.swapaxes(1, 2) for x in (design, weights, rng.normal(size=(8, 3, 3)))
    )

    def misfit(sills):
        return np.sum(weights * (target - np.einsum("cijs,sij->cij", design, sills)) ** 2)

    def of_roots(x):
        return misfit(x.reshape(2, 3, 3) @ x.reshape(2, 3, 3).swapaxes(1, 2))

    found = definite_least_squares(design, target, weights)
    assert np.linalg.eigvalsh(found).min() == pytest.approx(0, abs=1e-12)
    assert misfit(found) == pytest.approx(minimize(of_roots, rng.normal(size=18)).fun, rel=1e-8)


@pytest.mark.filterwarnings("ignore:The fitted variogram is all")
@pytest.mark.parametrize("seed", range(4))
def test_sills_are_positive_semi_definite_whatever_the_variograms(seed):
    gamma = np.random.default_rng(seed).normal(size=(10, 3, 3)) * 3
    gamma = gamma + gamma.swapaxes(1, 2)
    gamma[:, range(3), range(3)] = np.abs(gamma[:, range(3), range(3)]) / 3
    found = nb.fit_coregionalisation(exact(gamma, np.arange(1.0, 11)), ("nugget", "gaussian"))
    assert np.linalg.eigvalsh(found.sills).min() > -1e-12


@pytest.mark.slow
def test_a_simulated_coregionalisation_is_recovered():
    found = studies.coregionalisation_recovery(6)
    for case in ("complete", "with gaps"):
        assert found[f"{case}: range / true"] == pytest.approx(1, abs=0.2)
        assert found[f"{case}: largest bias of a sill"] < 0.15


@pytest.mark.slow
def test_a_simulated_anisotropy_is_recovered():
    found = studies.anisotropy_recovery(6, 1000)
    assert found["ratio 0.4: median direction"] == pytest.approx(40, abs=6)
    assert found["ratio 0.4: median ratio"] == pytest.approx(0.4, abs=0.08)
    assert found["ratio 1: median ratio"] > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("direction", [0, 65, 172])
def test_exact_directional_variograms_give_their_anisotropy_back(direction):
    h, streaks = np.linspace(1, 20, 15), spherical(1, 12, direction=direction, ratio=0.3)
    truth = nb.Coregionalisation([(nugget(1), B0), (streaks, B1)])
    around = [exact(truth(h, d), h, direction=d, tolerance=0) for d in (10, 70, 130)]
    joint, alone = (
        nb.fit_coregionalisation(around),
        nb.fit_variogram(around, ("nugget", "spherical")),
    )
    for angle in (0, 45, 100):
        assert_allclose(joint(h, angle), truth(h, angle), atol=1e-5)
        assert_allclose(alone["b"](h, angle), truth.model("b")(h, angle), atol=1e-5)
    with pytest.raises(nb.InputError, match="3 directions"):
        nb.fit_variogram(around[:2])


def test_a_gaussian_model_is_fitted_to_chords_on_the_globe():
    h = np.linspace(500, 18_000, 20)
    gamma = gaussian(2, 7000)(2 * 6371.0088 * np.sin(h / 2 / 6371.0088))[:, None, None]
    found = nb.fit_variogram(exact(gamma, h, metric="haversine"), "gaussian")["a"]
    assert_allclose(found.structures[0][1:], (2, 7000), rtol=1e-6)


def test_pairwise_variograms_are_those_of_each_two_columns(survey, rng):
    data, points = survey
    data = data.mask(rng.random((300, 3)) < [0.5, 0, 0.2]).assign(d=lambda t: t.a**2)
    v = nb.variogram(data, points, studies.LAGS, missing="pairwise")
    for i, j in np.ndindex(4, 4):
        both = data.iloc[:, [i, j]].notna().all(axis=1)
        two = nb.variogram(data.to_numpy()[both][:, [i, j]], points[both], studies.LAGS)
        assert_allclose(v.gamma[:, i, j], two.gamma[:, 0, 1], atol=1e-12)
        assert_array_equal(v.cross_pairs[:, i, j], two.pairs)
        assert_allclose(v.cross_distance[:, i, j], two.distance)
        assert_allclose(v.cross_simple[:, i, j], two.gamma[:, 0, 0], atol=1e-12)
        scale = v.simple.iloc[:, [i, j]].prod(axis=1) / two.simple.prod(axis=1)
        assert_allclose(v.consistent()[:, i, j], two.gamma[:, 0, 1] * scale**0.5, atol=1e-12)
    apart = data.assign(b=data.b.where(data.a.isna()))
    with pytest.raises(nb.InputError, match=r"'a', 'b' have no point in common.*Coregionalisation"):
        nb.fit_coregionalisation(nb.variogram(apart, points, missing="pairwise"))


def test_a_variogram_with_a_drift_is_blind_to_that_drift(survey):
    data, points = survey
    tilted = data.add(points @ [50, -20], axis=0)
    flat = nb.variogram(data, points, drift="linear").gamma
    assert_allclose(nb.variogram(tilted, points, drift=points).gamma, flat, atol=1e-10)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ([], "list of pairs"),
        ([(B0, nugget(1))], "list of pairs"),
        ([(nugget(1), [[1, 2], [2, 1]])], "semi-definite"),
        ([(nugget(1), [[1e-12, 2], [2, 1e12]])], "semi-definite"),
        ([(nugget(1), [[0, 1e-9], [1e-9, 1]])], "semi-definite"),
        ([(nugget(1), [[1, 0], [0.5, 1]])], "symmetric"),
        ([(nugget(1), [[1, np.nan], [np.nan, 1]])], "no value"),
        ([(nugget(1), B0), (spherical(1, 2), B1.iloc[:2, :2])], "a row and a column"),
        ([(nugget(1), B0), (spherical(1, 2), B1.rename(columns=str.upper))], "a row and a column"),
    ],
)
def test_bad_sills_are_refused(terms, words):
    with pytest.raises(nb.InputError, match=words):
        nb.Coregionalisation(terms)


def test_sills_are_matched_by_name_and_cannot_be_changed():
    model = nb.Coregionalisation([(nugget(1), B0), (exponential(2, 0.1), B1.iloc[::-1] / 2)])
    shown = model.sills[1]
    shown.iloc[0, 0] = 9
    assert_array_equal(model.sills, MODEL.sills)
    with pytest.raises(nb.InputError, match="no column 'z'"):
        nb.krige({"a": [1, 2], "z": [1, 2]}, [0, 1], [0.5], model)


def test_the_models_factors_are_uncorrelated_under_it_and_give_the_data_back(survey):
    data = survey[0][["c", "a", "b"]]
    f = MODEL.factors(data, standardise=False)
    phi = f.coefficients.loc[NAMES]
    for sills in MODEL.sills:
        form = (phi.T @ sills @ phi).to_numpy()
        assert_allclose(form - np.diag(np.diag(form)), 0, atol=1e-12)
    assert (np.diff(np.diag(phi.T @ B0 @ phi) / np.diag(phi.T @ B1 @ phi)) > 0).all()
    assert_allclose(MODEL.factors(data, lag=0.3).maps, f.maps, atol=1e-10)
    assert_allclose(f.transform(data), f.maps, atol=1e-12)
    assert_allclose(f.reconstruct(), data, atol=1e-12)
    assert f.explained.sum() == pytest.approx(1)


def test_factors_that_the_model_cannot_tell_apart_do_not_depend_on_units_or_order(survey):
    data, units = survey[0], pd.Series([1e-5, 1, 1e5], NAMES)
    terms = [(nugget(1), pd.DataFrame(0.2, NAMES, NAMES)), (exponential(1, 0.1), B1)]
    f = nb.Coregionalisation(terms).factors(data)
    other = nb.Coregionalisation([(m, b * np.outer(units, units)) for m, b in terms])
    assert f.eigenvalues["MAF1"] == pytest.approx(f.eigenvalues["MAF2"])
    assert_allclose(other.factors((data * units).iloc[:, ::-1]).maps, f.maps, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("directions", [[None], [0, 60, 120]])
def test_a_refit_knows_nothing_of_the_sites_left_out(survey, directions):
    data, points = survey
    kept = points[:, 0] < 0.7

    def factors(rows):
        around = [nb.variogram(data[rows], points[rows], studies.LAGS, d, 30) for d in directions]
        return nb.fit_coregionalisation(around, ("nugget", "exponential")).factors(data[rows])

    f, inside = factors(slice(None)), data[kept].reset_index(drop=True)
    again = REFITS[f.method](f, inside, kept, as_points(points[kept]))
    assert_allclose(again.maps, factors(kept).maps, atol=1e-9)
    assert not np.allclose(again.coefficients, f.coefficients, atol=0.01)


@pytest.mark.slow
def test_both_routes_find_the_same_factors_and_are_scored_on_held_out_sites(survey):
    data, points = survey
    fitted = nb.fit_coregionalisation(nb.variogram(data, points), ("nugget", "exponential"))
    routes = {"graph": nb.maf(data, nb.graphs.knn(points, 6))}
    routes |= {"fitted": fitted.factors(data), "true": MODEL.factors(data)}
    # The first two are 14% and 20% nugget: 300 points settle their plane, and not their order.
    table = nb.compare(routes, data=data, k=2, rng=0).table
    assert (table["largest_angle"] < 20).all()
    assert (table["held_out_autocorrelation"] > 0.3).all()


@pytest.mark.slow
def test_models_and_their_factors_save_and_load(survey, tmp_path):
    data, points = survey
    around = [nb.variogram(data, points, direction=d) for d in (0, 60, 120)]
    fitted, path = nb.fit_coregionalisation(around), tmp_path / "saved.nc"

    def again(x):
        nb.save(x, path)
        return nb.load(path)

    model = nugget(0.1) + spherical(1, 2) + gaussian(1, 3, direction=20, ratio=0.5)
    assert again(model) == model
    assert repr(again(model)) == repr(model)
    graph = nb.maf(data, nb.graphs.knn(points, 6))
    for joint in (MODEL, fitted):
        assert again(joint).models == joint.models
        assert all(map(pd.DataFrame.equals, again(joint).sills, joint.sills))
        routes = {
            "graph": graph,
            "before": joint.factors(data),
            "after": again(joint.factors(data)),
        }
        table = nb.compare(routes, data=data, k=1, folds=3, rng=0).table
        assert_allclose(table.loc["after"].astype(float), table.loc["before"].astype(float))


def test_the_figure_draws_each_direction_and_each_cross_variogram():
    h, streaks = np.linspace(1, 20, 15), spherical(1, 12, direction=30, ratio=0.3)
    truth = nb.Coregionalisation([(nugget(1), B0), (streaks, B1)])
    around = [exact(truth(h, d), h, direction=d, tolerance=0) for d in (10, 100)]
    panel = nb.plot.variograms(around, truth).axes[1]
    assert panel.get_title() == "a × b"
    for line, direction in zip(panel.lines, (10, 100), strict=False):
        assert_allclose(line.get_ydata(), truth(line.get_xdata(), direction)[:, 0, 1])
