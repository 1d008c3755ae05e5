"""Tests of a regression's residuals, which are correlated by the fit even where the errors are not.

Everywhere, Q is an orthonormal basis of the model's k columns, the intercept among them, and
M = I − Q Qᵀ turns data into residuals. M is never formed.
"""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..algebra.forms.quadratic import column_forms
from ..algebra.least_squares import residualise
from ..algebra.permutation.p_values import normal_p
from ..core.graph import Graph
from ..core.types import Alternative, Floats


def residual_moments(basis: Floats, graph: Graph) -> tuple[float, float]:
    """The mean and variance of the residuals' Moran's I, under independent normal errors.

    With S = n (W + Wᵀ) / (2 ΣW) and m = n − k, they are E = tr(M S) / m and
    2 (tr(M S M S) − m E²) / (m (m + 2)) (Cliff and Ord 1972). The variance is NaN where the
    statistic cannot vary, as on a complete graph.
    """
    s = graph.symmetric * (graph.n / graph.symmetric.data.sum())
    m = graph.n - basis.shape[1]
    lagged = s @ basis
    inner = basis.T @ lagged
    whole = s.data @ s.data
    expected = -np.trace(inner) / m
    spread = whole - 2 * np.sum(lagged**2) + np.sum(inner**2) - m * expected**2
    return float(expected), float(2 * spread / (m * (m + 2)) if spread > 1e-11 * whole else np.nan)


def residual_moran(
    values: Floats, basis: Floats, graph: Graph, alternative: Alternative = "positive"
) -> pd.DataFrame:
    """Moran's test of what the basis leaves of each column of `values`.

    The result has a row per column: statistic, expected, variance, z and p. A column that the
    basis explains in full has no statistic.
    """
    e = residualise(basis, values)
    squares = np.einsum("ij,ij->j", e, e)
    squares[squares <= 1e-24 * np.einsum("ij,ij->j", values, values)] = np.nan
    statistic = graph.n * column_forms(e, graph.symmetric) / (graph.symmetric.data.sum() * squares)
    expected, variance = residual_moments(basis, graph)
    z = (statistic - expected) / np.sqrt(variance)
    moments = {"statistic": statistic, "expected": expected, "variance": variance}
    return pd.DataFrame(moments | {"z": z, "p": normal_p(z, alternative)})


def score_tests(fitted: Floats, residuals: Floats, basis: Floats, graph: Graph) -> pd.DataFrame:
    """Rao's score tests of a least-squares fit against a spatial error and a spatial lag.

    With σ² = eᵀe / n, the scores are a = eᵀ W e / σ² for the error and a + b for the lag, where
    b = eᵀ W ŷ / σ². a has the variance T = tr(Wᵀ W + W W), b has G = |M W ŷ|² / σ², and the two are
    independent. Each robust test allows for the other alternative (Anselin, Bera, Florax and Yoon
    1996). They are NaN where the model explains W ŷ, because the alternatives are then alike.
    """
    w = graph.adjacency
    e = residuals
    noise = e @ e / graph.n
    lagged = w @ fitted
    news = residualise(basis, lagged)
    a = e @ (w @ e) / noise
    b = e @ news / noise
    t = 2 * graph.symmetric.data @ graph.symmetric.data
    g = news @ news / noise
    apart = g if news @ news > 1e-26 * (lagged @ lagged) else np.nan
    statistic = pd.Series(
        {
            "error": a**2 / t,
            "lag": (a + b) ** 2 / (t + g),
            "robust_error": (a * g - b * t) ** 2 / (t * apart * (t + g)),
            "robust_lag": b**2 / apart,
            "both": a**2 / t + b**2 / apart,
        }
    )
    return pd.DataFrame({"statistic": statistic, "p": chdtrc([1, 1, 1, 1, 2], statistic)})
