"""The local tests on the page: each variable's linked maps, and the table of clusters' members."""

import numpy as np
import pandas as pd

from ...autocorrelation.local import NOT_SIGNIFICANT
from ...core.graph import Graph
from ...core.types import Booleans
from ...plot.autocorrelation import scatter_values
from ...plot.spatial import CLUSTER_COLOURS
from ...report.layers import Layer, Panel, Scatter, graded, named
from ...report.section import Section
from ...report.text import digits
from ..setting import LEVEL, Setting
from ..transforms import transformed_name
from ..variables import Variables
from .global_tests import ignoring_gaps
from .rates import overall_rate, rate_unit

BORDERLINE = LEVEL / 2
"""A site in a cluster with a larger adjusted p may be out of it after other shuffles."""

_MOST_MEMBERS = 1000


def in_cluster(local: pd.DataFrame) -> Booleans:
    return (local["cluster"].notna() & (local["cluster"] != NOT_SIGNIFICANT)).to_numpy()


def show_clusters(
    setting: Setting,
    section: Section,
    variables: Variables,
    local: dict[int, pd.DataFrame],
    rates: dict[int, pd.DataFrame],
    shown: int,
) -> None:
    """The maps of each column in `local`, in its order. The first few are `shown` at once."""
    choices = {
        variables.names[j]: _panels(variables, j, each, rates.get(j)) for j, each in local.items()
    }
    total = len(variables.names)
    caption = f"The clusters of {variables.subject(0)}."
    if total > 1:
        caption = f"The clusters of each {variables.noun}, from the most structured."
    if len(local) < total:
        caption += f" They were sought in {len(local):,} of them."
    graph = setting.drawn_graph
    section.linked(graph, choices, caption, shown=shown, noun=variables.noun, total=total)


def list_members(
    setting: Setting, section: Section, variables: Variables, local: dict[int, pd.DataFrame]
) -> None:
    """A table of the sites that are in a cluster, the surest of each kind first."""
    if not local:
        return
    labels = pd.Index(setting.labels, name="site")
    tables = []
    for j, each in local.items():
        members = each.set_axis(labels)[in_cluster(each)].sort_values(["cluster", "p_fdr"])
        columns = {
            variables.noun: variables.names[j],
            "cluster": members["cluster"],
            "adjusted p": members["p_fdr"],
            "borderline": members["p_fdr"] > BORDERLINE,
        }
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables)
    caption = f"A site is borderline if its adjusted p is over {BORDERLINE}."
    if len(variables.names) == 1:
        table = table.drop(columns=variables.noun)
    elif len(local) < len(variables.names):
        caption += f" For other {variables.noun}s, see the maps or clusters.csv."
    section.table("The sites in clusters", table, caption, most_rows=_MOST_MEMBERS)


def _panels(
    variables: Variables, j: int, local: pd.DataFrame, rates: pd.DataFrame | None
) -> list[Panel]:
    """Column j's values or rates, its clusters, and its scatter plot."""
    values = [_value_layer(variables, j)] if rates is None else _rate_layers(variables, j, rates)
    title = f"{'Clusters of' if in_cluster(local).any() else 'No cluster in'} {variables.names[j]}"
    clusters = named(title, local["cluster"], CLUSTER_COLOURS)
    scatter = _moran_scatter(variables.column(j), variables.graph)
    return [*values, clusters.telling({"adjusted p": local["p_fdr"]}), scatter]


def _value_layer(variables: Variables, j: int) -> Layer:
    if variables.noun == "date":
        title = variables.names[j]
        units = transformed_name(variables.units or "value", variables.transform)
    else:
        title = transformed_name(variables.names[j], variables.transform)
        units = variables.units
    if units not in ("", "value"):
        title += f" ({units})"
    return graded(title, variables.column(j))


def _rate_layers(variables: Variables, j: int, rates: pd.DataFrame) -> list[Layer]:
    """The maps of column j's raw and smoothed rates."""
    _, per = overall_rate(rates)
    name = variables.names[j]
    unit = rate_unit(variables, per)
    raw = per * rates["rate"]
    smooth = per * rates["smoothed_rate"]
    counts = {name: rates["events"], variables.population_name: rates["population"]}
    return [
        graded(f"Raw rate: {name} {unit}", raw).telling(counts | {f"rate {unit}": raw}, only=True),
        graded("Smoothed rate, in the same classes", smooth, raw).telling(
            {"smoothed": smooth}, only=True
        ),
    ]


def _moran_scatter(column: pd.Series, graph: Graph) -> Scatter:
    z, lag = ignoring_gaps(scatter_values, column, graph).reindex(graph.ids).to_numpy().T
    slope = np.nanmean(z * lag)
    measured = graph.take(column.notna().to_numpy()) if column.hasnans else graph
    return Scatter(
        f"Moran scatter plot (I = {slope:.2f})",
        z,
        lag,
        line=(np.nanmean(lag), slope),
        x_label="the site, in standard deviations",
        y_label=_lag_in_words(measured),
    )


def _lag_in_words(graph: Graph) -> str:
    """The lag is a sum over the neighbours, divided by the mean of the sites' total weights."""
    weights = graph.adjacency
    totals = weights.sum(axis=1)
    if np.allclose(totals, totals[0]):
        return "its neighbours' mean"
    kind = "sum" if (weights.data == 1).all() else "weighted sum"
    return f"its neighbours' {kind} ÷ {digits(totals.mean())}"
