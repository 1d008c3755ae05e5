"""Which samples inform a target."""

from dataclasses import dataclass

from ..core.checks import number, whole_number
from ..core.errors import InputError


@dataclass(frozen=True)
class Neighbourhood:
    """A moving neighbourhood: the nearest samples, within limits.

    Among samples at one distance, the one with the smaller x wins, then the smaller y.

    Parameters
    ----------
    max_points : int or None
        The most samples to use. None leaves that to `radius` or `per_quadrant`.
    min_points : int
        With fewer in reach, the target is NaN.
    radius : float, optional
        In the coordinates' units, or in km on the globe.
    per_quadrant : int, optional
        The most samples in each quadrant around the target, so that one dense transect cannot
        take every place. A sample due north or south counts as east, and one due east or west as
        north.

    Examples
    --------
    >>> Neighbourhood(min_points=4, radius=30, per_quadrant=4)
    Neighbourhood(max_points=16, min_points=4, radius=30, per_quadrant=4)
    """

    max_points: int | None = 16
    min_points: int = 1
    radius: float | None = None
    per_quadrant: int | None = None

    def __post_init__(self) -> None:
        for name in ("max_points", "per_quadrant"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name))
        if self.radius is not None:
            number("radius", self.radius, above=0)
        if self.most is None and self.radius is None:
            raise InputError("A neighbourhood needs a limit. For all samples, pass None instead.")
        whole_number("min_points", self.min_points, 1, self.most)

    @property
    def most(self) -> int | None:
        """The most samples that the counts allow.

        Returns
        -------
        int or None
            The lesser of `max_points` and 4 × `per_quadrant`, or None if neither is set.
        """
        limits = (self.max_points, self.per_quadrant and 4 * self.per_quadrant)
        return min((limit for limit in limits if limit), default=None)
