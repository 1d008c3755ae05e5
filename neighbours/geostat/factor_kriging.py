"""Kriging through factors (Petitgas et al. 2020), and the choice of how many to use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.align import align
from ..core.errors import InputError, counted
from ..core.ids import match
from ..core.labels import Axis, label
from ..core.points import Points, as_targets
from ..core.result import Result
from ..core.table import Table
from ..core.types import Data, Floats, Labelled, Metric
from ..factors.result import Factors, as_factors, located
from ..factors.scaling import Terms
from .estimator import KrigingOptions, Models, block_sides, krige_table
from .fitting import STRUCTURES, fit_quietly, warn_of_nuggets
from .kriging import CrossValidation
from .models import Model
from .neighbourhood import Neighbourhood
from .truncation_variance import truncation_variance
from .variogram import variogram


@dataclass(frozen=True, repr=False, eq=False)
class FactorDiagnostics(Result):
    """The two guides to the number of factors to krige.

    Attributes
    ----------
    first_lag : Series
        Each map's variogram in the first distance class, over its variance. Near 1 is noise.
    carried : DataFrame
        Dates × factors: the share of each date's variance that the factors up to this one carry.
    """

    first_lag: pd.Series
    carried: pd.DataFrame

    def enough(self, share: float = 0.8) -> int:
        """The fewest factors that carry this share of every date's variance, or else all.

        Returns
        -------
        int
            A number of factors, to pass to `krige_factors` as `k`.
        """
        too_few = self.carried.min() < share - 1e-12
        return min(int(too_few.sum()) + 1, len(self.first_lag))

    def _headline(self) -> str:
        return f"Smoothness and variance of {counted(len(self.first_lag), 'factor')}"

    def _overview(self) -> pd.DataFrame:
        shares = {"least_carried": self.carried.min(), "mean_carried": self.carried.mean()}
        return pd.DataFrame({"first_lag": self.first_lag} | shares)


def krige_factors(
    factors: Factors,
    points: Any,
    targets: Any,
    k: int | None = None,
    models: Models | Sequence[Model] | None = None,
    neighbourhood: Neighbourhood | None = None,
    block: tuple[float, float] | None = None,
    *,
    lags: Any = None,
    metric: Metric | None = None,
    return_variance: bool = False,
) -> Labelled:
    """One map per date: the first k factors are kriged, each with its own model, and recombined.

    The estimate is m(t) + Σ cᵢ(t) χᵢ(x), for the kriged factors χ. Each date borrows from all the
    others, and the noise in the later factors is left out. Site means or trends that were removed,
    as by `eof`, are kriged too.

    Parameters
    ----------
    factors : Factors
    points : array, DataFrame, GeoDataFrame or Graph
        Where the factors' sites are.
    k : int, optional
        By default all. `factor_diagnostics` helps to choose.
    models : Model, list or {factor: Model}, optional
        By default they are fitted to the factors' variograms at `lags`.
    return_variance : bool
        Also return the variance of the error: Σ cᵢ(t)² σᵢ²(x), which takes the factors as
        uncorrelated at every lag, plus the variance of what the k factors leave of that date. Of
        the last, a block keeps only the part that does not average out over it.
    targets, neighbourhood, block, metric
        As in `krige`.

    Returns
    -------
    DataFrame
        Targets × dates, in the data's units; a pair of them with `return_variance`.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> factors = nb.maf(mites.data**0.5, mites.graph, standardise=False)
    >>> nb.krige_factors(factors, mites.points, [(1.0, 5.0)], k=2).shape
    (1, 35)
    """
    sites = located(as_factors(factors), points, metric)
    places = as_targets(targets, sites)
    terms = _terms_in_memory(factors, k)
    options = KrigingOptions(
        _factor_models(factors, terms, sites, models, lags), neighbourhood, block
    )
    estimates, variances = _krige_and_recombine(terms, sites, places, options)
    columns = Axis(factors.columns.index, factors.columns.order)
    if not return_variance:
        return label(estimates, Axis(places.ids), columns)
    variances += truncation_variance(factors, k, sites, block_sides(block), lags)
    return tuple(label(values, Axis(places.ids), columns) for values in (estimates, variances))


def cross_validate_factors(
    factors: Factors,
    data: Data,
    points: Any,
    k: int | None = None,
    models: Models | Sequence[Model] | None = None,
    neighbourhood: Neighbourhood | None = None,
    *,
    lags: Any = None,
    metric: Metric | None = None,
) -> CrossValidation:
    """`cross_validate` for `krige_factors`: each site is left out, at all dates at once.

    `data` is the table that was factorised. The factors themselves are not computed again, so the
    site left out still has its small part in them.

    Returns
    -------
    CrossValidation
        Its ``estimate``, ``variance`` and ``observed`` are sites × dates. The variance is as in
        `krige_factors`.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> factors = nb.maf(mites.data, mites.graph)
    >>> nb.cross_validate_factors(factors, mites.data, mites.points, k=2).estimate.shape
    (70, 35)
    """
    sites = located(as_factors(factors), points, metric)
    table, _ = align(data, factors.sites.index, owner="the factors")
    order = match(table.columns.index, factors.columns.index, ("the data", "the factors"), "column")
    observed = np.array(table.values if order is None else table.values[:, order])
    terms = _terms_in_memory(factors, k)
    options = KrigingOptions(_factor_models(factors, terms, sites, models, lags), neighbourhood)
    estimates, variances = _krige_and_recombine(terms, sites, None, options)
    variances += truncation_variance(factors, k, sites, None, lags)
    return CrossValidation(
        *(label(v, factors.sites, factors.columns) for v in (estimates, variances, observed))
    )


def factor_diagnostics(
    factors: Factors, points: Any = None, lags: Any = None, *, metric: Metric | None = None
) -> FactorDiagnostics:
    """How smooth each factor is, and how much of each date the first k carry.

    `points` defaults to the coordinates of the factors' graph, and `lags` is as in `variogram`.
    Without `lags`, the first class is widened until it holds as many pairs as there are sites.

    Returns
    -------
    FactorDiagnostics
        ``first_lag``, with a value for each factor, and ``carried``, as dates × factors.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> guide = nb.factor_diagnostics(nb.maf(mites.data, mites.graph))
    >>> bool(guide.first_lag["MAF1"] < 0.2), guide.enough(1.0)
    (True, 35)
    """
    sites = located(as_factors(factors), points, metric)
    maps = np.asarray(factors.map_values)
    names = factors.names.index
    spread = maps.var(axis=0)
    v = variogram(maps, sites, lags)
    # On evenly spread sites, the shortest default class holds only a few chance pairs.
    enough = min(len(maps), v.pairs.sum()) if lags is None else 1
    pairs = v.pairs * (v.pairs.cumsum() - v.pairs < enough)
    first_lag = pairs @ v.simple.fillna(0).to_numpy() / pairs.sum()
    first_lag /= np.where(spread > 0, spread, np.nan)
    carried = pd.DataFrame(factors.carried(), factors.analysed_columns.index, names)
    return FactorDiagnostics(pd.Series(first_lag, names, name="first_lag"), carried)


def _terms_in_memory(factors: Factors, k: int | None) -> Terms:
    """The fields to krige: the first k maps, and any site means or trends."""
    terms = factors.terms(k)
    if not terms.names:
        raise InputError("k must be at least 1 to krige factors.")
    return terms._replace(fields=np.asarray(terms.fields))


def _krige_and_recombine(
    terms: Terms, sites: Points, targets: Points | None, options: KrigingOptions
) -> tuple[Floats, Floats]:
    """m(t) + Σ cᵢ(t) χᵢ(x) and Σ cᵢ(t)² σᵢ²(x), as targets × dates."""
    fields = pd.DataFrame(terms.fields, sites.ids, terms.names)
    table = Table(fields.to_numpy(), Axis(sites.ids), Axis(fields.columns))
    kriged, variance = krige_table(table, sites, targets, options)
    return kriged @ terms.loadings.T + terms.offset, variance @ terms.loadings.T**2


def _factor_models(factors: Factors, terms: Terms, sites: Points, models: Any, lags: Any) -> Models:
    """A model for each term: the one given, or else one fitted to its variogram."""
    maps = [name for name in terms.names if name in factors.names.index]
    if isinstance(models, list | tuple):
        models = dict(zip(maps, models, strict=False))
    elif not isinstance(models, Mapping | None):
        models = dict.fromkeys(maps, models)
    given = {*maps, *models} if models is not None else set()
    if unfitted := [name for name in terms.names if name not in given]:
        fields = pd.DataFrame(terms.fields, sites.ids, terms.names)
        fitted, flat = fit_quietly(variogram(fields[unfitted], sites, lags), STRUCTURES)
        models = fitted | dict(models or {})
        warn_of_nuggets(flat)
    return models
