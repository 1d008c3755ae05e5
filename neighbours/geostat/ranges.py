"""The part of a fit that is not linear: the search for ranges, and for an anisotropy.

======  =================================================================================
Symbol  Meaning
======  =================================================================================
γ̂ₖ      The semivariance of distance class k
Nₖ, uₖ  Its number of pairs, and their mean distance in units of the longest
gₛ      Structure s with a sill of 1, averaged over the directions that the class takes in
bₛ      Its sill
θ       The ranges, and the anisotropy that the structures share
======  =================================================================================

The fit is weighted least squares, with gstat's weights:

    minimise Σₖ wₖ (γ̂ₖ − Σₛ bₛ gₛ(uₖ; θ))²,  wₖ ∝ Nₖ / uₖ²,  over θ and b ≥ 0           (1)

For a given θ that is linear in b, and is solved exactly. So only θ is searched (variable
projection). For each structure, θ holds the log of the distance at which it reaches its sill, in
the geometric mean over the directions. An anisotropy adds two numbers,

    −log(ratio) (cos 2φ, sin 2φ),  for the direction φ                                  (2)

which, unlike the ratio and the direction themselves, are smooth where there is no anisotropy.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares, nnls

from ..core.advice import python_only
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
        gamma, distance, pairs = np.broadcast_arrays(self.gamma, self.distance, self.pairs)
        return gamma[:, j, j], distance[:, j, j], pairs[:, j, j]


class SillFit(NamedTuple):
    """The best sills at some θ, and the residuals times √w."""

    sills: Floats
    residuals: Floats


def as_variograms(v: Variograms) -> list[Variogram]:
    """One variogram, or several of the same columns."""
    several = list(v.values()) if isinstance(v, Mapping) else v
    given: list[Any] = list(several) if isinstance(several, list | tuple) and several else [v]
    for each in given:
        if not isinstance(each, Variogram):
            raise InputError(f"Expected the result of nb.variogram, not {type(each).__name__}.")
        if not each.columns.equals(given[0].columns) or each.metric != given[0].metric:
            raise InputError("The variograms must have the same columns, and the same metric.")
    return given


def as_classes(v: Variograms) -> Classes:
    """The classes that hold pairs. Several variograms must be of three directions or more."""
    given = as_variograms(v)
    first = given[0]
    used = np.concatenate([each.pairs > 0 for each in given])
    angles = _class_directions(given)[used] if len(given) > 1 else None
    pairs = _end_to_end([each.by_columns()[0] for each in given])[used]
    distance = _end_to_end([each.by_columns()[1] for each in given])[used]
    too_few = np.einsum("cii->i", 1 * (pairs > 0)) < 2
    if too_few.any():
        by_column = pairs.shape[1] > 1
        which = f", which {listed(first.columns[too_few], quote=True)} lacks" if by_column else ""
        raise InputError(
            f"A model needs pairs in at least 2 distance classes{which}. "
            + python_only("Choose other lags.")
        )
    gamma = np.concatenate([each.consistent() for each in given])[used]
    return Classes(
        gamma=np.where(pairs > 0, gamma, 0.0),
        distance=np.where(pairs > 0, distance, np.nanmax(distance, axis=(1, 2), keepdims=True)),
        pairs=pairs,
        angles=angles,
        sphere=first.metric == "haversine",
        columns=first.columns,
    )


def _end_to_end(arrays: list[Any]) -> Floats:
    """Arrays of classes × 1 × 1 or classes × p × p, joined in the larger of those shapes."""
    entries = np.broadcast_shapes(*(x.shape[1:] for x in arrays))
    return np.concatenate([np.broadcast_to(x, (len(x), *entries)) for x in arrays])


def _class_directions(given: list[Variogram]) -> Floats:
    """For each class of each variogram, directions across its sector."""
    directions: list[Any] = [each.direction for each in given]
    if None in directions or len({round(d % 180, 6) for d in directions}) < 3:
        raise InputError(
            "An anisotropy needs variograms in at least 3 directions, such as 0, 45, 90 and "
            f"135; these have direction={listed(directions)}."
        )
    sectors = [_directions(each) for each in given]
    return np.repeat(sectors, [len(each.pairs) for each in given], axis=0)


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


class RangeSearch:
    """The structures as a function of θ, and the search for the θ that minimises (1)."""

    def __init__(self, kinds: list[str], classes: Classes, distance: Floats) -> None:
        self.classes = classes
        self.unit = distance.max()
        self.nuggets = [Structure("nugget", 1.0, 0.0)] * ("nugget" in kinds)
        self.ranged = sorted(kind for kind in kinds if kind != "nugget")
        self.anisotropic = classes.angles is not None and bool(self.ranged)
        limits = [np.log([1.05 * self.scaled(distance).min(), 4.0])] * len(self.ranged)
        if self.anisotropic:
            limits += [np.array([-3.0, 3.0])] * 2
        self.bounds = np.array(limits).reshape(-1, 2)

    def scaled(self, distance: Floats) -> Floats:
        """u: the distances over the longest, rounded so that their units cannot sway the search."""
        return (distance / self.unit).round(12)

    def terms(self, theta: Any, unit: float = 1.0) -> list[Term]:
        """The structures with sills of 1: any nugget, then the others by name."""
        a, b = theta[-2:] if self.anisotropic else (0.0, 0.0)  # (2)
        ratio = float(np.exp(-np.hypot(a, b)))
        direction = np.degrees(np.arctan2(b, a)) / 2 % 180
        terms: list[Term] = [*self.nuggets]
        for kind, reach in zip(self.ranged, np.exp(theta), strict=False):
            long_range = float(reach * unit / RANGES_TO_SILL[kind] / ratio**0.5)
            if ratio == 1:
                terms.append(Structure(kind, 1.0, long_range))
            else:
                terms.append(Anisotropic(kind, 1.0, long_range, float(direction), ratio))
        return terms

    def design(self, theta: Any, u: Floats) -> Floats:
        """Each structure's variogram at the scaled distances u, along a last axis."""
        angles = self.classes.angles  # A class mixes these directions, and so must its model.
        angles = None if angles is None else angles.reshape(len(u), *[1] * (u.ndim - 1), -1)
        diameter = 2 * EARTH_RADIUS / self.unit if self.classes.sphere else None
        return np.stack([_mean_shape(term, u, angles, diameter) for term in self.terms(theta)], -1)

    def sill_fitter(self, j: int) -> Callable[[Any], SillFit]:
        """From θ to column j's best sills, none negative, and its weighted residuals."""
        gamma, distance, pairs = self.classes.of_column(j)
        u = self.scaled(distance)
        target = (gamma / (gamma.max() or 1)).round(12)
        root_weights = np.sqrt(pairs / pairs.sum()) / u

        def solve(theta: Any) -> SillFit:
            design = self.design(theta, u) * root_weights[:, None]
            sills = nnls(design, target * root_weights, maxiter=200)[0]
            return SillFit(sills, design @ sills - target * root_weights)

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
        # Two structures of one kind can trade places, so only rising ranges are tried.
        grid = [g for g in product(steps, repeat=count) if (np.diff(g)[alike] >= 0).all()]
        isotropy = (0.0, 0.0) if self.anisotropic else ()
        start = best([(*g, *isotropy) for g in grid])
        if self.anisotropic:
            anisotropies = product((-1.2, -0.4, 0.4, 1.2), repeat=2)
            start = best([(*start[:-2], *anisotropy) for anisotropy in anisotropies])
            start = best([(*g, *start[-2:]) for g in grid])
        return least_squares(residuals, start, bounds=self.bounds.T, gtol=1e-12).x
