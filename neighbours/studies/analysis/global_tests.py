"""Is there spatial structure at all? The global tests, and the sentence that opens the page."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from ...autocorrelation.indices import best_p, geary, moran
from ...autocorrelation.multiplicity import holm_of_shuffles
from ...core.errors import AssumptionWarning, counted, held_warnings, listed
from ...core.places import shared_places_in_words
from ...core.repeats import unsaid
from ...core.types import Booleans, Floats, Integers
from ...report.page import Report
from ...report.text import p_is, sentence
from ..setting import LEVEL, Setting
from ..variables import Variables

_RETESTED = 32


def add_global_tests(
    setting: Setting,
    variables: Variables,
    permutations: int,
    rng: int | None,
    other_sign: str | None = None,
) -> Integers:
    """Moran's and Geary's tests. Returns the structured columns, strongest first.

    If they find nothing, the page opens with the `other_sign` that another test has found.
    """
    report = setting.report
    with unsaid(AssumptionWarning):
        morans = _test_each_column(moran, variables, permutations, rng).rename_axis(variables.noun)
        gearys = _test_each_column(geary, variables, permutations, rng).rename_axis(variables.noun)
        p_shuffles = _retested(report, variables, morans, permutations, rng)
    report.tables |= {"moran": morans, "geary": gearys}
    report.printed = _side_by_side(morans, gearys)

    p = np.maximum(p_shuffles, morans["p_signs"].to_numpy())
    passed = passes_fdr(p)
    statistic = morans["statistic"].to_numpy()
    structured = np.flatnonzero(passed)[np.argsort(-statistic[passed], kind="stable")]
    report.findings.append(_opening_finding(variables, statistic, p, structured, other_sign))
    if len(structured) and len(p) > 1:
        ranked = listed([f"{variables.names[j]} (I = {statistic[j]:.2f})" for j in structured], 4)
        report.findings.append(f"Strongest first, by Moran's I: {ranked}.")

    if (
        unlike := (morans["z_random"] < -4) & (p_shuffles > 0.99) & (morans["p_signs"] > 0.99)
    ).any():
        report.findings.append(
            f"Neighbours are far less alike than chance would have them, as on a chessboard, in "
            f"{listed([variables.names[j] for j in np.flatnonzero(unlike)])}."
        )
    _add_cautions(report, variables, only_by_shuffles=passes_fdr(p_shuffles) & ~passed)
    if not len(structured) and other_sign is None:
        report.cautions.append(
            "Finding nothing does not prove that there is nothing: a weak pattern, or one at "
            f"another scale than the graph's, can escape a test of "
            f"{counted(variables.graph.n, 'site')}."
        )
    _describe_method(report, variables, permutations)
    return structured


def _add_cautions(report: Report, variables: Variables, only_by_shuffles: Booleans) -> None:
    """Say if rows share places, and which variables the shuffles alone would call structured."""
    sharing = shared_places_in_words(variables.graph)
    if sharing:
        report.cautions.append(
            f"{sharing} Such rows are not separate evidence of a pattern, so the findings take "
            "each place as one unit. In the tables, only the p by signs does so; the other tests "
            "of I and c count each row."
        )
    if only_by_shuffles.any():
        names = listed([variables.names[j] for j in np.flatnonzero(only_by_shuffles)])
        cause = "the likeness of rows at one place" if sharing else "a few large neighbours"
        report.cautions.append(
            f"Not counted as structured, though the shuffles alone would pass them: {names}. The "
            f"test by random signs does not, so the evidence is either marginal, or rests on "
            f"{cause}, or on noise that is larger in one part of the map."
        )


def _side_by_side(morans: pd.DataFrame, gearys: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "Moran's I": morans["statistic"],
        "z of I": morans["z_random"],
        "p of I": best_p(morans),
        "Geary's c": gearys["statistic"],
        "z of c": gearys["z_random"],
        "p of c": best_p(gearys),
        "p by signs": morans["p_signs"],
    }
    return pd.DataFrame(columns)


def _retested(
    report: Report, variables: Variables, morans: pd.DataFrame, permutations: int, rng: int | None
) -> Floats:
    """The shuffles' p-values, with those at their floor tested on more if none passes as it is.

    Among many variables, even the least p that the first shuffles can give may be too large.
    """
    p = best_p(morans)
    passed = passes_fdr(np.maximum(p, morans["p_signs"].to_numpy()))
    at_floor = np.flatnonzero((p == 1 / (1 + permutations)) & (permutations > 0))[:_RETESTED]
    needed = int(2 * len(p) / LEVEL)
    if not len(at_floor) or needed <= permutations or passed.any():
        return p
    next_seed = None if rng is None else rng + 1
    p = p.copy()
    p[at_floor] = best_p(_test_each_column(moran, variables, needed, next_seed, at_floor))
    report.method.say(
        f"The {variables.noun}s that beat every shuffle were tested on {needed:,} more."
    )
    return p


def _describe_method(report: Report, variables: Variables, permutations: int) -> None:
    source = (
        f"{permutations:,} shuffles of the sites"
        if permutations
        else "the moments over all shuffles"
    )
    words = (
        "Moran's I measures how alike neighbours are: near 0 for values placed at random, and "
        "toward 1 for a smooth map. Geary's c is then 1, and toward 0. Each p is the chance of at "
        f"least this much likeness in values placed at random, from {source}. Noise that is "
        "larger in one part of the map can pass that test, so a second leaves each site's "
        "departure from the mean in place, and gives it a random sign. A variable is called "
        "structured on the larger of Moran's two p-values."
    )
    if len(variables.table.columns) > 1:
        words += (
            f" Among the {variables.noun}s, the false discovery rate is held to 5%: on average, at "
            "most one in twenty of those named is there by chance."
        )
    report.method.say(words)


def ignoring_gaps(
    method: Callable[..., Any], column: pd.Series, *arguments: Any, **more: Any
) -> Any:
    """A test of one column where it has values. The islands that its gaps leave are no news."""
    with held_warnings() if column.hasnans else nullcontext():
        return method(column, *arguments, missing="drop", **more)


def _test_each_column(
    method: Callable[..., Any],
    variables: Variables,
    permutations: int,
    rng: int | None,
    which: Any = None,
) -> pd.DataFrame:
    table = variables.table if which is None else variables.table.take_columns(which)
    if not (isinstance(table.values, np.ndarray) and np.isnan(table.values).any()):
        tests = method(table.like(table.values), variables.graph, permutations, rng=rng)
        return tests.set_axis(table.columns.index)
    columns = map(variables.column, range(len(variables.names)) if which is None else which)
    tests = pd.concat(
        [ignoring_gaps(method, each, variables.graph, permutations, rng=rng) for each in columns]
    )
    adjusted = holm_of_shuffles(best_p(tests), permutations, "positive")
    return tests.assign(p_adjusted=adjusted).set_axis(table.columns.index)


def passes_fdr(p: Floats, level: float = LEVEL) -> Any:
    """Which p-values are discoveries, by Benjamini and Hochberg's rule."""
    passed = np.zeros(len(p), bool)
    tested = ~np.isnan(p)
    passed[tested] = false_discovery_control(p[tested]) <= level
    return passed


def _opening_finding(
    variables: Variables, statistic: Floats, p: Floats, structured: Integers, other_sign: str | None
) -> str:
    alike = "more alike than chance would have them"
    nothing = other_sign or "Nothing was found"
    if np.isnan(p).all():
        return f"{nothing}: no variable differs from one site to another."
    if len(p) == 1:
        numbers = f"(Moran's I = {statistic[0]:.2f}, {p_is(p[0])})"
        subject = variables.subject(0)
        if len(structured):
            opening = sentence(subject) if variables.is_count[0] else subject
            return f"{opening} is spatially structured: neighbouring sites are {alike} {numbers}."
        return f"{nothing}: in {subject}, neighbouring sites are no {alike} {numbers}."
    tested = counted(int(np.isfinite(p).sum()), variables.noun)
    if not len(structured):
        return (
            f"{nothing}: in none of the {tested} are neighbouring sites {alike}, once the "
            "number of tests is allowed for."
        )
    least, most = (f"{each:.2f}" for each in np.sort(statistic[structured])[[0, -1]])
    size = f"= {most}" if least == most else f"from {least} to {most}"
    return (
        f"{len(structured):,} of {tested} {'is' if len(structured) == 1 else 'are'} spatially "
        f"structured, with neighbouring sites {alike} (Moran's I {size})."
    )
