"""EOFs whose maps are smooth on a graph, and whose amplitudes are smooth in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..algebra.forms.quadratic import column_forms, project, standardised
from ..algebra.least_squares import residualise
from ..algebra.smoothing.smooth_svd import Side, noise_variance, smooth_svd
from ..algebra.smoothing.smoothers import LENGTHS, smoothers
from ..core.checks import whole_number
from ..core.edges import symmetric_adjacency
from ..core.errors import InputError
from ..core.graph import Graph, as_graph, on_graph
from ..core.ids import match
from ..core.labels import Axis
from ..core.types import Data, Floats, Matrix, Missing
from ..runtime.blocks import sum_blocks
from ..runtime.lazy import fetch
from .anomalies import Anomalies, anomalies_of
from .eof import EOFs
from .scaling import Scaling
from .serial import time_order
from .spectrum import spectrum_of


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SmoothEOFs(EOFs):
    """`EOFs` that were smoothed. The maps are orthogonal, and the amplitudes uncorrelated.

    The summary's ``map_freedom`` and ``time_freedom`` say how many independent values each mode
    was allowed: all the sites, or all the dates, where it was not smoothed. ``errors`` are NaN,
    and ``coefficients`` give the maps before their smoothing.

    Attributes
    ----------
    lengths : DataFrame
        Each mode's smoothing length ℓ, for its ``map`` and in ``time``. 0 is no smoothing.
    """

    lengths: pd.DataFrame


def smooth_eof(
    data: Data,
    graph: Graph,
    k: int,
    time: Graph | None = None,
    *,
    standardise: bool = False,
    detrend: bool = False,
    missing: Missing = "raise",
) -> SmoothEOFs:
    """EOFs for noisy data: smooth on the graph and in time, as far as the data support it.

    For the anomalies Z, each mode is the leading singular pair (u, v) of S½ Z T½, and has the map
    S½ u and the amplitude T½ v, kept orthogonal to the earlier ones (after Huang, Shen and Buja
    2009). S = (I + ℓ⁴ L²)⁻¹ for the graph's Laplacian L, and T is the same for the dates. Each
    mode takes the two lengths ℓ that recover most of its signal, by Stein's unbiased estimate. A
    rough map gets none, and is `eof`'s. Noise that is itself smooth may pass for signal.
    Modes come in order of variance, except that those which noise alone could give come last.

    Parameters
    ----------
    data : array, DataFrame or DataArray
        Sites × dates, or a cube.
    graph : Graph
    k : int
        The number of modes.
    time : Graph, optional
        Which dates should be alike, as ``nb.graphs.circle(12)`` for a mean year. By default each
        date is linked to the next.
    standardise, detrend
        As in `eof`.
    missing : {"raise", "drop"}

    Returns
    -------
    SmoothEOFs
        ``summary`` has each mode's ``eigenvalue``, ``explained``, ``error`` (NaN), ``degenerate``
        (False), its map's ``autocorrelation``, and its ``map_freedom`` and ``time_freedom``.

    Examples
    --------
    >>> import neighbours as nb, numpy as np
    >>> wave = np.sin(np.arange(300) / 30)
    >>> noise = np.random.default_rng(0).normal(0, 6, (300, 60))
    >>> data = np.outer(wave, np.cos(np.arange(60) / 5)) + noise
    >>> for modes in nb.eof(data, 1), nb.smooth_eof(data, nb.graphs.transect(300), 1):
    ...     print(f"{abs(np.corrcoef(modes.maps.iloc[:, 0], wave)[0, 1]):.1f}")
    0.3
    1.0
    """
    table, graph = on_graph(data, graph, missing=missing, lazy=True)
    n, dates = table.values.shape
    anomalies = anomalies_of(table, standardise=standardise, weights=None, detrend=detrend)
    date_links = _date_links(table.columns.index, time)
    squares, series, _ = spectrum_of(table.values, anomalies)
    k = whole_number("k", k, 1, len(squares))
    noise = noise_variance(squares, n, dates - 1 - detrend)
    forward, backward = _products(table.values, anomalies)
    space = Side(smoothers(graph.symmetric), np.empty((n, 0)), forward)
    in_time = Side(smoothers(date_links), np.empty((dates, 0)), backward)
    modes = smooth_svd(space, in_time, k, squares, series, noise)
    maps = np.array([mode.map for mode in modes]).T.copy()
    series = np.array([mode.series for mode in modes]).T
    sizes = np.array([mode.size for mode in modes])
    chosen = np.array([mode.rungs for mode in modes])
    names = Axis.numbered("EOF", range(k))
    w = graph.symmetric
    return SmoothEOFs.signed(
        maps * np.sqrt(n),
        series * sizes / np.sqrt(n),
        series / sizes * np.sqrt(n),
        method="smooth_eof",
        sites=table.sites,
        columns=table.columns,
        names=names,
        statistics={
            "eigenvalue": sizes**2 / (dates - 1),
            "explained": sizes**2 / squares.sum(),
            "error": np.full(k, np.nan),
            "degenerate": np.zeros(k, bool),
            "autocorrelation": column_forms(standardised(maps), w) / w.data.sum(),
            "map_freedom": space.smoothers.freedom[chosen[:, 0]],
            "time_freedom": in_time.smoothers.freedom[chosen[:, 1]],
        },
        scaling=Scaling.none(dates),
        anomalies=anomalies,
        graph=graph,
        lengths=pd.DataFrame(LENGTHS[chosen], names.index, ["map", "time"]),
    )


def _products(values: Matrix, anomalies: Anomalies) -> tuple[Any, Any]:
    """v ↦ Z v and u ↦ Zᵀ u, with no copy of the table: means and trends come off the series."""
    removed = np.ones((values.shape[1], 1))
    if anomalies.time is not None:
        removed = np.column_stack([removed, anomalies.time])
    removed /= np.linalg.norm(removed, axis=0)

    def forward(v: Floats) -> Floats:
        return fetch(project(values, residualise(removed, v)[:, None]))[:, 0] / anomalies.scale

    def backward(u: Floats) -> Floats:
        u = u / anomalies.scale
        return residualise(removed, sum_blocks(lambda block, rows: u[rows] @ block, values))

    return forward, backward


def _date_links(dates: pd.Index, time: Graph | None) -> sparse.csr_array:
    if time is None:
        order = time_order(dates)
        return symmetric_adjacency(order[:-1], order[1:], len(order))
    if as_graph(time).n_edges == 0:
        raise InputError("The graph of the dates has no edges. Link them, or leave out time=.")
    rows = match(time.ids, dates, ("the graph of the dates", "the data"), "date")
    return (time if rows is None else time.take(rows)).symmetric
