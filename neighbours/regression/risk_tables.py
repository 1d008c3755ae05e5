"""The rows' risks with the caller's labels, and laid out by site for a map file."""

import numpy as np
import pandas as pd

from ..core.labels import Axis, label
from ..core.types import Integers, Labelled
from .risk import RiskPosterior

_ON_MAPS = {
    "estimate": "risk",
    "lower": "risk_lower",
    "upper": "risk_upper",
    "exceedance": "exceedance",
}


def risk_table(posterior: RiskPosterior, rows: Axis) -> Labelled:
    """A DataFrame or, if the response was a cube, a Dataset."""
    columns = posterior.columns()
    if rows.cells is None:
        return label(np.column_stack(list(columns.values())), rows, Axis(pd.Index(columns)))
    import xarray as xr

    return xr.Dataset({name: label(values, rows) for name, values in columns.items()})


def risk_by_site(
    posterior: RiskPosterior,
    sites: Axis,
    row_sites: Integers | None,
    row_dates: Integers | None,
    dates: pd.Index | None,
) -> dict[str, Labelled]:
    """Each column by site, or as sites × dates. There is none if rows share their site and date."""
    columns = {_ON_MAPS[name]: values for name, values in posterior.columns().items()}
    if row_sites is None:
        return {name: label(values, sites, name=name) for name, values in columns.items()}
    by_date = None if dates is None else Axis(dates)
    shape = (len(sites),) if by_date is None else (len(sites), len(by_date))
    cells = row_sites if row_dates is None else row_sites * shape[-1] + row_dates
    if len(np.unique(cells)) < len(cells):
        return {}
    maps = {}
    for name, values in columns.items():
        spread = np.full(shape, np.nan)
        spread.flat[cells] = values
        maps[name] = label(spread, sites, by_date, name)
    return maps
