"""Maps as pictures, for readers without JavaScript.

The site under each pixel is found once. Each map of those sites is then a look-up of colours.
`scripts/raster.js` and `scripts/paint.js` do the same in the browser, at any zoom.
"""

import base64
import io
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from ..core.types import Booleans, Floats, Integers
from ..plot.canvas import Rings
from .layers import Layer
from .shapes import Shapes

PAPER = -1
"""The site of a pixel that has none."""

_LONGEST_SIDE = 840
_CROWDED = 10_000
_PIXELS_AT_ONCE = 4_000_000
_WHITE = (255, 255, 255)
_COAST = (110, 110, 110)
_BLACK = (0, 0, 0)
_LINK = (42, 111, 176)


class Raster:
    """Shapes at a size in pixels, about twice that at which they are shown."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes = shapes
        # Crowded sites have no borders to smooth, and their pictures are the heaviest.
        side = _LONGEST_SIDE * (2 / 3 if len(shapes.centres) > _CROWDED else 1)
        side *= 2 if shapes.height < 0.25 else 1
        self.width = round(side / max(shapes.height, 1))
        self.height = round(self.width * shapes.height)
        self.size = np.array([self.width, self.height])

    def picture(self, layer: Layer, samples: Floats | None = None) -> str:
        """A PNG in base 64. `samples` are in the shapes' frame."""
        colours, colour_of_class = np.unique(layer.colours, return_inverse=True)
        fills = np.array([ImageColor.getrgb(colour) for colour in colours])
        rims = np.rint(fills * (1 - self._darkening))
        palette = np.vstack([_WHITE, _COAST, _BLACK, _LINK, fills, rims]).astype(np.uint8)

        sites = self.sites if self.shapes.rings is not None else self._dots(layer)
        border, coast = self._edges if self.shapes.rings is not None else _edges(sites)
        pixels = np.append(4 + colour_of_class[layer.classes], 0).astype(np.uint8)[sites]
        if self._darkening:
            pixels[border & (sites != PAPER)] += len(fills)
        if self._darkening or self.shapes.rings is not None:
            pixels[coast] = 1
        if layer.outlines is not None:
            pixels[_thickened(_edges(np.append(layer.outlines, 0)[sites])[0])] = 2

        image = Image.fromarray(pixels)
        image.putpalette(palette.tobytes())
        self._draw_over(ImageDraw.Draw(image), layer.links, samples)
        png = io.BytesIO()
        image.save(png, "png", compress_level=4)
        return base64.b64encode(png.getvalue()).decode()

    @cached_property
    def sites(self) -> Integers:
        """The polygon that holds the middle of each pixel. One too small for that gets a pixel."""
        assert self.shapes.rings is not None
        sites = np.full(self.height * self.width, PAPER, np.int32)
        x, y = (self.shapes.centres * self.size).astype(int).clip(0, self.size - 1).T
        tiny = np.ones(len(x), bool)
        site, start, length = self._runs(self.shapes.rings)
        for some in np.array_split(np.arange(len(site)), length.sum() // _PIXELS_AT_ONCE + 1):
            sites[_ranges(start[some], length[some])] = np.repeat(site[some], length[some])
        tiny[site[length > 0]] = False
        sites[(y * self.width + x)[tiny]] = np.flatnonzero(tiny)
        return sites.reshape(self.height, self.width)

    def _runs(self, rings: Rings) -> tuple[Integers, Integers, Integers]:
        """Each run of pixels within a polygon: its site, its first pixel and its length.

        Along a row, a polygon's edges are crossed in pairs: into it, and out again.
        """
        x, y = (rings.corners * self.size - 0.5).T
        following = np.arange(1, len(x) + 1)
        following[rings.starts + rings.lengths - 1] = rings.starts
        first_row = np.ceil(np.minimum(y, y[following])).astype(int)
        n_rows = np.ceil(np.maximum(y, y[following])).astype(int) - first_row
        row = _ranges(first_row, n_rows)
        a = np.repeat(np.arange(len(x)), n_rows)
        b = following[a]
        a, b = np.where(y[a] < y[b], [a, b], [b, a])  # Both sides of a border then round alike.
        column = np.ceil(x[a] + (row - y[a]) * (x[b] - x[a]) / (y[b] - y[a])).astype(int)
        area = self.height * self.width
        site = np.repeat(rings.sites, rings.lengths)[a].astype(np.int64)
        entry, leaving = np.sort(site * area + row * self.width + column).reshape(-1, 2).T
        return entry // area, entry % area, leaving - entry

    def _dots(self, layer: Layer) -> Integers:
        """The dot on top at each pixel."""
        known = np.flatnonzero(np.isfinite(self.shapes.centres).all(axis=1))
        order = known[np.argsort(layer.classes[known] != layer.backdrop, kind="stable")]
        radius = max(self.shapes.radius * self.width, 1.5)
        dy, dx = np.mgrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1]
        disc = np.hypot(dx, dy) <= radius
        x, y = (self.shapes.centres[order] * self.size).astype(int).T
        rows = (y[:, None] + dy[disc]).clip(0, self.height - 1)
        columns = (x[:, None] + dx[disc]).clip(0, self.width - 1)
        sites = np.full((self.height, self.width), PAPER, np.int32)
        sites[rows, columns] = order[:, None]
        return sites

    @cached_property
    def _edges(self) -> tuple[Booleans, Booleans]:
        return _edges(self.sites)

    @cached_property
    def _darkening(self) -> float:
        """How much darker than a site its border is: not at all where borders would hide it."""
        pixels = self.shapes.typical_size * self.width
        return float(np.clip((pixels - 8) / 50, 0, 0.5)) * self.shapes.bordered

    def _draw_over(self, draw: Any, links: Integers | None, samples: Floats | None) -> None:
        if links is not None:
            ends = (self.shapes.centres * self.size)[links].reshape(-1, 4)
            for line in ends.tolist():
                draw.line(line, fill=3, width=2 if len(links) < 1000 else 1)
        if samples is not None:
            radius = float(np.clip(60 / np.sqrt(len(samples) + 1), 1, 5))
            for x, y in (samples * self.size).tolist():
                box = (x - radius, y - radius, x + radius, y + radius)
                draw.ellipse(box, fill=2, outline=0 if radius > 2 else None)


def _ranges(starts: Integers, lengths: Integers) -> Integers:
    """start, start + 1 … for each length, end to end."""
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)


def _edges(labels: Integers) -> tuple[Booleans, Booleans]:
    """The pixels unlike the next to the right or below; and those of them beside the paper."""
    right = np.roll(labels, -1, axis=1)
    below = np.roll(labels, -1, axis=0)
    border = (labels != right) | (labels != below)
    return border, border & ((labels == PAPER) | (right == PAPER) | (below == PAPER))


def _thickened(line: Booleans) -> Booleans:
    for axis in (0, 1):
        line = line | np.roll(line, 1, axis) | np.roll(line, -1, axis)
    return line
