"""A survey's index: the predictions added up over an area, beside the samples' own mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...core.advice import option
from ...core.classes import as_classes, find_classes
from ...core.errors import InputError, held_warnings, warn
from ...core.points import as_points
from ...core.types import Floats, Integers, Missing
from ...plot.terms import totals as plot_totals
from ...regression.new_terms import schedule
from ...report.page import Report
from ...report.text import digits, readable
from .model import Model
from .predictions import NewSites
from .scale import Scale, rounded

_MOST_PANELS = 12


@dataclass(frozen=True)
class Totals:
    """The totals of the `whole` area and, if it was divided, of its `parts`."""

    whole: pd.DataFrame
    parts: pd.DataFrame | None

    @property
    def table(self) -> pd.DataFrame:
        return self.whole if self.parts is None else self.parts


def totals_of(model: Model, new: NewSites, area: Any, by: Any, missing: Missing) -> Totals:
    """`Regression.total` at the new sites, with the column ``sample_mean``."""
    areas = new.column(area, "area")
    levels = None if by is None else new.column(by, "by")

    def total(by: pd.Series | None) -> pd.DataFrame:
        table = model.fit.total(
            new.covariates, new.points, area=areas, time=new.time, by=by, missing=missing
        )
        return table.assign(sample_mean=_sample_means(model, new, table.index, areas, by))

    with held_warnings() as heard:
        totals = Totals(total(None), None if levels is None else total(levels))
    for message, category in heard.items():
        if message not in model.fit.notes:  # Those are among the page's cautions.
            warn(message, category)
    return totals


def require_summable(is_transformed: bool, predict: Any, area: Any, by: Any) -> None:
    """Refuse, before the fit, a total that could not be made."""
    if area is None and by is not None:
        raise InputError(f"{option('by')} divides a total into parts. Pass {option('area')} too.")
    if area is not None and predict is None:
        raise InputError(
            f"{option('area')} is that of each place to add up. Give those places, with their "
            f"covariates, as {option('predict')}."
        )
    if area is not None and is_transformed:
        raise InputError(
            "The sum of a transformed response is no total, even when it is transformed back. "
            f"Leave the response as it is, and use {option('family', 'tweedie')}."
        )


def _sample_means(
    model: Model, new: NewSites, index: pd.Index, areas: pd.Series, by: pd.Series | None
) -> Floats:
    """For each total, the mean sample per unit of effort, of its date and part, × its area."""
    observed = model.fit.response_values
    per_effort = observed if model.population is None else observed / model.population
    counted = new.covariates_known(model)
    cells = pd.DataFrame({"area": areas.to_numpy(float) * counted})
    samples = pd.DataFrame({"value": per_effort})
    wanted = pd.DataFrame(index=range(len(index)))
    if model.dates is not None:
        samples["date"] = model.row_dates
        wanted["date"] = model.dates.get_indexer(index.get_level_values(0))
        if new.time is not None:
            cells["date"] = schedule(new.time, new.time.index, model.dates).dates
    if by is not None:
        codes, labels = as_classes(by, "by")
        cells["part"] = codes
        samples["part"] = np.r_[codes, -1][_nearest_cells(model, new)]
        wanted["part"] = find_classes(list(labels), list(index.get_level_values(-1)))
    return _for_each(wanted, samples, "value", "mean") * _for_each(wanted, cells, "area", "sum")


def _for_each(wanted: pd.DataFrame, rows: pd.DataFrame, column: str, summary: str) -> Floats:
    """A summary of the `rows` that agree with each wanted one, in the keys that both have."""
    keys = [key for key in wanted.columns if key in rows.columns]
    if not keys:
        return np.full(len(wanted), rows[column].agg(summary))
    summaries = rows.groupby(keys, as_index=False)[column].agg(summary)
    return wanted.merge(summaries, "left", keys)[column].to_numpy(float)


def _nearest_cells(model: Model, new: NewSites) -> Integers:
    """The new site that is nearest to each sample, or −1 where there are no places to go by."""
    graph = model.fit.graph
    places, placed = new.places(model)
    if places is None or graph.coords is None:
        return np.full(len(model.row_sites), -1)
    samples = model.sample_points or as_points(graph).take(model.row_sites)
    nearest = KDTree(places.points.cartesian).query(samples.cartesian)[1]
    return np.flatnonzero(placed)[nearest]


def totals_in_words(model: Model, totals: Totals | None) -> list[str]:
    if totals is None:
        return []
    whole = totals.whole
    dates = readable(whole.index)
    last = whole.iloc[-1]
    when = "" if model.dates is None else f" in {dates[-1]}"
    words = (
        f"Added up over the area, {model.scale.name} comes to {rounded(last['estimate'])}{when} "
        f"(95% interval {rounded(last['lower'])} to {rounded(last['upper'])})"
    )
    sentences = [f"{words}{_change(whole, dates) if len(whole) > 1 else ''}."]
    if len(whole) > 2:
        high = whole["estimate"].argmax()
        low = whole["estimate"].argmin()
        sentences.append(
            f"The total was highest in {dates[high]} ({rounded(whole['estimate'].iloc[high])}) and "
            f"lowest in {dates[low]} ({rounded(whole['estimate'].iloc[low])})."
        )
    ratio = (whole["estimate"] / whole["sample_mean"])[whole["sample_mean"] > 0]
    if len(ratio) and (model.fit.response_values >= 0).all():
        span = " to ".join(dict.fromkeys(digits(each, 2) for each in (ratio.min(), ratio.max())))
        sentences.append(
            f"The model gives {span} times what the samples' plain mean would, which takes no "
            "account of where they fell."
        )
    return sentences + _largest_part(totals)


def _change(whole: pd.DataFrame, dates: list[str]) -> str:
    """From the first date to the last. The two errors are taken as independent."""
    ends = whole.iloc[[0, -1]]
    are_ratios = bool((ends["lower"] > 0).all())
    values = np.log(ends[["estimate", "lower", "upper"]]) if are_ratios else ends
    change = values["estimate"].diff().iloc[-1]
    reach = np.hypot(*(values["upper"] - values["lower"])) / 2
    verdict = "a clear change" if abs(change) > reach else "a change that is within the errors"
    size = Scale("", "", are_ratios).contrast(change, "", f"in {dates[0]}")
    return f", which is {size}: {verdict}"


def _largest_part(totals: Totals) -> list[str]:
    if totals.parts is None or (totals.parts["estimate"] < 0).any():
        return []
    sums = totals.parts["estimate"].groupby(level=-1).sum()
    return [
        f"Of the {len(sums):,} levels of {sums.index.name}, '{sums.idxmax()}' holds the most: "
        f"{sums.max() / sums.sum():.0%} of the total."
    ]


def show_totals(report: Report, model: Model, totals: Totals | None) -> None:
    """``totals.csv`` and its figures."""
    if totals is None:
        return
    report.tables["totals"] = totals.table
    report.printed = totals.table[["estimate", "error", "lower", "upper", "sample_mean"]]
    name = model.scale.name
    guide = (
        f"Each place's predicted {name} is multiplied by its area, and all are added up. The "
        "sample mean, times the whole area, is what one would get with no model. The two differ "
        "where the samples fell unevenly, or a few were very large."
    )
    with report.step("How much is there in all?", guide) as section:
        caption = "The total with its 95% interval, and the sample mean times the area."
        section.figure(plot_totals({"": totals.whole}, f"{name} × area"), caption)
        notes = (
            "x and y are the centre of gravity. Beyond is the share of the total that lies outside "
            "the sampled places or covariate values."
        )
        section.table("Totals", totals.whole, notes)
        if totals.parts is None:
            return
        by = totals.parts.index.names[-1]
        section.table(
            f"Totals by {by}", totals.parts, "A sample counts in its nearest place's part."
        )
        parts = {"": totals.parts}
        if model.dates is not None:
            each = totals.parts.groupby(level=-1)
            largest = each["estimate"].sum().nlargest(_MOST_PANELS).index
            parts = {f"{by} {key}": rows.droplevel(-1) for key, rows in each if key in largest}
        section.figure(plot_totals(parts, f"{name} × area"), f"The same for each {by}.")
