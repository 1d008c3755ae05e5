"""Eigenmaps as a scikit-learn transformer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted

from .. import graphs
from ..core.checks import one_of, whole_number
from ..core.coordinates import axes_of, refuse
from ..core.errors import GuessWarning, InputError, listed, warn
from ..core.graph import Graph, require_edges
from ..core.ids import is_default
from ..core.names import Y_NAMES, north_first
from ..core.points import Points, as_points
from ..core.types import Floats, Metric, SiteWeights
from .moran import broad_scale_maps, moran_eigenmaps

_GRAPHS = ("gabriel", "delaunay", "relative", "dbmem")


class SpatialCovariates(TransformerMixin, BaseEstimator):
    """Coordinates in, the k smoothest eigenmaps out, at the training sites and at new ones.

    Parameters
    ----------
    k : int
    graph : {"gabriel", "delaunay", "relative", "dbmem"} or callable
        How the training sites are linked. A function is given their points and returns a Graph,
        such as ``functools.partial(nb.graphs.knn, k=8)``. The dbMEM of the literature are
        ``graph="dbmem", weights="uniform"``.
    weights : {"degree", "uniform"}
        The site weights under which the maps are uncorrelated. Either way they spread over the
        whole graph, like the candidates of `select_eigenmaps`.
    metric : {"euclidean", "haversine"}, optional
    coordinates : list, optional
        The names or positions of the columns of X that hold (x, y). By default, those named like
        x and y or lon and lat, or the geometry. Of an array, it is all the columns, or the first
        two if `remainder` is given. On the globe, a latitude is known by its name, in either order.
    remainder : {"passthrough", "drop"}, optional
        Put the other columns of X after the maps, or leave them out. By default they are left out
        with a warning.

    Attributes
    ----------
    eigenmaps_ : Eigenmaps
        Those of the training sites. `transform` is their `Eigenmaps.extend`.
    n_features_in_ : int
        The number of columns that `fit` saw.
    feature_names_in_ : ndarray
        Their names, if all are text.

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
        *,
        coordinates: Any = None,
        remainder: Literal["passthrough", "drop"] | None = None,
    ) -> None:
        self.k = k
        self.graph = graph
        self.weights = weights
        self.metric = metric
        self.coordinates = coordinates
        self.remainder = remainder

    def fit(self, X: Any, y: Any = None) -> Self:
        """Link the sites X, and find their eigenmaps. `y` is not used.

        Returns
        -------
        SpatialCovariates
            Itself, fitted.
        """
        one_of("remainder", self.remainder, ("passthrough", "drop", None))
        X = as_dense(X)
        _warn_if_flat(X, "positions along a line")
        _check_array(X, least_rows=2, least_columns=np.size(self.coordinates))
        self._coordinates = self.coordinates
        if self.coordinates is None:
            self._coordinates = guessed_coordinates(X, None if self.remainder is None else 2)
        points = as_points(self._coordinates_in(X), self.metric)
        build = self.graph
        k = whole_number("k", self.k)
        if not callable(build):
            build = getattr(graphs, one_of("graph", build, _GRAPHS))
        # Resampling repeats rows, and their labels with them.
        graph = build(replace(points, ids=pd.RangeIndex(len(points))))  # type: ignore[operator]
        if self.weights == "uniform" and k < graph.n - len(graph.islands) - 1:
            self.eigenmaps_ = broad_scale_maps(require_edges(graph), k)
        else:
            self.eigenmaps_ = moran_eigenmaps(graph, k, weights=self.weights)

        # A block that is held out lies outside the graph by design, and needs no warning.
        self._reach = points.arc(np.linalg.norm(np.ptp(points.cartesian, axis=0)))
        self._record_columns(X, points)
        return self

    def _record_columns(self, X: Any, points: Points) -> None:
        """Note the columns of the training table, and which of them are passed through."""
        frame = _as_frame(X)
        self._columns = pd.RangeIndex(points.coords.shape[1]) if frame is None else frame.columns
        self.n_features_in_ = len(self._columns)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in self._columns):
            self.feature_names_in_ = np.asarray(self._columns, object)
        others = [] if frame is None else _other_columns(frame, points)
        self._passed = others if self.remainder == "passthrough" else []
        if others and self.remainder is None:
            warn(
                f"SpatialCovariates leaves out {listed(others, quote=True)}, so the steps after it "
                'see only the maps. Pass remainder="passthrough" to keep them, or "drop".'
            )

    def transform(self, X: Any) -> Floats:
        """The eigenmaps at the sites X.

        Columns are found by name if both X and the table of `fit` have names, or else by position.

        Returns
        -------
        ndarray
            A row per site: the k maps, then any columns that are passed through.
        """
        check_is_fitted(self)
        X = self._as_fitted(as_dense(X))
        points = self._coordinates_in(X)
        maps = self.eigenmaps_.extend(points, reach=self._reach).to_numpy(copy=True)
        if not self._passed:
            return maps
        if lacking := [name for name in self._passed if name not in getattr(X, "columns", ())]:
            raise InputError(f"X lacks {listed(lacking, quote=True)}. Give every column of fit.")
        return np.hstack([maps, X[self._passed].to_numpy()])

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The names of the columns of `transform`.

        Returns
        -------
        ndarray of str
            ``MEM1``, ``MEM2`` …, then the columns that are passed through.
        """
        check_is_fitted(self)
        passed = [name if isinstance(name, str) else f"x{name}" for name in self._passed]
        return np.asarray([*self.eigenmaps_.names.index, *passed], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _coordinates_in(self, X: Any) -> Any:
        points = coordinates_in(X, self._coordinates, self.metric)
        bare = _as_frame(points)
        if (
            bare is not None
            and is_default(bare.columns)
            and set(bare.dtypes.map(str)) == {"float64"}
        ):
            fault = "Coordinates are missing or infinite (NaN or inf)"
            refuse(
                ~np.isfinite(bare.to_numpy()).all(axis=1), bare.index, fault, "Fill or drop them."
            )
        return points

    def _as_fitted(self, X: Any) -> Any:
        """X with the columns that `fit` saw, where it has them."""
        names = self._columns
        frame = _as_frame(X)
        on_a_line = not as_points(self.eigenmaps_.graph).coords[:, 1:].any()
        if on_a_line or isinstance(X, np.ndarray):
            _warn_if_flat(X, "positions along a line" if on_a_line else "one site")
        if isinstance(X, np.ndarray | list | tuple) and np.shape(X) == names.shape:
            is_pair = is_default(names) and self._coordinates is None
            frame = None if is_pair else pd.DataFrame([X])  # One site.
        if frame is None or hasattr(X, "geom_type") or "geometry" in names:
            return X
        if set(names) <= set(frame.columns) and not is_default(frame.columns):
            return frame[names]
        if is_default(frame.columns) and frame.shape[1] != len(names):
            self._check_width(frame.shape[1])
        if frame.shape[1] != len(names) or not (is_default(frame.columns) or is_default(names)):
            return X
        if self.coordinates is None and str(frame.columns[0]).lower() in Y_NAMES:
            warn(
                f"The columns {listed(frame.columns, quote=True)} are taken in that order, since "
                "fit was given no names. Check that it was given the same order."
            )
        return frame.set_axis(names, axis=1)

    def _check_width(self, width: int) -> None:
        """For a bare X that is not as wide as the one that was fitted, in scikit-learn's words."""
        expected = self.n_features_in_
        message = (
            f"X has {width} features, but SpatialCovariates is expecting {expected} features as "
            "input. Give every column of fit, in the same order."
        )
        coordinates = as_points(self.eigenmaps_.graph).coords
        if width == 1 and coordinates[:, 1:].any():
            raise InputError(message)
        if self._coordinates is not None:
            warn(message, GuessWarning)


def as_dense(X: Any) -> Any:
    """X as an array, if it is a sparse matrix, or has nothing but ``__array__`` to read it by."""
    if sparse.issparse(X):
        return X.toarray()
    return np.asarray(X) if hasattr(X, "__array__") and not hasattr(X, "shape") else X


def _check_array(X: Any, least_rows: int, least_columns: int) -> None:
    """Refuse an array that is complex or too small, in scikit-learn's words."""
    if isinstance(X, np.ndarray) and X.ndim == 2:
        least = {"ensure_min_samples": least_rows, "ensure_min_features": least_columns}
        try:
            check_array(X[: least_rows + 1], dtype=None, ensure_all_finite=False, **least)
        except ValueError as error:
            raise InputError(str(error)) from None


def _warn_if_flat(X: Any, meaning: str) -> None:
    if isinstance(X, np.ndarray | list | tuple) and all(map(np.isscalar, X[:1])) and len(X):
        warn(
            f"X has one dimension, and is read as {meaning}. Reshape your data to a row per site: "
            "X.reshape(-1, 1) for positions along a line, or X.reshape(1, -1) for one site.",
            GuessWarning,
        )


def guessed_coordinates(X: Any, count: int | None) -> list[int] | None:
    """The first `count` columns, or all, with a warning, if X has over two and they are unnamed."""
    frame = _as_frame(X)
    if frame is None or frame.shape[1] <= 2 or not is_default(frame.columns):
        return None
    warn(
        f"X has {frame.shape[1]} columns with no names, and {'the first two' if count else 'all'} "
        "are taken for the coordinates. Say which they are, as in coordinates=[0, 1].",
        GuessWarning,
    )
    return list(range(count)) if count else None


def coordinates_in(X: Any, coordinates: Any, metric: Metric | None = None) -> Any:
    """The columns of X that a ``coordinates=`` argument names; X itself for None.

    They are in its order, but on the globe a latitude comes second.
    """
    if coordinates is None:
        return X
    chosen = named_columns(X, coordinates)
    if metric == "haversine" and chosen.shape[1] == 2 and north_first(axes_of(chosen)):
        chosen = chosen.iloc[:, ::-1]
    return chosen.set_axis(range(chosen.shape[1]), axis=1)


def named_columns(X: Any, coordinates: Any) -> pd.DataFrame:
    """The columns of X with these names, or at these positions."""
    frame = pd.DataFrame(X)
    wanted = list(coordinates) if np.ndim(coordinates) else [coordinates]
    if all(name in frame.columns for name in wanted):
        chosen = frame[wanted]
    elif all(position in range(frame.shape[1]) for position in wanted):
        chosen = frame.iloc[:, wanted]
    else:
        raise InputError(
            f"coordinates={coordinates!r} must be names or positions among the columns of X, "
            f"which are {listed(frame.columns, quote=True)}."
        )
    return chosen


def _as_frame(X: Any) -> pd.DataFrame | None:
    return pd.DataFrame(X) if np.ndim(X) == 2 else None


def _other_columns(frame: pd.DataFrame, points: Points) -> list[Any]:
    """The columns that are neither the geometry nor one of the coordinates."""
    return [
        name
        for name, column in frame.items()
        if column.dtype.name != "geometry"
        and not any(column.eq(axis).fillna(False).all() for axis in points.coords.T)
    ]
