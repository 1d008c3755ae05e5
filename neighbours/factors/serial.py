"""Serial correlation: how much each date repeats the ones before it.

=  ==============================================================
n  The number of dates
r  A series' correlation with itself one date later
φ  The coefficient of the AR(1) model x(t) = φ x(t − 1) + noise
=  ==============================================================

::

    (1)  φ = (n r + 1) / (n − 4)               since r has the bias −(1 + 4 φ) / n
    (2)  √((1 + φ²) / (1 − φ²))                widens the standard error of a variance
    (3)  1 − 2 φ / ((1 − φ) (n − 1))           is the share of it left by removing the mean
"""

import numpy as np
import pandas as pd

from ..core.dates import as_dates
from ..core.types import Floats, Integers


def time_order(labels: pd.Index) -> Integers:
    """The positions of the dates, earliest first. Labels that are no dates stay as they are."""
    sortable = labels.dtype.kind in "iufm" or hasattr(labels, "calendar")
    times = labels if sortable else as_dates(labels)
    return np.arange(len(labels)) if times is None else np.argsort(times.to_numpy(), kind="stable")


def lag_one_correlation(series: Floats) -> Floats:
    """Each centred column's correlation with itself one date later; 0 for a column of zeros."""
    squares = np.einsum("ij,ij->j", series, series)
    return np.einsum("ij,ij->j", series[1:], series[:-1]) / np.where(squares > 0, squares, 1)


def ar1_coefficient(series: Floats) -> Floats:
    """Each centred column's AR(1) φ: its lag-1 correlation less the bias, by (1)."""
    n = len(series)
    limit = np.sqrt(max(n - 2, 0) / (n + 2))  # Where the series is worth two independent dates.
    return np.clip((n * lag_one_correlation(series) + 1) / max(n - 4, 1), -limit, limit)


def error_inflation(series: Floats) -> Floats:
    """What serial correlation multiplies the standard error of each column's variance by.

    It is √((1 + φ²) / (1 − φ²)), over the share of the variance that is left once the sample's
    mean is removed. It is 1 where the lag-1 correlation is within the ±2 / √n of independent dates.
    φ is taken one standard error farther from 0, because a stretch of a series that happens to vary
    little, and so most needs a wide error, also looks less persistent than it is.
    """
    n = len(series)
    correlated = np.abs(lag_one_correlation(series)) > 2 / np.sqrt(n)
    phi = ar1_coefficient(series) * correlated
    one_error = np.sign(phi) / np.sqrt(n * (1 - phi**2))  # On Fisher's scale.
    phi = np.tanh(np.arctanh(phi) + one_error)
    widening = np.sqrt((1 + phi**2) / (1 - phi**2))  # (2)
    share_left = 1 - 2 * phi.clip(0) / (1 - phi) / (n - 1)  # (3)
    return np.minimum(widening / share_left.clip(0.5), np.sqrt(n / 2))


def prewhitened(series: Floats, max_lag: int) -> Floats:
    """What each column's own past does not predict, from date `max_lag` on.

    Each is regressed on up to `max_lag` earlier dates, as many as Akaike's criterion prefers. One
    lag is not enough: the leading EOFs of many persistent sites are close to slow waves.
    """
    n = len(series) - max_lag
    residuals = []
    for column in series.T:
        lagged = [column[max_lag - lag : max_lag - lag + n] for lag in range(1, max_lag + 1)]
        past = np.linalg.qr(np.column_stack([np.ones(n), *lagged]))[0]
        # Column j is the residual on the first j lags.
        by_order = column[max_lag:, None] - np.cumsum(past * (column[max_lag:] @ past), axis=1)
        squares = np.maximum((by_order**2).sum(axis=0), 1e-20 * (column @ column))
        aic = n * np.log(squares) + 2 * np.arange(max_lag + 1)
        residuals.append(by_order[:, np.argmin(aic)])
    return np.column_stack(residuals)


def phase_randomise(series: Floats, rng: np.random.Generator) -> Floats:
    """Series with the same spectra and cross-spectra, and random phases (Ebisuzaki 1997)."""
    n = len(series)
    phases = np.exp(2j * np.pi * rng.random(n // 2 + 1))
    if n % 2 == 0:  # The shortest wave has a sign, and no phase.
        phases[-1] = np.sign(phases[-1].real)
    return np.fft.irfft(np.fft.rfft(series, axis=0) * phases[:, None], n, axis=0)
