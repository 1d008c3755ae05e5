"""Plots of variograms, of selectivity and of cross-validation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..core.align import as_table
from ..core.checks import whole_number
from ..core.errors import InputError
from ..core.types import Data, Floats
from ..geostat.coregionalisation import Coregionalisation
from ..geostat.kriging import CrossValidation, Models
from ..geostat.ranges import Variograms, as_variograms, expected
from ..geostat.variogram import Variogram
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
    zero_line,
)


def variograms(
    v: Variograms,
    models: Models | None = None,
    k: int = 4,
    *,
    cross: bool = True,
    fig: Figure | None = None,
) -> Figure:
    """The first k columns' variograms with their models and, below them, their cross-variograms.

    A list of variograms in several directions is drawn in a colour each. A `Coregionalisation`
    also has curves for the cross-variograms. Larger dots stand for more pairs.

    Returns
    -------
    matplotlib.figure.Figure
        A lower triangle of panels, with the variograms on its diagonal; or without `cross`, a panel
        for each column.
    """
    if not isinstance(v, list | tuple | Mapping):
        require_result(v, Variogram, "nb.variogram")
    several = as_variograms(v)
    v = several[0]
    k = min(whole_number("k", k), len(v.columns))
    cells = [(i, j) for i in range(k) for j in range(k) if cross or i == j]
    size = (2.2, 1.8) if k > 1 else (5.0, 3.4)
    fig, grid = panels(fig, len(cells), k if cross else 3, size, sharex=True)
    h = np.linspace(0, max(each.lags[-1] for each in several), 200)[1:]
    tops = np.vstack([each.simple.fillna(0) for each in several]).max(axis=0)
    for ax, (i, j) in zip(grid, cells, strict=True):
        if j > i:
            ax.remove()
            continue
        _draw_entry(ax, several, models, h, (i, j))
        names = [
            plain_text(v.columns[each], 24 if i == j else 11) for each in dict.fromkeys((j, i))
        ]
        ax.set_title(" × ".join(names), fontsize="small")
        ax.tick_params(labelsize="small")
        reach = 1.15 * np.sqrt(tops[i] * tops[j]) or 1.0
        ax.set(xlim=(0, h[-1]), ylim=(0 if i == j else -reach, reach))
        if i != j:
            zero_line(ax)
    if len(several) > 1:
        handles = grid[0].get_legend_handles_labels()
        place: Any = "upper right" if cross and k > 1 else "outside right upper"
        fig.legend(*handles, loc=place, title="direction", frameon=False, fontsize="small")
    fig.supxlabel("distance", fontsize="medium")
    fig.supylabel("semivariance", fontsize="medium")
    return fig


def _draw_entry(
    ax: Axes, several: Sequence[Variogram], models: Models | None, h: Floats, entry: tuple[int, int]
) -> None:
    """One pair of columns in each direction: its dots, and its model at the distances h."""
    i, j = entry
    most = max(each.pairs.max() for each in several)
    for number, each in enumerate(several):
        pairs, distance = (np.broadcast_to(x, each.gamma.shape)[:, i, j] for x in each.by_columns())
        style = {"color": BLUE if i == j else INK, "marker": "o"}
        style = series_style(number) if len(several) > 1 else style
        name = "all" if each.direction is None else f"{each.direction:g}°"
        dots = (distance, each.gamma[:, i, j], 4 + 22 * pairs / most)
        ax.scatter(*dots, color=style["color"], marker=style["marker"], lw=0, label=name)
        if (curve := _model_curve(models, each, h, i, j)) is not None:
            ax.plot(h, curve, color=style["color"] if len(several) > 1 else RED, linewidth=1.2)


def _model_curve(models: Models | None, v: Variogram, h: Floats, i: int, j: int) -> Floats | None:
    """What the model expects of one entry of `v`, or None where it says nothing of it."""
    if isinstance(models, Coregionalisation):
        a, b = models.positions(v.columns)[[i, j]]
        return np.sum([sills.iat[a, b] * expected(m, v, h) for m, sills in models.terms], axis=0)
    model = models.get(v.columns[i]) if isinstance(models, Mapping) else models
    return expected(model, v, h) if i == j and model is not None else None


def cross_variograms(v: Variogram, *, ax: Axes | None = None) -> Axes:
    """At each lag, a box plot of the cross-variograms of all pairs of columns, such as factors.

    Returns
    -------
    matplotlib.axes.Axes
        A box for each distance class that has pairs.
    """
    require_result(v, Variogram, "nb.variogram")
    if len(v.columns) < 2:
        raise InputError("Cross-variograms need at least two columns.")
    ax = axes(ax)
    i, j = np.triu_indices(len(v.columns), 1)
    zero_line(ax)
    values = v.gamma[v.pairs > 0][:, i, j]
    style: dict[str, Any] = {"medianprops": {"color": RED}, "flierprops": {"markersize": 3}}
    ax.boxplot(values.T, positions=range(len(values)), **style)
    name_ticks(ax, [f"{h:.3g}" for h in v.distance[v.pairs > 0]], 10)
    ax.set(xlabel="distance", ylabel="cross-variogram")
    return ax


def selectivity(data: Data, *, ax: Axes | None = None) -> Axes:
    """For each column, Q(z): the share of its total that lies in values above z.

    Returns
    -------
    matplotlib.axes.Axes
        A falling step curve for each column.
    """
    table = as_table(data, gaps=True)
    ax = axes(ax)
    if (table.values < 0).any():
        raise InputError("Selectivity curves need densities, which are never negative.")
    few = len(table.columns) <= 7
    for number, (name, column) in enumerate(zip(table.columns.index, table.values.T, strict=True)):
        z = np.r_[0, np.sort(column[column > 0])]
        style = series_style(number) | {"markevery": 0.2} if few else {"color": BLUE, "alpha": 0.4}
        share_above = 1 - z.cumsum() / (z.sum() or 1)
        ax.step(z, share_above, where="post", label=plain_text(name), linewidth=1, **style)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="value z", ylabel="share of the total above z")
    if few:
        ax.legend(frameon=False)
    return ax


def cross_validation(
    checks: CrossValidation | Mapping[Any, CrossValidation],
    classes: Any = 5,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Observed against estimated means by class, for one cross-validation or several by name.

    Returns
    -------
    matplotlib.axes.Axes
        A line for each cross-validation, and the diagonal on which an unbiased one lies.
    """
    ax = axes(ax, (4.4, 4.2))
    named = checks if isinstance(checks, Mapping) else {"kriging": checks}
    for number, (name, check) in enumerate(named.items()):
        require_result(check, CrossValidation, "nb.cross_validate")
        means = check.by_class(classes)
        title = f"{plain_text(name)}, RMSE {check.rmse:.3g}"
        ax.plot(means["estimated"], means["observed"], label=title, **series_style(number))
    left, right = ax.get_xlim()
    bottom, top = ax.get_ylim()
    ends = min(left, bottom), max(right, top)
    ax.plot(ends, ends, color=GREY, linewidth=0.8, zorder=0)
    ax.set(xlabel="mean estimate", ylabel="mean observed", xlim=ends, ylim=ends, aspect=1)
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    return ax
