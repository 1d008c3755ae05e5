"""Plots of a regression's other terms: its curves, its groups, its dates, and its totals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..core.errors import InputError
from ..regression.result import Regression
from ..regression.sampling import times_of
from .style import BLUE, GREY, RED, axes, name_ticks, panels, plain_text, require_result

_RATIOS = {"binomial": "odds ratio"}
_MOST_NAMED = 40
_WIDE_RATIO = 100
"""On a log scale, a curve that falls by more than this would show its tails and hide its peak."""


def curves(fit: Regression, *, fig: Figure | None = None) -> Figure:
    """Each curve of ``smooth``, with its 95% interval, against its average over the rows.

    For a family other than the Gaussian, the effect is drawn as a ratio.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each curve.

    Examples
    --------
    >>> import neighbours as nb
    >>> soil = nb.datasets.mites().environment
    >>> fit = nb.regress(soil["water"], soil[["density"]], None, None, smooth="density")
    >>> fig = nb.plot.curves(fit)
    """
    require_result(fit, Regression, "nb.regress")
    if not fit.curves:
        raise InputError("This fit has no curves. Name their covariates in its argument smooth.")
    size = (6.0, 3.6) if len(fit.curves) == 1 else (3.9, 3.2)
    fig, grid = panels(fig, len(fit.curves), 3, size)
    for ax, (name, curve) in zip(grid, fit.curves.items(), strict=True):
        shown = _on_effect_axis(ax, fit, curve)
        ax.fill_between(curve.index, shown["lower"], shown["upper"], color=BLUE, alpha=0.2, lw=0)
        ax.plot(curve.index, shown["estimate"], color=BLUE, linewidth=2)
        ax.set_xlabel(plain_text(name))
        if fit.family != "gaussian" and np.ptp(curve["estimate"]) > np.log(_WIDE_RATIO):
            ax.set(
                yscale="linear", ylim=(0, 1.25 * shown["upper"].iloc[shown["estimate"].argmax()])
            )
    return fig


def group_levels(fit: Regression, name: str) -> Axes:
    """The levels of one grouping in rising order, with their intervals."""
    levels = fit.group_effects[name].sort_values("estimate", kind="stable")
    ax = axes(None, (7, 3.4))
    places = np.arange(len(levels))
    _marks(ax, places, _on_effect_axis(ax, fit, levels))
    if len(levels) <= _MOST_NAMED:
        name_ticks(ax, levels.index, _MOST_NAMED)
    ax.set_xlabel(plain_text(name) + ("" if len(levels) <= _MOST_NAMED else ", by rank"))
    return ax


def date_levels(fit: Regression) -> Axes:
    """The dates' levels along time, with their intervals."""
    assert fit.date_effects is not None
    ax = axes(None, (7, 3.2))
    shown = _on_effect_axis(ax, fit, fit.date_effects)
    places = _along_x(ax, shown.index)
    ax.plot(places, shown["estimate"], color=BLUE, linewidth=0.8)
    _marks(ax, places, shown)
    return ax


def totals(parts: dict[str, pd.DataFrame], unit: str) -> Figure:
    """A panel for each table of totals, with their intervals and the ``sample_mean``."""
    size = (7.5, 3.8) if len(parts) == 1 else (3.9, 3.0)
    fig, grid = panels(None, len(parts), 3, size)
    for ax, (title, table) in zip(grid, parts.items(), strict=True):
        places = _along_x(ax, table.index)
        _marks(ax, places, table, label="model, with its 95% interval")
        ax.scatter(
            places, table["sample_mean"], 36, RED, marker="x", zorder=4, label="sample mean × area"
        )
        ax.set_title(plain_text(title), fontsize="medium")
        ax.yaxis.set_major_formatter(FuncFormatter(_number))
        ax.set_ylabel(plain_text(unit))
        if not (table[["lower", "sample_mean"]] < 0).any(axis=None):
            # A date with no catch may have an upper limit that would flatten all the others.
            highest = table[["estimate", "sample_mean"]].max(axis=None)
            top = max(min(table["upper"].max(), 4 * highest), highest)
            ax.set_ylim(0, 1.06 * top or 1)
    fig.legend(
        *grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return fig


def _marks(ax: Axes, places: np.ndarray, table: pd.DataFrame, label: str | None = None) -> None:
    few = len(table) <= _MOST_NAMED
    ax.vlines(places, table["lower"], table["upper"], color=BLUE, lw=2 if few else 0.6, alpha=0.6)
    ax.scatter(places, table["estimate"], 30 if few else 6, BLUE, zorder=3, label=label)


def _along_x(ax: Axes, labels: pd.Index) -> np.ndarray:
    """Name the x axis, and give each label's place on it: dates keep their gaps."""
    try:
        places = times_of(labels)
    except InputError:
        places = np.arange(len(labels), dtype=float)
    name_ticks(ax, labels, places=places)
    ax.set_xlabel(plain_text(labels.name or ""))
    return places


def _on_effect_axis(ax: Axes, fit: Regression, table: pd.DataFrame) -> pd.DataFrame:
    """Set up the y axis for effects about an average, and give the table in its units."""
    table = table[["estimate", "lower", "upper"]]
    if fit.family == "gaussian":
        ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
        ax.set_ylabel(f"effect on {plain_text(fit.name)}")
        return table
    ax.axhline(1, color=GREY, linewidth=0.8, zorder=0)
    ax.set(yscale="log", ylabel=f"{_RATIOS.get(fit.family, 'ratio')} to the average")
    decades = (table["upper"].max() - table["lower"].min()) / np.log(10)
    if decades < 3:
        ax.yaxis.set_major_locator(MaxNLocator(6) if decades < 0.8 else LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter(FuncFormatter(_number))
    ax.yaxis.set_minor_formatter(NullFormatter())
    return np.exp(table.clip(-300, 300))


def _number(value: float, _: object) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:g}"
