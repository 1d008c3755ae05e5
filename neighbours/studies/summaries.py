"""Which maps sum up the table? The factorisations of ``neighbours analyse``."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import plot
from ..core.errors import counted
from ..core.labels import Axis, label
from ..core.table import Table
from ..factors.eof import eof
from ..factors.maf import eom, maf
from ..factors.ordination import moran_analysis
from ..factors.result import Factors
from ..report.section import Section
from ..runtime.progress import track
from .setting import Setting

LARGE_TABLE = 2_000_000
"""Beyond this many values, only ten factors are kept unless more are asked for."""

MAX_TESTED = 20_000_000
"""Beyond this many values, the factors are not tested."""

MOST_MAPS = 6

_SECTIONS = {
    "moran_analysis": (
        "Moran analysis: which broad maps sum up the table?",
        "Each map, or factor, is a mix of the standardised variables: the one that is most "
        "variable and smooth together. Red and blue are opposite signs. A variable with a large "
        "positive amplitude is high where the map is red.",
    ),
    "maf": ("Min/max autocorrelation factors (MAF)", ""),
    "eom": (
        "Empirical orthogonal maps (EOM): which smooth maps are distinct?",
        "Min/max autocorrelation factors (MAF) are the smoothest mixes of the variables that are "
        "uncorrelated with each other. Ranked by the variance that each explains, they are the "
        "empirical orthogonal maps (EOM).",
    ),
    "eof": (
        "Empirical orthogonal functions (EOF): what changes over time?",
        "Each map is a pattern of departures from the sites' own means, and its amplitude says how "
        "strong that pattern is at each date. Modes whose error bars overlap may be mixed up.",
    ),
}


def factorise(
    setting: Setting,
    table: Table,
    k: int | None,
    rank: int | None,
    draws: int,
    rng: int | None,
    dated: bool,
    by_area: bool,
) -> None:
    """Every factorisation's tables; and, of several variables, the real factors' maps."""
    report = setting.report
    graph = setting.graph
    n, p = table.values.shape
    data = table.like(table.values)
    k = k or (10 if n * p > LARGE_TABLE and min(n, p) > 12 else None)
    draws = draws if p > 1 and n * p <= MAX_TESTED and draws >= 19 else 0
    methods: dict[str, Callable[[], Factors]] = {
        "moran_analysis": lambda: moran_analysis(data, graph, k, permutations=draws, rng=rng),
        "maf": lambda: maf(data, graph, k, rank=rank, permutations=draws, rng=rng),
        "eom": lambda: eom(data, graph, k, rank=rank, permutations=draws, rng=rng),
    }
    if dated:
        methods["eof"] = lambda: eof(data, k, weights="coslat" if by_area else None)
    structured = not report.findings[0].startswith("Nothing")
    for name, method in track(methods.items(), "Factorising"):
        with report.step(*_SECTIONS[name]) as section:
            factors = method()
            factors = replace(factors, map_values=np.asarray(factors.map_values))
            keep(setting, name, factors, "date" if dated else "variable")
            if p == 1:
                continue
            section.table(section.title.split(":")[0], factors.summary.head(10), _caption(factors))
            if name != "maf" and (structured or factors.n_real):
                _show(setting, section, name, factors, dated)
            if name == "eof" and by_area:
                report.method.say("In the EOFs, cells count by their area.")
    if draws:
        report.method.say(
            "Even noise has a smoothest mix of its variables. A factor is called real if it is "
            f"smoother than the best that {draws} shuffles of the sites give, at the 5% level."
        )
    elif p > 1:
        report.cautions.append("The factors were not tested, and the later ones may be noise.")


def keep(setting: Setting, name: str, factors: Factors, noun: str) -> None:
    """A factorisation's three tables."""
    columns = Axis(factors.analysed_columns.index, factors.analysed_columns.order)
    amplitudes = label(factors.amplitude_values, columns, factors.names)
    setting.report.results[name] = factors
    setting.report.tables |= {
        f"{name}_maps": label(
            factors.map_values, Axis(factors.sites.index, factors.sites.order), factors.names
        ),
        f"{name}_amplitudes": amplitudes.rename_axis(noun),
        f"{name}_summary": factors.summary,
    }


def real_ones(factors: Factors, most: int | None = None) -> Factors:
    """The factors that passed their test or, if there was none, the first."""
    chosen = np.flatnonzero(factors.statistics.get("real", np.ones(factors.k, bool)))[:most]
    return replace(
        factors,
        names=Axis(factors.names.index[chosen]),
        map_values=factors.map_values[:, chosen],
        amplitude_values=factors.amplitude_values[:, chosen],
        coefficient_values=factors.coefficient_values[:, chosen],
        statistics={name: np.asarray(each)[chosen] for name, each in factors.statistics.items()},
    )


def in_graph_order(setting: Setting, factors: Factors) -> pd.DataFrame:
    """The maps, row for row with the setting's sites."""
    maps = pd.DataFrame(factors.map_values, factors.sites.index, factors.names.index)
    return maps.reindex(setting.sites.index)


def _show(setting: Setting, section: Section, name: str, factors: Factors, dated: bool) -> None:
    report = setting.report
    real = real_ones(factors)
    title = section.title.split(":")[0]
    if real.k == 0:
        report.findings.append(f"{title}: no factor is smoother than those of shuffled data.")
        return
    if factors.n_real is None:
        first = real_ones(factors, 3)
        words = f"the first {counted(first.k, 'map')}", f"{first.explained.sum():.0%}"
    else:
        words = counted(real.k, "real factor"), f"{real.explained.sum():.0%}"
    verb = "explains" if real.k == 1 else "explain"
    more = ", though some of that may be noise" * (factors.n_real is None)
    if factors.n_real is not None and real.k > 4:
        more = f", and the first three of them {real.explained.iloc[:3].sum():.0%}"
    report.findings.append(f"{title}: {words[0]} {verb} {words[1]} of the variance{more}.")
    for column, values in in_graph_order(setting, real).iloc[:, :10].items():
        setting.map(column, values)
    kind = "" if factors.n_real is None else "real "
    caption = f"The {kind}factors, each with its share of the variance."
    section.maps(real, setting.drawn, caption, MOST_MAPS, unit="score")
    three = " on the first three maps" if real.k > 3 else ""
    if dated:
        section.figure(plot.amplitudes(real), f"Each date's amplitude{three}.")
    else:
        most = " The 30 largest are shown." * (len(real.analysed_columns) > 30)
        section.figure(plot.loadings(real), f"Each variable's amplitude{three}.{most}")
    if name == "eof":
        section.figure(
            plot.spectrum(factors, 12), "The variance of the first modes, with its error."
        )


def _caption(factors: Factors) -> str:
    return f"The first 10 of {factors.k} factors." if factors.k > 10 else ""
