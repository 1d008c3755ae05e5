"""The work of ``neighbours regress``: does a covariate matter, once space is allowed for?"""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import plot
from ..algebra.permutation.p_values import holm
from ..core.align import align, keyed
from ..core.checks import one_of
from ..core.errors import InputError, NeighboursWarning, counted, listed
from ..core.graph import Graph, as_graph
from ..core.types import Data, Missing
from ..eigenmaps.selection import select_eigenmaps
from ..regression.families import Family
from ..regression.model import regress as fit_regression
from ..regression.result import Regression
from ..report.linked import MAX_SITES, centred, graded
from ..report.page import Report
from ..report.text import digits, p_is
from .community import explain_community
from .setting import LEVEL, Setting, warn_of_dropped
from .transforms import Transform, scale_note, transformed, transformed_name

SPACES = ("auto", "graph", "distance", "eigenmaps", "none")

_MOST_SENTENCES = 5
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


def regress(
    response: Data,
    covariates: Data,
    graph: Graph,
    *,
    space: str | None = "auto",
    family: Family = "gaussian",
    population: Data = None,
    transform: Transform = None,
    predict: Any = None,
    where: Any = None,
    missing: Missing = "raise",
    rng: int | None = 0,
) -> Report:
    """The covariates' effects on one response; or, on several, an RDA and the partition.

    Parameters
    ----------
    response, covariates, graph, family, population, missing
        As in `neighbours.regress`, but the response may be a table, such as one of species.
    space : {"auto", "graph", "distance", "eigenmaps", "none"}
        "eigenmaps" are those that forward selection keeps, as always for several responses.
    transform : {"log1p", "sqrt", "hellinger"}, optional
        Of the response alone.
    predict : DataFrame or GeoDataFrame, optional
        The covariates at other sites, with their geometry or the columns x and y. For counts, a
        column named like the population is theirs.
    where, rng
        As in `analyse`.

    Examples
    --------
    >>> import neighbours as nb
    >>> columbus = nb.datasets.columbus()
    >>> page = nb.studies.regress(columbus.data["CRIME"], columbus.data["HOVAL"], columbus.graph)
    >>> page.tables["coefficients"].index.tolist()
    ['intercept', 'HOVAL']
    """
    report = Report("Regression", scale=scale_note(transform))
    with report.listening():
        space = one_of("space", space or "none", SPACES)
        ids = as_graph(graph).ids
        response, covariates, population = keyed(ids, response, covariates, population)
        table = transformed(align(response, ids, gaps=True)[0], transform)
        if len(table.columns) > 1:
            given = {"family=": family != "gaussian", "population=": population is not None}
            given |= {"predict=": predict is not None, "space=": space not in ("auto", "eigenmaps")}
            if unused := [name for name, is_given in given.items() if is_given]:
                raise InputError(
                    f"Several responses get a redundancy analysis, which takes no {unused[0]}. "
                    "Leave that out, or choose one response."
                )
            return explain_community(report, table, covariates, graph, where, missing, rng)
        if transform is not None and family != "gaussian":
            raise InputError(f"The {family} family takes counts as they are. Leave out transform=.")

        response = replace(table, single=True).like(table.values)
        term: Any = None if space == "none" else space
        if space == "eigenmaps":
            term = select_eigenmaps(
                _linear(response, population, family),
                graph,
                "forward",
                covariates,
                rng=rng,
                missing=missing,
            )
        fit = fit_regression(response, covariates, graph, term, family, population, missing=missing)
        with warnings.catch_warnings(action="ignore", category=NeighboursWarning):
            plain = fit_regression(
                response, covariates, graph, None, family, population, missing=missing
            )
        warn_of_dropped(ids, ids.isin(fit.graph.ids))
        report.results |= {"regression": fit, "ordinary": plain}
        report.printed = report.tables["coefficients"] = fit.coefficients
        if predict is not None:
            report.tables["predictions"] = _predicted(fit, predict, population)

        setting = Setting(report, fit.graph, fit.sites, where)
        name = transformed_name(fit.name, transform)
        spread = _spreads(covariates)
        _answer(report, fit, plain, name, spread)
        _caution(report, fit, population)
        _show(setting, fit, plain, name, population)
        return setting.finish()


def _linear(response: Data, population: Data, family: Family) -> Data:
    """A stand-in for counts that least squares can choose maps for."""
    if family == "gaussian":
        return response
    return np.log((response + 0.5) / (1 if population is None else population + 0.5))


def _predicted(fit: Regression, new: Any, population: Data) -> pd.DataFrame:
    if not isinstance(new, pd.DataFrame):
        raise InputError(f"predict must be a DataFrame of new sites, not {type(new).__name__}.")
    placed = hasattr(new, "geom_type") or {"x", "y"} <= set(new.columns)
    points = None if not placed else new.geometry if hasattr(new, "geom_type") else new[["x", "y"]]
    size = new.get(getattr(population, "name", None))
    return fit.predict(new, points, population=size)


def _spreads(covariates: Data) -> dict[str, float]:
    """Each numeric covariate's standard deviation."""
    if not isinstance(covariates, pd.Series | pd.DataFrame):
        return {}
    return pd.DataFrame(covariates).select_dtypes("number").std().rename(str).to_dict()


def _answer(
    report: Report, fit: Regression, plain: Regression, name: str, spread: dict[str, float]
) -> None:
    terms = fit.coefficients.iloc[1:]
    allowing = "with space ignored" if fit.space is None else "once space is allowed for"
    adjusted = pd.Series(holm(terms["p"].to_numpy()), terms.index)
    clear = adjusted.index[adjusted <= LEVEL]
    moran = plain.residual_test
    structure = f"(Moran's I = {moran['statistic']:.2f}, {p_is(moran['p'])})"
    if terms.empty:
        report.findings.append(
            f"{name} is spatially structured {structure}. No covariate was given."
            if moran["p"] <= LEVEL
            else f"Nothing was found: {name} has no clear spatial structure {structure}."
        )
        return
    if clear.empty:
        subject = terms.index[0] if len(terms) == 1 else f"any of the {len(terms)} terms"
        report.findings.append(
            f"Nothing was found: no clear effect of {subject} on {name}, {allowing}."
        )
    else:
        report.findings.append(f"{name} is related to {listed(clear)}, {allowing}.")
    for term, row in terms.sort_values("p", kind="stable")[:_MOST_SENTENCES].iterrows():
        report.findings.append(_effect(fit, str(term), row, name, spread.get(str(term))))
    if len(terms) > 1:
        report.cautions.append(
            "Each effect holds the other terms fixed. Its p is for that term alone; the first "
            f"sentence allows for there being {len(terms)} (Holm)."
        )
    if fit.space is not None:
        ratio = (terms["upper"] - terms["lower"]) / (
            plain.coefficients["upper"] - plain.coefficients["lower"]
        )
        report.findings.append(
            f"What the covariates leave is {'' if moran['p'] <= LEVEL else 'not clearly '}"
            f"autocorrelated {structure}. The intervals here are {ratio.median():.1f} times as "
            "wide as those of an ordinary regression, which ignores space"
            + ("." if fit.family == "gaussian" else " and any noise beyond that of counting.")
        )


def _effect(fit: Regression, term: str, row: pd.Series, name: str, spread: float | None) -> str:
    """A term's sentence, for a round step about as large as the covariate varies."""
    step = 10.0 ** round(math.log10(spread)) if spread else 1.0
    cause = f"An increase of {digits(step)} in {term}"
    for covariate, levels in fit.coding.items():
        for level in levels[1:]:
            if term == f"{covariate}[{level}]":
                cause = f"Having {covariate} '{level}', in place of '{levels[0]}',"
    values = step * row[["estimate", "lower", "upper"]].to_numpy(float)
    if fit.family == "gaussian":
        estimate, lower, upper = map(digits, values)
        change = f"a change of {estimate} in {name}"
    else:
        with np.errstate(over="ignore"):
            estimate, lower, upper = map(digits, np.exp(values))
        change = f"{estimate} times the {'rate' if fit.family == 'poisson' else 'odds'} of {name}"
    return f"{cause} goes with {change} (95% interval {lower} to {upper}, {p_is(row['p'])})."


def _caution(report: Report, fit: Regression, population: Data) -> None:
    report.cautions += fit.notes
    if fit.family == "poisson" and population is None:
        report.cautions.append(
            "No population was given, so a site with more people at risk looks like one with a "
            "higher rate. If the sites differ in size, pass population=."
        )
    if (fit.coefficients["p"].iloc[1:] <= LEVEL).any():
        report.cautions.append(
            "An association between sites need not be a cause, nor hold among individuals."
        )


def _show(
    setting: Setting, fit: Regression, plain: Regression, name: str, population: Data
) -> None:
    report = setting.report
    observed = fit.response_values
    fitted = fit.fitted_values
    values = {fit.name: observed, "fitted": fitted, "residual": observed - fitted}
    if fit.space is not None:
        values |= {"field": fit.field_values, "field_error": fit.field_errors}
    for column, each in values.items():
        setting.map(column, each)
    report.tables["fitted"] = setting.table(np.transpose(list(values.values())), list(values))
    report.tables["parameters"] = fit.parameters.rename_axis("parameter").to_frame("value")

    guide = (
        "The fitted map is what the model expects. The spatial term is the smooth part that the "
        "covariates do not explain, and may point to one that is missing. The residuals are what "
        "is left, and should look like noise."
    )
    with report.step("What does the model explain, and where does it miss?", guide) as section:
        if population is not None:
            size = (
                align(population, fit.graph.ids, gaps=True, owner="the fit")[0].values[:, 0]
                if len(population) == fit.graph.n
                else population.reindex(fit.graph.ids).to_numpy()
            )
            per = 10 ** int(max(np.ceil(-np.log10(observed.sum() / size.sum())), 0))
            observed, fitted = (
                per * each / np.where(size > 0, size, np.nan) for each in (observed, fitted)
            )
            whole = getattr(population, "name", None) or "population"
            name = f"{name} per {f'{per:,} ' * (per > 1)}{whole}"
        layers = [graded(f"Observed: {name}", observed), graded("Fitted", fitted, observed)]
        if fit.space is not None:
            scale = {"gaussian": name, "poisson": "log rate", "binomial": "log odds"}[fit.family]
            layers.append(centred(f"The spatial term ({scale})", fit.field_values))
        layers.append(centred("Residuals: observed less fitted", observed - fitted))
        sites = [
            f"{site}: observed {digits(a, 4)}, fitted {digits(b, 4)}"
            for site, a, b in zip(setting.labels[:MAX_SITES], observed, fitted, strict=False)
        ]
        section.linked(setting.drawn, layers, f"The regression of {name}.", sites)
    guide = "Where an interval crosses the line, the data do not show that the term has an effect."
    with report.step("How large are the effects?", guide) as section:
        if len(fit.coefficients) > 1:
            section.figure(
                plot.coefficients(fit),
                "Each term's effect, for the increase in brackets: one standard deviation.",
            )
        scale = {"gaussian": name, "poisson": "the log rate", "binomial": "the log odds"}[
            fit.family
        ]
        caption = f"The change in {scale} for one unit of each term, with its standard error."
        section.table("Coefficients", fit.coefficients, caption)
        if fit.space is not None:
            caption = (
                "For comparison only: where neighbours are alike, these intervals are too narrow."
            )
            section.table("Coefficients with space ignored", plain.coefficients, caption)
        section.table("Parameters", report.tables["parameters"])
    term = "" if fit.space is None else f", plus {_SPATIAL_TERMS[fit.space]}"
    report.method.say(
        f"In this {fit.family.capitalize()} regression of {counted(fit.graph.n, 'site')}, "
        f"{_MODELS[fit.family].format(fit.name)} the sum of the covariates' effects{term}"
        + ", plus noise." * (fit.family == "gaussian" or fit.space in ("graph", "distance"))
        + " The field's size and reach are estimated by restricted maximum likelihood (REML)."
        * (fit.space in ("graph", "distance"))
    )
