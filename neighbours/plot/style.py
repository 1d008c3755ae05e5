"""What the figures share: colours, axes, panels and users' text."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..core.errors import InputError

RED = "#c4452d"
BLUE = "#2a6fb0"
GREY = "#b8b8b8"
INK = "#333333"
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
"""Okabe and Ito's colours. Series also differ by `MARKERS`, so colour is never the only cue."""
MARKERS = "osD^vP*X"

_WHOLE_LABELS = ContextVar("whole_labels", default=False)


def series_style(number: int, **more: Any) -> dict[str, Any]:
    """The colour and marker of one of several series."""
    return {
        "color": PALETTE[number % len(PALETTE)],
        "marker": MARKERS[number % len(MARKERS)],
    } | more


@contextmanager
def whole_labels() -> Iterator[None]:
    """Within this, a long label is broken into lines, and not cut."""
    token = _WHOLE_LABELS.set(True)
    try:
        yield
    finally:
        _WHOLE_LABELS.reset(token)


def as_text(label: Any) -> str:
    """A user's label in full. A date at midnight loses its time."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        label = label.date()
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def plain_text(label: Any, most: int = 28) -> str:
    """A user's label for matplotlib: dollars start no formula, and a long one loses its middle."""
    words = as_text(label.date() if isinstance(label, pd.Timestamp) else label)
    if len(words) > most and _WHOLE_LABELS.get():
        words = textwrap.fill(words, max(most, len(words) // 3 + 8))
    elif len(words) > most:
        words = f"{words[: most // 2]}…{words[most // 2 + 1 - most :]}"
    # Legends drop a label that starts with an underscore.
    if words.startswith("_"):
        words = " " + words
    return words.replace("$", r"\$")


def axes(ax: Axes | None, size: tuple[float, float] = (5.5, 3.6)) -> Axes:
    """The caller's axes, or new ones."""
    if ax is None:
        ax = panels(None, 1, 1, size)[1][0]
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def panels(
    fig: Figure | None, count: int, across: int, size: tuple[float, float], **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """`count` axes of about `size` inches each. The caller's figure keeps its own size."""
    across = min(across, count)
    down = -(-count // across)
    if fig is None:
        import matplotlib.pyplot as plt

        fig = plt.figure(figsize=(size[0] * across, size[1] * down), layout="constrained")
    grid = list(fig.subplots(down, across, squeeze=False, **sharing).ravel())
    for spare in grid[count:]:
        spare.remove()
    for ax in grid[:count]:
        ax.spines[["top", "right"]].set_visible(False)
    return fig, grid[:count]


def name_ticks(ax: Axes, labels: Sequence[Any], most: int = 12, places: Any = None) -> None:
    """Name the `places` along x, by default 0, 1 …, as many of them as can be read."""
    at = range(0, len(labels), -(-len(labels) // most))
    names = [plain_text(labels[i], 16) for i in at]
    slanted = sum(len(name) + 2 for name in names) > 45
    turn: dict[str, Any] = (
        {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    )
    ax.set_xticks(at if places is None else places[at], names, fontsize="small", **turn)


def whole_ticks(ax: Axes) -> None:
    """Only whole numbers along x."""
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)


def sign_colours(values: Any) -> Any:
    return np.where(np.asarray(values) >= 0, RED, BLUE)


def require_result(value: Any, kind: Any, source: str) -> None:
    """Refuse anything but the result that a plot is for."""
    if not isinstance(value, kind):
        raise InputError(f"This plot takes the result of {source}, not {type(value).__name__}.")
