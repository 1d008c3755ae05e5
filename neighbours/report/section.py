"""One part of a report: a question, and the words, figures and tables that answer it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.types import Floats
from ..plot.canvas import Canvas, as_place
from ..plot.placement import on_canvas
from ..plot.style import as_text
from .charts import Bars, Chart, bars, chart
from .layers import Layer, Panel, Scatter, shaded
from .linked import Linked, most_choices
from .tables import TextTable, text_table
from .text import readable

MAX_ROWS = 100


class Paragraph(NamedTuple):
    text: str
    kind: str = "text"


@dataclass
class Section:
    """`guide` says how to read the section, and `left_out` why its method could not be applied."""

    title: str
    guide: str
    blocks: list[Paragraph | Chart | Bars | Linked] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)
    left_out: str | None = None

    @property
    def anchor(self) -> str:
        return re.sub(r"\W+", "-", self.title.lower()).strip("-")

    def say(self, words: str) -> None:
        self.blocks.append(Paragraph(words))

    def table(
        self,
        title: str,
        frame: pd.DataFrame,
        caption: str = "",
        *,
        users_columns: bool = False,
        most_rows: int = MAX_ROWS,
    ) -> None:
        """A table, which the page shows after all the figures.

        Our own headings lose their underscores, and our shares become percentages. With
        `users_columns`, nothing is read into a column's name.
        """
        table = text_table(title, frame, caption, users_columns=users_columns, most_rows=most_rows)
        self.tables.append(table)

    def figure(self, drawn: Any, caption: str) -> None:
        """A chart from `neighbours.plot`. For maps, use `maps` or `linked`."""
        self.blocks.append(chart(drawn.figure, caption))

    def bars(self, values: pd.DataFrame, caption: str) -> None:
        """A bar for each value, beside its row's whole name."""
        self.blocks.append(bars(values, caption))

    def maps(
        self,
        values: Any,
        where: Any,
        caption: str,
        k: int = 6,
        *,
        signed: bool | None = True,
        shared: bool = False,
        unit: str = "",
        samples: Sequence[Floats] | None = None,
        noun: str = "map",
    ) -> None:
        """A linked map of each column, on a continuous scale. The reader can choose any of them.

        Parameters
        ----------
        values, where, signed, shared
            As in `plot.maps`.
        k : int
            How many are shown at first, and on paper.
        samples : sequence of arrays, optional
            For each map, the coordinates of points to mark.
        noun : str
            What a column is, such as "date".
        """
        table = values.map_values if hasattr(values, "map_values") else values
        most = max(k, most_choices(len(table)))
        canvas, columns, titles = on_canvas(values, where, most, as_text)
        total = len(titles) if len(titles) < most else table.size // len(columns)
        limits = np.array([np.fmin.reduce(columns, None), np.fmax.reduce(columns, None)])
        choices: dict[str, list[Panel]] = {}
        for number, title in enumerate(titles):
            like = limits if shared else None
            layer = shaded(title, columns[:, number], like, signed=signed, unit=unit)
            layer = replace(layer, samples=None if samples is None else samples[number])
            name = f"{title} ({number + 1})" if title in choices else title
            on_a_line = canvas.graph.layout == "transect"
            choices[name] = [_profile(layer, canvas) if on_a_line else layer]
        if samples is not None:
            caption += f" {_extent(canvas)}"
        self.blocks.append(Linked(canvas, choices, caption, min(k, len(choices)), noun, total))

    def linked(
        self,
        where: Any,
        panels: Sequence[Panel] | Mapping[str, Sequence[Panel]],
        caption: str,
        *,
        shown: int = 1,
        noun: str = "variable",
        total: int = 0,
    ) -> None:
        """Maps and scatter plots of the same sites, from `report.layers`.

        Parameters
        ----------
        where : Graph, points or polygons
            The panels' arrays are in its order.
        panels : list, or {name: list}
            With names, the reader chooses among the lists.
        shown : int
            How many of the lists are shown at first, and on paper.
        noun, total
            What the names are of, and how many of those there are if some were not passed.
        """
        choices = panels if isinstance(panels, Mapping) else {"": panels}
        shown = min(shown, len(choices))
        total = max(total, len(choices))
        self.blocks.append(Linked(Canvas(as_place(where)), choices, caption, shown, noun, total))


def _profile(layer: Layer, canvas: Canvas) -> Scatter:
    """A map of a transect, with the values as heights."""
    (values,) = layer.readings.values()
    names = readable(canvas.graph.ids)
    return Scatter(layer.title, canvas.xy[:, 0], values, None, "", layer.unit, layer, names)


def _extent(canvas: Canvas) -> str:
    (west, south), (east, north) = canvas.xy.min(axis=0), canvas.xy.max(axis=0)
    x, y = ("longitude", "latitude") if canvas.graph.metric == "haversine" else ("x", "y")
    return f"The maps span {x} {west:.7g} to {east:.7g}, and {y} {south:.7g} to {north:.7g}."
