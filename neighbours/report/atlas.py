"""The linked figures of one page as HTML, with each set of shapes stored once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.errors import counted
from ..core.ids import is_default
from ..plot.canvas import Canvas
from ..plot.style import BLUE, GREY
from .layers import Layer, Panel, Scatter
from .linked import Linked, SiteNames
from .packing import packed, packed_to_read, packed_words
from .plots import laid_out
from .raster import Raster
from .shapes import map_shapes
from .text import readable

MAX_SITES = 125_000
"""The maps of more sites are only pictures."""

_MAX_SAMPLES = 5000


def page_bytes(n: int) -> float:
    """The size that the further choices of a page with n sites may bring it to."""
    return float(np.interp(n, [20_000, 100_000], [7.5e6, 24e6]))


class Place:
    """Sites that figures share, and with them one selection and one zoom."""

    def __init__(self, canvas: Canvas, names: SiteNames | None) -> None:
        self.graph = canvas.graph
        self.names = names
        self.explorable = self.graph.n <= MAX_SITES
        self.shapes, self.frame = map_shapes(canvas)
        self.raster = Raster(self.shapes)

    def holds(self, canvas: Canvas) -> bool:
        ours = self.graph
        theirs = canvas.graph
        return (
            (ours.layout, ours.geometry is None) == (theirs.layout, theirs.geometry is None)
            and np.array_equal(ours.coords, theirs.coords)  # type: ignore[arg-type]
            and ours.ids.equals(theirs.ids)
        )

    @cached_property
    def for_script(self) -> dict[str, Any]:
        return {"shapes": self.shapes.for_script(), "names": packed_words(self._site_names())}

    def _site_names(self) -> list[str]:
        ids = self.graph.ids
        if self.names is not None and (names := self.names.of(self.graph)):
            return names
        if is_default(ids) and self.graph.coords is not None:
            return [f"{x:.7g}, {y:.7g}" for x, y in self.graph.coords[:, :2].tolist()]
        return readable(ids)


class Atlas:
    """The shown panels of every figure, and as many further choices as the page has room for.

    `macros` are those of ``linked.html``, and `other_bytes` is the size of the rest of the page.
    """

    def __init__(
        self, figures: Sequence[Linked], names: SiteNames | None, macros: Any, other_bytes: int
    ) -> None:
        self.macros = macros
        self.places: list[Place] = []
        self.place_of = {figure: self._place(figure.canvas, names) for figure in figures}
        self.choices = {
            figure: [
                self._choice(figure, name, shown=True) for name in figure.names[: figure.shown]
            ]
            for figure in figures
        }
        self.stored = [
            macros.place(place.for_script if place.explorable else None) for place in self.places
        ]
        used = other_bytes + sum(map(len, self.stored))
        used += sum(len(html) for choices in self.choices.values() for html in choices)
        self._add_further_choices(
            page_bytes(max((p.graph.n for p in self.places), default=0)) - used
        )

    def note(self, figure: Linked) -> str:
        """What the page leaves out of a figure, in words."""
        place = self.places[self.place_of[figure]]
        held = len(self.choices[figure])
        words = ""
        if not place.explorable:
            words = f"With over {MAX_SITES:,} sites, these are pictures that cannot be explored. "
        if held < figure.total:
            words += f"The page holds the first {held:,} of {counted(figure.total, figure.noun)}."
        return words

    def _place(self, canvas: Canvas, names: SiteNames | None) -> int:
        for number, place in enumerate(self.places):
            if place.holds(canvas):
                return number
        self.places.append(Place(canvas, names))
        return len(self.places) - 1

    def _add_further_choices(self, room: float) -> None:
        """The figures take turns, so that none is left without a choice by the one before it."""
        waiting = [f for f, place in self.place_of.items() if self.places[place].explorable]
        while waiting := [f for f in waiting if len(self.choices[f]) < len(f.names)]:
            for figure in list(waiting):
                html = self._choice(figure, figure.names[len(self.choices[figure])], shown=False)
                if len(html) > room:
                    waiting.remove(figure)
                else:
                    room -= len(html)
                    self.choices[figure].append(html)

    def _choice(self, figure: Linked, name: str, *, shown: bool) -> str:
        place = self.places[self.place_of[figure]]
        return self.macros.choice(name, list(_panels(figure.choices[name], place, shown)), shown)


def _panels(panels: Sequence[Panel], place: Place, shown: bool) -> Iterator[dict[str, Any]]:
    """What the template needs of each panel. Only those that are `shown` at first get a picture."""
    layer = None
    for panel in panels:
        if isinstance(panel, Layer):
            layer = panel
            yield _map(layer, place, shown)
        else:
            yield _plot(panel, panel.layer or layer, place, shown)


def _map(layer: Layer, place: Place, shown: bool) -> dict[str, Any]:
    samples = layer.samples
    if samples is not None:
        samples = place.frame(samples[:: len(samples) // _MAX_SAMPLES + 1])
    centres = place.shapes.centres
    if layer.links is not None and place.graph.metric == "haversine":
        # A link across the seam of longitude would be drawn over the whole map.
        longitudes = centres[layer.links, 0] * place.frame.span[0]
        layer = replace(layer, links=layer.links[np.ptp(longitudes, axis=1) < 180])
    script = None
    if place.explorable:
        script = _colouring(layer) | _telling(layer)
        extras = {"outlines": layer.outlines, "links": layer.links, "samples": samples}
        script |= {name: packed(each) for name, each in extras.items() if each is not None}
    return {
        "title": layer.title,
        "layer": layer,
        "height": place.shapes.height,
        "labels": [(*centres[site], text) for site, text in layer.labels_at(centres).items()],
        "picture": place.raster.picture(layer, samples) if shown else None,
        "script": script,
    }


def _plot(scatter: Scatter, layer: Layer | None, place: Place, shown: bool) -> dict[str, Any]:
    plain = layer or Layer("", np.zeros(place.graph.n, int), [BLUE], [""])
    fills = [GREY if number == plain.backdrop else c for number, c in enumerate(plain.colours)]
    colours = Layer("", plain.classes, fills, plain.keys, backdrop=plain.backdrop)
    shapes, axes = laid_out(scatter)
    script = None
    if place.explorable:
        script = _colouring(colours) | {"shapes": shapes.for_script()}
        script |= _telling(scatter.layer) if scatter.layer else {}
    return {
        "title": scatter.title,
        "axes": axes,
        "height": shapes.height,
        "picture": Raster(shapes).picture(colours) if shown else None,
        "script": script,
    }


def _colouring(layer: Layer) -> dict[str, Any]:
    return {"classes": packed(layer.classes), "colours": layer.colours, "backdrop": layer.backdrop}


def _telling(layer: Layer) -> dict[str, Any]:
    readings = [[name, packed_to_read(values)] for name, values in layer.readings.items()]
    return {"readings": readings, "words": layer.words}
