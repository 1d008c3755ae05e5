"""Each area's risk, and how sure it is to be high: in sentences, maps and ``risk.csv``."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.advice import option
from ...core.errors import counted
from ...core.types import Floats
from ...report.layers import Panel, classed, ratios
from ...report.linked import most_choices
from ...report.text import distinct_digits
from ..setting import Setting
from .model import Model

SURE = 0.95
_EXCEEDANCE_LIMITS = (0.05, 0.2, 0.8, SURE)
_MOST_LISTED = 20


@dataclass(frozen=True)
class Risks:
    """A fit's risks, beside a reference: the expected counts, or else the whole map's rate."""

    model: Model

    @cached_property
    def whole_rate(self) -> float:
        size = self.model.population
        observed = self.model.fit.response_values
        return float(observed.sum() / (len(observed) if size is None else size.sum()))

    @property
    def reference(self) -> float:
        return 1.0 if self.model.is_expected else self.whole_rate

    @property
    def reference_name(self) -> str:
        if self.model.is_expected:
            return "the expected"
        return "the overall rate" if self.model.dates is not None else "the whole map's rate"

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """Those of ``risk.csv``."""
        model = self.model
        risk = model.fit.risk
        assert risk is not None
        names = ("estimate", "lower", "upper", "exceedance")
        columns = {name: model.in_fit_order(risk[name]) for name in names}
        if model.is_expected:
            columns["above_expected"] = model.in_fit_order(model.fit.exceedance(1))
        else:
            columns["relative_risk"] = columns["estimate"] / self.whole_rate
        columns["observed"] = model.fit.response_values
        if model.population is not None:
            columns["expected" if model.is_expected else "population"] = model.population
        return columns

    @property
    def above(self) -> Floats:
        """The probability that each row's risk is above the reference."""
        return self.columns["above_expected" if self.model.is_expected else "exceedance"]

    def relative(self, column: str) -> Floats:
        return self.columns[column] / self.reference

    @cached_property
    def are_mapped(self) -> bool:
        """Whether the rows are areas with populations, each at most once at a date."""
        model = self.model
        visits = pd.Index(model.row_dates * model.fit.graph.n + model.row_sites)
        are_areas = model.has_map and model.sample_points is None and visits.is_unique
        return are_areas and model.population is not None

    def at_date(self, values: Floats, date: int) -> Floats:
        """The rows' values by site."""
        rows = self.model.row_dates == date
        by_site = np.full(self.model.fit.graph.n, np.nan)
        by_site[self.model.row_sites[rows]] = values[rows]
        return by_site


def risks_of(model: Model) -> Risks | None:
    """None unless the response is counts."""
    return None if model.fit.risk is None else Risks(model)


def risks_in_words(risks: Risks | None, labels: list[str]) -> list[str]:
    """Where the risk is clearly high. `labels` are the sites' names."""
    if risks is None or not risks.are_mapped or risks.model.fit.space is None:
        return []
    model = risks.model
    dates = model.date_names
    latest = model.row_dates == max(len(dates) - 1, 0)
    high = risks.above > SURE
    top = np.flatnonzero(latest)[risks.relative("estimate")[latest].argmax()]
    ends = [risks.relative(column)[top] for column in ("estimate", "lower", "upper")]
    estimate, lower, upper = distinct_digits(ends, null=1)
    areas = f"{(high & latest).sum() or 'none'} of the {counted(latest.sum(), 'area')}"
    if len(dates) > 1:
        areas += f" in {dates[-1]}, against {(high & (model.row_dates == 0)).sum()} in {dates[0]}"
    sentences = [
        f"The risk is above {risks.reference_name}, with a probability of over {SURE:.0%}, in "
        f"{areas}. It is highest in {labels[model.row_sites[top]]}, at {estimate} times "
        f"{risks.reference_name} (95% interval {lower} to {upper})."
    ]
    if model.is_expected and abs(risks.whole_rate - 1) > 0.02:
        sentences.append(f"In all, the cases are {risks.whole_rate:.2f} times those expected.")
    return sentences


def risk_cautions(risks: Risks | None) -> list[str]:
    if risks is None or not risks.are_mapped:
        return []
    if risks.model.fit.space is None:
        return [
            "With no spatial term, an area's risk borrows nothing from its neighbours. For a map "
            f"of risks, use {option('space', 'auto')}."
        ]
    return ["Each area's probability is for that area alone, and allows for no search of the map."]


def show_risks(setting: Setting, risks: Risks | None) -> None:
    """``risk.csv`` and, for areas, the maps of relative risk and of exceedance at each date."""
    if risks is None:
        return
    model = risks.model
    report = setting.report
    table = report.tables["risk"] = model.row_table(risks.columns)
    if not risks.are_mapped:
        return
    dates = model.date_names or [""]
    for date, name in enumerate(dates):
        suffix = f"_{name}" if name else ""
        setting.add_map(f"relative_risk{suffix}", risks.at_date(risks.relative("estimate"), date))
        column = "above_expected" if model.is_expected else "exceedance"
        setting.add_map(f"{column}{suffix}", risks.at_date(risks.above, date))
    guide = (
        f"A relative risk of 1.5 is half as much again as {risks.reference_name}. It is the "
        "model's estimate, which trusts an area's own count only as far as that is large. The "
        f"second map says how probable it is that the true risk is above {risks.reference_name}; "
        f"the outlined areas are over {SURE:.0%}."
    )
    with report.step("Where is the risk high?", guide) as section:
        last = len(dates) - 1
        order = list(dict.fromkeys([0, last, *range(last)]))[: most_choices(model.fit.graph.n)]
        choices = {dates[date]: _maps(risks, date, dates[date]) for date in order}
        caption = "The relative risk, and its probability of being above 1."
        section.linked(setting.drawn_graph, choices, caption, shown=2, noun="date", total=last + 1)
        highest = table.nlargest(_MOST_LISTED, "estimate")
        unit = "relative risks" if model.is_expected else f"per unit of {model.population_name}"
        caption = (
            f"The estimates are {unit}. The exceedance is the probability of being above the rate "
            "of all the rows together. The CSV file has every row."
        )
        section.table("The highest risks", highest, caption)


def _maps(risks: Risks, date: int, name: str) -> list[Panel]:
    when = f", {name}" if name else ""
    estimate, lower, upper = (
        risks.at_date(risks.relative(column), date) for column in ("estimate", "lower", "upper")
    )
    above = risks.at_date(risks.above, date)
    risk = ratios(f"Relative risk{when}", estimate).telling({"lower": lower, "upper": upper})
    title = f"Probability above 1{when}"
    exceedance = classed(title, above, _EXCEEDANCE_LIMITS, diverging=True)
    return [risk, exceedance.outlined(above > SURE)]
