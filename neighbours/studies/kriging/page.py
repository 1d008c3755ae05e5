"""Kriged maps as tables, sentences and sections."""

from typing import Any

import numpy as np
import pandas as pd

from ... import plot
from ...core.advice import option
from ...core.crs import distance_unit
from ...core.errors import counted, listed, warn
from ...core.points import Points
from ...core.samples import Samples
from ...core.types import Floats
from ...geostat.factor_kriging import factor_diagnostics
from ...geostat.kriging import CrossValidation
from ...geostat.variogram import variogram
from ...io.by_site import Places
from ...io.cf import lattice_of
from ...report.page import Report
from ...report.text import readable
from .interpolators import (
    Estimates,
    is_dated,
    survey_of_date,
)
from .targets import remoteness

_SHOWN = 12


def add_tables_and_maps(
    report: Report, samples: Samples, mapped: Estimates, places: Places, name: str
) -> None:
    cells = places.points
    dates = samples.dates.rename(None)
    estimate = pd.DataFrame(mapped.estimate, cells.ids, dates)
    variance = pd.DataFrame(mapped.variance, cells.ids, dates)
    at = pd.MultiIndex.from_arrays(cells.coords[:, :2].T, names=["x", "y"])
    models = pd.DataFrame({"model": map(repr, mapped.models.values())}, list(mapped.models))
    report.tables |= {"kriged": estimate.set_axis(at), "variance": variance.set_axis(at)}
    report.tables["models"] = (
        models if mapped.models else mapped.factors.parameters.to_frame("value")
    )
    if report.scale:
        report.tables["models"]["scale"] = name
    report.results |= {"models": mapped.models, "factors": mapped.factors}
    if is_dated(samples):
        report.maps = {"estimate": estimate, "variance": variance}
        for kind, part in report.maps.items():
            part.columns.name = "date"
            part.attrs = {"long_name": f"{kind} of {name}"}
    else:
        report.maps = {str(each): column for each, column in estimate.items()}
        report.maps |= {f"{each}_variance": column for each, column in variance.items()}
        for kind, part in report.maps.items():
            if report.scale:
                part.attrs = {"long_name": f"{kind}. {report.scale}"}
    gridded = lattice_of(cells, places.step) is not None
    report.where = places
    report.map_file = "maps.nc" if gridded else "maps.gpkg"


def add_description(
    report: Report, samples: Samples, mapped: Estimates, cells: Points, radius: float, method: str
) -> None:
    reach = f"{radius:.4g} (in {distance_unit(cells.metric, cells.crs, samples.points.axes)})"
    report.findings.append(
        f"{counted(len(samples.date), 'value')} make {counted(len(samples.dates), 'map')} of "
        f"{counted(len(cells), 'cell')}, by {method}."
    )
    if (empty := np.isnan(mapped.estimate).any(axis=0)).any():
        warn(
            f"Cells with no sample of their own map within {reach} are left empty, for "
            f"{listed(readable(samples.dates[empty]))}. {option('radius')} widens that."
        )
    if samples.values.min() >= 0 and (below := int((mapped.estimate < 0).sum())):
        warn(f"Kriging gave {counted(below, 'negative estimate')}, though no sample is negative.")
    if (ratio := remoteness(samples, cells, ~np.isnan(mapped.estimate))) > 2:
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


def show_maps(
    report: Report, samples: Samples, mapped: Estimates, cells: Points, name: str, found: bool
) -> None:
    dated = is_dated(samples)
    dots = [samples.points.coords[samples.date == t] for t in range(len(samples.dates))]
    guide = (
        "Each cell shows its estimated mean, and any dots are the samples. Grey is out of reach."
    )
    guide += "" if found else " These patterns did not predict, and are best taken for noise."
    with report.step("Where are the values high?", guide) as section:
        maps = pd.DataFrame(mapped.estimate, cells.ids, samples.dates)
        errors = pd.DataFrame(np.sqrt(mapped.variance), cells.ids, samples.dates)
        style: dict[str, Any] = {"shared": dated, "samples": dots}
        style["noun"] = "date" if dated else "variable"
        unit = name if dated else "estimate"
        section.maps(maps, cells, "The estimates.", _SHOWN, signed=None, unit=unit, **style)
        caption = "Their standard errors, which grow away from the samples."
        section.maps(errors, cells, caption, 3, signed=False, unit="standard error", **style)
    if mapped.factors is not None:
        _show_shared_factors(report, mapped)


def _show_shared_factors(report: Report, mapped: Estimates) -> None:
    factors = mapped.factors
    k = len(mapped.models) or mapped.factors.k
    guide = "Each date's map is made from these few, which all the dates help to estimate."
    with report.step("What do the dates share?", guide) as section:
        if mapped.models:
            diagnostics = factor_diagnostics(factors)
            shares = {
                "first_lag": diagnostics.first_lag,
                "least_carried": diagnostics.carried.min(),
            }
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


def show_validation(
    report: Report, samples: Samples, mapped: Estimates, predictions: pd.DataFrame, lags: Floats
) -> None:
    guide = (
        "Samples that were left out, grouped by their estimate. On the diagonal there is no bias."
    )
    with report.step("How good are the maps?", guide) as section:
        dates = range(min(len(samples.dates), 3))
        pools = (
            {"": samples.date >= 0}
            if is_dated(samples)
            else {f" of {samples.dates[t]}": samples.date == t for t in dates}
        )
        for subject, pool in pools.items():
            observed = pd.Series(samples.values[pool], predictions.index[pool])
            checks = {
                name: CrossValidation(guess[pool], np.nan * observed, observed)
                for name, guess in predictions.drop(columns="constant").items()
            }
            section.figure(plot.cross_validation(checks), f"Means in five classes{subject}.")
        caption = "Root mean square errors, all on the same samples and the same scale."
        section.table("Errors on samples left out", report.tables["cross_validation"], caption)
        section.table("Models", report.tables["models"])
        _show_variograms(report, samples, mapped, lags)


def _show_variograms(report: Report, samples: Samples, mapped: Estimates, lags: Floats) -> None:
    """Among the methods: the variograms of the first three dates, or of the factors."""
    if mapped.factors is None:
        n_dates = len(samples.dates)
        for t in range(min(n_dates, 3)):
            empirical = variogram(*survey_of_date(samples, t), lags)
            caption = f"The variogram of {readable(samples.dates)[t]}, and its model."
            if t == 2 and n_dates > 3:
                caption += f" The table of models has all {n_dates}."
            report.method.figure(plot.variograms(empirical, mapped.models), caption)
    elif mapped.models:
        empirical = variogram(mapped.factors.maps[list(mapped.models)], mapped.factors.graph)
        report.method.figure(
            plot.variograms(empirical, mapped.models), "The first factors' variograms."
        )
