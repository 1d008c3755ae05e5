"""Names beside points, placed so that none covers another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..core.types import Floats

_GAP = 1.5
"""The clear space around a name, in points."""

_ADJACENT = 7
"""A name that is further than this from its point, in points, is tied to it by a line."""


class Label(NamedTuple):
    """A name, the point that it belongs to, and the keywords of its text."""

    words: str
    xy: Floats
    style: dict[str, Any]


def place_labels(ax: Axes, labels: Sequence[Label]) -> int:
    """Write each name in turn at the nearest free place, and return how many found none.

    Call it last: the places hold for the axes' present limits and size.
    """
    figure: Any = ax.figure
    figure.draw_without_rendering()
    per_point = figure.dpi / 72
    frame = ax.get_window_extent().get_points() / per_point
    anchors = ax.transData.transform([label.xy for label in labels]) / per_point
    middle = ax.transData.transform((0, 0)) / per_point
    # What is taken is a list of boxes, each as its centre and its half-sides.
    centres = anchors
    halves = np.ones_like(anchors)
    unplaced = 0
    for label, anchor in zip(labels, anchors, strict=True):
        text = ax.annotate(
            label.words,
            tuple(label.xy),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            zorder=5,
            **label.style,
        )
        text.set_in_layout(False)
        half = text.get_window_extent().size / per_point / 2 + _GAP
        edges, places = _candidates(anchor, half, outward=anchor - middle)
        inside = ((places - half >= frame[0]) & (places + half <= frame[1])).all(axis=1)
        overlaps = (np.abs(places[:, None] - centres) < half + halves).all(axis=2).any(axis=1)
        free = np.flatnonzero(inside & ~overlaps)
        if len(free) == 0:
            text.remove()
            unplaced += 1
            continue
        best = free[0]
        text.xyann = tuple(places[best] - anchor)
        centres = np.vstack([centres, places[best]])
        halves = np.vstack([halves, half])
        if np.linalg.norm(edges[best] - anchor) > _ADJACENT:
            end = ax.transData.inverted().transform(edges[best] * per_point)
            line = np.transpose([label.xy, end])
            ax.plot(
                *line, color=text.get_color(), linewidth=0.4, alpha=0.5, scalex=False, scaley=False
            )
    return unplaced


def _candidates(anchor: Floats, half: Floats, outward: Floats) -> tuple[Floats, Floats]:
    """Where a name could touch rings around its point, and its centre there. The best come first.

    Near is better than far, and outward is better than towards the plot's crowded middle.
    """
    turn, radius = (
        grid.ravel() for grid in np.meshgrid(np.arange(-17, 19) * np.pi / 18, np.arange(3, 260, 4))
    )
    order = np.argsort((radius + 4) * (1 + 0.3 * np.abs(turn)), kind="stable")
    angle = np.arctan2(outward[1], outward[0]) + turn[order]
    direction = np.column_stack([np.cos(angle), np.sin(angle)])
    edges = anchor + radius[order, None] * direction
    return edges, edges + half * np.clip(3 * direction, -1, 1)
