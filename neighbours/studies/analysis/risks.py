"""What is each site's risk? A Poisson model of each count, with no covariates."""

import numpy as np
import pandas as pd

from ...core.errors import counted, held_warnings, listed
from ...regression.model import regress
from ...report.layers import Panel, classed, graded, ratios
from ...runtime.progress import track
from ..setting import Setting
from ..variables import Variables
from .rates import overall_rate, rate_unit
from .scans import Scans, modelled_counts, show_scans

_SURE = 0.95
_GUIDE = (
    "A site's risk is its true rate, estimated from its own count and its neighbours' by a Poisson "
    "model with a smooth field. The fewer its events, the more it leans on them. The second map "
    "gives the probability that the risk is above {}. It is no test, and "
    "does not allow for the number of sites."
)


def add_risks(setting: Setting, variables: Variables, scans: Scans) -> None:
    """The scan's table, and then the risks: their maps and ``risk.csv``."""
    show_scans(setting, variables, scans)
    if not (columns := modelled_counts(variables)):
        return
    report = setting.report
    level = "1, the expected" if variables.is_relative else "the rate of the whole map"
    with report.step("What is each site's risk?", _GUIDE.format(level)) as section:
        risks = {j: _risk_table(variables, j) for j in track(columns, "Estimating risks")}
        report.tables["risk"] = variables.long_table(risks)
        for j, each in risks.items():
            setting.add_map(variables.map_name("risk", j), each["estimate"])
            setting.add_map(variables.map_name("exceedance", j), each["exceedance"])
            if variables.is_relative:
                setting.add_map(variables.map_name("above_expected", j), each["above_expected"])
        if fractional := [j for j in columns if (variables.given.values[:, j] % 1).any()]:
            names = listed([variables.names[j] for j in fractional])
            section.say(f"For this model, {names} was rounded to whole events.")
        order = dict.fromkeys([*scans.having, *columns])
        choices = {variables.names[j]: _panels(variables, j, risks[j], scans) for j in order}
        first = next(iter(order))
        sure = int(np.sum(_raised(risks[first]) > _SURE))
        caption = (
            f"In {variables.subject(first)}, the probability is over {_SURE} at "
            f"{counted(sure, 'site')}."
        )
        if scans.having:
            caption += " The scan's clusters are outlined."
        total = int(variables.is_count.sum())
        section.linked(setting.drawn_graph, choices, caption, noun=variables.noun, total=total)


def _risk_table(variables: Variables, j: int) -> pd.DataFrame:
    events, size = variables.counts(j)
    with held_warnings():  # The tests have warned of the graph already.
        fit = regress(events.round(), None, variables.graph, "auto", "poisson", size)
    if not variables.is_relative:
        return pd.DataFrame({"events": events, "population": size}).join(fit.risk)
    table = pd.DataFrame({"observed": events, "expected": size}).join(fit.risk)
    return table.assign(above_expected=fit.exceedance(1))


def _raised(risk: pd.DataFrame) -> pd.Series:
    """The probability that is mapped."""
    return risk["above_expected" if "above_expected" in risk else "exceedance"]


def _panels(variables: Variables, j: int, risk: pd.DataFrame, scans: Scans) -> list[Panel]:
    name = variables.names[j]
    if variables.is_relative:
        per = 1
        layer = ratios(f"Relative risk: {name}", risk["estimate"])
    else:
        _, per = overall_rate(*variables.counts(j))
        layer = graded(f"Risk: {name} {rate_unit(variables, per)}", per * risk["estimate"])
    layer = layer.telling({"from": per * risk["lower"], "to": per * risk["upper"]})
    limits = [1 - _SURE, 0.2, 0.8, _SURE]
    raised = classed("Probability that it is raised", _raised(risk), limits, diverging=True)
    outlines = scans.outlines(j)
    return [each if outlines is None else each.outlined(outlines) for each in (layer, raised)]
