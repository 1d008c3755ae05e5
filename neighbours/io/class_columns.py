"""A file's columns of classes: which cells are gaps, and which spellings are one class."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.advice import option
from ..core.classes import spelt_alike
from ..core.errors import GuessWarning, warn
from ..core.spellings import rival_spellings, tidy
from .nodata_codes import as_codes, is_code
from .numbers import MISSING, TEXT
from .roles import Roles, TableOptions


def class_columns(table: pd.DataFrame, roles: Roles, options: TableOptions) -> dict[str, Any]:
    """The covariates of text with their gaps, and the declared classes as categories."""
    columns = {}
    for name in dict.fromkeys(roles.covariates + roles.classes):
        cells = table[name]
        if pd.api.types.infer_dtype(cells) == "string":
            cells = cells.mask(_is_gap(cells, options.nodata))
            cells = with_one_spelling(cells, options.spellings)
        elif name not in roles.classes:
            continue
        columns[name] = _as_category(cells, options.nodata) if name in roles.classes else cells
    return columns


def with_one_spelling(cells: pd.Series, spellings: str | None) -> pd.Series:
    """The labels; with "merge", each in its commonest spelling. Left unsaid, that is a guess."""
    if spellings == "keep":
        return cells
    seen = {label: tidy(label) for label in cells.dropna().unique()}
    counts = cells.map(seen).value_counts(sort=False)
    rivals = rival_spellings(counts.index)
    if rivals and spellings is None:
        warn(
            f"{spelt_alike(rivals, cells.name)} Say whether they are, with "
            f"{option('spellings', 'merge')} or {option('spellings', 'keep')}.",
            GuessWarning,
        )
    if not rivals or spellings is None:
        return cells
    usual = {label: counts[group].idxmax() for group in rivals for label in group}
    return cells.map({raw: usual.get(label, label) for raw, label in seen.items()})


def _is_gap(cells: pd.Series, nodata: Any) -> pd.Series:
    """The usual words for a gap, and the user's own. "none" is a class, as of grazing."""
    _, words = as_codes(nodata)
    usual = [""] if "none" in words else MISSING
    text = cells.str.strip()
    gaps = text.str.lower().isin({*usual, *words} - {"none"}) | _is_number_code(text, nodata)
    for word in set(text[gaps]) & {"NA", "Na", "-"}:
        if word.lower() not in words and _is_like(word, text[~gaps].dropna()):
            warn(
                f"'{word}' in '{cells.name}' is read as a gap, but it looks like the other "
                f"classes. If it is one, pass {option('nodata', 'none')}; if it is a gap, "
                f"{option('nodata', word)}.",
                GuessWarning,
            )
    return gaps


def _is_like(word: str, others: pd.Series) -> bool:
    """Whether a word for a gap fits in: NA among EU and AS, Na among Ca and K, or - beside +."""
    pattern = {"NA": "[A-Z]{2}", "Na": "[A-Z][a-z]?", "-": r"[-+/±0]*\+[-+/]*|0"}[word]
    return len(others) > 0 and bool(others.str.fullmatch(pattern).all())


def _is_number_code(cells: pd.Series, nodata: Any) -> Any:
    codes, _ = as_codes(nodata)
    return is_code(_as_numbers(cells), codes) if codes else np.zeros(len(cells), bool)


def _as_numbers(cells: Any) -> Any:
    return pd.to_numeric(np.asarray(cells.astype(TEXT), object), errors="coerce").astype(float)


def _as_category(cells: pd.Series, nodata: Any) -> pd.Series:
    """The labels as they are written. Numbers come first, and in their own order: 2, then 10."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return cells
    gaps = _is_number_code(cells, nodata) | cells.isna()
    if cells.dtype.kind in "iuf" and (cells.dropna() % 1 == 0).all():
        cells = cells.astype("Int64")
    text = cells.astype(TEXT).mask(gaps)
    labels = pd.Index(text.dropna().unique()).sort_values()
    in_order = labels[np.argsort(_as_numbers(labels), kind="stable")]
    return text.astype(pd.CategoricalDtype(in_order))
