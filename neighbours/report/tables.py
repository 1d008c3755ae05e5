"""Tables as text, whole on a screen and in parts that fit on paper."""

from typing import NamedTuple
from unicodedata import east_asian_width

import pandas as pd

from .text import cells

_ROWS_IN_VIEW = 16
_LONG = 24
"""A cell of more characters is broken into lines."""

_PAPER_WIDTH = 100
"""The digits that fit across a sheet of A4, with some to spare."""


class TextTable(NamedTuple):
    """Rows of text, headings first. `parts` are the columns that go together on paper."""

    title: str
    rows: list[list[str]]
    caption: str
    parts: list[list[int]]

    @property
    def scrolls(self) -> bool:
        return len(self.rows) - 1 > _ROWS_IN_VIEW


def text_table(
    title: str, frame: pd.DataFrame, caption: str, *, users_columns: bool, most_rows: int
) -> TextTable:
    """The first rows of a table. The arguments are those of `Section.table`."""
    if len(frame) > most_rows:
        caption += f" The first {most_rows:,} of {len(frame):,} rows; the CSV file has them all."
    rows = cells(frame.iloc[:most_rows], users_columns)
    return TextTable(title, rows, caption, _parts(rows))


def leading(frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """With those of these columns that it has first, where a phone shows them."""
    first = [name for name in columns if name in frame]
    return frame[[*first, *frame.columns.drop(first)]]


def _parts(rows: list[list[str]]) -> list[list[int]]:
    """The columns in groups that fit across the paper, each beside the rows' names."""
    widths = [
        3 + min(max(map(_width, [*heading.split(), *column, ""])), _LONG)
        for heading, *column in zip(*rows, strict=True)
    ]
    parts = [[0]]
    for column in range(1, len(widths)):
        if sum(widths[each] for each in parts[-1]) + widths[column] > _PAPER_WIDTH:
            parts.append([0])
        parts[-1].append(column)
    return parts


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (east_asian_width(c) in "WF") for c in text)
