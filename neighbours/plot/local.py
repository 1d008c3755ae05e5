"""Figures of a local test: how strong the evidence is, and all its views together."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..autocorrelation.local import NOT_SIGNIFICANT
from ..autocorrelation.rates import smooth_rates
from ..core.align import keyed
from ..core.graph import Graph, as_graph
from ..core.types import Data, Labelled
from .autocorrelation import moran_scatter
from .placement import on_canvas
from .spatial import class_map, cluster_codes, clusters, colour_bar, colour_scale, no_cluster_note
from .style import panels

SIGNIFICANCE_COLOURS = {
    "p ≤ 0.0001": "#00441b",
    "p ≤ 0.001": "#238b45",
    "p ≤ 0.01": "#74c476",
    "p > 0.01": "#c7e9c0",
    "p ≤ 0.05, but not once adjusted": "#a6a6a6",
    NOT_SIGNIFICANT: "#f0f0f0",
}
"""The classes of the significance map. The first four are those of the sites in a cluster."""


def significance(local: Any, where: Any = None, *, ax: Axes | None = None) -> Axes:
    """How small the raw p is at each site in a cluster. The arguments are those of `clusters`.

    Sites with p ≤ 0.05 that do not pass the false discovery rate are grey. Noise alone gives one
    site in twenty such a p.

    Returns
    -------
    matplotlib.axes.Axes
        The map, with a legend of the classes of p that occur.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> ax = nb.plot.significance(nb.local_moran(irish.data["cow"], irish.graph), irish.graph)
    """
    ax = class_map(significance_codes(local), SIGNIFICANCE_COLOURS, 4, where, ax)
    ax.set_title(no_cluster_note(local), fontsize="medium")
    return ax


def significance_codes(local: Any) -> Labelled:
    """Each site's position in `SIGNIFICANCE_COLOURS`, or NaN where it was not analysed."""
    analysed = cluster_codes(local).notnull()
    p = local["p_permutation"]
    strength: Any = sum((p > limit) * 1 for limit in (0.0001, 0.001, 0.01))
    return strength.where(local["cluster"] != NOT_SIGNIFICANT, 5 - (p <= 0.05)).where(analysed)


def local_summary(
    column: Data,
    local: Any,
    graph: Graph,
    *,
    population: Data | None = None,
    fig: Figure | None = None,
) -> Figure:
    """The variable's own map, its clusters, their significance, and the Moran scatter plot.

    Parameters
    ----------
    column, graph, population
        As they were given to the test. With a population, the first map is of `smooth_rates`.
    local : DataFrame or Dataset
        The result of `local_moran`, or of another local test.

    Returns
    -------
    matplotlib.figure.Figure
        Four panels: the variable and the scatter plot above, the clusters and their significance
        below.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> cow, graph = irish.data["cow"], irish.graph
    >>> figure = nb.plot.local_summary(cow, nb.local_moran(cow, graph, rng=0), graph)
    """
    note = no_cluster_note(local)
    column, population = keyed(as_graph(graph).ids, column, population)
    values = column if population is None else smooth_rates(column, population, missing="drop")
    canvas, shown, (name,) = on_canvas(values, graph, 1)
    height = float(np.clip(3.6 * canvas.height_ratio + 0.9, 2.7, 4.2))
    fig, (own, scatter, kinds, strength) = panels(fig, 4, 2, (6.0, height))

    artist = canvas.paint(own, shown[:, 0], **colour_scale(shown, None))
    colour_bar(fig, artist, cax=own.inset_axes((1.04, 0.1, 0.035, 0.8)))
    title = (name or "value") + ("" if population is None else ", as a smoothed rate")
    own.set_title(title, fontsize="medium")
    moran_scatter(column, graph, population=population, local=local, missing="drop", ax=scatter)
    scatter.set_title("Each site against its neighbours", fontsize="medium")
    clusters(local, graph, ax=kinds).set_title(note or "Clusters", fontsize="medium")
    significance(local, graph, ax=strength).set_title("Significance", fontsize="medium")
    return fig
