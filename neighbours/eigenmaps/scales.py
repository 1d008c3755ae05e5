"""At which scales variables vary: their variance, shuffled_variance over the eigenmaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..algebra.forms.quadratic import moments, signs, standardised
from ..algebra.permutation.p_values import TIE, over_shuffles
from ..core.checks import generator, whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.labels import Axis
from ..core.places import warn_of_shared_places
from ..core.result import Result
from ..core.table import Table
from ..core.types import Data, Floats, Seed
from .moran import Eigenmaps, on_eigenmaps


@dataclass(frozen=True, repr=False, eq=False)
class Scalogram(Result):
    """The share of each variable's variance at each scale, from broad to fine.

    Attributes
    ----------
    r2, p_permutation : DataFrame
        Scales × variables. With all the maps, each column of `r2` sums to 1.
    total : DataFrame
        For each scale: the number of ``maps``, and the ``r2`` and ``p_permutation`` of the whole
        table, whose columns count by their variance.
    """

    r2: pd.DataFrame
    p_permutation: pd.DataFrame
    total: pd.DataFrame

    def _headline(self) -> str:
        scales, variables = self.r2.shape
        return f"Scalogram of {counted(variables, 'variable')} at {counted(scales, 'scale')}"

    def _overview(self) -> pd.DataFrame:
        return self.total


@dataclass(frozen=True, repr=False, eq=False)
class ScalePatterns(Result):
    """The main combinations of scales among a table's variables.

    Attributes
    ----------
    eigenvalues : Series
        The mean square of the variables' scores on each axis, descending.
    loadings : DataFrame
        Eigenmaps × axes, of unit length: the scales that make each axis.
    scores : DataFrame
        Variables × axes.
    profiles : DataFrame
        Variables × eigenmaps: each R² less its value under no structure, and at least 0.
    """

    eigenvalues: pd.Series
    loadings: pd.DataFrame
    scores: pd.DataFrame
    profiles: pd.DataFrame

    def _headline(self) -> str:
        return f"Multiscale pattern analysis of {counted(len(self.scores), 'variable')}"

    def _overview(self) -> pd.DataFrame:
        return self.eigenvalues.to_frame().assign(main_map=self.loadings.abs().idxmax())


def scalogram(
    data: Data,
    eigenmaps: Eigenmaps,
    blocks: int | None = None,
    permutations: int = 999,
    rng: Seed = None,
) -> Scalogram:
    """The R² of each variable on each eigenmap, with permutation tests (Dray et al. 2012).

    Parameters
    ----------
    data : array, Series, DataFrame or DataArray
    eigenmaps : Eigenmaps
        Its site weights are used.
    blocks : int, optional
        Pool consecutive maps into this many scales, which gives the tests more power.
    permutations, rng
        As in `moran`. The p-values are not corrected for the number of scales.

    Returns
    -------
    Scalogram
        Its ``r2`` and ``p_permutation`` are scales × variables. Its ``total`` has a row per scale
        for the whole table, with the columns ``maps``, ``r2`` and ``p_permutation``.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> scales = nb.scalogram(irish.data["cow"], nb.moran_eigenmaps(irish.graph), blocks=4, rng=0)
    >>> scales.r2["cow"].idxmax()
    'MEM1–MEM6'
    """
    table, d = _on_maps(data, eigenmaps)
    names = eigenmaps.names.index
    permutations = whole_number("permutations", permutations, 0)
    blocks = len(names) if blocks is None else whole_number("blocks", blocks, 1, len(names))
    groups = np.array_split(np.arange(len(names)), blocks)
    z = standardised(table.values, d)
    variance = moments(table.values, d).deviation ** 2
    weighted_maps = eigenmaps.map_values * d[:, None]
    firsts = [group[0] for group in groups]

    def shares(batch: Floats) -> Floats:
        """Shuffles × scales × (the variables, then the whole table)."""
        squares = np.add.reduceat(np.tensordot(weighted_maps, batch, (0, 0)) ** 2, firsts)
        shuffled_variance = np.tensordot(d, batch**2, 1) - np.tensordot(d, batch, 1) ** 2
        whole = (squares @ variance) / np.maximum(shuffled_variance @ variance, 1e-300)
        each = squares / np.where(variance > 0, np.maximum(shuffled_variance, 1e-300), np.nan)
        return np.dstack([each, whole]).transpose(1, 0, 2)

    if permutations:
        warn_of_shared_places(eigenmaps.graph)
    r2 = shares(z[:, None])[0]
    above = np.zeros(r2.shape)
    for null in over_shuffles(shares, z, permutations, generator(rng)):
        above += np.sum(null >= r2 - TIE, axis=0)
    untested = np.isnan(r2) | (permutations == 0)
    p = np.where(untested, np.nan, (1 + above) / (1 + permutations))
    scales = pd.Index(
        ["–".join(names[np.unique(group[[0, -1]])]) for group in groups], name="scale"
    )
    total = {"maps": [len(group) for group in groups], "r2": r2[:, -1], "p_permutation": p[:, -1]}
    return Scalogram(
        r2=pd.DataFrame(r2[:, :-1], scales, table.columns.index),
        p_permutation=pd.DataFrame(p[:, :-1], scales, table.columns.index),
        total=pd.DataFrame(total, scales),
    )


def mspa(data: Data, eigenmaps: Eigenmaps, k: int | None = None) -> ScalePatterns:
    """Multiscale pattern analysis (Jombart, Dray and Dufour 2009), with k axes or all of them.

    Each variable's R² on the eigenmaps, less the 1 / (n − 1) expected of noise and cut at 0, is
    its profile of scales. The axes are the uncentred principal axes of these profiles.

    Returns
    -------
    ScalePatterns
        The axes' ``eigenvalues``, the ``loadings`` (eigenmaps × axes), the ``scores`` (variables ×
        axes) and the ``profiles`` (variables × eigenmaps).

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> maps = nb.moran_eigenmaps(mites.graph, weights="uniform")
    >>> nb.mspa(mites.data**0.5, maps, k=2).loadings["axis1"].idxmax()
    'MEM2'
    """
    table, d = _on_maps(data, eigenmaps)
    z = standardised(table.values, d)
    varying = z.any(axis=0)
    r2 = (z[:, varying].T @ (eigenmaps.map_values * d[:, None])) ** 2
    profiles = np.maximum(r2 - 1 / (np.count_nonzero(d) - 1), 0)
    _, singular_values, axes = np.linalg.svd(profiles, full_matrices=False)
    k = len(singular_values) if k is None else whole_number("k", k, 1, len(singular_values))
    loadings = axes[:k].T * signs(axes[:k].T)
    names = Axis.numbered("axis", range(k), "axis").index
    variables = table.columns.index[varying]
    return ScalePatterns(
        eigenvalues=pd.Series(singular_values[:k] ** 2 / len(profiles), names, name="eigenvalue"),
        loadings=pd.DataFrame(loadings, eigenmaps.names.index, names),
        scores=pd.DataFrame(profiles @ loadings, variables, names),
        profiles=pd.DataFrame(profiles, variables, eigenmaps.names.index),
    )


def _on_maps(data: Data, eigenmaps: Eigenmaps) -> tuple[Table, Floats]:
    table = on_eigenmaps(data, eigenmaps)
    d = eigenmaps.graph.site_weights(eigenmaps.weights)
    constant = moments(table.values, d).deviation == 0
    if constant.all():
        raise InputError("Every column is constant over the sites, so none has a scale.")
    if constant.any():
        warn(f"Constant, so without a scale: {listed(table.columns.index[constant], quote=True)}.")
    return table, d
