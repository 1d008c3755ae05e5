"""A regression's predictions at other sites, as a table, a layer and maps."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.advice import option
from ...core.coordinates import columns_named
from ...core.errors import InputError, counted, listed, warn
from ...core.ids import find, is_default
from ...core.points import as_points, as_targets
from ...core.types import Booleans, Missing
from ...core.unplaced import with_borrowed_places
from ...io.by_site import Places, is_placed
from ...io.export import export
from ...regression.new_terms import schedule
from ...regression.result import Regression
from ...report.page import Report
from ..transforms import Transform, back_transform
from .columns import log_name, logs_of
from .model import Model
from .prediction_maps import by_place, show_predictions


@dataclass(repr=False, eq=False)
class PredictingReport(Report):
    """A report with a second map file, of other sites than the data's."""

    predicted: tuple[pd.DataFrame, Places] | None = None

    def write(self, folder: Path) -> None:
        if self.predicted is not None:
            values, places = self.predicted
            export(values, folder / "predictions.gpkg", places)
        super().write(folder)


@dataclass(frozen=True)
class NewSites:
    """The rows to predict at: as they were `given`, and as the fit takes them."""

    given: pd.DataFrame
    covariates: pd.DataFrame
    points: Any
    time: pd.Series | None

    @classmethod
    def of(cls, model: Model, new: Any) -> "NewSites":
        if not isinstance(new, pd.DataFrame):
            raise InputError(f"predict must be a DataFrame of new sites, not {type(new).__name__}.")
        logged = [name for name in model.log if log_name(name) in model.fit.coding]
        time = None if model.dates is None else new.get(model.dates.name)
        points = _points_in(new, model.fit) if model.has_map else None
        return cls(new, logs_of(new, logged), points, time)

    def column(self, wanted: Any, name: str) -> pd.Series:
        """An argument with a value for each row: a column's name, a column, or one number."""
        if isinstance(wanted, str) and wanted not in self.given.columns:
            raise InputError(f"The new sites have no column '{wanted}', for {option(name)}.")
        if isinstance(wanted, str):
            return self.given[wanted]
        return pd.Series(wanted, self.given.index, name=getattr(wanted, "name", None) or name)

    def covariates_known(self, model: Model) -> Booleans:
        """Which rows have every covariate."""
        names = self.covariates.columns.astype(str).isin(list(model.fit.coding))
        return self.covariates.loc[:, names].notna().all(axis=1).to_numpy()

    def places(self, model: Model, labels: pd.Index | None = None) -> tuple[Places | None, Any]:
        """The places of those rows that have one, and which they are."""
        return _places(model.fit, self.given.index if labels is None else labels, self.points)


def add_predictions(
    report: PredictingReport,
    model: Model,
    new: NewSites,
    transform: Transform,
    missing: Missing,
    *,
    are_densities: bool,
) -> None:
    """``predictions.csv`` and, where the rows have places, ``predictions.gpkg`` and a section.

    Predictions that `are_densities` are to be multiplied by an area, and so need no population.
    """
    fit = model.fit
    size = None if model.population is None else new.given.get(model.population_name)
    field = new.points is not None or not _has_other_ids(new.given, fit)
    table = fit.predict(
        new.covariates, new.points, population=size, missing=missing, field=field, time=new.time
    )
    count = len(new.given)
    every_date = model.dates is not None and new.time is None
    labels = table.index[:count].droplevel(-1) if every_date else table.index
    lines = schedule(new.time, labels, model.dates)
    if len(empty := labels[table["mean"].isna().to_numpy()[:count]]):
        rows = f"{counted(len(empty), 'row')} ({listed(empty)})"
        warn(f"No prediction is made for {rows}, for lack of a value.")

    scale = (
        model.scale.name if size is not None else _scale_without_population(model, are_densities)
    )
    notes = _notes(report, model, table, scale, transform)
    places, placed = new.places(model, labels)
    coordinates = {} if places is None else _coordinates(places, placed)
    coordinates = {name: values[lines.rows] for name, values in coordinates.items()}
    if model.dates is not None and not every_date:
        table = table.set_index(model.dates[lines.dates], append=True)
    report.tables["predictions"] = table.assign(**coordinates, **notes)
    if places is None:
        return
    layer = table.assign(**notes)[placed[lines.rows]]
    if model.dates is not None:
        of_line = (np.cumsum(placed) - 1)[lines.rows][placed[lines.rows]]
        layer, places = by_place(layer, places, of_line)
    report.predicted = (layer, places)
    show_predictions(report, model, layer, places, scale)


def _scale_without_population(model: Model, are_densities: bool) -> str:
    """What the predictions are of, where the new rows have no population."""
    name = model.scale.name
    if model.population is None:
        return name
    if model.is_expected:
        return "relative risk"
    scale = f"{name} per unit of {model.population_name}"
    if not are_densities:
        warn(
            f"The new sites have no '{model.population_name}', so the predictions are rates: "
            f"{scale}."
        )
    return scale


def _notes(
    report: Report, model: Model, table: pd.DataFrame, scale: str, transform: Transform
) -> dict[str, Any]:
    """The columns that say what the predictions are of, and that undo a transformation."""
    is_logged = model.unlogged(model.fit.name) is not None
    notes: dict[str, Any] = {"scale": scale} if is_logged or scale != model.fit.name else {}
    if transform is not None or is_logged:
        mean = table["mean"].to_numpy()
        notes["back_transformed"] = np.exp(mean) if is_logged else back_transform(mean, transform)
        report.cautions.append(
            f"The predictions are of {scale}. Transformed back, each is a typical value (the "
            "median), which is below the mean."
        )
    return notes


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
