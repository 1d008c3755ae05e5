"""Plots of scales, of the selection of eigenmaps, and of the partition of variation."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..eigenmaps.partition import five_parts
from ..eigenmaps.scales import Scalogram
from ..eigenmaps.selection import Selection
from .style import BLUE, GREY, INK, PALETTE, axes, name_ticks, plain_text, require_result

_PART_COLOURS = {
    "environment alone": PALETTE[2],
    "shared": PALETTE[4],
    "discount": PALETTE[1],
    "space alone": PALETTE[0],
    "residual": GREY,
}


def scalogram(
    result: Scalogram, variable: Any = None, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """The share of variance at each scale, for one variable or the whole table.

    Returns
    -------
    matplotlib.axes.Axes
        A bar of R² for each scale, from broad to fine: blue where p ≤ `alpha`, and grey elsewhere.
    """
    require_result(result, Scalogram, "nb.scalogram")
    if variable is None:
        r2 = result.total["r2"]
        p = result.total["p_permutation"]
    else:
        r2 = result.r2[variable]
        p = result.p_permutation[variable]
    ax = axes(ax)
    ax.bar(range(len(r2)), r2, color=np.where(p <= alpha, BLUE, GREY))
    name_ticks(ax, r2.index, 10)
    ax.set(xlabel="scale, from broad to fine", ylabel="R²")
    ax.set_title("" if variable is None else plain_text(variable))
    keys = [Patch(color=BLUE, label=f"p ≤ {alpha:g}"), Patch(color=GREY, label="not significant")]
    ax.legend(handles=keys, frameon=False)
    return ax


def selection(result: Selection, *, ax: Axes | None = None) -> Axes:
    """The adjusted R² as each map is added, under that of all the candidates.

    Returns
    -------
    matplotlib.axes.Axes
        A point for each map added, and a dashed line for all the candidates.
    """
    require_result(result, Selection, "nb.select_eigenmaps")
    ax = axes(ax)
    ax.axhline(result.global_adjusted_r2, color=INK, linestyle="--", label="all candidates")
    ax.plot(np.r_[0, result.steps["adjusted_r2"]], "o-", color=BLUE, label="chosen so far")
    name_ticks(ax, ["none", *result.steps.index], 20)
    ax.set(xlabel="map added", ylabel="adjusted R²")
    ax.legend(frameon=False, loc="lower right")
    return ax


def partition(shares: pd.Series, *, ax: Axes | None = None) -> Axes:
    """The shares of `neighbours.partition_variation`, with the p-values of those that have one.

    Space alone is what the maps add to the covariates. Where surrogates corrected the shares, their
    discount has a bar of its own, and the classical fractions stand beside the others.

    Returns
    -------
    matplotlib.axes.Axes
        A horizontal bar for each share.
    """
    require_result(shares, pd.Series, "nb.partition_variation")
    parts = five_parts(shares)
    corrected = parts["discount"] != 0
    parts = parts if corrected else parts.drop("discount")
    ax = axes(ax, (6, 3) if corrected else (5.5, 2.2))
    ax.barh(parts.index, parts, 0.6, color=[_PART_COLOURS[name] for name in parts.index])
    fractions = [name.removesuffix(" alone") for name in parts.index]
    p_values = pd.Series(shares.attrs.get("p", {}), fractions, float)
    for row, (share, p) in enumerate(zip(parts, p_values, strict=True)):
        words = f"{share:.1%}" if np.isnan(p) else f"{share:.1%}, p = {p:.2g}"
        ax.annotate(words, (max(share, 0), row), (3, 0), textcoords="offset points", va="center")
    if corrected:
        classical = pd.Series(shares.attrs["classical"], fractions, float)
        rows = np.arange(len(parts)) + 0.4
        ax.hlines(rows, 0, classical, INK, linewidth=2, label="classical, with no discount")
        ax.legend(frameon=False, fontsize="small", loc="lower right", bbox_to_anchor=(1, 1))
    ax.set(xlabel="share of the variation (adjusted R²)")
    ax.margins(x=0.3)
    ax.invert_yaxis()
    return ax
