"""Is there spatial structure at all? The global tests, and the sentence that opens the page."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from ...algebra.permutation.p_values import holm
from ...autocorrelation.indices import best_p, geary, moran
from ...core.errors import counted, listed
from ...core.types import Floats, Integers
from ...report.page import Report
from ...report.text import p_is, sentence
from ..setting import LEVEL, Setting
from ..variables import Variables

_RETESTED = 32


def add_global_tests(
    setting: Setting, variables: Variables, permutations: int, rng: int | None
) -> Integers:
    """Moran's and Geary's tests. Returns the structured columns, strongest first."""
    report = setting.report
    morans = _test_each_column(moran, variables, permutations, rng).rename_axis(variables.noun)
    gearys = _test_each_column(geary, variables, permutations, rng).rename_axis(variables.noun)
    report.tables |= {"moran": morans, "geary": gearys}
    report.printed = _side_by_side(morans, gearys)

    p = _retested(report, variables, best_p(morans), permutations, rng)
    passed = _passes_fdr(p)
    statistic = morans["statistic"].to_numpy()
    structured = np.flatnonzero(passed)[np.argsort(-statistic[passed], kind="stable")]
    report.findings.append(_opening_finding(variables, statistic, p, structured))
    if len(structured) and len(p) > 1:
        ranked = listed([f"{variables.names[j]} (I = {statistic[j]:.2f})" for j in structured], 4)
        report.findings.append(f"Strongest first, by Moran's I: {ranked}.")

    if (unlike := (morans["z_random"] < -4) & (p > 0.99)).any():
        report.findings.append(
            f"Neighbours are far less alike than chance would have them, as on a chessboard, in "
            f"{listed([variables.names[j] for j in np.flatnonzero(unlike)])}."
        )
    if not len(structured):
        report.cautions.append(
            "Finding nothing does not prove that there is nothing: a weak pattern, or one at "
            f"another scale than the graph's, can escape a test of "
            f"{counted(variables.graph.n, 'site')}."
        )
    _describe_method(report, variables, permutations)
    return structured


def _side_by_side(morans: pd.DataFrame, gearys: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "Moran's I": morans["statistic"],
        "z of I": morans["z_random"],
        "p of I": best_p(morans),
        "Geary's c": gearys["statistic"],
        "z of c": gearys["z_random"],
        "p of c": best_p(gearys),
    }
    return pd.DataFrame(columns)


def _retested(
    report: Report, variables: Variables, p: Floats, permutations: int, rng: int | None
) -> Floats:
    """The p-values, with those at their floor tested on more shuffles if none passes as it is.

    Among many variables, even the least p that the first shuffles can give may be too large.
    """
    at_floor = np.flatnonzero((p == 1 / (1 + permutations)) & (permutations > 0))[:_RETESTED]
    needed = int(2 * len(p) / LEVEL)
    if not len(at_floor) or needed <= permutations or _passes_fdr(p).any():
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
        f"least this much likeness in values placed at random, from {source}."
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
    with warnings.catch_warnings():
        if column.hasnans:
            warnings.simplefilter("ignore")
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
        return method(table.values, variables.graph, permutations, rng=rng).set_axis(
            table.columns.index
        )
    columns = (pd.Series(values, variables.graph.ids) for values in table.values.T)
    tests = pd.concat(
        [ignoring_gaps(method, each, variables.graph, permutations, rng=rng) for each in columns]
    )
    return tests.assign(p_adjusted=holm(best_p(tests))).set_axis(table.columns.index)


def _passes_fdr(p: Floats) -> Any:
    passed = np.zeros(len(p), bool)
    tested = ~np.isnan(p)
    passed[tested] = false_discovery_control(p[tested]) <= LEVEL
    return passed


def _opening_finding(
    variables: Variables, statistic: Floats, p: Floats, structured: Integers
) -> str:
    alike = "more alike than chance would have them"
    if np.isnan(p).all():
        return "Nothing was found: no variable differs from one site to another."
    if len(p) == 1:
        numbers = f"(Moran's I = {statistic[0]:.2f}, {p_is(p[0])})"
        subject = variables.subject(0)
        if len(structured):
            opening = sentence(subject) if variables.is_count[0] else subject
            return f"{opening} is spatially structured: neighbouring sites are {alike} {numbers}."
        return f"Nothing was found: in {subject}, neighbouring sites are no {alike} {numbers}."
    tested = counted(int(np.isfinite(p).sum()), variables.noun)
    if not len(structured):
        return (
            f"Nothing was found: in none of the {tested} are neighbouring sites {alike}, once the "
            "number of tests is allowed for."
        )
    return (
        f"{len(structured):,} of {tested} {'is' if len(structured) == 1 else 'are'} spatially "
        f"structured, with neighbouring sites {alike}."
    )
