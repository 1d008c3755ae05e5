"""Maps and a scatter plot of the same sites as SVG, so that one site can be marked on all."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, Normalize, to_hex
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from ..core.types import Floats, Integers
from ..plot.canvas import Canvas
from .text import digits

MAX_SITES = 2500
MAX_OUTLINE_BYTES = 600_000
"""Beyond either, the maps are images."""

_SIDE = 2000
_NO_VALUE = "#ffffff"


class Layer(NamedTuple):
    """One map: each site's class, and each class's colour and words."""

    title: str
    classes: Integers
    colours: list[str]
    keys: list[str]

    @property
    def scale(self) -> dict[str, Any]:
        """The same colours, for matplotlib."""
        norm = Normalize(-0.5, len(self.colours) - 0.5)
        return {"cmap": ListedColormap(self.colours), "norm": norm}


class Scatter(NamedTuple):
    """A Moran scatter plot, whose points take the colours of the last layer."""

    title: str
    value: Floats
    lag: Floats
    line: tuple[float, float]
    """The intercept and the slope."""


def graded(title: str, values: Floats, like: Floats | None = None) -> Layer:
    """Up to six classes with about as many sites in each, or the classes of the values `like`."""
    known = (values if like is None else like)[np.isfinite(values if like is None else like)]
    if len(levels := np.unique(known)) <= 6 and like is None:
        classes = np.searchsorted(levels, values)
        keys = [digits(v, 6) for v in levels]
    else:
        limits, shown = _round_limits(known)
        classes = np.searchsorted(limits, values, side="right")
        keys = _keys(shown)
    colours = [to_hex(c) for c in colormaps["YlGnBu"](np.linspace(0.05, 0.9, len(keys)))]
    return _with_gaps(Layer(title, classes, colours, keys), np.isnan(values))


def centred(title: str, values: Floats) -> Layer:
    """Five classes around zero, from blue to red, with the outer two beyond most of the values."""
    reach = float(np.nanquantile(np.abs(values), 0.85)) or 1.0
    inner, outer = (float(f"{reach * share:.2g}") for share in (1 / 3, 1))
    limits = [-outer, -inner, inner, outer]
    colours = [to_hex(c) for c in colormaps["RdBu_r"](np.linspace(0.1, 0.9, 5))]
    layer = Layer(
        title, np.searchsorted(limits, values, "right"), colours, _keys([digits(x) for x in limits])
    )
    return _with_gaps(layer, np.isnan(values))


def named(title: str, words: pd.Series, colours: Mapping[str, str]) -> Layer:
    """A class for each of the words that occurs, with its number of sites."""
    counts = words.value_counts()
    kinds = [kind for kind in colours if kind in counts]
    keys = [f"{kind} ({counts[kind]:,})" for kind in kinds]
    layer = Layer(title, pd.Index(kinds).get_indexer(words), [colours[k] for k in kinds], keys)
    return _with_gaps(layer, layer.classes < 0)


def outlines(canvas: Canvas) -> dict[str, Any] | None:
    """Each site's SVG path and the size of the map; None if they would weigh too much."""
    if canvas.graph.n > MAX_SITES:
        return None
    shapes = canvas.outlines()
    flip = np.array([1, -canvas.aspect])
    corners = np.vstack([shape.vertices for shape in shapes]) * flip
    low = corners.min(axis=0)
    size = np.ptp(corners, axis=0)
    unit = _SIDE / size.max()
    paths = [_path(s, (np.asarray(s.vertices) * flip - low) * unit) for s in shapes]
    if sum(map(len, paths)) > MAX_OUTLINE_BYTES:
        return None
    return {"paths": paths, "size": np.ceil(size * unit).astype(int).tolist()}


def plotted(scatter: Scatter) -> dict[str, Any]:
    """The points, ticks and line in a frame of 400 × 320 units."""
    across = _Ruler(scatter.value, 48, 390)
    up = _Ruler(scatter.lag, 278, 10)
    ends = np.array([np.nanmin(scatter.value), np.nanmax(scatter.value)])
    return {
        "title": scatter.title,
        "points": list(zip(across(scatter.value), up(scatter.lag), strict=True)),
        "radius": round(float(np.clip(40 / np.sqrt(len(scatter.value)), 1.5, 5)), 1),
        "across": across.ticks(),
        "up": up.ticks(),
        "origin": (*across(np.zeros(1)), *up(np.zeros(1))),
        "line": (*across(ends), *up(scatter.line[0] + scatter.line[1] * ends)),
    }


class _Ruler:
    """From values, zero among them, to positions along one side of a plot."""

    def __init__(self, values: Floats, start: float, stop: float) -> None:
        low = min(np.nanmin(values), 0)
        high = max(np.nanmax(values), 0)
        margin = 0.06 * (high - low) or 1.0
        self.low = low - margin
        self.high = high + margin
        self.start = start
        self.stop = stop

    def __call__(self, values: Floats) -> list[float | None]:
        at = self.start + (values - self.low) / (self.high - self.low) * (self.stop - self.start)
        return [None if np.isnan(each) else round(float(each), 1) for each in at]

    def ticks(self) -> list[tuple[Any, str]]:
        marks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(self.low, self.high))
        marks = marks[(marks >= self.low) & (marks <= self.high)]
        return list(zip(self(marks), (f"{mark.round(9) + 0:g}" for mark in marks), strict=True))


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


def _with_gaps(layer: Layer, gaps: Any) -> Layer:
    if not gaps.any():
        return layer
    classes = np.where(gaps, len(layer.keys), layer.classes)
    return Layer(layer.title, classes, [*layer.colours, _NO_VALUE], [*layer.keys, "no value"])


def _path(shape: Path, corners: Floats) -> str:
    """Whole units and relative steps, which drop all the detail that a screen cannot show."""
    words = []
    for ring in np.split(corners, np.flatnonzero(np.asarray(shape.codes) == Path.MOVETO)[1:]):
        ring = np.rint(ring[:-1]).astype(int)
        steps = np.diff(ring, axis=0)
        moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())) or "1 0"
        words.append(f"M{ring[0, 0]} {ring[0, 1]}l{moves}z")
    return "".join(words).replace(" -", "-")
