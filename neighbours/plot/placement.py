"""From values and their places, in any of their forms, to columns on a canvas."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..core.align import align, as_table, with_labels_of
from ..core.errors import InputError
from ..core.graph import Graph
from ..core.labels import label
from ..core.table import Table
from ..core.types import Data, Floats, Labelled
from ..eigenmaps.moran import Eigenmaps
from ..factors.result import Factors
from .canvas import Canvas, as_place, place_of_cells
from .factors import factor_notes
from .style import plain_text

_COLUMN_DIMS = ("time", "factor", "group", "pair", "surrogate", "column", "date")
"""The dimensions of a cube that count its maps, and are not space."""


def on_canvas(
    values: Any, where: Any, k: int, text: Callable[[Any], str] = plain_text
) -> tuple[Canvas, Floats, list[str]]:
    """The canvas, the first k columns in its order of sites, and their titles as `text`."""
    names = None
    if isinstance(values, Factors | Eigenmaps):
        where = values.graph if where is None else where
        values, names = _first_maps(values, k)
    if where is None and hasattr(values, "crs") and hasattr(values, "geom_type"):
        where = values.geometry
    if where is None and not hasattr(values, "dims"):
        raise InputError("Say where the sites are: pass their graph, points or polygons too.")
    dim: list[Any] = [name for name in _COLUMN_DIMS if name in getattr(values, "dims", ())]
    dim = dim[-1:] or [None]
    if where is None and values.ndim == 2 and dim == [None]:
        values = values.expand_dims(column=[values.name or ""])
        dim = ["column"]
    if where is None:
        dim = list(values.dims[-1:]) if dim == [None] else dim
        where = place_of_cells(as_table(values, dim=dim, gaps=True).sites.cells)
    place = as_place(with_labels_of(where, values))
    table, place = _align_to_place(values, place, dim)
    titles = names or [
        "" if table.single and name == 0 else text(name) for name in table.columns.index[:k]
    ]
    return Canvas(place), table.values[:, :k], titles


def _align_to_place(values: Data, place: Graph, dim: Any) -> tuple[Table, Graph]:
    if isinstance(values, pd.Series | pd.DataFrame) and len(values) < place.n:
        place = place.subgraph(values.index)  # Some sites were left out of the analysis.
    table, kept = align(values, place.ids, owner="the map", gaps=True, dim=dim)
    return table, place.take(kept)


def _first_maps(result: Factors | Eigenmaps, k: int) -> tuple[Labelled, list[str]]:
    """The first k maps, and their names with each one's share of the variance or Moran's I."""
    if isinstance(result, Factors):
        notes = factor_notes(result)[:k]
        names = result.names.take(np.arange(len(notes)))
        maps = label(np.asarray(result.map_values[:, :k]), result.sites, names)
    else:
        notes = [f"I = {i:.2f}" for i in result.spectrum[:k]]
        maps = result.maps.iloc[:, :k]
    titles = [f"{name} ({note})" for name, note in zip(result.names.index, notes, strict=False)]
    return maps, titles
