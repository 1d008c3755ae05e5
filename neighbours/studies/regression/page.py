"""A regression of one response, in maps, figures and tables."""

import numpy as np

from ... import plot
from ...core.align import align
from ...core.crs import distance_unit
from ...core.errors import counted
from ...core.types import Data, Floats
from ...regression.result import Regression
from ...report.layers import centred, graded
from ...report.page import Report
from ..setting import Setting

_SPATIAL_TERMS = {
    "graph": "a smooth random field on the graph",
    "distance": "a smooth random field whose correlation falls with distance",
    "eigenmaps": "the eigenmaps that forward selection keeps",
}
_MODELS = {
    "gaussian": "{} is",
    "poisson": "the log of the rate of {} is",
    "binomial": "the log odds of {} is",
}
_LINK_SCALES = {"poisson": "log rate", "binomial": "log odds"}


def add_sections(
    setting: Setting, fit: Regression, ordinary: Regression, name: str, population: Data
) -> None:
    """The tables and maps by site, the two sections, and the method. `name` is the response's."""
    _add_tables_and_maps(setting, fit)
    mapped_name = _show_maps(setting, fit, name, population)
    _show_effects(setting.report, fit, ordinary, mapped_name)
    _describe_method(setting.report, fit)


def _add_tables_and_maps(setting: Setting, fit: Regression) -> None:
    report = setting.report
    observed = fit.response_values
    fitted = fit.fitted_values
    values = {fit.name: observed, "fitted": fitted, "residual": observed - fitted}
    if fit.space is not None:
        values |= {"field": fit.field_values, "field_error": fit.field_errors}
    for column, each in values.items():
        setting.add_map(column, each)
    report.tables["fitted"] = setting.site_table(np.transpose(list(values.values())), list(values))
    report.tables["parameters"] = fit.parameters.rename_axis("parameter").to_frame("value")


def _show_maps(setting: Setting, fit: Regression, name: str, population: Data) -> str:
    """Returns the name of the response as it is mapped: as a rate, if it has a population."""
    observed = fit.response_values
    fitted = fit.fitted_values
    guide = (
        "The fitted map is what the model expects. The spatial term is the smooth part that the "
        "covariates do not explain, and may point to one that is missing. The residuals are what "
        "is left, and should look like noise."
    )
    with setting.report.step(
        "What does the model explain, and where does it miss?", guide
    ) as section:
        if population is not None:
            size = _population_by_site(fit, population)
            per = 10 ** int(max(np.ceil(-np.log10(observed.sum() / size.sum())), 0))
            inhabited = np.where(size > 0, size, np.nan)
            observed = per * observed / inhabited
            fitted = per * fitted / inhabited
            whole = getattr(population, "name", None) or "population"
            name = f"{name} per {per:,} {whole}" if per > 1 else f"{name} per {whole}"
        layers = [graded(f"Observed: {name}", observed), graded("Fitted", fitted, observed)]
        if fit.space is not None:
            scale = _LINK_SCALES.get(fit.family, name)
            # The field shares the map's level with the intercept, so its own mean need not be 0.
            field = fit.field_values - fit.field_values.mean()
            layers.append(centred(f"The spatial term, about its mean ({scale})", field))
        layers.append(centred("Residuals: observed less fitted", observed - fitted))
        section.linked(setting.drawn_graph, layers, f"The regression of {name}.")
    return name


def _population_by_site(fit: Regression, population: Data) -> Floats:
    if len(population) != fit.graph.n:
        return population.reindex(fit.graph.ids).to_numpy()
    table, _ = align(population, fit.graph.ids, gaps=True, owner="the fit")
    return table.values[:, 0]


def _show_effects(report: Report, fit: Regression, ordinary: Regression, name: str) -> None:
    guide = "Where an interval crosses the line, the data do not show that the term has an effect."
    with report.step("How large are the effects?", guide) as section:
        if len(fit.coefficients) > 1:
            section.figure(
                plot.coefficients(fit),
                "Each term's effect, for the increase in brackets: one standard deviation.",
            )
        scale = name if fit.family == "gaussian" else f"the {_LINK_SCALES[fit.family]}"
        caption = f"The change in {scale} for one unit of each term, with its standard error."
        section.table("Coefficients", fit.coefficients, caption)
        if fit.space is not None:
            caption = (
                "For comparison only: where neighbours are alike, these intervals are too narrow."
            )
            section.table("Coefficients with space ignored", ordinary.coefficients, caption)
        unit = distance_unit(fit.graph.metric, fit.graph.crs)
        caption = f"The range is in {unit}." if "range" in fit.parameters else ""
        section.table("Parameters", report.tables["parameters"], caption)


def _describe_method(report: Report, fit: Regression) -> None:
    has_field = fit.space in ("graph", "distance")
    words = (
        f"In this {fit.family.capitalize()} regression of {counted(fit.graph.n, 'site')}, "
        f"{_MODELS[fit.family].format(fit.name)} the sum of the covariates' effects"
    )
    if fit.space is not None:
        words += f", plus {_SPATIAL_TERMS[fit.space]}"
    if fit.family == "gaussian" or has_field:
        words += ", plus noise"
    words += "."
    if has_field:
        words += (
            " The field's size and reach are estimated by restricted maximum likelihood (REML)."
        )
    report.method.say(words)
