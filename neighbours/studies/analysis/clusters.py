"""Where are the clusters? The local tests, with their linked maps."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ...algebra.forms.quadratic import standardised
from ...autocorrelation.local import NOT_SIGNIFICANT, local_moran
from ...autocorrelation.uneven_spread import uneven_spread
from ...core.errors import counted, listed
from ...core.graph import Graph
from ...core.ids import is_default
from ...core.types import Integers
from ...plot.autocorrelation import moran_scatter, scatter_values
from ...plot.spatial import CLUSTER_COLOURS
from ...report.linked import MAX_SITES, Layer, Scatter, graded, named
from ...report.section import Section
from ...report.text import digits, p_is
from ...runtime.progress import track
from ..setting import Setting
from ..transforms import transformed_name
from ..variables import Variables
from .global_tests import assumptions_unsaid, ignoring_gaps
from .rates import add_rates, overall_rate, rate_table, rate_unit

MAX_TESTED = 200
MAX_VALUES = 2_000_000
"""Clusters are sought in the most structured variables, as many as fit under both limits."""

_KINDS = {"high-high": "high", "low-low": "low"}
_GUIDE = (
    "A site is in a high-high cluster if it is high and its neighbours are higher than chance "
    "would have them; low-low is the reverse. A cluster reaches past the coloured sites, to their "
    "neighbours. The scatter plot sets each site against its neighbours; its slope is Moran's I."
)
_TABLE_GUIDE = (
    "Each p is for that variable alone. The p by signs holds even where the noise is uneven."
)


def add_clusters(
    setting: Setting, variables: Variables, structured: Integers, permutations: int, rng: int | None
) -> None:
    """The local tests: their sentence and maps, ``clusters.csv`` and, for counts, ``rates.csv``."""
    report = setting.report
    n = variables.graph.n
    statistic = report.tables["moran"]["statistic"].to_numpy()
    varying = np.argsort(-statistic, kind="stable")[: np.isfinite(statistic).sum()]
    most_tested = min(MAX_TESTED, max(MAX_VALUES // n, 1))
    tested = np.sort(varying[:most_tested])
    rates = {j: rate_table(variables, j) for j in np.flatnonzero(variables.is_count).tolist()}
    add_rates(setting, variables, rates)
    local: dict[int, pd.DataFrame] = {}
    with report.step("Where are the clusters?", _GUIDE) as section:
        for j in track(tested, "Finding clusters"):
            column = variables.column(j)
            with assumptions_unsaid():
                result = ignoring_gaps(local_moran, column, variables.graph, permutations, rng=rng)
            local[j] = result.reindex(variables.graph.ids)
        table = report.printed
        if local and permutations:
            _add_table_and_maps(setting, variables, local)
            report.findings.append(_cluster_finding(setting, variables, local, structured))
            ranked = dict.fromkeys([*structured, *varying])
            most_shown = min(max(len(structured), 1), 4, max(2 * MAX_SITES // n, 2))
            _caution_of_spread(setting, variables, {j: local[j] for j in ranked if j in local})
            for j in [j for j in ranked if j in local][:most_shown]:
                _show_clusters(setting, section, variables, j, local[j], rates.get(j))
            _say_which_are_shown(section, variables, len(local))
            table = _with_cluster_sizes(table, local)
        section.table("Tests of spatial structure", table, _TABLE_GUIDE)
    report.method.say(
        "Clusters come from the local Moran test, which keeps a site's value and shuffles all the "
        "others around it. On each map the false discovery rate is held to 5%."
    )


def _caution_of_spread(
    setting: Setting, variables: Variables, local: dict[int, pd.DataFrame]
) -> None:
    """Name the columns that have clusters and an uneven spread, and say where the first's is."""
    uneven = {}
    for j in (j for j, each in local.items() if _in_cluster(each).any()):
        values = variables.column(j).to_numpy()
        measured = ~np.isnan(values)
        graph = setting.drawn_graph.take(measured)
        if found := uneven_spread(standardised(values[measured, None]), graph):
            uneven[j] = found.in_words(graph, list(compress(setting.labels, measured)))
    if uneven:
        first, where = next(iter(uneven.items()))
        setting.report.cautions.append(
            f"The spread of {listed([variables.names[j] for j in uneven])} is uneven. In "
            f"{variables.subject(first)}, {where}. The local test assumes one spread everywhere, "
            "so a cluster where it is large may be noise."
        )


def _say_which_are_shown(section: Section, variables: Variables, tested: int) -> None:
    p = len(variables.table.columns)
    shown = sum("layers" in block for block in section.blocks)
    if shown < p:
        in_file = "all" if tested == p else f"{tested} of them"
        section.say(
            f"These are the most structured {shown} of {counted(p, variables.noun)}. "
            f"clusters.csv has {in_file}."
        )


def _with_cluster_sizes(tests: pd.DataFrame, local: dict[int, pd.DataFrame]) -> pd.DataFrame:
    """The global tests, with each variable's number of sites in clusters."""
    counts = pd.Series({j: _in_cluster(each).sum() for j, each in local.items()}, dtype="Int64")
    return tests.assign(sites_in_clusters=counts.reindex(range(len(tests))).array)


def _add_table_and_maps(
    setting: Setting, variables: Variables, local: dict[int, pd.DataFrame]
) -> None:
    setting.report.tables["clusters"] = variables.long_table(local)
    tested = np.array(list(local))
    values = {"value": np.asarray(variables.given.values[:, tested])}
    for name in ("cluster", "p_fdr"):
        values[name] = np.column_stack(
            [each[name].to_numpy(object if name == "cluster" else float) for each in local.values()]
        )
    if len(variables.names) == 1:
        values = {variables.names[0]: values.pop("value")} | values
    for name, matrix in values.items():
        if len(variables.names) == 1:
            setting.add_map(name, matrix[:, 0])
        else:
            setting.add_map(name, matrix, variables.table.columns.take(tested))


def _in_cluster(local: pd.DataFrame) -> Any:
    return (local["cluster"].notna() & (local["cluster"] != NOT_SIGNIFICANT)).to_numpy()


def _cluster_finding(
    setting: Setting, variables: Variables, local: dict[int, pd.DataFrame], structured: Integers
) -> str:
    having = [j for j, each in local.items() if _in_cluster(each).any()]
    if not having:
        least = min(each["p_fdr"].min() for each in local.values())
        return (
            f"No site stands out as a cluster on its own (the smallest adjusted {p_is(least)})"
            + (". One site needs more evidence than the whole map." if len(structured) else ".")
        )
    if doubtful := [variables.names[j] for j in having if j not in structured]:
        setting.report.cautions.append(
            f"The clusters of {listed(doubtful)} are on a map with no structure as a whole. About "
            "one map of pure noise in twenty shows some, so take them as leads."
        )
    j = next((j for j in structured if j in having), having[0])
    order = np.argsort(-local[j]["statistic"].to_numpy(), kind="stable")
    parts = []
    for kind, rows in local[j].reset_index(drop=True).iloc[order].groupby("cluster"):
        if kind != NOT_SIGNIFICANT:
            names = listed([setting.labels[row] for row in rows.index], 4)
            unnamed = setting.sites.cells is not None or is_default(setting.graph.ids)
            which = "" if unnamed and setting.names is None else f": {names}"
            level = f"{_KINDS[kind]} values" if kind in _KINDS else f"the kind {kind}"
            parts.append(f"{counted(len(rows), 'site')} in clusters of {level}{which}")
    finding = f"In {variables.subject(j)}, the local test puts {'; and '.join(parts)}."
    if len(local) > 1:
        finding += f" There are clusters in {len(having):,} of the {variables.noun}s."
    return finding


def _show_clusters(
    setting: Setting,
    section: Section,
    variables: Variables,
    j: int,
    local: pd.DataFrame,
    rates: pd.DataFrame | None,
) -> None:
    """Column j's linked maps: its values or rates, its clusters, and its scatter plot."""
    layers, values = (
        _value_layers(variables, j) if rates is None else _rate_layers(variables, j, rates)
    )
    layers.append(named(f"Clusters of {variables.names[j]}", local["cluster"], CLUSTER_COLOURS))
    kinds = [
        "" if np.isnan(p) else f"; {kind}, adjusted {p_is(p)}"
        for kind, p in local[["cluster", "p_fdr"]][:MAX_SITES].itertuples(index=False)
    ]
    sites = [
        f"{site}: {value}{kind}"
        for site, value, kind in zip(setting.labels, values, kinds, strict=False)
    ]
    caption = f"The clusters of {variables.subject(j)}."
    if not _in_cluster(local).any():
        caption += f" None: the smallest adjusted {p_is(local['p_fdr'].min())}."

    column = variables.column(j)
    graph = variables.graph
    if not section.linked(setting.drawn_graph, layers, caption, sites, _scatter(column, graph)):
        drawn = ignoring_gaps(moran_scatter, column, graph, local=local.dropna(subset="cluster"))
        section.figure(drawn, f"The Moran scatter plot of {variables.subject(j)}.")


def _value_layers(variables: Variables, j: int) -> tuple[list[Layer], list[str]]:
    """The map of column j, and each site's value in words."""
    values = variables.column(j).to_numpy()
    if variables.noun == "date":
        title = variables.names[j]
        units = transformed_name(variables.units or "value", variables.transform)
    else:
        title = transformed_name(variables.names[j], variables.transform)
        units = variables.units
    if units not in ("", "value"):
        title += f" ({units})"
    words = [digits(value, 4) if np.isfinite(value) else "no value" for value in values[:MAX_SITES]]
    return [graded(title, values)], words


def _rate_layers(
    variables: Variables, j: int, rates: pd.DataFrame
) -> tuple[list[Layer], list[str]]:
    """The maps of column j's raw and smoothed rates, and each site's in words."""
    _, per = overall_rate(rates)
    unit = rate_unit(variables, per)
    raw = per * rates["rate"].to_numpy()
    smooth = per * rates["smoothed_rate"].to_numpy()
    layers = [
        graded(f"Raw rate: {variables.names[j]} {unit}", raw),
        graded("Smoothed rate, in the same classes", smooth, raw),
    ]
    words = [
        f"{digits(events, 9)} in {digits(population, 9)}; {digits(per * rate)} {unit}, "
        f"smoothed {digits(per * smoothed)}"
        for events, population, rate, smoothed in rates[:MAX_SITES].itertuples(index=False)
    ]
    return layers, words


def _scatter(column: pd.Series, graph: Graph) -> Scatter:
    z, lag = ignoring_gaps(scatter_values, column, graph).reindex(graph.ids).to_numpy().T
    slope = np.nanmean(z * lag)
    return Scatter(f"Moran scatter plot (I = {slope:.2f})", z, lag, (np.nanmean(lag), slope))
