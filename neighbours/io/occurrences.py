"""Lists of occurrences, with a row per site and species, as tables of sites × species."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.advice import option
from ..core.checks import require_memory
from ..core.classes import as_classes
from ..core.errors import InputError, listed
from ..core.ids import require_distinct
from ..core.types import Floats, Integers
from .class_columns import with_one_spelling
from .columns import coordinate_columns, id_column
from .long import comparable_places, merge_spellings
from .nodata_codes import as_codes
from .numbers import MISSING, TEXT
from .roles import TableOptions, geometry_columns
from .sheets import Sheet, column_named, filtered, named_like, numbers_of


def spread(sheets: list[Sheet], options: TableOptions) -> tuple[list[Sheet], TableOptions]:
    """The chosen rows of the sheets, with a column for each species in place of their list.

    The options that come back have the species as their `columns`. A condition on the species
    chooses among those columns, so that no site is lost with its only species.
    """
    every_column = [c for sheet in sheets for c in sheet.frame.columns]
    name, value = (column_named(every_column, each) for each in options.occurrences or ())
    where, where_species = _split(options.where, name)
    exclude, exclude_species = _split(options.exclude, name)
    sheets = filtered(sheets, where, exclude)
    at = next(i for i, sheet in enumerate(sheets) if name in sheet.frame.columns)
    sheet = sheets[at]
    value = column_named(sheet.frame.columns, value)

    id, site = _sites(sheet, (name, value), options)
    (chosen,) = filtered([sheet], where_species, exclude_species)
    amounts = _amounts(sheet, value, options)
    rows = sheet.frame.index.get_indexer(chosen.frame.index)
    species = _by_species(chosen.frame[name], amounts[rows], site[rows], site.max() + 1, options)
    steady = _by_site(sheet.frame.drop(columns=[name, value]), site, options)
    frame = pd.concat([steady, species.set_axis(steady.index)], axis=1)
    require_distinct(frame.columns, "column")

    found = sheet.found | {"occurrences": [name, value]}
    if found.get("key") not in steady.columns:
        found.pop("key", None)
    unnamed_first = sheet.unnamed_first and frame.columns[0] == sheet.frame.columns[0]
    sheets[at] = replace(sheet, frame=frame, found=found, unnamed_first=unnamed_first)
    all_species = {value.casefold(), sheet.path.name.casefold()}
    columns = [
        column
        for each in options.columns or [value]
        for column in (species.columns if Path(each).name.casefold() in all_species else [each])
    ]
    return sheets, replace(options, columns=columns, id=id if at == 0 and id else options.id)


def _split(conditions: Mapping[str, Any] | None, name: str) -> tuple[dict[str, Any], ...]:
    """The conditions on other columns, and those on this one."""
    conditions = conditions or {}
    own = {c: wanted for c, wanted in conditions.items() if named_like([name], c)}
    return {c: wanted for c, wanted in conditions.items() if c not in own}, own


def _places(frame: pd.DataFrame, options: TableOptions) -> list[str]:
    named = [named_like(frame.columns, name) for name in options.xy or coordinate_columns(frame)]
    return [name for name in named if name] + geometry_columns(frame)


def _sites(sheet: Sheet, used: tuple[str, str], options: TableOptions) -> tuple[Any, Integers]:
    """The column of ids, or None where only their places tell the sites apart; each row's site."""
    frame = sheet.frame
    places = _places(frame, options)
    free = [c for c in frame.columns if c not in (*used, *places)]
    id = named_like(free, options.id) or id_column(frame, free, sheet.unnamed_first, repeats=True)
    repeating = next((c for c in free if not frame[c].is_unique), None)
    if id is None and places:
        place = comparable_places(frame, places).groupby(places, sort=False, dropna=False).ngroup()
        if repeating is None or place.groupby(frame[repeating]).nunique().max() != 1:
            return None, place.to_numpy()
    if (id := id or repeating) is None:
        raise InputError(f"No column says which site each row is of. Name it with {option('id')}.")
    labels = merge_spellings(frame, id, places, used[0], options.spellings)
    site = pd.factorize(labels.mask(labels.astype(TEXT).fillna("") == ""))[0]
    if (site < 0).any():
        raise InputError(f"'{id}' has no id in row {listed(frame.index[site < 0])}.")
    return id, site


def _amounts(sheet: Sheet, value: str, options: TableOptions) -> Floats:
    cells = sheet.frame[value]
    if cells.dtype.kind in "biuf":
        return np.asarray(cells.to_numpy(float, na_value=np.nan))
    text = replace(sheet, frame=pd.DataFrame({value: cells.astype(TEXT)}))
    _, words = as_codes(options.nodata)
    return np.asarray(numbers_of([text], [value], [value], words, options.decimal)[value])


def _by_species(
    names: pd.Series, amounts: Floats, site: Integers, n: int, options: TableOptions
) -> pd.DataFrame:
    """Sites × species, with 0 for an absent pair. A row of no species and no amount adds none."""
    text = names.astype(TEXT).fillna("").str.strip()
    nothing = text.str.lower().isin(MISSING).to_numpy(bool) & (np.nan_to_num(amounts) == 0)
    text = text[~nothing]
    if (text == "").any():
        raise InputError(f"'{names.name}' has no name in row {listed(text.index[text == ''])}.")
    codes, labels = as_classes(with_one_spelling(text, options.spellings), names.name)
    site = site[~nothing]
    if (twice := pd.Index(site * len(labels) + codes).duplicated()).any():
        raise InputError(
            f"Row {text.index[twice][0]} lists '{text[twice].iloc[0]}' a second time at its site. "
            f"Add those rows up, choose one survey with {option('where')}, or name the column of "
            f"sites with {option('id')}."
        )
    require_memory(
        32.0 * n * len(labels),
        f"A table of {n:,} sites × {len(labels):,} kinds of '{names.name}'",
        "Check that column, or leave out the rarest kinds.",
    )
    values = np.zeros((n, len(labels)))
    values[site, codes] = amounts[~nothing]
    return pd.DataFrame(values, columns=labels)


def _by_site(frame: pd.DataFrame, site: Integers, options: TableOptions) -> pd.DataFrame:
    """The columns that have one value for each site, from whichever of its rows has it."""
    first = np.unique(site, return_index=True)[1]
    covariates = [named_like(frame.columns, name) for name in options.covariates or []]
    needed = [*_places(frame, options), *covariates]
    table = frame.iloc[first].copy()
    for name, cells in comparable_places(frame, list(frame.columns)).items():
        known = (cells.notna() & (cells != "")).to_numpy(bool, na_value=False)
        kinds = cells[known].astype(str).str.casefold().str.rstrip(".").groupby(site[known])
        if (changing := kinds.transform("first") != kinds.obj).any():
            if name in needed:
                raise InputError(
                    f"'{name}' must have one value for each site, and has another in row "
                    f"{changing.idxmax()}. Correct it, or choose one survey with {option('where')}."
                )
            table = table.drop(columns=name)
            continue
        donor = first.copy()
        filled, at = np.unique(site[known], return_index=True)
        donor[filled] = np.flatnonzero(known)[at]
        table[name] = frame[name].array[donor]
    return table
