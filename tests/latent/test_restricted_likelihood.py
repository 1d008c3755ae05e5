"""The sparse restricted likelihood of each kind of term, against dense algebra of its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.spatial.distance import cdist
from scipy.special import expit

import neighbours as nb
from neighbours.latent import curves
from neighbours.latent.dates import DateFields, DatePath
from neighbours.latent.families import Binomial, Gaussian, Poisson
from neighbours.latent.fields import field_of
from neighbours.latent.likelihood import evaluate
from neighbours.latent.model import Model, Term, indicator
from neighbours.latent.negative_binomial import NegativeBinomial
from neighbours.latent.posterior import Posterior
from neighbours.latent.priors import Parameter, independent
from neighbours.latent.search import TrustRegionNewton
from neighbours.latent.tweedie import Tweedie
from neighbours.latent.uncertainty import small_sample_correction
from tests.latent.test_tweedie import log_density

N, SITES = 60, 14
RNG = np.random.default_rng(0)
POINTS = RNG.random((SITES, 2))
GRAPH = nb.graphs.gabriel(POINTS)
TIMES = np.array([0.0, 1.0, 3.0, 4.0])
SITE, DATE, GROUP = RNG.integers(SITES, size=N), RNG.integers(4, size=N), RNG.integers(5, size=N)
KNOTS = np.array([0.0, 0.1, 0.35, 0.5, 0.8, 1.0])
DEPTH = RNG.random(N)
X = np.linalg.qr(np.c_[np.ones(N), DEPTH, RNG.normal(size=N)])[0]
SIZE = RNG.integers(5, 20, N).astype(float)
BETWEEN = RNG.dirichlet(np.ones(SITES), N) * (RNG.random((N, SITES)) < 0.25)
ETA = np.sin(5 * DEPTH) + RNG.normal(0, 0.5, SITES)[SITE] + RNG.normal(0, 0.5, N)
VARIANCE = Parameter(-20.0, -1.0, 20.0, is_variance=True)
FAMILIES = {
    "gaussian": Gaussian(ETA, SIZE / 10),
    "poisson": Poisson(RNG.poisson(SIZE * np.exp(ETA - 1)) * 1.0, SIZE),
    "binomial": Binomial(RNG.binomial(SIZE.astype(int), expit(ETA)) * 1.0, SIZE),
    "negative_binomial": NegativeBinomial(RNG.poisson(SIZE * np.exp(ETA - 1)) * 1.0, SIZE),
    "tweedie": Tweedie(RNG.gamma(RNG.poisson(SIZE * np.exp(ETA - 2)), 7.0), SIZE),
}


def on_graph(log_kappa):
    laplacian = GRAPH.laplacian.toarray() * 4 / GRAPH.degree.mean()
    inverse = np.linalg.inv(laplacian + np.exp(log_kappa) * np.eye(SITES))
    return 10 * np.exp(log_kappa) * inverse @ inverse


def of_distance(x):
    return np.exp(-cdist(POINTS, POINTS) * np.exp(x))


def over_dates(x):
    return (1 - np.exp(-x)) ** np.abs(TIMES[:, None] - TIMES)


def of_curve():
    """A slope that changes at each inner knot, by independent amounts, less the chord."""
    inner = KNOTS[1:-1]

    def root(at):
        hinges = np.maximum(at[:, None] - inner, 0) - at[:, None] * (1 - inner)
        return hinges * np.sqrt((KNOTS[2:] - KNOTS[:-2]) / 2)

    return root(DEPTH) @ root(DEPTH).T / np.mean(np.sum(root(inner) ** 2, axis=1))


def kinds():
    """Each kind's prior, its projection, and its rows' covariance from its own parameters."""
    graph, distance = field_of(GRAPH, "graph", 2, 0), field_of(GRAPH, "distance", 0.5, SITES)
    sites, dates = np.ix_(SITE, SITE), np.ix_(DATE, DATE)
    return {
        "field": (graph, indicator(SITE, SITES), lambda x: on_graph(x)[sites]),
        "interpolated field": (
            distance,
            sparse.csr_array(BETWEEN @ indicator(distance.place, SITES)),
            lambda x: BETWEEN @ of_distance(x) @ BETWEEN.T,
        ),
        "groups": (independent(5), indicator(GROUP, 5), lambda: GROUP[:, None] == GROUP),
        "curve": (curves.bend_prior(KNOTS), curves.bend_at(KNOTS, DEPTH), of_curve),
        "dates": (DatePath(TIMES), indicator(DATE, 4), lambda x: over_dates(x)[dates]),
        "dates' fields": (
            DateFields(DatePath(TIMES), graph),
            indicator(DATE * SITES + SITE, 4 * SITES),
            lambda x, rho: on_graph(x)[sites] * over_dates(rho)[dates],
        ),
        "dates' fields of distance": (
            DateFields(DatePath(TIMES), distance),
            indicator(DATE * SITES + distance.place[SITE], 4 * SITES),
            lambda x, rho: of_distance(x)[sites] * over_dates(rho)[dates],
        ),
    }


KINDS = kinds()
CHOICES = {name: [name] for name in KINDS} | {"none": [], "all": list(KINDS)}


def model_of(names, family):
    terms = [Term(*KINDS[name][:2], VARIANCE) for name in names]
    return Model(X, terms, FAMILIES[family], None if FAMILIES[family].parameters else VARIANCE)


def terms_covariance(names, theta):
    covariance, values = np.zeros((N, N)), iter(theta)
    for name in names:
        prior, _, dense = KINDS[name]
        covariance += dense(*[next(values) for _ in prior.parameters]) * np.exp(next(values))
    return covariance


def dense_likelihood(names, family, theta):
    """With the terms as V^½ times independent normals, and β's flat prior as a zero precision."""
    y, last = FAMILIES[family].y, np.exp(theta[-1])
    v = terms_covariance(names, theta)
    if family == "gaussian":
        v += np.diag(last / FAMILIES[family].weights)
        contrasts = np.linalg.svd(X)[0][:, 3:]
        return stats.multivariate_normal(cov=contrasts.T @ v @ contrasts).logpdf(y @ contrasts)
    values, vectors = np.linalg.eigh(v + last * np.eye(N) * (not FAMILIES[family].parameters))
    if family == "tweedie":
        p = 1 + expit(theta[-1])
        phi = np.exp(theta[-2]) * np.median(y[y > 0]) ** (2 - p)
    columns = np.c_[X, vectors * np.sqrt(values.clip(0))]
    prior = np.diag(np.r_[0, 0, 0, np.ones(N)])
    x = np.r_[X.T @ np.log((y + 0.5) / SIZE), np.zeros(N)]
    for _ in range(25):
        mean = SIZE * (expit if family == "binomial" else np.exp)(columns @ x)
        score, w = y - mean, mean * (1 - mean / SIZE if family == "binomial" else 1)
        if family == "negative_binomial":
            score, w = score / (1 + last * mean), w * (1 + last * y) / (1 + last * mean) ** 2
        if family == "tweedie":
            score = score * mean ** (1 - p) / phi
            w = ((p - 1) * y + (2 - p) * mean) * mean ** (1 - p) / phi
        curvature = prior + (columns.T * w) @ columns
        x += np.linalg.solve(curvature, score @ columns - prior @ x)
    data = {
        "poisson": lambda: stats.poisson.logpmf(y, mean),
        "binomial": lambda: stats.binom.logpmf(y, SIZE, mean / SIZE),
        "negative_binomial": lambda: stats.nbinom.logpmf(y, 1 / last, 1 / (1 + last * mean)),
        "tweedie": lambda: log_density(y, mean, phi, p, terms=150),
    }[family]()
    volume = 3 * np.log(2 * np.pi) - np.linalg.slogdet(curvature)[1]
    return data.sum() - x @ prior @ x / 2 + volume / 2


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("choice", CHOICES)
def test_the_likelihood_and_its_gradient_are_the_dense_ones(choice, family):
    names = CHOICES[choice]
    model = model_of(names, family)
    theta = np.array([parameter.start for parameter in model.parameters])
    theta += np.linspace(0.1, 0.4, len(theta))
    found = evaluate(model, theta)
    assert found.value == pytest.approx(dense_likelihood(names, family, theta), abs=1e-5)
    slopes = [
        dense_likelihood(names, family, theta + step)
        - dense_likelihood(names, family, theta - step)
        for step in 1e-4 * np.eye(len(theta))
    ]
    assert_allclose(found.gradient, np.array(slopes) / 2e-4, atol=1e-4)


def test_the_posterior_of_the_rows_is_universal_kriging():
    names = CHOICES["all"]
    model = model_of(names, "gaussian")
    fit = TrustRegionNewton(model).best
    system = fit.system
    h = model.pattern.matrix(system.entries)
    posterior = Posterior(fit.beta, system.covariance, fit.u, system.smooth, h)

    noise = np.diag(np.exp(fit.theta[-1]) / model.family.weights)
    inverse = np.linalg.inv(terms_covariance(names, fit.theta) + noise)
    p = inverse - inverse @ X @ np.linalg.solve(X.T @ inverse @ X, X.T @ inverse)
    covariance = noise - noise @ p @ noise
    rows = (X, model.projection)
    assert_allclose(posterior.mean(*rows), ETA - noise @ p @ ETA, atol=1e-6)
    assert_allclose(posterior.covariance_times(*rows, np.eye(N)), covariance, atol=1e-6)
    variance = posterior.variance_given_beta(model.projection) + posterior.variance_of_beta(*rows)
    assert_allclose(variance, np.diag(covariance), atol=1e-6)


def test_a_contrast_of_the_terms_allows_for_theta_as_its_differences_say():
    model = model_of(["groups", "curve", "dates"], "gaussian")
    search = TrustRegionNewton(model)
    theta = search.best.theta
    of_beta, of_u = X[:4], model.projection[:4].toarray()

    def given(theta):
        fit = evaluate(model, theta)
        beta, u = fit.system.solve(of_beta.T, of_u.T)
        return np.array([of_beta @ fit.beta + of_u @ fit.u, np.diag(of_beta @ beta + of_u @ u)])

    steps = 1e-5 * np.eye(len(theta))
    changes = np.array([given(theta + step) - given(theta - step) for step in steps]) / 2e-5
    t = np.linalg.inv(search.best.information)
    passed_on, doubt = np.einsum("aki,ab,bki->ki", changes, t, changes)
    variance = given(theta)[1]
    found = small_sample_correction(search, of_beta, of_u)
    assert_allclose(np.diag(found.covariance), variance + 2 * passed_on, rtol=1e-5)
    assert_allclose(found.freedom, np.maximum(2 * variance**2 / doubt, 2), rtol=1e-5)
