"""The variance that the first k factors leave of each date, which kriging them cannot see.

======  =====================================================================
Symbol  Meaning
======  =====================================================================
X       The maps of the later factors, those after the first k, at n sites
a       One date's loadings on them, so that X a is what that date loses
r       The variance of the factors that the factorisation itself did not keep
s       The share of the variance of X a that is left in a block's mean
======  =====================================================================

    at a point    q + r,                 q = aᵀ (XᵀX / n) a                (1)
    in a block    m² + (q − m²) s + r,   m = the mean of X a               (2)

For s, a nugget and an exponential structure are fitted to the variogram aᵀ Γ(h) a of X a. Then s is
the mean covariance between two points of the block, over the sill.
"""

from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.points import Points
from ..core.types import Floats
from ..factors.eof import EOFs
from ..factors.latent.result import SparseEOFs
from ..factors.result import Factors
from ..factors.scaling import Terms
from .covariance import central_axes, within_blocks
from .fitting import fit_quietly
from .problem import supports
from .variogram import Variogram, variogram


def truncation_variance(
    factors: Factors, k: int | None, sites: Points, block: Floats | None, lags: Any
) -> Floats:
    """For each column, the mean square of the data less `reconstruct(k)`, or of its block means."""
    whole = factors.terms()
    later = _without(whole, factors.terms(k))
    squares = _mean_squares(later)
    if block is not None and later.names:
        squared_mean = (later.loadings @ later.fields.mean(axis=0)) ** 2
        squares = squared_mean + (squares - squared_mean) * _block_share(later, sites, block, lags)
    return squares.clip(0) + _discarded_variance(factors, whole)


def _without(whole: Terms, first: Terms) -> Terms:
    rest = [j for j, name in enumerate(whole.names) if name not in first.names]
    names = [whole.names[j] for j in rest]
    return Terms(
        np.asarray(whole.fields)[:, rest], names, whole.loadings[:, rest], 0 * whole.offset
    )


def _mean_squares(terms: Terms) -> Floats:
    gram = terms.fields.T @ terms.fields / len(terms.fields)
    return np.sum(terms.loadings @ gram * terms.loadings, axis=1)


def _discarded_variance(factors: Factors, whole: Terms) -> Floats:
    """The variance of the factors that the factorisation itself left out, which only it saw."""
    scaling = factors.scaling
    kept = float(np.sum(factors.statistics["explained"]))
    lost = np.zeros(len(whole.offset))
    if kept > 1 - 1e-9 or isinstance(factors, SparseEOFs):  # Those have no later factors.
        return lost
    if isinstance(factors, EOFs):  # Only the total is known, so the dates of a field share it.
        modes = _without(whole, factors.terms(0))
        field = np.unique((modes.loadings != 0).argmax(axis=1), return_inverse=True)[1]
        typical = np.bincount(field, _mean_squares(modes)) / np.bincount(field)
        return typical[field] * (1 - kept) / kept
    try:
        lost[scaling.varying] = 1 - factors.carried()[:, -1]
    except InputError:  # The maps are correlated, so again only the total is known.
        lost[scaling.varying] = 1 - kept
    totals = scaling.row_values if scaling.rows == "profile" else None
    return lost.clip(0) * scaling.deviation**2 * (1 if totals is None else np.mean(totals**2))


def _block_share(later: Terms, sites: Points, block: Floats, lags: Any) -> Floats:
    """The share of each column's variance that is left in a block's mean, by its own variogram."""
    try:
        v = variogram(later.fields, sites, lags)
        simple = np.sum(later.loadings @ v.gamma * later.loadings, axis=2)
        each = (
            Variogram(g[:, None, None], v.pairs, v.distance, v.lags, v.columns[:1])
            for g in simple.T
        )
        models = [fit_quietly(one, ("nugget", "exponential"))[0][0] for one in each]
    except InputError:  # Too few pairs to tell, so none is taken to average out.
        return np.ones(len(later.loadings))
    support = supports(sites.take(np.array([0])), block)
    axes = central_axes(sites)
    inside = [
        sum(s.sill * within_blocks(s, support, sites, axes)[0] for s in m.structures)
        for m in models
    ]
    return np.array(inside) / [model.sill or 1 for model in models]
