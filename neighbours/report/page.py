"""A report: sections of text, tables and figures, and the CSV tables that go beside it."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader

from .. import __version__
from ..core.errors import ConvergenceError, InputError, NeighboursWarning
from ..io.files import write_csv
from ..plot.canvas import Canvas
from ..plot.spatial import colour_bar, colour_scale, placed
from .wording import for_the_shell

MAX_ROWS = 100
_ROWS_IN_VIEW = 16
_DPI = 130


@dataclass
class Section:
    """One step of the work: how to read it, what it shows, or why it was left out."""

    title: str
    guide: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    left_out: str | None = None

    @property
    def anchor(self) -> str:
        return re.sub(r"\W+", "-", self.title.lower())

    def say(self, words: str) -> None:
        self.blocks.append({"text": words})

    def table(self, frame: pd.DataFrame, caption: str = "") -> None:
        if len(frame) > MAX_ROWS:
            caption += f" The first {MAX_ROWS} of {len(frame):,} rows; the CSV file has them all."
        if len(frame) > _ROWS_IN_VIEW:
            caption += " The table scrolls."
        head, *rows = cells(frame.iloc[:MAX_ROWS])
        self.blocks.append({"head": head, "rows": rows, "caption": caption})

    def figure(self, drawn: Any, caption: str) -> None:
        self.blocks.append({"images": [_image(drawn.figure, caption)], "caption": caption})

    def maps(self, values: Any, where: Any, caption: str, k: int = 6, **scale: Any) -> None:
        """Small multiples as separate images, so that they flow to fit any screen."""
        canvas, columns, titles = placed(values, where, k)
        images = []
        for column, title in zip(columns.T, titles, strict=True):
            shown = columns if scale.get("shared") else column
            figure = _one_map(canvas, column, title, colour_scale(shown, scale.get("signed", True)))
            images.append(_image(figure, f"Map of {title}"))
        kind = (
            "" if canvas.graph.layout == "transect" else "wide" if canvas.shape < 0.7 else "tiles"
        )
        self.blocks.append({"images": images, "caption": caption, "kind": kind})


@dataclass
class Report:
    """What a study found. `tables` are written as CSV files, under their names."""

    title: str
    command: str = ""
    facts: dict[str, str] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    printed: pd.DataFrame | None = None

    def include(self, found: "Report") -> None:
        """Take in a study's report, under this title and after these facts."""
        self.facts |= found.facts
        self.findings += found.findings
        self.sections += found.sections
        self.tables |= found.tables
        self.printed = found.printed

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Keep each of the package's warnings once, for the page and the terminal."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
        own = (w for w in caught if issubclass(w.category, NeighboursWarning))
        self.warnings = list(dict.fromkeys(self.warnings + [for_the_shell(w.message) for w in own]))

    @contextmanager
    def step(self, title: str, guide: str) -> Iterator[Section]:
        """A section. If its method cannot apply to the data, it says why, and the others go on."""
        self.sections.append(section := Section(title, guide))
        try:
            yield section
        except (InputError, ConvergenceError) as error:
            section.left_out = for_the_shell(error)

    def write(self, folder: Path) -> None:
        for name, table in self.tables.items():
            write_csv(table, folder / f"{name}.csv")
        pages = Environment(loader=PackageLoader(__package__, "."), autoescape=True)
        page = pages.get_template("page.html").render(report=self, version=__version__)
        (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def cells(frame: pd.DataFrame) -> list[list[str]]:
    """A table as rows of text, headings first, with numbers rounded for reading."""

    def shown(value: Any, name: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if not isinstance(value, float):
            return str(value)
        if np.isnan(value):
            return "–"
        if name == "explained":
            return f"{value:.1%}"
        if 1000 <= abs(value) < 1e9:
            return f"{value:,.0f}"
        return f"{value:.3f}" if 0.001 <= abs(value) < 1000 or value == 0 else f"{value:.2g}"

    head = [" / ".join(str(name or "") for name in frame.index.names)]
    rows = [head + [str(name).replace("_", " ") for name in frame.columns]]
    for name, values in zip(readable(frame.index), frame.itertuples(index=False), strict=True):
        rows.append([name, *map(shown, values, frame.columns)])
    return rows


def readable(labels: pd.Index) -> list[str]:
    """Labels as text. Dates lose their time of day where that tells none apart."""
    if isinstance(labels, pd.DatetimeIndex) and labels.normalize().is_unique:
        return list(labels.strftime("%Y-%m-%d"))
    return [" / ".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in labels]


def _one_map(canvas: Canvas, column: Any, title: str, colours: dict[str, Any]) -> Any:
    line = canvas.graph.layout == "transect"
    width = 7 if line else 3.6 if canvas.shape < 0.7 else 2.5
    height = 1.8 if line else min(0.72 * width * canvas.shape, 3.4) + 0.4
    figure, ax = plt.subplots(figsize=(width, height), layout="constrained" if line else None)
    artist = canvas.paint(ax, column, **colours)
    ax.set_title(title, fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    if not line:
        ax.set_position((0.03, 0.04, 0.73, 0.96 - 0.34 / height))
        colour_bar(figure, artist, cax=figure.add_axes((0.79, 0.14, 0.03, 0.62)))
    return figure


def _image(figure: Any, alt: str) -> dict[str, Any]:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    plt.close(figure)
    width = round(figure.get_figwidth() * 96)
    return {"data": base64.b64encode(buffer.getvalue()).decode(), "alt": alt, "width": width}
