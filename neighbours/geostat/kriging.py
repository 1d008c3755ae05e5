"""Ordinary kriging of points and blocks, and its cross-validation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import number, whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.labels import Axis
from ..core.points import Points, as_targets, on_points
from ..core.result import Result
from ..core.table import Table
from ..core.types import Data, Floats, Integers, Labelled, Metric, Missing
from .models import Model, nugget
from .neighbourhood import Neighbourhood
from .systems import with_all_samples, with_nearby_samples

Models = Model | Mapping[Any, Model]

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
) -> Kriged:
    """Ordinary kriging: the best linear unbiased estimate under a variogram model.

    Samples at one place are merged into their mean, with a warning. A target with too few samples
    in its neighbourhood is NaN, and one warning counts those.

    Parameters
    ----------
    data : array, Series, DataFrame or DataArray
        The samples' values, in one column or several.
    points, targets : array, DataFrame, GeoDataFrame or Graph
        Where the samples are, and where to estimate. `target_grid` makes a grid in a polygon.
    model : Model, or {column: Model}
    neighbourhood : Neighbourhood, optional
        By default every sample is used, which is limited to 15,000.
    block : (dx, dy), optional
        Estimate the mean over a rectangle, in the coordinates' units, from 4 × 4 centred points.
        The nugget adds nothing to a block's own variance.
    metric : {"euclidean", "haversine"}, optional
    missing : {"raise", "drop"}

    Examples
    --------
    >>> import neighbours as nb
    >>> model = nb.models.spherical(sill=1, range=4)
    >>> nb.krige([10, 20], [(0, 0), (2, 0)], [(1, 0), (2, 0)], model).estimate.round(6).tolist()
    [15.0, 20.0]
    """
    table, samples = on_points(data, points, metric, missing)
    places = as_targets(targets, samples)
    results = estimate(table, samples, places, model, neighbourhood, block)
    return Kriged(*(table.like(values, Axis(places.ids)) for values in results))


def cross_validate(
    data: Data,
    points: Any,
    model: Models,
    neighbourhood: Neighbourhood | None = None,
    *,
    metric: Metric | None = None,
    missing: Missing = "raise",
) -> CrossValidation:
    """Krige each sample from the others. Samples at one place are left out together.

    The arguments are those of `krige`.

    Examples
    --------
    >>> import neighbours as nb
    >>> check = nb.cross_validate([1, 2, 6], [0, 1, 2], nb.models.nugget(1))
    >>> check.estimate.round(6).tolist()
    [4.0, 3.5, 1.5]
    """
    table, samples = on_points(data, points, metric, missing)
    results = estimate(table, samples, None, model, neighbourhood, None)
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
) -> tuple[Floats, Floats]:
    """The estimates and variances, targets × columns. No targets means leave one out.

    `quiet` leaves it to the caller to report merged samples and targets out of reach.
    """
    if not isinstance(hood, Neighbourhood | None):
        raise InputError(f"neighbourhood must be an nb.Neighbourhood or None, not {hood!r}.")
    sides = None if block is None else _block_sides(block)
    values, places, place = merged(table.values, samples)
    if len(places) < len(samples) and not quiet:
        twins = samples.ids[np.bincount(place)[place] > 1]
        warn(f"{len(twins):,} samples share their places ({listed(twins)}) and were merged.")
    if targets is None and len(places) < 2:
        raise InputError("Cross-validation needs samples at two places or more.")

    # Centred, so that a large mean costs no digits.
    centre = np.median(values, axis=0)
    estimates = np.empty((len(places if targets is None else targets), len(centre)))
    variances = np.empty_like(estimates)
    for each, columns in _columns_by_model(model, table.columns.index).items():
        problem = (values[:, columns] - centre[columns], places, _unit_sill(each), targets, sides)
        solved = with_all_samples(*problem) if hood is None else with_nearby_samples(*problem, hood)
        estimates[:, columns] = solved[0] + centre[columns]
        variances[:, columns] = solved[1].clip(0)[:, None] * each.sill
    if targets is None:
        estimates, variances = estimates[place], variances[place]
    if (lacking := np.isnan(variances[:, 0])).any() and not quiet:
        ids = (samples if targets is None else targets).ids[lacking]
        warn(
            f"Too few samples are in reach of {counted(len(ids), 'target')} ({listed(ids)}), left "
            "as NaN. Widen the neighbourhood's radius, or lower its min_points."
        )
    return estimates, variances


def merged(values: Floats, samples: Points) -> tuple[Floats, Points, Integers]:
    """The mean values at the distinct places, those places, and each sample's place."""
    place, first = samples.places()
    counts = np.bincount(place)
    means = np.column_stack([np.bincount(place, column) / counts for column in values.T])
    return means, samples.take(first), place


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


def _unit_sill(model: Model) -> Model:
    if model.sill == 0:
        return nugget(1)
    if sum(s.sill for s in model.structures if s.kind != "gaussian") < 1e-6 * model.sill:
        warn(
            "A Gaussian model with no nugget makes kriging ill-conditioned, so a nugget of "
            f"{STEADYING_NUGGET:.0%} of the sill was added. Give the model a nugget of its own."
        )
        model += nugget(STEADYING_NUGGET * model.sill)
    return Model(tuple(s._replace(sill=s.sill / model.sill) for s in model.structures))


def _block_sides(block: Any) -> Floats:
    if np.shape(block) not in ((), (2,)):
        raise InputError(f"block must be the two sides (dx, dy), not {block!r}.")
    return np.array([number("Each side of a block", s, above=0) for s in np.resize(block, 2)])
