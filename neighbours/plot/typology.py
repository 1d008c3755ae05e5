"""Plots of the dates and their groups."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.cluster import hierarchy

from ..core.checks import whole_number
from ..core.types import Floats
from ..factors.classify import Classification
from ..factors.result import Factors, as_factors
from .factors import factor_notes
from .spatial import maps
from .style import GREY, INK, axes, plain_text, require_result, series_style, zero_line


def factorial_plane(
    factors: Factors,
    groups: Classification | None = None,
    plane: tuple[int, int] = (1, 2),
    *,
    ax: Axes | None = None,
) -> Axes:
    """The dates by their amplitudes on two factors. Those that have room are named.

    Returns
    -------
    matplotlib.axes.Axes
        A marker for each date, in the colour and shape of its group.
    """
    pair = [whole_number("plane", number, 1, as_factors(factors).k) - 1 for number in plane]
    xy = factors.amplitude_values[:, pair]
    names = factors.analysed_columns.index
    ax = axes(ax, (5.5, 4.5))
    zero_line(ax)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    labels = np.ones(len(xy), int) if groups is None else groups.labels.loc[names].to_numpy()
    for group in np.unique(labels):
        x, y = xy[labels == group].T
        ax.scatter(x, y, 24, label=f"group {group}", **series_style(group - 1))
    if len(xy) <= 200:
        _name_where_room(ax, xy, names)
    titles = [f"{factors.names.index[j]} ({factor_notes(factors)[j]})" for j in pair]
    ax.set(xlabel=titles[0], ylabel=titles[1])
    ax.margins(0.1)
    if groups is not None:
        ax.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def _name_where_room(ax: Axes, xy: Floats, names: pd.Index) -> None:
    """Write each name above its point, unless another point lies in the way."""
    extent = np.ptp(np.vstack([xy, [0, 0]]), axis=0) + 1e-300
    scaled = xy / extent
    for i, name in enumerate(map(plain_text, names)):
        dx, dy = np.delete(scaled - scaled[i], i, axis=0).T
        in_the_way = (np.abs(dx) < 0.016 * len(name)) & (dy > -0.03) & (dy < 0.06)
        if not in_the_way.any():
            ax.annotate(name, xy[i], (0, 4), textcoords="offset points", ha="center", size=7)


def dendrogram(groups: Classification, *, ax: Axes | None = None) -> Axes:
    """Ward's tree of the dates, coloured by group.

    Returns
    -------
    matplotlib.axes.Axes
        The tree. If the groups were tested, its title gives their p.
    """
    require_result(groups, Classification, "nb.classify")
    n = len(groups.labels)
    group = groups.labels.tolist()
    for a, b in groups.linkage[:, :2].astype(int):
        group.append(group[a] if group[a] == group[b] else 0)
    ax = axes(ax, (float(np.clip(0.13 * n, 5.5, 12)), 3.8))
    hierarchy.dendrogram(
        groups.linkage,
        ax=ax,
        labels=[plain_text(name, 16) for name in groups.labels.index],
        no_labels=n > 100,
        leaf_rotation=90,
        leaf_font_size=7,
        link_color_func=lambda node: series_style(group[node] - 1)["color"] if group[node] else INK,
    )
    ax.set_ylabel("Ward's distance")
    if groups.p is not None:
        finding = "distinct groups" if groups.p <= 0.05 else "no evidence of distinct groups"
        ax.set_title(f"{finding} (p = {groups.p:.3g})", fontsize="medium")
    return ax


def group_means(groups: Classification, where: Any = None, *, fig: Figure | None = None) -> Figure:
    """Each group's mean map, on one scale. `where` is as in `maps`.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each group, titled with its number of dates.
    """
    require_result(groups, Classification, "nb.classify")
    sizes = groups.labels.value_counts().sort_index()
    titles = [f"group {group} (n = {size})" for group, size in sizes.items()]
    return maps(groups.mean_maps, where, len(sizes), titles=titles, shared=True, fig=fig)
