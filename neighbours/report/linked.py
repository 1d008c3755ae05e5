"""A linked figure: maps and plots of the same sites, in which a selection shows everywhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.graph import Graph
from ..plot.canvas import Canvas
from .layers import Panel

MAX_CHOICES = 400
_MAX_VALUES = 3_000_000


def most_choices(n: int) -> int:
    """More maps of n sites than this would not fit in a page, and need not be made."""
    return min(MAX_CHOICES, _MAX_VALUES // n)


class SiteNames(NamedTuple):
    """What a reader calls each site of a graph."""

    graph: Graph
    names: list[str]

    def of(self, other: Graph) -> list[str] | None:
        """Those of another graph's sites, if they are among ours. New places may reuse our ids."""
        if other.ids.nlevels != self.graph.ids.nlevels:
            return None
        rows = self.graph.ids.get_indexer(other.ids)
        if (rows < 0).any():
            return None
        ours = self.graph.coords
        if ours is not None and not np.array_equal(ours[rows], other.coords):  # type: ignore[arg-type]
            return None
        return [self.names[row] for row in rows]


@dataclass(eq=False)
class Linked:
    """Each choice, such as a variable or a date, is a few panels. The first are `shown` at once.

    `total` counts the choices that the study had, and `noun` says what they are.
    """

    canvas: Canvas
    choices: Mapping[str, Sequence[Panel]]
    caption: str
    shown: int
    noun: str
    total: int
    kind = "linked"

    @cached_property
    def names(self) -> list[str]:
        return list(self.choices)

    @property
    def layout(self) -> str:
        """The CSS class that fits the panels to the page."""
        ratio = self.canvas.height_ratio
        if self.canvas.graph.layout == "transect":
            return "lines"
        return "wide" if ratio < 0.55 else "tiles" if ratio < 1.6 else "tall"

    @property
    def one_panel_each(self) -> bool:
        return all(len(panels) == 1 for panels in self.choices.values())
