"""The ways from survey samples to a map of each date, and their errors on samples left out."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.errors import InputError, NeighboursWarning, counted
from ..core.points import Points, as_targets
from ..core.samples import Samples
from ..core.types import Booleans, Floats
from ..factors.latent.model import sparse_eof
from ..factors.maf import maf
from ..geostat.factor_kriging import krige_factors
from ..geostat.fitting import fit_variogram
from ..geostat.kriging import cross_validate, krige
from ..geostat.neighbourhood import Neighbourhood
from ..geostat.regrid import regrid
from ..geostat.targets import target_grid
from ..geostat.variogram import variogram
from ..graphs import gabriel
from ..runtime.progress import track

HOOD = Neighbourhood(max_points=16, per_quadrant=4)

MAX_NODES = 1000
"""About the most nodes that a latent field is given."""


class Mapped(NamedTuple):
    """Targets × dates of estimates and of variances, and what they came from."""

    estimate: Floats
    variance: Floats
    models: dict[Any, Any]
    factors: Any = None


Mapper = Callable[[Samples, Points], Mapped]


def survey(samples: Samples, t: int) -> tuple[pd.Series, Points]:
    """The values and the places of one date."""
    points = samples.points.take(rows := samples.date == t)
    return pd.Series(samples.values[rows], points.ids, name=samples.dates[t]), points


def each_date(samples: Samples, targets: Points, lags: Floats, block: Any = None) -> Mapped:
    """Ordinary kriging of each date alone, under its own variogram."""
    models: dict[Any, Any] = {}
    parts = []
    for t, name in enumerate(track(samples.dates, "Kriging each map")):
        values, points = survey(samples, t)
        try:
            models |= fit_variogram(variogram(values, points, lags))
        except InputError as error:
            raise InputError(f"{name} has too few samples for a variogram. {error}") from None
        kriged = krige(values, points, targets, models[name], HOOD, block)
        parts.append((kriged.estimate, kriged.variance))
    estimate, variance = np.transpose(parts, (1, 2, 0))
    return Mapped(estimate, variance, models)


def through_factors(samples: Samples, targets: Points, k: int, block: Any = None) -> Mapped:
    """Kriging of the first k MAFs of all the dates."""
    table, sites = common_table(samples)
    factors = maf(table, gabriel(sites), standardise=False)
    if k > factors.k:
        raise InputError(f"These data have {counted(factors.k, 'factor')}. Lower factors=.")
    models = fit_variogram(variogram(factors.maps.iloc[:, :k], sites))
    both = krige_factors(factors, sites, targets, k, models, HOOD, block, return_variance=True)
    return Mapped(both[0].to_numpy(), both[1].to_numpy(), models, factors)


def through_latent_fields(samples: Samples, targets: Points, k: int, nodes: Points) -> Mapped:
    """The mean of the sparse EOF with k factors. Its variance is that of the fields alone."""
    fit = sparse_eof(_long(samples), nodes, k, metric=nodes.metric)
    places = pd.DataFrame(targets.coords[:, :2], columns=["x", "y"])
    guesses = [fit.predict(places.assign(date=[date] * len(places))) for date in samples.dates]
    mean, error = (np.column_stack([g[name] for g in guesses]) for name in ("mean", "log_error"))
    return Mapped(mean, mean**2 * np.expm1(error**2), {}, fit)


def nodes_for(samples: Points, step: float, reach: float) -> Points:
    """A grid over all that is within `reach` of a sample, no finer than `step`."""
    spread = np.ptp(samples.cartesian, axis=0).max() / (
        111.2 if samples.metric == "haversine" else 1
    )
    step = max(step, spread / 300)
    margin = reach / (111.2 if samples.metric == "haversine" else 1)
    while True:
        around = samples.coords[:, None, :2] + margin * np.array(
            [[1, 1], [1, -1], [-1, 1], [-1, -1]]
        )
        nodes = as_targets(target_grid(around.reshape(-1, 2), step), samples)
        length = step * (111.2 if samples.metric == "haversine" else 1)
        nodes = nodes.take(gap(samples, nodes) <= reach + length)
        if len(nodes) <= MAX_NODES:
            return replace(nodes, ids=pd.RangeIndex(len(nodes)))
        step *= max(np.sqrt(len(nodes) / MAX_NODES), 1.05)


def remoteness(samples: Samples, targets: Points, mapped: Booleans) -> float:
    """A mapped target's usual distance to a sample, over a sample's to the next: 1 at random."""
    ratios = []
    for t in np.flatnonzero(mapped.any(axis=0)).tolist():
        tree = KDTree(np.unique(survey(samples, t)[1].cartesian, axis=0))
        spacing = np.median(tree.query(tree.data, 2)[0][:, 1])
        ratios.append(np.median(tree.query(targets.cartesian[mapped[:, t]])[0]) / spacing)
    return float(np.median(ratios))


def gap(samples: Points, targets: Points) -> Floats:
    """Each target's distance to the nearest sample."""
    return samples.arc(KDTree(samples.cartesian).query(targets.cartesian)[0])


def one_by_one(samples: Samples, models: dict[Any, Any]) -> pd.DataFrame:
    """Each sample from the others of its date: by ordinary kriging, and by their mean."""
    guesses = np.empty((len(samples.date), 2))
    place = samples.points.places()[0]
    for t, name in enumerate(samples.dates):
        values, points = survey(samples, t)
        rows = samples.date == t
        here = values.groupby(place[rows])
        mean = (values.sum() - here.transform("sum")) / (len(values) - here.transform("size"))
        guesses[rows] = np.c_[cross_validate(values, points, models[name], HOOD).estimate, mean]
    return pd.DataFrame(guesses, columns=["ordinary kriging", "constant"])


def in_folds(
    samples: Samples, mappers: dict[str, Mapper], folds: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Each sample by each mapper, fitted anew without its fold; and by its date's mean."""
    place = samples.points.places()[0]
    fold = rng.permutation(place.max() + 1)[place] % folds
    guesses = np.empty((len(place), len(mappers) + 1))
    for held in track([fold == each for each in np.unique(fold)], "Leaving samples out"):
        kept = _take(samples, ~held)
        first, row = np.unique(place[held], True, True)[1:]
        targets = samples.points.take(np.flatnonzero(held)[first])
        date = samples.date[held]
        with warnings.catch_warnings(action="ignore", category=NeighboursWarning):
            fits = [mapper(kept, targets).estimate[row, date] for mapper in mappers.values()]
        means = pd.Series(kept.values).groupby(kept.date).mean()
        guesses[held] = np.column_stack([*fits, means.reindex(date)])
    return pd.DataFrame(guesses, columns=[*mappers, "constant"])


def common_table(samples: Samples) -> tuple[pd.DataFrame, Points]:
    """Sites × dates. Surveys that move are first brought to common sites by the nearest sample.

    The sites are one sample from each cell of a grid, with about as many cells as a survey has
    samples.
    """
    points = samples.points
    per_date = np.median(np.bincount(samples.date))
    first = points.places()[1]
    side = float(np.ptp(points.coords, axis=0).max())
    while len(first) > per_date and side > 0:
        cell = np.unique(np.floor(points.coords / side), axis=0, return_inverse=True)[1].ravel()
        if cell.max() + 1 >= 0.9 * per_date:
            centres = np.array(
                [np.bincount(cell, x) / np.bincount(cell) for x in points.coords.T]
            ).T
            first = np.unique(KDTree(points.coords).query(centres)[1])
            break
        side /= 1.1
    sites = points.take(first)
    table = regrid(_long(samples), sites, method="nearest", metric=points.metric)[samples.dates]
    complete = table.notna().all(axis=1).to_numpy()
    return table[complete], sites.take(complete)


def _long(samples: Samples) -> pd.DataFrame:
    places = pd.DataFrame(samples.points.coords[:, :2], columns=["x", "y"])
    return places.assign(value=samples.values, date=samples.dates[samples.date])


def _take(samples: Samples, rows: Booleans) -> Samples:
    return Samples(
        samples.points.take(rows), samples.values[rows], samples.date[rows], samples.dates
    )
