"""How far several factorisations of one table agree."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import subspace_angles
from scipy.optimize import linear_sum_assignment

from ..algebra.forms.quadratic import column_forms, standardised
from ..core.advice import advice, argument
from ..core.checks import generator, whole_number
from ..core.errors import InputError, counted
from ..core.graph import Graph
from ..core.ids import match
from ..core.labels import Axis
from ..core.places import warn_of_shared_places
from ..core.points import Points
from ..core.result import Result
from ..core.types import Data, Floats, Integers, Matrix, Metric, Seed
from .held_out import SCORES, held_out_scores
from .result import Factors, as_factors, located
from .verdict import leads, verdict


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
    folds : DataFrame or None
        With ``data=``, one row per factorisation and held-out block: its two scores, and its number
        of ``sites``. `table` has their means, and their standard deviations (ending in ``_sd``).
    winner : name or None
        The factorisation that beats every other on held-out sites, if one does.
    verdict : str or None
        With ``data=``, a sentence that names the winner, or says that the data cannot tell.
    """

    table: pd.DataFrame
    matches: pd.DataFrame
    angles: pd.DataFrame
    cross_variograms: pd.DataFrame | None
    folds: pd.DataFrame | None = None
    winner: Any = None
    verdict: str | None = None

    @property
    def leads(self) -> pd.DataFrame | None:
        """How far each factorisation is ahead of each later one, on held-out sites.

        Returns
        -------
        DataFrame or None
            With ``data=``, a row for each ``factorisation``, the one it is set ``against``, and
            each held-out ``score``. ``lead`` is the first's score less the second's, on average
            over the blocks; ``lower`` and ``upper`` bound its 95% interval, paired over them.
        """
        return None if self.folds is None else leads(self.folds)

    def _headline(self) -> str:
        first = counted(len(self.angles), "factor")
        what = f"The first {first} of each factorisation, against those of '{self.table.index[0]}'"
        return what if self.verdict is None else f"{what}. {self.verdict}"

    def _overview(self) -> pd.DataFrame:
        return self.table


def compare(
    factorisations: Mapping[Any, Factors],
    points: Any = None,
    lags: Any = None,
    *,
    k: int = 10,
    metric: Metric | None = None,
    data: Data | None = None,
    folds: int = 5,
    rng: Seed = None,
) -> Comparison:
    """Match the factors of several factorisations one to one, and measure how they differ.

    The matching maximises the total absolute correlation of the maps. Autocorrelation is Moran's I
    on one graph for all: the first that any of them has.

    With `data`, each factorisation is also fitted again without each compact block of sites, and
    scored on that block. ``held_out_autocorrelation`` is the mean Moran's I of the first k maps
    there, less the −1 / (sites − 1) of noise. ``held_out_explained`` is the share of the block's
    variance that is predicted by carrying those maps into it along the graph. One factorisation
    beats another if it predicts clearly better over the folds, or no worse with clearly smoother
    maps; to win, one of its own two scores must also be clearly above 0.

    Parameters
    ----------
    factorisations : {name: Factors}
        Two or more, of the same sites and columns.
    points, lags, metric
        With either of the first two, also find the cross-variograms that are left between the
        maps, as in `variogram`. The points default to the graph's.
    k : int
        How many leading factors to compare, at most. All of them would span the same space.
    data : array, DataFrame or DataArray, optional
        The table that was factorised.
    folds : int
        The number of blocks. They are cut by the points, or along the graph where it has none.
    rng : int or Generator, optional
        Turns the cuts at random. Without it they are always the same.

    Returns
    -------
    Comparison
        ``table`` has a row for each factorisation, with ``explained``, ``autocorrelation``,
        ``map_correlation``, ``loading_correlation`` and ``largest_angle``. Points or lags add
        ``cross_variogram``. `data` adds ``held_out_autocorrelation`` and ``held_out_explained``,
        each also with ``_sd``, and gives the ``verdict`` and the size of the ``leads``.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> both = {"moran": nb.moran_analysis(irish.data, irish.graph), "pca": nb.pca(irish.data)}
    >>> nb.compare(both, k=2).matches.loc["pca", "factor"].tolist()
    ['PC1', 'PC2']
    >>> nb.compare(both, k=2, data=irish.data).winner is None
    True
    """
    if not isinstance(factorisations, Mapping) or len(factorisations) < 2:
        raise InputError('compare takes two or more named Factors, as {"graph": a, "band": b}.')
    k = min(whole_number("k", k), *(as_factors(f).k for f in factorisations.values()))
    reference = next(iter(factorisations.values()))
    leading = {name: _leading(f, reference, name, k) for name, f in factorisations.items()}
    first = next(iter(leading.values()))
    spatial = next((f for f in factorisations.values() if f.graph is not None), None)

    matches = pd.concat(
        {name: _match(each, first, spatial) for name, each in leading.items()},
        names=["factorisation"],
    )
    angles = pd.DataFrame({name: _angles(each, first) for name, each in leading.items()})
    angles = angles.reindex(range(k))
    by_name = matches.drop(columns="factor").groupby(level=0, sort=False)
    table = by_name.mean().assign(explained=by_name["explained"].sum())
    table["largest_angle"] = angles.max()

    cross = None
    if (points is not None or lags is not None) and k > 1:
        sites = located(reference, spatial.graph if points is None and spatial else points, metric)
        parts = {name: _cross_variograms(each, sites, lags) for name, each in leading.items()}
        cross = pd.concat(parts, axis=1, names=["factorisation"])
        table["cross_variogram"] = [np.sqrt((part**2).mean(axis=None)) for part in parts.values()]
    comparison = Comparison(table=table, matches=matches, angles=angles, cross_variograms=cross)
    if data is None:
        return comparison

    folds = whole_number("folds", folds, 2, max(len(reference.sites) // 3, 2))
    graph, places = _space(factorisations, spatial, points, metric)
    warn_of_shared_places(
        graph,
        "The rows of a place are held out together, but their likeness counts in "
        "held_out_autocorrelation, and so in the verdict. Average the rows of each place first.",
    )
    rng = None if rng is None else generator(rng)
    scores = held_out_scores(factorisations, data, graph, places, k=k, folds=folds, rng=rng)
    return _with_scores(comparison, scores)


def paired_amplitudes(factorisations: Mapping[Any, Factors], k: int) -> pd.DataFrame:
    """Each column's amplitude on the first k factors of each factorisation, paired as by `compare`.

    The index is the ``factorisation``, its ``factor`` and the ``column``. Beside the ``amplitude``
    are the ``reference`` factor of the pair, and the amplitude ``aligned`` with it: that of the map
    at a variance of 1, and with the sign that makes the two maps agree.
    """
    k = min(whole_number("k", k), *(as_factors(f).k for f in factorisations.values()))
    reference = next(iter(factorisations.values()))
    columns = reference.analysed_columns.index
    leading = {name: _leading(f, reference, name, k) for name, f in factorisations.items()}
    parts = {}
    for name, own in leading.items():
        factors = own.factors
        rows = match(factors.analysed_columns.index, columns)
        amplitudes = factors.amplitude_values[slice(None) if rows is None else rows]
        matched, correlations = _pairs(own, next(iter(leading.values())))
        for partner, j, r in zip(reference.names.index, matched, correlations, strict=False):
            scale = np.copysign(np.asarray(factors.map_values[:, j]).std(), r)
            parts[name, factors.names.index[j]] = pd.DataFrame(
                {
                    "amplitude": amplitudes[:, j],
                    "reference": partner,
                    "aligned": amplitudes[:, j] * scale,
                },
                columns.to_flat_index(),
            )
    return pd.concat(parts, names=["factorisation", "factor", "column"])


class _Leading(NamedTuple):
    """A factorisation's first k maps and amplitudes, standardised and in the reference's order."""

    factors: Factors
    maps: Floats
    amplitudes: Floats


def _leading(factors: Factors, reference: Factors, name: Any, k: int) -> _Leading:
    if len(factors.analysed_columns) != len(reference.analysed_columns):
        raise InputError(f"'{name}' has other columns than the first. Factorise the same table.")

    def ordered(values: Matrix, have: Axis, wanted: Axis) -> Floats:
        rows = match(have.index, wanted.index, (f"'{name}'", "the first factorisation"))
        return standardised(np.asarray(values[:, :k])[slice(None) if rows is None else rows])

    maps = ordered(factors.map_values, factors.sites, reference.sites)
    amplitudes = ordered(
        factors.amplitude_values, factors.analysed_columns, reference.analysed_columns
    )
    return _Leading(factors, maps, amplitudes)


def _pairs(own: _Leading, reference: _Leading) -> tuple[Integers, Floats]:
    """For each factor of the reference, the one assigned to it, and their maps' correlation."""
    correlations = reference.maps.T @ own.maps / len(own.maps)
    rows, matched = linear_sum_assignment(np.abs(correlations), maximize=True)
    return matched, correlations[rows, matched]


def _match(own: _Leading, reference: _Leading, spatial: Factors | None) -> pd.DataFrame:
    """A row for each factor of the reference, on the factor that is assigned to it."""
    matched, of_maps = _pairs(own, reference)
    of_amplitudes = np.mean(reference.amplitudes * own.amplitudes[:, matched], axis=0)
    columns = {
        "factor": own.factors.names.index[matched],
        "explained": own.factors.statistics["explained"][matched],
        "autocorrelation": _moran(own.maps, reference.factors, spatial)[matched],
        "map_correlation": np.abs(of_maps),
        "loading_correlation": np.sign(of_maps) * of_amplitudes,
    }
    return pd.DataFrame(columns, reference.factors.names.index[: len(matched)].rename("reference"))


def _angles(own: _Leading, reference: _Leading) -> pd.Series:
    """The principal angles between the two sets of maps, in degrees, ascending."""
    return pd.Series(np.sort(np.degrees(subspace_angles(reference.maps, own.maps))))


def _with_scores(comparison: Comparison, scores: pd.DataFrame) -> Comparison:
    """The comparison with the folds' scores, their means and deviations, and the verdict."""
    by_name = scores[SCORES].groupby(level=0, sort=False)
    table = comparison.table.copy()
    table[SCORES] = by_name.mean().to_numpy()
    table[[f"{score}_sd" for score in SCORES]] = by_name.std().to_numpy()
    winner, sentence = verdict(scores)
    return replace(comparison, table=table, folds=scores, winner=winner, verdict=sentence)


def _space(
    factorisations: Mapping[Any, Factors],
    spatial: Factors | None,
    points: Any,
    metric: Metric | None,
) -> tuple[Graph, Points | None]:
    """The graph that all are scored on, and the points if there are any, in the first's order."""
    reference = next(iter(factorisations.values()))
    placed = [f for f in factorisations.values() if f.graph and f.graph.coords is not None]
    places = None
    if points is not None:
        places = located(reference, points, metric)
    elif placed:
        places = located(placed[0], None, metric)
        rows = match(placed[0].sites.index, reference.sites.index)
        places = places if rows is None else places.take(rows)
    if spatial is not None and spatial.graph is not None:
        rows = match(spatial.sites.index, reference.sites.index)
        return spatial.graph if rows is None else spatial.graph.take(rows), places
    if places is None:
        raise InputError(
            "None of these factors has a graph to cut into blocks. " + advice("Pass {points}.")
        )
    from ..graphs import knn

    return knn(replace(places, ids=pd.RangeIndex(len(places))), min(6, len(places) - 1)), places


def _moran(maps: Floats, reference: Factors, spatial: Factors | None) -> Floats:
    if spatial is None or spatial.graph is None:
        return np.full(maps.shape[1], np.nan)
    rows = match(reference.sites.index, spatial.sites.index)
    w = spatial.graph.symmetric
    return column_forms(maps if rows is None else maps[rows], w) / w.data.sum()


def _cross_variograms(own: _Leading, sites: Points, lags: Any) -> pd.DataFrame:
    """A row for each distance class that has pairs of sites, and a column for each two maps."""
    from ..autocorrelation.semivariance import class_variograms

    gamma, pairs, distance = class_variograms(own.maps, sites, sites.class_limits(lags))
    if not pairs.any():
        raise InputError(f"No two sites fall in any class. Check the units of {argument('lags')}.")
    i, j = np.triu_indices(own.maps.shape[1], 1)
    factors = own.factors.names.index
    names = pd.MultiIndex.from_arrays([factors[i], factors[j]], names=["a", "b"])
    return pd.DataFrame(gamma[:, i, j], pd.Index(distance, name="distance"), names)[pairs > 0]
