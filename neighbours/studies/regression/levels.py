"""What the dates, the groups and the sites' own levels hold: in sentences, figures and tables."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...core.errors import counted
from ...plot.terms import date_levels, group_levels
from ...report.text import readable
from ..setting import LEVEL, Setting
from .model import Model

_LASTING = 0.7
"""A pattern lasts if its first and last maps correlate so well."""

_MOST_MAPS = 9


def levels_in_words(model: Model) -> list[str]:
    """A sentence for each of these terms that the model has."""
    fit = model.fit
    sentences = []
    if fit.date_effects is not None and len(fit.date_effects) > 1:
        sentences.append(_dates_sentence(model, fit.date_effects))
    if fit.date_field_values is not None:
        sentences.append(_date_fields_sentence(model))
    sentences += [_groups_sentence(model, name) for name in fit.group_effects]
    if fit.parameters.get("site_sd", 0) > model.negligible:
        spread = model.scale.spread(fit.parameters["site_sd"])
        sentences.append(
            f"Each site has a lasting level of its own, which is typically {spread} from the "
            "average (one standard deviation)."
        )
    return sentences


def _any_stands_out(levels: pd.DataFrame) -> bool:
    """Whether some level is clearly not the average, allowing for their number (Bonferroni)."""
    widening = ndtri(1 - LEVEL / 2 / len(levels)) / ndtri(0.975)
    reach = widening * (levels["upper"] - levels["lower"]) / 2
    return bool((levels["estimate"].abs() > reach).any())


def _ends(model: Model, levels: pd.DataFrame, preposition: str) -> str:
    names = readable(levels.index)
    estimate = levels["estimate"].to_numpy()
    highest = f"{preposition} {names[estimate.argmax()]} (the highest)"
    lowest = f"{preposition} {names[estimate.argmin()]} (the lowest)"
    return model.scale.contrast(np.ptp(estimate), highest, lowest)


def _dates_sentence(model: Model, levels: pd.DataFrame) -> str:
    scale = model.scale
    fixed = "with the covariates held fixed, " if model.fit.coding else ""
    ends = f"{fixed}{scale.subject} {scale.verb} {_ends(model, levels, 'in')}"
    dates = counted(len(levels), "date")
    if np.ptp(levels["estimate"].to_numpy()) < model.negligible:
        return f"The {dates} do not differ{', beyond what the covariates give' if fixed else ''}."
    if _any_stands_out(levels):
        return f"The {dates} differ: {ends}."
    return f"None of the {dates} clearly differs from their average, though {ends}."


def _date_maps(model: Model) -> np.ndarray:
    """Sites × dates: the lasting field and each date's own, about that date's mean."""
    assert model.fit.date_field_values is not None
    maps = model.fit.field_values[:, None] + model.fit.date_field_values
    return maps - maps.mean(axis=0)


def _date_fields_sentence(model: Model) -> str:
    maps = _date_maps(model)
    first, *_, last = model.date_names
    pattern = "The smooth pattern" + (" that the covariates leave" if model.fit.coding else "")
    if maps.std(axis=0).max() < model.negligible:
        return f"{pattern} is negligible at every date."
    correlation = np.corrcoef(maps[:, 0], maps[:, -1])[0, 1]
    verdict = "largely lasts" if correlation >= _LASTING else "changes from date to date"
    evidence = f"its fitted maps of {first} and {last} have a correlation of {correlation:.2f}"
    return f"{pattern} {verdict}: {evidence}."


def _groups_sentence(model: Model, name: str) -> str:
    scale = model.scale
    levels = model.fit.group_effects[name]
    deviation = model.fit.parameters.get(f"{name}_sd", 0.0)
    if deviation < model.negligible:
        return f"No difference was found between the {counted(len(levels), 'level')} of {name}."
    spread = scale.spread(deviation)
    typical = f"typically {spread} from the average (one standard deviation)"
    if not _any_stands_out(levels):
        return f"The {len(levels):,} levels of {name} are {typical}, but no one of them stands out."
    return (
        f"The {len(levels):,} levels of {name} differ, and are {typical}. {scale.opening} "
        f"{scale.verb} {_ends(model, levels, 'for')}."
    )


def show_dates(setting: Setting, model: Model) -> None:
    """``date_effects.csv``, the figure of the dates' levels, and the maps of their fields."""
    fit = model.fit
    if fit.date_effects is None or len(fit.date_effects) < 2:
        return
    report = setting.report
    report.tables["date_effects"] = fit.date_effects
    guide = (
        "A date's level is what is higher or lower everywhere at that date, beyond what the "
        "covariates explain. It is measured from the average of the dates."
    )
    with report.step("How do the dates differ?", guide) as section:
        section.figure(date_levels(fit), "Each date's level, with its 95% interval.")
        section.table("The dates' levels", fit.date_effects)
        if fit.date_field_values is None:
            return
        for name, values in zip(model.date_names, fit.date_field_values.T, strict=True):
            setting.add_map(f"date_field_{name}", values)
        maps = pd.DataFrame(_date_maps(model), fit.graph.ids, model.date_names)
        caption = (
            "The smooth pattern at each date: the lasting field plus the date's own, about its "
            "mean. Red is above what the covariates and the date's level would give."
        )
        unit = "log ratio" if model.scale.are_ratios else model.scale.name
        section.maps(
            maps, setting.drawn_graph, caption, _MOST_MAPS, shared=True, unit=unit, noun="date"
        )


def show_groups(setting: Setting, model: Model) -> None:
    """``group_effects.csv``, and a figure for each grouping."""
    effects = model.fit.group_effects
    if not effects:
        return
    tables = {name: each.set_axis(readable(each.index)) for name, each in effects.items()}
    setting.report.tables["group_effects"] = pd.concat(tables, names=["grouping", "level"])
    guide = (
        "Rows of one group are alike for reasons of their own. Each group's level is measured from "
        "the average, and is pulled towards it where the group has few rows."
    )
    with setting.report.step("How do the groups differ?", guide) as section:
        for name, levels in effects.items():
            caption = f"The level of each {name}, lowest first, with its 95% interval."
            section.figure(group_levels(model.fit, name), caption)
            section.table(f"The levels of {name}", levels)
