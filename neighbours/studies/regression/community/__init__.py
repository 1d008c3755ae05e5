"""``neighbours regress`` of several responses: how much is environment, and how much is space?"""

from typing import Any

import pandas as pd

from ....core.advice import option
from ....core.design import design
from ....core.errors import InputError
from ....core.graph import Graph, on_graph
from ....core.table import Table
from ....core.types import Data, Missing
from ....report.page import Report
from ...factor_tables import add_factor_tables
from ...setting import Setting, warn_of_dropped
from .findings import add_cautions, add_findings
from .model import Community, fit_community
from .page import add_sections, parts_table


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
    setting = Setting(report, graph.take(kept), table.sites, where)

    community = fit_community(table, terms.without_constants(), setting.graph, rng)
    _add_tables(setting, community)
    add_findings(report, community)
    add_cautions(report, community, table)
    add_sections(setting, community)
    return setting.finish()


def _add_tables(setting: Setting, community: Community) -> None:
    report = setting.report
    chosen = community.selection
    report.results |= {"selection": chosen, "partition": community.shares}
    add_factor_tables(setting, "rda", community.ordination, "response")
    report.printed = parts_table(community.shares)
    model = pd.Index(["rda"], name="model")
    report.tables |= {
        "partition": community.shares,
        "rda_test": pd.DataFrame([community.ordination.test], model),
        "term_tests": community.term_tests,
        "selection": chosen.steps,
        "selected_maps": setting.site_table(chosen.eigenmaps.map_values, chosen.eigenmaps.names),
    }
    if community.surface is not None:
        columns = pd.DataFrame([community.surface], pd.Index(["surface"], name="model"))
        report.tables["surface_test"] = columns
    if community.is_curved:
        report.tables["partition_straight"] = community.straight_shares
