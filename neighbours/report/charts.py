"""Charts for the page. Their labels stay text, which the browser draws in its own fonts."""

import io
import re
import warnings
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from .text import digits, readable

_MOST_MARKS = 2000
"""A collection of more points or lines is drawn as an image inside its chart."""

_PREAMBLE = re.compile(r"\A.*?<svg [^>]*?(viewBox=\"[^\"]*\")[^>]*>.*?</style>", re.DOTALL)
_FONTS = re.compile(r"(<text style=\"[^\"]*?)font-family: [^;\"]*;?")


class Chart(NamedTuple):
    """A matplotlib figure as SVG, and its width in CSS pixels."""

    svg: Markup
    width: int
    caption: str
    kind: str = "chart"


class Bar(NamedTuple):
    """Where a bar starts and how long it is, as shares of its column."""

    start: float
    length: float
    positive: bool
    words: str


class Bars(NamedTuple):
    """A table of bars on one scale, with room for names of any length."""

    columns: list[str]
    rows: list[tuple[str, list[Bar]]]
    zero: float
    caption: str
    kind: str = "bars"


def chart(figure: Figure, caption: str) -> Chart:
    """The figure, which is closed."""
    import matplotlib.pyplot as plt

    _make_room_for_names(figure)
    for ax in figure.axes:
        for marks in ax.collections:
            if max(len(marks.get_offsets()), len(marks.get_paths())) > _MOST_MARKS:  # type: ignore[arg-type]
                marks.set_rasterized(True)
    drawn = io.StringIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "page", "svg.image_inline": True}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # The browser has it.
        figure.savefig(drawn, format="svg", dpi=150)
    plt.close(figure)
    svg = _PREAMBLE.sub(r'<svg \1 aria-hidden="true"><defs>', drawn.getvalue())
    svg = re.sub(r'<g id="[^"]*">', "<g>", _FONTS.sub(r"\1", svg))
    return Chart(Markup(svg), round(figure.get_figwidth() * 96), caption)


def _make_room_for_names(figure: Figure) -> None:
    """Enlarge a figure whose rows have names of several lines, so that those stay apart."""
    width, height = figure.get_size_inches()
    for ax in figure.axes:
        names = [label.get_text().splitlines() for label in ax.get_yticklabels()]
        lines = max(map(len, names), default=0)
        if lines > 1:
            longest = max(len(line) for name in names for line in name)
            width = max(width, 4.5 + 0.08 * longest)
            height = max(height, 1.2 + len(names) * (0.06 + 0.17 * lines))
    figure.set_size_inches(width, height)


def bars(values: pd.DataFrame, caption: str) -> Bars:
    """A bar from zero for each value."""
    numbers = np.nan_to_num(values.to_numpy(float))
    low = min(numbers.min(), 0)
    span = max(numbers.max(), 0) - low or 1.0
    rows = [
        (name, [Bar((min(x, 0) - low) / span, abs(x) / span, x >= 0, digits(x, 2)) for x in row])
        for name, row in zip(readable(values.index), numbers, strict=True)
    ]
    return Bars(readable(values.columns), rows, -low / span, caption)
