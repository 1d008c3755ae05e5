"""Plots of autocorrelation."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from ..algebra.forms.quadratic import standardised
from ..algebra.permutation.p_values import holm
from ..autocorrelation.indices import best_p
from ..autocorrelation.local import NOT_SIGNIFICANT
from ..autocorrelation.paired import require_one_column
from ..autocorrelation.rates import rates_on_graph
from ..core.align import align
from ..core.dates import as_dates
from ..core.graph import Graph
from ..core.types import Booleans, Data, Integers, Missing
from .spatial import CLUSTER_COLOURS, cluster_codes
from .style import (
    BLUE,
    GREY,
    INK,
    RED,
    axes,
    name_ticks,
    plain_text,
    require_result,
    series_style,
    whole_ticks,
    zero_line,
)


def moran_scatter(
    column: Data,
    graph: Graph,
    *,
    ax: Axes | None = None,
    population: Data | None = None,
    local: Any = None,
    missing: Missing = "raise",
) -> Axes:
    """Each site's standardised value against its neighbours'. The slope is Moran's I.

    `population` and `missing` are as in `moran`. `local`, the result of a local test, colours the
    sites by their cluster.

    Returns
    -------
    matplotlib.axes.Axes
        A dot for each site, and the line whose slope is Moran's I.
    """
    values = scatter_values(column, graph, population=population, missing=missing)
    z, lag = values.to_numpy().T
    n = len(values)
    ax = axes(ax, (4.4, 4))
    slope = z @ lag / n
    ends = z[[z.argmin(), z.argmax()]]
    colours = to_rgba_array([BLUE] * n)
    order = np.arange(n)
    if local is not None:
        codes = _cluster_codes_at(local, values.index)
        colours = to_rgba_array(list((CLUSTER_COLOURS | {NOT_SIGNIFICANT: GREY}).values()))[codes]
        order = np.argsort(-codes, kind="stable")  # The clusters go on top.
    zero_line(ax)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    size = max(min(3000 / n, 22), 2)
    ax.scatter(
        z[order], lag[order], size, colours[order], linewidths=0, alpha=0.8, rasterized=n > 5000
    )
    line = RED if local is None else INK
    ax.plot(ends, lag.mean() + slope * ends, color=line, label=f"Moran's I = {slope:.3f}")
    name = "value" if values.columns.name == 0 else plain_text(values.columns.name)
    scale = "standardised" if population is None else "standardised rate"
    ax.set(xlabel=f"{name}, {scale}", ylabel="spatial lag")
    ax.legend(frameon=False, loc="best" if n <= 5000 else "upper left")
    return ax


def _cluster_codes_at(local: Any, ids: pd.Index) -> Integers:
    """`cluster_codes` at these sites. One that was not analysed counts as not significant."""
    not_significant = len(CLUSTER_COLOURS) - 1
    table, kept = align(cluster_codes(local), ids, gaps=True)
    codes = np.full(len(ids), not_significant)
    codes[kept] = np.nan_to_num(table.values[:, 0], nan=not_significant)
    return codes


def scatter_values(
    column: Data, graph: Graph, *, population: Data | None = None, missing: Missing = "raise"
) -> pd.DataFrame:
    """The points of `moran_scatter`, ``z`` and ``lag``, by id and in the graph's order.

    The lag is scaled so that the mean of their product is Moran's I.
    """
    table, graph = rates_on_graph(column, population, graph, missing)
    require_one_column(table, "A Moran scatter plot")
    z = standardised(table.values)[:, 0]
    lag = graph.adjacency @ z * graph.n / graph.adjacency.sum()
    names = pd.Index(["z", "lag"], name=table.columns.index[0])
    return pd.DataFrame(np.column_stack([z, lag]), graph.ids.copy(), names)


def correlogram(
    result: pd.DataFrame, k: int = 6, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """The first k variables of a `neighbours.correlogram`, filled where p_adjusted ≤ `alpha`.

    Returns
    -------
    matplotlib.axes.Axes
        A line for each variable, of its statistic against the lag.
    """
    require_result(result, pd.DataFrame, "nb.correlogram")
    ax = axes(ax)
    ax.axhline(result["expected"].mean(), color=GREY, linewidth=0.8)
    for number, name in enumerate(result.index.unique("variable")[:k]):
        rows = result.xs(name, level="variable")
        style = series_style(number)
        ax.plot(rows["statistic"], markerfacecolor="white", label=plain_text(name), **style)
        significant = (rows["p_adjusted"] if "p_adjusted" in rows else holm(best_p(rows))) <= alpha
        ax.plot(rows["statistic"][significant], linestyle="", **style)
    if result.index.get_level_values("lag").dtype.kind == "i":
        whole_ticks(ax)
    ax.set(xlabel="lag", ylabel="Geary's c" if result["expected"].max() == 1 else "Moran's I")
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def index_by_date(statistic: pd.Series, significant: Booleans) -> Axes:
    """Moran's I against the dates in its index. The dots of the `significant` are filled."""
    ax = axes(None, (7, 2.6))
    dates = as_dates(statistic.index)
    time = np.arange(len(statistic)) if dates is None else dates.to_numpy()
    order = np.argsort(time, kind="stable")
    zero_line(ax)
    ax.plot(time[order], statistic.to_numpy()[order], color=INK, linewidth=0.8)
    fills = np.where(significant, RED, "white")
    ax.scatter(time, statistic, min(24, 2400 / len(time)), fills, edgecolors=RED, zorder=3)
    if dates is None or len(dates) <= 12:
        name_ticks(ax, list(statistic.index), places=time)
    ax.set_ylabel("Moran's I")
    return ax
