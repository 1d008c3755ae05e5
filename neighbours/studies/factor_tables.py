"""What the studies share of a factorisation: its limits, its tables and its real factors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.labels import Axis, label
from ..core.types import Integers
from ..factors.result import Factors
from ..plot.factors import factor_titles
from ..report.section import Section
from .setting import Setting

MAX_TESTED = 20_000_000
"""Beyond this many values, the factors are not tested."""

MOST_MAPS = 6
_MOST_BARS = 30


def add_factor_tables(setting: Setting, name: str, factors: Factors, noun: str) -> None:
    """A factorisation's three tables."""
    columns = Axis(factors.analysed_columns.index, factors.analysed_columns.order)
    amplitudes = label(factors.amplitude_values, columns, factors.names)
    setting.report.results[name] = factors
    setting.report.tables |= {
        f"{name}_maps": label(
            factors.map_values, Axis(factors.sites.index, factors.sites.order), factors.names
        ),
        f"{name}_amplitudes": amplitudes.rename_axis(noun),
        f"{name}_summary": factors.summary,
    }


def real_factors(factors: Factors, most: int | None = None) -> Factors:
    """The factors that passed their test or, if there was none, the first."""
    chosen = np.flatnonzero(factors.statistics.get("real", np.ones(factors.k, bool)))[:most]
    return chosen_factors(factors, chosen)


def chosen_factors(factors: Factors, chosen: Integers) -> Factors:
    """The factors at these positions."""
    return replace(
        factors,
        names=Axis(factors.names.index[chosen]),
        map_values=factors.map_values[:, chosen],
        amplitude_values=factors.amplitude_values[:, chosen],
        coefficient_values=factors.coefficient_values[:, chosen],
        statistics={name: np.asarray(each)[chosen] for name, each in factors.statistics.items()},
    )


def in_graph_order(setting: Setting, factors: Factors) -> pd.DataFrame:
    """The maps, row for row with the setting's sites."""
    maps = pd.DataFrame(factors.map_values, factors.sites.index, factors.names.index)
    return maps.reindex(setting.sites.index)


def with_red_high(factors: Factors) -> tuple[Factors, str]:
    """The factors to draw, and a sentence for the caption if any was reversed.

    A factor whose amplitudes are nearly all negative would be red where the data are low. It is
    drawn reversed, under a name with a minus sign, so that the page still agrees with the files.
    """
    amplitudes = factors.amplitude_values
    upside_down = amplitudes.sum(axis=0) < -0.9 * np.abs(amplitudes).sum(axis=0)
    if not upside_down.any():
        return factors, ""
    signs = np.where(upside_down, -1, 1)
    names = factors.names.index
    drawn = replace(
        factors,
        names=Axis(names.where(~upside_down, "−" + names)),
        map_values=factors.map_values * signs,
        amplitude_values=amplitudes * signs,
        coefficient_values=factors.coefficient_values * signs,
    )
    return drawn, " A minus sign marks one that is reversed from the files, so that red is high."


def show_amplitudes(section: Section, factors: Factors, caption: str) -> None:
    """Bars of the columns' largest amplitudes on the first three factors."""
    values = factors.amplitude_values[:, :3]
    table = pd.DataFrame(values, factors.analysed_columns.index, factor_titles(factors)[:3])
    largest = np.argsort(-np.abs(values).max(axis=1), kind="stable")[:_MOST_BARS]
    if len(largest) < len(table):
        caption += f" The {_MOST_BARS} largest are shown."
    section.bars(table.iloc[np.sort(largest)], caption)
