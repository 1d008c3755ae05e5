"""A regression of one response: its fitted values by row and by site, and its method."""

import numpy as np

from ...core.errors import counted
from ...core.types import Floats
from ...plot.regression import scale_name
from ...report.layers import Layer, centred, graded, ratios
from ...report.page import Report
from ..setting import Setting
from .model import Model

_SPATIAL_TERMS = {
    "graph": "a smooth random field on the graph",
    "distance": "a smooth random field whose correlation falls with distance",
    "eigenmaps": "the eigenmaps that forward selection keeps",
    "lag": "a share of the neighbours' mean response",
    "durbin": "a share of the neighbours' mean response, plus the effects of their covariates",
    "error": "a share of what those leave at the neighbours",
}
_MODELS = {"gaussian": "{} is", "binomial": "the log odds of {} is"}


def add_fitted(setting: Setting, model: Model, *, is_transformed: bool) -> None:
    """``fitted.csv``, by row, and the same by site for the map file."""
    fit = model.fit
    observed = fit.response_values
    by_row = {fit.name: observed, "fitted": fit.fitted_values}
    by_row["residual"] = observed - fit.fitted_values
    by_site = {name: model.site_means(values) for name, values in by_row.items()}
    if fit.space is not None:
        field = {"field": fit.field_values, "field_error": fit.field_errors}
        by_site |= field
        if model.sample_points is None:
            by_row |= {name: values[model.row_sites] for name, values in field.items()}
    if model.are_samples:
        by_site["samples"] = np.bincount(model.row_sites, minlength=fit.graph.n)
    if is_transformed:
        by_row["scale"] = np.full(len(observed), model.scale.name, object)
        if setting.sites.cells is None:
            by_site["scale"] = np.full(fit.graph.n, model.scale.name, object)
    setting.report.tables["fitted"] = model.row_table(by_row)
    for name, values in by_site.items() if model.has_map else ():
        setting.add_map(name, values)


def show_maps(setting: Setting, model: Model) -> None:
    """What was observed and fitted, the spatial term, and the residuals."""
    fit = model.fit
    if not model.has_map:
        return
    guide = (
        "The fitted map is what the model expects. The spatial term is the smooth part that the "
        "covariates do not explain, and may point to one that is missing. The residuals are what "
        "is left, and should look like noise."
    )
    if model.is_autoregression:
        guide = (
            "The fitted map is what the model expects, given the neighbours. The spatial term is "
            "what each site takes from them. The residuals should look like noise."
        )
    title = "What does the model explain, and where does it miss?"
    with setting.report.step(title, guide) as section:
        name, observed, fitted = _as_mapped(model)
        layers = [graded(f"Observed: {name}", observed), graded("Fitted", fitted, observed)]
        if model.is_expected:
            layers = [ratios(name, observed), ratios(f"fitted / {model.population_name}", fitted)]
        caption = f"The regression of {name}."
        if fit.field_values.std() > model.negligible:
            layers.append(_spatial_term(model))
        elif fit.space is not None:
            caption += f" The {_kind_of_term(model)} is too small to map."
        layers.append(centred("Residuals: observed less fitted", observed - fitted))
        if model.sample_points is not None:
            caption += " Each node shows the mean of the samples that are nearest to it."
        elif model.are_samples:
            caption += " Each site shows its rows together."
        section.linked(setting.drawn_graph, layers, caption)


def _as_mapped(model: Model) -> tuple[str, Floats, Floats]:
    """The response's name, and its observed and fitted values by site: as rates, if they can be."""
    name = model.scale.name
    observed = model.fit.response_values
    fitted = model.fit.fitted_values
    if model.population is None:
        return name, model.site_means(observed), model.site_means(fitted)
    size = model.site_sums(model.population)
    size = np.where(size > 0, size, np.nan)
    whole = model.population_name
    if model.is_expected:
        name = f"{name} / {whole}"
    else:
        per = 10 ** int(max(np.ceil(-np.log10(observed.sum() / model.population.sum())), 0))
        size /= per
        name = f"{name} per {per:,} {whole}" if per > 1 else f"{name} per {whole}"
    return name, model.site_sums(observed) / size, model.site_sums(fitted) / size


def _kind_of_term(model: Model) -> str:
    return "spatial term" if model.dates is None else "lasting spatial term"


def _spatial_term(model: Model) -> Layer:
    fit = model.fit
    scale = model.scale.name if fit.family == "gaussian" else scale_name(fit).removeprefix("the ")
    # The field shares the map's level with the intercept, so its own mean need not be 0.
    field = fit.field_values - fit.field_values.mean()
    return centred(f"The {_kind_of_term(model)}, about its mean ({scale})", field)


def describe_method(report: Report, model: Model) -> None:
    fit = model.fit
    has_field = fit.space in ("graph", "distance")
    parts = {
        "the covariates' effects": True,
        _SPATIAL_TERMS.get(fit.space or "", ""): fit.space is not None,
        "a level for each site": model.has_revisits,
        "a level for each date": len(model.date_names) > 1,
        "a field for each date, like those of the dates near it": fit.date_field_values is not None,
        **{f"a level for each {name}": True for name in fit.group_effects},
        "noise": "noise_sd" in fit.parameters,
    }
    family = {"negative_binomial": "negative binomial", "binomial": "binomial"}.get(fit.family)
    modelled = _MODELS.get(fit.family, "the log of {} is")
    subject = model.scale.name if fit.family in _MODELS else model.scale.subject
    words = (
        f"In this {family or fit.family.capitalize()} regression of {_extent(model)}, "
        f"{modelled.format(subject)} the sum of "
        f"{', plus '.join(part for part, is_in in parts.items() if is_in)}."
    )
    if model.columns.weights is not None:
        words += " A row's noise has a variance in inverse proportion to its weight."
    if has_field:
        words += (
            " The field's size and reach are estimated by restricted maximum likelihood (REML)."
        )
    elif fit.random_terms:
        words += " The terms' sizes are estimated by restricted maximum likelihood (REML)."
    elif model.is_autoregression:
        words += " It is fitted by maximum likelihood."
    if model.sample_points is not None and model.graph is None:
        words += (
            f" The fields lie on {counted(fit.graph.n, 'node')} that are spread among the samples, "
            "and are the sites of the graph below."
        )
    report.method.say(words)


def _extent(model: Model) -> str:
    if not model.are_samples:
        return counted(model.fit.graph.n, "site")
    rows = counted(len(model.row_sites), "row")
    if model.columns.sites is None or model.sample_points is not None:
        return rows
    return f"{rows} at {counted(len(np.unique(model.row_sites)), 'site')}"
