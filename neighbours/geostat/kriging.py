"""Kriging and cokriging of points and blocks, and their cross-validation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import number, whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.labels import Axis
from ..core.points import Points, as_targets
from ..core.result import Result
from ..core.table import Table
from ..core.types import Data, Floats, Integers, Labelled, Metric, Missing
from .coregionalisation import Coregionalisation
from .drift import drift_terms, sampled
from .models import Model
from .moving import with_nearby_samples
from .neighbourhood import Neighbourhood
from .problem import Covariance, Problem, covariance_of
from .systems import with_all_samples

Models = Model | Mapping[Any, Model] | Coregionalisation

STEADYING_NUGGET = 0.01
"""The share of the sill that is added as nugget to a purely Gaussian model."""


@dataclass(frozen=True, repr=False, eq=False)
class Kriged(Result):
    """Kriging's `estimate` and `variance`: a Series each for one column, else targets × columns."""

    estimate: Labelled
    variance: Labelled

    def _headline(self) -> str:
        return f"Kriged values at {counted(len(self.estimate), 'target')}"

    def _overview(self) -> pd.DataFrame:
        parts = {name: np.ravel(values) for name, values in vars(self).items()}
        return pd.DataFrame(parts).describe().loc[["count", "min", "mean", "max"]]


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation(Kriged):
    """Each sample's `observed` value, and its `estimate` and `variance` from all the others."""

    observed: Labelled

    @property
    def rmse(self) -> float:
        """The root mean square error, over every sample and column that has an estimate."""
        return float(np.sqrt(np.nanmean(np.asarray(self.estimate - self.observed) ** 2)))

    def by_class(self, classes: Any = 5) -> pd.DataFrame:
        """Mean estimated and observed values in classes of the estimate, all columns pooled.

        `classes` is a number of equally filled classes, or their inner limits. Where the two means
        agree, kriging has no conditional bias (Petitgas et al. 2020).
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
    for any constant mean (ordinary kriging), and for any `drift`.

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
    drift : "linear", or (covariates at the points, covariates at the targets), optional
        Let the mean be linear in the coordinates, or in the covariates. Its slopes are estimated
        in each neighbourhood. The model is then that of the residuals: see `variogram`.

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
    joint = isinstance(model, Coregionalisation)
    table, samples, covariates = sampled(data, points, metric, missing, drift, gaps=joint)
    places = as_targets(targets, samples)
    terms = drift_terms(drift, covariates, samples, places)
    results = estimate(table, samples, places, model, neighbourhood, block, drift=terms)
    return Kriged(*(table.like(values, Axis(places.ids)) for values in results))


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

    Examples
    --------
    >>> import neighbours as nb
    >>> check = nb.cross_validate([1, 2, 6], [0, 1, 2], nb.models.nugget(1))
    >>> check.estimate.round(6).tolist()
    [4.0, 3.5, 1.5]
    """
    joint = isinstance(model, Coregionalisation)
    table, samples, covariates = sampled(data, points, metric, missing, drift, gaps=joint)
    terms = drift_terms(drift, covariates, samples, None)
    results = estimate(table, samples, None, model, neighbourhood, None, drift=terms)
    return CrossValidation(*map(table.like, (*results, table.values.copy())))


def estimate(
    table: Table,
    samples: Points,
    targets: Points | None,
    model: Models,
    hood: Neighbourhood | None,
    block: Any,
    *,
    quiet: bool = False,
    drift: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, Floats]:
    """The estimates and variances, targets × columns. No targets means leave one out.

    `quiet` leaves it to the caller to report merged samples and targets out of reach. `drift` is
    from `drift_terms`.
    """
    if not isinstance(hood, Neighbourhood | None):
        raise InputError(f"neighbourhood must be an nb.Neighbourhood or None, not {hood!r}.")
    sides = block_sides(block)
    values, places, place = merged(table.values, samples)
    known = ~np.isnan(table.values)
    if known.sum() > np.count_nonzero(~np.isnan(values)) and not quiet:
        twins = samples.ids[np.bincount(place)[place] > 1]
        warn(f"{len(twins):,} samples share their places ({listed(twins)}) and were merged.")
    if targets is None and len(places) < 2:
        raise InputError("Cross-validation needs samples at two places or more.")
    count = len(places if targets is None else targets)
    here = np.empty((len(places), 0)) if drift is None else _means(drift[0], place)
    there = here if targets is None else np.empty((count, 0)) if drift is None else drift[1]
    _require_samples(values, here, table.columns.index)

    # Centred, so that a large mean costs no digits.
    centre = np.nanmedian(values, axis=0)
    estimates = np.empty((count, len(centre)))
    variances = np.empty((count, len(centre)))
    for covariance, columns in _systems(model, table.columns.index):
        deviation = covariance.deviation[:, None]
        unit = np.where(deviation > 0, deviation, 1.0)
        z = np.ascontiguousarray((values[:, columns] - centre[columns]) / unit)
        problem = Problem(places, z, covariance, targets, sides, here, there)
        guess, error = with_nearby_samples(problem, hood) if hood else with_all_samples(problem)
        guess[np.isnan(error)] = np.nan
        error[error < 1e-14] = 0.0
        estimates[:, columns] = guess * unit + centre[columns]
        variances[:, columns] = error[:, :, None] * deviation**2
    lacking = np.isnan(variances)
    if targets is None:
        estimates, variances = (np.where(known, x[place], np.nan) for x in (estimates, variances))
        lacking = lacking[place] & known
    if lacking.any() and not quiet:
        ids = (samples if targets is None else targets).ids[lacking.any(axis=1)]
        settled = "" if drift is None else ", or too alike to settle the drift"
        advice = "Use more samples, or fewer covariates."
        if hood is not None and drift is None:
            advice = "Widen the neighbourhood's radius, or lower its min_points."
        warn(
            f"Too few samples are in reach of {counted(len(ids), 'target')} ({listed(ids)})"
            f"{settled}, left as NaN. {advice}"
        )
    return estimates, variances


def merged(values: Floats, samples: Points) -> tuple[Floats, Points, Integers]:
    """The mean values at the distinct places, those places, and each sample's place."""
    place, first = samples.places()
    return _means(values, place), samples.take(first), place


def _means(values: Floats, place: Integers) -> Floats:
    """Each column's mean at each place, or NaN where it was not sampled."""
    means = np.empty((place.max() + 1, values.shape[1]))
    for j, column in enumerate(values.T):
        known = ~np.isnan(column)
        with np.errstate(invalid="ignore"):
            means[:, j] = np.bincount(place, np.where(known, column, 0)) / np.bincount(place, known)
    return means


def _require_samples(values: Floats, drift: Floats, columns: pd.Index) -> None:
    """Refuse a column whose own samples cannot settle its mean and its drift."""
    for j in np.flatnonzero(np.isnan(values).any(axis=0)):
        own = drift[~np.isnan(values[:, j])]
        if not len(own):
            raise InputError(f"'{columns[j]}' has no value at any point. Leave that column out.")
        if own.size and np.linalg.matrix_rank(own - own.mean(axis=0), 1e-6) < own.shape[1]:
            raise InputError(
                f"The {counted(len(own), 'sample')} of '{columns[j]}' are too few, or too alike, "
                "to estimate its drift. Leave that column out, or use fewer covariates."
            )


def _systems(model: Models, columns: pd.Index) -> list[tuple[Covariance, Integers]]:
    """Each covariance with its columns, as variables that inform each other × those that do not."""
    if isinstance(model, Coregionalisation):
        kept = np.ix_(*[model.positions(columns)] * 2)
        parts = [(each, b.to_numpy()[kept]) for each, b in model.terms]
        return [(covariance_of(parts, STEADYING_NUGGET), np.arange(len(columns))[:, None])]
    return [
        (covariance_of([(each, np.ones((1, 1)))], STEADYING_NUGGET), np.array([positions]))
        for each, positions in _columns_by_model(model, columns).items()
    ]


def _columns_by_model(model: Models, columns: pd.Index) -> dict[Model, list[int]]:
    if isinstance(model, Mapping) and len(model) == len(columns) == 1:
        model = next(iter(model.values()))
    groups: dict[Model, list[int]] = {}
    for position, name in enumerate(columns):
        each = model.get(name) if isinstance(model, Mapping) else model
        if not isinstance(each, Model):
            raise InputError(
                f"There is no variogram model for '{name}'. Pass one from nb.models, or the result "
                "of nb.fit_variogram on these columns."
            )
        groups.setdefault(each, []).append(position)
    return groups


def block_sides(block: Any) -> Floats | None:
    """A `block` argument, checked."""
    if block is None:
        return None
    if np.shape(block) not in ((), (2,)):
        raise InputError(f"block must be the two sides (dx, dy), not {block!r}.")
    return np.array([number("Each side of a block", s, above=0) for s in np.resize(block, 2)])
