"""A regression's predictions at other sites, as a table, a layer and maps."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.coordinates import columns_named
from ...core.errors import InputError, counted, listed, warn
from ...core.ids import find, is_default
from ...core.points import as_points, as_targets
from ...core.types import Data, Missing
from ...core.unplaced import with_borrowed_places
from ...io.by_site import Places, is_placed
from ...io.export import export
from ...regression.result import Regression
from ...report.page import Report
from ..transforms import Transform, back_transform, transformed_name


@dataclass(repr=False, eq=False)
class PredictingReport(Report):
    """A report with a second map file, of other sites than the data's."""

    predicted: tuple[pd.DataFrame, Places] | None = None

    def write(self, folder: Path) -> None:
        if self.predicted is not None:
            values, places = self.predicted
            export(values, folder / "predictions.gpkg", places)
        super().write(folder)


def add_predictions(
    report: PredictingReport,
    fit: Regression,
    new: Any,
    population: Data,
    transform: Transform,
    missing: Missing,
) -> None:
    """``predictions.csv`` and, where the rows have places, ``predictions.gpkg`` and a section."""
    if not isinstance(new, pd.DataFrame):
        raise InputError(f"predict must be a DataFrame of new sites, not {type(new).__name__}.")
    points = _points_in(new, fit)
    size = new.get(getattr(population, "name", None))
    field = points is not None or not _has_other_ids(new, fit)
    table = fit.predict(new, points, population=size, missing=missing, field=field)
    empty = table["mean"].isna().to_numpy()
    if empty.any():
        rows = f"{counted(empty.sum(), 'row')} ({listed(table.index[empty])})"
        warn(f"No prediction is made for {rows}, for lack of a value.")

    scale = transformed_name(fit.name, transform)
    if population is not None and size is None:
        name = getattr(population, "name", None) or "population"
        scale = f"{fit.name} per unit of {name}"
        warn(f"The new sites have no '{name}', so the predictions are rates: {scale}.")
    notes: dict[str, Any] = {} if scale == fit.name else {"scale": scale}
    if transform is not None:
        notes["back_transformed"] = back_transform(table["mean"].to_numpy(), transform)
        report.cautions.append(
            f"The predictions are of {scale}. Transformed back, each is a typical value (the "
            "median), which is below the mean."
        )

    places, placed = _places(fit, table.index, points)
    coordinates = {} if places is None else _coordinates(places, placed)
    report.tables["predictions"] = table.assign(**coordinates, **notes)
    if places is not None:
        report.predicted = (table.assign(**notes)[placed], places)
        _show(report, table[placed], places, scale)


def _points_in(new: pd.DataFrame, fit: Regression) -> Any:
    """The geometry; or the columns named as the graph's coordinates are, or else x and y."""
    if hasattr(new, "geom_type"):
        return new.geometry
    if (named := columns_named(new, fit.graph.axes)) is not None:
        return named.set_axis(list(fit.graph.axes or ()), axis=1)
    return new[["x", "y"]] if {"x", "y"} <= set(new.columns) else None


def _has_other_ids(new: pd.DataFrame, fit: Regression) -> bool:
    """Whether the rows have numbers of their own, where the fit's sites have only row numbers."""
    ids = (fit.whole_graph or fit.graph).ids
    numbered = new.index.name not in (None, ids.name) and new.index.dtype.kind in "iu"
    if fit.space is None or not (numbered and is_default(ids) and ids.name is None):
        return False
    warn(
        f"The spatial term is left out of the predictions: the data have no '{new.index.name}' to "
        "match the new rows by. Give the data that column, or the new rows their coordinates."
    )
    return True


def _places(fit: Regression, labels: pd.Index, points: Any) -> tuple[Places | None, Any]:
    """The places of those rows that have one, and which they are."""
    graph = fit.whole_graph or fit.graph
    if not is_placed(graph):
        return None, None
    if points is None:
        sites = find(graph.ids, labels)
        if (sites < 0).any() or labels.names != graph.ids.names or labels.names == [None]:
            return None, None
        shapes = None if graph.geometry is None else graph.geometry[sites]
        own = replace(as_points(graph).take(sites), ids=labels)
        return Places(own, shapes), np.ones(len(labels), bool)
    points, placed = with_borrowed_places(points)
    targets = replace(as_targets(points, as_points(graph)), ids=labels, crs=as_points(graph).crs)
    shapes = points.to_numpy()[placed] if hasattr(points, "geom_type") else None
    return Places(targets.take(placed), shapes), placed


def _coordinates(places: Places, placed: Any) -> dict[str, Any]:
    names = ("lon", "lat") if places.points.metric == "haversine" else ("x", "y")
    coords = np.full((len(placed), 2), np.nan)
    coords[placed] = places.points.coords[:, :2]
    return dict(zip(names, coords.T, strict=True))


def _show(report: Report, table: pd.DataFrame, places: Places, scale: str) -> None:
    guide = "The model's expectation at each of the new sites, and how far off that may be."
    with report.step("What is predicted at the new sites?", guide) as section:
        rows = pd.RangeIndex(len(table))
        where: Any = replace(places.points, ids=rows)
        if places.shapes is not None and len(table) > 1:
            import geopandas

            where = geopandas.GeoSeries(places.shapes, rows, crs=places.crs)
        maps = table.set_axis(rows).rename(columns={"mean": "Predicted", "error": "Standard error"})
        caption = f"The predictions of {scale}, and their standard errors."
        section.maps(maps, where, caption, signed=None, unit=scale)
        section.table("Predictions", report.tables["predictions"])
