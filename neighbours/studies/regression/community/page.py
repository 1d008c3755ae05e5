"""The sections of a community's page."""

import pandas as pd

from .... import plot
from ....eigenmaps.partition import as_shares, five_parts
from ....eigenmaps.selection import Selection
from ....report.page import Report
from ....report.text import p_is
from ...factor_tables import MOST_MAPS, in_graph_order, show_amplitudes
from ...setting import LEVEL, Setting
from .model import SURFACE_LEVEL, Community

_METHOD = (
    "A redundancy analysis (RDA) regresses every response on the covariates, and sums the "
    "fitted values up in a few axes. Space is stood for by eigenmaps, the graph's own smooth "
    "patterns, added one at a time while they help. Two smooth maps are often correlated by "
    "chance, so the environment's shares are corrected, and tested, against 999 surrogates: random "
    "environments that are as smooth as the real one. An adjusted R² is a share of the "
    "variation, less what unrelated predictors would explain."
)


def add_sections(setting: Setting, community: Community) -> None:
    report = setting.report
    _show_partition(report, community)
    _show_ordination(setting, community)
    _show_selection(setting, community.selection)
    report.method.say(_METHOD)
    if (surface := community.surface) is not None:
        report.method.say(
            f"One smooth surface in the covariates that are numbers, with {surface.df} more terms, "
            f"was tested against straight lines ({p_is(surface.p)}). It is used where it beats "
            f"both shuffles and surrogates at {SURFACE_LEVEL:.0%}, so these results use "
            f"{'it' if community.is_curved else 'the lines'}."
        )


def parts_table(shares: pd.DataFrame) -> pd.DataFrame:
    """The five parts, each with its test, and the classical fractions beside them."""
    parts = five_parts(as_shares(shares))
    beside = shares.reindex([name.removesuffix(" alone") for name in parts.index])
    table = beside[["p", "classical"]].set_axis(parts.index.rename("part"))
    table.insert(0, "adjusted_r2", parts)
    return table


def _show_partition(report: Report, community: Community) -> None:
    guide = (
        "Space alone is what the eigenmaps add to the covariates. The shared part is variation "
        "that both explain, so it cannot be credited to either. The discount is pattern that the "
        "covariates match no better than unrelated maps would: it may be their doing, or not."
    )
    with report.step("How much is environment, and how much is space?", guide) as section:
        figure = plot.partition(as_shares(community.shares))
        section.figure(figure, "A negative share is read as none.")
        section.table(
            "The partition of variation",
            parts_table(community.shares),
            "The classical fractions, as from vegan's varpart, leave the discount with the "
            "covariates. In partition.csv, the adjusted R² of space is space alone plus the "
            "discount.",
        )
        if community.is_curved:
            section.table(
                "The same with straight lines",
                parts_table(community.straight_shares),
                "What the lines miss of the covariates' effects is here taken for space.",
            )


def _show_ordination(setting: Setting, community: Community) -> None:
    ordination = community.ordination
    environment = community.environment
    scores = in_graph_order(setting, ordination).iloc[:, :3]
    for name, values in scores.items():
        setting.add_map(name, values)
    z = (scores - scores.mean()) / scores.std(ddof=0)
    products = environment.lines.T @ z.to_numpy()
    correlations = pd.DataFrame(products / len(z), environment.design.terms, scores.columns)
    setting.report.tables["rda_correlations"] = correlations.rename_axis("term")
    guide = (
        "Each axis is a mix of the covariates. A response with a large positive amplitude is high "
        "where the axis is red. The table of correlations says which covariates make each axis."
    )
    with setting.report.step("What does the environment explain?", guide) as section:
        if community.shares["p_total"]["environment"] <= LEVEL:
            bent = " An arrow shows only the straight part of an effect." * community.is_curved
            section.figure(
                plot.triplot(ordination),
                "The triplot. A response rises along the arrows that point its way, and is high in "
                f"the classes that lie its way. One near the middle follows neither axis.{bent}",
            )
            caption = "The axes of the RDA, each with its share of the variation."
            section.maps(ordination, setting.drawn_graph, caption, 3, unit="score", noun="factor")
            show_amplitudes(section, ordination, "Each response's amplitude on those axes.")
        section.table(
            "Each covariate, given all the others",
            community.term_tests,
            "The share of the variation that it adds, and its F. The first p takes the sites as "
            "independent, and the second allows for autocorrelation: believe the larger.",
        )
        section.table(
            "Each axis, given those before it",
            ordination.summary.head(6),
            "These tests take the sites as independent, so they can count too many axes.",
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
