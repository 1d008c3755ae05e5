"""Kriging and cokriging of points and blocks, and their cross-validation.

This module checks the input and labels the results. `unique.krige_unique` is the formula: the
kriging system, the estimate and its variance.

=================================  ===========================================================
To change                          See
=================================  ===========================================================
The system, or leave-one-out       `unique`
A structure's shape                `models.SHAPES`
Anisotropy, or the added nugget    `covariance`
The drift's terms                  `drift.drift_terms`
The points that stand for a block  `problem.supports`
Merging and scaling of samples     `estimator`
The samples that a target uses     `moving`, `search`
=================================  ===========================================================

`kernels` holds the system, the shapes and the anisotropy a second time, compiled for moving
neighbourhoods. A change to any of the three must be made there too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.labels import Axis
from ..core.points import Points, as_targets
from ..core.result import Result
from ..core.types import Booleans, Data, Labelled, Metric, Missing
from ..core.unplaced import with_borrowed_places
from .coregionalisation import Coregionalisation
from .drift import Drift, aligned_samples, drift_terms
from .estimator import KrigingOptions, krige_table
from .estimator import Models as Models
from .neighbourhood import Neighbourhood


@dataclass(frozen=True, repr=False, eq=False)
class Kriged(Result):
    """Kriged values and their uncertainty.

    Attributes
    ----------
    estimate : Series or DataFrame
        A value for each target: a Series for one column of data, else targets × columns.
    variance : Series or DataFrame
        The kriging variance: the expected squared error of each estimate, under the model.
    """

    estimate: Labelled
    variance: Labelled

    def _headline(self) -> str:
        return f"Kriged values at {counted(len(self.estimate), 'target')}"

    def _overview(self) -> pd.DataFrame:
        parts = {name: np.ravel(values) for name, values in vars(self).items()}
        return pd.DataFrame(parts).describe().loc[["count", "min", "mean", "max"]]


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation(Kriged):
    """Each sample, kriged from all the others.

    Attributes
    ----------
    estimate, variance : Series or DataFrame
        As in `Kriged`, with the samples as the targets.
    observed : Series or DataFrame
        The samples' own values.
    """

    observed: Labelled

    @property
    def rmse(self) -> float:
        """The root mean square error, over every sample and column that has an estimate.

        Returns
        -------
        float
            In the data's units.
        """
        return float(np.sqrt(np.nanmean(np.asarray(self.estimate - self.observed) ** 2)))

    def by_class(self, classes: Any = 5) -> pd.DataFrame:
        """Mean estimated and observed values in classes of the estimate, all columns pooled.

        `classes` is a number of equally filled classes, or their inner limits. Where the two means
        agree, kriging has no conditional bias (Petitgas et al. 2020).

        Returns
        -------
        DataFrame
            A row for each class that holds a sample, indexed by its interval. The columns are the
            means ``estimated`` and ``observed``, and the number of ``samples``.
        """
        both = {"estimated": np.ravel(self.estimate), "observed": np.ravel(self.observed)}
        pairs = pd.DataFrame(both).dropna()
        if np.ndim(classes) == 0:
            bins = pd.qcut(pairs["estimated"], whole_number("classes", classes), duplicates="drop")
        else:
            bins = pd.cut(pairs["estimated"], np.unique([-np.inf, *classes, np.inf]), right=False)
        groups = pairs.groupby(bins.rename("class"), observed=True)
        return groups.mean().assign(samples=groups.size())

    def _headline(self) -> str:
        return f"Cross-validation of {counted(len(self.estimate), 'sample')}: RMSE {self.rmse:.4g}"


def krige(
    data: Data,
    points: Any,
    targets: Any,
    model: Models,
    neighbourhood: Neighbourhood | None = None,
    block: tuple[float, float] | None = None,
    *,
    metric: Metric | None = None,
    missing: Missing = "raise",
    drift: Any = None,
) -> Kriged:
    """Kriging: the best linear unbiased estimate under a variogram model (Matheron 1963).

    The estimate is Σ λᵢ zᵢ, with the weights of least error variance among those that are exact
    for any constant mean (ordinary kriging), and for any `drift`. They solve C λ + F μ = c and
    Fᵀλ = f, where C and F are the covariance and the drift of the samples, c is their covariance
    with the target, and f is its drift. The kriging variance is c₀ − λᵀc − μᵀf, where c₀ is the
    target's own variance.

    Samples at one place are merged into their mean, with a warning. A target with too few samples
    in its neighbourhood is NaN, and one warning counts those.

    Parameters
    ----------
    data : array, Series, DataFrame or DataArray
        The samples' values, in one column or several.
    points, targets : array, DataFrame, GeoDataFrame or Graph
        Where the samples are, and where to estimate. `target_grid` makes a grid in a polygon.
    model : Model, {column: Model} or Coregionalisation
        A `Coregionalisation` gives ordinary cokriging: each column is estimated from all of them,
        and NaN in the data means "not sampled".
    neighbourhood : Neighbourhood, optional
        By default every sample is used, which is limited to 15,000. In cokriging, each column
        brings its own neighbourhood. Nearness takes no account of anisotropy.
    block : (dx, dy), optional
        Estimate the mean over a rectangle, in the coordinates' units, from 4 × 4 centred points.
        The nugget adds nothing to a block's own variance.
    metric : {"euclidean", "haversine"}, optional
    missing : {"raise", "drop"}
        "drop" leaves out a sample with a gap, and gives NaN at a target that lacks a coordinate.
    drift : "linear", or (covariates at the points, covariates at the targets), optional
        Let the mean be linear in the coordinates, or in the covariates. Its slopes are estimated
        in each neighbourhood. The model is then that of the residuals: see `variogram`. A target
        that lacks a covariate is NaN, with a warning unless ``missing="drop"``.

    Returns
    -------
    Kriged
        The ``estimate`` and its ``variance`` at each target: a Series each for one column of data,
        else targets × columns.

    Examples
    --------
    >>> import neighbours as nb
    >>> model = nb.models.spherical(sill=1, range=4)
    >>> nb.krige([10, 20], [(0, 0), (2, 0)], [(1, 0), (2, 0)], model).estimate.round(6).tolist()
    [15.0, 20.0]
    >>> depth = ([1, 2], [4])
    >>> nb.krige([10, 20], [(0, 0), (2, 0)], [(9, 9)], model, drift=depth).estimate.round(6).item()
    40.0
    """
    cokriging = isinstance(model, Coregionalisation)
    table, samples, covariates = aligned_samples(
        data, points, drift, metric=metric, missing=missing, gaps=cokriging
    )
    placed = np.array([True])
    if missing == "drop":
        targets, placed = with_borrowed_places(targets)
    places = as_targets(targets, samples)
    terms = drift_terms(drift, covariates, samples, places)
    known = placed & _has_drift(terms, places, quiet=missing == "drop")
    rows = Axis(places.ids)
    if known.all():
        options = KrigingOptions(model, neighbourhood, block, terms)
        estimate, variance = krige_table(table, samples, places, options)
    else:
        terms = terms and terms._replace(at_targets=terms.at_targets[known])
        options = KrigingOptions(model, neighbourhood, block, terms)
        estimate, variance = np.full((2, len(places), len(table.columns)), np.nan)
        estimate[known], variance[known] = krige_table(table, samples, places.take(known), options)
    return Kriged(table.like(estimate, rows), table.like(variance, rows))


def _has_drift(terms: Drift | None, targets: Points, *, quiet: bool) -> Booleans:
    """Which targets have all of the drift's covariates."""
    if terms is None:
        return np.ones(len(targets), bool)
    known: Any = ~np.isnan(terms.at_targets).any(axis=1)
    if not known.any():
        raise InputError("The drift has no value at any target. Fill it there.")
    if len(lacking := targets.ids[~known]) and not quiet:
        warn(
            f"The drift has no value at {counted(len(lacking), 'target')} ({listed(lacking)}), "
            "left as NaN."
        )
    return known


def cross_validate(
    data: Data,
    points: Any,
    model: Models,
    neighbourhood: Neighbourhood | None = None,
    *,
    metric: Metric | None = None,
    missing: Missing = "raise",
    drift: Any = None,
) -> CrossValidation:
    """Krige each sample from the others. Samples at one place are left out together.

    The arguments are those of `krige`; `drift` needs only the covariates at the points. Cokriging
    leaves out all of a place's columns at once, and gives NaN for those that were not sampled.

    Returns
    -------
    CrossValidation
        Each sample's ``estimate``, ``variance`` and ``observed`` value, in the form of the data,
        and their ``rmse``.

    Examples
    --------
    >>> import neighbours as nb
    >>> check = nb.cross_validate([1, 2, 6], [0, 1, 2], nb.models.nugget(1))
    >>> check.estimate.round(6).tolist()
    [4.0, 3.5, 1.5]
    """
    cokriging = isinstance(model, Coregionalisation)
    table, samples, covariates = aligned_samples(
        data, points, drift, metric=metric, missing=missing, gaps=cokriging
    )
    terms = drift_terms(drift, covariates, samples, None)
    options = KrigingOptions(model, neighbourhood, drift=terms)
    estimate, variance = krige_table(table, samples, None, options)
    observed = table.values.copy()
    return CrossValidation(table.like(estimate), table.like(variance), table.like(observed))
