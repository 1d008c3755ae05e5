"""Sites that a file of polygons holds in several rows, as a county and each of its islands."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ..core.advice import option
from ..core.errors import counted, listed, warn
from ..core.names import is_named_like_a_key
from .columns import SHAPE_MEASURE, has_polygons, is_row_counter, key_is_id
from .sheets import Sheet, named_like


def with_parts_joined(sheet: Sheet, id: str | None) -> Sheet:
    """The sheet with one row for the polygons that have the same name and the same values.

    Left apart, each part would count its site's values again. `id` is the user's column of ids.
    """
    frame = sheet.frame
    if id == "" or not has_polygons(frame):
        return sheet
    shape = frame.geometry.name
    measures = [c for c in frame.columns if SHAPE_MEASURE.fullmatch(c)]
    counters = [c for c in frame.columns if is_row_counter(c)]
    if (key := sheet.found.get("key")) and key_is_id(frame[key], None):
        return sheet
    of_parts = {shape, *measures, *counters} - {named_like(frame.columns, id)}
    of_sites = [c for c in frame.columns if c not in of_parts]
    name = next((c for c in of_sites if _names_most_rows(frame[c])), None)
    if name is None or frame[name].is_unique:
        return sheet
    site = pd.factorize(frame[name])[0]
    first = np.unique(site, return_index=True)[1]
    for column in of_sites:
        values = pd.factorize(frame[column].astype(str))[0]
        if (values != values[first][site]).any():
            return sheet

    split = np.flatnonzero(np.bincount(site) > 1)
    whole = frame.iloc[first].copy()
    parts = frame.geometry.groupby(site)
    for each in split:
        union = shapely.union_all(shapely.make_valid(parts.get_group(each).to_numpy()))
        whole.loc[whole.index[each], shape] = union
    for column in measures:
        if frame[column].dtype.kind in "iuf":
            whole[column] = frame[column].groupby(site).agg(_whole_measure).to_numpy()
    warn(
        f"'{sheet.path.name}' has several polygons with the same values for "
        f"{counted(len(split), 'site')} ({listed(whole[name].iloc[split], quote=True)}), which are "
        f"joined into one each. To keep every polygon as a site, pass {option('id', '')}."
    )
    return replace(sheet, frame=whole)


def _names_most_rows(cells: pd.Series) -> bool:
    """Whether a column is names or codes, and has too many of them to be classes."""
    if not (is_named_like_a_key(cells.name) or pd.api.types.infer_dtype(cells) == "string"):
        return False
    return bool(cells.notna().all() and cells.astype(str).nunique() > len(cells) / 2)


def _whole_measure(parts: pd.Series) -> float:
    """An area that was copied to each part is the site's own. Otherwise the parts add up."""
    return float(parts.iloc[0] if parts.nunique() == 1 else parts.sum())
