"""One part of a report: a question, and the words, figures and tables that answer it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..core.errors import counted
from ..core.graph import Graph
from ..core.types import Floats
from ..plot.canvas import Canvas, as_place
from ..plot.placement import on_canvas
from ..plot.spatial import colour_scale
from ..plot.style import plain_text
from .images import image, one_map
from .linked import Layer, Scatter, outlines, plotted
from .text import cells

MAX_ROWS = 100
_ROWS_IN_VIEW = 16


@dataclass
class Section:
    """`guide` says how to read the section, and `left_out` why its method could not be applied."""

    title: str
    guide: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    tables: list[dict[str, Any]] = field(default_factory=list)
    left_out: str | None = None

    @property
    def anchor(self) -> str:
        return re.sub(r"\W+", "-", self.title.lower()).strip("-")

    def say(self, words: str) -> None:
        self.blocks.append({"text": words})

    def table(self, title: str, frame: pd.DataFrame, caption: str = "") -> None:
        """A table, which the page shows after all the figures."""
        if len(frame) > MAX_ROWS:
            caption += f" The first {MAX_ROWS} of {len(frame):,} rows; the CSV file has them all."
        head, *rows = cells(frame.iloc[:MAX_ROWS])
        scrolls = len(frame) > _ROWS_IN_VIEW
        self.tables.append(
            {"title": title, "head": head, "rows": rows, "caption": caption, "scrolls": scrolls}
        )

    def figure(self, drawn: Any, caption: str) -> None:
        self.blocks.append({"images": [image(drawn.figure, caption)], "caption": caption})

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
    ) -> None:
        """The first k maps, as separate images that flow to fit any screen."""
        canvas, columns, titles = on_canvas(values, where, k)
        total = len(values.names) if hasattr(values, "names") else values.size // len(values)
        if total > len(titles):
            caption += f" The first {len(titles)} of {counted(total, 'map')}."
        images = [
            one_map(
                canvas,
                column,
                title,
                colour_scale(columns if shared else column, signed),
                unit=unit,
                samples=None if samples is None else samples[number],
                axes=_has_coordinates(where),
            )
            for number, (column, title) in enumerate(zip(columns.T, titles, strict=True))
        ]
        self.blocks.append({"images": images, "caption": caption, "kind": _css_class(canvas)})

    def linked(
        self,
        graph: Graph,
        layers: Sequence[Layer],
        caption: str,
        sites: Sequence[str],
        scatter: Scatter | None = None,
    ) -> bool:
        """Maps on which a reader can pick a site, and see its words in `sites`.

        Returns whether they are linked. If they are too large, they are images, with no scatter.
        """
        canvas = Canvas(as_place(graph))
        block: dict[str, Any] = {"layers": layers, "caption": caption, "kind": _css_class(canvas)}
        if (shapes := outlines(canvas)) is not None:
            block |= {"shapes": shapes, "sites": sites, "scatter": scatter and plotted(scatter)}
        else:
            block["pictures"] = [
                one_map(canvas, layer.classes, "", layer.scale, unit=None)._replace(
                    alt=f"Map of {plain_text(layer.title, 80)}"
                )
                for layer in layers
            ]
        self.blocks.append(block)
        return shapes is not None


def _has_coordinates(where: Any) -> bool:
    return getattr(where, "coords", True) is not None and getattr(where, "layout", "") != "circle"


def _css_class(canvas: Canvas) -> str:
    if canvas.graph.layout == "transect":
        return "lines"
    return "wide" if canvas.height_ratio < 0.7 else "tiles" if canvas.height_ratio < 1.6 else "tall"
