"""The transformations that a study can apply to the variables that it analyses."""

from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ..core.checks import one_of
from ..core.errors import InputError, listed
from ..core.table import Table
from ..core.types import Floats
from ..factors.rda import hellinger

Transform: TypeAlias = Literal["log1p", "sqrt", "hellinger"] | None

_NAMES = {None: "{}", "log1p": "log(1 + {})", "sqrt": "√{}", "hellinger": "Hellinger {}"}
_NOTES = {
    None: "",
    "log1p": "Transformed by log1p: log(1 + value).",
    "sqrt": "Transformed by sqrt: the square root.",
    "hellinger": "Transformed by hellinger: the root of each share of a site's total.",
}


def scale_note(transform: Transform) -> str:
    """The sentence that goes under every figure."""
    return _NOTES[one_of("transform", transform, _NOTES)]


def transformed_name(name: Any, transform: Transform) -> str:
    """A variable's name on the transformed scale.

    >>> transformed_name("density", "log1p")
    'log(1 + density)'
    """
    return _NAMES[transform].format(name)


def transformed(table: Table, transform: Transform) -> Table:
    """The table on the transformed scale. Gaps stay gaps."""
    if one_of("transform", transform, _NOTES) is None:
        return table
    if (negative := np.asarray((table.values < 0).any(axis=0))).any():
        raise InputError(
            f"The {transform} transformation is for counts and densities, and "
            f"{listed(table.columns.index[negative], quote=True)} has negative values. Leave those "
            "columns out, or use no transformation."
        )
    if transform == "hellinger":
        values = _hellinger_with_gaps(table)
    else:
        values = transform_values(table.values, transform)
    return Table(values, table.sites, table.columns, table.single)


def _hellinger_with_gaps(table: Table) -> Floats:
    """Each known value's share is of its site's known total."""
    values = np.array(table.values, float)
    gaps = np.isnan(values)
    sampled = ~gaps.all(axis=1)
    known = np.nan_to_num(values[sampled])
    values[sampled] = hellinger(pd.DataFrame(known, table.sites.index[sampled]))
    values[gaps] = np.nan
    return values


def transform_values(values: Floats, transform: Transform) -> Floats:
    """A transformation of each value alone. Hellinger's is of whole rows, and does nothing here."""
    if transform == "log1p":
        return np.log1p(values)
    power = 0.5 if transform == "sqrt" else 1
    return values**power


def back_transform(values: Floats, transform: Transform) -> Floats:
    """The inverse of `transform_values`."""
    if transform == "log1p":
        return np.expm1(values)
    power = 2 if transform == "sqrt" else 1
    return values**power
