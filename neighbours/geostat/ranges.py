"""The part of a fit that is not linear: the search for ranges, and for an anisotropy."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares, nnls

from ..core.checks import one_of
from ..core.errors import InputError, listed
from ..core.points import EARTH_RADIUS
from ..core.types import Floats
from .models import RANGES_TO_SILL, SHAPES, Anisotropic, Model, Structure, Term, along_arcs, shape
from .variogram import Variogram

Variograms = Variogram | Sequence[Variogram] | Mapping[Any, Variogram]

_SECTOR = np.linspace(-1, 1, 19)[1::2]


class Classes(NamedTuple):
    """The classes of one variogram or of several, end to end.

    `distance` and `pairs` are classes × 1 × 1 where every column has the same. `angles` holds
    directions across each class's sector, or is None where no anisotropy is to be fitted.
    """

    gamma: Floats
    distance: Floats
    pairs: Floats
    angles: Floats | None
    sphere: bool
    columns: pd.Index

    def of_column(self, j: int) -> tuple[Floats, Floats, Floats]:
        """One column's semivariances, distances and numbers of pairs."""
        parts = np.broadcast_arrays(self.gamma, self.distance, self.pairs)
        return parts[0][:, j, j], parts[1][:, j, j], parts[2][:, j, j]


def as_variograms(v: Variograms) -> list[Variogram]:
    """One variogram, or several of the same columns."""
    several = v.values() if isinstance(v, Mapping) else v if isinstance(v, list | tuple) else ()
    given: list[Any] = list(several) or [v]
    for each in given:
        if not isinstance(each, Variogram):
            raise InputError(f"Expected the result of nb.variogram, not {type(each).__name__}.")
        if not each.columns.equals(given[0].columns) or each.metric != given[0].metric:
            raise InputError("The variograms must have the same columns, and the same metric.")
    return given


def as_classes(v: Variograms) -> Classes:
    """The classes that hold pairs. Several variograms must be of three directions or more."""
    given = as_variograms(v)
    angles = None
    used = np.concatenate([each.pairs > 0 for each in given])
    if len(given) > 1:
        directions: list[Any] = [each.direction for each in given]
        if None in directions or len({round(d % 180, 6) for d in directions}) < 3:
            raise InputError(
                "An anisotropy needs variograms in at least 3 directions, such as 0, 45, 90 and "
                f"135; these have direction={listed(directions)}."
            )
        sectors = [_directions(each) for each in given]
        angles = np.repeat(sectors, [len(each.pairs) for each in given], axis=0)[used]
    parts = np.broadcast_shapes(*(each.by_columns()[0].shape[1:] for each in given))
    pairs, distance = (
        np.concatenate([np.broadcast_to(x, (len(x), *parts)) for x in side])[used]
        for side in zip(*(each.by_columns() for each in given), strict=True)
    )
    if (few := np.einsum("cii->i", 1 * (pairs > 0)) < 2).any():
        which = f", which {listed(given[0].columns[few], quote=True)} lacks" if parts[0] > 1 else ""
        raise InputError(
            f"A model needs pairs in at least 2 distance classes{which}. Choose other lags."
        )
    gamma = np.where(pairs > 0, np.concatenate([each.consistent() for each in given])[used], 0.0)
    distance = np.where(pairs > 0, distance, np.nanmax(distance, axis=(1, 2), keepdims=True))
    return Classes(gamma, distance, pairs, angles, given[0].metric == "haversine", given[0].columns)


def as_kinds(structures: Sequence[str]) -> list[str]:
    """The names of from one to five structures."""
    kinds = [structures] if isinstance(structures, str) else list(structures)
    kinds = [one_of("Each structure", kind, SHAPES) for kind in kinds]
    if not 1 <= len(kinds) <= 5:
        raise InputError(f"A model takes from 1 to 5 structures, not {len(kinds)}.")
    return kinds


def expected(model: Model, v: Variogram, h: Floats) -> Floats:
    """A model's mean over the directions that a variogram takes in, at the distances h."""
    angles = _directions(v)
    diameter = 2 * EARTH_RADIUS if v.metric == "haversine" else None
    return sum((s.sill * _mean_shape(s, h, angles, diameter) for s in model.structures), 0 * h)


def _directions(v: Variogram) -> Floats:
    """Directions spread evenly over those that a variogram takes in."""
    return 90 * _SECTOR if v.direction is None else v.direction + v.tolerance * _SECTOR


def _mean_shape(term: Term, h: Floats, angles: Floats | None, diameter: float | None) -> Floats:
    """`shape`, averaged over the last axis of `angles`. `diameter` is the globe's, if on it."""
    if diameter and not along_arcs(term):
        h = diameter * np.sin(np.minimum(h / diameter, np.pi / 2))
    if term.ratio == 1:
        return SHAPES[term.kind](h / (term.range or 1))
    return shape(term, h[..., None], angles).mean(axis=-1)


class Ranges:
    """Structures as a function of θ, with distances in units of the longest.

    θ holds the log of the distance at which each reaches its sill, in the geometric mean over the
    directions. For an anisotropy, −log(ratio) × (cos, sin) of twice the direction follow, which
    is smooth where there is none.
    """

    def __init__(self, kinds: list[str], classes: Classes, distance: Floats) -> None:
        self.classes = classes
        self.unit = distance.max()
        self.nuggets = [Structure("nugget", 1.0, 0.0)] * ("nugget" in kinds)
        self.ranged = sorted(kind for kind in kinds if kind != "nugget")
        self.turns = 2 * (classes.angles is not None and bool(self.ranged))
        limits = [np.log([1.05 * self.scaled(distance).min(), 4.0])] * len(self.ranged)
        self.bounds = np.array(limits + [(-3.0, 3.0)] * self.turns).reshape(-1, 2)

    def scaled(self, distance: Floats) -> Floats:
        """Rounded too, so that a change of units cannot send the search another way."""
        return (distance / self.unit).round(12)

    def terms(self, theta: Any, unit: float = 1.0) -> list[Term]:
        """The structures with sills of 1: any nugget, then the others by name."""
        a, b = theta[-2:] if self.turns else (0.0, 0.0)
        ratio = float(np.exp(-np.hypot(a, b)))
        direction = np.degrees(np.arctan2(b, a)) / 2 % 180
        terms: list[Term] = [*self.nuggets]
        for kind, reach in zip(self.ranged, np.exp(theta), strict=False):
            own = (kind, 1.0, float(reach * unit / RANGES_TO_SILL[kind] / ratio**0.5))
            terms += [Structure(*own) if ratio == 1 else Anisotropic(*own, float(direction), ratio)]
        return terms

    def design(self, theta: Any, u: Floats) -> Floats:
        """Each structure's variogram at the scaled distances u, along a last axis."""
        angles = self.classes.angles  # A class mixes these directions, and so must its model.
        angles = None if angles is None else angles.reshape(len(u), *[1] * (u.ndim - 1), -1)
        diameter = 2 * EARTH_RADIUS / self.unit if self.classes.sphere else None
        return np.stack([_mean_shape(term, u, angles, diameter) for term in self.terms(theta)], -1)

    def own_sills(self, j: int) -> Callable[[Any], tuple[Floats, Floats]]:
        """From θ to column j's best sills, none negative, and its weighted residuals."""
        gamma, distance, pairs = self.classes.of_column(j)
        u = self.scaled(distance)
        target = (gamma / (gamma.max() or 1)).round(12)
        root = np.sqrt(pairs / pairs.sum()) / u

        def solve(theta: Any) -> tuple[Floats, Floats]:
            design = self.design(theta, u) * root[:, None]
            sills = nnls(design, target * root, maxiter=200)[0]
            return sills, design @ sills - target * root

        return solve

    def search(self, residuals: Callable[[Any], Floats]) -> Floats:
        """The θ of least squares: the best of a grid, refined."""
        if not self.ranged:
            return np.empty(0)

        def best(candidates: list[Any]) -> Any:
            return min(candidates, key=lambda theta: np.sum(residuals(theta) ** 2))

        count = len(self.ranged)
        low, high = self.bounds[0]
        steps = np.linspace(low, high, {1: 32, 2: 14, 3: 8}.get(count, 5))[1:-1]
        alike = np.array(self.ranged[1:]) == np.array(self.ranged[:-1])
        grid = [g for g in product(steps, repeat=count) if (np.diff(g)[alike] >= 0).all()]
        start = best([(*g, *[0.0] * self.turns) for g in grid])
        if self.turns:
            start = best(
                [(*start[:-2], *turn) for turn in product((-1.2, -0.4, 0.4, 1.2), repeat=2)]
            )
            start = best([(*g, *start[-2:]) for g in grid])
        return least_squares(residuals, start, bounds=self.bounds.T, gtol=1e-12).x
