"""The automatic fit of variogram models."""

from collections.abc import Sequence
from typing import Any

from ..core.errors import listed, warn
from ..core.types import Floats
from ..runtime.progress import track
from .models import Model, nugget
from .ranges import Classes, RangeSearch, Variograms, as_classes, as_kinds

STRUCTURES = ("nugget", "spherical", "spherical")
MOSTLY_NUGGET = 0.85
"""A model is as good as noise if it has this share of its last class's value at the first."""


def fit_variogram(v: Variograms, structures: Sequence[str] = STRUCTURES) -> dict[Any, Model]:
    """A nested model for each column, by least squares with gstat's weights, pairs / distance².

    It needs no starting values and does not depend on the units. Sills are solved exactly for
    given ranges, and the ranges are searched on a grid, then refined. A structure reaches its sill
    between the first class and four times the last. Structures with no sill are left out.

    Parameters
    ----------
    v : Variogram, or a list of them
        A list, in three directions or more, also fits a `direction` and a `ratio`, which each
        column's structures share.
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
    >>> water = mites.environment["water"]
    >>> around = [nb.variogram(water, mites.points, direction=d) for d in (0, 45, 90, 135)]
    >>> nb.fit_variogram(around, "exponential")
    {'water': exponential(sill=..., range=..., direction=..., ratio=...)}
    """
    models, flat = fit_quietly(v, structures)
    warn_of_nuggets(flat)
    return models


def fit_quietly(v: Variograms, structures: Sequence[str]) -> tuple[dict[Any, Model], list[Any]]:
    """The models, and the columns whose model is nearly all nugget."""
    classes = as_classes(v)
    kinds = as_kinds(structures)
    columns = track(classes.columns, "Fitting variograms")
    models = {name: _fit(classes, j, kinds) for j, name in enumerate(columns)}
    return models, [name for name, model in models.items() if is_flat(model, classes.distance)]


def is_flat(model: Model, distances: Floats) -> bool:
    """Whether a model is as good as noise over these distances."""
    return bool(model(distances.min()) >= MOSTLY_NUGGET * model(distances.max()))


def warn_of_nuggets(columns: list[Any]) -> None:
    """One warning for all the columns with no spatial structure."""
    if columns:
        warn(
            f"The fitted variogram is all or nearly all nugget for {listed(columns, quote=True)}: "
            "at these lags there is no structure, and kriging will give a local mean."
        )


def _fit(classes: Classes, j: int, kinds: list[str]) -> Model:
    gamma, distance, pairs = classes.of_column(j)
    if gamma.max() <= 0:
        return nugget(0)
    ranges = RangeSearch(kinds, classes, distance[pairs > 0])
    fit_sills = ranges.sill_fitter(j)
    theta = ranges.search(lambda theta: fit_sills(theta).residuals)
    terms = zip(ranges.terms(theta, ranges.unit), fit_sills(theta).sills, strict=True)
    found = [term._replace(sill=float(sill * gamma.max())) for term, sill in terms if sill > 1e-10]
    return Model(tuple(sorted(found, key=lambda structure: structure.range)))
