"""Cross-validation that holds out compact blocks of sites."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_consistent_length

from ..core.checks import generator, number, whole_number
from ..core.errors import GuessWarning, InputError, warn
from ..core.names import coordinate_pairs
from ..core.points import Points, as_points
from ..core.types import Booleans, Integers, Metric, Seed
from ..eigenmaps.transformer import as_dense, coordinates_in, guessed_coordinates, named_columns
from ..graphs.blocks import compact_blocks


class SpatialFolds(BaseCrossValidator):
    """A scikit-learn splitter that holds out compact blocks of sites, of equal size, in turn.

    In random folds each held-out site has close neighbours in the training set, so a model that
    only remembers places scores well. Blocks measure how it does in a place that it has not seen
    (Roberts et al. 2017). Rows at one place always share a fold.

    Parameters
    ----------
    n_splits : int
    coordinates : list, optional
        The names or positions of the columns of X that hold (x, y). By default, those named like
        x and y or lon and lat, or the geometry, or the first two of an array. On the globe, a
        latitude is known by its name, in either order.
    buffer : float
        Also keep out of training the sites this close to a held-out one. Set it to the distance
        at which the residuals' autocorrelation fades, in the coordinates' units, or in km with
        ``metric="haversine"``.
    metric : {"euclidean", "haversine"}, optional
    rng : int, optional
        Turn the cuts at random. By default they run across the longest axis.

    Examples
    --------
    >>> import neighbours as nb
    >>> [len(test) for train, test in nb.SpatialFolds(5).split(nb.datasets.mites().points)]
    [14, 14, 14, 14, 14]
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        coordinates: Any = None,
        buffer: float = 0.0,
        metric: Metric | None = None,
        rng: Seed = None,
    ) -> None:
        self.n_splits = whole_number("n_splits", n_splits, 2)
        self.buffer = number("buffer", buffer, 0)
        self.coordinates = coordinates
        self.metric = metric
        self.rng = rng

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds. The arguments are not used.

        Returns
        -------
        int
        """
        return self.n_splits

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Integers, Integers]]:
        """Divide the rows of X into training and held-out rows, once for each fold.

        Only the coordinates in X are used.

        Yields
        ------
        train : ndarray
            The positions of the rows to train on: those outside the block and its buffer.
        test : ndarray
            The positions of the block's rows.
        """
        X = as_dense(X)
        check_consistent_length(X, y, groups)
        coordinates = guessed_coordinates(X, 2) if self.coordinates is None else self.coordinates
        points = as_points(coordinates_in(X, coordinates, self.metric), self.metric)
        _warn_if_tall(points)
        names = points.axes if coordinates is None else named_columns(X, coordinates).columns
        in_degrees = "degrees" in coordinate_pairs(() if names is None else names)
        remedy = self._buffer_remedy(points, in_degrees)
        rng = None if self.rng is None else generator(self.rng)
        blocks = compact_blocks(points, self.n_splits, rng)
        for block in range(self.n_splits):
            held = blocks == block
            training = self._training(points, held)
            if not training.any():
                raise InputError(
                    f"A buffer of {self.buffer:g} leaves no site to train on. {remedy}"
                )
            if block == 0 and self.buffer and in_degrees and self.metric is None:
                warn(remedy, GuessWarning)
            yield np.flatnonzero(training), np.flatnonzero(held)

    def _buffer_remedy(self, points: Points, in_degrees: bool) -> str:
        if points.metric == "haversine":
            return "It is in km. Lower it, or use more folds."
        if in_degrees:
            return 'The buffer is taken for degrees. For km, pass metric="haversine".'
        return (
            "Check that it is in the coordinates' units, or use more folds. For km between "
            'longitudes and latitudes, pass metric="haversine".'
        )

    def _training(self, points: Points, held: Booleans) -> Booleans:
        if self.buffer == 0:
            return ~held
        gap = KDTree(points.cartesian[held]).query(points.cartesian)[0]
        return points.arc(gap) > self.buffer + points.slack(self.buffer)


def _warn_if_tall(points: Points) -> None:
    """A third coordinate that far outruns the other two is seldom in their unit."""
    extent = np.ptp(points.coords, axis=0)
    if len(extent) == 3 and extent[2] > 1.25 * extent[:2].max():
        warn(
            f"The third coordinate spans {extent[2]:.4g} and the others at most "
            f"{extent[:2].max():.4g}, so the blocks are slices of height. Give all three in one "
            "unit, or name only x and y with coordinates=.",
            GuessWarning,
        )
