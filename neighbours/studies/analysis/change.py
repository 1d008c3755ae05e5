"""How does the pattern change, from the first date to the last?"""

import numpy as np
import pandas as pd

from ...autocorrelation.local import NOT_SIGNIFICANT
from ...core.errors import counted, listed
from ...core.types import Integers
from ...plot.autocorrelation import index_by_date
from ...report.layers import named
from ...report.section import Section
from ..setting import Setting
from ..variables import Variables
from .cluster_maps import cluster_layer, in_cluster, value_layers
from .options import ClusterRule

_NEITHER = "in none at either date"
_COLOURS = {
    "enters": "#d55e00",
    "leaves": "#56b4e9",
    "changes kind": "#cc79a7",
    "stays": "#444444",
    _NEITHER: "#ebebeb",
}
_MOST_LISTED = 1000
_GUIDE = (
    "Each date is tested on its own. A site enters a cluster if it is in one at the last date and "
    "was in none at the first. That describes the two maps, and is no test of change: a site near "
    "the limit comes and goes by chance, so see at how many dates it was in one."
)


def add_change(
    setting: Setting,
    variables: Variables,
    local: dict[int, pd.DataFrame],
    structured: Integers,
    rule: ClusterRule,
) -> None:
    """Moran's I against the date, the first and last maps, and ``change.csv``."""
    report = setting.report
    statistic = report.tables["moran"]["statistic"]
    ends = variables.first_and_last(np.isfinite(statistic.to_numpy()))
    if len(ends) < 2:
        return
    with report.step("How does the pattern change?", _GUIDE) as section:
        passed = np.isin(np.arange(len(statistic)), structured)
        caption = "Moran's I at each date. A filled dot is a date that is spatially structured."
        section.figure(index_by_date(statistic, passed), caption)
        first, last = (f"{statistic.iloc[j]:.2f} in {variables.names[j]}" for j in ends)
        finding = f"Moran's I goes from {first} to {last}."
        if all(j in local for j in ends):
            table = _changes(local, ends)
            report.tables["change"] = table.set_axis(setting.sites.index).iloc[variables.order]
            setting.add_map("change", table["change"].to_numpy(object))
            _show_ends(setting, section, variables, {j: local[j] for j in ends}, table, rule)
            finding += _moves_in_words(setting, table["change"])
        if len(structured):
            report.findings.append(finding)


def _changes(local: dict[int, pd.DataFrame], ends: list[int]) -> pd.DataFrame:
    """Each site's cluster at the two dates, what became of it, and at how many it was in one."""
    first, last = (local[j]["cluster"] for j in ends)
    was = first != NOT_SIGNIFICANT
    is_now = last != NOT_SIGNIFICANT
    cases = [was & is_now & (first == last), was & is_now, is_now, was]
    change = np.select(cases, ["stays", "changes kind", "enters", "leaves"], _NEITHER)
    columns = {
        "first": first,
        "last": last,
        "change": pd.Series(change, first.index).where(first.notna() & last.notna()),
        "dates_in_cluster": np.sum([in_cluster(each) for each in local.values()], axis=0),
        "dates_tested": np.sum([each["cluster"].notna() for each in local.values()], axis=0),
    }
    return pd.DataFrame(columns)


def _show_ends(
    setting: Setting,
    section: Section,
    variables: Variables,
    ends: dict[int, pd.DataFrame],
    table: pd.DataFrame,
    rule: ClusterRule,
) -> None:
    first, last = (variables.names[j] for j in ends)
    graph = setting.drawn_graph
    values = [value_layers(variables, j)[0] for j in ends]
    section.linked(graph, values, "The first and the last date, each in classes of its own.")
    change = named(f"From {first} to {last}", table["change"], _COLOURS)
    change = change.telling({"dates in a cluster": table["dates_in_cluster"]})
    clusters = [cluster_layer(variables.names[j], each, rule) for j, each in ends.items()]
    section.linked(graph, [*clusters, change], "Their clusters, and the sites that enter or leave.")

    labelled = table.set_axis(pd.Index(setting.labels, name="site"))
    moved = labelled[labelled["change"].isin(["enters", "leaves", "changes kind"])]
    if len(moved):
        moved = moved.sort_values("change", kind="stable")
        moved = moved.rename(columns={"first": first, "last": last})
        section.table("The sites that enter or leave a cluster", moved, most_rows=_MOST_LISTED)


def _moves_in_words(setting: Setting, change: pd.Series) -> str:
    parts: list[str] = []
    for kind, verb in (("enters", "entered"), ("leaves", "left"), ("stays", "stayed in")):
        names = [setting.labels[i] for i in np.flatnonzero(change == kind)]
        unnamed = setting.is_anonymous or kind == "stays"
        if names:
            cluster = "one" if parts else "a cluster"
            which = "" if unnamed else f" ({listed(names, 3)})"
            parts.append(f"{counted(len(names), 'site')} {verb} {cluster}{which}")
    return f" Between those dates, {'; '.join(parts)}." if parts else ""
