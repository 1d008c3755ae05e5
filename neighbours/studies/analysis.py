"""The work of ``neighbours analyse``: tests, eigenmaps and factorisations of one table."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from .. import plot
from ..autocorrelation.indices import geary, moran
from ..core.dates import as_dates
from ..core.errors import counted, listed
from ..core.graph import Graph, on_graph
from ..core.labels import Axis, label
from ..eigenmaps.moran import moran_eigenmaps
from ..factors.compare import compare
from ..factors.eof import eof
from ..factors.maf import eom, maf
from ..factors.ordination import moran_analysis
from ..factors.result import Factors
from ..report.page import Report, Section, readable
from ..runtime.progress import track
from .sections import graph_section

LARGE_TABLE = 2_000_000
"""Beyond this many values, only ten factors are kept unless more are asked for."""

_GUIDES = {
    "tests": "Where neighbours are alike, Moran's I is positive and Geary's c is below 1. Each "
    "p is the share of random shuffles of the sites that look at least as structured as the data.",
    "eigenmaps": "These patterns come from the graph alone, broadest first, and can serve as "
    "spatial covariates. Red and blue are opposite signs, and which is which has no meaning.",
    "moran_analysis": "Each map is the mix of the standardised variables with the most spatial "
    "covariance, which is its variance times its autocorrelation. A variable with a large positive "
    "amplitude is high where the map is red.",
    "maf": "Each map is the smoothest mix of the variables that is uncorrelated with those before "
    "it, however little variance it carries. The last ones are noise.",
    "eom": "These are the MAF maps again, ranked by the share of variance that each explains. The "
    "first few are the best short summary of the table by maps that are spatially distinct.",
    "eof": "Each map is a pattern of departures from the sites' means in time, and its amplitude "
    "says how strong that pattern is at each date. Degenerate modes may be mixed together.",
    "agreement": "Each factor of the Moran analysis is paired with the most similar one of the "
    "variogram route. A correlation near 1 means that the choice of method does not matter for it.",
}
_TITLES = {
    "moran_analysis": "Moran analysis",
    "maf": "Min/max autocorrelation factors (MAF)",
    "eom": "Empirical orthogonal maps (EOM)",
    "eof": "Empirical orthogonal functions (EOF)",
}


def analyse(
    data: Any,
    graph: Graph,
    *,
    seed: int = 0,
    permutations: int = 999,
    k: int | None = None,
    rank: int | None = None,
    coslat: bool = True,
) -> Report:
    """Run every step on complete data. Each gives a section and its tables."""
    report = Report("Spatial structure")
    table, graph = on_graph(data, graph, lazy=True)
    n, p = table.values.shape
    columns = table.columns.index
    dated = p > 2 and (columns.name == "time" or as_dates(columns) is not None)
    noun = "date" if dated else "variable"
    k = k or (10 if n * p > LARGE_TABLE and min(n, p) > 12 else None)
    methods: dict[str, Callable[[], Factors]] = {
        "moran_analysis": lambda: moran_analysis(data, graph, k),
        "maf": lambda: maf(data, graph, k, rank=rank),
        "eom": lambda: eom(data, graph, k, rank=rank),
    }
    coslat = coslat and graph.layout == "grid" and graph.metric == "haversine"
    if dated:
        methods["eof"] = lambda: eof(data, k, weights="coslat" if coslat else None)

    report.findings.append(f"{counted(n, 'site')} and {counted(p, noun)}.")
    graph_section(report, graph, "The graph")
    with report.step("Tests of autocorrelation", _GUIDES["tests"]) as section:
        _tests(report, section, data, graph, noun, seed, permutations)
    with report.step("Moran eigenmaps", _GUIDES["eigenmaps"]) as section:
        eigenmaps = moran_eigenmaps(graph, None if n - len(graph.islands) <= 50 else 20)
        sites = Axis(table.sites.index, table.sites.order)
        report.tables["eigenmaps"] = label(eigenmaps.map_values, sites, eigenmaps.names)
        if contrasts := graph.n_components - len(graph.islands) - 1:
            section.say(
                f"The graph is in pieces, and it takes {counted(contrasts, 'map')} just to tell "
                "them apart. Those come first, and look blank where a piece is tiny."
            )
        section.maps(eigenmaps, graph, "The first eigenmaps, each with its Moran coefficient I.")
    results = {}
    for name, method in track(methods.items(), "Factorising"):
        with report.step(_TITLES[name], _GUIDES[name]) as section:
            factors = method()
            results[name] = factors = replace(factors, map_values=np.asarray(factors.map_values))
            if name == "eof" and coslat:
                section.say("Cells count by their area. --no-coslat would count them all alike.")
            _factors(report, section, name, factors, graph, dated)
    if {"moran_analysis", "eom"} <= results.keys():
        with report.step("Graph against variogram", _GUIDES["agreement"]) as section:
            both = {name: results[name] for name in ("moran_analysis", "eom")}
            matches = compare(both, k=6).matches.loc["eom"]
            section.table(matches[["factor", "map_correlation", "loading_correlation"]])
    return report


def _tests(
    report: Report, section: Section, data: Any, graph: Graph, noun: str, seed: int, draws: int
) -> None:
    i, c = (test(data, graph, draws, rng=seed).rename_axis(noun) for test in (moran, geary))
    report.tables |= {"moran": i, "geary": c}
    p = "p_permutation" if draws else "p_random"
    shown = {"Moran's I": i["statistic"], "z of I": i["z_random"], "p of I": i[p]}
    shown |= {"Geary's c": c["statistic"], "z of c": c["z_random"], "p of c": c[p]}
    report.printed = pd.DataFrame(shown)
    tested = i[i[p].notna()].sort_values("statistic", ascending=False)
    found = readable(tested.index[false_discovery_control(tested[p]) <= 0.05])
    report.findings.append(
        f"Spatially structured, by Moran's test at a false discovery rate of 5%: {len(found):,} of "
        f"{counted(len(tested), noun)}"
        + (f", strongest first: {listed(found, 8)}." if found else ".")
    )
    source = f"{draws:,} permutations" if draws else "the moments over all permutations"
    section.table(report.printed, f"One-sided p-values, from {source}.")


def _factors(
    report: Report, section: Section, name: str, factors: Factors, graph: Graph, dated: bool
) -> None:
    sites, columns = (Axis(a.index, a.order) for a in (factors.sites, factors.analysed_columns))
    amplitudes = label(factors.amplitude_values, columns, factors.names)
    report.tables |= {
        f"{name}_maps": label(factors.map_values, sites, factors.names),
        f"{name}_amplitudes": amplitudes.rename_axis("date" if dated else "variable"),
        f"{name}_summary": factors.summary,
    }
    shares = factors.explained.cumsum().to_numpy()
    firsts = {
        1: "The first map explains {:.1%} of the variance",
        2: "two explain {:.1%}",
        10: "ten {:.1%}",
    }
    sentence = ", ".join(s.format(shares[m - 1]) for m, s in firsts.items() if m <= factors.k) + "."
    section.say(sentence)
    if name != "maf":
        report.findings.append(f"{_TITLES[name]}: {sentence[0].lower()}{sentence[1:]}")
    # A Moran analysis goes on to factors with no spatial covariance, which are not worth a map.
    worth = factors.eigenvalues > 0.005 * factors.eigenvalues.abs().max()
    shown = int(np.clip(worth.sum(), 1, 6)) if name == "moran_analysis" else 6
    section.maps(factors, graph, "The first maps, each with its share of the variance.", shown)
    if dated:
        section.figure(plot.amplitudes(factors), "How strong each map is at each date.")
    else:
        section.figure(plot.loadings(factors), "The amplitude of each variable on the first maps.")
    if name == "moran_analysis":
        caption = "Positive eigenvalues are broad patterns; negative ones set neighbours apart."
        section.figure(plot.spectrum(factors), caption)
    elif name == "eof":
        section.figure(plot.spectrum(factors, 12), "The eigenvalues, with North's errors.")
    section.table(factors.summary.head(10))
