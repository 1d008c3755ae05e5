"""Text files as rows of cells: the encoding, the separator and the header row."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from ..core.advice import option
from ..core.checks import require_memory, whole_number
from ..core.errors import InputError, counted
from .files import reading
from .numbers import MISSING, TEXT, cleaned, looks_numeric

Row = tuple[int, list[str]]
"""A line number, and the cells that end on that line."""

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_ROWS = 200
_NUMBER_FIRST = re.compile(r"\s*[-+−.]?\d[^a-zµ°%]*(?:[eT].*)?$")
_NO_READING = re.compile(r"n\.?d\.?|[<>].*|\?+|x+|#.*|missing|no ?data|nil|b\.?d\.?l\.?")
_NO_LABEL = re.compile(r"[(\[].*[)\]]|#? ?units?:?|text|name|code|id")
# Western text has accents one or two at a time. Longer runs are another script, and Ã before
# another high byte is UTF-8 with a damaged byte somewhere.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){3}|\xc3[\x80-\xbf]")


def decode(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """A file's text and its encoding: the one it marks, else UTF-8, else Windows-1252."""
    require_memory(12 * path.stat().st_size, f"'{path.name}'", "Convert it to Parquet or NetCDF.")
    with reading(path, "text"):
        raw = path.read_bytes()
    marked = _marked_encoding(raw)
    western = raw.isascii() or not _NOT_WESTERN.search(raw, 0, 10**6)
    guesses = ["utf-8", "windows-1252"] if western else ["utf-8"]
    stated = encoding or marked
    for name in [stated] if stated else guesses:
        try:
            text = raw.decode(name)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a"), name
    odd = None if stated else re.search("[\0\ufffd]", raw.decode(errors="replace"))
    where = "" if odd is None else f", from row {len(odd.string[: odd.end()].splitlines())}"
    raise InputError(
        f"'{path.name}' is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}{where}. "
        f"Name its encoding with {option('encoding')}, or save it as UTF-8."
    )


def _marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or UTF-16 if many of the first bytes are 0."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return name
    start = raw[:400]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def split(text: str, separator: str | None = None) -> tuple[Iterator[Row], str]:
    """The rows that are not blank, and the separator."""
    if "POLYGON" in text[:100_000]:  # One cell of well-known text may be most of the file.
        csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text):  # Excel's own hint.
        text = text[declared.end() - 1 :]
        separator = separator or declared[1]
    separator = SEPARATORS.get(str(separator).replace("\\t", "tab"), separator)
    if separator is None:
        separator = max(
            SEPARATORS.values(), key=lambda mark: _separator_score(text[:2_000_000], mark)
        )
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(
            f"The separator must be one character, or tab or space, not {separator!r}."
        )
    return _rows(text, separator), separator


def table_of(rows: Iterable[Row], header: int | None = None) -> tuple[pd.DataFrame, dict[str, int]]:
    """The cells under the header as text, indexed by their line; and the lines of the heading.

    ``header=0`` says that there is none.
    """
    rows = iter(rows)
    if header is not None and whole_number("header", header, 0):
        rows = (row for row in rows if row[0] >= header)
    first = list(islice(rows, _SAMPLE_ROWS))
    if len(first) < 2:
        raise InputError("The file has no rows of data under a header.")
    if header == 0:
        first.insert(0, (0, [f"column{i + 1}" for i in range(len(first[0][1]))]))
    at = _header_position(first) if header is None else 0
    line, names = first[at]
    body = first[at + 1 :]
    heading = {"header": line}
    if header != 0 and _starts_with_units(body):
        heading["units row"] = body[0][0]
        body = body[1:]
    names = _fit_names(names, body)
    frame = _text_frame(chain(body, rows), len(names), header_line=line)
    return frame.set_axis(list(cleaned(pd.Series(names, dtype=TEXT))), axis=1), heading


def _fit_names(names: list[str], body: list[Row]) -> list[str]:
    """The header's cells, one for each column that the first rows of data have."""
    if body and all(len(cells) == len(names) + 1 and cells[-1].strip() for _, cells in body):
        names = ["", *names]  # R's write.table gives the row names no heading.
    while (
        names and not names[-1].strip() and not any(_filled_width(c) >= len(names) for _, c in body)
    ):
        names = names[:-1]
    return names


def _text_frame(rows: Iterator[Row], width: int, header_line: int) -> pd.DataFrame:
    """The rows as Arrow text, a batch at a time, since Python's strings take far more memory."""
    lines = []
    parts = []
    while batch := list(islice(rows, 500_000 // max(width, 1) + 1)):
        for number, cells in batch:
            if len(cells) != width and (len(cells) < width or _filled_width(cells) > width):
                raise InputError(
                    f"Row {number} has {counted(len(cells), 'cell')}, and the header "
                    f"(row {header_line}) has {width}. Mend that row, or delete it if it is a "
                    f"note; or set {option('separator')} or {option('header')}."
                )
        lines += [number for number, _ in batch]
        flat = [cell for _, cells in batch for cell in cells[:width]]
        parts.append(cleaned(pd.Series(flat, dtype=TEXT)))
    if not lines:
        raise InputError(f"The file has no rows of data under its header (row {header_line}).")
    cells_array = pd.concat(parts).array
    columns = {j: cells_array[np.arange(j, len(cells_array), width)] for j in range(width)}
    return pd.DataFrame(columns, pd.Index(lines))


def is_blank(row: str) -> bool:
    """Whether a row's joined cells are empty, or only a rule of dashes or Markdown's fence."""
    return not row.strip(" \t\r\n\xa0-") or row.startswith("```")


def refuse_total(frame: pd.DataFrame) -> None:
    """Refuse a table whose last row sums up the others."""
    words = [cell for cell in frame.iloc[-1:, :2].to_numpy().ravel() if isinstance(cell, str)]
    if any(re.fullmatch(r"(grand )?(totals?|totaux|sum|mean|average):?", w.lower()) for w in words):
        raise InputError(f"The last row, {frame.index[-1]}, is a total and not a site. Delete it.")


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text, newline="")
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if not is_blank(joined := "".join(cells)):
                if "\n" in joined and joined.count(separator) >= len(cells):
                    raise csv.Error("a quote is left open, and swallows whole rows")
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"The file cannot be split near row {reader.line_num}: {error}.") from None


def _separator_score(text: str, separator: str) -> float:
    """How many of the first rows this separator cuts into one number of cells, above 1."""
    widths: Counter[int] = Counter()
    try:
        for _, cells in islice(_rows(text, separator), _SAMPLE_ROWS):
            # Spaces that follow another separator are only padding.
            if separator != " " or not any(cell.endswith((",", ";", "|")) for cell in cells):
                widths[len(cells)] += 1
    except InputError:
        pass
    # A header may be one cell short, as R writes it.
    scores = [
        n + 0.75 * min(widths[width - 1], width > 2) for width, n in widths.items() if width > 1
    ]
    best = max(scores, default=0)
    if best <= widths.total() / 3:
        return 0.1 if separator == "," else 0.0  # Where nothing fits, the comma wins.
    return best - 0.5 if separator == " " else best  # The space loses a tie.


def _filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i].strip()), 0)


def _starts_with_units(body: list[Row]) -> bool:
    """Whether the first row has words over the columns of numbers, and is no site."""
    if len(body) < 2 or any(map(_NUMBER_FIRST.match, body[0][1])):
        return False
    words: list[str] = []
    labels: list[str] = []
    for j, cell in enumerate(cell.strip().lower() for cell in body[0][1]):
        below = [
            c for _, row in body[1:9] for c in row[j : j + 1] if c.strip().lower() not in MISSING
        ]
        if cell not in MISSING and below:
            (words if all(map(_NUMBER_FIRST.match, below)) else labels).append(cell)
    measured = words and not any(map(_NO_READING.fullmatch, words))
    # A single word over the first column may be an id among numbered ones.
    alone = len(words) == 1 and body[0][1][0].strip().lower() == words[0]
    return bool(measured and not alone and all(map(_NO_LABEL.fullmatch, labels)))


def _header_position(rows: list[Row]) -> int:
    """The first row that is about as full as the data. Titles and notes above it are shorter."""
    filled = [sum(bool(cell.strip()) for cell in cells) for _, cells in rows]
    full = int(np.quantile(filled[len(filled) // 3 :], 0.9, method="lower"))
    usual = Counter(len(cells) for _, cells in rows[::-1]).most_common(1)[0][0]

    def numbers(position: int) -> list[str]:
        return [cell for cell in rows[position][1] if looks_numeric(cell)]

    # GeoDa's text files start with their numbers of rows and of columns.
    size = [cell.strip() for cell in rows[0][1]]
    names = rows[1][1]
    if size[1:] == [str(len(names))] and size[0].isdigit() and not numbers(1) and rows[2:]:
        return 1
    for at, (line, cells) in enumerate(rows[:-1]):
        if filled[at] < max(0.6 * full, min(full, 2)) or len(cells) < usual - 1:
            continue
        # A title with a comma or two in it can pass so far; the real header then follows it.
        worded = not any(re.match(r"\s*[-+.]?\d", cell) for cell in rows[at + 1][1])
        fuller_below = filled[at] < full <= filled[at + 1]
        if fuller_below and worded and at + 2 < len(rows) and numbers(at + 2):
            continue
        values = [float(cell.replace(",", ".")) for cell in numbers(at)]
        rising = (np.diff(values) > 0).all()
        like_years = rising and (len(values) < len(cells) or len(values) > 3)
        if len(values) >= max(len(numbers(at + 1)), 1) and not like_years:
            raise InputError(
                f"Row {line} holds numbers, so there seems to be no header. Pass "
                f"{option('header', 0)} if so, or {option('header', line)} if those are the "
                "columns' names."
            )
        return at
    return 0
