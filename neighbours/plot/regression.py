"""Plots of a regression: its coefficients, its field and its residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from ..core.errors import InputError
from ..regression.result import Regression
from .placement import on_canvas
from .spatial import colour_bar_beside, colour_scale
from .style import BLUE, GREY, INK, axes, panels, plain_text, require_result, zero_line

_SCALES = {"poisson": "log rate", "binomial": "log odds"}


def coefficients(fit: Regression, *, standardise: bool = True, ax: Axes | None = None) -> Axes:
    """Each slope with its 95% interval. A filled mark's interval leaves out 0.

    `standardise` shows the effect of one standard deviation of each number, so that covariates in
    different units can be compared; a level's effect is always shown whole. The intercept is
    shown only where there is nothing else.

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
    table = fit.coefficients.iloc[1:] if len(fit.coefficients) > 1 else fit.coefficients
    scaled = np.array([standardise and fit.coding.get(name) == () for name in table.index])
    steps = np.where(scaled, np.r_[fit.terms["deviation"], 1.0][: len(table)], 1.0)
    estimate, lower, upper = (table[name] * steps for name in ("estimate", "lower", "upper"))
    ax = axes(ax, (6, 1.2 + 0.32 * len(table)))
    rows = np.arange(len(table))
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.hlines(rows, lower, upper, color=BLUE, linewidth=2)
    fills = np.where((lower > 0) | (upper < 0), BLUE, "white")
    ax.scatter(estimate, rows, 40, fills, edgecolors=BLUE, linewidths=1.5, zorder=3)
    names = [
        f"{plain_text(name)} (+{step:.3g})" if number else plain_text(name)
        for name, step, number in zip(table.index, steps, scaled, strict=True)
    ]
    ax.set_yticks(rows, names)
    effect = "effect on" if len(fit.coefficients) > 1 else "level of"
    ax.set(xlabel=f"{effect} {_scale(fit)}, with its 95% interval", ylim=(len(table) - 0.4, -0.6))
    return ax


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
    _draw_map(fig, left, canvas, values, f"spatial term of {_scale(fit)}", signed=True)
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
    """The standardised residuals on the map, against the fitted values, and against the normal.

    Look for patches on the map, for a curve or a funnel in the second panel, and for a bend in the
    third. Those of small counts fall in bands, and are not normal even where the model is right.
    A field follows each site's own value, so with one the second panel rises gently.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels: the map, the residuals against the fitted values, and a normal quantile plot.
    """
    require_result(fit, Regression, "nb.regress")
    standardised = fit.standardised_residuals
    canvas, values, _ = on_canvas(standardised, fit.graph if where is None else where, 1)
    fig, (on_map, by_fit, by_rank) = panels(fig, 3, 3, (3.7, 3.3))
    _draw_map(fig, on_map, canvas, values, "standardised residuals", signed=True)
    known = np.isfinite(np.ravel(standardised))
    residual = np.ravel(standardised)[known]
    fitted = np.ravel(fit.fitted)[known]
    dots = {"s": np.clip(3000 / len(residual), 2, 18), "c": BLUE, "linewidths": 0, "alpha": 0.8}
    dots["rasterized"] = len(residual) > 5000
    zero_line(by_fit)
    by_fit.scatter(fitted, residual, **dots)
    by_fit.set(xlabel=f"fitted {plain_text(fit.name)}", ylabel="standardised residual")
    if fit.family == "poisson":
        by_fit.set_xscale("log")
    normal = ndtri((np.arange(len(residual)) + 0.5) / len(residual))
    by_rank.scatter(normal, np.sort(residual), **dots)
    by_rank.plot(
        normal[[0, -1]],
        residual.mean() + residual.std() * normal[[0, -1]],
        color=INK,
        linewidth=0.8,
    )
    by_rank.set(xlabel="normal quantile", ylabel="standardised residual")
    return fig


def _scale(fit: Regression) -> str:
    return f"the {_SCALES[fit.family]}" if fit.family in _SCALES else plain_text(fit.name)


def _draw_map(fig: Figure, ax: Axes, canvas: Any, values: Any, title: str, *, signed: bool) -> None:
    artist = canvas.paint(ax, values[:, 0], **colour_scale(values, signed))
    ax.set_title(title, fontsize="medium")
    if canvas.graph.layout != "transect":
        colour_bar_beside(fig, artist, ax, canvas)
