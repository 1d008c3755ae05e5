"""Plots of a factorisation's spectrum and amplitudes, and of several side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from ..core.checks import whole_number
from ..core.dates import as_dates
from ..core.errors import InputError
from ..factors.compare import Comparison
from ..factors.result import Factors, as_factors
from .routes import paired_loadings, paired_series
from .style import (
    BLUE,
    GREY,
    INK,
    RED,
    axes,
    name_ticks,
    panels,
    plain_text,
    require_result,
    series_style,
    sign_colours,
    whole_ticks,
    zero_line,
)

NOT_REAL = "may be noise"


def spectrum(result: Any, k: int | None = None, *, ax: Axes | None = None) -> Axes:
    """The signed eigenvalues of a result. EOFs get error bars, and are hollow where degenerate.

    Where factors were tested, those that are not shown to be real are grey.

    Returns
    -------
    matplotlib.axes.Axes
        The first k eigenvalues against their rank.
    """
    values = np.asarray(getattr(result, "eigenvalues", result), float)[:k]
    ax = axes(ax, (5.5, 3))
    ranks = np.arange(1, len(values) + 1)
    zero_line(ax)
    if hasattr(result, "errors") and result.errors.notna().all():
        mixed = result.degenerate.to_numpy()[:k]
        ax.errorbar(
            ranks, values, result.errors[:k], linestyle="", color=INK, capsize=2, linewidth=1
        )
        for which, face, name in ((~mixed, BLUE, "well separated"), (mixed, "white", "degenerate")):
            ax.scatter(ranks[which], values[which], 28, face, edgecolors=BLUE, label=name, zorder=3)
        ax.legend(frameon=False)
    else:
        colours = np.where(_not_shown_real(result)[:k], GREY, sign_colours(values))
        if len(values) <= 300:
            ax.bar(ranks, values, color=colours)
        else:
            ax.vlines(ranks, 0, values, colors=list(colours))
        if getattr(result, "n_real", None) is not None:
            keys = [Patch(color=RED, label="real"), Patch(color=GREY, label=NOT_REAL)]
            ax.legend(
                handles=keys, frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1)
            )
    whole_ticks(ax)
    ax.set(xlabel="rank", ylabel="eigenvalue")
    return ax


def loadings(
    factors: Factors | Mapping[Any, Factors], k: int = 3, *, fig: Figure | None = None
) -> Figure:
    """Each column's amplitude on the first k factors, as bars: the 30 largest at most.

    Several named factorisations are paired with the first, as by `neighbours.compare`, and drawn as
    markers. Each amplitude is then that of its map at a variance of 1, with the first's sign.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each factor, side by side, with a bar for each column.
    """
    if isinstance(factors, Mapping):
        return paired_loadings(factors, k, fig)
    values, names = _amplitudes(factors, k)
    shown = np.sort(np.argsort(-np.abs(values).max(axis=1), kind="stable")[:30])
    size = (2.4 + 0.8 / values.shape[1], 0.9 + 0.2 * len(shown))
    fig, grid = panels(fig, values.shape[1], 6, size, sharey=True, sharex=True)
    for ax, column, title in zip(grid, values[shown].T, factor_titles(factors), strict=False):
        ax.barh(range(len(shown)), column, color=sign_colours(column))
        ax.axvline(0, color=GREY, linewidth=0.8)
        ax.set_title(title, fontsize="medium")
    grid[0].set_yticks(
        range(len(shown)), [plain_text(name) for name in names[shown]], fontsize="small"
    )
    grid[0].set_ylim(len(shown) - 0.4, -0.6)
    return fig


def amplitudes(
    factors: Factors | Mapping[Any, Factors], k: int = 3, *, fig: Figure | None = None
) -> Figure:
    """The amplitudes of the first k factors over time.

    Several named factorisations are paired as in `loadings`, and each has a line.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each factor, one above another, on one axis of dates.
    """
    if isinstance(factors, Mapping):
        return paired_series(factors, k, fig)
    values, names = _amplitudes(factors, k)
    dates = as_dates(names)
    time = np.arange(len(names)) if dates is None else dates.to_numpy()
    order = np.argsort(time, kind="stable")
    fig, grid = panels(fig, values.shape[1], 1, (7, 1.4 + 0.4 / values.shape[1]), sharex=True)
    for ax, column, title in zip(grid, values.T, factor_titles(factors, "\n"), strict=False):
        zero_line(ax)
        ax.plot(time[order], column[order], color=INK, linewidth=0.8)
        if len(time) <= 200:
            ax.scatter(time, column, 14, sign_colours(column), zorder=3)
        ax.set_ylabel(title)
    if dates is None:
        name_ticks(grid[-1], names)
    fig.align_ylabels(grid)
    return fig


def smoothness(factorisations: Factors | Mapping[Any, Factors], *, ax: Axes | None = None) -> Axes:
    """Each factor's roughness on its own graph, against the variance explained up to it.

    Where factors were tested, those that are not shown to be real are hollow.

    Returns
    -------
    matplotlib.axes.Axes
        A line for each factorisation, with a marker for each factor.
    """
    named = factorisations if isinstance(factorisations, Mapping) else {None: factorisations}
    ax = axes(ax)
    for number, (name, factors) in enumerate(named.items()):
        if (smooth := as_factors(factors).autocorrelation) is None:
            raise InputError(f"{factors.method} has no graph, so its factors have no smoothness.")
        style = series_style(number, label=plain_text(name or factors.method), markersize=4)
        x = factors.explained.cumsum()
        y = 1 - smooth
        doubtful = _not_shown_real(factors)
        ax.plot(x, y, linewidth=0.7, **style)
        if doubtful.any():
            hollow = series_style(number, linestyle="", markersize=4, markerfacecolor="white")
            ax.plot(x[doubtful], y[doubtful], **hollow)
    if any(_not_shown_real(factors).any() for factors in named.values()):
        ax.plot([], [], "o", color=INK, markerfacecolor="white", markersize=4, label=NOT_REAL)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set(xlabel="variance explained, cumulative", ylabel="variogram (1 − autocorrelation)")
    ax.legend(frameon=False)
    return ax


def variance_carried(factors: Factors, *, ax: Axes | None = None) -> Axes:
    """For each date, the share of its variance that the first k factors carry.

    Returns
    -------
    matplotlib.axes.Axes
        A grey line for each date, and a blue one for the least share, against the number of
        factors.
    """
    shares = as_factors(factors).carried()
    ax = axes(ax)
    ranks = np.arange(1, factors.k + 1)
    ax.plot(ranks, shares.T, color=GREY, linewidth=0.7)[0].set_label("each date")
    ax.plot(ranks, shares.min(axis=0), color=BLUE, linewidth=2, label="the least")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set(xlabel="number of factors", ylabel="variance carried", ylim=(0, 1.02))
    whole_ticks(ax)
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def comparison(result: Comparison, *, fig: Figure | None = None) -> Figure:
    """How the matched factors agree and differ, and the cross-variograms that each set leaves.

    With held-out scores, two more panels show each fold as a grey line, and the means as markers.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels by reference factor: the maps' correlation, the variance explained and Moran's
        I. The cross-variograms and the two held-out scores follow, if the result has them.
    """
    require_result(result, Comparison, "nb.compare")
    cross = result.cross_variograms
    count = 3 + (cross is not None) + 2 * (result.folds is not None)
    fig, grid = panels(fig, count, 2, (4, 3))
    measures = {
        "map_correlation": "correlation of the maps",
        "explained": "variance explained",
        "autocorrelation": "Moran's I",
    }
    for number, name in enumerate(result.table.index):
        rows = result.matches.loc[name]
        style = series_style(number, markersize=4)
        for ax, (column, title) in zip(grid, measures.items(), strict=False):
            ax.plot(np.arange(1, len(rows) + 1), rows[column], label=plain_text(name), **style)
            ax.set(xlabel="reference factor", ylabel=title)
            whole_ticks(ax)
        if cross is not None:
            grid[3].plot(np.sqrt((cross[name] ** 2).mean(axis=1)), **style)
            grid[3].set(xlabel="distance", ylabel="rms cross-variogram")
    grid[0].set_ylim(0, 1.05)
    grid[1].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    grid[1].legend(frameon=False, fontsize="small")
    if result.folds is not None:
        _draw_held_out(
            grid[-2], result.folds["held_out_autocorrelation"], "held-out autocorrelation"
        )
        _draw_held_out(grid[-1], result.folds["held_out_explained"], "held-out variance predicted")
        grid[-1].yaxis.set_major_formatter(PercentFormatter(1))
    return fig


def factor_titles(factors: Factors, gap: str = " ") -> list[str]:
    """The factors' names, with a caution on those that were tested and not shown to be real."""
    pairs = zip(factors.names.index, _not_shown_real(factors), strict=True)
    return [f"{name}{gap}({NOT_REAL})" if doubtful else name for name, doubtful in pairs]


def factor_notes(factors: Factors) -> list[str]:
    """Each factor's share of the variance, with the same caution."""
    pairs = zip(factors.explained, _not_shown_real(factors), strict=True)
    return [f"{share:.1%}" + (f", {NOT_REAL}" if doubtful else "") for share, doubtful in pairs]


def _not_shown_real(result: Any) -> Any:
    """Which factors were tested and not shown to be real; none, of anything else."""
    count = len(getattr(result, "eigenvalues", result))
    return ~getattr(result, "statistics", {}).get("real", np.ones(count, bool))


def _draw_held_out(ax: Axes, scores: pd.Series, title: str) -> None:
    names = scores.index.unique(0)
    by_fold = scores.to_numpy().reshape(len(names), -1)
    zero_line(ax)
    ax.plot(by_fold, ".-", color=GREY, linewidth=0.8)
    for number, mean in enumerate(scores.groupby(level=0, sort=False).mean()):
        ax.plot(number, mean, markersize=8, **series_style(number))
    name_ticks(ax, names)
    ax.set(ylabel=title, xlim=(-0.5, len(names) - 0.5))


def _amplitudes(factors: Factors, k: int) -> tuple[Any, pd.Index]:
    if as_factors(factors).k == 0:
        raise InputError("There are no factors to plot.")
    return factors.amplitude_values[:, : whole_number("k", k)], factors.analysed_columns.index
