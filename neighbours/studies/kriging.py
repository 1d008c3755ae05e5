"""The work of ``neighbours krige``: samples to maps, date by date or through MAFs."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .. import plot
from ..core.errors import InputError, counted, listed, warn
from ..core.points import Points, as_targets
from ..core.samples import Samples
from ..factors.maf import maf
from ..geostat.factor_kriging import cross_validate_factors, factor_diagnostics, krige_factors
from ..geostat.fitting import fit_variogram
from ..geostat.kriging import CrossValidation, cross_validate, krige
from ..geostat.neighbourhood import Neighbourhood
from ..geostat.regrid import regrid, usual_gap
from ..geostat.targets import target_grid
from ..geostat.variogram import variogram
from ..graphs import gabriel
from ..report.page import Report, readable
from ..runtime.progress import track

HOOD = Neighbourhood(max_points=16, per_quadrant=4)
_SHOWN = 12
_OPTIMISTIC = (
    " They are those of the common sites, and flatter the factors a little, which were computed "
    "from all of them."
)


def krige_samples(
    samples: Samples,
    step: float,
    factors: int | None = None,
    radius: float | None = None,
    region: Any = None,
) -> Report:
    """Block-krige every date on one grid. A cell with no sample of a date in reach stays empty."""
    report = Report("Kriged maps")
    samples = replace(samples, points=replace(samples.points, ids=pd.RangeIndex(len(samples.date))))
    surveys = {name: samples.date == t for t, name in enumerate(samples.dates)}
    places = {name: samples.points.take(rows) for name, rows in surveys.items()}
    grid = target_grid(samples.points if region is None else region, step)
    radius = usual_gap(list(places.values())) if radius is None else radius
    cells = as_targets(grid, samples.points)
    near = pd.DataFrame({name: _gap(p, cells) <= radius for name, p in places.items()})
    grid, near = grid[near.any(axis=1)], near[near.any(axis=1)]
    if grid.empty:
        raise InputError(
            f"No cell is within {radius:.4g} of a sample. Widen radius=, or lower --step."
        )
    cells, block = as_targets(grid, samples.points), (step, step)
    # Only the lags that a neighbourhood spans matter, however far the survey reaches.
    lags = np.linspace(0, min(samples.points.class_limits(None)[-1], 6 * radius or np.inf), 16)
    reach = f"{radius:.4g}" + " km" * (cells.metric == "haversine")
    dated = samples.dates.name != "variable"
    report.findings.append(
        f"{counted(len(samples.date), 'value')} make {counted(len(surveys), 'map')} of "
        f"{counted(len(grid), 'cell')}, each cell within {reach} of a sample."
    )
    if factors is None:
        estimate, variance, models, checks = _each_date(samples, surveys, cells, block, lags)
    else:
        estimate, variance, models, checks = _through_factors(
            report, samples, cells, block, factors
        )
    estimate, variance = estimate.where(near), variance.where(near)
    if not near.all(axis=None):
        warn(
            f"Cells with no sample of their own map within {reach} are left empty, for "
            f"{listed(readable(near.columns[~near.all()]))}. radius= widens that."
        )
    if samples.values.min() >= 0 and (below := int((estimate.to_numpy() < 0).sum())):
        warn(f"Kriging gave {counted(below, 'negative estimate')}, though no sample is negative.")
    at = pd.MultiIndex.from_frame(grid)
    described = pd.DataFrame({"model": [repr(model) for model in models.values()]}, list(models))
    report.printed = pd.DataFrame({name: _errors(check) for name, check in checks.items()})
    report.tables |= {"kriged": estimate.set_axis(at), "variance": variance.set_axis(at)}
    report.tables |= {"models": described, "cross_validation": report.printed}
    # Variables have units of their own, so only dates are pooled.
    pools = {"": checks} if dated else {f" of {v}": _only(checks, v) for v in list(surveys)[:3]}
    for subject, pool in pools.items():
        errors = ", and ".join(f"{check.rmse:.4g} by {name}" for name, check in pool.items())
        report.findings.append(f"Left out in turn, samples{subject} have an RMSE of {errors}.")

    earlier, report.sections = report.sections, []
    guide = "Each cell shows its estimated mean. The error grows away from the samples."
    with report.step("Kriged maps", guide) as section:
        caption = "Grey cells have no sample in reach." + f" The first {_SHOWN} maps." * (
            len(surveys) > _SHOWN
        )
        section.maps(
            estimate, cells, caption, _SHOWN, signed=bool(samples.values.min() < 0), shared=dated
        )
        section.maps(
            np.sqrt(variance), cells, "Standard errors of the first maps.", 3, signed=False
        )
    report.sections += earlier
    guide = "A variogram shows how the difference between two samples grows with their distance."
    with report.step("Variogram models", guide) as section:
        for name in list(models)[:3] if factors is None else ():
            v = variogram({name: samples.values[surveys[name]]}, places[name], lags)
            section.figure(plot.variograms(v, models), f"The variogram of {name}, and its model.")
        section.table(described)
    guide = "Each sample is estimated from the others. A class on the diagonal has no bias."
    with report.step("Cross-validation", guide) as section:
        for subject, pool in pools.items():
            caption = f"Means in five classes of the estimate{subject}."
            section.figure(plot.cross_validation(pool), caption)
        section.table(
            report.printed, "Root mean square errors." + _OPTIMISTIC * (factors is not None)
        )
    return report


def common_table(samples: Samples) -> tuple[pd.DataFrame, Points]:
    """Sites × dates. Surveys that move are first brought to common sites by the nearest sample.

    The sites are one sample from each cell of a grid, with about as many cells as a survey has
    samples.
    """
    points, per_date = samples.points, np.median(np.bincount(samples.date))
    first, side = points.places()[1], float(np.ptp(points.coords, axis=0).max())
    while len(first) > per_date and side > 0:
        cell = np.unique(np.floor(points.coords / side), axis=0, return_inverse=True)[1].ravel()
        if cell.max() + 1 >= 0.9 * per_date:
            centres = np.array(
                [np.bincount(cell, x) / np.bincount(cell) for x in points.coords.T]
            ).T
            first = np.unique(KDTree(points.coords).query(centres)[1])
            break
        side /= 1.1
    long = pd.DataFrame(points.coords[:, :2], columns=["x", "y"])
    long = long.assign(value=samples.values, date=samples.dates[samples.date])
    sites = points.take(first)
    table = regrid(long, sites, method="nearest", metric=points.metric)[samples.dates]
    complete = table.notna().all(axis=1).to_numpy()
    return table[complete], sites.take(complete)


def _each_date(
    samples: Samples, surveys: dict[Any, Any], cells: Points, block: Any, lags: Any
) -> tuple[Any, ...]:
    models: dict[Any, Any] = {}
    estimates, variances, parts = {}, {}, []
    for name, rows in track(surveys.items(), "Kriging each map"):
        points = samples.points.take(rows)
        values = pd.Series(samples.values[rows], points.ids, name=name)
        try:
            models |= fit_variogram(variogram(values, points, lags))
        except InputError as error:
            raise InputError(f"{name} has too few samples for a variogram. {error}") from None
        kriged = krige(values, points, cells, models[name], HOOD, block)
        estimates[name], variances[name] = kriged.estimate, kriged.variance
        parts.append(cross_validate(values, points, models[name], HOOD))
    members = ([getattr(part, m) for part in parts] for m in ("estimate", "variance", "observed"))
    check = CrossValidation(*(pd.concat(each, keys=list(surveys)) for each in members))
    return pd.DataFrame(estimates), pd.DataFrame(variances), models, {"ordinary kriging": check}


def _through_factors(
    report: Report, samples: Samples, cells: Points, block: Any, k: int
) -> tuple[Any, ...]:
    table, sites = common_table(samples)
    factors = maf(table, gabriel(sites), standardise=False)
    if k > factors.k:
        raise InputError(f"These data have {counted(factors.k, 'factor')}. Lower --factors.")
    v = variogram(factors.maps.iloc[:, :k], sites)
    models = fit_variogram(v)
    estimate, variance = krige_factors(
        factors, sites, cells, k, models, HOOD, block, return_variance=True
    )
    checks = {
        "ordinary kriging": cross_validate(
            table, sites, fit_variogram(variogram(table, sites)), HOOD
        ),
        f"kriging of {counted(k, 'MAF')}": cross_validate_factors(
            factors, table, sites, k, models, HOOD
        ),
    }
    guide = factor_diagnostics(factors, sites)
    shares = {"first_lag": guide.first_lag, "least_carried": guide.carried.min()}
    report.tables["maf_summary"] = factors.summary.assign(**shares)
    words = (
        f"The dates were brought to {counted(len(sites), 'common site')} and split into maps, "
        "smoothest first. Keep the factors whose variogram at the first lag is well below 1, and "
        "enough of them to carry most of every date's variance."
    )
    with report.step("Factors", words) as section:
        section.maps(factors, sites, "The first factors.", min(k, 6))
        section.figure(plot.variograms(v, models), "Their variograms and cross-variograms.")
        section.figure(plot.variance_carried(factors), "The variance of each date that they carry.")
        section.table(report.tables["maf_summary"])
    return estimate, variance, models, checks


def _gap(samples: Points, cells: Points) -> Any:
    return samples.arc(KDTree(samples.cartesian).query(cells.cartesian)[0])


def _only(checks: dict[str, CrossValidation], variable: Any) -> dict[str, CrossValidation]:
    return {
        name: CrossValidation(*(member[variable] for member in vars(check).values()))
        for name, check in checks.items()
    }


def _errors(check: CrossValidation) -> pd.Series:
    squares = (check.estimate - check.observed) ** 2
    means = squares.mean() if squares.ndim == 2 else squares.groupby(level=0, sort=False).mean()
    return np.sqrt(means)
