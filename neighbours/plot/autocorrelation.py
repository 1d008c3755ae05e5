"""Plots of autocorrelation."""

import pandas as pd
from matplotlib.axes import Axes

from ..algebra.forms import standardised
from ..core.errors import InputError
from ..core.graph import Graph, on_graph
from ..core.types import Data
from .style import BLUE, GREY, RED, axes, expect, series_style, text, whole_ticks, zero_line


def moran_scatter(column: Data, graph: Graph, *, ax: Axes | None = None) -> Axes:
    """Each site's standardised value against its neighbours'. The slope is Moran's I."""
    table, graph = on_graph(column, graph)
    if len(table.columns) != 1:
        raise InputError("A Moran scatter plot takes one column. Pass data[name].")
    z, ax = standardised(table.values)[:, 0], axes(ax, (4.4, 4))
    lag = graph.adjacency @ z * graph.n / graph.adjacency.sum()
    slope, ends = z @ lag / graph.n, z[[z.argmin(), z.argmax()]]
    zero_line(ax)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.scatter(z, lag, max(min(3000 / graph.n, 22), 2), BLUE, linewidths=0, alpha=0.8)
    ax.plot(ends, lag.mean() + slope * ends, color=RED, label=f"Moran's I = {slope:.3f}")
    name = "value" if table.columns.index[0] == 0 else text(table.columns.index[0])
    ax.set(xlabel=f"{name}, standardised", ylabel="spatial lag")
    ax.legend(frameon=False, loc="upper left")
    return ax


def correlogram(
    result: pd.DataFrame, k: int = 6, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """The first k variables of a `neighbours.correlogram`. Filled marks have p ≤ `alpha`."""
    expect(result, pd.DataFrame, "nb.correlogram")
    ax = axes(ax)
    ax.axhline(result["expected"].mean(), color=GREY, linewidth=0.8)
    for number, name in enumerate(result.index.unique("variable")[:k]):
        rows, style = result.xs(name, level="variable"), series_style(number)
        ax.plot(rows["statistic"], markerfacecolor="white", label=text(name), **style)
        significant = rows["p_permutation"].fillna(rows["p_random"]) <= alpha
        ax.plot(rows["statistic"][significant], linestyle="", **style)
    if result.index.get_level_values("lag").dtype.kind == "i":
        whole_ticks(ax)
    ax.set(xlabel="lag", ylabel="Geary's c" if result["expected"].max() == 1 else "Moran's I")
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax
