"""Which maps sum up the table? The factorisations of ``neighbours analyse``."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import plot
from ...core.errors import counted
from ...core.graph import Graph
from ...core.table import Table
from ...factors.eof import eof
from ...factors.maf import eom, maf
from ...factors.ordination import moran_analysis
from ...factors.result import Factors
from ...report.section import Section
from ...report.tables import leading
from ...runtime.progress import track
from ..factor_tables import (
    MAX_TESTED,
    MOST_MAPS,
    add_factor_tables,
    in_graph_order,
    real_factors,
    show_amplitudes,
    with_red_high,
)
from ..setting import Setting

LARGE_TABLE = 2_000_000
"""Beyond this many values, only ten factors are kept unless more are asked for."""

_NEARLY_ALL = 0.9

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


@dataclass(frozen=True, kw_only=True)
class FactorOptions:
    """`k`, `rank`, `permutations` and `rng` are as in `maf`. `by_area` weighs the EOFs' cells."""

    k: int | None
    rank: int | None
    permutations: int
    rng: int | None
    by_area: bool


def add_factorisations(
    setting: Setting, table: Table, options: FactorOptions, dated: bool, structured: bool
) -> None:
    """Every factorisation's tables; and, of several variables, the real factors' maps."""
    report = setting.report
    p = len(table.columns)
    options = _within_limits(options, table)
    methods = _methods(table, setting.graph, options, dated)
    for name, method in track(methods.items(), "Factorising"):
        with report.step(*_SECTIONS[name]) as section:
            factors = method()
            factors = replace(factors, map_values=np.asarray(factors.map_values))
            add_factor_tables(setting, name, factors, "date" if dated else "variable")
            if p == 1:
                continue
            summary = leading(factors.summary.head(10), ["explained", "real", "p"])
            section.table(section.title.split(":")[0], summary, _caption(factors))
            if name != "maf" and (structured or factors.n_real):
                _show_factors(setting, section, name, factors, dated)
            if name == "eof" and options.by_area:
                report.method.say("In the EOFs, cells count by their area.")
    if options.permutations:
        report.method.say(
            "Even noise has a smoothest mix of its variables. A factor is called real if it is "
            f"smoother than the best that {options.permutations} shuffles of the sites give, at "
            "the 5% level, and than the best from as many sets of random signs."
        )
    elif p > 1:
        report.cautions.append("The factors were not tested, and the later ones may be noise.")


def _within_limits(options: FactorOptions, table: Table) -> FactorOptions:
    """The options with fewer factors for a large table, and no test where none can be made."""
    n, p = table.values.shape
    default_k = 10 if n * p > LARGE_TABLE and min(n, p) > 12 else None
    # Fewer than 19 shuffles cannot give a p of 0.05.
    testable = p > 1 and n * p <= MAX_TESTED and options.permutations >= 19
    return replace(
        options, k=options.k or default_k, permutations=options.permutations if testable else 0
    )


def _methods(
    table: Table, graph: Graph, options: FactorOptions, dated: bool
) -> dict[str, Callable[[], Factors]]:
    """The factorisations that apply, by name and not yet run."""
    data = table.like(table.values)
    k = options.k
    test: dict[str, Any] = {"permutations": options.permutations, "rng": options.rng}
    methods: dict[str, Callable[[], Factors]] = {
        "moran_analysis": lambda: moran_analysis(data, graph, k, **test),
        "maf": lambda: maf(data, graph, k, rank=options.rank, **test),
        "eom": lambda: eom(data, graph, k, rank=options.rank, **test),
    }
    if dated and len(table.columns) > 2:  # The anomalies of two dates are one map and its mirror.
        methods["eof"] = lambda: eof(data, k, weights="coslat" if options.by_area else None)
    return methods


def _explained_in_words(factors: Factors, real: Factors) -> str:
    shares = real.explained
    if shares.iloc[0] > _NEARLY_ALL:
        return f"one map explains {_share(shares.iloc[0])} of the variance. {_its_meaning(real)}"
    verb = "explains" if real.k == 1 else "explain"
    three = _share(shares.iloc[:3].sum())
    if factors.n_real is None:
        return (
            f"the first {counted(min(real.k, 3), 'map')} {verb} {three} of the variance, though "
            "some of that may be noise"
        )
    if real.k > 4 and shares.sum() > 0.995:
        return (
            f"{real.k:,} factors are real. The first explains {_share(shares.iloc[0])} of the "
            f"variance, and the first three {three}"
        )
    words = f"{counted(real.k, 'real factor')} {verb} {_share(shares.sum())} of the variance"
    return words + (f", and the first three of them {three}" if real.k > 4 else "")


def _share(share: float) -> str:
    """A percentage that is not rounded up to the whole."""
    if 0.9995 <= share < 1 - 1e-9:
        return "over 99.9%"
    return f"{share:.1%}" if 0.99 <= share < 0.9995 else f"{share:.0%}"


def _its_meaning(factors: Factors) -> str:
    """What it says of the data that their first factor holds nearly all of them."""
    amplitudes = factors.amplitude_values[:, 0]
    if factors.method == "eof":
        return "So the sites change nearly in step, each by its own amount"
    if (amplitudes > 0).all() or (amplitudes < 0).all():
        return "So nearly the same sites are high, and the same low, throughout the table"
    return "So each column shows nearly that pattern, or its reverse"


def _show_factors(
    setting: Setting, section: Section, name: str, factors: Factors, dated: bool
) -> None:
    report = setting.report
    real = real_factors(factors)
    title = section.title.split(":")[0]
    if real.k == 0:
        report.findings.append(f"{title}: no factor is smoother than those of noise.")
        return
    report.findings.append(f"{title}: {_explained_in_words(factors, real)}.")
    for column, values in in_graph_order(setting, real).iloc[:, :10].items():
        setting.add_map(column, values)
    kind = "" if factors.n_real is None else "real "
    shown, reversal = with_red_high(real)
    caption = f"The {kind}factors, each with its share of the variance.{reversal}"
    section.maps(shown, setting.drawn_graph, caption, MOST_MAPS, unit="score", noun="factor")
    three = " on the first three maps" if real.k > 3 else ""
    if dated:
        section.figure(plot.amplitudes(shown), f"Each date's amplitude{three}.")
    else:
        show_amplitudes(section, shown, f"Each variable's amplitude{three}.")
    if name == "eof":
        section.figure(
            plot.spectrum(factors, 12), "The variance of the first modes, with its error."
        )


def _caption(factors: Factors) -> str:
    return f"The first 10 of {factors.k} factors." if factors.k > 10 else ""
