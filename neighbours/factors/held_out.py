"""Scores of factorisations on compact blocks of sites that they were not fitted to."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..algebra.forms.quadratic import column_forms, moments, standardised
from ..core.align import as_table
from ..core.errors import InputError, NeighboursWarning, counted, warn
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
    k: int,
    folds: int,
    rng: np.random.Generator | None,
) -> pd.DataFrame:
    """`SCORES`, by factorisation and fold. The graph and the points are in the first's order."""
    for name, f in factorisations.items():
        _require_recipe(name, f)
    reference = next(iter(factorisations.values()))
    values = _values_of(data, reference)
    sides = {name: _Side(name, f, reference, values) for name, f in factorisations.items()}
    deviation = moments(values, np.full(len(values), 1 / len(values))).deviation
    in_own_units = all(np.isin(f.scaling.scale, (0, 1)).all() for f in factorisations.values())
    unit = np.where(deviation > 0, 1.0 if in_own_units else deviation, np.inf)

    blocks = blocks_of(graph, points, folds, rng)
    scores = {}
    for fold in track(range(folds), "Holding out blocks"):
        kept = blocks != fold
        fits = [side.fitted(kept, points, k) for side in sides.values()]
        fields = [fields for _, fields, _ in fits]
        extended = extend(np.hstack(fields), kept, graph, points)
        guesses = np.hsplit(extended, np.cumsum([each.shape[1] for each in fields]))
        truth = (values[~kept] - values[kept].mean(axis=0)) / unit
        inside = graph.take(~kept)
        for name, (maps, _, loadings), guess in zip(sides, fits, guesses, strict=False):
            error = np.sum((truth - guess @ loadings.T / unit) ** 2)
            explained = 1 - error / np.sum(truth**2) if truth.any() else np.nan
            scores[name, fold + 1] = (_excess_moran(maps, inside), explained, inside.n)
    index = pd.MultiIndex.from_product(
        [pd.Index(sides, tupleize_cols=False), range(1, folds + 1)], names=["factorisation", "fold"]
    )
    return pd.DataFrame([scores[key] for key in index], index, [*SCORES, "sites"])


class _Side:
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

    def fitted(self, kept: Booleans, points: Points | None, k: int) -> tuple[Floats, ...]:
        """From the kept sites alone: k maps at the others, and the fields and their loadings."""
        f = self.factors
        rows = self.rows[kept[self.rows]]
        data = pd.DataFrame(self.values[np.ix_(rows, self.columns)], columns=f.columns.index)
        if points is not None:
            points = replace(points.take(rows), ids=data.index)
        try:
            with warnings.catch_warnings():
                # A cut leaves islands and constant columns that the caller's data do not have.
                warnings.simplefilter("ignore", NeighboursWarning)
                again = REFITS[f.method](f, data, kept[self.rows], points)
        except InputError as error:
            raise InputError(
                f"'{self.name}' cannot be fitted to the {counted(len(rows), 'site')} that one fold "
                f"leaves; more folds would leave more. {error}"
            ) from None
        maps = self.maps(again, ~kept)[:, :k]
        terms = again.terms(min(k, again.k))
        return maps, terms.fields[np.argsort(rows)], terms.loadings[np.argsort(self.columns)]


@refits("eof")
def _refit_eof(f: Any, data: pd.DataFrame, kept: Booleans, _: Points | None) -> Factors:
    step = f.anomalies
    rotated = f.errors.isna().all()
    how = (bool((step.scale != 1).any()), step.weights[kept], step.time is not None)
    return eof(data, f.k if rotated else None, *how, rotate="varimax" if rotated else None)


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
    rows = find(have, want) if labelled and have.is_unique else np.array([-1])
    if (rows < 0).any():  # By position then, without the rows that missing="drop" left out.
        rows = np.flatnonzero(~np.isnan(table.values).any(axis=1))
        have = have[rows] if labelled else pd.RangeIndex(len(rows))
        rows = rows[_positions(have, want, "site") if labelled else _in_order(have, want, "site")]
    positions = _positions if labelled else _in_order
    values = table.values[np.ix_(rows, positions(table.columns.index, f.columns.index, "column"))]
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
