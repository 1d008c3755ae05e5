"""Long tables, with a row per site and date."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from ..core.advice import advice, option, python_only
from ..core.checks import require_memory
from ..core.errors import GuessWarning, InputError, listed, warn
from ..core.spellings import rival_spellings
from ..core.types import Integers
from .dates import iso_dates
from .numbers import MISSING, TEXT, as_labels, looks_numeric
from .roles import Roles, geometry_columns


class MixedRowsError(InputError):
    """Each site and date has several rows, which this `column` tells apart."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


def as_dates_column(cells: pd.Series, dayfirst: bool | None) -> Any:
    """Dates as ISO text, years as numbers, and anything else as the labels that they are."""
    blank = cells.isna() | cells.astype(str).str.lower().isin(MISSING)
    if blank.any():
        raise InputError(f"'{cells.name}' has no date in row {listed(cells.index[blank])}.")
    codes, labels = pd.factorize(cells.astype(str) if cells.dtype.kind in "MO" else cells)
    dates = iso_dates(list(labels), dayfirst) if labels.dtype.kind == "O" else None
    return as_labels(pd.Series(labels if dates is None else dates))[codes]


def merge_spellings(
    table: pd.DataFrame, id: str, places: list[str], date: str, spellings: str | None
) -> pd.Series:
    """The ids, with those that differ only in case, Unicode form or a final stop spelt as one.

    Two spellings are two sites if they lie apart, or if each has every date.
    """
    ids = table[id]
    if spellings == "keep" or not pd.api.types.is_string_dtype(ids.dropna()):
        return ids
    merged: dict[str, str] = {}
    ambiguous = []
    for names in rival_spellings(ids.dropna().unique()):
        rows = table[ids.isin(names)]
        n_places = len(comparable_places(rows, places).dropna().drop_duplicates()) if places else 0
        dated = rows[[id, date]].drop_duplicates()
        same_in_unicode = len({unicodedata.normalize("NFC", name) for name in names}) == 1
        twice = dated[date].duplicated().any()
        shown = " and ".join(map(repr, names))
        if spellings is None and not same_in_unicode:
            if n_places > 1 or len(dated) == len(names) * dated[date].nunique():
                continue
            if twice or not n_places:
                ambiguous.append(shown)
            else:
                warn(f"{shown} are at one place on different dates, and are read as one site.")
        if spellings or not (twice or n_places > 1):
            merged |= dict.fromkeys(names, rows[id].value_counts(sort=False).idxmax())
    if ambiguous:
        warn(
            f"{'; '.join(ambiguous[:3])} may be one site, spelt in several ways. They are merged "
            f"unless they share a date. Say which is right, with {option('spellings', 'merge')} "
            f"or {option('spellings', 'keep')}.",
            GuessWarning,
        )
    return ids.replace(merged) if merged else ids


def with_places_filled(table: pd.DataFrame, id: str, places: list[str]) -> pd.DataFrame:
    """The table with each empty coordinate taken from the other rows of a site that stays put."""
    if not table[places].isna().any(axis=None):
        return table
    table = table.copy()
    site = pd.factorize(table[id])[0]
    where = comparable_places(table, places)
    still = (where.groupby(site).transform("nunique") == 1).all(axis=1).to_numpy() & (site >= 0)
    for name in places:
        known = pd.Series(np.arange(len(table))).where(where[name].notna().to_numpy())
        donor = known.groupby(site).transform("first")[still].astype(int)
        table.loc[still, name] = table[name].array[donor.to_numpy()]
    return table


def comparable_places(table: pd.DataFrame, places: list[str]) -> pd.DataFrame:
    """The columns that place the rows, in a form that can be compared."""
    return pd.DataFrame(
        {c: table[c].to_wkb(hex=True) if hasattr(table[c], "crs") else table[c] for c in places}
    )


def refuse_mixtures(table: pd.DataFrame, keys: list[str], others: list[str]) -> None:
    """Refuse rows of one site and date that a label, such as the species, tells apart."""
    places = pd.DataFrame(table[keys])
    if len(keys) == 1 and hasattr(table, "geom_type"):
        places["place"] = table.geometry.to_wkb()
    repeated = places.duplicated().sum()
    if places.shape[1] < 2 or repeated < 0.2 * len(table):
        return
    for name in others:
        labels = table[name].astype(TEXT)
        kinds = labels.dropna().unique()
        words = len(kinds) < len(table) / 2 and not all(map(looks_numeric, kinds))
        if words and places.assign(label=labels).duplicated().sum() < repeated / 2:
            raise MixedRowsError(
                f"Each site and date has several rows, which differ in '{name}' "
                f"({listed(kinds)}). Keep one kind, as with {option('where', {name: kinds[0]})}.",
                name,
            )


def to_wide(table: pd.DataFrame, roles: Roles, spare: list[str]) -> tuple[pd.DataFrame, list[Any]]:
    """Sites × (the columns that place them, then the dates in order); and those dates.

    The `spare` columns that have one value for each site come last.
    """
    places = roles.coordinates + geometry_columns(table)
    (value,) = roles.variables
    site, ids, first = _factorise_sites(table, roles.id, places)
    when, dates = pd.factorize(table[roles.date], sort=True)
    if (twice := pd.Index(site * len(dates) + when).duplicated()).any():
        raise InputError(
            f"Row {table.index[twice][0]} repeats the site and date of an earlier row. Keep one "
            f"value for each, or choose rows with {option('where')}."
        )
    require_memory(
        24.0 * len(ids) * len(dates),
        f"A table of {len(ids):,} sites × {len(dates):,} dates",
        f"Check the date column. {_for_moving_surveys()}",
    )
    values = np.full((len(ids), len(dates)), np.nan)
    values[site, when] = table[value].astype(float)
    index = pd.Index(ids, name=roles.id)
    steady = [c for c in spare if table[c].astype(str).groupby(site).nunique().max() <= 1]
    parts = [
        table[places].iloc[first].set_axis(index),
        pd.DataFrame(values, index, dates.tolist()),
        pd.DataFrame(table[steady]).iloc[first].set_axis(index),
    ]
    return pd.concat(parts, axis=1), dates.tolist()


def _factorise_sites(
    table: pd.DataFrame, id: str | None, places: list[str]
) -> tuple[Integers, Any, Integers]:
    """Each row's site, the sites' ids, and the first row of each. A site may not move."""
    if id is None and not places:
        raise InputError(
            "A long table needs its sites' ids or coordinates. " + advice("Pass {id} or {xy}.")
        )
    where = comparable_places(table, places)
    place = where.groupby(places, sort=False, dropna=False).ngroup().to_numpy() if places else None
    site, ids = pd.factorize(place if id is None else as_labels(table[id]))
    if (site < 0).any():
        raise InputError(f"'{id}' has no id in row {listed(table.index[site < 0])}.")
    first = np.unique(site, return_index=True)[1]
    if place is not None and (moved := place != place[first][site]).any():
        raise InputError(
            f"The site '{ids[site[moved][0]]}' moves in row {table.index[moved][0]}. "
            + _for_moving_surveys()
        )
    return site, ids, first


def _for_moving_surveys() -> str:
    in_a_command = advice("pass {step}.", step="SIZE", otherwise="analyse and compare make them.")
    return "Surveys that move need common cells: " + python_only(
        "pass wide=False, and then nb.studies.common_cells.", otherwise=in_a_command
    )
