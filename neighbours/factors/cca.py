"""Canonical correlation analysis of two fields, through their leading EOFs.

====  ==========================================================================
A, B  The leading EOF series of each side, as orthonormal columns over T dates
M     A side's maps, scaled so that its anomalies are Z ≈ M Aᵀ
W     The diagonal matrix of its squared site weights
====  ==========================================================================

::

    (1)  Aᵀ B = U diag(ρ) Vᵀ                      ρ are the canonical correlations
    (2)  series   = A U √(T − 1)
    (3)  weights  = W M (Mᵀ W M)⁻¹ U √(T − 1)     so that series = Zᵀ · weights
    (4)  patterns = M U / √(T − 1)

The right side has B and V in place of A and U. The statistic of pair j is the sum of the squares
of ((A U)ᵀ B V)[j:, j:], which for the observed dates is the sum of ρ² from j on.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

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
from .anomalies import Anomalies, anomalies_of
from .eof import EOFOptions, decompose
from .serial import phase_randomise, prewhitened, time_order
from .spectrum import spectrum_of

MAX_LAGS = 4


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

    Returns
    -------
    CanonicalPairs
        The ``correlations`` in descending order with their ``p_permutation``, and each side's
        series, weights and patterns.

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
        own_weights = weights if len(table.sites) > 1 else None
        anomalies = anomalies_of(
            table, standardise=standardise, weights=own_weights, detrend=detrend
        )
        sides.append(_Side.of(table, anomalies, size))
    a, b = sides

    u, correlations, vt = np.linalg.svd(a.series.T @ b.series)  # (1)
    pairs = len(correlations)
    names = Axis.numbered("CCA", range(pairs), "pair")
    sign = signs(a.canonical_weights(u[:, :pairs]))
    order = slice(None) if null == "plain" else time_order(a.table.columns.index)
    p = _stepwise_test(a.series[order], b.series[order], permutations, null, rng)
    return CanonicalPairs(
        label(correlations.clip(0, 1), names, name="correlation"),
        label(p, names, name="p_permutation"),
        *a.labelled(u[:, :pairs], sign, names),
        *b.labelled(vt[:pairs].T, sign, names),
    )


class _Side(NamedTuple):
    """One field as its leading EOFs: `series` is A, and `maps` is M."""

    table: Table
    site_weights: Floats
    series: Floats
    maps: Floats

    @classmethod
    def of(cls, table: Table, anomalies: Anomalies, k: int) -> "_Side":
        """With k EOFs, or all if there are fewer."""
        spectrum = spectrum_of(table.values, anomalies)
        eofs = decompose(table, anomalies, spectrum, EOFOptions(k=min(k, len(spectrum.squares))))
        norms = np.linalg.norm(eofs.amplitude_values, axis=0)
        return cls(table, anomalies.weights, eofs.amplitude_values / norms, eofs.map_values * norms)

    def canonical_weights(self, rotation: Floats) -> Floats:
        """Equation (3), in which Mᵀ W M is diagonal."""
        weighted = self.maps * self.site_weights[:, None] ** 2
        squares = np.sum(weighted * self.maps, axis=0)
        return weighted / squares @ rotation * np.sqrt(len(self.series) - 1)

    def labelled(
        self, rotation: Floats, sign: Floats, names: Axis
    ) -> tuple[Labelled, Labelled, Labelled]:
        """The series (2), weights (3) and patterns (4), for this side's U or V."""
        root = np.sqrt(len(self.series) - 1)
        return (
            label(self.series @ rotation * sign * root, self.table.columns, names),
            label(self.canonical_weights(rotation) * sign, self.table.sites, names),
            label(self.maps @ rotation * sign / root, self.table.sites, names),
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
    lags = min(MAX_LAGS, len(a) // 8, spare) if null == "shuffle" else 0
    if lags:
        a, b = (np.linalg.qr(prewhitened(side, lags))[0] for side in (a, b))
    u, _, vt = np.linalg.svd(a.T @ b)
    a = a @ u
    b = b @ vt.T
    dates = len(a)

    def statistics(other: Floats) -> list[float]:
        squares = (a.T @ other) ** 2
        return [squares[j:, j:].sum() for j in range(pairs)]

    if null == "shift":
        others = (np.roll(b, step, 0) for step in 1 + rng.permutation(dates - 1)[:permutations])
    elif lags:
        others = (phase_randomise(b, rng) for _ in range(permutations))
    else:
        others = (b[rng.permutation(dates)] for _ in range(permutations))
    drawn = [statistics(other) for other in track(others, "Permuting", permutations)]
    return np.maximum.accumulate(p_values(np.array(statistics(b)), np.array(drawn)))
