"""Each kind of file as a raw table, with a note of what was detected."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError
from .delimited import SEPARATORS, Row, decode, is_blank, split, table_of
from .files import choose, reading
from .numbers import looks_numeric
from .rasters import RASTER, read_cells
from .vectors import VECTOR, read_vector, without_undefined_crs

_UNSUPPORTED = {
    (".xls", ".ods"): "Save it as .xlsx or CSV",
    (".gz", ".bz2", ".xz", ".7z", ".rar", ".tar"): "Unpack it first",
    (".rds", ".rda", ".rdata", ".sav", ".dta", ".mat"): "Save it as CSV",
    (".shx", ".prj", ".cpg", ".sbn", ".sbx"): "It is a part of a shapefile: name the .shp",
    (".gal", ".gwt", ".kwt", ".swm"): "It holds a graph, and no values",
}


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Where a file's cells are, and how they are written. What is None is detected."""

    layer: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header: int | None = None


def read_frame(path: Path, dialect: Dialect) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table indexed by the row numbers that a user would see. Text files give only text."""
    suffix = path.suffix.lower()
    for suffixes, advice in _UNSUPPORTED.items():
        if suffix in suffixes:
            raise InputError(f"'{path.name}' is not read as a table. {advice}.")
    if suffix in (".xlsx", ".xlsm"):
        return _read_excel(path, dialect.layer, dialect.header)
    if suffix in VECTOR:
        frame, found = read_vector(path, dialect.layer, dialect.encoding)
    elif suffix in RASTER:
        frame, found = read_cells(path, dialect.layer)
    elif suffix in (".parquet", ".pq"):
        frame, found = _read_parquet(path)
    else:
        return _read_text(path, dialect)
    if frame.empty:
        raise InputError(f"'{path.name}' has no rows.")
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).rename(columns=str), found


def _read_text(path: Path, dialect: Dialect) -> tuple[pd.DataFrame, dict[str, Any]]:
    text, encoding = decode(path, dialect.encoding)
    if path.suffix.lower() == ".wkt" and re.match(r"\s*[A-Z ]+\(", text):  # A shape on each line.
        shapes = {i: line for i, line in enumerate(text.splitlines(), 1) if line.strip()}
        return pd.DataFrame({"geometry": shapes}), {"format": "text", "encoding": encoding}
    rows, separator = split(text, dialect.separator)
    frame, lines = table_of(rows, dialect.header)
    named = {mark: name for name, mark in SEPARATORS.items()}.get(separator, separator)
    return frame, {"format": "text", "encoding": encoding, "separator": named} | lines


def _read_excel(
    path: Path, sheet: str | None, header: int | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    import openpyxl

    with reading(path, "an Excel workbook"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [each.title for each in book.worksheets]
        rows = _excel_rows(book[choose(names[:1], sheet, path, "layer", names)])
        if sheet is None and not _has_numbers(rows):  # It is empty, or has notes on the others.
            full = {name: r for name in names[1:] if _has_numbers(r := _excel_rows(book[name]))}
            if full:
                sheet = choose(list(full), None, path, "layer", names)
                rows = full[sheet]
    frame, lines = table_of(rows, header)
    sheet = sheet or names[0]
    others = {"other sheets": [name for name in names if name != sheet]} if names[1:] else {}
    return frame, {"format": "Excel", "layer": sheet} | others | lines


def _excel_rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # Some programs record the wrong size.
    cells = [[_excel_text(cell) for cell in row] for row in sheet.iter_rows()]
    width = max(map(len, cells), default=0)
    rows = ((i, row) for i, row in enumerate(cells, 1) if not is_blank("".join(row)))
    return [(i, row + [""] * (width - len(row))) for i, row in rows]


def _has_numbers(rows: list[Row]) -> bool:
    """Whether most of the rows under the first hold a number."""
    return 2 * sum(any(map(looks_numeric, cells)) for _, cells in rows[1:]) > max(len(rows) - 1, 0)


def _excel_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and not value.is_integer():
        # With a fourth decimal, a true number cannot be taken for one with a thousands mark.
        text = repr(value)
        three_decimals = text[-4:-3] == "." and "e" not in text
        return f"{text}0" if three_decimals else text
    if isinstance(value, int | float) and not isinstance(value, bool):
        digits = cell.number_format  # A code such as 01001 is stored as 1001, shown as 00000.
        return str(int(value)).zfill(len(digits) if set(digits) == {"0"} else 0)
    return "" if value is None else str(value)


def _read_parquet(path: Path) -> tuple[Any, dict[str, Any]]:
    import geopandas
    import pyarrow.parquet

    with reading(path, "Parquet"):
        source = path.absolute()  # Arrow takes the start of "zip:a.parquet" for a protocol.
        spatial = b"geo" in (pyarrow.parquet.read_schema(source).metadata or {})
        frame = (geopandas if spatial else pd).read_parquet(source)
    labelled = any(name is not None for name in frame.index.names) or frame.index.dtype.kind != "i"
    return without_undefined_crs(frame.reset_index(drop=not labelled)), {"format": "Parquet"}
