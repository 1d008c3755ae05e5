"""Figures as images inside the page."""

import base64
import io
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image as Pillow

from ..core.types import Floats
from ..plot.canvas import Canvas
from ..plot.spatial import colour_bar
from ..plot.style import GREY, plain_text

_DPI = 130
_MAX_SAMPLES_DRAWN = 5000


class Image(NamedTuple):
    """A PNG in base 64, the words that stand for it, and its width in CSS pixels."""

    data: str
    alt: str
    width: int


def image(figure: Figure, alt: str) -> Image:
    """The figure, which is closed. A palette of 256 colours makes it a third of the size."""
    drawn = io.BytesIO()
    packed = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=_DPI, pil_kwargs={"compress_level": 0})
    plt.close(figure)
    Pillow.open(drawn).convert("RGB").quantize(256, Pillow.Quantize.MAXCOVERAGE).save(packed, "png")
    data = base64.b64encode(packed.getvalue()).decode()
    return Image(data, alt, round(figure.get_figwidth() * 96))


def one_map(
    canvas: Canvas,
    values: Floats,
    title: str,
    colours: dict[str, Any],
    *,
    unit: str | None = "",
    samples: Floats | None = None,
    axes: bool = False,
) -> Image:
    """A map, with its `samples` as dots. It has a colour bar unless `unit` is None."""
    line = canvas.graph.layout == "transect"
    width, height = _map_size(canvas)
    figure = Figure(figsize=(width, height), layout="constrained" if line else None)
    ax = figure.subplots()
    artist = canvas.paint(ax, values, **colours)
    ax.set_title(title, fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    if line:
        ax.set_ylabel(plain_text(unit or "", 20))
        return image(figure, f"Map of {title}")
    # Fixed margins, in inches: laying out dozens of maps automatically would take seconds.
    left = 0.55 if axes else 0.05
    right = 0.05 if unit is None else 0.85
    bottom = 0.28
    ax.set_position((left / width, bottom / height, 1 - (left + right) / width, 1 - 0.6 / height))
    if unit is not None:
        bar = figure.add_axes((1 - 0.8 / width, 0.2, 0.1 / width, 0.6))
        colour_bar(figure, artist, cax=bar)
        bar.set_ylabel(plain_text(unit, 32), fontsize="small")
    if samples is not None:
        _mark_samples(ax, canvas, samples)
    if axes:
        _show_coordinates(ax, "°" if canvas.graph.metric == "haversine" else "")
    return image(figure, f"Map of {title}")


def _map_size(canvas: Canvas) -> tuple[float, float]:
    """Width and height in inches, with room for a title and a colour bar."""
    if canvas.graph.layout == "transect":
        return 7, 1.8
    tall = canvas.height_ratio >= 1.6
    width = 3 if tall else 5
    tallest = 5 if tall else 3.8
    return width, min((width - 1.4) * canvas.height_ratio, tallest) + 0.6


def _mark_samples(ax: Any, canvas: Canvas, samples: Floats) -> None:
    x, y = samples[:: len(samples) // _MAX_SAMPLES_DRAWN + 1, :2].T
    size = float(np.clip(1200 / len(x), 0.3, 6))
    limits = ax.axis()
    x = x % 360 if canvas.shifted else x
    ax.scatter(x, y, size, "black", edgecolors="white", linewidths=size / 15)
    ax.axis(limits)


def _show_coordinates(ax: Any, mark: str) -> None:
    ax.set_axis_on()
    ax.spines[:].set_color(GREY)
    ax.tick_params(labelsize="x-small", length=2, color=GREY)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(3))
        axis.set_major_formatter(lambda value, _: f"{value:.8g}{mark}")
