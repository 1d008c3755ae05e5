"""Classes of values for a map, by mapclassify."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap

from ..core.errors import InputError, listed
from ..core.types import Floats

Scheme = str | Sequence[float]

_CLASSES = 5


def as_colormap(cmap: str | Colormap) -> Colormap:
    """One of matplotlib's colour maps, or its name."""
    if isinstance(cmap, Colormap):
        return cmap
    if not isinstance(cmap, str) or cmap not in colormaps:
        raise InputError(f"cmap must be a colour map or its name, such as 'YlGnBu', not {cmap!r}.")
    return colormaps[cmap]


def classed_scale(values: Floats, scheme: Scheme, cmap: Colormap) -> dict[str, Any]:
    """A colour for each class. A class holds its upper limit, as in mapclassify."""
    known = values[np.isfinite(values)]
    known = known if known.size else np.zeros(1)
    uppers = _by_name(known, scheme) if isinstance(scheme, str) else _as_given(known, scheme)
    limits = np.r_[min(known.min(), uppers[0]), np.nextafter(uppers, np.inf)]
    colours = ListedColormap(cmap(np.linspace(0.05, 0.95, len(uppers))))
    return {"cmap": colours, "norm": BoundaryNorm(limits, len(uppers))}


def _by_name(values: Floats, scheme: str) -> Floats:
    import mapclassify

    schemes = [name for name in mapclassify.CLASSIFIERS if name != "UserDefined"]
    plain = scheme.lower().replace("_", "").replace(" ", "")
    if plain not in (name.lower() for name in schemes):
        raise InputError(
            f"scheme must be a list of breaks, or one of {listed(schemes, 20)}; not {scheme!r}."
        )
    levels = np.unique(values)
    if len(levels) <= _CLASSES:
        return levels
    with warnings.catch_warnings(action="ignore"):  # Ties give fewer classes, which is no news.
        bins = mapclassify.classify(values, plain, k=_CLASSES).bins
    inside = bins[(bins >= levels[0]) & (bins < levels[-1])]
    return np.unique(np.r_[inside, levels[-1]])


def _as_given(values: Floats, scheme: Scheme) -> Floats:
    try:
        breaks = np.asarray(scheme, float)
    except (TypeError, ValueError):
        breaks = np.empty(0)
    is_list = breaks.ndim == 1 and len(breaks) > 0 and np.isfinite(breaks).all()
    if not is_list or (np.diff(breaks) <= 0).any():
        raise InputError(f"scheme must be a name, or a list of rising breaks, not {scheme!r}.")
    return np.r_[breaks, values.max()] if values.max() > breaks[-1] else breaks
