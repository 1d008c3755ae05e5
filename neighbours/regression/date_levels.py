"""Each date's level: free, as columns of X, wherever the covariates allow that.

Free levels would take up all that differs between dates. So they are a random term instead where a
covariate is the same at all the rows of a date, or where the dates are too many for their rows.
So they are where a date has only one outcome, such as no catch, and no finite free level.
"""

import numpy as np

from ..core.classes import Classes
from ..core.design import Design
from ..core.types import Floats
from ..latent.families import Distribution
from ..latent.model import indicator

MOST_FREE = 100
LEAST_ROWS = 3
"""The levels are free for up to so many dates, which have so many rows each on average."""


def are_free(dates: Classes, design: Design, response: Floats | Distribution) -> bool:
    """Whether each of several dates can have a level of its own beside these covariates."""
    count = len(dates.labels)
    if not 1 < count <= min(MOST_FREE, len(dates.codes) / LEAST_ROWS):
        return False
    if isinstance(response, Distribution) and not all(
        response.take(dates.codes == date).informative for date in range(count)
    ):
        return False
    members = indicator(dates.codes, count)
    covariates = design.basis[:, 1:]
    means = members.T @ covariates / members.sum(axis=0)[:, None]
    within_dates = np.linalg.svd(covariates - members @ means, compute_uv=False)
    return bool((within_dates > 1e-4).all())


def coding(count: int) -> Floats:
    """Dates × columns of X. The levels sum to 0, so the intercept is that of an average date."""
    return np.vstack([np.eye(count - 1), -np.ones(count - 1)])
