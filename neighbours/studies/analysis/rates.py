"""Counts as rates: raw, smoothed, and in words."""

from typing import Any

import numpy as np
import pandas as pd

from ...autocorrelation.rates import smooth_rates
from ...core.errors import listed
from ...report.text import digits, distinct_digits
from ..setting import Setting
from ..variables import Variables


def add_rates(setting: Setting, variables: Variables, rates: dict[Any, pd.DataFrame]) -> None:
    """``rates.csv``, the maps and the sentences, from each count's `rate_table`."""
    if not rates:
        return
    report = setting.report
    report.tables["rates"] = variables.long_table(rates)
    sizes = np.column_stack([each["population"] for each in rates.values()])
    is_shared = not np.ptp(sizes, axis=1).any()
    if is_shared:
        setting.add_map(variables.population_name, sizes[:, 0])
    for j, each in rates.items():
        if not is_shared:
            setting.add_map(variables.map_name(variables.population_name, j), each["population"])
        for name in ("rate", "smoothed_rate"):
            setting.add_map(variables.map_name(name, j), each[name])
    for j in variables.first_and_last(variables.is_count) or list(rates)[:3]:
        report.findings.append(_finding(variables, j, rates[j]))
    if not variables.is_count.all():
        plain = [
            name
            for name, count in zip(variables.names, variables.is_count, strict=True)
            if not count
        ]
        report.cautions.append(
            f"Taken for counts, since they are whole numbers: "
            f"{listed([variables.names[j] for j in rates])}. "
            f"Analysed as they are: {listed(plain)}."
        )
    report.method.say(
        "A rate from a small population is noisy. The smoothed rate pulls it toward that of the "
        "whole map, the more so the fewer the people (Marshall's empirical Bayes). The tests use "
        "each rate divided by its own standard deviation (Assunção and Reis), never the "
        "smoothed one."
    )


def _finding(variables: Variables, j: int, rates: pd.DataFrame) -> str:
    whole, per = overall_rate(rates["events"], rates["population"])
    per = 1 if variables.is_relative else per
    raw, smooth = (
        " to ".join(distinct_digits(per * rates[name].agg(["min", "max"])))
        for name in ("rate", "smoothed_rate")
    )
    if variables.is_relative:
        return (
            f"Overall, the ratio of observed to expected in {variables.names[j]} is {whole:.2f}. "
            f"The sites' ratios run from {raw}; smoothed for the noise of small counts, from "
            f"{smooth}."
        )
    return (
        f"Overall, {variables.subject(j)} is {digits(per * whole)} {rate_unit(variables, per)}. "
        f"The sites' raw rates run from {raw}; smoothed for the noise of small populations, from "
        f"{smooth}."
    )


def rate_table(variables: Variables, j: int) -> pd.DataFrame:
    """Column j's events, population, rate and smoothed rate, in the graph's order."""
    events, size = (each.to_numpy() for each in variables.counts(j))
    columns = {"events": events, "population": size, "rate": events / size}
    columns["smoothed_rate"] = np.asarray(smooth_rates(events, size))
    return pd.DataFrame(columns)


def overall_rate(events: pd.Series, population: pd.Series) -> tuple[float, int]:
    """The rate of the whole map, and the power of ten that makes it at least 1."""
    whole = events.sum() / population.sum()
    return whole, 10 ** int(max(np.ceil(-np.log10(whole or 1)), 0))


def rate_unit(variables: Variables, per: int) -> str:
    return (
        f"per {per:,} {variables.population_name}"
        if per > 1
        else f"per unit of {variables.population_name}"
    )
