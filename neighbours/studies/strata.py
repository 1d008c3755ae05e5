"""From a table with a row for each area and stratum, to one with a row for each area."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..autocorrelation.expected import expected_counts
from ..core.classes import as_classes
from ..core.errors import InputError, listed
from ..core.types import Integers


class Pooled(NamedTuple):
    """The strata of each area, or of each area and date, added up.

    Attributes
    ----------
    counts : DataFrame
        As from `expected_counts`, in the order in which the areas first appear.
    of_row : ndarray
        The position there of each row of the strata.
    """

    counts: pd.DataFrame
    of_row: Integers

    def shared(self, columns: pd.DataFrame) -> pd.DataFrame:
        """A row for each of `counts`, of columns that are the same in all its strata."""
        first = np.unique(self.of_row, return_index=True)[1]
        for name, column in columns.items():
            codes = pd.factorize(column)[0]
            if (differs := codes != codes[first][self.of_row]).any():
                areas = self.counts.index[np.unique(self.of_row[differs])]
                raise InputError(
                    f"'{name}' differs between the strata of an area ({listed(areas, 3)}). The "
                    "strata are added up, so give each area one value of it, or leave it out."
                )
        return columns.iloc[first].set_axis(self.counts.index)


def pooled(
    cases: pd.Series,
    population: pd.Series,
    sites: pd.Series,
    time: pd.Series | None,
    strata: pd.DataFrame | pd.Series,
) -> Pooled:
    """Each area's observed and expected cases. The arguments are columns of one table."""
    areas = pd.concat([sites] if time is None else [sites, time], axis=1)
    counts = expected_counts(cases, population, areas, strata)
    codes = np.column_stack([as_classes(column, name).codes for name, column in areas.items()])
    in_counts = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    of_row, order = pd.factorize(in_counts)
    return Pooled(counts.iloc[order], of_row)
