"""Where are the clusters? Rates, the local tests and regions, with their linked maps."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ..autocorrelation.local import NOT_SIGNIFICANT, local_moran
from ..autocorrelation.rates import smooth_rates
from ..core.errors import counted, listed
from ..core.ids import is_default
from ..core.table import Table
from ..core.types import Integers
from ..factors.regions import regions
from ..plot.autocorrelation import moran_scatter, scatter_values
from ..plot.spatial import CLUSTER_COLOURS
from ..report.linked import MAX_SITES, Scatter, graded, named
from ..report.section import Section
from ..report.text import digits, p_is
from ..runtime.progress import track
from .setting import Setting
from .structure import quietly
from .transforms import transformed_name
from .variables import Variables

MAX_TESTED = 200
MAX_VALUES = 2_000_000
"""Clusters are sought in the most structured variables, as many as fit under both limits."""

_KINDS = {"high-high": "high", "low-low": "low"}
_GUIDE = (
    "A site is in a high-high cluster if it is high and its neighbours are higher than chance "
    "would have them; low-low is the reverse. A cluster reaches past the coloured sites, to their "
    "neighbours. The scatter plot sets each site against its neighbours; its slope is Moran's I."
)


def find(
    setting: Setting, found: Variables, structured: Integers, draws: int, rng: int | None
) -> None:
    """The local tests: their sentence and maps, ``clusters.csv`` and, for counts, ``rates.csv``."""
    report = setting.report
    n, p = found.table.values.shape
    statistic = report.tables["moran"]["statistic"].to_numpy()
    varying = np.argsort(-statistic, kind="stable")[: np.isfinite(statistic).sum()]
    tested = np.sort(varying[: min(MAX_TESTED, max(MAX_VALUES // n, 1))])
    rates = {j: _rates(found, j) for j in np.flatnonzero(found.is_count).tolist()}
    _report_rates(setting, found, rates)
    local: dict[int, pd.DataFrame] = {}
    with report.step("Where are the clusters?", _GUIDE) as section:
        for j in track(tested, "Finding clusters"):
            result = quietly(local_moran, found.column(j), found.graph, draws, rng=rng)
            local[j] = result.reindex(found.graph.ids)
        if local and draws:
            _keep(setting, found, local)
            report.findings.append(_answer(setting, found, local, structured))
            ranked = dict.fromkeys([*structured, *varying])
            shown = [j for j in ranked if j in local][: max(min(4, len(structured)), 1)]
            for j in shown[: max(2 * MAX_SITES // n, 2)]:
                _draw(setting, section, found, j, local[j], rates.get(j))
            if (drawn := sum("layers" in block for block in section.blocks)) < p:
                section.say(
                    f"These are the most structured {drawn} of {counted(p, found.noun)}. "
                    f"clusters.csv has {'all' if len(local) == p else f'{len(local)} of them'}."
                )
        table = report.printed
        if table is not None and local and draws:
            counts = pd.Series(
                {j: _members(each).sum() for j, each in local.items()}, dtype="Int64"
            )
            table = table.assign(sites_in_clusters=counts.reindex(range(p)).array)
        section.table("Tests of spatial structure", table, "Each p is for that variable alone.")
    report.method.say(
        "Clusters come from the local Moran test, which keeps a site's value and shuffles all the "
        "others around it. On each map the false discovery rate is held to 5%."
    )


def group(setting: Setting, found: Variables, table: Table, k: int) -> None:
    """Regions: their sentence, their map and ``regions.csv``."""
    report = setting.report
    result = report.results["regions"] = regions(np.asarray(table.values), found.graph, k)
    number = np.asarray(result.labels)
    given = pd.DataFrame(np.asarray(found.given.values), columns=found.names)
    means = given.groupby(number).mean()
    if found.population is not None:
        people = pd.Series(found.population).groupby(number).mean()
        means.loc[:, found.is_count] = means.loc[:, found.is_count].div(people, axis=0)
        means.columns = np.where(found.is_count, means.columns + "_rate", means.columns)
    report.tables["regions"] = pd.concat([result.sizes, means], axis=1).rename_axis("region")
    setting.map("region", number)
    report.findings.append(
        f"{counted(k, 'connected region')} hold {result.explained:.0%} of the variance between "
        "them. Regions can be drawn on any map, even of noise, so they are no test."
    )
    guide = "Each region is a group of similar sites that is in one piece on the graph."
    with report.step("Which sites form regions?", guide) as section:
        words = pd.Series([f"region {each}" for each in number])
        palette = colormaps["tab10" if k <= 10 else "tab20"]
        colours = {f"region {i + 1}": to_hex(palette(i % palette.N)) for i in range(k)}
        sites = [f"{a}: {b}" for a, b in zip(setting.labels[:MAX_SITES], words, strict=False)]
        caption = "Ward's clusters, with only neighbouring groups allowed to merge."
        section.linked(setting.drawn, [named("Regions", words, colours)], caption, sites)
        section.table("Regions", report.tables["regions"], "Each one's means, in the data's units.")


def _rates(found: Variables, j: int) -> pd.DataFrame:
    events = found.given.values[:, j]
    size = found.population
    columns = {"events": events, "population": size, "rate": events / size}
    columns["smoothed_rate"] = np.asarray(smooth_rates(events, size))
    return pd.DataFrame(columns)


def _per(rates: pd.DataFrame) -> tuple[float, int]:
    """The rate of the whole map, and the power of ten that makes it at least 1."""
    whole = rates["events"].sum() / rates["population"].sum()
    return whole, 10 ** int(max(np.ceil(-np.log10(whole or 1)), 0))


def _unit(found: Variables, per: int) -> str:
    return (
        f"per {per:,} {found.population_name}"
        if per > 1
        else f"per unit of {found.population_name}"
    )


def _report_rates(setting: Setting, found: Variables, rates: dict[Any, pd.DataFrame]) -> None:
    if not rates:
        return
    report = setting.report
    single = len(found.names) == 1
    report.tables["rates"] = _long(setting, found, rates)
    setting.map(found.population_name, found.population)
    for j, each in rates.items():
        for name in ("rate", "smoothed_rate"):
            setting.map(name if single else f"{name}_{found.names[j]}", each[name])
    for j, each in list(rates.items())[:3]:
        whole, per = _per(each)
        raw, smooth = (
            " to ".join(digits(per * x) for x in each[name].agg(["min", "max"]))
            for name in ("rate", "smoothed_rate")
        )
        report.findings.append(
            f"Overall, {found.subject(j)} is {digits(per * whole)} {_unit(found, per)}. The "
            f"sites' raw rates run from {raw}; smoothed for the noise of small populations, from "
            f"{smooth}."
        )
    if not found.is_count.all():
        plain = [name for name, count in zip(found.names, found.is_count, strict=True) if not count]
        report.cautions.append(
            f"Taken for counts, since they are whole numbers: "
            f"{listed([found.names[j] for j in rates])}. "
            f"Analysed as they are: {listed(plain)}."
        )
    report.method.say(
        "A rate from a small population is noisy. The smoothed rate pulls it toward that of the "
        "whole map, the more so the fewer the people (Marshall's empirical Bayes). The tests use "
        "each rate divided by its own standard deviation (Assunção and Reis), never the "
        "smoothed one."
    )


def _long(setting: Setting, found: Variables, parts: dict[Any, pd.DataFrame]) -> pd.DataFrame:
    """A row per variable and site, with the sites in the caller's order."""
    order = slice(None) if setting.sites.order is None else setting.sites.order
    tables = []
    for j, part in parts.items():
        tables.append(table := part.set_axis(setting.sites.index).iloc[order].copy())
        table.insert(0, found.noun, found.names[j])
    return pd.concat(tables)


def _keep(setting: Setting, found: Variables, local: dict[int, pd.DataFrame]) -> None:
    setting.report.tables["clusters"] = _long(setting, found, local)
    tested = np.array(list(local))
    values = {"value": np.asarray(found.given.values[:, tested])}
    for name in ("cluster", "p_fdr"):
        values[name] = np.column_stack(
            [each[name].to_numpy(object if name == "cluster" else float) for each in local.values()]
        )
    if len(found.names) == 1:
        values = {found.names[0]: values.pop("value")} | values
    for name, matrix in values.items():
        if len(found.names) == 1:
            setting.map(name, matrix[:, 0])
        else:
            setting.map(name, matrix, found.table.columns.take(tested))


def _members(local: pd.DataFrame) -> Any:
    return (local["cluster"].notna() & (local["cluster"] != NOT_SIGNIFICANT)).to_numpy()


def _answer(
    setting: Setting, found: Variables, local: dict[int, pd.DataFrame], structured: Integers
) -> str:
    having = [j for j, each in local.items() if _members(each).any()]
    if not having:
        least = min(each["p_fdr"].min() for each in local.values())
        return (
            f"No site stands out as a cluster on its own (the smallest adjusted {p_is(least)})"
            + (". One site needs more evidence than the whole map." if len(structured) else ".")
        )
    if doubtful := [found.names[j] for j in having if j not in structured]:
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
    others = f" There are clusters in {len(having):,} of the {found.noun}s." * (len(local) > 1)
    return f"In {found.subject(j)}, the local test puts {'; and '.join(parts)}.{others}"


def _draw(
    setting: Setting,
    section: Section,
    found: Variables,
    j: int,
    local: pd.DataFrame,
    rates: pd.DataFrame | None,
) -> None:
    column = found.column(j)
    name = found.names[j]
    graph = found.graph
    if rates is None:
        values = column.to_numpy()
        units = (
            transformed_name(found.units or "value", found.transform)
            if found.noun == "date"
            else found.units
        )
        title = name if found.noun == "date" else transformed_name(name, found.transform)
        layers = [graded(title + f" ({units})" * (units not in ("", "value")), values)]
        words = [
            digits(value, 4) if np.isfinite(value) else "no value" for value in values[:MAX_SITES]
        ]
    else:
        per = _per(rates)[1]
        raw = per * rates["rate"]
        smooth = per * rates["smoothed_rate"]
        unit = _unit(found, per)
        layers = [
            graded(f"Raw rate: {name} {unit}", raw.to_numpy()),
            graded("Smoothed rate, in the same classes", smooth.to_numpy(), raw.to_numpy()),
        ]
        words = [
            f"{digits(a, 9)} in {digits(b, 9)}; {digits(per * c)} {unit}, "
            f"smoothed {digits(per * d)}"
            for a, b, c, d in rates[:MAX_SITES].itertuples(index=False)
        ]
    layers.append(named(f"Clusters of {name}", local["cluster"], CLUSTER_COLOURS))
    kinds = [
        "" if np.isnan(p) else f"; {kind}, adjusted {p_is(p)}"
        for kind, p in local[["cluster", "p_fdr"]][:MAX_SITES].itertuples(index=False)
    ]
    sites = [f"{a}: {b}{c}" for a, b, c in zip(setting.labels, words, kinds, strict=False)]
    z, lag = quietly(scatter_values, column, graph).reindex(graph.ids).to_numpy().T
    slope = np.nanmean(z * lag)
    scatter = Scatter(f"Moran scatter plot (I = {slope:.2f})", z, lag, (np.nanmean(lag), slope))
    none = (
        ""
        if _members(local).any()
        else f" None: the smallest adjusted {p_is(local['p_fdr'].min())}."
    )
    caption = f"The clusters of {found.subject(j)}.{none}"
    if not section.linked(setting.drawn, layers, caption, sites, scatter):
        drawn = quietly(moran_scatter, column, graph, local=local.dropna(subset="cluster"))
        section.figure(drawn, f"The Moran scatter plot of {found.subject(j)}.")
