"""Serial correlation: how much each date repeats the ones before it."""

import numpy as np
import pandas as pd

from ..core.dates import as_dates
from ..core.types import Floats, Integers


def time_order(labels: pd.Index) -> Integers:
    """The positions of the dates, earliest first. Labels that are no dates stay as they are."""
    times = (
        labels if labels.dtype.kind in "iufm" or hasattr(labels, "calendar") else as_dates(labels)
    )
    return np.arange(len(labels)) if times is None else np.argsort(times.to_numpy(), kind="stable")


def lag_one_correlation(series: Floats) -> Floats:
    """Each centred column's correlation with itself one date later; 0 for a column of zeros."""
    squares = np.einsum("ij,ij->j", series, series)
    return np.einsum("ij,ij->j", series[1:], series[:-1]) / np.where(squares > 0, squares, 1)


def ar1_coefficient(series: Floats) -> Floats:
    """Each centred column's AR(1) φ: its lag-1 correlation, less its bias −(1 + 4φ) / n."""
    n = len(series)
    most = np.sqrt(max(n - 2, 0) / (n + 2))  # Where the series is worth two independent dates.
    return np.clip((n * lag_one_correlation(series) + 1) / max(n - 4, 1), -most, most)


def error_inflation(series: Floats) -> Floats:
    """What serial correlation multiplies the standard error of each column's variance by.

    It is √((1 + φ²) / (1 − φ²)), over the share of the variance that is left once the sample's
    mean is removed. It is 1 where the lag-1 correlation is within the ±2 / √n of independent dates.
    φ is taken one standard error farther from 0, because a stretch of a series that happens to vary
    little, and so most needs a wide error, also looks less persistent than it is.
    """
    n = len(series)
    phi = ar1_coefficient(series) * (np.abs(lag_one_correlation(series)) > 2 / np.sqrt(n))
    phi = np.tanh(np.arctanh(phi) + np.sign(phi) / np.sqrt(n * (1 - phi**2)))
    left = 1 - 2 * phi.clip(0) / (1 - phi) / (n - 1)
    return np.minimum(np.sqrt((1 + phi**2) / (1 - phi**2)) / left.clip(0.5), np.sqrt(n / 2))


def prewhitened(series: Floats, most: int) -> Floats:
    """What each column's own past does not predict, from date `most` on.

    Each is regressed on up to `most` earlier dates, as many as Akaike's criterion prefers. One lag
    is not enough: the leading EOFs of many persistent sites are close to slow waves.
    """
    n = len(series) - most
    residuals = []
    for column in series.T:
        lagged = [column[most - lag : most - lag + n] for lag in range(1, most + 1)]
        past = np.linalg.qr(np.column_stack([np.ones(n), *lagged]))[0]
        left = column[most:, None] - np.cumsum(past * (column[most:] @ past), axis=1)
        squares = np.maximum((left**2).sum(axis=0), 1e-20 * (column @ column))
        residuals.append(left[:, np.argmin(n * np.log(squares) + 2 * np.arange(most + 1))])
    return np.column_stack(residuals)


def phase_randomise(series: Floats, rng: np.random.Generator) -> Floats:
    """Series with the same spectra and cross-spectra, and random phases (Ebisuzaki 1997)."""
    n = len(series)
    turn = np.exp(2j * np.pi * rng.random(n // 2 + 1))
    if n % 2 == 0:  # The shortest wave has a sign, and no phase.
        turn[-1] = np.sign(turn[-1].real)
    return np.fft.irfft(np.fft.rfft(series, axis=0) * turn[:, None], n, axis=0)
