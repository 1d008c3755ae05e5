"""Whether the number of real factors survives a change in the size of the cells."""

from collections.abc import Mapping

import pandas as pd

from ...core.errors import counted
from ...report.page import Report

OTHER_SIZES = (0.75, 1.25)
"""The cells that are tried beside the user's, as multiples of their side."""


def add_cell_sizes(report: Report, step: float, others: Mapping[float, Mapping[str, int]]) -> None:
    """The table ``cell_sizes``, from each route's real factors at other steps, and any caution.

    A test at 5% sometimes counts one too many, so a caution needs more than one route's slip: a
    change in the number that every route finds, or in the counts of most of the routes.
    """
    own = report.tables["routes"]["real_factors"].dropna()
    if not others:
        report.method.say(
            "These graphs could not be made on cells of another size, to check the count."
        )
        return
    counts = pd.DataFrame({step: own} | {size: pd.Series(each) for size, each in others.items()})
    counts = counts.loc[own.index].T.sort_index().astype(int).rename_axis("step")
    report.tables["cell_sizes"] = counts
    report.method.table(
        "Real factors in cells of other sizes",
        counts,
        "The same samples and graphs, in cells a quarter smaller and a quarter larger.",
    )
    agreed = counts.min(axis=1)
    most_change = ((counts.to_numpy(int) != own.to_numpy(int)).mean(axis=1) > 0.5).any()
    if agreed.nunique() > 1 or most_change:
        each = [f"{_span(row)} at a step of {size:g}" for size, row in counts.iterrows()]
        report.cautions.append(
            f"The number of real factors depends on the size of the cells: {'; '.join(each)}. "
            + _what_holds(int(agreed.min()))
        )


def _span(counts: pd.Series) -> str:
    return " to ".join(str(count) for count in sorted({counts.min(), counts.max()}))


def _what_holds(least: int) -> str:
    if least == 0:
        return "None is found at every size, so rely on none."
    return f"Rely only on the {counted(least, 'factor')} that every route finds at every size."
