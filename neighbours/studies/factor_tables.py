"""What the studies share of a factorisation: its limits, its tables and its real factors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.labels import Axis, label
from ..core.types import Integers
from ..factors.result import Factors
from .setting import Setting

MAX_TESTED = 20_000_000
"""Beyond this many values, the factors are not tested."""

MOST_MAPS = 6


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
