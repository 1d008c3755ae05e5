"""Rows of a table of samples that lie at one place."""

import numpy as np
import pandas as pd

from ..core.places import shared_places
from ..core.points import Points
from ..core.types import Floats


def side_by_side(values: Floats, sites: Points) -> tuple[Floats, Points]:
    """One row for those at a place that hold different columns, as in a table with a row per metal.

    Replicates stay apart: a place's second row of one metal goes with its second of another. Rows
    that have a column in common are left as they are.
    """
    known = ~np.isnan(values)
    if known.all() or (places := shared_places(sites)) is None:
        return values, sites
    pattern = np.unique(known, axis=0, return_inverse=True)[1].ravel()
    rows = pd.DataFrame({"place": places.of_row, "pattern": pattern})
    rows["replicate"] = rows.groupby(["place", "pattern"]).cumcount()
    sample = rows.groupby(["place", "replicate"]).ngroup().to_numpy()
    overlaps = (pd.DataFrame(known).groupby(sample).sum() > 1).any(axis=1).to_numpy()
    sample = np.where(overlaps[sample], len(sample) + np.arange(len(sample)), sample)
    first_rows = np.unique(sample, return_index=True)[1]
    return pd.DataFrame(values).groupby(sample).first().to_numpy(), sites.take(first_rows)
