"""The means and variances of Moran's I and Geary's c with no autocorrelation (Cliff and Ord 1973).

=====  ==============================================================
n      the number of sites
wᵢⱼ    the symmetric weights, scaled so that S₀ = Σ wᵢⱼ = 1
S₁     2 Σ wᵢⱼ²
S₂     4 Σᵢ (Σⱼ wᵢⱼ)²
b₂     a column's kurtosis, n Σ z⁴ / (Σ z²)²
Var_N  the variance for independent normal data ("normality")
Var_R  the variance over all shuffles of the column ("randomisation")
=====  ==============================================================

::

    E[I]     = −1 / (n − 1)                                                            (1)
    Var_N[I] = (n² S₁ − n S₂ + 3) / (n² − 1) − E[I]²                                   (2)
    Var_R[I] = {n [(n² − 3n + 3) S₁ − n S₂ + 3] − b₂ [(n² − n) S₁ − 2n S₂ + 6]}
               / [(n − 1)(n − 2)(n − 3)] − E[I]²                                       (3)

    E[c]     = 1                                                                       (4)
    Var_N[c] = [(2 S₁ + S₂)(n − 1) − 4] / [2 (n + 1)]                                  (5)
    Var_R[c] = {(n − 1) S₁ [n² − 3n + 3 − (n − 1) b₂]
                − (n − 1) S₂ [n² + 3n − 6 − (n² − n + 2) b₂] / 4
                + n² − 3 − (n − 1)² b₂} / [n (n − 2)(n − 3)]                           (6)
"""

from typing import NamedTuple

import numpy as np

from ..core.graph import Graph
from ..core.types import Floats


class NullMoments(NamedTuple):
    """A statistic's mean and its two variances, which are NaN where it cannot vary."""

    expected: float
    normality: Floats
    randomisation: Floats
    direction: int
    """1 if positive autocorrelation raises the statistic, and −1 if it lowers it."""


def moran_moments(graph: Graph, b2: Floats) -> NullMoments:
    """Equations (1) to (3), for columns of kurtosis b₂."""
    n = float(graph.n)
    s1, s2 = _weight_sums(graph)
    squared_mean = 1 / (n - 1) ** 2
    normality = (n**2 * s1 - n * s2 + 3) / (n**2 - 1) - squared_mean

    weights_term = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3)
    kurtosis_term = b2 * ((n**2 - n) * s1 - 2 * n * s2 + 6)
    randomisation = (weights_term - kurtosis_term) / ((n - 1) * (n - 2) * (n - 3)) - squared_mean

    rounding = 1e-11 * s1
    return NullMoments(
        expected=-1 / (n - 1),
        normality=np.where(normality > rounding, normality, np.nan),
        randomisation=np.where(randomisation > rounding, randomisation, np.nan),
        direction=1,
    )


def geary_moments(graph: Graph, b2: Floats) -> NullMoments:
    """Equations (4) to (6), for columns of kurtosis b₂."""
    n = float(graph.n)
    s1, s2 = _weight_sums(graph)
    normality = ((2 * s1 + s2) * (n - 1) - 4) / (2 * (n + 1))

    s1_term = (n - 1) * s1 * (n**2 - 3 * n + 3 - (n - 1) * b2)
    s2_term = (n - 1) * s2 * (n**2 + 3 * n - 6 - (n**2 - n + 2) * b2) / 4
    s0_term = n**2 - 3 - (n - 1) ** 2 * b2
    randomisation = (s1_term - s2_term + s0_term) / (n * (n - 2) * (n - 3))

    rounding = 1e-11 * s1 + 1e-14 * s2 * np.maximum(b2, 3)
    return NullMoments(
        expected=1.0,
        normality=np.where(normality > rounding, normality, np.nan),
        randomisation=np.where(randomisation > rounding, randomisation, np.nan),
        direction=-1,
    )


def _weight_sums(graph: Graph) -> tuple[float, float]:
    """S₁ and S₂."""
    w = graph.symmetric.data
    s1 = 2 * np.sum((w / w.sum()) ** 2)
    s2 = 4 * np.sum(graph.site_weights("degree") ** 2)
    return s1, s2
