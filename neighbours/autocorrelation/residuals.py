"""Tests of a regression's residuals, which are correlated by the fit even where the errors are not.

=====  ==========================================================================
Q      an orthonormal basis of the model's k columns, the intercept among them
M      I − Q Qᵀ, which turns data into residuals. It is never formed.
e, ŷ   the residuals and the fitted values
m      n − k, the residual degrees of freedom
W      the weights as given
S      n (W + Wᵀ) / (2 ΣW), whose trace is 0
σ²     eᵀ e / n
=====  ==========================================================================

Moran's I, and its moments under independent normal errors (Cliff and Ord 1972)::

    I           = eᵀ S e / eᵀ e                                          (1)
    E[I]        = tr(M S) / m = −tr(Qᵀ S Q) / m                          (2)
    Var[I]      = 2 [tr(M S M S) − m E[I]²] / [m (m + 2)]                (3)
    tr(M S M S) = ‖S‖² − 2 ‖S Q‖² + ‖Qᵀ S Q‖²                            (4)

Rao's score tests (Anselin, Bera, Florax and Yoon 1996). The score is a against a spatial error,
and a + b against a spatial lag. a and b are independent, with the variances T and G::

    a = eᵀ W e / σ²        T = tr(Wᵀ W + W W)                            (5)
    b = eᵀ W ŷ / σ²        G = ‖M W ŷ‖² / σ²                             (6)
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
    """Equations (2) to (4). The variance is NaN where I cannot vary, as on a complete graph."""
    s = graph.symmetric * (graph.n / graph.symmetric.data.sum())
    m = graph.n - basis.shape[1]
    sq = s @ basis
    qsq = basis.T @ sq
    expected = -np.trace(qsq) / m

    trace_ss = s.data @ s.data
    trace_msms = trace_ss - 2 * np.sum(sq**2) + np.sum(qsq**2)
    spread = trace_msms - m * expected**2
    variance = 2 * spread / (m * (m + 2)) if spread > 1e-11 * trace_ss else np.nan
    return float(expected), float(variance)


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

    The result has a ``statistic`` and a ``p`` for each test, from equations (5) and (6). Each
    robust test allows for the other alternative. They are NaN where the model explains W ŷ, because
    the alternatives are then alike.
    """
    w = graph.adjacency
    e = residuals
    sigma2 = e @ e / graph.n
    lag = w @ fitted
    residual_lag = residualise(basis, lag)
    a = e @ (w @ e) / sigma2
    b = e @ residual_lag / sigma2
    t = 2 * graph.symmetric.data @ graph.symmetric.data
    g = residual_lag @ residual_lag / sigma2
    distinguishable = residual_lag @ residual_lag > 1e-26 * (lag @ lag)
    g_or_nan = g if distinguishable else np.nan
    statistic = pd.Series(
        {
            "error": a**2 / t,
            "lag": (a + b) ** 2 / (t + g),
            "robust_error": (a * g - b * t) ** 2 / (t * g_or_nan * (t + g)),
            "robust_lag": b**2 / g_or_nan,
            "both": a**2 / t + b**2 / g_or_nan,
        }
    )
    degrees_of_freedom = [1, 1, 1, 1, 2]
    return pd.DataFrame({"statistic": statistic, "p": chdtrc(degrees_of_freedom, statistic)})
