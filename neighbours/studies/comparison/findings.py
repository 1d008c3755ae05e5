"""A comparison of routes, in sentences."""

import numpy as np
import pandas as pd

from ...core.advice import advice
from ...core.errors import counted, listed
from ...factors.compare import Comparison
from ...factors.result import Factors
from ...factors.verdict import lead_of
from ...report.page import Report
from ...report.text import p_is
from ..setting import LEVEL
from .routes import ROUTES


def add_findings(report: Report, results: dict[str, Factors], result: Comparison) -> None:
    tested = {name: factors for name, factors in results.items() if factors.n_real is not None}
    least = min((np.nanmin(factors.statistics["p"]) for factors in tested.values()), default=0.0)
    adjusted = min(least * len(tested), 1)  # Bonferroni's correction.
    if adjusted > LEVEL:
        report.findings.append(
            "Nothing was found: no route has a real factor, smoother than those of shuffled data "
            f"({p_is(adjusted)}, allowing for the {counted(len(tested), 'test')}). So no route is "
            "better than another."
        )
    elif tested:
        if result.verdict is not None:
            report.findings += [_verdict_in_words(results, result), result.verdict]
            _caution_of_scored(report, results, len(result.angles))
        counts = [factors.n_real or 0 for factors in tested.values()]
        each = "; ".join(f"{factors.n_real} by '{name}'" for name, factors in tested.items())
        span = f"{min(counts)} to " if min(counts) < max(counts) else ""
        report.findings.append(
            f"The table holds {span}{counted(max(counts), 'real factor')}, smoother than shuffled "
            f"data would give: {each}."
        )
    for method in dict.fromkeys(factors.method for factors in results.values()):
        rows = [f"'{name}'" for name, factors in results.items() if factors.method == method]
        route, seeks = ROUTES[method]
        verb = "is" if len(rows) == 1 else "are"
        report.findings.append(f"{' and '.join(rows)} {verb} the {route}. {seeks}.")


def _verdict_in_words(results: dict[str, Factors], result: Comparison) -> str:
    """Which kind of route is ahead, and by how much."""
    kinds = pd.Series({name: ROUTES[factors.method].name for name, factors in results.items()})
    predicted = result.table["held_out_explained"].sort_values(ascending=False)
    if result.winner is None:
        first, second = _contenders(predicted.index, kinds)
    else:
        first = result.winner
        second = predicted.index.drop(first)[0]

    def called(name: str, rival: str) -> str:
        return f"'{name}'" if kinds[name] == kinds[rival] else f"the {kinds[name]}"

    lead, lower, upper = (
        100 * x for x in lead_of(result.folds, first, second, "held_out_explained")
    )
    outcome = (
        "no route is clearly best" if result.winner is None else f"{called(first, second)} is best"
    )
    words = (
        f"The verdict: {outcome}. At sites left out of the fit, {called(first, second)} predicts "
        f"{_signed(100 * predicted[first])}% of the variance and {called(second, first)} "
        f"{_signed(100 * predicted[second])}%: a lead of {_signed(lead)} points (95% interval "
        f"{_signed(lower)} to {_signed(upper)})."
    )
    if result.winner is None and lower > 0:
        words += " To be best, a route needs a wider margin, and over every other."
    if result.winner is not None and lower <= 0:
        score = "held_out_autocorrelation"
        smoothest_rival = result.table[score].drop(first).idxmax()
        lead, lower, upper = lead_of(result.folds, first, smoothest_rival, score)
        if lead > 0:
            words += (
                f" Its maps are the smoothest there, by {_signed(lead, 2)} in Moran's I "
                f"({_signed(lower, 2)} to {_signed(upper, 2)})."
            )
    return words


def _contenders(best_first: pd.Index, kinds: pd.Series) -> pd.Index:
    """The best graph route and the best variogram route or, if one is absent, the best two."""
    best_of_kind = kinds[best_first].drop_duplicates()
    spatial = best_of_kind.index[best_of_kind != ROUTES["pca"].name]
    return spatial if len(spatial) == 2 else best_first[:2]


def _signed(value: float, decimals: int = 1) -> str:
    return f"{value:z.{decimals}f}".replace("-", "−")


def _caution_of_scored(report: Report, results: dict[str, Factors], k: int) -> None:
    """Say where the first k factors, which are drawn and scored, are not the real ones."""
    if k >= len(results["PCA"].columns):
        report.cautions.append(
            f"All {k} factors are scored, and together those of every route span the same maps. "
            + advice(
                "A smaller {k} gives a verdict that means more.",
                otherwise="Fewer would tell them apart.",
            )
        )
        return
    doubtful = []
    passed_over = []
    for name, factors in results.items():
        if factors.n_real is None:
            continue
        real = np.asarray(factors.statistics["real"])
        names = factors.names.index
        if not real[:k].all():
            doubtful.append(f"{listed(names[:k][~real[:k]], 3)} of '{name}'")
        if real[k:].any():
            passed_over.append(f"{listed(names[k:][real[k:]], 3)} of '{name}'")
    scored = f"each route's first {'factor' if k == 1 else f'{k} factors'}"
    if doubtful:
        report.cautions.append(
            f"The scores are those of {scored}, and not all of them are real: "
            f"{'; '.join(doubtful)} may be noise." + advice(" A smaller {k} scores fewer.")
        )
    if passed_over:
        report.cautions.append(
            f"Some real factors come after {scored}, so they are not scored: "
            f"{'; '.join(passed_over)}."
        )
