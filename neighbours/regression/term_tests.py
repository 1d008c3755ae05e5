"""Tests of whole terms: whether a class covariate matters, and whether an effect is bent.

A class covariate has Wald's F, with the denominator's degrees of freedom of Fai and Cornelius
(1996). A bend has the restricted likelihood ratio of its variance v, with the other parameters held
(Greven, Crainiceanu, Küchenhoff and Peters 2008). Let P z be the pull of the model without the
bend, and Z the bend's columns, turned so that its prior is N(0, v I) and Zᵀ P Z = diag(λ). With
s = Zᵀ P z,

    statistic = max over v of Σ [v s² / (1 + v λ) − log(1 + v λ)]

Its p is half that of χ² on one degree of freedom, which errs on the side of caution.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from ..core.design import Coding
from ..core.types import Floats
from ..latent.curves import bend_root
from ..latent.uncertainty import Contrasts

Estimator = Callable[[Floats], Contrasts]
"""From rows of coefficients of the basis, to their estimates."""


class Leftover(NamedTuple):
    """What a model leaves of its response, P z, and the way to that from other columns, Z → P Z."""

    pull: Floats
    of: Callable[[Floats], Floats]

    def dispersed(self, dispersion: float) -> "Leftover":
        """The same, for a response whose variance is so many times as large."""
        return Leftover(self.pull / dispersion, lambda columns: self.of(columns) / dispersion)


class Test(NamedTuple):
    statistic: float
    p: float


def bend_test(
    leftover: Leftover, values: Floats, knots: Floats, left_out: Sequence[int] = ()
) -> Test:
    """Whether what a straight line in `values` leaves is a smooth curve in them.

    The rows that are `left_out` each get an effect of their own, and so have no say.
    """
    columns = bend_root(knots, values)
    count = columns.shape[1]
    own_effects = np.arange(len(values))[:, None] == np.array(left_out, int)
    both = np.hstack([columns, own_effects])
    products = both.T @ leftover.of(both)
    pulls = leftover.pull @ both
    taken = products[:count, count:] @ np.linalg.pinv(products[count:, count:], 1e-9)
    information, turn = np.linalg.eigh(products[:count, :count] - taken @ products[count:, :count])
    scores = (pulls[:count] - taken @ pulls[count:]) @ turn
    seen = information > 1e-12 * information[-1]
    # Where other terms already hold every bend, as a class of the same values does, none is left.
    if not information[-1] > 1e-9 * np.sum(columns**2) * np.mean(leftover.pull**2):
        return Test(0.0, 1.0)
    v = np.logspace(-3, 12, 151)[:, None] / information[-1]
    inflation = v * information[seen]
    gains = v * scores[seen] ** 2 / (1 + inflation) - np.log1p(inflation)
    statistic = float(gains.sum(axis=1).max())
    return Test(statistic, chdtrc(1, statistic) / 2) if statistic > 0 else Test(0.0, 1.0)


def class_tests(coding: Coding, contrasts: Floats, estimator: Estimator) -> dict[str, Test]:
    """For each class covariate, whether its levels differ. `contrasts` has the intercept first."""
    tests = {}
    start = 1
    for name, levels in coding.items():
        stop = start + (len(levels) - 1 if levels else 1)
        if levels:
            tests[name] = _wald(contrasts[start:stop], estimator)
        start = stop
    return tests


def _wald(contrasts: Floats, estimator: Estimator) -> Test:
    count = len(contrasts)
    axes = np.linalg.eigh(estimator(contrasts).covariance)[1]
    estimate, covariance, freedom = estimator(axes.T @ contrasts)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = float(np.mean(estimate**2 / np.diag(covariance)))
    if np.isinf(freedom).all():
        return Test(statistic, chdtrc(count, count * statistic))
    # The F whose mean is that of the mean of the squares of these independent t.
    pooled = freedom.min() if freedom.min() <= 2 else 2 + 1 / np.mean(1 / (freedom - 2))
    return Test(statistic, fdtrc(count, pooled, statistic))


def as_table(tests: dict[str, Test], coding: Coding) -> pd.DataFrame:
    """A row for each test, in the order of the covariates: ``statistic`` and ``p``."""
    names = [name for name in coding if name in tests]
    index = pd.Index(names, dtype=str, name="term")
    return pd.DataFrame([tests[name] for name in names], index, list(Test._fields), float)
