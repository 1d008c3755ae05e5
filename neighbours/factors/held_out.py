"""Scores of factorisations on compact blocks of sites that they were not fitted to.

====  ================================================================================
Y     The block's n rows, less the means of the other sites, in each column's unit
F, A  The fields and the loadings of the first k factors, fitted to the other sites
F̂     Those fields carried into the block along the graph, by `extension.extend`
I     Moran's I of one of the k maps, on the block, from the block's own values
====  ================================================================================

::

    (1)  held_out_explained       = 1 − ‖Y − F̂ Aᵀ‖² / ‖Y‖²
    (2)  held_out_autocorrelation = the mean over the maps of I + 1 / (n − 1)

The unit is the column's standard deviation, unless no factorisation rescales its columns.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..algebra.forms.quadratic import column_forms, moments, standardised
from ..core.advice import python_only
from ..core.align import as_table
from ..core.errors import InputError, counted, held_warnings, warn
from ..core.graph import Graph
from ..core.ids import find, match
from ..core.points import Points
from ..core.types import Booleans, Data, Floats, Integers
from ..runtime.progress import track
from .eof import EOFs, eof
from .extension import blocks_of, extend
from .result import REFITS, Factors, refits

SCORES = ["held_out_autocorrelation", "held_out_explained"]


def held_out_scores(
    factorisations: Mapping[Any, Factors],
    data: Data,
    graph: Graph,
    points: Points | None,
    *,
    k: int,
    folds: int,
    rng: np.random.Generator | None,
) -> pd.DataFrame:
    """`SCORES`, by factorisation and fold. The graph and the points are in the first's order."""
    for name, f in factorisations.items():
        _require_recipe(name, f)
    reference = next(iter(factorisations.values()))
    values = _values_of(data, reference)
    candidates = {
        name: _Candidate(name, f, reference, values) for name, f in factorisations.items()
    }
    deviation = moments(values, np.full(len(values), 1 / len(values))).deviation
    in_own_units = all(np.isin(f.scaling.scale, (0, 1)).all() for f in factorisations.values())
    unit = np.where(deviation > 0, 1.0 if in_own_units else deviation, np.inf)

    blocks = blocks_of(graph, points, folds, rng)
    scores = {}
    for fold in track(range(folds), "Holding out blocks"):
        kept = blocks != fold
        fits = {name: candidate.fitted(kept, points, k) for name, candidate in candidates.items()}
        # All are extended at once, since they share the graph's factorisations.
        extended = extend(np.hstack([fit.fields for fit in fits.values()]), kept, graph, points)
        widths = [fit.fields.shape[1] for fit in fits.values()]
        each_extended = np.hsplit(extended, np.cumsum(widths)[:-1])
        truth = (values[~kept] - values[kept].mean(axis=0)) / unit
        block = graph.take(~kept)
        for (name, fit), fields in zip(fits.items(), each_extended, strict=True):
            error = np.sum((truth - fields @ fit.loadings.T / unit) ** 2)
            explained = 1 - error / np.sum(truth**2) if truth.any() else np.nan  # (1)
            autocorrelation = _excess_moran(fit.held_out_maps, block)  # (2)
            scores[name, fold + 1] = (autocorrelation, explained, block.n)
    index = pd.MultiIndex.from_product(
        [pd.Index(candidates, tupleize_cols=False), range(1, folds + 1)],
        names=["factorisation", "fold"],
    )
    return pd.DataFrame([scores[key] for key in index], index, [*SCORES, "sites"])


class _Fit(NamedTuple):
    """A factorisation of the kept sites: its maps at the others, F and A."""

    held_out_maps: Floats
    fields: Floats
    loadings: Floats


class _Candidate:
    """One factorisation, whose sites and columns may be in another order than the reference's."""

    def __init__(self, name: Any, factors: Factors, reference: Factors, values: Floats) -> None:
        self.name = name
        self.factors = factors
        self.values = values
        self.rows = _positions(reference.sites.index, factors.sites.index, "site")
        self.columns = _positions(reference.columns.index, factors.columns.index, "column")
        maps = np.asarray(factors.map_values[:, 0])
        again = self.maps(factors, np.ones(len(values), bool))[self.rows, 0]
        if np.abs(again - maps)[maps != 0].max(initial=0) > 1e-3 * np.abs(maps).max():
            warn(
                f"'{name}' was not made from these data, so its held-out scores are those of other "
                "factors. Pass the table that was factorised, with the same transformation."
            )

    def maps(self, fit: Factors, where: Booleans) -> Floats:
        """The maps of a fit at some of the sites, in the reference's order."""
        values = self.values[np.ix_(where, self.columns)]
        if isinstance(self.factors, EOFs):  # Their `transform` takes new dates, not new sites.
            own: Any = np.argsort(self.rows)[where]
            return self.factors.anomalies.of(values, own) @ fit.coefficient_values
        return np.asarray(fit.transform(values))

    def fitted(self, kept: Booleans, points: Points | None, k: int) -> _Fit:
        """From the kept sites alone: k maps at the others, and the fields and their loadings."""
        f = self.factors
        rows = self.rows[kept[self.rows]]
        data = pd.DataFrame(self.values[np.ix_(rows, self.columns)], columns=f.columns.index)
        if points is not None:
            points = replace(points.take(rows), ids=data.index)
        try:
            # A cut leaves islands and constant columns that the caller's data do not have.
            with held_warnings():
                again = REFITS[f.method](f, data, kept[self.rows], points)
        except InputError as error:
            raise InputError(
                f"'{self.name}' cannot be fitted to the {counted(len(rows), 'site')} that one fold "
                f"leaves{python_only('; more folds would leave more')}. {error}"
            ) from None
        maps = self.maps(again, ~kept)[:, :k]
        terms = again.terms(min(k, again.k))
        return _Fit(
            held_out_maps=maps,
            fields=terms.fields[np.argsort(rows)],
            loadings=terms.loadings[np.argsort(self.columns)],
        )


@refits("eof")
def _refit_eof(f: Any, data: pd.DataFrame, kept: Booleans, _: Points | None) -> Factors:
    anomalies = f.anomalies
    rotated = f.errors.isna().all()
    return eof(
        data,
        k=f.k if rotated else None,
        standardise=bool((anomalies.scale != 1).any()),
        weights=anomalies.weights[kept],
        detrend=anomalies.time is not None,
        rotate="varimax" if rotated else None,
    )


def _require_recipe(name: Any, f: Factors) -> None:
    if f.method not in REFITS:
        raise InputError(
            f"'{name}' is from {f.method}, which cannot be scored on held-out sites. "
            "Use eof or pca in its place, or leave out data=."
        )
    if f.recipe is None and not isinstance(f, EOFs):
        raise InputError(
            f"'{name}' does not say how it was made, as factors saved by an earlier version do "
            f"not. Make it again with {f.method}, or leave out data=."
        )


def _values_of(data: Data, f: Factors) -> Floats:
    """The data at a factorisation's sites and columns, in its order."""
    table = as_table(data, dim=list(f.columns.index.names), gaps=True)
    have = table.sites.index
    want = f.sites.index
    labelled = isinstance(data, pd.DataFrame | pd.Series) or hasattr(data, "dims")
    positions = _positions if labelled else _in_order
    rows = find(have, want) if labelled and have.is_unique else np.array([-1])
    if (rows < 0).any():  # By position then, without the rows that missing="drop" left out.
        rows = np.flatnonzero(~np.isnan(table.values).any(axis=1))
        have = have[rows] if labelled else pd.RangeIndex(len(rows))
        rows = rows[positions(have, want, "site")]
    columns = positions(table.columns.index, f.columns.index, "column")
    values = table.values[np.ix_(rows, columns)]
    if np.isnan(values).any():
        raise InputError("The data have gaps at sites that were factorised. Pass the same table.")
    return values


def _positions(have: pd.Index, want: pd.Index, noun: str) -> Integers:
    rows = match(have, want, ("the data", "the factors"), noun)
    return np.arange(len(want)) if rows is None else rows


def _in_order(have: pd.Index, want: pd.Index, noun: str) -> Integers:
    return _positions(have, pd.RangeIndex(len(want)), noun)


def _excess_moran(maps: Floats, graph: Graph) -> float:
    """The mean of the maps' Moran's I, less the −1 / (n − 1) that noise has on average."""
    if graph.n_edges == 0:
        return np.nan
    z = standardised(maps)
    w = graph.symmetric
    return float(np.mean(column_forms(z, w) / w.data.sum() + z.any(axis=0) / (graph.n - 1)))
