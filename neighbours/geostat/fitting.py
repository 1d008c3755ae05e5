"""The automatic fit of variogram models."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import least_squares, nnls

from ..core.checks import one_of
from ..core.errors import InputError, listed, warn
from ..core.types import Floats
from ..runtime.progress import track
from .models import SHAPES, Model, Structure, nugget
from .variogram import Variogram

STRUCTURES = ("nugget", "spherical", "spherical")
MOSTLY_NUGGET = 0.85
"""A model is as good as noise if it has this share of its last class's value at the first."""

_RANGES_TO_SILL = {"spherical": 1.0, "exponential": 3.0, "gaussian": 3**0.5}


def fit_variogram(v: Variogram, structures: Sequence[str] = STRUCTURES) -> dict[Any, Model]:
    """A nested model for each column, by least squares with gstat's weights, pairs / distance².

    It needs no starting values and does not depend on the units. Sills are solved exactly for
    given ranges, and the ranges are searched on a grid, then refined. A structure reaches its sill
    between the first class and four times the last. Structures with no sill are left out.

    Parameters
    ----------
    v : Variogram
    structures : sequence of {"nugget", "spherical", "exponential", "gaussian"}

    Returns
    -------
    dict
        ``{column: model}``, which `krige` takes as it is.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> v = nb.variogram(mites.environment["water"], mites.points)
    >>> nb.fit_variogram(v, ("nugget", "spherical"))
    {'water': nugget(...) + spherical(sill=..., range=...)}
    """
    models, flat = fit_quietly(v, structures)
    warn_of_nuggets(flat)
    return models


def fit_quietly(v: Variogram, structures: Sequence[str]) -> tuple[dict[Any, Model], list[Any]]:
    """The models, and the columns whose model is nearly all nugget."""
    if not isinstance(v, Variogram):
        raise InputError(f"Expected the result of nb.variogram, not {type(v).__name__}.")
    kinds = [structures] if isinstance(structures, str) else list(structures)
    kinds = [one_of("Each structure", kind, SHAPES) for kind in kinds]
    if not 1 <= len(kinds) <= 5:
        raise InputError(f"A model takes from 1 to 5 structures, not {len(kinds)}.")
    used = v.pairs > 0
    if used.sum() < 2:
        raise InputError("A model needs pairs in at least 2 distance classes. Choose other lags.")
    h, simple = v.distance[used], v.simple.to_numpy()[used].T
    fitted = [_fit(h, gamma, v.pairs[used], kinds) for gamma in track(simple, "Fitting variograms")]
    models = dict(zip(v.columns, fitted, strict=True))
    return models, [name for name, m in models.items() if m(h[0]) >= MOSTLY_NUGGET * m(h[-1])]


def warn_of_nuggets(columns: list[Any]) -> None:
    """One warning for all the columns with no spatial structure."""
    if columns:
        warn(
            f"The fitted variogram is all or nearly all nugget for {listed(columns, quote=True)}: "
            "at these lags there is no structure, and kriging will give a local mean."
        )


def _fit(h: Floats, gamma: Floats, pairs: Any, kinds: list[str]) -> Model:
    if gamma.max() <= 0:
        return nugget(0)
    # Without units, and rounded, so that a change of units cannot send the search another way.
    u, target = (h / h[-1]).round(12), (gamma / gamma.max()).round(12)
    root = np.sqrt(pairs / pairs.sum()) / u
    ranged = sorted(kind for kind in kinds if kind != "nugget")
    ones = [np.ones(len(u))] * ("nugget" in kinds)

    def solve(log_reach: Any) -> tuple[Floats, Floats]:
        scaled = zip(ranged, np.exp(log_reach), strict=True)
        shapes = [SHAPES[kind](u * _RANGES_TO_SILL[kind] / reach) for kind, reach in scaled]
        design = np.column_stack(ones + shapes) * root[:, None]
        sills = nnls(design, target * root, maxiter=200)[0]
        return sills, design @ sills - target * root

    best = np.empty(0)
    if ranged:
        bounds = np.log([1.05 * u[0], 4.0])
        steps = np.linspace(bounds[0], bounds[1], {1: 32, 2: 14, 3: 8}.get(len(ranged), 5))[1:-1]
        alike = np.array(ranged[1:]) == np.array(ranged[:-1])
        grid = [g for g in product(steps, repeat=len(ranged)) if (np.diff(g)[alike] >= 0).all()]
        start = min(grid, key=lambda g: np.sum(solve(g)[1] ** 2))
        best = least_squares(lambda g: solve(g)[1], start, bounds=bounds, gtol=1e-12).x
    reaches = [r * h[-1] / _RANGES_TO_SILL[k] for k, r in zip(ranged, np.exp(best), strict=True)]
    terms = zip(
        ["nugget"] * len(ones) + ranged, solve(best)[0], [0] * len(ones) + reaches, strict=True
    )
    found = [Structure(k, float(s * gamma.max()), float(r)) for k, s, r in terms if s > 1e-10]
    return Model(tuple(sorted(found, key=lambda structure: structure.range)))
