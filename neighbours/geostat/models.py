"""Variogram models, with gstat's ranges. Add them to nest them.

>>> model = nugget(0.05) + spherical(sill=0.59, range=900)
>>> model
nugget(0.05) + spherical(sill=0.59, range=900)
>>> model([0, 450, 2000]).round(3).tolist()
[0.0, 0.456, 0.64]

A structure may reach farther one way than another (geometric anisotropy). Its `range` then holds
along `direction`, in degrees clockwise from north, and `ratio` × `range` across it.

>>> streaks = spherical(sill=1, range=900, direction=40, ratio=0.5)
>>> streaks(450, direction=[40, 130]).round(3).tolist()
[0.688, 1.0]
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import number
from ..core.types import Floats

__all__ = ["Model", "exponential", "gaussian", "nugget", "spherical"]

SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "nugget": lambda u: np.sign(u),
    "spherical": lambda u: (1.5 - 0.5 * np.minimum(u, 1) ** 2) * np.minimum(u, 1),
    "exponential": lambda u: -np.expm1(-u),
    "gaussian": lambda u: -np.expm1(-(u**2)),
}
"""Each structure's variogram for a sill of 1, at the distance u in ranges."""

RANGES_TO_SILL = {"spherical": 1.0, "exponential": 3.0, "gaussian": 3**0.5}
"""At how many ranges each structure has 95% of its sill, or all of it."""


class Structure(NamedTuple):
    """One term of a model. A nugget has the range 0."""

    kind: str
    sill: float
    range: float

    @property
    def direction(self) -> float:
        """0: the range is the same in every direction."""
        return 0.0

    @property
    def ratio(self) -> float:
        """1: the range is the same in every direction."""
        return 1.0


class Anisotropic(NamedTuple):
    """A term with its `range` along `direction`, and the shorter `ratio` × `range` across it."""

    kind: str
    sill: float
    range: float
    direction: float
    ratio: float


Term = Structure | Anisotropic


@dataclass(frozen=True)
class Model:
    """A sum of structures. Call it on distances, and a direction, to get its variogram.

    With no direction, each anisotropic structure is taken along its own.

    Attributes
    ----------
    structures : tuple
        The terms, each with its ``kind``, ``sill``, ``range``, ``direction`` and ``ratio``.
    """

    structures: tuple[Term, ...]

    @property
    def sill(self) -> float:
        """The total sill, nugget included.

        Returns
        -------
        float
            The variance that the variogram rises to.
        """
        return sum(structure.sill for structure in self.structures)

    @property
    def nugget(self) -> float:
        """The sill of the nugget.

        Returns
        -------
        float
            The variogram's jump at the origin, or 0 if it has none.
        """
        return sum(structure.sill for structure in self.structures if structure.kind == "nugget")

    def __call__(self, distance: Any, direction: Any = None) -> Floats:
        """The semivariances γ, as an array with a value for each distance and direction."""
        h = np.abs(np.asarray(distance, float))
        return sum((s.sill * shape(s, h, direction) for s in self.structures), 0 * h)

    def __add__(self, other: "Model") -> "Model":
        if not isinstance(other, Model):
            return NotImplemented
        return Model(self.structures + other.structures)

    def __repr__(self) -> str:
        return " + ".join(map(_written, self.structures))


def nugget(sill: float) -> Model:
    """Noise: γ = sill at every distance above 0.

    Returns
    -------
    Model
        Of this one structure. Add models to nest them.
    """
    return Model((Structure("nugget", number("sill", sill, least=0), 0.0),))


def spherical(sill: float, range: float, *, direction: float = 0.0, ratio: float = 1.0) -> Model:
    """γ = sill (1.5 u − 0.5 u³) for u = h / range below 1, and the sill from there on.

    Returns
    -------
    Model
        Of this one structure. Add models to nest them.
    """
    return _ranged("spherical", sill, range, direction, ratio)


def exponential(sill: float, range: float, *, direction: float = 0.0, ratio: float = 1.0) -> Model:
    """γ = sill (1 − exp(−h / range)), which reaches 95% of the sill at three ranges.

    Returns
    -------
    Model
        Of this one structure. Add models to nest them.
    """
    return _ranged("exponential", sill, range, direction, ratio)


def gaussian(sill: float, range: float, *, direction: float = 0.0, ratio: float = 1.0) -> Model:
    """γ = sill (1 − exp(−(h / range)²)), which reaches 95% of the sill at √3 ranges.

    Returns
    -------
    Model
        Of this one structure. Add models to nest them.
    """
    return _ranged("gaussian", sill, range, direction, ratio)


def shape(term: Term, h: Floats, direction: Any = None) -> Floats:
    """A term's variogram for a sill of 1. Anisotropy stretches the part of a step across it."""
    angle = 0.0 if direction is None else np.radians(np.asarray(direction) - term.direction)
    stretch = np.sqrt(1 + (term.ratio**-2 - 1) * np.sin(angle) ** 2)
    return SHAPES[term.kind](h * stretch / (term.range or 1))


def along_arcs(term: Term) -> bool:
    """Whether great circles measure a term on the globe. The rest are valid only on chords."""
    return term.kind in ("spherical", "exponential") and term.ratio == 1


def scaled(model: Model, factor: float) -> Model:
    """The model with every sill multiplied."""
    return Model(tuple(s._replace(sill=s.sill * factor) for s in model.structures))


def _ranged(kind: str, sill: float, reach: float, direction: float, ratio: float) -> Model:
    sill = number("sill", sill, least=0)
    reach = number("range", reach, above=0)
    direction = number("direction", direction)
    ratio = number("ratio", ratio, above=0)
    if ratio == 1:
        return Model((Structure(kind, sill, reach),))
    if ratio > 1:  # The same ellipse, told from its long axis.
        reach = reach * ratio
        direction = direction + 90
        ratio = 1 / ratio
    return Model((Anisotropic(kind, sill, reach, direction % 180, ratio),))


def _written(term: Term) -> str:
    if not term.range:
        return f"nugget({term.sill:.4g})"
    numbers = zip(term._fields[1:], term[1:], strict=True)
    return f"{term.kind}({', '.join(f'{name}={value:.4g}' for name, value in numbers)})"
