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
    single = len(variables.names) == 1
    report.tables["rates"] = variables.long_table(rates)
    setting.add_map(variables.population_name, variables.population)
    for j, each in rates.items():
        for name in ("rate", "smoothed_rate"):
            setting.add_map(name if single else f"{name}_{variables.names[j]}", each[name])
    for j, each in list(rates.items())[:3]:
        whole, per = overall_rate(each)
        raw, smooth = (
            " to ".join(distinct_digits(per * each[name].agg(["min", "max"])))
            for name in ("rate", "smoothed_rate")
        )
        unit = rate_unit(variables, per)
        report.findings.append(
            f"Overall, {variables.subject(j)} is {digits(per * whole)} {unit}. The sites' raw "
            f"rates run from {raw}; smoothed for the noise of small populations, from {smooth}."
        )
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


def rate_table(variables: Variables, j: int) -> pd.DataFrame:
    """Column j's events, population, rate and smoothed rate, in the graph's order."""
    events = variables.given.values[:, j]
    size = variables.population
    columns = {"events": events, "population": size, "rate": events / size}
    columns["smoothed_rate"] = np.asarray(smooth_rates(events, size))
    return pd.DataFrame(columns)


def overall_rate(rates: pd.DataFrame) -> tuple[float, int]:
    """The rate of the whole map, and the power of ten that makes it at least 1."""
    whole = rates["events"].sum() / rates["population"].sum()
    return whole, 10 ** int(max(np.ceil(-np.log10(whole or 1)), 0))


def rate_unit(variables: Variables, per: int) -> str:
    return (
        f"per {per:,} {variables.population_name}"
        if per > 1
        else f"per unit of {variables.population_name}"
    )
