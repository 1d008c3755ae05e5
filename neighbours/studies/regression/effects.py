"""What the covariates do: in sentences, figures and tables."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import plot
from ...algebra.permutation.p_values import holm
from ...plot.regression import impacts as plot_impacts
from ...plot.regression import scale_name
from ...report.page import Report
from ...report.text import digits, p_is
from ..setting import LEVEL
from .curve_shapes import shape_in_words
from .model import Model
from .scale import joined

_MOST_SENTENCES = 5
_MOST_CLAUSES = 3


class _Step(NamedTuple):
    """A change of a term that a reader can picture: its size, and its words after "for"."""

    size: float
    each: str
    cause: str


def effects_in_words(model: Model, *, is_first: bool) -> list[str]:
    """The answer, and then a sentence for each of the strongest terms. None without covariates."""
    fit = model.fit
    p = _covariate_p(model)
    if p.empty:
        return []
    sentences = [_answer(model, p, is_first)]
    sentences += [_curve_sentence(model, name, sentences[0]) for name in fit.curves]
    straight = [term for name in p.index if name not in fit.curves for term in _terms(model, name)]
    strongest = fit.coefficients.loc[straight].sort_values("p", kind="stable")[:_MOST_SENTENCES]
    in_words = _slope_sentence if _impacts(model) is None else _impact_sentence
    return sentences + [in_words(model, term) for term in strongest.index]


def effect_cautions(model: Model) -> list[str]:
    p = _covariate_p(model)
    cautions = []
    if len(p) > 1 or len(model.fit.coefficients) > 2:
        allowance = f"; the answer allows for there being {len(p)} covariates (Holm)"
        cautions.append(
            "Each effect holds the other terms fixed. Its p is for that term alone"
            f"{allowance if len(p) > 1 else ''}."
        )
    if (p <= LEVEL).any():
        between = "sites need not be a cause, nor hold among individuals"
        cautions.append(
            f"An association between {between}."
            if model.has_map
            else "An association need not be a cause."
        )
    return cautions


def _impacts(model: Model) -> pd.DataFrame | None:
    return getattr(model.fit, "impacts", None)


def _terms(model: Model, covariate: str) -> list[str]:
    """A covariate's rows among the coefficients: its own, or one for each level but the first."""
    levels = model.fit.coding[covariate]
    return [f"{covariate}[{level}]" for level in levels[1:]] if levels else [covariate]


def _covariate_p(model: Model) -> pd.Series:
    """Whether each covariate has any effect. Where that takes several tests, by Bonferroni."""
    fit = model.fit
    tests = {} if fit.term_tests is None else fit.term_tests["p"].to_dict()
    p = {}
    for name, levels in fit.coding.items():
        rows = _terms(model, name)
        if fit.space == "durbin":
            rows += [f"lag_{term}" for term in rows]
        each = [] if levels and name in tests else list(fit.coefficients.loc[rows, "p"])
        each += [tests[name]] if name in tests else []
        if each:
            p[name] = min(len(each) * np.min(each), 1.0)
    return pd.Series(p, dtype=float)


def _answer(model: Model, p: pd.Series, is_first: bool) -> str:
    """The clear effects with their sizes, strongest first, in one sentence."""
    allowing = ", once space is allowed for"
    if _impacts(model) is not None:
        allowing = ", counting what spills over between neighbours"
    elif model.fit.space is None:
        allowing = ", with space ignored" if model.has_map else ""
    clear = p[holm(p.to_numpy()) <= LEVEL].sort_values(kind="stable").index
    if clear.empty:
        subject = p.index[0] if len(p) == 1 else f"any of the {len(p)} covariates"
        opening = "Nothing was found: no" if is_first else "There is no"
        return f"{opening} clear effect of {subject} on {model.scale.subject}{allowing}."
    clauses = [_clause(model, name) for name in clear[:_MOST_CLAUSES]]
    verb = f"{model.scale.verb} "
    if all(clause.startswith(verb) for clause in clauses):
        clauses[1:] = [clause.removeprefix(verb) for clause in clauses[1:]]
    if more := len(clear) - len(clauses):
        allowing += f"; {more} more of the covariates matter{'s' if more == 1 else ''} too"
    return f"{model.scale.opening} {joined(clauses)}{allowing}."


def _clause(model: Model, covariate: str) -> str:
    """What the response does with a covariate, from the verb on."""
    fit = model.fit
    scale = model.scale
    if covariate in fit.curves and (shape := _shape(model, covariate)):
        return shape
    if covariate in fit.curves and _is_bent(model, covariate):
        span = np.ptp(fit.curves[covariate]["estimate"].to_numpy())
        size = scale.contrast(span, f"at some values of {covariate}", "at others")
        return f"{scale.verb} up to {size}"
    terms = _terms(model, covariate)
    sizes = fit.coefficients.loc[terms, "estimate"]
    reach = ""
    if (impacts := _impacts(model)) is not None:
        rows = impacts.loc[terms]
        is_clear = (rows["total_lower"] * rows["total_upper"] > 0).any()
        sizes = rows["total" if is_clear else "direct"]
        reach = " everywhere" if is_clear else " at the site itself"
    if levels := fit.coding[covariate]:
        by_level = pd.Series([0, *sizes], list(levels))
        ends = f"with {covariate} '{by_level.idxmax()}'", f"with '{by_level.idxmin()}'"
        return f"{scale.verb} {scale.contrast(np.ptp(by_level.to_numpy()), *ends)}{reach}"
    step = _step(model, covariate)
    return f"{scale.verb} {scale.comparison(step.size * sizes.iloc[0])} for {step.each}{reach}"


def _step(model: Model, term: str) -> _Step:
    """A doubling under a log; a class for another; or a round step about as large as it varies."""
    fit = model.fit
    if name := model.unlogged(term):
        return _Step(math.log(2), f"each doubling of {name}", f"A doubling of {name}")
    for covariate, levels in fit.coding.items():
        for level in levels[1:]:
            if term == f"{covariate}[{level}]":
                return _Step(1, "", f"Having {covariate} '{level}', in place of '{levels[0]}',")
    position = fit.terms["names"].get_loc(term)
    mean = fit.terms["mean"][position]
    deviation = fit.terms["deviation"][position]
    is_indicator = math.isclose(deviation**2, mean * (1 - mean), rel_tol=1e-9)
    size = 1.0 if is_indicator else 10.0 ** round(math.log10(deviation))
    increase = f"increase of {digits(size)} in {term}"
    return _Step(size, f"each {increase}", f"An {increase}")


def _slope_sentence(model: Model, term: str) -> str:
    step = _step(model, term)
    row = model.fit.coefficients.loc[term]
    estimate, interval = model.scale.with_interval(row, step.size)
    return f"{step.cause} goes with {model.scale.change(estimate)} ({interval}, {p_is(row['p'])})."


def _impact_sentence(model: Model, term: str) -> str:
    step = _step(model, term)
    impacts = _impacts(model)
    assert impacts is not None

    def impact(kind: str) -> tuple[str, str]:
        row = impacts.loc[term, [kind, f"{kind}_lower", f"{kind}_upper"]]
        return model.scale.with_interval(row.set_axis(["estimate", "lower", "upper"]), step.size)

    direct, interval = impact("direct")
    others = [
        f"{estimate} ({limits.removeprefix('95% interval ')})"
        for estimate, limits in (impact("indirect"), impact("total"))
    ]
    return (
        f"{step.cause} at one site goes with {model.scale.change(direct)} there ({interval}): its "
        f"direct impact. The indirect impact, of the same at all the other sites, is {others[0]}, "
        f"and the total {others[1]}."
    )


def _shape(model: Model, name: str) -> str | None:
    curve = model.fit.curves[name]
    if unlogged := model.unlogged(name):
        curve = curve.set_axis(np.exp(curve.index.to_numpy(float)))
    return shape_in_words(curve, unlogged or name, model.scale)


def _bend_p(model: Model, name: str) -> float:
    assert model.fit.term_tests is not None
    return float(model.fit.term_tests.loc[name, "p"])


def _is_bent(model: Model, name: str) -> bool:
    return _bend_p(model, name) <= LEVEL


def _curve_sentence(model: Model, name: str, answer: str) -> str:
    """Whether a curve is bent; and its shape, unless the `answer` gave that."""
    bend = p_is(_bend_p(model, name))
    if not _is_bent(model, name):
        return f"The curve of {name} is not clearly bent ({bend}). {_slope_sentence(model, name)}"
    shape = _shape(model, name)
    found = f": {model.scale.subject} {shape}" if shape else ", though no one rise or fall is clear"
    if shape and shape in answer:
        found = ""
    return f"The effect of {name} is bent ({bend}){found}. Read its curve, and not its slope."


def show_curves(report: Report, model: Model) -> None:
    """``curves.csv`` and its figure."""
    fit = model.fit
    if not fit.curves:
        return
    report.tables["curves"] = pd.concat(
        {name: curve.rename_axis(None) for name, curve in fit.curves.items()},
        names=["term", "value"],
    )
    guide = (
        "A curve is as bent as the data can support. It shows one covariate's effect with the "
        "others held fixed, against its average over the rows. Where the band is wide, the rows "
        "are few."
    )
    with report.step("What shape has each effect?", guide) as section:
        section.figure(plot.curves(fit), "Each curve, with its 95% interval.")


def show_effects(report: Report, model: Model) -> None:
    """The coefficients, any impacts, and the tests of whole terms."""
    fit = model.fit
    impacts = _impacts(model)
    guide = "Where an interval crosses the line, the data do not show that the term has an effect."
    has_slopes = len(fit.coefficients) > 1 + len(fit.curves)
    if not has_slopes:
        guide = "The model has no straight effects to draw. Its numbers are among the tables."
    with report.step("How large are the effects?", guide) as section:
        step = "for the increase in brackets: one standard deviation"
        if impacts is not None:
            report.tables["impacts"] = impacts
        if impacts is not None and has_slopes:
            section.figure(plot_impacts(fit), f"Each term's impacts, {step}.")
            caption = (
                "For one unit more of each term: at the site itself (direct), at all the other "
                "sites (indirect), and everywhere (total). Report these, and not the coefficients."
            )
            section.table("Impacts", impacts, caption)
        elif has_slopes:
            section.figure(plot.coefficients(fit), f"Each term's effect, {step}.")
        scale = model.scale.name if fit.family == "gaussian" else scale_name(fit)
        caption = f"The change in {scale} for one unit of each term, with its standard error."
        if impacts is not None:
            caption += " It leaves out what spills over between neighbours."
        if fit.curves:
            caption += " A curve's row is only its straight part."
        section.table("Coefficients", fit.coefficients, caption)
        if fit.term_tests is not None and len(fit.term_tests):
            report.tables["term_tests"] = fit.term_tests
            caption = "A small p means that a curve is bent, or that the levels of a class differ."
            section.table("Tests of whole terms", fit.term_tests, caption)
        if fit.space is not None:
            caption = (
                "For comparison only: where neighbours are alike, these intervals are too narrow."
            )
            section.table("Coefficients with space ignored", model.ordinary.coefficients, caption)
