"""Linear combinations of β and the terms, with errors that allow for θ being only an estimate.

With x = (β, u) and M as in `henderson`, a contrast cᵀ x has the variance v, given θ:

    v = cᵀ M⁻¹ c,    v′ = −(M⁻¹ c)ᵀ M′ (M⁻¹ c)                (1)

θ̂ has the covariance T, the inverse of its information, and the estimate has the derivative J in θ:

    v + 2 J T Jᵀ                                              (2)
    ν = 2 v² / (v′ᵀ T v′)                                     (3)

In (2), J T Jᵀ counts once for the error that θ̂ passes on, and once because v falls short by as much
(Harville and Jeske 1992). Equation (3) is Satterthwaite's (1946) degrees of freedom, kept to 2 or
more. A parameter at a limit counts as known, and so does one of a term that has vanished. A reach
that is beyond the map is anything but known.
"""

from typing import NamedTuple

import numpy as np

from ..core.types import Floats
from .henderson import variances
from .search import TrustRegionNewton


class Contrasts(NamedTuple):
    """Some contrasts' estimates, their covariance (2), and each one's degrees of freedom (3)."""

    estimate: Floats
    covariance: Floats
    freedom: Floats


def small_sample_correction(
    search: TrustRegionNewton, of_beta: Floats, of_u: Floats | None = None
) -> Contrasts:
    """The contrasts whose rows are `of_beta` and `of_u`, at the end of a search."""
    fit = search.best
    model = search.model
    of_u = np.zeros((len(of_beta), len(fit.u))) if of_u is None else of_u
    if of_u.any():
        beta_levers, u_levers = fit.system.solve(of_beta.T, of_u.T)
    else:
        beta_levers = fit.system.covariance @ of_beta.T
        u_levers = -fit.system.smooth @ beta_levers
    row_levers = model.basis @ beta_levers + model.projection @ u_levers
    covariance = of_beta @ beta_levers + of_u @ u_levers

    free = _uncertain(search)
    slopes = np.zeros((len(of_beta), len(free)))
    for column, parameter in enumerate(free):
        change = fit.changes[parameter]
        if change.q is None:
            slopes[:, column] = change.d @ row_levers**2
        else:
            levers = u_levers[change.nodes]
            slopes[:, column] = change.sign * np.sum(levers * (change.q @ levers), axis=0)

    of_theta = np.linalg.pinv(fit.information[np.ix_(free, free)], 1e-10)
    drift = of_beta @ fit.beta_drift[:, free] + of_u @ fit.u_drift[:, free]
    doubt = variances(slopes / np.maximum(np.diag(covariance), 1e-300)[:, None], of_theta)
    return Contrasts(
        estimate=of_beta @ fit.beta + of_u @ fit.u,
        covariance=covariance + 2 * drift @ of_theta @ drift.T,
        freedom=np.where(doubt > 1e-9, 2 / np.clip(doubt, 1e-9, 1), np.inf),
    )


def _uncertain(search: TrustRegionNewton) -> list[int]:
    """The positions in θ of the parameters that do not count as known."""
    fit = search.best
    return [
        j
        for j, parameter in enumerate(search.model.parameters)
        if (parameter.open_below or fit.theta[j] > parameter.low + 1e-6)
        and fit.theta[j] < parameter.high - 1e-6
        and fit.information[j, j] > 1e-4
    ]
