"""What a linked figure shows: maps as coloured classes of sites, and scatter plots of those sites.

Every array here has an entry for each site, in the order of the figure's graph.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from ..core.types import Floats, Integers
from ..plot.spatial import colour_scale
from .text import digits

NO_VALUE = "no value"
_SHADES = 48
_MOST_NUMBERED = 30
_RATIO_LIMITS = (1 / 2, 1 / 1.25, 1 / 1.05, 1.05, 1.25, 2)

Ticks = list[tuple[float, str]]
"""Marks along a scale: how far along it each is, from 0 to 1, and its words."""


@dataclass(frozen=True)
class Layer:
    """One map: each site's class, and each class's colour and words in the legend."""

    title: str
    classes: Integers
    colours: list[str]
    keys: list[str]
    readings: Mapping[str, Floats] = field(default_factory=dict)
    """The numbers that a reader gets by pointing at a site, by name."""
    words: list[str] | None = None
    """What is said there of each class, if its sites have no number."""
    ticks: Ticks | None = None
    """With these, the classes that have no key are the shades of a colour bar."""
    unit: str = ""
    backdrop: int = -1
    """The class whose dots lie under all the others."""
    outlines: Integers | None = None
    labels: Mapping[int, str] = field(default_factory=dict)
    """Text to write on the map, by the site's position."""
    samples: Floats | None = None
    """The coordinates of points to mark."""
    links: Integers | None = None
    """Pairs of sites to join, as two columns of positions."""

    def outlined(self, groups: Any) -> Self:
        """With a line around the sites that are True; or around each group, numbered from 1."""
        groups = np.nan_to_num(np.asarray(groups, float)).astype(int)
        return replace(self, outlines=groups.clip(min=0))

    def telling(self, readings: Mapping[str, Any], *, only: bool = False) -> Self:
        """With more numbers for the reader who points at a site, or with `only` these."""
        more = {name: np.asarray(values, float) for name, values in readings.items()}
        return replace(self, readings=more if only else {**self.readings, **more})

    def labels_at(self, centres: Floats) -> dict[int, str]:
        """`labels`, and the number of each of a few outlined groups, at its most central site."""
        labels = dict(self.labels)
        if self.outlines is not None and 1 < self.outlines.max() <= _MOST_NUMBERED:
            for group in np.unique(self.outlines[self.outlines > 0]):
                members = np.flatnonzero(self.outlines == group)
                offsets = centres[members] - centres[members].mean(axis=0)
                labels[int(members[np.hypot(*offsets.T).argmin()])] = str(group)
        return labels


@dataclass(frozen=True)
class Scatter:
    """A dot for each site. Without a `layer`, the dots take the colours of the map before them."""

    title: str
    x: Floats
    y: Floats
    line: tuple[float, float] | None = None
    """The intercept and the slope."""
    x_label: str = ""
    y_label: str = ""
    layer: Layer | None = None
    x_names: Sequence[str] | None = None
    """Each site's name along x, in place of numbers: the plot is then a profile of a transect."""


Panel = Layer | Scatter


def graded(title: str, values: Any, like: Any = None) -> Layer:
    """Up to six classes with about as many sites in each, or the classes of the values `like`."""
    values = np.asarray(values, float)
    model = values if like is None else np.asarray(like, float)
    known = model[np.isfinite(model)]
    levels = np.unique(known)
    if len(levels) <= 6 and np.isin(values[~np.isnan(values)], levels).all():
        classes = np.searchsorted(levels, values)
        keys = [digits(level, 6) for level in levels]
    elif len(levels) <= 1:
        return graded(title, values) if like is not None else graded(title, _finite(values))
    else:
        limits, shown = _round_limits(known)
        classes = np.searchsorted(limits, values, side="right")
        keys = _keys(shown)
    return _of_numbers(title, values, classes, _colours("YlGnBu", 0.12, 0.9, len(keys)), keys)


def classed(title: str, values: Any, limits: Sequence[float], *, diverging: bool = False) -> Layer:
    """The classes between rising limits: from light to dark, or `diverging` from blue to red."""
    values = np.asarray(values, float)
    keys = _keys([digits(limit) for limit in limits])
    colours = _blue_to_red(len(keys)) if diverging else _colours("YlGnBu", 0.12, 0.9, len(keys))
    return _of_numbers(title, values, np.searchsorted(limits, values, "right"), colours, keys)


def centred(title: str, values: Any) -> Layer:
    """Five classes around zero, from blue to red, with the outer two beyond most of the values."""
    reach = float(np.nanquantile(np.abs(values), 0.85)) or 1.0
    inner, outer = (float(f"{reach * share:.2g}") for share in (1 / 3, 1))
    return classed(title, values, [-outer, -inner, inner, outer], diverging=True)


def ratios(title: str, values: Any) -> Layer:
    """Seven classes around 1, from blue to red, as for relative risks."""
    return classed(title, values, [round(limit, 2) for limit in _RATIO_LIMITS], diverging=True)


def named(title: str, words: Any, colours: Mapping[str, str]) -> Layer:
    """A class for each of the words that occurs, with its number of sites.

    Dots of the last of the `colours` lie under the others.
    """
    counts = pd.Series(words).value_counts()
    kinds = [kind for kind in colours if counts.get(kind, 0)]
    classes = pd.Index(kinds).get_indexer(words)
    keys = [f"{kind} ({counts[kind]:,})" for kind in kinds]
    backdrop = len(kinds) - 1 if kinds[-1:] == list(colours)[-1:] else -1
    layer = Layer(title, classes, [colours[k] for k in kinds], keys, words=kinds, backdrop=backdrop)
    return _with_gaps(layer, classes < 0, "#ffffff")


def shaded(
    title: str, values: Any, like: Any = None, *, signed: bool | None = None, unit: str = ""
) -> Layer:
    """A continuous scale over the values, or over those `like`. `signed` is as in `plot.maps`."""
    values = np.asarray(values, float)
    scale = colour_scale(values if like is None else np.asarray(like, float), signed)
    low = scale["norm"].vmin
    high = scale["norm"].vmax
    share = np.nan_to_num((values - low) / (high - low))
    classes = (share * _SHADES).clip(0, _SHADES - 1).astype(int)
    colours = _colours(scale["cmap"], 0, 1, _SHADES)
    marks = ticks(low, high, 4)
    layer = Layer(title, classes, colours, [""] * _SHADES, {title: values}, ticks=marks, unit=unit)
    return _with_gaps(layer, np.isnan(values), "#d9d9d9")


def ticks(low: float, high: float, most: int) -> Ticks:
    """Round numbers between two limits, with the fewest digits that show them."""
    marks = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
    marks = marks[(marks >= low) & (marks <= high)]
    marks[np.abs(marks) < 1e-9 * (high - low)] = 0
    for significant in range(3, 17):
        words = [digits(mark, significant) for mark in marks]
        shown = np.array([float(each.replace(",", "")) for each in words])
        if np.allclose(shown, marks, rtol=0, atol=1e-3 * (high - low)):
            break
    return list(zip(((marks - low) / (high - low)).tolist(), words, strict=True))


@cache
def _colours(name: str, start: float, stop: float, count: int) -> list[str]:
    return [to_hex(colour) for colour in colormaps[name](np.linspace(start, stop, count))]


def _blue_to_red(count: int) -> list[str]:
    """The blues are lighter than the reds, so that the two ends differ in grey."""
    side = np.linspace(-1, 1, count)
    return [to_hex(c) for c in colormaps["RdBu_r"](0.5 + side * np.where(side < 0, 0.3, 0.46))]


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _round_limits(values: Floats) -> tuple[Floats, list[str]]:
    """The sextiles, to the fewest digits that keep them apart, and those digits."""
    above = values[values > values.min()]  # Many sites may share the least value, such as 0.
    many = len(above) < 0.8 * len(values)
    exact = np.quantile(above, np.arange(5) / 5) if many else np.quantile(values, np.r_[1:6] / 6)
    exact = np.unique(exact)
    for significant in range(2, 17):
        shown = [digits(limit, significant) for limit in exact]
        limits = np.array([float(each.replace(",", "")) for each in shown])
        if np.abs(limits - exact).max() <= 0.25 * np.diff(np.r_[values.min(), exact]).min():
            break
    return limits, shown


def _keys(limits: list[str]) -> list[str]:
    between = (f"{a} to {b}" for a, b in pairwise(limits))
    return [f"under {limits[0]}", *between, f"{limits[-1]} or more"]


def _of_numbers(
    title: str, values: Floats, classes: Integers, colours: list[str], keys: list[str]
) -> Layer:
    layer = Layer(title, classes, colours, keys, {title: values})
    return _with_gaps(layer, np.isnan(values), "#ffffff")


def _with_gaps(layer: Layer, gaps: Any, colour: str) -> Layer:
    if not gaps.any():
        return layer
    return replace(
        layer,
        classes=np.where(gaps, len(layer.keys), layer.classes),
        colours=[*layer.colours, colour],
        keys=[*layer.keys, NO_VALUE],
        words=None if layer.words is None else [*layer.words, NO_VALUE],
    )
