"""A regression of one response: its answers and its cautions, in the order that they are read."""

from ...core.advice import option
from ...report.page import Report
from ..setting import Setting
from .diagnostics import diagnostic_cautions, diagnostics_in_words, structure_in_words
from .effects import effect_cautions, effects_in_words
from .levels import levels_in_words
from .model import Model
from .risks import Risks, risk_cautions, risks_in_words
from .totals import Totals, totals_in_words


def add_findings(
    setting: Setting, model: Model, totals: Totals | None, risks: Risks | None
) -> None:
    """The first sentence answers what was asked: a total, the covariates, or else the map."""
    findings = totals_in_words(model, totals)
    findings += effects_in_words(model, is_first=not findings)
    of_risks = risks_in_words(risks, setting.labels) if totals is None else []
    of_levels = levels_in_words(model)
    if not findings and not of_levels and not (of_risks and model.is_expected):
        findings.append(structure_in_words(model))
    setting.report.findings += findings + of_risks + of_levels + diagnostics_in_words(model)


def add_cautions(report: Report, model: Model, risks: Risks | None) -> None:
    """What the fit found in checking itself comes first."""
    fit = model.fit
    report.cautions += [*fit.notes, *diagnostic_cautions(model)]
    if model.dates is None and model.columns.sites is not None and model.has_revisits:
        report.cautions.append(
            "Sites have several rows, which are taken to be of one date. If they are not, pass "
            f"{option('time')}: a change over time can pass for a covariate's effect, or hide one."
        )
    if fit.family == "poisson" and model.population is None:
        report.cautions.append(
            "No population was given, so a site with more people at risk looks like one with a "
            f"higher rate. If the sites differ in size, pass {option('population')}."
        )
    report.cautions += effect_cautions(model) + risk_cautions(risks)
