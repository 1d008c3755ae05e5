"""Eigenmaps as a scikit-learn transformer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .. import graphs
from ..core.checks import one_of, whole_number
from ..core.graph import Graph
from ..core.points import as_points
from ..core.types import Floats, Metric, SiteWeights
from .moran import moran_eigenmaps


class SpatialCovariates(TransformerMixin, BaseEstimator):
    """Coordinates in, the k smoothest eigenmaps out, at the training sites and at new ones.

    Parameters
    ----------
    k : int
    graph : {"gabriel", "delaunay", "relative"} or callable
        How the training sites are linked. A function is given their points and returns a Graph,
        such as ``functools.partial(nb.graphs.knn, k=8)``.
    weights : {"degree", "uniform"}
    metric : {"euclidean", "haversine"}, optional

    Attributes
    ----------
    eigenmaps_ : Eigenmaps
        Those of the training sites. `transform` is their `Eigenmaps.extend`.

    Examples
    --------
    >>> import neighbours as nb
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> mites = nb.datasets.mites()
    >>> model = make_pipeline(nb.SpatialCovariates(k=8), Ridge())
    >>> model.fit(mites.points, mites.environment["water"]).predict([(1.0, 5.0)]).shape
    (1,)
    """

    def __init__(
        self,
        k: int = 20,
        graph: str | Callable[[Any], Graph] = "gabriel",
        weights: SiteWeights = "degree",
        metric: Metric | None = None,
    ) -> None:
        self.k, self.graph, self.weights, self.metric = k, graph, weights, metric

    def fit(self, X: Any, y: Any = None) -> Self:
        """Link the sites X, and find their eigenmaps. `y` is not used."""
        points = as_points(X, self.metric)
        build = self.graph
        if not callable(build):
            build = getattr(graphs, one_of("graph", build, ("gabriel", "delaunay", "relative")))
        # Resampling repeats rows, and their labels with them.
        graph = build(replace(points, ids=pd.RangeIndex(len(points))))  # type: ignore[operator]
        self.eigenmaps_ = moran_eigenmaps(graph, whole_number("k", self.k), weights=self.weights)
        self.n_features_in_ = points.coords.shape[1]
        if isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns):
            self.feature_names_in_ = np.asarray(X.columns, object)
        return self

    def transform(self, X: Any) -> Floats:
        """The eigenmaps at the sites X: an array of sites × k."""
        check_is_fitted(self)
        names = list(getattr(self, "feature_names_in_", []))
        if isinstance(X, pd.DataFrame) and names and set(names) <= set(X.columns):
            X = X[names]
        return self.eigenmaps_.extend(X).to_numpy(copy=True)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """``MEM1``, ``MEM2`` …"""
        check_is_fitted(self)
        return np.asarray(self.eigenmaps_.names.index, dtype=object)
