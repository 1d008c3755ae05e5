"""A regression of one response, in sentences."""

import math

import numpy as np
import pandas as pd

from ...algebra.permutation.p_values import holm
from ...core.advice import argument, option
from ...core.errors import listed
from ...core.types import Data
from ...regression.result import Regression
from ...report.page import Report
from ...report.text import digits, distinct_digits, p_is, sentence
from ..setting import LEVEL

_MOST_SENTENCES = 5


def add_findings(
    report: Report, fit: Regression, ordinary: Regression, name: str, spread: dict[str, float]
) -> None:
    terms = fit.coefficients.iloc[1:]
    allowing = "with space ignored" if fit.space is None else "once space is allowed for"
    adjusted = pd.Series(holm(terms["p"].to_numpy()), terms.index)
    clear = adjusted.index[adjusted <= LEVEL]
    moran = ordinary.residual_test
    structure = f"(Moran's I = {moran['statistic']:.2f}, {p_is(moran['p'])})"
    testable = not np.isnan(moran["p"])
    if not testable:
        report.cautions.append(_why_no_test(moran["statistic"]))
    if terms.empty and not testable:
        report.findings.append(f"Nothing was found: {name} cannot be tested on this graph.")
        return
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
        surest = str(terms["p"].idxmin())
        size, _ = _effect_in_words(fit, surest, terms.loc[surest], name, spread.get(surest))
        report.findings.append(f"{name} is related to {listed(clear)}, {allowing}: {size}.")
    for term, row in terms.sort_values("p", kind="stable")[:_MOST_SENTENCES].iterrows():
        size, evidence = _effect_in_words(fit, str(term), row, name, spread.get(str(term)))
        report.findings.append(f"{sentence(size)} ({evidence}).")
    if len(terms) > 1:
        report.cautions.append(
            "Each effect holds the other terms fixed. Its p is for that term alone; the first "
            f"sentence allows for there being {len(terms)} (Holm)."
        )
    if fit.space is not None and testable:
        ratio = _interval_width(terms) / _interval_width(ordinary.coefficients)
        report.findings.append(
            f"{_both_tests(moran, fit.residual_test)} The intervals here are "
            f"{ratio.median():.1f} times as wide as the ordinary regression's, which ignore space"
            + ("." if fit.family == "gaussian" else " and any noise beyond that of counting.")
        )


def _both_tests(ordinary: pd.Series, spatial: pd.Series) -> str:
    """Moran's test of the residuals without the spatial term, and with it."""

    def verdict(test: pd.Series) -> str:
        clearly = "" if test["p"] <= LEVEL else "not clearly "
        size = f"Moran's I = {test['statistic']:.2f}, against {test['expected']:.2f} by chance"
        return f"{clearly}autocorrelated ({size}; {p_is(test['p'])})"

    words = f"The residuals of an ordinary regression are {verdict(ordinary)}."
    if np.isnan(spatial["p"]):
        return words
    return f"{words} Those of the spatial model are {verdict(spatial)}."


def _why_no_test(statistic: float) -> str:
    if np.isnan(statistic):
        return "The covariates leave no residuals, so there is no test of autocorrelation."
    return (
        "There is no test of autocorrelation: Moran's I of the residuals would be the same "
        "whatever the data, as when the graph links every site to every other. Use a narrower "
        f"{argument('graph')}."
    )


def _interval_width(coefficients: pd.DataFrame) -> pd.Series:
    return coefficients["upper"] - coefficients["lower"]


def standard_deviations(covariates: Data) -> dict[str, float]:
    """Each numeric covariate's standard deviation."""
    if not isinstance(covariates, pd.Series | pd.DataFrame):
        return {}
    return pd.DataFrame(covariates).select_dtypes("number").std().rename(str).to_dict()


def _effect_in_words(
    fit: Regression, term: str, row: pd.Series, name: str, spread: float | None
) -> tuple[str, str]:
    """A term's effect for a round step about as large as the covariate varies, and its evidence."""
    step = 10.0 ** round(math.log10(spread)) if spread else 1.0
    cause = f"an increase of {digits(step)} in {term}"
    for covariate, levels in fit.coding.items():
        for level in levels[1:]:
            if term == f"{covariate}[{level}]":
                cause = f"having {covariate} '{level}', in place of '{levels[0]}',"
    values = step * row[["estimate", "lower", "upper"]].to_numpy(float)
    if fit.family == "gaussian":
        estimate, lower, upper = distinct_digits(values)
        change = f"a change of {estimate} in {name}"
    else:
        with np.errstate(over="ignore"):
            estimate, lower, upper = distinct_digits(np.exp(values), null=1)
        change = f"{estimate} times the {'rate' if fit.family == 'poisson' else 'odds'} of {name}"
    return f"{cause} goes with {change}", f"95% interval {lower} to {upper}, {p_is(row['p'])}"


def add_cautions(report: Report, fit: Regression, population: Data) -> None:
    report.cautions += fit.notes
    if fit.family == "poisson" and population is None:
        report.cautions.append(
            "No population was given, so a site with more people at risk looks like one with a "
            f"higher rate. If the sites differ in size, pass {option('population')}."
        )
    if (fit.coefficients["p"].iloc[1:] <= LEVEL).any():
        report.cautions.append(
            "An association between sites need not be a cause, nor hold among individuals."
        )
