"""Gaps in a table, filled for the methods that need every value.

The standardised columns z are taken to share one correlation ρ, the mean product of two values at
one site. The best linear predictor of a gap, from the m values that its site has, is then

    level = ρ Σz / (1 + (m − 1) ρ)
"""

from dataclasses import replace

import numpy as np

from ..core.errors import InputError
from ..core.table import Table
from ..report.page import Report


def fill_gaps(table: Table, report: Report) -> Table:
    """The table with each gap filled from its own site, so that no site borrows from another.

    A gap gets its column's mean, plus what the site's other values say of its level. That is
    shrunk by how well the columns agree.
    """
    values = np.asarray(table.values)
    if not (gaps := np.isnan(values)).any():
        return table
    if (empty := gaps.all(axis=0)).any():
        raise InputError(
            f"'{table.columns.index[empty][0]}' has no value at any site. Leave it out."
        )
    mean = np.nanmean(values, axis=0)
    deviation = np.nanstd(values, axis=0)
    z = np.nan_to_num((values - mean) / np.where(deviation > 0, deviation, 1))
    seen = (~gaps).sum(1)
    products = np.sum(z.sum(axis=1) ** 2 - (z**2).sum(axis=1))
    correlation = np.clip(products / max(np.sum(seen * (seen - 1)), 1), 0, 1 - 1e-9)
    level = correlation * z.sum(axis=1) / (1 + (seen - 1) * correlation)
    report.cautions.append(
        f"{gaps.mean():.0%} of the values are missing. For the factors, each was filled in from "
        "its own site's other values. That invents no spatial pattern, but it favours what lasts "
        "over what changes, and overstates its share of the variance. Larger cells leave fewer "
        "gaps."
    )
    return replace(table, values=np.where(gaps, mean + deviation * level[:, None], values))
