import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import neighbours as nb
from neighbours.algebra.forms.distance_classes import pair_forms
from neighbours.geostat.models import exponential, gaussian, nugget, spherical
from neighbours.geostat.variogram import Variogram


def test_gstat(external, reference):
    meuse, expected = pd.read_csv(external / "meuse.csv"), reference("gstat_meuse")
    for name, direction in {"azimuth_45_tolerance_22.5": 45, "simple": None}.items():
        v = nb.variogram(
            meuse[expected["variables"]], meuse[["x", "y"]], expected["lags"], direction
        )
        assert_array_equal(v.pairs, expected[name]["np"])
        assert_allclose(v.distance, expected[name]["dist"], rtol=1e-9)
        assert_allclose(v.gamma[:, 0, 0], expected[name]["gamma"], rtol=1e-9)
    assert_allclose(v.gamma[:, 0, 1], expected["cross"], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Left out.*at distance 0")  # The lattice repeats its places.
@pytest.mark.parametrize("direction", [None, 0, 70])
@pytest.mark.parametrize("layout", ["plane", "lattice", "globe"])
def test_the_kernel_is_the_sum_over_listed_pairs(layout, direction, rng):
    points, metric, lags = rng.random((700, 2)), None, np.array([0, 0.1, 0.2, 0.5, 3, 4])
    if layout == "lattice":
        points = rng.integers(12, size=(700, 2)) * 0.1 + 17.3
    elif layout == "globe":
        points, metric, lags = points * [360, 180] - [0, 90], "haversine", lags * 9000
    values = rng.normal(size=(700, 11)) + 1e9
    v = nb.variogram(values, points, lags, direction, 45, metric=metric)
    for c, graph in enumerate(
        nb.graphs.distance_classes(points, lags, direction, 45, metric=metric)
    ):
        i, j = graph.adjacency.nonzero()
        steps = values[i] - values[j]
        assert v.pairs[c] == graph.n_edges
        assert_allclose(v.gamma[c], steps.T @ steps / (2 * len(i) or np.nan), atol=1e-10)
    assert v.pairs[-1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 8, 9, 17, 33, 500])
@pytest.mark.parametrize("p", [1, 6, 7, 15, 23, 40])
def test_any_number_of_points_and_variables_fills_the_kernels_rows(n, p, rng):
    points, values, limits = rng.random((n, 2)), rng.normal(size=(n, p)), [0, 0.1, 0.4, 1.5]
    i, j = np.triu_indices(n, 1)
    lengths, steps = np.linalg.norm(points[i] - points[j], axis=1), values[i] - values[j]
    gamma, pairs, distance = pair_forms(values, points, np.square(limits), 0.0, 0.0, None, 0.0)
    classes = np.searchsorted(limits, lengths) - 1
    assert pairs.tolist() == np.bincount(classes, minlength=3).tolist()
    for k in np.flatnonzero(pairs):
        within = steps[classes == k]
        assert_allclose(gamma[k], within.T @ within / (2 * len(within)), atol=1e-12)
        assert distance[k] == pytest.approx(lengths[classes == k].mean(), rel=1e-12)


@pytest.mark.slow
def test_real_transects_are_linked_along_and_across(external):
    where = {"sp": "ENGR-ENC", "year": 2021}
    table = nb.read_table(external / "sardine_anchovy_transects.csv", where=where, columns=["NASC"])
    biscay = table[table.x.between(-2.6, -1.2) & table.y.between(44.6, 46)]
    along, across = (
        nb.graphs.distance_band(biscay, 2.5, 0.1, d, 30, metric="haversine") for d in (60, 150)
    )
    assert along.n_edges > 0.8 * len(biscay) > 8 * across.n_edges
    logs = np.log1p(biscay["NASC"])
    near = nb.variogram(logs, biscay, [0.1, 2.5], 60, 30, metric="haversine")
    far = nb.variogram(logs, biscay, [18, 26], 150, 30, metric="haversine")
    assert near.pairs[0] == along.n_edges
    assert near.gamma.item() < far.gamma.item()


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
@pytest.mark.parametrize(
    "model",
    [
        nugget(0.1) + spherical(1, 2.5) + spherical(0.5, 8),
        exponential(2, 1.5),
        nugget(1) + gaussian(3, 4),
    ],
)
def test_an_exact_variogram_gives_its_model_back_in_any_units(model, unit):
    h = np.linspace(0.3, 10, 25)
    v = Variogram(
        model(h)[:, None, None] / unit,
        np.full(25, 100),
        h * unit,
        np.r_[0, h] * unit,
        pd.Index(["z"]),
    )
    found = nb.fit_variogram(v, [s.kind for s in model.structures])["z"].structures
    assert_allclose(
        [(s.sill * unit, s.range / unit) for s in found],
        [s[1:] for s in model.structures],
        rtol=1e-4,
    )


@pytest.mark.slow
def test_a_simulated_model_is_recovered(rng):
    points, model = rng.random((2000, 2)) * 100, nugget(0.3) + spherical(1, 12)
    fields = np.linalg.cholesky(model.sill - model(cdist(points, points))) @ rng.normal(
        size=(2000, 8)
    )
    fits = nb.fit_variogram(
        nb.variogram(fields, points, np.linspace(0, 24, 17)), ("nugget", "spherical")
    )
    found = np.mean([(m.nugget, m.sill, m.structures[-1].range) for m in fits.values()], axis=0)
    assert_allclose(found, [0.3, 1.3, 12], rtol=0.1)


def test_noise_is_reported_as_all_nugget(rng):
    with pytest.warns(nb.NeighboursWarning, match="nugget"):
        nb.fit_variogram(nb.variogram(rng.normal(size=900), rng.random((900, 2))))


@pytest.mark.parametrize("lags", [5, [1], [2, 1], [-1, 1], [0, np.nan], [50, 60]])
def test_bad_lags_are_refused(lags, mites):
    with pytest.raises(nb.InputError, match="lags"):
        nb.variogram(mites.data, mites.points, lags)
