"""From a table and its models to bare kriging problems, and from their solutions back again."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.advice import python_only
from ..core.checks import number
from ..core.errors import InputError, counted, listed, warn
from ..core.points import Points
from ..core.repeats import MergedWarning
from ..core.table import Table
from ..core.types import Floats, Integers
from .coregionalisation import Coregionalisation
from .covariance import Covariance, covariance_of
from .drift import Drift
from .models import Model
from .moving import krige_moving
from .neighbourhood import Neighbourhood
from .problem import Problem
from .unique import krige_unique

Models = Model | Mapping[Any, Model] | Coregionalisation


class KrigingOptions(NamedTuple):
    """How to krige. `model`, `neighbourhood` and `block` are the arguments of `krige`.

    `quiet` leaves it to the caller to report merged samples and targets out of reach.
    """

    model: Models
    neighbourhood: Neighbourhood | None = None
    block: Any = None
    drift: Drift | None = None
    quiet: bool = False


class Merged(NamedTuple):
    """The mean `values` at the distinct `places`, and each sample's row among those."""

    values: Floats
    places: Points
    place: Integers


def krige_table(
    table: Table, samples: Points, targets: Points | None, options: KrigingOptions
) -> tuple[Floats, Floats]:
    """The estimates and variances, targets × columns. No targets means leave one out."""
    if not isinstance(options.neighbourhood, Neighbourhood | None):
        raise InputError(
            f"neighbourhood must be an nb.Neighbourhood or None, not {options.neighbourhood!r}."
        )
    options = options._replace(block=block_sides(options.block))
    distinct = merged(table.values, samples)
    place = distinct.place
    known = ~np.isnan(table.values)
    if known.sum() > np.count_nonzero(~np.isnan(distinct.values)) and not options.quiet:
        twins = samples.ids[np.bincount(place)[place] > 1]
        warn(
            f"{len(twins):,} samples share their places ({listed(twins)}) and were merged.",
            MergedWarning,
        )
    if targets is None and len(distinct.places) < 2:
        raise InputError("Cross-validation needs samples at two places or more.")

    estimates, variances = _krige_columns(distinct, table.columns.index, targets, options)

    unreached = np.isnan(variances)
    if targets is None:  # From the distinct places back to the samples.
        estimates = np.where(known, estimates[place], np.nan)
        variances = np.where(known, variances[place], np.nan)
        unreached = unreached[place] & known
    if unreached.any() and not options.quiet:
        ids = samples.ids if targets is None else targets.ids
        _warn_of_unreached(ids[unreached.any(axis=1)], options)
    return estimates, variances


def _krige_columns(
    distinct: Merged, names: pd.Index, targets: Points | None, options: KrigingOptions
) -> tuple[Floats, Floats]:
    """Standardise the columns of each model, solve their problem, and restore their units."""
    values = distinct.values
    drift = _drift_at_places(options.drift, distinct, targets)
    _require_samples(values, drift.at_samples, names)
    centre = np.nanmedian(values, axis=0)  # Taken out, so that a large mean costs no digits.
    estimates = np.empty((len(drift.at_targets), len(names)))
    variances = np.empty_like(estimates)
    for covariance, columns in _covariances(options.model, names):
        deviation = covariance.deviation[:, None]
        unit = np.where(deviation > 0, deviation, 1.0)
        problem = Problem(
            samples=distinct.places,
            values=np.ascontiguousarray((values[:, columns] - centre[columns]) / unit),
            covariance=covariance,
            targets=targets,
            block=options.block,
            drift=drift.at_samples,
            target_drift=drift.at_targets,
        )
        if options.neighbourhood is None:
            estimate, variance = krige_unique(problem)
        else:
            estimate, variance = krige_moving(problem, options.neighbourhood)
        estimate[np.isnan(variance)] = np.nan
        variance[variance < 1e-14] = 0.0  # Rounding, at a target that is also a sample.
        estimates[:, columns] = estimate * unit + centre[columns]
        variances[:, columns] = variance[:, :, None] * deviation**2
    return estimates, variances


def merged(values: Floats, samples: Points) -> Merged:
    """The samples, with those at one place replaced by their mean, in order of x and then y."""
    place, first = samples.places()
    places = samples.take(first)
    steps = np.diff(places.cartesian[:, 0])
    if ((steps > 0) & (steps <= samples.rounding)).any():
        # Rounding alone has ordered some, and the order settles ties.
        ranks = [_ranks(along, samples.rounding) for along in places.cartesian.T]
        order = np.lexsort(ranks[::-1])
        place = np.argsort(order)[place]
        places = places.take(order)
    return Merged(_means(values, place), places, place)


def _ranks(values: Floats, rounding: float) -> Integers:
    """Each value's rank, which those that differ only by rounding share."""
    distinct, position = np.unique(values, return_inverse=True)
    return np.r_[0, np.cumsum(np.diff(distinct) > rounding)][position]


def _drift_at_places(drift: Drift | None, distinct: Merged, targets: Points | None) -> Drift:
    """The drift of the merged samples. That of ordinary kriging has no columns."""
    if drift is None:
        at_places = np.empty((len(distinct.places), 0))
        return Drift(at_places, at_places if targets is None else np.empty((len(targets), 0)))
    at_places = _means(drift.at_samples, distinct.place)
    return Drift(at_places, at_places if targets is None else drift.at_targets)


def _warn_of_unreached(ids: pd.Index, options: KrigingOptions) -> None:
    or_alike = "" if options.drift is None else ", or too alike to settle the drift"
    advice = "Use more samples, or fewer covariates."
    if options.neighbourhood is not None and options.drift is None:
        advice = python_only("Widen the neighbourhood's radius, or lower its min_points.")
    warn(
        f"Too few samples are in reach of {counted(len(ids), 'target')} ({listed(ids)})"
        f"{or_alike}, left as NaN. {advice}"
    )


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


def _covariances(model: Models, columns: pd.Index) -> list[tuple[Covariance, Integers]]:
    """Each covariance with its columns, as variables that inform each other × those that do not."""
    if isinstance(model, Coregionalisation):
        kept = np.ix_(*[model.positions(columns)] * 2)
        parts = [(each, b.to_numpy()[kept]) for each, b in model.terms]
        return [(covariance_of(parts), np.arange(len(columns))[:, None])]
    return [
        (covariance_of([(each, np.ones((1, 1)))]), np.array([positions]))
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
