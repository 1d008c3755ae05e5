"""From held-out scores to a verdict: which factorisation is better, and by how much."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..core.errors import listed

LEVEL = 0.05
NEGLIGIBLE = 0.002
"""A lead in either score that is smaller than this is no lead, however steady it is."""


def verdict(folds: pd.DataFrame) -> tuple[Any, str]:
    """The winner, or None, and the sentence that says so."""
    scores = dict(iter(folds.groupby(level=0, sort=False)))
    smooth = {name: each["held_out_autocorrelation"].to_numpy() for name, each in scores.items()}
    share = {name: each["held_out_explained"].to_numpy() for name, each in scores.items()}
    found = [name for name in scores if _significant(smooth[name]) or _significant(share[name])]
    if not found:
        return None, (
            "The data cannot tell the factorisations apart: none finds a pattern that clearly "
            "holds at held-out sites."
        )

    def predicts_better(a: Any, b: Any) -> bool:
        return _significant(share[a] - share[b]) and np.nanmean(share[a]) > 0

    def beats(a: Any, b: Any) -> bool:
        no_worse = np.nanmean(share[a] - share[b]) > -NEGLIGIBLE
        return predicts_better(a, b) or (no_worse and _significant(smooth[a] - smooth[b]))

    for best in found:
        rivals = [name for name in scores if name != best]
        if all(beats(best, rival) for rival in rivals):
            predicts = all(predicts_better(best, rival) for rival in rivals)
            score = share if predicts else smooth
            second = max(rivals, key=lambda name: np.nanmean(score[name]))
            own = np.nanmean(score[best])
            other = np.nanmean(score[second])
            if predicts:
                reason = (
                    f"it predicts {own:.1%} of the variance at held-out sites, against {other:.1%} "
                    f"for '{second}'"
                )
            else:
                reason = (
                    "it predicts held-out sites no worse, and its maps have an autocorrelation "
                    f"of {own:.2f} there, against {other:.2f} for '{second}'"
                )
            return best, f"'{best}' is {'better' if len(rivals) == 1 else 'best'}: {reason}."

    beaten = [b for b in scores if any(beats(a, b) for a in found)]
    tied = [name for name in scores if name not in beaten]
    if len(tied) < 2:
        tied = list(scores)
        beaten = []
    behind = f"; {_names(beaten)} did worse" if beaten else ""
    return None, f"The data cannot tell {_names(tied)} apart on held-out sites{behind}."


def leads(folds: pd.DataFrame) -> pd.DataFrame:
    """`lead_of`, for each pair of factorisations, in their order, and each score."""
    pairs = combinations(folds.index.unique(0), 2)
    keys = [(a, b, score) for a, b in pairs for score in folds.columns.drop("sites")]
    index = pd.MultiIndex.from_tuples(keys, names=["factorisation", "against", "score"])
    return pd.DataFrame([lead_of(folds, *key) for key in keys], index, ["lead", "lower", "upper"])


def lead_of(folds: pd.DataFrame, a: Any, b: Any, score: str) -> tuple[float, float, float]:
    """The mean over the blocks of a's score less b's, and its 95% interval by Student's t.

    In simulations this interval covers as it stands. `_significant` asks for more, since a winner
    is picked from several.
    """
    scores = dict(iter(folds[score].groupby(level=0, sort=False)))
    lead = pd.Series(scores[a].to_numpy() - scores[b].to_numpy()).dropna()
    margin = stdtrit(len(lead) - 1, 1 - LEVEL / 2) * lead.sem()
    return lead.mean(), lead.mean() - margin, lead.mean() + margin


def _significant(lead: np.ndarray) -> bool:
    """Whether a lead in each fold is above zero, by a one-sided t test.

    The fits share most of their sites, so the variance is Nadeau and Bengio's (2003).
    """
    lead = lead[~np.isnan(lead)]
    folds = len(lead)
    if folds < 2:
        return False
    error = lead.std(ddof=1) * np.sqrt(1 / folds + 1 / (folds - 1))
    critical_t = stdtrit(folds - 1, 1 - LEVEL)
    return bool(lead.mean() > max(critical_t * error, NEGLIGIBLE))


def _names(names: list[Any]) -> str:
    return " and ".join(filter(None, [listed(names[:-1], 12, quote=True), f"'{names[-1]}'"]))
