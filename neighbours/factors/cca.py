"""Canonical correlation analysis of two fields, through their leading EOFs."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..algebra.forms.quadratic import signs
from ..algebra.permutation.p_values import p_values
from ..core.align import as_table
from ..core.checks import generator, one_of, whole_number
from ..core.dates import as_dates
from ..core.errors import InputError, counted, listed
from ..core.ids import find, is_default, require_distinct
from ..core.labels import Axis, label
from ..core.result import Result
from ..core.table import Table
from ..core.types import Data, Floats, Labelled, Missing, Seed
from ..runtime.progress import track
from .anomalies import anomalies_of
from .eof import decompose
from .serial import phase_randomise, prewhitened, time_order

MOST_LAGS = 4


@dataclass(frozen=True, repr=False, eq=False)
class CanonicalPairs(Result):
    """Pairs of series, one from each side, that are as correlated as can be.

    Attributes
    ----------
    correlations, p_permutation : Series
        Each pair's p tests whether any correlation is left from that pair on.
    left_series, right_series : DataFrame or DataArray
        Dates × pairs, with variance 1.
    left_weights, right_weights : DataFrame or DataArray
        Sites × pairs, with series = anomaliesᵀ · weights.
    left_patterns, right_patterns : DataFrame or DataArray
        Sites × pairs: the anomaly that goes with one unit of the series. Easier to read.
    """

    correlations: pd.Series
    p_permutation: pd.Series
    left_series: Labelled
    left_weights: Labelled
    left_patterns: Labelled
    right_series: Labelled
    right_weights: Labelled
    right_patterns: Labelled

    def _headline(self) -> str:
        return f"Canonical correlations over {counted(len(self.left_series), 'common date')}"

    def _overview(self) -> pd.DataFrame:
        return pd.concat([self.correlations, self.p_permutation], axis=1)


def cca(
    left: Data,
    right: Data,
    k: int | tuple[int, int] = 5,
    *,
    standardise: bool = False,
    weights: Any = None,
    detrend: bool = False,
    permutations: int = 999,
    null: Literal["shuffle", "shift", "plain"] = "shuffle",
    rng: Seed = None,
    dim: str = "time",
    missing: Missing = "raise",
) -> CanonicalPairs:
    """The combinations of two fields' leading EOFs that are most correlated in time.

    Parameters
    ----------
    left, right : array, DataFrame or DataArray
        Sites × dates, or one series. They are matched on the dates that they share: by day, or
        by month, where each side has only one date in each.
    k : int or (int, int)
        The number of EOFs of each, or all that it has if those are fewer. Together they must be
        fewer than the dates less one, or the correlations would be 1 whatever the data.
    permutations, null, rng
        "shuffle" allows for serial correlation. It removes from each series what its own past
        predicts, and then shuffles the phases of one side's cycles, which keeps whatever serial
        correlation is left. "shift" turns one side's dates round in a circle, which allows at most
        dates − 1 draws and fails for very persistent fields. "plain" shuffles the dates as they
        are: use it where they are independent, or their order means nothing.
    standardise, weights, detrend, dim, missing
        As in `eof`. `weights` applies to each side that is a field.

    Examples
    --------
    >>> import neighbours as nb
    >>> sst = nb.datasets.sst().data
    >>> nino = sst.sel(latitude=2.5, longitude=212.5)
    >>> nb.cca(sst.sel(latitude=slice(20, None)), nino, k=3, rng=0).p_permutation.tolist()
    [0.001]
    """
    one_of("null", null, ("shuffle", "shift", "plain"))
    permutations = whole_number("permutations", permutations, 0)
    tables = _on_common_dates(_field(left, dim, missing), _field(right, dim, missing))
    dates = len(tables[0].columns)
    wanted = k if isinstance(k, tuple) and len(k) == 2 else (k, k)
    sizes = [min(whole_number("k", w), len(t.sites)) for w, t in zip(wanted, tables, strict=True)]
    if (total := sum(sizes)) >= dates - 1 - detrend:
        raise InputError(
            f"{total} EOFs in all are too many for {counted(dates, 'common date')}: correlations "
            f"would be 1 whatever the data. Lower k, to well below {(dates - 1) / 2:g} for each."
        )
    sides = []
    for table, size in zip(tables, sizes, strict=True):
        step = anomalies_of(table, standardise, weights if len(table.sites) > 1 else None, detrend)
        eofs = decompose(table, step, size, at_most=True)
        norms = np.linalg.norm(eofs.amplitude_values, axis=0)
        sides.append((table, step, eofs.amplitude_values / norms, eofs.map_values * norms))

    u, correlations, vt = np.linalg.svd(sides[0][2].T @ sides[1][2])
    pairs = len(correlations)
    root = np.sqrt(dates - 1)
    names = Axis.numbered("CCA", range(pairs), "pair")
    sign = None
    outputs = []
    for (table, step, basis, maps), turn in zip(sides, (u[:, :pairs], vt[:pairs].T), strict=True):
        weighed = maps * step.weights[:, None] ** 2
        site_weights = weighed / np.sum(weighed * maps, axis=0) @ turn * root
        sign = signs(site_weights) if sign is None else sign
        outputs += [
            label(basis @ turn * sign * root, table.columns, names),
            label(site_weights * sign, table.sites, names),
            label(maps @ turn * sign / root, table.sites, names),
        ]
    order = slice(None) if null == "plain" else time_order(tables[0].columns.index)
    p = _stepwise_test(sides[0][2][order], sides[1][2][order], permutations, null, rng)
    return CanonicalPairs(
        label(correlations.clip(0, 1), names, name="correlation"),
        label(p, names, name="p_permutation"),
        *outputs,
    )


def _field(data: Data, dim: str, missing: Missing) -> Table:
    """A table of sites × dates. A single series is one site."""
    table = as_table(data, missing=missing, dim=dim)
    if len(table.columns) > 1:
        return table
    return Table(table.values.T, Axis(table.columns.index), table.sites)


def _on_common_dates(left: Table, right: Table) -> tuple[Table, Table]:
    a = left.columns.index
    b = right.columns.index
    if is_default(a) or is_default(b):
        if len(a) != len(b):
            raise InputError(f"One side has {len(a)} dates and the other {len(b)}. Label both.")
        return left, right
    require_distinct(b, "date")
    rows = find(b, a)
    if (first := as_dates(a)) is not None and (second := as_dates(b)) is not None:
        # Two files seldom stamp one month's mean with the same day and hour.
        yearly = "i" in (a.dtype.kind, b.dtype.kind)
        for unit in ("ms", "D", "M", "Y")[: 3 + yearly]:
            x, y = (each.tz_localize(None).to_period(unit) for each in (first, second))
            if x.is_unique and y.is_unique and x.isin(y).sum() > (rows >= 0).sum():
                rows = y.get_indexer(x)
    if (rows >= 0).sum() < 4:
        raise InputError(
            f"The two sides share {counted((rows >= 0).sum(), 'date')}: one has {listed(a, 2)}, "
            f"the other {listed(b, 2)}. Give both the same labels, such as years or months."
        )
    return left.take_columns(rows >= 0), right.take_columns(rows[rows >= 0])


def _stepwise_test(a: Floats, b: Floats, permutations: int, null: str, rng: Seed) -> Floats:
    """For each pair, test the squared correlations that are left among it and the later ones.

    Each side's series are orthonormal, and in order of time.
    """
    pairs = min(a.shape[1], b.shape[1])
    rng = generator(rng)
    if permutations == 0:
        return np.full(pairs, np.nan)
    spare = len(a) - 2 - a.shape[1] - b.shape[1]
    if lags := min(MOST_LAGS, len(a) // 8, spare) if null == "shuffle" else 0:
        a, b = (np.linalg.qr(prewhitened(side, lags))[0] for side in (a, b))
    u, _, vt = np.linalg.svd(a.T @ b)
    a, b, dates = a @ u, b @ vt.T, len(a)

    def left_over(other: Floats) -> list[float]:
        squares = (a.T @ other) ** 2
        return [squares[j:, j:].sum() for j in range(pairs)]

    if null == "shift":
        others = (np.roll(b, step, 0) for step in 1 + rng.permutation(dates - 1)[:permutations])
    elif lags:
        others = (phase_randomise(b, rng) for _ in range(permutations))
    else:
        others = (b[rng.permutation(dates)] for _ in range(permutations))
    drawn = [left_over(other) for other in track(others, "Permuting", permutations)]
    return np.maximum.accumulate(p_values(np.array(left_over(b)), np.array(drawn)))
