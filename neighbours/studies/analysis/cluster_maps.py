"""The local tests on the page: each variable's linked maps, and the table of clusters' members."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...autocorrelation.local import NOT_SIGNIFICANT
from ...core.graph import Graph
from ...core.types import Booleans
from ...plot.autocorrelation import scatter_values
from ...plot.spatial import CLUSTER_COLOURS
from ...report.layers import Layer, Panel, Scatter, graded, named, ratios
from ...report.section import MAX_ROWS, Section
from ...report.text import digits, p_is
from ..setting import Setting
from ..transforms import transformed_name
from ..variables import Variables
from .global_tests import ignoring_gaps
from .options import ClusterRule
from .rates import overall_rate, rate_table, rate_unit
from .scans import Scans

_MOST_MEMBERS = 1000


def in_cluster(local: pd.DataFrame) -> Booleans:
    return (local["cluster"].notna() & (local["cluster"] != NOT_SIGNIFICANT)).to_numpy()


def show_clusters(
    setting: Setting,
    section: Section,
    variables: Variables,
    local: dict[int, pd.DataFrame],
    scans: Scans,
    rule: ClusterRule,
    shown: int,
) -> None:
    """The maps of each column in `local`, in its order. The first few are `shown` at once."""
    choices = {
        variables.names[j]: _panels(variables, j, each, scans, rule) for j, each in local.items()
    }
    total = len(variables.names)
    caption = f"The clusters of {variables.subject(0)}."
    if total > 1:
        caption = f"The clusters of each {variables.noun}, from the most structured."
    if len(local) < total:
        caption += f" They were sought in {len(local):,} of them."
    if scans.having:
        caption += " The scan's clusters are outlined."
    elif scans.near_miss() is not None:
        caption += " The scan's most likely cluster is outlined, though it is not significant."
    graph = setting.drawn_graph
    section.linked(graph, choices, caption, shown=shown, noun=variables.noun, total=total)


def list_members(
    setting: Setting,
    section: Section,
    variables: Variables,
    local: dict[int, pd.DataFrame],
    rule: ClusterRule,
) -> None:
    """A table of the sites that are in a cluster, the surest of each kind first."""
    if not local:
        return
    labels = pd.Index(setting.labels, name="site")
    tables: list[pd.DataFrame] = []
    for j, each in local.items():
        members = each.set_axis(labels)[in_cluster(each)].sort_values(["cluster", rule.p_column])
        columns = {
            variables.noun: variables.names[j],
            "cluster": members["cluster"],
            rule.p_name: members[rule.p_column],
            "borderline": members[rule.p_column] > rule.borderline,
        }
        if tables and sum(len(table) for table in tables) + len(members) > MAX_ROWS:
            break  # Only the first column's may run to many sheets of paper.
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables)
    caption = f"A site is borderline if its {rule.p_name} is over {rule.borderline:g}."
    if len(variables.names) == 1:
        table = table.drop(columns=variables.noun)
    elif len(tables) < len(variables.names):
        caption += f" For other {variables.noun}s, see the maps or clusters.csv."
    section.table("The sites in clusters", table, caption, most_rows=_MOST_MEMBERS)


def _panels(
    variables: Variables, j: int, local: pd.DataFrame, scans: Scans, rule: ClusterRule
) -> list[Panel]:
    """Column j's values or rates, its clusters, and its scatter plot."""
    name = variables.names[j]
    clusters = cluster_layer(name, local, rule)
    if (outlines := scans.outlines(j)) is not None:
        title = clusters.title if in_cluster(local).any() else f"The scan's clusters of {name}"
        clusters = replace(clusters.outlined(outlines), title=title)
    elif (near_miss := scans.near_miss()) is not None:
        sites, p = near_miss
        title = clusters.title if in_cluster(local).any() else f"The scan's best ({p_is(p)})"
        clusters = replace(clusters.outlined(sites), title=title)
    scatter = _moran_scatter(variables.column(j), variables.graph)
    return [*value_layers(variables, j), clusters, scatter]


def cluster_layer(name: str, local: pd.DataFrame, rule: ClusterRule) -> Layer:
    """The map of a local test."""
    title = f"{'Clusters of' if in_cluster(local).any() else 'No cluster in'} {name}"
    clusters = named(title, local["cluster"], CLUSTER_COLOURS)
    return clusters.telling({rule.p_name: local[rule.p_column]})


def value_layers(variables: Variables, j: int) -> list[Layer]:
    """The map of column j or, if it is a count, those of its raw and smoothed rates."""
    if not variables.is_count[j]:
        return [_value_layer(variables, j)]
    rates = rate_table(variables, j)
    if not variables.is_relative:
        return _rate_layers(variables, j, rates)
    raw = ratios(f"Observed over expected: {variables.names[j]}", rates["rate"])
    counts = {"observed": rates["events"], "expected": rates["population"], "ratio": rates["rate"]}
    return [raw.telling(counts, only=True), ratios("Smoothed ratio", rates["smoothed_rate"])]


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
    _, per = overall_rate(rates["events"], rates["population"])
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
