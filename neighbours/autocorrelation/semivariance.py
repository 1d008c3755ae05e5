"""Semivariances by distance class, for variograms and for the comparison of factors."""

from ..algebra.forms.distance_classes import pair_forms
from ..core.names import north_first
from ..core.points import EARTH_RADIUS, Points
from ..core.types import Floats, Integers


def class_variograms(
    values: Floats,
    points: Points,
    limits: Floats,
    direction: float | None = None,
    tolerance: float = 22.5,
) -> tuple[Floats, Integers, Floats]:
    """`pair_forms` of the classes (a, b] between `limits`, which survive rounding."""
    squares = points.chord(limits + points.slack(limits)) ** 2
    squares[1:] *= 1 + 1e-15  # Antipodes are exactly a diameter apart.
    radius = EARTH_RADIUS if points.metric == "haversine" else 0.0
    if direction is not None and not radius and north_first(points.axes):
        direction = 90 - direction
    return pair_forms(
        values,
        points.cartesian,
        squares,
        radius,
        float(points.rounding),
        direction=direction,
        tolerance=tolerance,
    )
