"""How far several factorisations of one table agree."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import subspace_angles
from scipy.optimize import linear_sum_assignment

from ..algebra.forms import column_forms, standardised
from ..core.checks import whole_number
from ..core.errors import InputError, counted
from ..core.ids import match
from ..core.result import Result
from ..core.types import Floats, Metric
from .result import Factors, as_factors, located


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """Factorisations beside the first of them, which is the reference.

    Attributes
    ----------
    table : DataFrame
        One row per factorisation: the variance ``explained``, the means of ``autocorrelation``,
        ``map_correlation`` and ``loading_correlation``, the ``largest_angle`` and, where there
        are lags, the root mean square ``cross_variogram``.
    matches : DataFrame
        One row per factorisation and reference factor: the ``factor`` matched to it, that factor's
        ``explained`` and ``autocorrelation``, and the correlations of their maps and of their
        amplitudes. Signs are free, so the maps' correlation is made positive.
    angles : DataFrame
        The principal angles between each set of maps and the reference's, in degrees, ascending.
    cross_variograms : DataFrame or None
        For maps scaled to variance 1: a row per mean distance, and a column per factorisation and
        pair of its factors.
    """

    table: pd.DataFrame
    matches: pd.DataFrame
    angles: pd.DataFrame
    cross_variograms: pd.DataFrame | None

    def _headline(self) -> str:
        first = counted(len(self.angles), "factor")
        return f"The first {first} of each factorisation, against those of '{self.table.index[0]}'"

    def _overview(self) -> pd.DataFrame:
        return self.table


def compare(
    factorisations: Mapping[Any, Factors],
    points: Any = None,
    lags: Any = None,
    *,
    k: int = 10,
    metric: Metric | None = None,
) -> Comparison:
    """Match the factors of several factorisations one to one, and measure how they differ.

    The matching maximises the total absolute correlation of the maps. Autocorrelation is Moran's I
    on one graph for all: the first that any of them has.

    Parameters
    ----------
    factorisations : {name: Factors}
        Two or more, of the same sites and columns.
    points, lags, metric
        With either of the first two, also find the cross-variograms that are left between the
        maps, as in `variogram`. The points default to the graph's.
    k : int
        How many leading factors to compare, at most. All of them would span the same space.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> both = {"moran": nb.moran_analysis(irish.data, irish.graph), "pca": nb.pca(irish.data)}
    >>> nb.compare(both, k=2).matches.loc["pca", "factor"].tolist()
    ['PC1', 'PC2']
    """
    if not isinstance(factorisations, Mapping) or len(factorisations) < 2:
        raise InputError('compare takes two or more named Factors, as {"graph": a, "band": b}.')
    k = min(whole_number("k", k), *(as_factors(f).k for f in factorisations.values()))
    reference = next(iter(factorisations.values()))
    sides = {name: _beside(reference, f, name, k) for name, f in factorisations.items()}
    first_maps, first_loadings = next(iter(sides.values()))
    spatial = next((f for f in factorisations.values() if f.graph is not None), None)

    matches, angles = {}, {}
    for name, (maps, loadings) in sides.items():
        f, correlations = factorisations[name], first_maps.T @ maps / len(maps)
        own, other = linear_sum_assignment(np.abs(correlations), maximize=True)
        r = correlations[own, other]
        columns = {
            "factor": f.names.index[other],
            "explained": f.statistics["explained"][other],
            "autocorrelation": _moran(maps, reference, spatial)[other],
            "map_correlation": np.abs(r),
            "loading_correlation": np.sign(r)
            * np.mean(first_loadings * loadings[:, other], axis=0),
        }
        matches[name] = pd.DataFrame(columns, reference.names.index[:k].rename("reference"))
        angles[name] = pd.Series(np.sort(np.degrees(subspace_angles(first_maps, maps))))

    matched = pd.concat(matches, names=["factorisation"])
    groups = matched.drop(columns="factor").groupby(level=0, sort=False)
    table = groups.mean().assign(explained=groups["explained"].sum())
    spread = pd.DataFrame(angles).reindex(range(k))
    table["largest_angle"] = spread.max()
    cross = None
    if (points is not None or lags is not None) and k > 1:
        sites = located(reference, spatial.graph if points is None and spatial else points, metric)
        parts = {n: _cross(maps, factorisations[n], sites, lags) for n, (maps, _) in sides.items()}
        cross = pd.concat(parts, axis=1, names=["factorisation"])
        table["cross_variogram"] = [np.sqrt((part**2).mean(axis=None)) for part in parts.values()]
    return Comparison(table, matched, spread, cross)


def _beside(reference: Factors, f: Factors, name: Any, k: int) -> tuple[Floats, Floats]:
    """The standardised maps and amplitudes, with the reference's order of sites and of columns."""
    if len(f.analysed_columns) != len(reference.analysed_columns):
        raise InputError(f"'{name}' has other columns than the first. Factorise the same table.")
    owners = (f"'{name}'", "the first factorisation")
    sides = [
        (f.map_values, f.sites, reference.sites),
        (f.amplitude_values, f.analysed_columns, reference.analysed_columns),
    ]
    ordered = []
    for values, axis, wanted in sides:
        rows = match(axis.index, wanted.index, owners)
        ordered.append(
            standardised(np.asarray(values[:, :k])[slice(None) if rows is None else rows])
        )
    return ordered[0], ordered[1]


def _moran(maps: Floats, reference: Factors, spatial: Factors | None) -> Floats:
    if spatial is None or spatial.graph is None:
        return np.full(maps.shape[1], np.nan)
    rows, w = match(reference.sites.index, spatial.sites.index), spatial.graph.symmetric
    return column_forms(maps if rows is None else maps[rows], w) / w.data.sum()


def _cross(maps: Floats, f: Factors, sites: Any, lags: Any) -> pd.DataFrame:
    from ..autocorrelation.semivariance import class_variograms

    gamma, pairs, distance = class_variograms(maps, sites, sites.class_limits(lags))
    if not pairs.any():
        raise InputError("No two sites fall in any class. Check the units of lags.")
    i, j = np.triu_indices(maps.shape[1], 1)
    names = pd.MultiIndex.from_arrays([f.names.index[i], f.names.index[j]], names=["a", "b"])
    return pd.DataFrame(gamma[:, i, j], pd.Index(distance, name="distance"), names)[pairs > 0]
