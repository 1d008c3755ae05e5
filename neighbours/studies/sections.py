"""Sections that several studies share."""

import numpy as np

from .. import plot
from ..core.errors import counted
from ..core.graph import Graph
from ..report.page import Report

_GRAPH = (
    "Two sites are neighbours where a line joins them. Every result below depends on this "
    "choice, so check that it matches what you know of the place."
)


def graph_section(report: Report, graph: Graph, title: str) -> None:
    """The graph's size, pieces and map."""
    with report.step(title, _GRAPH) as section:
        links = np.diff(graph.symmetric.indptr)
        pieces = (
            f"in {graph.n_components:,} separate pieces"
            if graph.n_components > 1
            else "in one piece"
        )
        section.say(
            f"{counted(graph.n, 'site')} and {counted(graph.n_edges, 'edge')}, {pieces}. A site "
            f"has from {links.min()} to {links.max()} neighbours, {links.mean():.1f} on average."
        )
        if graph.layout != "transect":
            section.figure(plot.graph(graph, labels=graph.n <= 40), "The sites and their links.")
