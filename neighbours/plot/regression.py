"""Plots of a regression: its coefficients, its field and its residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter
from scipy.special import ndtri

from ..core.errors import InputError
from ..core.types import Floats
from ..regression.result import Regression
from .placement import on_canvas
from .spatial import colour_bar_beside, colour_scale
from .style import (
    BLUE,
    GREY,
    INK,
    axes,
    panels,
    plain_text,
    require_result,
    series_style,
    zero_line,
)

_SCALES = {
    "poisson": "log rate",
    "binomial": "log odds",
    "negative_binomial": "log rate",
    "tweedie": "log mean",
}


def coefficients(fit: Regression, *, standardise: bool = True, ax: Axes | None = None) -> Axes:
    """Each slope with its 95% interval. A filled mark's interval leaves out 0.

    `standardise` shows the effect of one standard deviation of each number, so that covariates in
    different units can be compared; a level's effect is always shown whole. The intercept is
    shown only where there is nothing else, and a curve is left to `curves`.

    Returns
    -------
    matplotlib.axes.Axes
        A row for each term, with its estimate as a mark and its interval as a line.

    Examples
    --------
    >>> import neighbours as nb
    >>> data, graph = (columbus := nb.datasets.columbus()).data, columbus.graph
    >>> ax = nb.plot.coefficients(nb.regress(data["CRIME"], data[["INC", "HOVAL"]], graph, None))
    """
    require_result(fit, Regression, "nb.regress")
    slopes = fit.coefficients.iloc[1:].drop(list(fit.curves))
    table = slopes if len(slopes) else fit.coefficients.iloc[:1]
    ax = axes(ax, (6, 1.2 + 0.32 * len(table)))
    steps = _name_terms(ax, fit, table.index, standardise)
    _intervals(ax, np.arange(len(table)), table[["estimate", "lower", "upper"]], steps, BLUE)
    effect = "effect on" if len(slopes) else "level of"
    ax.set_xlabel(f"{effect} {scale_name(fit)}, with its 95% interval")
    return ax


def impacts(fit: Any) -> Axes:
    """The direct, indirect and total impacts of a lag or Durbin model, drawn as `coefficients`."""
    table = fit.impacts
    ax = axes(None, (6.5, 1.5 + 0.7 * len(table)))
    steps = _name_terms(ax, fit, table.index, standardise=True)
    handles = []
    for number, kind in enumerate(("direct", "indirect", "total")):
        style = series_style(number)
        rows = np.arange(len(table)) + 0.22 * (number - 1)
        _intervals(ax, rows, table[[kind, f"{kind}_lower", f"{kind}_upper"]], steps, **style)
        handles.append(Line2D([], [], label=kind, **style))
    ax.figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False)
    ax.set_xlabel(f"impact on {scale_name(fit)}, with its 95% interval")
    return ax


def _name_terms(ax: Axes, fit: Regression, terms: pd.Index, standardise: bool) -> Floats:
    """Give each term a row, and return the step that its effect is to be drawn for."""
    deviations = dict(zip(fit.terms["names"], fit.terms["deviation"], strict=True))
    names = []
    steps = np.ones(len(terms))
    for row, term in enumerate(terms):
        names.append(plain_text(term))
        covariate = term if term in fit.coding else term.removeprefix("lag_")
        if standardise and fit.coding.get(covariate) == ():
            steps[row] = deviations[covariate]
            names[row] += f" (+{steps[row]:.3g})"
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(terms)), names)
    ax.set_ylim(len(terms) - 0.4, -0.6)
    return steps


def _intervals(
    ax: Axes, rows: Any, table: pd.DataFrame, steps: Floats, color: str, marker: str = "o"
) -> None:
    """The table's columns are an estimate and its two limits."""
    estimate, lower, upper = table.to_numpy().T * steps
    ax.hlines(rows, lower, upper, color=color, linewidth=2)
    fills = np.where((lower > 0) | (upper < 0), color, "white")
    ax.scatter(estimate, rows, 40, fills, marker=marker, edgecolors=color, linewidths=1.5, zorder=3)


def field(fit: Regression, where: Any = None, *, fig: Figure | None = None) -> Figure:
    """Maps of the spatial term, and of its standard error. `where` is as in `maps`.

    Returns
    -------
    matplotlib.figure.Figure
        Two maps: the spatial term, on the scale of the linear predictor, and its standard error.
    """
    require_result(fit, Regression, "nb.regress")
    if fit.space is None:
        raise InputError('This fit has no spatial term. Fit one with space="auto".')
    where = fit.graph if where is None else where
    canvas, values, _ = on_canvas(fit.field, where, 1)
    line = canvas.graph.layout == "transect"
    size = (8.0, 1.8) if line else (4.0, 3.0 * min(canvas.height_ratio, 1.6) + 0.6)
    fig, (left, right) = panels(fig, 2, 1 if line else 2, size)
    _draw_map(fig, left, canvas, values, f"spatial term of {scale_name(fit)}", signed=True)
    _draw_map(
        fig,
        right,
        canvas,
        on_canvas(fit.field_error, where, 1)[1],
        "its standard error",
        signed=False,
    )
    return fig


def residuals(fit: Regression, where: Any = None, *, fig: Figure | None = None) -> Figure:
    """The residuals on the map, against the fitted values, and against the normal.

    Look for patches on the map, for a curve or a funnel in the second panel, and for a bend in the
    third. A field follows each site's own value, so with one the second panel rises gently. Counts
    and catches get their ``quantile_residuals``, which are normal where the model is right.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels: the map, the residuals against the fitted values, and a normal quantile plot.
        A site with several rows has their mean on the map. A fit with no graph has no map.
    """
    require_result(fit, Regression, "nb.regress")
    if where is None and not fit.graph.n_edges:
        return residual_checks(fit, fig=fig)
    kind, by_site = _residuals(fit)
    if fit.row_sites is not None:
        means = by_site.groupby(fit.row_sites).mean().reindex(range(fit.graph.n))
        by_site = means.set_axis(fit.graph.ids)
    canvas, values, _ = on_canvas(by_site, fit.graph if where is None else where, 1)
    fig, (on_map, by_fit, by_rank) = panels(fig, 3, 3, (3.7, 3.3))
    _draw_map(fig, on_map, canvas, values, f"{kind}s", signed=True)
    _draw_checks(by_fit, by_rank, fit)
    return fig


def residual_checks(fit: Regression, *, fig: Figure | None = None) -> Figure:
    """The last two panels of `residuals`."""
    fig, (by_fit, by_rank) = panels(fig, 2, 2, (3.9, 3.3))
    _draw_checks(by_fit, by_rank, fit)
    return fig


def _residuals(fit: Regression) -> tuple[str, Any]:
    """The residuals that are normal under the model, and what they are called."""
    if fit.family == "gaussian" or fit.quantile_residuals is None:
        return "standardised residual", fit.standardised_residuals
    return "quantile residual", fit.quantile_residuals


def _draw_checks(by_fit: Axes, by_rank: Axes, fit: Regression) -> None:
    kind, labelled = _residuals(fit)
    known = np.isfinite(np.ravel(labelled))
    residual = np.ravel(labelled)[known]
    if not len(residual):
        raise InputError("The fit leaves no residuals to draw.")
    fitted = np.ravel(fit.fitted)[known]
    dots = {"s": np.clip(3000 / len(residual), 2, 18), "c": BLUE, "linewidths": 0, "alpha": 0.8}
    dots["rasterized"] = len(residual) > 5000
    zero_line(by_fit)
    by_fit.scatter(fitted, residual, **dots)
    by_fit.set(xlabel=f"fitted {plain_text(fit.name)}", ylabel=kind)
    if fit.family not in ("gaussian", "binomial") and fitted.max() > 100 * fitted.min() > 0:
        by_fit.set_xscale("log")
        by_fit.xaxis.set_minor_formatter(NullFormatter())
    normal = ndtri((np.arange(len(residual)) + 0.5) / len(residual))
    by_rank.scatter(normal, np.sort(residual), **dots)
    ends = normal[[0, -1]]
    # Quantile residuals of the wrong spread are a fault, which a fitted line would hide.
    line = ends if kind == "quantile residual" else residual.mean() + residual.std() * ends
    by_rank.plot(ends, line, color=INK, linewidth=0.8)
    by_rank.set(xlabel="normal quantile", ylabel=kind)


def scale_name(fit: Regression) -> str:
    """What an effect is a change of."""
    return f"the {_SCALES[fit.family]}" if fit.family in _SCALES else plain_text(fit.name)


def _draw_map(fig: Figure, ax: Axes, canvas: Any, values: Any, title: str, *, signed: bool) -> None:
    artist = canvas.paint(ax, values[:, 0], **colour_scale(values, signed))
    ax.set_title(title, fontsize="medium")
    if canvas.graph.layout != "transect":
        colour_bar_beside(fig, artist, ax, canvas)
