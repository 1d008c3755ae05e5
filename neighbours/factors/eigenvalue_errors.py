"""The sampling errors of the eigenvalues of EOFs, and the modes that they leave mixed."""

import numpy as np
import pandas as pd

from ..core.checks import generator, whole_number
from ..core.types import Booleans, Floats, Seed
from ..runtime.progress import track
from .serial import error_inflation, time_order
from .spectrum import Spectrum


def eigenvalue_errors(spectrum: Spectrum, dates: pd.Index, bootstrap: int, rng: Seed) -> Floats:
    """North's λ √(2 / dates) or the bootstrap's error, widened for serial correlation."""
    if whole_number("bootstrap", bootstrap, 0):
        scores = spectrum.series * np.sqrt(spectrum.squares)
        errors = _bootstrap(scores, whole_number("bootstrap", bootstrap, 2), rng)
    else:
        errors = spectrum.variances * np.sqrt(2 / len(dates))
    return errors * error_inflation(spectrum.series[time_order(dates)])


def degenerate_modes(variances: Floats, errors: Floats) -> Booleans:
    """Whether each of the descending eigenvalues has an error bar that overlaps a neighbour's."""
    overlaps_next = -np.diff(variances) < errors[:-1] + errors[1:]
    return np.r_[overlaps_next, False] | np.r_[False, overlaps_next]


def _bootstrap(scores: Floats, draws: int, rng: Seed) -> Floats:
    """The standard deviation of each eigenvalue, over resamplings of the dates."""
    rng = generator(rng)
    dates = len(scores)
    spectra = []
    for _ in track(range(draws), "Resampling dates"):
        resampled = scores[rng.integers(dates, size=dates)]
        resampled -= resampled.mean(axis=0)
        spectra.append(np.linalg.eigvalsh(resampled.T @ resampled)[::-1] / (dates - 1))
    return np.std(spectra, axis=0, ddof=1)
