"""The work of ``neighbours krige``: a map of each date, and how much better it is than none."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.special import ndtri

from .. import plot
from ..core.checks import generator, number
from ..core.errors import InputError, counted, listed, warn
from ..core.labels import Axis
from ..core.points import Points, as_targets
from ..core.samples import Samples, as_samples
from ..core.table import Table
from ..core.types import Floats, Integers, Metric, Missing
from ..geostat.factor_kriging import factor_diagnostics
from ..geostat.kriging import CrossValidation
from ..geostat.regrid import usual_gap
from ..geostat.targets import target_grid
from ..geostat.variogram import variogram
from ..io.by_site import Places
from ..io.cf import lattice_of
from ..report.page import Report
from ..report.text import readable
from . import mapping
from .mapping import Mapped, Mapper
from .setting import LEVEL
from .transforms import Transform, scale_note, transformed, transformed_name

_SHOWN = 24
_ORDINARY = "ordinary kriging"


def krige(
    samples: Any,
    step: float | None = None,
    value: Any = "value",
    date: Any = "date",
    xy: tuple[Any, Any] = ("x", "y"),
    *,
    factors: int | None = None,
    latent: int | None = None,
    radius: float | None = None,
    region: Any = None,
    transform: Transform = None,
    metric: Metric | None = None,
    missing: Missing = "raise",
    rng: int | None = 0,
) -> Report:
    """Map every date on one grid, and check the maps on samples that were left out.

    Parameters
    ----------
    samples : DataFrame
        One row per sample, with the columns named by `value`, `date` and `xy`.
    step : float, optional
        The side of a cell, in the coordinates' units. Each cell gets the estimate of its mean.
    factors, latent : int, optional
        Let the dates borrow from each other: through this many MAFs, or through a `sparse_eof`
        with this many factors, which suits catches with many zeros. By default each is alone.
    radius : float, optional
        A cell is empty at a date with no sample this near. By default, a survey's widest gap.
    region : polygons or points, optional
        Polygons to fill with the grid; or the targets themselves, which need no `step`.
    transform : {"log1p", "sqrt", "hellinger"}, optional
        The maps and the errors are on the transformed scale.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> cores = mites.points.assign(water=mites.environment["water"], year=1989)
    >>> list(nb.studies.krige(cores, 0.5, "water", "year").tables["cross_validation"])
    ['ordinary kriging', 'constant']
    """
    report = Report("Kriged maps", scale=scale_note(transform))
    with report.listening():
        if factors is not None and latent is not None:
            raise InputError("factors= and latent= are two ways to pool the dates. Choose one.")
        if not isinstance(samples, Samples):
            samples = as_samples(samples, value, date, xy, metric, missing)
        rows = _transformed(samples, transform, value)
        surveys = [mapping.survey(rows, t)[1] for t in range(len(rows.dates))]
        radius = usual_gap(surveys) if radius is None else number("radius", radius, least=0)
        places, near = _targets(rows.points, surveys, step, region, radius)
        # Only the lags that a neighbourhood spans matter, however far the survey reaches.
        lags = np.linspace(0, min(rows.points.class_limits(None)[-1], 6 * radius or np.inf), 16)

        mappers: dict[str, Any] = {_ORDINARY: partial(mapping.each_date, lags=lags)}
        options = {"block": None if step is None else (step, step)}
        if factors is not None:
            mappers[f"kriging of {counted(factors, 'MAF')}"] = partial(
                mapping.through_factors, k=factors
            )
        elif latent is not None:
            nodes = mapping.nodes_for(rows.points, step or 0, radius)
            options = {}
            mappers["sparse EOF"] = partial(mapping.through_latent_fields, k=latent, nodes=nodes)
        method = list(mappers)[-1]
        reached = near.any(axis=1)
        mapped = mappers[method](rows, places.points.take(reached), **options)
        estimate, variance = np.full((2, *near.shape), np.nan)
        estimate[reached] = mapped.estimate
        variance[reached] = mapped.variance
        estimate[~near] = variance[~near] = np.nan
        mapped = mapped._replace(estimate=estimate, variance=variance)

        guesses = _left_out(report, rows, mappers, mapped, rng)
        found = _answer(report, rows, guesses, method, transformed_name(value, transform))
        _keep(report, rows, mapped, places, transformed_name(value, transform))
        _describe(report, rows, mapped, places.points, radius, method)
        _show(report, rows, mapped, places.points, transformed_name(value, transform), found)
        _check(report, rows, mapped, guesses, lags)
        return report


def _is_dated(samples: Samples) -> bool:
    return bool(samples.dates.name != "variable")


def _transformed(samples: Samples, transform: Transform, name: Any) -> Samples:
    points = replace(samples.points, ids=pd.RangeIndex(len(samples.date)))
    row: Integers = np.arange(len(points))
    column = 0 * samples.date
    names = pd.Index([name])
    if transform == "hellinger":  # It compares the columns at one place.
        row = points.places()[0]
        column = samples.date
        names = samples.dates
    values = np.full((row.max() + 1, len(names)), np.nan)
    values[row, column] = samples.values
    table = transformed(Table(values, Axis(pd.RangeIndex(len(values))), Axis(names)), transform)
    return Samples(points, table.values[row, column], samples.date, samples.dates)


def _targets(
    samples: Points, surveys: list[Points], step: float | None, region: Any, radius: float
) -> tuple[Places, Any]:
    """The targets, and for each of them and each date whether a sample is in reach."""
    shapes = getattr(region, "geometry", region)
    areal = hasattr(region, "geom_type") and np.max(shapely.get_dimensions(shapes)) == 2
    given = region is not None and not areal
    if step is None and not given:
        raise InputError("Give the side of a cell with step=, or the targets with region=.")
    grid = region if given else target_grid(samples if region is None else region, step or 0)
    cells = as_targets(grid, samples)
    cells = replace(cells, crs=samples.crs if cells.crs is None else cells.crs)
    near = np.column_stack([mapping.gap(each, cells) <= radius for each in surveys])
    if not near.any():
        raise InputError(
            f"No cell is within {radius:.4g} of a sample. Widen radius=, or lower step=."
        )
    if given:
        return Places(cells, np.asarray(region.geometry) if hasattr(region, "crs") else None), near
    cells = cells.take(kept := np.flatnonzero(near.any(axis=1)))
    return Places(replace(cells, ids=pd.RangeIndex(len(cells))), step=step), near[kept]


def _left_out(
    report: Report, rows: Samples, mappers: dict[str, Mapper], mapped: Mapped, rng: int | None
) -> pd.DataFrame:
    """Every method's estimate of every sample, made without it."""
    if len(mappers) == 1:
        report.method.say(
            "For the errors, each sample is estimated from all the others of its date."
        )
        return mapping.one_by_one(rows, mapped.models)
    folds = 10 if mapped.models else 5
    try:
        guesses = mapping.in_folds(rows, mappers, folds, generator(rng))
    except InputError as error:
        raise InputError(f"Too few samples are left to check the maps on. {error}") from None
    report.method.say(
        f"For the errors, the places are dealt at random into {folds} folds. Every method is "
        "fitted anew without a fold, and estimates its samples."
    )
    return guesses


def _answer(report: Report, rows: Samples, guesses: pd.DataFrame, method: str, name: str) -> bool:
    """The errors and their sentences. Returns whether any map beats a constant."""
    squares = guesses.sub(rows.values, axis=0).dropna() ** 2
    date = rows.date[squares.index]
    errors = np.sqrt(squares.groupby(date).mean()).reindex(range(len(rows.dates)))
    by_date = errors.set_axis(rows.dates if len(guesses.columns) > 2 else rows.dates.rename(None))
    report.printed = report.tables["cross_validation"] = by_date
    # Variables have units of their own, so only dates are pooled.
    pools = (
        {name: squares}
        if _is_dated(rows)
        else dict(iter(squares.groupby(rows.dates[date], sort=False)))
    )
    gains = {}
    for subject, pool in pools.items():
        gain = pool["constant"] - pool[method]
        if gain.mean() > ndtri(1 - LEVEL / len(pools)) * gain.sem():
            gains[subject] = gain.mean() / pool["constant"].mean()
    constant = "a constant, the mean of " + ("each date" if _is_dated(rows) else "the variable")
    if gains:
        shares = listed([f"{gain:.0%} for {subject}" for subject, gain in gains.items()], 4)
        some = (
            f"{len(gains)} of the {len(pools)} maps predict"
            if len(gains) < len(pools)
            else "The maps predict"
        )
        report.findings.append(
            f"{some} samples that were left out better than {constant}. They cut the squared error "
            f"by {shares}."
        )
    else:
        report.findings.append(
            f"Nothing was found: the maps predict samples that were left out no better than "
            f"{constant}."
        )
    for subject, pool in list(pools.items())[:3]:
        *own, flat = (f"{error:.4g} by {each}" for each, error in np.sqrt(pool.mean()).items())
        report.findings.append(
            f"The same {len(pool):,} samples of {subject} have an RMSE of {', '.join(own)}, and "
            f"{flat.replace('constant', 'a constant')}."
        )
    report.findings[-1] += " The RMSE, or root mean square error, is the size of a typical miss."
    return bool(gains)


def _keep(report: Report, rows: Samples, mapped: Mapped, places: Places, name: str) -> None:
    cells = places.points
    dates = rows.dates.rename(None)
    estimate, variance = (pd.DataFrame(each, cells.ids, dates) for each in mapped[:2])
    at = pd.MultiIndex.from_arrays(cells.coords[:, :2].T, names=["x", "y"])
    models = pd.DataFrame({"model": map(repr, mapped.models.values())}, list(mapped.models))
    report.tables |= {"kriged": estimate.set_axis(at), "variance": variance.set_axis(at)}
    report.tables["models"] = (
        models if mapped.models else mapped.factors.parameters.to_frame("value")
    )
    report.results |= {"models": mapped.models, "factors": mapped.factors}
    if _is_dated(rows):
        report.maps = {"estimate": estimate, "variance": variance}
        for kind, part in report.maps.items():
            part.columns.name = "date"
            part.attrs = {"long_name": f"{kind} of {name}"}
    else:
        report.maps = {str(each): column for each, column in estimate.items()}
        report.maps |= {f"{each}_variance": column for each, column in variance.items()}
    gridded = lattice_of(cells, places.step) is not None
    report.where = places
    report.map_file = "maps.nc" if gridded else "maps.gpkg"


def _describe(
    report: Report, rows: Samples, mapped: Mapped, cells: Points, radius: float, method: str
) -> None:
    reach = f"{radius:.4g}" + " km" * (cells.metric == "haversine")
    report.findings.append(
        f"{counted(len(rows.date), 'value')} make {counted(len(rows.dates), 'map')} of "
        f"{counted(len(cells), 'cell')}, by {method}."
    )
    if (empty := np.isnan(mapped.estimate).any(axis=0)).any():
        warn(
            f"Cells with no sample of their own map within {reach} are left empty, for "
            f"{listed(readable(rows.dates[empty]))}. radius= widens that."
        )
    if rows.values.min() >= 0 and (below := int((mapped.estimate < 0).sum())):
        warn(f"Kriging gave {counted(below, 'negative estimate')}, though no sample is negative.")
    if (ratio := mapping.remoteness(rows, cells, ~np.isnan(mapped.estimate))) > 2:
        report.cautions.append(
            f"A typical cell is {ratio:.0f} times as far from a sample as one sample is from the "
            "next, as on transects or in clusters. So the errors of left-out samples flatter the "
            "maps: judge each cell by its standard error."
        )
    if report.scale:
        report.cautions.append(
            "The maps and errors are on the transformed scale. Transformed back, a map would fall "
            "short of the mean, and its sum is no total."
        )
    report.method.say(
        "Kriging estimates a value as a weighted mean of nearby samples, here at most four in each "
        "quadrant. The weights come from a variogram: how the difference between two samples grows "
        f"with their distance. A cell is empty at a date with no sample within {reach}."
    )


def _show(
    report: Report, rows: Samples, mapped: Mapped, cells: Points, name: str, found: bool
) -> None:
    dated = _is_dated(rows)
    dots = [rows.points.coords[rows.date == t] for t in range(min(len(rows.dates), _SHOWN))]
    guide = (
        "Each cell shows its estimated mean, and any dots are the samples. Grey is out of reach."
    )
    guide += "" if found else " These patterns did not predict, and are best taken for noise."
    with report.step("Where are the values high?", guide) as section:
        maps, errors = (
            pd.DataFrame(v, cells.ids, rows.dates)
            for v in (mapped.estimate, np.sqrt(mapped.variance))
        )
        style: dict[str, Any] = {"shared": dated, "samples": dots}
        unit = name if dated else "estimate"
        section.maps(maps, cells, "The estimates.", _SHOWN, signed=None, unit=unit, **style)
        caption = "Their standard errors, which grow away from the samples."
        section.maps(errors, cells, caption, 3, signed=False, unit="standard error", **style)
    if mapped.factors is None:
        return
    factors = mapped.factors
    k = len(mapped.models) or mapped.factors.k
    guide = "Each date's map is made from these few, which all the dates help to estimate."
    with report.step("What do the dates share?", guide) as section:
        if mapped.models:
            guide_to_k = factor_diagnostics(factors)
            shares = {"first_lag": guide_to_k.first_lag, "least_carried": guide_to_k.carried.min()}
            report.tables["maf_summary"] = factors.summary.assign(**shares)
            caption = (
                "The min/max autocorrelation factors (MAF) of the common sites, smoothest first."
            )
            section.maps(factors, factors.graph, caption, min(k, 6), unit="score")
            section.figure(
                plot.variance_carried(factors), "The variance of each date that they carry."
            )
            section.table(
                "The factors",
                report.tables["maf_summary"],
                "Keep those whose variogram at the first lag is well below 1, and enough to "
                "carry most of every date's variance.",
            )
        else:
            section.maps(factors.omega, factors.graph, "The lasting map.", unit="log density")
            if k:
                section.maps(factors, factors.graph, "The maps that come and go.", unit="score")
                section.figure(plot.amplitudes(factors, k), "How strong each is at each date.")


def _check(
    report: Report, rows: Samples, mapped: Mapped, guesses: pd.DataFrame, lags: Floats
) -> None:
    guide = (
        "Samples that were left out, grouped by their estimate. On the diagonal there is no bias."
    )
    with report.step("How good are the maps?", guide) as section:
        dates = range(min(len(rows.dates), 3))
        pools = (
            {"": rows.date >= 0}
            if _is_dated(rows)
            else {f" of {rows.dates[t]}": rows.date == t for t in dates}
        )
        for subject, pool in pools.items():
            observed = pd.Series(rows.values[pool], guesses.index[pool])
            checks = {
                name: CrossValidation(guess[pool], np.nan * observed, observed)
                for name, guess in guesses.drop(columns="constant").items()
            }
            section.figure(plot.cross_validation(checks), f"Means in five classes{subject}.")
        caption = "Root mean square errors, all on the same samples and the same scale."
        section.table("Errors on samples left out", report.tables["cross_validation"], caption)
        section.table("Models", report.tables["models"])
        if mapped.factors is None:
            for t in dates:
                v = variogram(*mapping.survey(rows, t), lags)
                rest = f" The table of models has all {len(rows.dates)}." * (
                    t == 2 < len(rows.dates) - 1
                )
                caption = f"The variogram of {readable(rows.dates)[t]}, and its model.{rest}"
                report.method.figure(plot.variograms(v, mapped.models), caption)
        elif mapped.models:
            v = variogram(mapped.factors.maps[list(mapped.models)], mapped.factors.graph)
            report.method.figure(
                plot.variograms(v, mapped.models), "The first factors' variograms."
            )
