"""Which columns make the factors of several factorisations, side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.dates import as_dates
from ..factors.compare import paired_amplitudes
from ..factors.result import Factors
from .style import GREY, name_ticks, panels, plain_text, series_style, whole_ticks, zero_line

_MOST_COLUMNS = 30


def paired_loadings(factorisations: Mapping[Any, Factors], k: int, fig: Figure | None) -> Figure:
    """A panel for each of the first's factors, with a row per column and a marker per route."""
    by_factor = _by_factor(factorisations, k)
    first = next(iter(by_factor.values()))
    largest = np.max([table.abs().max(axis=1) for table in by_factor.values()], axis=0)
    shown = np.argsort(-largest, kind="stable")[:_MOST_COLUMNS]
    shown = shown[np.argsort(-first.iloc[shown, 0].to_numpy(), kind="stable")]
    across = min(len(by_factor), 3)
    size = (2.2 + 1.6 / across, 1.3 + 0.22 * len(shown))
    fig, grid = panels(fig, len(by_factor), across, size, sharey=True, sharex=True)
    rows = np.arange(len(shown))
    for ax, (reference, table) in zip(grid, by_factor.items(), strict=True):
        ax.axvline(0, color=GREY, linewidth=0.8)
        ax.grid(axis="y", color=GREY, linewidth=0.3)
        for number, name in enumerate(table):
            shift = 0.5 * ((number + 0.5) / table.shape[1] - 0.5)
            style = series_style(number, linestyle="", markersize=4, label=plain_text(name))
            ax.plot(table[name].iloc[shown], rows + shift, **style)
        ax.set_title(f"{reference} and its pairs", fontsize="medium")
    grid[0].set_yticks(rows, [plain_text(name, 40) for name in first.index[shown]])
    grid[0].set_ylim(len(shown) - 0.4, -0.6)
    for ax in grid:
        ax.tick_params(labelsize="small")
    return _with_legend(fig, grid[0])


def paired_series(factorisations: Mapping[Any, Factors], k: int, fig: Figure | None) -> Figure:
    """A panel for each of the first's factors, with a line over the dates for each route."""
    by_factor = _by_factor(factorisations, k)
    names = next(iter(by_factor.values())).index
    dates = as_dates(names)
    time = np.arange(len(names)) if dates is None else dates.to_numpy()
    order = np.argsort(time)
    fig, grid = panels(fig, len(by_factor), 1, (7, 1.4 + 0.8 / len(by_factor)), sharex=True)
    for ax, (reference, table) in zip(grid, by_factor.items(), strict=True):
        zero_line(ax)
        for number, name in enumerate(table):
            size = 4 if len(time) <= 60 else 0
            style = series_style(number, linewidth=0.9, markersize=size, label=plain_text(name))
            ax.plot(time[order], table[name].to_numpy()[order], **style)
        ax.set_ylabel(f"{reference} and\nits pairs")
    if dates is None:
        name_ticks(grid[-1], names)
    elif time.dtype.kind in "iuf":
        whole_ticks(grid[-1])
    fig.align_ylabels(grid)
    return _with_legend(fig, grid[0])


def _by_factor(factorisations: Mapping[Any, Factors], k: int) -> dict[Any, pd.DataFrame]:
    """For each reference factor: columns × factorisations of the aligned amplitudes."""
    long = paired_amplitudes(factorisations, k)
    columns = next(iter(factorisations.values())).analysed_columns.index
    names = pd.Index(list(factorisations), tupleize_cols=False)
    return {
        reference: pd.DataFrame(
            rows["aligned"].to_numpy().reshape(len(names), -1).T, columns, names
        )
        for reference, rows in long.groupby("reference", sort=False)
    }


def _with_legend(fig: Figure, ax: Axes) -> Figure:
    handles, labels = ax.get_legend_handles_labels()
    where: Any = "outside upper center" if fig.get_layout_engine() else "upper center"
    fig.legend(handles, labels, frameon=False, fontsize="small", ncols=4, loc=where)
    return fig
