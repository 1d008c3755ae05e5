"""Variogram models, with gstat's ranges. Add them to nest them.

>>> model = nugget(0.05) + spherical(sill=0.59, range=900)
>>> model
nugget(0.05) + spherical(sill=0.59, range=900)
>>> model([0, 450, 2000]).round(3).tolist()
[0.0, 0.456, 0.64]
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


class Structure(NamedTuple):
    """One term of a model. A nugget has the range 0."""

    kind: str
    sill: float
    range: float


@dataclass(frozen=True)
class Model:
    """A sum of structures. Call it on distances to get its variogram."""

    structures: tuple[Structure, ...]

    @property
    def sill(self) -> float:
        """The total sill, nugget included."""
        return sum(structure.sill for structure in self.structures)

    @property
    def nugget(self) -> float:
        """The sill of the nugget."""
        return sum(structure.sill for structure in self.structures if structure.kind == "nugget")

    def __call__(self, distance: Any) -> Floats:
        h = np.abs(np.asarray(distance, float))
        return sum((s.sill * SHAPES[s.kind](h / (s.range or 1)) for s in self.structures), 0 * h)

    def __add__(self, other: "Model") -> "Model":
        if not isinstance(other, Model):
            return NotImplemented
        return Model(self.structures + other.structures)

    def __repr__(self) -> str:
        return " + ".join(
            f"{kind}(sill={sill:.4g}, range={reach:.4g})" if reach else f"nugget({sill:.4g})"
            for kind, sill, reach in self.structures
        )


def nugget(sill: float) -> Model:
    """Noise: γ = sill at every distance above 0."""
    return Model((Structure("nugget", number("sill", sill, least=0), 0.0),))


def spherical(sill: float, range: float) -> Model:
    """γ = sill (1.5 u − 0.5 u³) for u = h / range below 1, and the sill from there on."""
    return _ranged("spherical", sill, range)


def exponential(sill: float, range: float) -> Model:
    """γ = sill (1 − exp(−h / range)), which reaches 95% of the sill at three ranges."""
    return _ranged("exponential", sill, range)


def gaussian(sill: float, range: float) -> Model:
    """γ = sill (1 − exp(−(h / range)²)), which reaches 95% of the sill at √3 ranges."""
    return _ranged("gaussian", sill, range)


def _ranged(kind: str, sill: float, reach: float) -> Model:
    return Model((Structure(kind, number("sill", sill, least=0), number("range", reach, above=0)),))
