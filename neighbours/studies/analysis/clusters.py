"""Where are the clusters? The local tests, their files and their sentences."""

from collections.abc import Callable
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from ...algebra.forms.quadratic import standardised
from ...autocorrelation.local import local_moran
from ...autocorrelation.uneven_spread import uneven_spread
from ...core.advice import option
from ...core.errors import AssumptionWarning, counted, listed, warn
from ...core.graph import Graph
from ...core.places import shared_places
from ...core.repeats import unsaid
from ...core.types import Integers, Missing
from ...report.page import Report
from ...report.tables import leading
from ...report.text import p_is
from ...runtime.progress import track
from ..setting import Setting
from ..variables import Variables
from .cluster_maps import in_cluster, list_members, show_clusters
from .global_tests import ignoring_gaps
from .options import ClusterRule, Options
from .rates import add_rates, rate_table
from .scans import Scans

MAX_TESTED = 200
MAX_VALUES = 2_000_000
"""Clusters are sought in the most structured variables, as many as fit under both limits."""

_MOST_SHOWN = 2
_MOST_LISTED = 4
_KINDS = {
    "high-high": "in clusters of high values",
    "low-low": "in clusters of low values",
    "high-low": "as high among low neighbours",
    "low-high": "as low among high neighbours",
}
_GUIDE = (
    "A site is in a high-high cluster if it is high and its neighbours are higher than chance "
    "would have them; low-low is the reverse. A cluster reaches past the coloured sites, to their "
    "neighbours. The scatter plot sets each site against its neighbours; its slope is Moran's I. "
    "Their sum is divided by that of the average site's weights, so it is their mean only where "
    "all sites have the same total weight."
)
_OUTLIERS = " A high-low site is high among low neighbours, and low-high is the reverse."
_TABLE_GUIDE = (
    "Each p is for that variable alone. The p by signs holds even where the noise is uneven."
)


def add_clusters(
    setting: Setting, variables: Variables, structured: Integers, scans: Scans, options: Options
) -> dict[int, pd.DataFrame]:
    """The local tests: their sentence and maps, ``clusters.csv`` and, for counts, ``rates.csv``.

    Returns the tests that were made, by the number of their column.
    """
    report = setting.report
    rule = options.rule
    statistic = report.tables["moran"]["statistic"].to_numpy()
    varying = np.argsort(-statistic, kind="stable")[: np.isfinite(statistic).sum()]
    most_tested = min(MAX_TESTED, max(MAX_VALUES // variables.graph.n, 1))
    tested = {*varying[:most_tested].tolist(), *variables.first_and_last(np.isfinite(statistic))}
    rates = {j: rate_table(variables, j) for j in np.flatnonzero(variables.is_count).tolist()}
    add_rates(setting, variables, rates)
    local: dict[int, pd.DataFrame] = {}
    with report.step("Where are the clusters?", _GUIDE + _OUTLIERS * rule.outliers) as section:
        for j in track(sorted(tested) if options.permutations else [], "Finding clusters"):
            local[j] = _local_test(variables, j, options, rule)
        table = report.printed
        if local:
            _add_table_and_maps(setting, variables, local)
            report.findings.append(_cluster_finding(setting, variables, local, structured, rule))
            ranked = {j: local[j] for j in [*structured, *scans.having, *varying] if j in local}
            _caution_of_spread(setting, variables, ranked)
            shown = min(max(len(structured), 1), _MOST_SHOWN)
            show_clusters(setting, section, variables, ranked, scans, rule, shown)
            first = next(iter(ranked))
            section.say(_conventions_compared(variables, first, local[first], options))
            table = _with_cluster_sizes(table, local)
        table = leading(table, ["Moran's I", "p of I", "sites_in_clusters"])
        section.table("Tests of spatial structure", table, _TABLE_GUIDE)
        if local:
            having = [j for j, each in ranked.items() if in_cluster(each).any()]
            members = {j: local[j] for j in having[:_MOST_LISTED]}
            list_members(setting, section, variables, members, rule)
    _describe_rule(report, rule, variables.graph.n)
    return local


def _describe_rule(report: Report, rule: ClusterRule, sites: int) -> None:
    words = f"On each map the false discovery rate is held to {100 * rule.alpha:g}%."
    if rule.unadjusted:
        words = f"A site is marked if its own p is at most {rule.alpha:g}."
        report.cautions.append(
            "The clusters do not allow for the number of sites. On a map of pure noise, about "
            f"{rule.by_chance(sites):,.0f} of these {sites:,} would be marked."
        )
    if rule.is_geodas:
        words += " That p is of whichever tail the site lies in, and is not doubled, as in GeoDa."
    elif rule.outliers:
        words += " The test is two-sided."
    report.method.say(
        "Clusters come from the local Moran test, which keeps a site's value and shuffles all the "
        f"others around it. {words}"
    )


def _conventions_compared(
    variables: Variables, j: int, local: pd.DataFrame, options: Options
) -> str:
    """How many sites of one column this rule marks, and how many the other convention would."""
    other = options.rule.other_convention
    count = in_cluster(_local_test(variables, j, options, other, only_marks=True)).sum()
    words = (
        f"The local test marks {counted(in_cluster(local).sum(), 'site')} in {variables.names[j]}."
    )
    if not other.unadjusted:
        return (
            f"{words} The default, which tests only for likeness and allows for the number of "
            f"sites, would mark {count:,}."
        )
    return (
        f"{words} GeoDa's usual map, which takes each site's own p in either tail, would mark "
        f"{count:,}, where pure noise gives about {other.by_chance(local['p_fdr'].count()):,.0f}. "
        f"For that map, pass {option('outliers', True)} and {option('unadjusted', True)}, on "
        "row-standardised weights."
    )


def _local_test(
    variables: Variables, j: int, options: Options, rule: ClusterRule, only_marks: bool = False
) -> pd.DataFrame:
    """Column j's local Moran test under a rule, by the graph's ids."""
    # Further shuffles serve only the adjusted p, and at an alpha of 1 none is drawn.
    alpha = 1 if only_marks and rule.unadjusted else rule.alpha
    test = partial(
        local_moran,
        permutations=options.permutations,
        alternative=rule.alternative,
        rng=options.rng,
        alpha=alpha,
    )
    with unsaid(AssumptionWarning):
        local = ignoring_gaps(_by_place, variables.column(j), variables.graph, test)
    return rule.applied(local).reindex(variables.graph.ids)


def _by_place(
    column: pd.Series, graph: Graph, test: Callable[..., pd.DataFrame], *, missing: Missing
) -> pd.DataFrame:
    """A local test. Rows that share a place all get the result of their mean."""
    measured = graph.take(column.notna().to_numpy())
    if (places := shared_places(measured)) is not None:
        links = places.links(measured.adjacency)
        if links.nnz and len(places) >= 4:
            ids = measured.ids[places.first_rows]
            means = pd.Series(places.means(column.dropna().to_numpy()), ids, name=column.name)
            return test(means, Graph(links, ids)).iloc[places.of_row].set_axis(measured.ids)
        warn("Too few places are linked to each other, so a cluster here may be only one place.")
    return test(column, graph, missing=missing)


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
    setting: Setting,
    variables: Variables,
    local: dict[int, pd.DataFrame],
    structured: Integers,
    rule: ClusterRule,
) -> str:
    having = [j for j, each in local.items() if in_cluster(each).any()]
    if not having:
        least = min(each[rule.p_column].min() for each in local.values())
        smallest = f"{rule.p_name.removesuffix('p')}{p_is(least)}"
        return f"No site stands out as a cluster on its own (the smallest {smallest})" + (
            ". One site needs more evidence than the whole map." if len(structured) else "."
        )
    if doubtful := [variables.names[j] for j in having if j not in structured]:
        how_many = f"About one map of pure noise in {_in_words(1 / rule.alpha)} shows"
        if rule.unadjusted:
            how_many = "Most maps of pure noise show"
        setting.report.cautions.append(
            f"The clusters of {listed(doubtful)} are on a map with no structure as a whole. "
            f"{how_many} some, so take them as leads."
        )
    j = next((j for j in structured if j in having), having[0])
    finding = f"In {variables.subject(j)}, {_members_in_words(setting, local[j], rule)}"
    if len(local) > 1:
        finding += f" There are clusters in {len(having):,} of the {variables.noun}s."
    return finding


def _in_words(number: float) -> str:
    return {10: "ten", 20: "twenty"}.get(round(number), f"{number:,.0f}")


def _members_in_words(setting: Setting, local: pd.DataFrame, rule: ClusterRule) -> str:
    """Each kind of cluster with its sites and their p, and which of them are borderline."""
    anonymous = setting.is_anonymous
    members = local.assign(label=setting.labels)[in_cluster(local)]
    members = members.sort_values("statistic", ascending=False, kind="stable")
    parts = []
    for kind, rows in members.groupby("cluster"):
        which = "" if anonymous else f": {listed(rows['label'].tolist(), 4)}"
        p = _range_of_p(rows[rule.p_column], rule)
        parts.append(f"{counted(len(rows), 'site')} {_KINDS[str(kind)]} ({p}){which}")
    words = f"the local test puts {'; and '.join(parts)}."
    borderline = members["label"][members[rule.p_column] > rule.borderline].tolist()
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


def _range_of_p(p: pd.Series, rule: ClusterRule) -> str:
    least, most = (f"{each:.2g}" for each in (p.min(), p.max()))
    if least == most:
        return f"{rule.p_name.removesuffix('p')}{p_is(p.max())}"
    return f"{rule.p_name} from {least} to {most}"
