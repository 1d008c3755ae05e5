"""Is there spatial structure at all? The global tests, and the sentence that opens the page."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from ..algebra.permutation.p_values import holm
from ..autocorrelation.indices import best_p, geary, moran
from ..core.errors import counted, listed
from ..core.types import Floats, Integers
from ..report.text import p_is, sentence
from .setting import LEVEL, Setting
from .variables import Variables

_RETESTED = 32


def test(setting: Setting, found: Variables, draws: int, rng: int | None) -> Integers:
    """Moran's and Geary's tests. Returns the structured columns, strongest first."""
    report = setting.report
    noun = found.noun
    i, c = (_each(method, found, draws, rng).rename_axis(noun) for method in (moran, geary))
    report.tables |= {"moran": i, "geary": c}
    p = best_p(i)
    statistic = i["statistic"].to_numpy()
    shown = {"Moran's I": i["statistic"], "z of I": i["z_random"], "p of I": p}
    shown |= {"Geary's c": c["statistic"], "z of c": c["z_random"], "p of c": best_p(c)}
    report.printed = pd.DataFrame(shown)

    passed = _discoveries(p)
    stuck = np.flatnonzero((p == 1 / (1 + draws)) & (draws > 0))[:_RETESTED]
    if len(stuck) and not passed.any() and (more := int(2 * len(p) / LEVEL)) > draws:
        # Among many variables, even the least p that these shuffles can give may be too large.
        p = p.copy()
        p[stuck] = best_p(_each(moran, found, more, None if rng is None else rng + 1, stuck))
        passed = _discoveries(p)
        report.method.say(f"The {noun}s that beat every shuffle were tested on {more:,} more.")
    structured = np.flatnonzero(passed)[np.argsort(-statistic[passed], kind="stable")]
    report.findings.append(_answer(found, statistic, p, structured))
    if len(structured) and len(p) > 1:
        ranked = listed([f"{found.names[j]} (I = {statistic[j]:.2f})" for j in structured], 4)
        report.findings.append(f"Strongest first, by Moran's I: {ranked}.")

    if (unlike := (i["z_random"] < -4) & (p > 0.99)).any():
        report.findings.append(
            f"Neighbours are far less alike than chance would have them, as on a chessboard, in "
            f"{listed([found.names[j] for j in np.flatnonzero(unlike)])}."
        )
    if not len(structured):
        report.cautions.append(
            "Finding nothing does not prove that there is nothing: a weak pattern, or one at "
            f"another scale than the graph's, can escape a test of "
            f"{counted(found.graph.n, 'site')}."
        )
    source = f"{draws:,} shuffles of the sites" if draws else "the moments over all shuffles"
    report.method.say(
        "Moran's I measures how alike neighbours are: near 0 for values placed at random, and "
        "toward 1 for a smooth map. Geary's c is then 1, and toward 0. Each p is the chance of at "
        f"least this much likeness in values placed at random, from {source}."
        + f" Among the {noun}s, the false discovery rate is held to 5%: on average, at most one "
        "in twenty of those named is there by chance." * (len(p) > 1)
    )
    return structured


def quietly(method: Callable[..., Any], column: pd.Series, *arguments: Any, **more: Any) -> Any:
    """A test of one column where it has values. The islands that its gaps leave are no news."""
    with warnings.catch_warnings():
        if column.hasnans:
            warnings.simplefilter("ignore")
        return method(column, *arguments, missing="drop", **more)


def _each(
    method: Callable[..., Any], found: Variables, draws: int, rng: int | None, which: Any = None
) -> pd.DataFrame:
    table = found.table if which is None else found.table.take_columns(which)
    if not (isinstance(table.values, np.ndarray) and np.isnan(table.values).any()):
        return method(table.values, found.graph, draws, rng=rng).set_axis(table.columns.index)
    columns = (pd.Series(values, found.graph.ids) for values in table.values.T)
    tests = pd.concat([quietly(method, each, found.graph, draws, rng=rng) for each in columns])
    return tests.assign(p_adjusted=holm(best_p(tests))).set_axis(table.columns.index)


def _discoveries(p: Floats) -> Any:
    passed = np.zeros(len(p), bool)
    tested = ~np.isnan(p)
    passed[tested] = false_discovery_control(p[tested]) <= LEVEL
    return passed


def _answer(found: Variables, statistic: Floats, p: Floats, structured: Integers) -> str:
    alike = "more alike than chance would have them"
    if np.isnan(p).all():
        return "Nothing was found: no variable differs from one site to another."
    if len(p) == 1:
        numbers = f"(Moran's I = {statistic[0]:.2f}, {p_is(p[0])})"
        subject = found.subject(0)
        if len(structured):
            opening = sentence(subject) if found.is_count[0] else subject
            return f"{opening} is spatially structured: neighbouring sites are {alike} {numbers}."
        return f"Nothing was found: in {subject}, neighbouring sites are no {alike} {numbers}."
    tested = counted(int(np.isfinite(p).sum()), found.noun)
    if not len(structured):
        return (
            f"Nothing was found: in none of the {tested} are neighbouring sites {alike}, once the "
            "number of tests is allowed for."
        )
    return (
        f"{len(structured):,} of {tested} {'is' if len(structured) == 1 else 'are'} spatially "
        f"structured, with neighbouring sites {alike}."
    )
