"""The triplot of a redundancy analysis: sites, responses and covariates on two of its axes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.patheffects import withStroke

from ..algebra.forms.quadratic import standardised
from ..core.checks import whole_number
from ..core.errors import InputError, counted
from ..core.types import Floats
from ..factors.result import Factors, as_factors
from .labels import Label, place_labels
from .style import BLUE, GREY, INK, RED, axes, plain_text

_HALO = [withStroke(linewidth=2, foreground="white")]
_LONGEST_NAME = 60


def triplot(
    result: Factors, factors: tuple[int, int] = (1, 2), *, most: int = 60, ax: Axes | None = None
) -> Axes:
    """The sites, responses and covariates of `neighbours.rda`, with names that do not overlap.

    The sites' scores have a variance of 1 on each axis. A response lies at its covariances with
    them, and a covariate's arrow ends at its correlations, each set stretched by one number to fill
    the plot. So a response rises along the arrows that point its way, as in vegan's scaling 2. Each
    level of a class is at the mean of its sites. Arrows show only the straight part of effects.

    Parameters
    ----------
    result : Factors
        From `neighbours.rda`. If it has one axis, everything lies along that.
    factors : pair of int
        The axes to draw, counted from 1.
    most : int
        How many responses to name, the furthest from the middle first.
    ax : Axes, optional
        The names are placed for its present size. The legend counts those that are left out.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> ax = nb.plot.triplot(nb.rda(nb.hellinger(mites.data), mites.environment, rng=0))
    >>> ax.get_xlabel()
    'RDA1 (34.8%, p = 0.001)'
    """
    if as_factors(result).method != "rda":
        raise InputError(f"A triplot takes the result of nb.rda, not that of {result.method}.")
    most = whole_number("most", most, 0)
    shown = _chosen_axes(result, factors)
    scores = np.asarray(result.map_values[:, shown])
    sites = _in_plane(standardised(scores))
    responses = _in_plane(result.amplitude_values[:, shown] * scores.std(axis=0))
    arrows, levels = _covariates(result, sites)
    reach = np.abs(sites).max() or 1.0
    responses = _stretched(responses, reach)
    tips = _stretched(arrows.to_numpy(), 0.9 * reach)

    ax = axes(ax, (8, 7.5))
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    ax.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    _draw_points(ax, sites, responses, tips, levels.to_numpy())
    legend = _frame(ax, np.vstack([sites, responses, tips]), [_title(result, j) for j in shown])

    furthest = np.argsort(-np.hypot(*responses.T), kind="stable")[:most]
    names = result.analysed_columns.index
    unplaced = place_labels(
        ax,
        [
            *_labels(arrows.index, tips, color=BLUE, fontsize=9, fontweight="bold"),
            *_labels(levels.index, levels.to_numpy(), color=INK, fontsize=8),
            *_labels(names[furthest], responses[furthest], color=RED, fontsize=8),
        ],
    )
    if unnamed := len(names) - len(furthest) + unplaced:
        legend.get_title().set_text(f"{counted(unnamed, 'name')} left out")
    return ax


def _chosen_axes(result: Factors, factors: Any) -> list[int]:
    if np.shape(factors) != (2,):
        raise InputError(f"factors must be two numbers of axes, such as (1, 3), not {factors!r}.")
    if result.k == 1 and tuple(factors) == (1, 2):
        return [0]
    return [whole_number("factors", number, 1, result.k) - 1 for number in factors]


def _in_plane(values: Floats) -> Floats:
    return np.pad(values, [(0, 0), (0, 2 - values.shape[1])])


def _stretched(points: Floats, reach: float) -> Floats:
    return points * reach / (np.abs(points).max(initial=0) or 1.0)


def _covariates(result: Factors, sites: Floats) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each number's correlations with the two axes, and the mean of the sites of each level."""
    recipe = result.recipe or {}
    terms = recipe["covariates"]
    # An RDA that was saved without its covariates' names has only their terms.
    coding = recipe.get("coding") or {f"x{j + 1}": () for j in range(terms.shape[1])}
    columns = iter(terms.T)
    arrows = {}
    centres = {}
    for name, levels in coding.items():
        if not levels:
            arrows[name] = next(columns) @ sites / len(sites)
            continue
        level = np.zeros(len(sites), int)
        for number in range(1, len(levels)):
            level[next(columns) > 0] = number
        for number in np.unique(level):
            centres[f"{name}: {levels[number]}"] = sites[level == number].mean(axis=0)
    return pd.DataFrame(arrows, ["x", "y"], dtype=float).T, pd.DataFrame(
        centres, ["x", "y"], dtype=float
    ).T


def _draw_points(ax: Axes, sites: Floats, responses: Floats, tips: Floats, levels: Floats) -> None:
    size = float(np.clip(1500 / len(sites), 2, 14))
    ax.scatter(sites[:, 0], sites[:, 1], s=size, color=GREY, linewidths=0, label="sites")
    x, y = responses.T
    ax.scatter(x, y, s=12, color=RED, linewidths=0, zorder=4, label="responses")
    if len(tips):
        origin = np.zeros_like(tips.T)
        in_data_units: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
        ax.quiver(*origin, *tips.T, color=BLUE, width=0.003, zorder=3, **in_data_units)
        ax.plot([], [], color=BLUE, label="covariates")
    if len(levels):
        x, y = levels.T
        ax.scatter(x, y, s=22, color=INK, marker="D", linewidths=0, zorder=3, label="classes")


def _title(result: Factors, j: int) -> str:
    p = result.statistics.get("p", np.full(result.k, np.nan))[j]
    test = "" if np.isnan(p) else f", p = {p:.2g}"
    return f"{result.names.index[j]} ({result.explained.iloc[j]:.1%}{test})"


def _frame(ax: Axes, points: Floats, titles: list[str]) -> Legend:
    """A square around all the points, with room for names, and the legend above it."""
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    half = 0.6 * (np.ptp(points, axis=0).max() or 1.0)
    ax.set_xlim(middle[0] - half, middle[0] + half)
    ax.set_ylim(middle[1] - half, middle[1] + half)
    ax.set_aspect("equal")
    ax.set_xlabel(titles[0])
    if len(titles) == 2:
        ax.set_ylabel(titles[1])
    else:
        ax.set_yticks([])
    # The blank title keeps room for the count of the names that are left out.
    return ax.legend(
        frameon=False,
        ncols=4,
        fontsize="small",
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        title=" ",
        title_fontsize="small",
    )


def _labels(names: pd.Index, points: Floats, **style: Any) -> list[Label]:
    style["path_effects"] = _HALO
    pairs = zip(names, points, strict=True)
    return [Label(plain_text(name, _LONGEST_NAME), xy, style) for name, xy in pairs]
