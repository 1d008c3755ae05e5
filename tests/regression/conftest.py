from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit

import neighbours as nb


@pytest.fixture(scope="session")
def survey():
    """70 named sites, with a planted slope of 0.6, a category and a field, in each family."""
    rng, n = np.random.default_rng(3), 70
    points = pd.DataFrame(rng.random((n, 2)), [f"s{i:02}" for i in range(n)], ["x", "y"])
    x = pd.DataFrame({"depth": rng.normal(size=n)}, points.index)
    x["bed"] = rng.choice(["mud", "rock", "sand"], n)
    field = np.sin(6 * points.x) * np.cos(5 * points.y)
    eta = 0.6 * x.depth + 0.5 * (x.bed == "rock") + field + rng.normal(0, 0.35, n)
    size = pd.Series(rng.integers(20, 60, n), x.index)
    responses = {
        "gaussian": eta,
        "poisson": rng.poisson(size * np.exp(eta - 1)),
        "binomial": rng.binomial(size, expit(eta)),
    }
    y, graph = pd.DataFrame(responses, x.index), nb.graphs.gabriel(points)

    def fit(space="auto", family="gaussian", **changes):
        given = {"response": y[family], "covariates": x, "graph": graph}
        given["population"] = None if family == "gaussian" else size
        return nb.regress(space=space, family=family, **given | changes)

    columns = np.column_stack([np.ones(n), x.depth, x.bed == "rock", x.bed == "sand"])
    return SimpleNamespace(
        points=points, x=x, y=y, size=size, graph=graph, field=field, columns=columns, fit=fit
    )


@pytest.fixture(scope="session")
def covariance():
    """A field's dense covariance from its reported parameters, on a graph or between points."""

    def dense(parameters, graph, others=None):
        if "power" in parameters:
            shifted = graph.laplacian.toarray() + parameters["kappa"] * np.eye(graph.n)
            return np.linalg.matrix_power(shifted, -int(parameters["power"])) / parameters["tau"]
        r = cdist(graph.coords, graph.coords if others is None else others) / parameters["range"]
        if parameters["smoothness"] == 0.5:
            return parameters["field_sd"] ** 2 * np.exp(-r)
        return parameters["field_sd"] ** 2 * (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r)

    return dense
