"""Does any group of nearby sites have a high rate? The scan of each count."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...autocorrelation.scan import Scan, scan
from ...core.advice import python_only
from ...core.errors import AssumptionWarning, InputError, counted, listed
from ...core.repeats import unsaid
from ...core.types import Integers
from ...report.page import Report
from ...report.text import digits, p_is
from ...runtime.progress import track
from ..setting import Setting
from ..variables import Variables
from .global_tests import passes_fdr
from .options import Options

MAX_COUNTS = 50
MAX_VALUES = 50_000
"""The counts with the most events are scanned and modelled, as many as fit under both limits."""

_TITLE = "Does any group of sites have a high rate?"
_GUIDE = (
    "The scan tries each site with its nearest others, up to a fifth of the population, and pools "
    "their events. So it can find a cluster of a rare event where the local test, which takes one "
    "site at a time, finds none. Its p allows for all the groups that were tried, and for sites "
    "that differ for reasons of their own. The relative risk is the rate inside over that outside. "
    "It overstates, since the group was picked for being high, and the group's edge is uncertain."
)


class Scans(NamedTuple):
    """The scans, by the number of their column.

    Attributes
    ----------
    results : dict of Scan
    having : list of int
        The columns with a cluster, once their number is allowed for. The surest is first.
    alpha : float
    """

    results: dict[int, Scan]
    having: list[int]
    alpha: float

    def significant(self, j: int) -> pd.DataFrame:
        """The clusters of column j that pass."""
        clusters = self.results[j].clusters
        return clusters[(clusters["p"] <= self.alpha) & (j in self.having)]

    def outlines(self, j: int) -> Integers | None:
        """Each site's significant cluster in column j, or 0; None if it has no such cluster."""
        if j not in self.having:
            return None
        labels = self.results[j].labels.to_numpy()
        return np.where(np.isin(labels, self.significant(j).index), labels, 0)

    def near_miss(self) -> tuple[Integers, float] | None:
        """The sites and the p of a lone count's most likely cluster, if it is under twice alpha."""
        if self.having or len(self.results) != 1:
            return None
        (result,) = self.results.values()
        p = result.clusters["p"].min()
        return (np.where(result.labels == 1, 1, 0), p) if p <= 2 * self.alpha else None


def modelled_counts(variables: Variables) -> list[int]:
    """The columns that get a scan and risks, in the table's order."""
    counts = np.flatnonzero(variables.is_count)
    if len(counts) == 0:
        return []
    events = variables.given.values[:, counts].sum(axis=0)
    most = min(MAX_COUNTS, MAX_VALUES // variables.graph.n, np.count_nonzero(events >= 1))
    return sorted(counts[np.argsort(-events, kind="stable")[:most]].tolist())


def scan_counts(report: Report, variables: Variables, options: Options) -> Scans:
    """The scans. They come before the page's first sentence, which depends on them."""
    results = {}
    graph = variables.graph
    columns = modelled_counts(variables) if options.permutations else []
    try:
        for j in track(columns, "Scanning the counts"):
            results[j] = _scan_of(variables, j, options)
    except InputError as error:
        report.cautions.append(f"The scan for high rates was left out. {error}")
        results = {}
    if variables.is_count.any() and graph.n > MAX_VALUES:
        report.cautions.append(
            f"The scan and the sites' risks are left out beyond {MAX_VALUES:,} sites."
            + python_only(" Call nb.scan and nb.regress.", otherwise=" regress gives the risks.")
        )
    alpha = options.rule.alpha
    least_p = pd.Series({j: each.clusters["p"].min() for j, each in results.items()}, dtype=float)
    having = least_p[passes_fdr(least_p.to_numpy(), alpha)].sort_values(kind="stable")
    return Scans(results, list(having.index), alpha)


def _scan_of(variables: Variables, j: int, options: Options, overdispersion: bool = True) -> Scan:
    events, size = variables.counts(j)
    with unsaid(AssumptionWarning):
        return scan(
            events,
            variables.graph,
            size,
            overdispersion=overdispersion,
            permutations=options.permutations,
            rng=options.rng,
        )


def add_scans(setting: Setting, variables: Variables, scans: Scans, options: Options) -> None:
    """The scans' sentence, ``scan.csv`` and their columns of the map file."""
    if not scans.results:
        return
    report = setting.report
    report.tables["scan"] = _table(setting, variables, scans)
    report.results["scan"] = {variables.names[j]: each for j, each in scans.results.items()}
    finding = _finding(setting, variables, scans)
    if len(scans.results) == 1 and not scans.having:
        finding += _by_kulldorff(variables, scans, options)
    report.findings.append(finding)
    for j in scans.results:
        outlines = scans.outlines(j)
        values = np.zeros(variables.graph.n, int) if outlines is None else outlines
        setting.add_map(variables.map_name("scan_cluster", j), values)


def show_scans(setting: Setting, variables: Variables, scans: Scans) -> None:
    """The table of the clusters, each with some of its sites."""
    if not scans.results:
        return
    with setting.report.step(_TITLE, _GUIDE) as section:
        table = setting.report.tables["scan"].drop(columns=["statistic", "weighted_statistic"])
        table["members"] = [
            listed(_members(setting, variables, scans, j, cluster), 4)
            for j, each in scans.results.items()
            for cluster in each.clusters.index
        ]
        if len(variables.names) == 1:
            table = table.drop(columns=variables.noun)
        caption = "The most likely cluster is listed whatever its p."
        section.table("The scan's clusters", table.round({"expected": 1}), caption)


def _by_kulldorff(variables: Variables, scans: Scans, options: Options) -> str:
    """Why another program finds a cluster where this scan does not, if it would."""
    (j,) = scans.results
    p = _scan_of(variables, j, options, overdispersion=False).clusters["p"].min()
    if not p <= scans.alpha:
        return ""
    return (
        f" Kulldorff's test, as in SaTScan, would find one ({p_is(p)}), since it does not allow "
        "for sites that differ for reasons of their own."
    )


def _table(setting: Setting, variables: Variables, scans: Scans) -> pd.DataFrame:
    tables = []
    for j, each in scans.results.items():
        table = each.clusters.copy()
        table.insert(0, variables.noun, variables.names[j])
        table["significant"] = table.index.isin(scans.significant(j).index)
        ids = [setting.graph.ids[each.labels.to_numpy() == number] for number in table.index]
        table["members"] = ["; ".join(map(str, members)) for members in ids]
        tables.append(table)
    return pd.concat(tables)


def _members(
    setting: Setting, variables: Variables, scans: Scans, j: int, cluster: int
) -> list[str]:
    """The sites of a cluster, those with the most events first."""
    inside = np.flatnonzero(scans.results[j].labels.to_numpy() == cluster)
    events = variables.given.values[inside, j]
    return [setting.labels[i] for i in inside[np.argsort(-events, kind="stable")]]


def _finding(setting: Setting, variables: Variables, scans: Scans) -> str:
    least_p = {j: each.clusters["p"].min() for j, each in scans.results.items()}
    raised = [j for j, p in least_p.items() if not np.isnan(p)]
    if not raised:
        return "The scan finds no group of sites with a raised rate."
    j = scans.having[0] if scans.having else min(raised, key=least_p.__getitem__)
    first = scans.results[j].clusters.iloc[0]
    which = (
        "" if setting.is_anonymous else f": {listed(_members(setting, variables, scans, j, 1), 4)}"
    )
    described = (
        f"has {digits(first['observed'])} events where {digits(first['expected'])} are expected "
        f"({p_is(first['p'])}), at {counted(int(first['sites']), 'site')}{which}."
    )
    several = len(scans.results) > 1
    scanned = counted(len(scans.results), variables.noun)
    if not scans.having:
        allowing = f" in any of the {scanned}, once their number is allowed for" if several else ""
        within = f", in {variables.names[j]}," if several else ""
        return (
            f"The scan finds no significant cluster of high rates{allowing}. The most likely "
            f"one{within} {described}"
        )
    count = len(scans.significant(j))
    words = (
        f"In {variables.subject(j)}, the scan finds {counted(count, 'cluster')} of high rates. "
        f"{'It' if count == 1 else 'The most likely'} {described}"
    )
    return words + (f" It finds some in {len(scans.having):,} of {scanned}." if several else "")
