"""How well a model fits, and what it leaves: in sentences, a figure and ``diagnostics.csv``."""

import numpy as np
import pandas as pd

from ...core.advice import argument
from ...core.crs import distance_unit
from ...plot.regression import residual_checks
from ...report.page import Report
from ...report.text import digits, p_is
from ..setting import LEVEL
from .model import Model

_SCORE_TESTS = {
    "error": "Score test for a spatial error",
    "lag": "Score test for a spatial lag",
    "robust_error": "Score test for a spatial error, allowing for a lag",
    "robust_lag": "Score test for a spatial lag, allowing for an error",
    "both": "Score test for the two together",
}
_POINTS_TO = {
    "neither": "neither a spatial lag nor a spatial error",
    "lag": "a spatial lag, in which neighbours act on each other",
    "error": "a spatial error, in which neighbours share unmeasured causes",
    "both": "both a spatial lag and a spatial error, which the Durbin model includes",
    "lag?": "a spatial lag more than a spatial error, without settling it",
    "error?": "a spatial error more than a spatial lag, without settling it",
}


def structure_in_words(model: Model) -> str:
    """The answer of a model that has no covariate and no other term."""
    name = model.scale.name
    moran = model.ordinary.residual_test
    if not model.has_map:
        return f"Nothing was found: {name} was given no covariate, and no sites to compare."
    if np.isnan(moran["p"]):
        return f"Nothing was found: {name} cannot be tested on this graph."
    if moran["p"] <= LEVEL:
        return f"{name} is spatially structured ({_moran(moran)}). No covariate was given."
    return f"Nothing was found: {name} has no clear spatial structure ({_moran(moran)})."


def diagnostics_in_words(model: Model) -> list[str]:
    sentences = [
        _dependence_sentence(model),
        _residual_sentence(model),
        _score_sentence(model.ordinary.score_tests),
        _fit_sentence(model),
    ]
    return [each for each in sentences if each]


def diagnostic_cautions(model: Model) -> list[str]:
    moran = model.ordinary.residual_test
    if not model.has_map or not np.isnan(moran["p"]):
        return []
    if np.isnan(moran["statistic"]):
        return ["The covariates leave no residuals, so there is no test of autocorrelation."]
    return [
        "There is no test of autocorrelation: Moran's I of the residuals would be the same "
        "whatever the data, as when the graph links every site to every other. Use a narrower "
        f"{argument('graph')}."
    ]


def _moran(test: pd.Series) -> str:
    places = 2 if abs(test["statistic"] - test["expected"]) >= 0.015 else 4
    statistic, expected = (f"{test[name]:z.{places}f}" for name in ("statistic", "expected"))
    size = f"Moran's I = {statistic}, against {expected} by chance"
    return f"{size}; {p_is(test['p'])}"


def _dependence_sentence(model: Model) -> str | None:
    if not model.is_autoregression:
        return None
    parameters = model.fit.parameters
    name = "rho" if "rho" in parameters else "lambda"
    what = model.scale.name if name == "rho" else "what the covariates leave"
    return (
        f"A site takes on {parameters[name]:.2f} times its neighbours' mean of {what} ({name}, "
        f"with a standard error of {digits(parameters[f'{name}_error'], 2)})."
    )


def _residual_sentence(model: Model) -> str | None:
    fit = model.fit
    before = model.ordinary.residual_test
    if np.isnan(before["p"]):
        return None
    state = "autocorrelated" if before["p"] <= LEVEL else "not clearly autocorrelated"
    words = f"With no spatial term, the residuals are {state} ({_moran(before)})."
    if fit.space is None:
        return words
    after = fit.residual_test
    if not np.isnan(after["p"]):
        state = "autocorrelated" if after["p"] <= LEVEL else "not clearly autocorrelated"
        words += f" With it, they are {state} ({_moran(after)})."
    slopes = model.ordinary.coefficients.iloc[1:].drop(list(fit.curves))
    if len(slopes) and not model.is_autoregression:
        ratio = (_width(fit.coefficients) / _width(slopes)).median()
        adds_noise = fit.family != "gaussian" and "noise_sd" in fit.parameters
        words += f" The intervals are {ratio:.1f} times as wide as those that ignore space"
        words += " and any noise beyond that of counting." if adds_noise else "."
    return words


def _width(coefficients: pd.DataFrame) -> pd.Series:
    return coefficients["upper"] - coefficients["lower"]


def points_to(tests: pd.DataFrame) -> str:
    """The kind of dependence, by Anselin's rule: the robust tests decide if both others reject."""
    rejects = tests["p"] <= LEVEL
    plain = [kind for kind in ("lag", "error") if rejects[kind]]
    if len(plain) < 2:
        return plain[0] if plain else "neither"
    robust = [kind for kind in plain if rejects[f"robust_{kind}"]]
    if robust:
        return "both" if len(robust) == 2 else robust[0]
    return "lag?" if tests.loc["lag", "p"] < tests.loc["error", "p"] else "error?"


def _score_sentence(tests: pd.DataFrame | None) -> str | None:
    if tests is None or tests.loc[["lag", "error"], "p"].isna().any():
        return None
    kind = points_to(tests)
    shown = ["lag", "error"]
    if (tests.loc[shown, "p"] <= LEVEL).all():
        shown += ["robust_lag", "robust_error"]
    p = tests.loc[shown, "p"].dropna()
    evidence = "; ".join(f"{name.replace('_', ' ')} {p_is(each)}" for name, each in p.items())
    return f"The score tests point to {_POINTS_TO[kind]} ({evidence})."


def _fit_sentence(model: Model) -> str | None:
    fit = model.fit
    if not np.isfinite([fit.r2, fit.aic]).all():
        return None
    words = (
        f"R² is {fit.r2:.2f}, the log likelihood {fit.log_likelihood:,.1f} and the AIC "
        f"{fit.aic:,.1f}."
    )
    if fit.space is None:
        return words
    ordinary = model.ordinary
    return (
        f"{words} With no spatial term they are {ordinary.r2:.2f}, {ordinary.log_likelihood:,.1f} "
        f"and {ordinary.aic:,.1f}. A lower AIC is better; R² credits the spatial term too."
    )


def diagnostics_table(model: Model) -> pd.DataFrame:
    """A row for each measure or test: its ``value``, its ``p``, and its ``meaning``."""
    fit = model.fit
    rows: dict[str, tuple[float, float, str]] = {}
    fits = {"": (fit, "")}
    if fit.space is not None:
        fits["_without_space"] = (model.ordinary, ", with no spatial term")
    for suffix, (each, how) in fits.items():
        rows[f"r2{suffix}"] = (each.r2, np.nan, f"The share of the deviance that is fitted{how}")
        rows[f"log_likelihood{suffix}"] = (
            each.log_likelihood,
            np.nan,
            f"The log likelihood; higher is better{how}",
        )
        rows[f"aic{suffix}"] = (each.aic, np.nan, f"Akaike's criterion; lower is better{how}")
    tests = {"before": model.ordinary} | ({} if fit.space is None else {"after": fit})
    for when, each in tests.items() if model.has_map else ():
        meaning = f"Moran's I of the residuals, {when} the spatial term"
        rows[f"moran_{when}"] = (each.residual_test["statistic"], each.residual_test["p"], meaning)
    if (scores := model.ordinary.score_tests) is not None:
        for name, (statistic, p) in scores[["statistic", "p"]].iterrows():
            rows[f"score_{name}"] = (statistic, p, _SCORE_TESTS[str(name)])
        verdict = f"{_SCORE_TESTS['both']}. They point to {_POINTS_TO[points_to(scores)]}"
        rows["score_both"] = (*rows["score_both"][:2], verdict)
    table = pd.DataFrame.from_dict(rows, "index", columns=["value", "p", "meaning"])
    return table.rename_axis("diagnostic")


def show_diagnostics(report: Report, model: Model) -> None:
    fit = model.fit
    report.tables["diagnostics"] = diagnostics_table(model)
    report.tables["parameters"] = fit.parameters.rename_axis("parameter").to_frame("value")
    guide = (
        "Where the model suits the data, the residuals form an even band on the left, and follow "
        "the line on the right. A funnel or a bend calls for another scale, another "
        "family or a curve."
    )
    with report.step("Does the model suit the data?", guide) as section:
        caption = "The residuals against the fitted values, and against normal ones."
        if fit.family != "gaussian":
            caption += (
                " They are randomised quantile residuals: where each value falls in the "
                "distribution that the model gives it, which suits zeros and small counts too."
            )
        section.figure(residual_checks(fit), caption)
        section.table("Diagnostics", report.tables["diagnostics"])
        unit = distance_unit(fit.graph.metric, fit.graph.crs)
        caption = f"The range is in {unit}." if "range" in fit.parameters else ""
        section.table("Parameters", report.tables["parameters"], caption)
