"""From the options of `read_table` to the role of each column: id, date, coordinate or variable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..core.advice import option
from ..core.checks import one_of
from ..core.errors import InputError, listed
from ..core.types import Missing
from .columns import (
    coordinate_columns,
    descriptions_of_sites,
    id_column,
    is_row_counter,
    key_is_id,
    not_variables,
)
from .sheets import Sheet, column_named, side_by_side


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """The arguments of `read_table` that say what to make of a file's cells."""

    id: str | None
    xy: Sequence[str] | None
    columns: Sequence[str] | None
    covariates: Sequence[str] | None
    long: tuple[str, str] | None
    where: Mapping[str, Any] | None
    exclude: Mapping[str, Any] | None
    occurrences: tuple[str, str] | None
    classes: Sequence[str] | None
    names: str | None
    wide: bool
    repeats: bool
    decimal: str | None
    dayfirst: bool | None
    nodata: Any
    spellings: str | None
    keep_skipped: bool
    missing: Missing

    @property
    def names_columns(self) -> bool:
        """Whether any option names a column, and so is of no use for a cube."""
        naming = (self.id, self.xy, self.columns, self.long, self.covariates)
        more = (self.where, self.exclude, self.occurrences, self.classes, self.names)
        return any(each is not None for each in naming) or any(more)

    def check(self) -> None:
        one_of("decimal", self.decimal, (".", ",", None))
        one_of("spellings", self.spellings, ("merge", "keep", None))
        one_of("missing", self.missing, ("raise", "drop"))
        for name, pair in (("xy", self.xy), ("long", self.long), ("occurrences", self.occurrences)):
            if pair is not None and (isinstance(pair, str) or len(set(pair)) != 2):
                raise InputError(f"{option(name)} must name two different columns, not {pair!r}.")
        if self.long and self.occurrences:
            raise InputError(
                f"{option('long')} makes a column of each date, and {option('occurrences')} one of "
                f"each species. Pass one, and choose a species or a date with {option('where')}."
            )


@dataclass(frozen=True, kw_only=True)
class Roles:
    """The columns of a table by what they are for.

    `date` is empty unless the table is long, and its one variable is then the column of values.
    `classes` were declared so, and `names` holds what the sites are called.
    A candidate was not asked for by name, so it is taken only if its cells prove usable.
    """

    id: str | None
    date: str
    coordinates: list[str]
    variables: list[str]
    covariates: list[str]
    classes: list[str]
    names: str | None
    variable_candidates: list[str]
    covariate_candidates: list[str]

    @property
    def candidates(self) -> list[str]:
        return self.variable_candidates + self.covariate_candidates

    @property
    def to_parse(self) -> list[str]:
        """The columns that may hold numbers, each once."""
        columns = self.coordinates + self.variables + self.covariates + self.candidates
        return list(dict.fromkeys(columns))

    def skipped(self, table: pd.DataFrame) -> list[str]:
        """The table's columns that have no role."""
        used = {self.id, self.date, *self.to_parse, *geometry_columns(table)}
        return [c for c in table.columns if c not in used]


def assign_roles(
    sheets: list[Sheet], join_keys: list[str], options: TableOptions
) -> tuple[pd.DataFrame, Roles]:
    """The sheets as one table, less any row counter, and the roles that go by columns' names."""
    frame = side_by_side(sheets)
    primary_key = sheets[0].found.pop("key", None)
    long = options.long

    date, value = (column_named(frame.columns, name) for name in long) if long else ("", "")
    coordinates = _coordinates(frame, options.xy)
    variables, variable_pool = ([value], []) if long else _requested(sheets, frame, options.columns)
    covariates, covariate_pool = _requested(sheets, frame, options.covariates)
    classes = [column_named(frame.columns, name) for name in options.classes or []]
    names = column_named(frame.columns, options.names) if options.names else None
    named = [*variables, *covariates, *classes]
    taken = {date, primary_key, *coordinates, *named}
    free = [c for c in frame.columns if c not in taken]

    spare_key = primary_key if primary_key not in named else None
    id = options.id
    if id is None:
        joined_on = [c for c in join_keys if c != date and c not in covariates]
        keys = _Keys(joined_on, spare_key, sheets[0].unnamed_first)
        id = _infer_id(frame, free, keys, long=bool(long) or options.repeats)
    id = column_named(frame.columns, id) if id else None
    if spare_key and spare_key != id and is_row_counter(spare_key):
        frame = frame.drop(columns=spare_key)

    free = [c for c in free if c not in (id, names, *join_keys)]
    classes = [c for c in classes if c not in (id, date, *coordinates)]
    covariates += [c for c in classes if c in covariate_pool and c not in covariates]
    covariate_candidates = [c for c in free if c in covariate_pool and c not in variable_pool]
    if long or options.columns is not None:
        variable_candidates = [c for c in free if c in variable_pool]
    else:
        variable_candidates = [c for c in free if c not in covariate_candidates]
    roles = Roles(
        id=id,
        date=date,
        coordinates=coordinates,
        variables=variables,
        covariates=covariates,
        classes=classes,
        names=names,
        variable_candidates=variable_candidates,
        covariate_candidates=covariate_candidates,
    )
    _require_one_role_each(roles)
    return frame, roles


def settle_candidates(table: pd.DataFrame, roles: Roles) -> Roles:
    """The roles once the numbers are parsed: each candidate is taken or skipped."""
    if absent := [c for c in roles.variables if not is_numeric(table[c])]:
        raise InputError(f"There are no numbers in {listed(absent, quote=True)}.")
    numeric = [c for c in roles.candidates if is_numeric(table[c])]
    unusable = not_variables(table, numeric, roles.coordinates)
    measured = [c for c in numeric if c not in unusable]
    usable = set(measured) - set(descriptions_of_sites(table, measured, roles.coordinates))
    variables = [c for c in roles.variable_candidates if c in usable]
    covariates = [c for c in roles.covariate_candidates if c in usable or _is_categorical(table[c])]
    return replace(
        roles,
        variables=roles.variables + variables,
        covariates=roles.covariates + covariates,
        variable_candidates=[],
        covariate_candidates=[],
    )


def geometry_columns(table: pd.DataFrame) -> list[str]:
    return [name for name, dtype in table.dtypes.items() if dtype.name == "geometry"]


def is_numeric(column: pd.Series) -> bool:
    """Whether a column has a type of number, and at least one value."""
    kind = column.dtype.kind in "biuf" or pd.api.types.infer_dtype(column) in ("decimal", "boolean")
    return bool(kind and column.notna().any())


def _coordinates(frame: pd.DataFrame, xy: Sequence[str] | None) -> list[str]:
    return [column_named(frame.columns, name) for name in xy] if xy else coordinate_columns(frame)


class _Keys(NamedTuple):
    """What the files themselves suggest as ids."""

    joined_on: list[str]
    primary: str | None
    unnamed_first: bool


def _infer_id(frame: pd.DataFrame, free: list[str], keys: _Keys, *, long: bool) -> str | None:
    """A column that files were joined on; else one that looks like ids, or the primary key."""
    for name in keys.joined_on:
        if long or frame[name].is_unique:
            return name
    id = id_column(frame, free, keys.unnamed_first, repeats=long)
    if keys.primary and not long and key_is_id(frame[keys.primary], id):
        return keys.primary
    return id


def _is_categorical(column: pd.Series) -> bool:
    """Whether a column is text that sorts the sites into a few classes, as names do not."""
    words = pd.api.types.infer_dtype(column) in ("string", "categorical")
    return bool(words and 1 < column.nunique() <= len(column) / 2)


def _requested(
    sheets: list[Sheet], frame: pd.DataFrame, names: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """The columns that were named, and those of the files that were."""
    named = []
    from_files = []
    for name in names or []:
        file = Path(str(name)).expanduser()
        files = [s for s in sheets if file.is_file() and file.samefile(s.path)]
        files = files or [s for s in sheets if s.path.name == name]
        if name not in frame.columns and files:
            from_files += list(files[0].frame.columns)
        elif name not in frame.columns and file.suffix and file.is_file():
            raise InputError(f"'{name}' is a file that was not joined. Add {option('join', name)}.")
        else:
            named.append(column_named(frame.columns, name))
    return list(dict.fromkeys(named)), from_files


def _require_one_role_each(roles: Roles) -> None:
    variables = set(roles.variables)
    covariates = set(roles.covariates)
    if clash := {roles.id, *roles.coordinates} & variables or {roles.id} & covariates:
        raise InputError(
            f"{listed(clash, quote=True)} cannot be both a variable and an id or coordinate."
        )
    if both := variables & set(roles.classes):
        raise InputError(f"{listed(both, quote=True)} cannot be both classes and a variable.")
    if both := variables & covariates:
        raise InputError(f"{listed(both, quote=True)} cannot be on both sides of a model.")
