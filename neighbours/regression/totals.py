"""Sums of predictions over an area, with their errors and their centres of gravity.

Point i adds mᵢ = areaᵢ × meanᵢ, which has the slope sᵢ in ηᵢ. The ηᵢ are jointly normal, with the
covariance C of `latent.posterior` plus L, that of what the nodes leave open:

    T = Σ mᵢ,    x̄ = Σ mᵢ xᵢ / T                                        (1)
    var Σ gᵢ mᵢ = Σ Σ gᵢ sᵢ gⱼ sⱼ f(Cᵢⱼ + Lᵢⱼ)                           (2)

g is 1 for the total, and (xᵢ − x̄) / T for its centre. Under a log link, f(c) = exp c − 1 gives the
lognormal's exact moments, as far as c is `credible`. Otherwise f(c) = c, the delta method.

No matrix of points × points is formed. The part of (2) with C in place of f takes one solve. The
rest is a smooth function of i, and is summed over a few *anchors*: points that are drawn evenly
along the map, with chances in proportion to sᵢ. A small area has all its points for anchors.

A field of variance v and correlation ρ, of which the nodes leave the variances l open, adds

    Lᵢⱼ = √(lᵢ lⱼ) ρᵢⱼ^(v / √(lᵢ lⱼ))                                    (3)

That is its own covariance far from any node. Nearer, it keeps the field's variogram over short
distances, and dies away where that reaches l.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import expit, logit, stdtrit

from ..core.names import north_first
from ..core.points import Points
from ..core.types import Booleans, Floats, Integers
from ..latent.posterior import Posterior
from ..runtime.threads import one_blas_thread, parallel, slices
from .families import credible, has_log_link
from .new_terms import Projected

COLUMNS = ["estimate", "error", "lower", "upper", "x", "y", "x_error", "y_error", "beyond"]

ANCHORS = 1024
"""So many are shared among the totals, each of which has from 24 to 256."""


class Summands(NamedTuple):
    """The lines of a prediction, each a point at a date.

    Attributes
    ----------
    family : str
    area, mean, slope : ndarray
        The last two are for a unit of area.
    points : Points or None
    beyond : ndarray
        Which lie outside what was sampled.
    posterior, basis, projected
        What gives their η its covariance.
    freedom : ndarray
        The degrees of freedom of an interval at each line's date.
    """

    family: str
    area: Floats
    mean: Floats
    slope: Floats
    points: Points | None
    beyond: Booleans
    posterior: Posterior
    basis: Floats
    projected: Projected
    freedom: Floats


def effective_samples(catches: Floats, dates: Integers) -> Floats:
    """For each date, (Σ y)² / Σ y², and at least 4: how many equal catches its own amount to.

    The error of a total of clumped catches rests on those few large ones, and is as uncertain as
    one that was estimated from so many. They are its degrees of freedom. A date with no catch
    has no such doubt.
    """
    squares = np.bincount(dates, catches**2)
    counts = np.bincount(dates, catches) ** 2 / np.maximum(squares, 1e-300)
    return np.where(squares > 0, np.maximum(counts, 4), np.inf)


def total_table(summands: Summands, members: list[Integers], index: pd.Index) -> pd.DataFrame:
    """A row of `COLUMNS` for each set of lines."""
    anchors = int(np.clip(ANCHORS // len(members), 24, 256))
    with one_blas_thread():
        first = _total(summands, members[0], anchors)  # This one factorises, for all the threads.
        others = parallel(lambda lines: _total(summands, lines, anchors), members[1:], "Summing")
        return pd.DataFrame([first, *others], index, COLUMNS, float)


def _total(summands: Summands, lines: Integers, anchors: int) -> dict[str, float]:
    lines = lines[summands.area[lines] > 0]
    if not len(lines):
        return dict.fromkeys(["estimate", "error", "lower", "upper"], 0.0)
    points = summands.points
    if points is not None:  # In order along the map, for the anchors.
        lines = lines[np.lexsort(points.coords[lines].T)]
    amounts = summands.area[lines] * summands.mean[lines]
    estimate = amounts.sum()

    factors = np.ones((len(lines), 1))
    centre = np.full(2, np.nan)
    if points is not None and estimate > 0:
        coords = _east_and_north(points.take(lines))
        centre = amounts @ coords / estimate
        factors = np.hstack([factors, (coords - centre) / estimate])
        if points.metric == "haversine" and points.coords[:, 0].min() < 0:
            centre[0] = (centre[0] + 180) % 360 - 180
    error, *centre_errors = np.sqrt(_variances(summands, lines, factors, anchors))
    lower, upper = _interval(summands, lines, estimate, error)
    sizes = np.abs(amounts)
    return {
        "estimate": estimate,
        "error": error,
        "lower": lower,
        "upper": upper,
        **dict(zip(["x", "y"], centre, strict=True)),
        **dict(zip(["x_error", "y_error"], centre_errors, strict=False)),
        "beyond": sizes @ summands.beyond[lines] / (sizes.sum() or 1),
    }


def _east_and_north(points: Points) -> Floats:
    """The coordinates. Longitudes run on across the edge of the map, from the widest gap."""
    coords = points.coords[:, :2].copy()
    if points.metric == "euclidean":
        return coords[:, ::-1] if north_first(points.axes) else coords
    around = np.sort(coords[:, 0] % 360)
    west = around[np.diff(around, prepend=around[-1] - 360).argmax()]
    coords[:, 0] = west + (coords[:, 0] % 360 - west) % 360
    return coords


def _variances(summands: Summands, lines: Integers, factors: Floats, anchors: int) -> Floats:
    """Equation (2), for each column g of `factors`."""
    basis = summands.basis[lines]
    projection = sparse.csr_array(summands.projected.projection[lines])
    slopes = summands.area[lines] * summands.slope[lines]
    levers = slopes[:, None] * factors
    linear = np.sum(levers * summands.posterior.covariance_times(basis, projection, levers), axis=0)

    chosen, counts = _anchors(slopes, anchors)
    rest = np.zeros(len(linear))
    for batch in slices(len(chosen), 32):
        own = chosen[batch]
        units = np.zeros((len(lines), len(own)))
        units[own, np.arange(len(own))] = 1
        of_nodes = summands.posterior.covariance_times(basis, projection, units)
        whole = of_nodes + _left_open(summands, lines, own)
        if has_log_link(summands.family):
            whole = np.expm1(credible(whole))
        rest += counts[batch] @ (levers[own] * ((whole - of_nodes).T @ levers))
    return np.maximum(linear, 0) + np.maximum(rest, 0)


def _anchors(sizes: Floats, count: int) -> tuple[Integers, Floats]:
    """A systematic sample in proportion to size, and how many points each anchor stands for."""
    if len(sizes) <= count or not sizes.any():
        return np.arange(min(len(sizes), count)), np.ones(min(len(sizes), count))
    step = sizes.sum() / count
    drawn = np.searchsorted(np.cumsum(sizes), step * (np.arange(count) + 0.5))
    chosen, times = np.unique(drawn, return_counts=True)
    return chosen, times * step / sizes[chosen]


def _left_open(summands: Summands, lines: Integers, own: Integers) -> Floats:
    """Lines × anchors: L. A site's level is its own, so it adds to the diagonal alone."""
    covariance = np.zeros((len(lines), len(own)))
    for model, open_variance in summands.projected.open_fields:
        deviation = np.sqrt(open_variance[lines])
        rows = np.flatnonzero(deviation > 1e-3 * np.sqrt(model.variance))
        if summands.points is None or not len(rows):
            continue
        coords = summands.points.cartesian
        correlation = model.at(cdist(coords[lines[rows]], coords[lines[own]]))[0] / model.variance
        scale = np.outer(deviation[rows], deviation[own])
        power = model.variance / np.maximum(scale, 1e-6 * model.variance)
        covariance[rows] += scale * correlation**power
    covariance[own, np.arange(len(own))] = summands.projected.local[lines[own]]
    return covariance


def _interval(summands: Summands, lines: Integers, estimate: float, error: float) -> Floats:
    """The 95% limits, on the scale of the link, so that they are possible values."""
    sides = stdtrit(min(summands.freedom[lines[0]], 1e12), [0.025, 0.975])
    if has_log_link(summands.family):
        return estimate * np.exp(sides * np.sqrt(np.log1p((error / estimate) ** 2)))
    if summands.family == "binomial":
        area = summands.area[lines].sum()
        share = np.clip(estimate / area, 1e-12, 1 - 1e-12)
        return area * expit(logit(share) + sides * error / (area * share * (1 - share)))
    return estimate + sides * error
