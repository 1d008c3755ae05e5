"""Do sites of one class lie together, and where? Join counts, and their local form."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ...algebra.permutation.p_values import false_discovery_rates
from ...autocorrelation.categories import join_counts
from ...autocorrelation.local import NOT_SIGNIFICANT
from ...autocorrelation.local_join_counts import local_join_counts
from ...core.align import align, keyed
from ...core.classes import as_classes
from ...core.errors import InputError, counted, listed
from ...core.graph import Graph
from ...core.labels import Axis
from ...core.types import Data
from ...plot.spatial import CLUSTER_COLOURS
from ...report.layers import Panel, named
from ...report.text import digits, p_is, readable
from ..setting import LEVEL, Setting
from .global_tests import ignoring_gaps
from .options import ClusterRule, Options

MOST_CLASSES = 40

_GUIDE = (
    "A join is a link between two sites. A class is clustered if more joins have it at both ends "
    "than if the classes were placed at random. A site is in a cluster if more of its neighbours "
    "share its class than chance would have it. That is hard to show for a common class, or for a "
    "site with few neighbours."
)


class ClassTests(NamedTuple):
    """Columns of classes, in the order of the graph, and their join counts.

    Attributes
    ----------
    columns : dict of Series
    joins : DataFrame
        As from `join_counts`, with the ``variable`` first, and whether the pair is ``clustered``.
    """

    columns: dict[str, pd.Series]
    joins: pd.DataFrame

    @property
    def found(self) -> bool:
        return bool(self.joins["clustered"].any())


def class_columns(classes: Data, graph: Graph, missing: str) -> tuple[dict[str, pd.Series], Axis]:
    """Each column by the graph's ids, with NaN in its gaps; and the caller's sites."""
    (classes,) = keyed(graph.ids, classes)
    frame = pd.DataFrame(classes)
    names = ["class"] if list(frame.columns) == [0] else readable(frame.columns)
    coded = {name: as_classes(frame.iloc[:, j], name) for j, name in enumerate(names)}
    numbers = pd.DataFrame({name: each.numbers for name, each in coded.items()}, frame.index)
    if missing == "raise":
        align(numbers, graph.ids)
    table, _ = align(numbers.fillna(-1), graph.ids)
    columns = {}
    for (name, each), codes in zip(coded.items(), table.values.T, strict=True):
        if len(each.labels) > MOST_CLASSES:
            raise InputError(
                f"'{name}' has {len(each.labels):,} classes, and at most {MOST_CLASSES} are "
                "tested. Merge the rare ones."
            )
        words = pd.Categorical.from_codes(codes.astype(int), pd.Index(readable(each.labels)))
        columns[name] = pd.Series(words, graph.ids, name=name)
    return columns, table.sites


def count_joins(columns: dict[str, pd.Series], graph: Graph, options: Options) -> ClassTests:
    """The tests, by Holm's adjustment for a column's pairs, and Bonferroni's for the columns."""
    level = LEVEL / len(columns)
    tables = []
    for name, column in columns.items():
        count = column.nunique()
        enough = int(count * (count + 1) / level)  # Twice what lets the least p pass.
        permutations = options.permutations and max(options.permutations, enough)
        table = ignoring_gaps(join_counts, column, graph, permutations, options.rng)
        within = np.array([first == second for first, second in table.index])
        table.insert(0, "variable", name)
        tables.append(table.assign(clustered=within & (table["p_adjusted"] <= level)))
    return ClassTests(columns, pd.concat(tables))


def add_classes(setting: Setting, tests: ClassTests, rule: ClusterRule) -> None:
    """The classes' sentences and maps, ``join_counts.csv`` and ``class_clusters.csv``."""
    report = setting.report
    report.tables["join_counts"] = tests.joins
    joins = tests.joins.reset_index()
    within = joins[joins["first"] == joins["second"]].drop(columns="second")
    within = within.rename(columns={"first": "class", "count": "joins"})
    shown = within.set_index(["variable", "class"]).drop(columns=["variance", "p_permutation"])
    if report.printed is None:
        report.printed = shown

    with report.step("Do sites of one class lie together?", _GUIDE) as section:
        local = {name: _local(each, setting.graph, rule) for name, each in tests.columns.items()}
        if not report.findings and not tests.found:
            report.findings.append(
                "Nothing was found: sites of one class are neighbours no more often than chance "
                "would have them."
            )
        clustered = within["variable"][within["clustered"]]
        for name in dict.fromkeys([*clustered, *local]):
            report.findings.append(_finding(name, within[within["variable"] == name], local[name]))
        order = slice(None) if setting.sites.order is None else setting.sites.order
        report.tables["class_clusters"] = pd.concat(each.iloc[order] for each in local.values())
        for name, each in local.items():
            setting.add_map(name, each["class"].to_numpy(object))
            setting.add_map(f"cluster_{name}", each["cluster"].to_numpy(object))
        choices = {name: _panels(tests.columns[name], each, rule) for name, each in local.items()}
        caption = "The classes, and the sites that lie in a cluster of their own class."
        section.linked(setting.drawn_graph, choices, caption, shown=2)
        caption = "The adjusted p allows for every pair of classes. See join_counts.csv for those."
        section.table("Joins within each class", shown, caption)


def _local(column: pd.Series, graph: Graph, rule: ClusterRule) -> pd.DataFrame:
    """Each site's local join count for its own class. The false discovery rate is the map's."""
    parts = []
    for label in column.dropna().unique():
        presence = (column == label).astype(float).where(column.notna())
        local = ignoring_gaps(local_join_counts, presence, graph)
        parts.append(
            local.loc[presence.dropna() == 1, ["statistic", "z_permutation", "p_permutation"]]
        )
    table = pd.concat(parts).reindex(graph.ids)
    table["p_fdr"] = false_discovery_rates(table["p_permutation"].to_numpy())
    words = column.astype(object)
    table["cluster"] = words.where(
        words.isna() | (table[rule.p_column] <= rule.alpha), NOT_SIGNIFICANT
    )
    table.insert(0, "class", words)
    table.insert(0, "variable", column.name)
    return table


def _finding(name: str, within: pd.DataFrame, local: pd.DataFrame) -> str:
    clustered = within[within["clustered"]].sort_values("z", ascending=False)
    if clustered.empty:
        least = p_is(within["p_adjusted"].min())
        return f"No class of {name} is clustered (the smallest adjusted {least})."
    top = clustered.iloc[0]
    members = local["cluster"].notna() & (local["cluster"] != NOT_SIGNIFICANT)
    sites = f"The local test puts {counted(members.sum(), 'site')} in clusters."
    if not members.any():
        sites = "No site stands out on its own."
    return (
        f"In {name}, sites of one class are neighbours more often than chance would have them: "
        f"{listed(clustered['class'].tolist(), 4)}. Within {top['class']} there are "
        f"{digits(top['joins'])} joins where {digits(top['expected'])} are expected (adjusted "
        f"{p_is(top['p_adjusted'])}). {sites}"
    )


def _panels(column: pd.Series, local: pd.DataFrame, rule: ClusterRule) -> list[Panel]:
    labels = column.cat.categories
    palette = colormaps["tab10" if len(labels) <= 10 else "tab20"]
    colours = {label: to_hex(palette(i % palette.N)) for i, label in enumerate(labels)}
    backdrop = {NOT_SIGNIFICANT: CLUSTER_COLOURS[NOT_SIGNIFICANT]}
    clusters = named(f"Clusters of {column.name}", local["cluster"], colours | backdrop)
    readings = {"like neighbours": local["statistic"], rule.p_name: local[rule.p_column]}
    return [named(str(column.name), local["class"], colours), clusters.telling(readings)]
