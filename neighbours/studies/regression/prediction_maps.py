"""Predictions on the page and in a layer, where a place may have one for each date."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.types import Integers
from ...io.by_site import Places
from ...report.layers import Panel, graded
from ...report.linked import most_choices
from ...report.page import Report
from ...report.section import Section
from ...report.text import readable
from .model import Model

_MOST_MAPS = 9


def by_place(lines: pd.DataFrame, places: Places, of_line: Integers) -> tuple[pd.DataFrame, Places]:
    """Dated predictions with a row for each place, and columns such as ``mean_2003``.

    `of_line` is each line's position among the `places`. Where a place has several lines at one
    date, as under several conditions, each of the rows that they came from keeps its own.
    """
    dates, labels = pd.factorize(lines.index.get_level_values(-1), sort=True)
    place = pd.factorize(places.points.places()[0])[0]
    if pd.Index(place[of_line] * len(labels) + dates).has_duplicates:
        place = np.arange(len(place))
    first = np.unique(place, return_index=True)[1]
    columns: dict[str, Any] = {}
    for name, values in lines.select_dtypes("number").items():
        wide = np.full((len(labels), len(first)), np.nan)
        wide[dates, place[of_line]] = values
        names = [f"{name}_{date}" for date in readable(labels)]
        columns |= dict(zip(names, wide, strict=True))
    points = places.points.take(first)
    table = pd.DataFrame(columns, points.ids)
    if "scale" in lines:
        table["scale"] = lines["scale"].iloc[0]
    return table, Places(points, None if places.shapes is None else places.shapes[first])


def show_predictions(
    report: Report, model: Model, layer: pd.DataFrame, places: Places, scale: str
) -> None:
    """The maps of a layer of predictions, which has a row for each of the `places`."""
    guide = "The model's expectation at each of the new sites, and how far off that may be."
    with report.step("What is predicted at the new sites?", guide) as section:
        rows = pd.RangeIndex(len(layer))
        where: Any = replace(places.points, ids=rows)
        if places.shapes is not None and len(layer) > 1:
            import geopandas

            where = geopandas.GeoSeries(places.shapes, rows, crs=places.crs)
        if model.dates is not None:
            _show_dates(section, model, layer, where, scale)
            return
        maps = layer[["mean", "error"]].set_axis(rows)
        maps = maps.rename(columns={"mean": "Predicted", "error": "Standard error"})
        caption = f"The predictions of {scale}, and their standard errors."
        section.maps(maps, where, caption, signed=None, unit=scale)
        section.table("Predictions", report.tables["predictions"])


def _show_dates(
    section: Section, model: Model, layer: pd.DataFrame, where: Any, scale: str
) -> None:
    """The colours are classes of equal size, since a few peaks would take up an even scale."""
    dates = [name for name in model.date_names if f"mean_{name}" in layer]
    every_mean = layer[[f"mean_{name}" for name in dates]].to_numpy()
    choices: dict[str, list[Panel]] = {}
    for name in dates[: most_choices(2 * len(layer))]:
        means = graded(name, layer[f"mean_{name}"], every_mean)
        choices[name] = [means.telling({"standard error": layer[f"error_{name}"]})]
    caption = f"The predictions of {scale} at each date. Point at a place for its standard error."
    section.linked(where, choices, caption, shown=_MOST_MAPS, noun="date", total=len(dates))
