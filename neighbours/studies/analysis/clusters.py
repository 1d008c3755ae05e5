"""Where are the clusters? The local tests, their files and their sentences."""

from itertools import compress

import numpy as np
import pandas as pd

from ...algebra.forms.quadratic import standardised
from ...autocorrelation.local import local_moran
from ...autocorrelation.uneven_spread import uneven_spread
from ...core.errors import counted, listed, warn
from ...core.graph import Graph
from ...core.ids import is_default
from ...core.places import shared_places
from ...core.types import Integers, Missing
from ...report.tables import leading
from ...report.text import p_is
from ...runtime.progress import track
from ..setting import Setting
from ..variables import Variables
from .cluster_maps import BORDERLINE, in_cluster, list_members, show_clusters
from .global_tests import assumptions_unsaid, ignoring_gaps
from .rates import add_rates, rate_table

MAX_TESTED = 200
MAX_VALUES = 2_000_000
"""Clusters are sought in the most structured variables, as many as fit under both limits."""

_MOST_SHOWN = 2
_MOST_LISTED = 4
_KINDS = {"high-high": "high", "low-low": "low"}
_GUIDE = (
    "A site is in a high-high cluster if it is high and its neighbours are higher than chance "
    "would have them; low-low is the reverse. A cluster reaches past the coloured sites, to their "
    "neighbours. The scatter plot sets each site against its neighbours; its slope is Moran's I. "
    "Their sum is divided by that of the average site's weights, so it is their mean only where "
    "all sites have the same total weight."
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
                result = ignoring_gaps(
                    _local_by_place, column, variables.graph, permutations, rng=rng
                )
            local[j] = result.reindex(variables.graph.ids)
        table = report.printed
        if local and permutations:
            _add_table_and_maps(setting, variables, local)
            report.findings.append(_cluster_finding(setting, variables, local, structured))
            ranked = {j: local[j] for j in [*structured, *varying] if j in local}
            _caution_of_spread(setting, variables, ranked)
            shown = min(max(len(structured), 1), _MOST_SHOWN)
            show_clusters(setting, section, variables, ranked, rates, shown)
            table = _with_cluster_sizes(table, local)
        table = leading(table, ["Moran's I", "p of I", "sites_in_clusters"])
        section.table("Tests of spatial structure", table, _TABLE_GUIDE)
        if local and permutations:
            having = [j for j, each in ranked.items() if in_cluster(each).any()]
            list_members(setting, section, variables, {j: local[j] for j in having[:_MOST_LISTED]})
    report.method.say(
        "Clusters come from the local Moran test, which keeps a site's value and shuffles all the "
        "others around it. On each map the false discovery rate is held to 5%."
    )


def _local_by_place(
    column: pd.Series, graph: Graph, permutations: int, *, rng: int | None, missing: Missing
) -> pd.DataFrame:
    """`local_moran`. Rows that share a place all get the result of their mean."""
    measured = graph.take(column.notna().to_numpy())
    if (places := shared_places(measured)) is not None:
        links = places.links(measured.adjacency)
        if links.nnz and len(places) >= 4:
            ids = measured.ids[places.first_rows]
            means = pd.Series(places.means(column.dropna().to_numpy()), ids, name=column.name)
            local = local_moran(means, Graph(links, ids), permutations, rng=rng)
            return local.iloc[places.of_row].set_axis(measured.ids)
        warn("Too few places are linked to each other, so a cluster here may be only one place.")
    return local_moran(column, graph, permutations, rng=rng, missing=missing)


def _caution_of_spread(
    setting: Setting, variables: Variables, local: dict[int, pd.DataFrame]
) -> None:
    """Name the columns that have clusters and an uneven spread, and say where the first's is."""
    uneven = {}
    for j in (j for j, each in local.items() if in_cluster(each).any()):
        values = variables.column(j).to_numpy()
        measured = ~np.isnan(values)
        graph = setting.drawn_graph.take(measured)
        if found := uneven_spread(standardised(values[measured, None]), graph):
            uneven[j] = found.in_words(graph, list(compress(setting.labels, measured)))
    if uneven:
        first, where = next(iter(uneven.items()))
        which = f"in {variables.subject(first)}, " if len(uneven) > 1 else ""
        setting.report.cautions.append(
            f"The spread of {listed([variables.names[j] for j in uneven])} is uneven: {which}"
            f"{where}. The local test assumes one spread everywhere, "
            "so a cluster where it is large may be noise."
        )


def _with_cluster_sizes(tests: pd.DataFrame, local: dict[int, pd.DataFrame]) -> pd.DataFrame:
    """The global tests, with each variable's number of sites in clusters."""
    counts = pd.Series({j: in_cluster(each).sum() for j, each in local.items()}, dtype="Int64")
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


def _cluster_finding(
    setting: Setting, variables: Variables, local: dict[int, pd.DataFrame], structured: Integers
) -> str:
    having = [j for j, each in local.items() if in_cluster(each).any()]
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
    finding = f"In {variables.subject(j)}, {_members_in_words(setting, local[j])}"
    if len(local) > 1:
        finding += f" There are clusters in {len(having):,} of the {variables.noun}s."
    return finding


def _members_in_words(setting: Setting, local: pd.DataFrame) -> str:
    """Each kind of cluster with its sites and their p, and which of them are borderline."""
    anonymous = setting.sites.cells is not None or is_default(setting.graph.ids)
    anonymous &= setting.names is None
    members = local.assign(label=setting.labels)[in_cluster(local)]
    members = members.sort_values("statistic", ascending=False, kind="stable")
    parts = []
    for kind, rows in members.groupby("cluster"):
        level = f"{_KINDS[kind]} values" if kind in _KINDS else f"the kind {kind}"
        which = "" if anonymous else f": {listed(rows['label'].tolist(), 4)}"
        p = _range_of_p(rows["p_fdr"])
        parts.append(f"{counted(len(rows), 'site')} in clusters of {level} ({p}){which}")
    words = f"the local test puts {'; and '.join(parts)}."
    borderline = members["label"][members["p_fdr"] > BORDERLINE].tolist()
    if not borderline:
        return words
    if len(borderline) == len(members) > 1:
        which = "All of them"
    elif anonymous or len(borderline) > 3:
        which = f"{len(borderline):,} of them"
    else:
        which = listed(borderline)
    verb, them = ("is", "it") if len(borderline) == 1 else ("are", "them")
    return f"{words} {which} {verb} borderline: other shuffles may leave {them} out."


def _range_of_p(p: pd.Series) -> str:
    least, most = (f"{each:.2g}" for each in (p.min(), p.max()))
    return f"adjusted {p_is(p.max())}" if least == most else f"adjusted p from {least} to {most}"
