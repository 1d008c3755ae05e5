"""The sparse fits, against dense algebra that shares no code with them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import binom, multivariate_normal, poisson

import neighbours as nb
from neighbours.latent.families import Gaussian
from neighbours.latent.fields import candidates
from neighbours.latent.likelihood import evaluate
from neighbours.latent.model import Model, Term, indicator
from neighbours.latent.priors import Parameter
from neighbours.regression.families import DISTRIBUTIONS

FAMILIES, EXACT = ["gaussian", "poisson", "binomial"], 69


def gls(y, x, v):
    """β, its covariance, P, and the restricted log likelihood."""
    inverse = np.linalg.inv(v)
    c = np.linalg.inv(x.T @ inverse @ x)
    p = inverse - inverse @ x @ c @ x.T @ inverse
    volumes = np.linalg.slogdet(v)[1] - np.linalg.slogdet(c @ x.T @ x)[1]
    reml = -(volumes + y @ p @ y + (len(y) - x.shape[1]) * np.log(2 * np.pi)) / 2
    return c @ x.T @ inverse @ y, c, p, reml


def laplace(family, y, size, x, v):
    """Laplace's integral over η ~ N(X β, V) and a flat β, and η's mode and weights."""
    p, eta = gls(0 * y, x, v)[2], np.log((y + 0.5) / size)
    for _ in range(50):
        mean = size * (np.exp(eta) if family == "poisson" else expit(eta))
        w = mean if family == "poisson" else mean * (1 - expit(eta))
        eta = eta + np.linalg.solve(p + np.diag(w), y - mean - p @ eta)
    data = poisson.logpmf(y, mean) if family == "poisson" else binom.logpmf(y, size, expit(eta))
    volume = len(y) * np.log(2 * np.pi) - np.linalg.slogdet(p + np.diag(w))[1]
    return data.sum() + gls(eta, x, v)[3] + volume / 2, eta, w


def dense_value(survey, family, v):
    y, size = survey.y[family].to_numpy(), survey.size.to_numpy()
    if family == "gaussian":
        return gls(y, survey.columns, v)[3]
    return laplace(family, y, size, survey.columns, v)[0]


def sparse_value(survey, family, field, theta):
    y, size = survey.y[family].to_numpy(float), survey.size.to_numpy(float)
    response = Gaussian(y, np.ones(70)) if family == "gaussian" else DISTRIBUTIONS[family](y, size)
    variance = Parameter(-20, 0, 20)
    term = Term(field, indicator(field.place, field.pattern.size), variance)
    model = Model(np.linalg.qr(survey.columns)[0], [term], response, variance)
    return evaluate(model, np.array(theta))


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("which", range(4))
def test_the_likelihood_and_its_gradient_are_the_dense_ones(survey, covariance, family, which):
    field = candidates(survey.graph, "auto", EXACT)[which]
    theta = np.array([field.parameters[0].start, -0.7, -1.5])

    def dense(theta):
        parameters = field.describe(theta[0], np.exp(theta[1]))[0]
        v = covariance(parameters, survey.graph) + np.exp(theta[2]) * np.eye(70)
        return dense_value(survey, family, v)

    found = sparse_value(survey, family, field, theta)
    assert found.value == pytest.approx(dense(theta), abs=1e-5)
    slopes = [(dense(theta + step) - dense(theta - step)) / 2e-4 for step in 1e-4 * np.eye(3)]
    assert_allclose(found.gradient, slopes, atol=1e-4)


@pytest.mark.parametrize("which", [0, 1])
def test_vecchias_likelihood_converges_to_the_exact_one(survey, covariance, which):
    gaps = []
    for nearest in (2, 6, 20, EXACT):
        field = candidates(survey.graph, "distance", nearest)[which]
        v = covariance(field.describe(1.2, 0.5)[0], survey.graph) + 0.1 * np.eye(70)
        found = sparse_value(survey, "gaussian", field, [1.2, np.log(0.5), np.log(0.1)])
        gaps.append(abs(found.value - dense_value(survey, "gaussian", v)))
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[2] < 0.1
    assert gaps[3] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("space", ["graph", "distance"])
def test_no_dense_search_finds_a_better_fit(survey, covariance, family, space):
    fit, best = survey.fit(space, family, nearest=EXACT), -np.inf
    names = ["kappa", "tau"] if space == "graph" else ["range", "field_sd"]

    def loss(logs, shape):
        parameters = shape | dict(zip(names, np.exp(logs), strict=False))
        v = covariance(parameters, survey.graph) + np.exp(2 * logs[2]) * np.eye(70)
        return -dense_value(survey, family, v)

    for shape in (1, 2) if space == "graph" else (0.5, 1.5):
        kind = {"power" if space == "graph" else "smoothness": shape}
        best = max(best, -minimize(loss, [-1, 0, -1], kind, bounds=[(-6, 4)] * 3).fun)
    reported = np.log(fit.parameters[[*names, "noise_sd"]].to_numpy())
    assert -loss(reported, fit.parameters.to_dict()) == pytest.approx(best, abs=1e-4)
    assert fit.candidates["reml"].max() == pytest.approx(best, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("space", ["graph", "distance"])
def test_what_is_reported_is_generalised_least_squares(survey, covariance, space):
    fit, y, x = survey.fit(space, nearest=EXACT), survey.y.gaussian.to_numpy(), survey.columns
    k = covariance(fit.parameters, survey.graph)
    beta, _, p, _ = gls(y, x, v := k + fit.parameters["noise_sd"] ** 2 * np.eye(70))
    assert_allclose(fit.coefficients["estimate"], beta, atol=1e-6)
    assert_allclose(fit.field, k @ p @ y, atol=1e-6)
    assert_allclose(fit.field_error, np.sqrt(np.diag(k - k @ p @ k)), rtol=1e-5)
    assert fit.parameters["field_sd"] ** 2 == pytest.approx(np.diag(k).mean(), rel=1e-2)
    assert fit.aic == pytest.approx(2 * 7 - 2 * multivariate_normal(x @ beta, v).logpdf(y))
    scale = np.sqrt(np.diag(p))
    assert_allclose(fit.standardised_residuals, p @ y / scale, atol=1e-5)

    s = survey.graph.adjacency.toarray() * 70 / survey.graph.adjacency.sum()
    e = np.random.default_rng(0).normal(size=(20_000, 70)) @ np.linalg.cholesky(v).T @ p / scale
    drawn = np.sum(e @ s * e, axis=1) / np.sum(e * e, axis=1)
    assert fit.residual_test["expected"] == pytest.approx(drawn.mean(), abs=0.1 * drawn.std())
    assert fit.residual_test["variance"] == pytest.approx(drawn.var(), rel=0.1)


@pytest.mark.parametrize("space", ["graph", "distance"])
def test_the_intervals_allow_for_the_estimated_parameters(survey, covariance, space):
    fit, y, x = survey.fit(space, nearest=EXACT), survey.y.gaussian.to_numpy(), survey.columns

    def at(name, step):
        parameters = fit.parameters * np.exp(step * (fit.parameters.index == name))
        v = covariance(parameters, survey.graph) + parameters["noise_sd"] ** 2 * np.eye(70)
        return v, *gls(y, x, v)

    _, _, c, p, _ = at("", 0)
    names = ["noise_sd", *(["kappa", "tau"] if space == "graph" else ["range", "field_sd"])]
    dv, j, dc = (
        np.array([(at(name, 1e-4)[part] - at(name, -1e-4)[part]) / 2e-4 for name in names])
        for part in range(3)
    )
    t = np.linalg.inv((dv @ p @ y) @ p @ (dv @ p @ y).T / 2)
    assert_allclose(fit.coefficients["error"], np.sqrt(np.diag(c + 2 * j.T @ t @ j)), rtol=1e-4)
    freedom = 2 * np.diag(c) ** 2 / np.einsum("aii,ab,bii->i", dc, t, dc)
    assert_allclose(fit.degrees_of_freedom, np.maximum(freedom, 2).clip(max=66), rtol=1e-4)


def test_the_degrees_of_freedom_are_exact_where_they_are_known():
    """In a balanced design of groups, a contrast between groups has one for each group to spare."""
    rng, group = np.random.default_rng(0), np.repeat(np.arange(12), 6)
    x = rng.normal(size=12)[group]
    y = x + rng.normal(size=12)[group] + rng.normal(0, 0.5, 72)
    graph = nb.Graph.from_sparse((group[:, None] == group) - np.eye(72))
    fit, means = nb.regress(y, x, graph), y.reshape(12, 6).mean(axis=1)
    (slope, _), c = np.polyfit(x[::6], means, 1, cov=True)
    assert_allclose(fit.coefficients.loc["x1"].iloc[:2], [slope, np.sqrt(c[0, 0])], rtol=1e-3)
    assert fit.degrees_of_freedom["x1"] == pytest.approx(10, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_the_coefficients_of_counts_are_posterior_means(survey, covariance, family):
    """By importance sampling of η from the dense Laplace approximation."""
    fit, x = survey.fit("graph", family), survey.columns
    y, size = survey.y[family].to_numpy(), survey.size.to_numpy()
    v = covariance(fit.parameters, survey.graph) + fit.parameters["noise_sd"] ** 2 * np.eye(70)
    (_, mode, w), (_, c, p, _) = laplace(family, y, size, x, v), gls(y, x, v)
    proposal = multivariate_normal(mode, np.linalg.inv(p + np.diag(w)), seed=0)
    eta = proposal.rvs(20_000)
    data = y * eta - size * (np.exp(eta) if family == "poisson" else np.logaddexp(0, eta))
    logs = data.sum(axis=1) - np.sum(eta @ p * eta, axis=1) / 2 - proposal.logpdf(eta)
    weights, betas = np.exp(logs - logs.max()), eta @ np.linalg.solve(v, x) @ c
    error = np.sqrt(np.diag(c + np.cov(betas.T, aweights=weights)))
    assert (fit.coefficients["error"] / error).between(0.99, 1.15).all()
    gap = fit.coefficients["estimate"] - np.average(betas, 0, weights)
    assert (gap.abs() < 0.03 * error).all()


def test_a_prediction_is_universal_kriging(survey, covariance, rng):
    fit, x = survey.fit("distance", nearest=70), survey.columns
    points, depth = rng.uniform(-0.1, 1.1, (30, 2)), rng.normal(size=30)
    new, noise = np.c_[np.ones(30), depth, np.ones(30), np.zeros(30)], fit.parameters["noise_sd"]
    v = covariance(fit.parameters, survey.graph) + noise**2 * np.eye(70)
    right = np.vstack([covariance(fit.parameters, survey.graph, points), new.T])
    weights = np.linalg.solve(np.block([[v, x], [x.T, np.zeros((4, 4))]]), right)
    variance = fit.parameters["field_sd"] ** 2 - np.sum(weights * right, axis=0)
    covariates = {"depth": depth, "bed": ["rock"] * 30}
    expected = np.c_[survey.y.gaussian @ weights[:70], np.sqrt(variance)]
    assert_allclose(fit.predict(covariates, points), expected, atol=1e-5)
    observed = fit.predict(covariates, points, noise=True)["error"]
    assert_allclose(observed, np.sqrt(variance + noise**2), atol=1e-5)
    assert_allclose(survey.fit("distance").predict(covariates, points), expected, atol=0.06)


def test_probes_give_the_exact_moments_of_the_residuals(survey, monkeypatch):
    exact = survey.fit("graph").residual_test
    monkeypatch.setattr("neighbours.regression.residuals.EXACT_TRACES", 0)
    probed = survey.fit("graph").residual_test
    assert probed["z"] == pytest.approx(exact["z"], abs=0.3)
    assert probed["variance"] == pytest.approx(exact["variance"], rel=0.15)
