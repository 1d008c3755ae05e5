import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy.latent import pcod_held_out, simulated_survey, sparse_recovery
from neighbours.core.points import as_points
from neighbours.factors.latent import laplace
from neighbours.factors.latent.fields import MaternFields
from neighbours.graphs.nodes import projection_matrix


@pytest.fixture(scope="module")
def survey():
    return simulated_survey(0, side=14, dates=8, per_date=150)[:2]


@pytest.fixture(scope="module")
def fit(survey):
    return nb.sparse_eof(*survey)


@pytest.fixture
def fields(rng):
    graph = nb.graphs.gabriel(rng.random((260, 2)))
    return MaternFields(graph, projection_matrix(graph, as_points(rng.random((300, 2)))))


def test_the_gradient_is_that_of_the_likelihood(fields, rng):
    model = laplace.Laplace(
        fields, rng.normal(size=300), rng.random(300) < 0.5, np.arange(300) % 4, 2
    )
    theta = laplace.Parameters(*(rng.normal(0, 0.4, shape) for shape in (4, (4, 2), 3, 2, 2)))
    gradient, flat = model.evaluate(theta)[1].flat(), theta.flat()
    ends = [
        [model.evaluate(theta.like(flat + s * h))[0] for s in (-1, 1)]
        for h in 1e-3 * np.eye(len(flat))
    ]
    assert_allclose(gradient, np.diff(ends)[:, 0] / 2e-3, rtol=1e-3, atol=2e-3)


@pytest.mark.slow
def test_planted_factors_are_recovered_better_than_by_kriging_and_intervals_cover():
    found = sparse_recovery(seeds=2)
    assert found["sparse maps"] > max(0.9, found["kriged maps"])
    assert found["sparse amplitudes"] > max(0.95, found["kriged amplitudes"])
    assert found["cover"] == pytest.approx(0.9, abs=0.06)


@pytest.mark.slow
def test_it_beats_yearly_kriging_on_held_out_trawls(external):
    found = pcod_held_out(external)
    assert found["sparse AUC"] >= found["kriged AUC"] + 0.02
    assert found["sparse RMSE"] <= found["kriged RMSE"]


@pytest.mark.slow
def test_the_factors_are_orthogonal_ordered_and_signed(fit):
    assert "; converged" in repr(fit)
    assert_allclose(fit.maps.T @ fit.maps / 196, np.eye(2), atol=1e-10)
    assert_allclose(fit.amplitudes.cov(), np.diag(fit.eigenvalues) / 196, atol=1e-10)
    assert fit.eigenvalues.is_monotonic_decreasing
    assert (fit.maps.max() > -fit.maps.min()).all()
    assert_allclose(
        fit.reconstruct(), (fit.maps @ fit.amplitudes.T + fit.beta).add(fit.omega, axis=0)
    )
    assert_allclose(
        fit.parameters[["sigma", "link_intercept", "link_slope"]], [0.7, 0, 1], atol=0.2
    )


@pytest.mark.slow
def test_predictions_are_calibrated_and_do_not_depend_on_units(survey, fit):
    samples, graph = survey
    guess = fit.predict(samples)
    assert guess["presence"].mean() == pytest.approx((samples.value > 0).mean(), abs=0.02)
    assert guess["mean"].mean() == pytest.approx(samples.value.mean(), rel=0.15)
    scaled = samples.assign(value=samples.value * 1e6, x=samples.x * 1e3, y=samples.y * 1e3)
    other = nb.sparse_eof(scaled, graph.coords * 1e3).predict(scaled)
    assert_allclose(other["presence"], guess["presence"], atol=0.01)
    assert_allclose(other["positive"], guess["positive"] * 1e6, rtol=0.03)


@pytest.mark.slow
def test_cross_validation_finds_the_planted_k(survey):
    assert nb.choose_sparse_k(*survey, candidates=[0, 2, 3], folds=3, rng=0).k == 2
    assert nb.sparse_eof(*survey, k=0).maps.shape == (196, 0)


def test_a_fit_that_stops_short_says_so(survey, monkeypatch):
    monkeypatch.setattr(laplace, "MAX_ITERATIONS", 2)
    with pytest.warns(nb.NeighboursWarning, match="did not converge"):
        assert not nb.sparse_eof(*survey).converged


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s.assign(value=s.value - 1), "negative"),
        (lambda s: s.assign(x=s.x + 500 * (s.index == 7)), r"1 sample \(rows 7\)"),
        (lambda s: s.assign(value=s.value * (s.date != 3)), "no positive catch at 3"),
        (lambda s: s[s.date < 2], "k of at most 1"),
        (lambda s: s.rename(columns={"date": "year"}), "no column 'date'"),
    ],
)
def test_unusable_samples_are_named(survey, spoil, message):
    with pytest.raises(nb.InputError, match=message):
        nb.sparse_eof(spoil(survey[0]), survey[1])


def test_an_unknown_date_cannot_be_predicted(survey, fit):
    with pytest.raises(nb.InputError, match="for 99"):
        fit.predict(survey[0].assign(date=99))
