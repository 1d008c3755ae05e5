"""``neighbours regress`` of several responses: how much is environment, and how much is space?"""

from typing import Any

import pandas as pd

from ... import plot
from ...core.advice import option
from ...core.design import design
from ...core.errors import InputError, counted, listed
from ...core.graph import Graph, on_graph
from ...core.labels import Axis
from ...core.table import Table
from ...core.types import Data, Missing
from ...eigenmaps.partition import partition_table
from ...eigenmaps.selection import Selection, select_eigenmaps
from ...factors.rda import rda
from ...factors.result import Factors
from ...report.page import Report
from ...report.text import p_is
from ..factor_tables import MOST_MAPS, add_factor_tables, in_graph_order
from ..setting import LEVEL, Setting, warn_of_dropped

_METHOD = (
    "A redundancy analysis (RDA) regresses every response on the covariates, and sums the "
    "fitted values up in a few axes. Space is stood for by eigenmaps, the graph's own smooth "
    "patterns, added one at a time while they help. Two smooth maps are often correlated by "
    "chance, so the environment's shares are corrected, and tested, against 999 random "
    "environments that are as smooth as the real one. An adjusted R² is a share of the "
    "variation, less what unrelated predictors would explain."
)


def explain_community(
    report: Report,
    table: Table,
    covariates: Data,
    graph: Graph,
    *,
    where: Any,
    missing: Missing,
    rng: int | None,
) -> Report:
    """The RDA on the covariates, the selected eigenmaps, and the partition between them."""
    if covariates is None:
        raise InputError(
            f"Several responses need {option('covariates')} to explain them. For their spatial "
            "patterns alone, use analyse."
        )
    ids = table.sites.index if len(table.sites) == graph.n else graph.ids
    table, _ = on_graph(table.like(table.values), graph, missing=missing)
    terms, kept = design(covariates, graph.ids, ids.isin(table.sites.index), missing=missing)
    warn_of_dropped(ids, kept)
    table = table.take_sites(table.sites.index.isin(ids[kept]))
    graph = graph.take(kept)
    setting = Setting(report, graph, table.sites, where)
    response = table.like(table.values)
    environment = setting.labelled(terms.values, Axis(terms.terms))

    ordination = rda(response, environment, rng=rng)
    chosen = select_eigenmaps(response, graph, rng=rng)
    shares = partition_table(response, environment, chosen, graph, rng)
    report.results |= {"selection": chosen, "partition": shares}
    add_factor_tables(setting, "rda", ordination, "response")
    report.printed = report.tables["partition"] = shares
    report.tables["rda_test"] = pd.DataFrame([ordination.test], pd.Index(["rda"], name="model"))
    report.tables["selection"] = chosen.steps
    report.tables["selected_maps"] = setting.site_table(
        chosen.eigenmaps.map_values, chosen.eigenmaps.names
    )

    by_environment = _add_findings(report, ordination, chosen, shares)
    _caution_of_units(report, table)
    _show_partition(report, shares)
    _show_ordination(setting, ordination, terms, by_environment)
    _show_selection(setting, chosen)
    report.method.say(_METHOD)
    return setting.finish()


def _add_findings(
    report: Report, ordination: Factors, chosen: Selection, shares: pd.DataFrame
) -> bool:
    """The sentences. Returns whether the environment explains anything."""
    alone, p, total, p_total = shares.loc["environment"]
    space = shares.loc["space"]
    subject = f"the {len(ordination.columns):,} responses"
    test = pd.Series(ordination.test)
    if min(p_total, chosen.global_p) > LEVEL / 2:
        report.findings.append(
            f"Nothing was found: neither the environment ({p_is(p_total)}) nor space "
            f"({p_is(chosen.global_p)}) clearly explains {subject}, allowing for the two tests."
        )
    else:
        explained = max(1 - shares.loc["residual", "adjusted_r2"], 0)
        report.findings.append(
            f"Environment and space together explain {explained:.0%} of the variation in {subject}."
        )
        report.findings.append(
            f"The environment alone accounts for {max(alone, 0):.1%} ({p_is(p)}), space alone for "
            f"{max(space['adjusted_r2'], 0):.1%} ({p_is(space['p'])}), and they share "
            f"{max(shares.loc['shared', 'adjusted_r2'], 0):.1%}."
        )
    report.findings.append(
        f"The redundancy analysis (RDA) on the environment has an adjusted R² of "
        f"{test['adjusted_r2']:.2f} ({p_is(test['p'])}) if the sites are taken as independent, and "
        f"{total:.2f} ({p_is(p_total)}) once their autocorrelation is allowed for. "
        "Believe the second."
    )
    if len(chosen.steps):
        report.findings.append(
            f"Space is stood for by {counted(len(chosen.steps), 'selected eigenmap')}: "
            f"{listed(chosen.steps.index, 6)}. A low number is a broad pattern."
        )
        report.cautions.append(
            "Space alone is pattern that these covariates do not explain. It may come from "
            "dispersal, or from an environment that was not measured."
        )
    return bool(p_total <= LEVEL)


def _caution_of_units(report: Report, table: Table) -> None:
    variances = table.values.var(axis=0)
    shares = variances / variances.sum()
    if shares.max() > 0.5 + 0.6 / len(shares):
        report.cautions.append(
            f"'{table.columns.index[shares.argmax()]}' holds {shares.max():.0%} of the responses' "
            "variance, so these results are mostly about it. If the responses are in different "
            "units, divide each by its standard deviation first. For counts of species, pass "
            f"{option('transform', 'hellinger')}."
        )


def _show_partition(report: Report, shares: pd.DataFrame) -> None:
    guide = (
        "The shared part is variation that the environment and space explain equally well: an "
        "environment that is itself spatially structured. It cannot be credited to either."
    )
    with report.step("How much is environment, and how much is space?", guide) as section:
        section.figure(plot.partition(shares["adjusted_r2"]), "A negative share is read as none.")
        caption = "Each fraction's adjusted R² and its test; the totals include the shared part."
        section.table("The partition of variation", shares, caption)


def _show_ordination(setting: Setting, ordination: Factors, terms: Any, real: bool) -> None:
    scores = in_graph_order(setting, ordination).iloc[:, :3]
    for name, values in scores.items():
        setting.add_map(name, values)
    z = (scores - scores.mean()) / scores.std(ddof=0)
    products = terms.standardised[0].T @ z.to_numpy()
    correlations = pd.DataFrame(products / len(z), terms.terms, scores.columns)
    setting.report.tables["rda_correlations"] = correlations.rename_axis("term")
    guide = (
        "Each axis is a mix of the covariates. A response with a large positive amplitude is high "
        "where the axis is red. The table of correlations says which covariates make each axis."
    )
    with setting.report.step("What does the environment explain?", guide) as section:
        if real:
            caption = "The axes of the RDA, each with its share of the variation."
            section.maps(ordination, setting.drawn_graph, caption, 3, unit="score")
            most = " The 30 largest are shown." if len(ordination.columns) > 30 else ""
            section.figure(
                plot.loadings(ordination), f"Each response's amplitude on those axes.{most}"
            )
        section.table("The covariates' correlations with the first axes", correlations)


def _show_selection(setting: Setting, chosen: Selection) -> None:
    if chosen.steps.empty:
        return
    maps = chosen.eigenmaps
    for name, values in zip(maps.names.index, maps.map_values.T, strict=True):
        setting.add_map(name, values)
    guide = "These patterns come from the graph alone. Which sign is red has no meaning."
    with setting.report.step("Which spatial patterns were selected?", guide) as section:
        caption = "The eigenmaps in the order of their selection, each with its Moran's I."
        section.maps(maps, setting.drawn_graph, caption, MOST_MAPS, unit="score")
        section.figure(plot.selection(chosen), "What each adds.")
        section.table("The selected eigenmaps", chosen.steps)
