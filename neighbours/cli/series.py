"""The tables of ``analyse``, from a file that may have a row for each stratum, date or species."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.classes import as_classes
from ..core.errors import InputError, counted, listed
from ..core.samples import Samples
from ..io.long import MixedRowsError
from ..io.sheets import named_like
from ..io.tables import ChangingColumnError
from ..studies.analysis.steps import Measured
from ..studies.strata import pooled
from .options import Reading
from .samples import sampling_of
from .source import Source

MOST_LEVELS = 100


@dataclass(frozen=True, kw_only=True)
class Named:
    """The flags of ``analyse`` that say what a file's rows are."""

    population: str | None
    expected: str | None
    strata: list[str]
    by: str | None
    step: float | None
    spec: str | None

    @property
    def size(self) -> str | None:
        """The column that the counts are set against."""
        return self.expected or self.population

    def check(self, reading: Reading) -> None:
        if self.expected and self.population:
            raise InputError("--expected stands in for --population. Leave one out.")
        if self.strata and not self.population:
            raise InputError("--strata makes expected counts from --population. Name that too.")
        if self.by and not reading.long:
            raise InputError(
                "--by splits a long table into series, so it needs --long DATE VALUE. For one "
                "survey with a row for each site and species, use --occurrences."
            )
        if self.by and reading.classes:
            raise InputError("--by is for series of numbers. Test --classes in a run without it.")
        if self.step is not None and self.size:
            raise InputError("--step takes means, and those have no population. Leave one out.")


class Series(NamedTuple):
    """A source with a row for each site, and the tables by level, if its rows had to be spread.

    Without ``--by`` there is one level, whose name is empty.
    """

    source: Source
    levels: dict[str, Measured] | None


def read_series(reading: Reading, facts: dict[str, str], named: Named) -> Series:
    """The data of an analysis."""
    named.check(reading)
    if reading.columns and reading.classes:  # A column that is named as both is classes.
        numbers = [name for name in reading.columns if not named_like(reading.classes, name)]
        reading = replace(reading, columns=numbers)
    if not (named.strata or named.by):
        try:
            return Series(Source(reading, facts, population=named.size, step=named.step), None)
        except ChangingColumnError:
            pass  # Each date has its own population.
        except MixedRowsError as error:
            raise InputError(f"{error} For a series of each, pass --by {error.column}.") from None
    labels = [*named.strata, *filter(None, [named.by])]
    reading = replace(reading, classes=[*(reading.classes or []), *labels] or None)
    rows = Source(reading, facts, population=named.size, others=labels, repeats=True)
    level = _level_of_rows(rows, named.by)
    if named.step is not None:
        return _in_cells(rows, level, named.step)

    _, sites, source = sampling_of(rows, named.spec)
    if sites is None:
        raise InputError("The rows need their sites' ids or coordinates. Pass --id or --xy.")
    sites = sites.set_axis(rows.table.index)
    levels = {
        str(name): _spread(rows, sites[level == name], source, named)
        for name in level.cat.categories
    }
    return Series(source, levels)


def _level_of_rows(rows: Source, by: str | None) -> pd.Series:
    if by is None:
        return pd.Series("", rows.table.index, "category")
    codes, labels = as_classes(rows.column(by), by)
    if (codes < 0).any():
        raise InputError(f"'{by}' has no value in row {listed(rows.table.index[codes < 0])}.")
    if len(labels) > MOST_LEVELS:
        raise InputError(
            f"'{by}' has {len(labels):,} levels, and --by takes {MOST_LEVELS} at most. Choose some "
            "with --where."
        )
    rows.facts["series"] = f"{listed(labels, 12)}, by '{by}'"
    return pd.Series(pd.Categorical.from_codes(codes, labels), rows.table.index)


def _in_cells(rows: Source, level: pd.Series, step: float) -> Series:
    """Every level's means in one set of cells."""
    samples = rows.samples()
    _, value = rows.detected["long"]
    of_samples = level.cat.codes[rows.table[value].notna()].to_numpy(int)
    pairs = pd.MultiIndex.from_product([level.cat.categories.astype(str), samples.dates])
    used, pair = np.unique(of_samples * len(samples.dates) + samples.date, return_inverse=True)
    rows.gather_into_cells(step, Samples(samples.points, samples.values, pair, pairs[used]))
    means = rows.table
    levels = {name: Measured(means[name]) for name in means.columns.unique(0)}
    rows.table = means.set_axis([f"{name}_{date}" for name, date in means.columns], axis=1)
    return Series(rows, levels)


def _spread(rows: Source, sites: pd.Series, source: Source, named: Named) -> Measured:
    """The rows that `sites` has, as sites × dates or sites × counts, with any strata added up."""
    table = rows.table.loc[sites.index]
    dates = table[rows.detected["long"][0]] if rows.reading.long else None
    size = None if named.size is None else table[rows.column(named.size).name]
    values = {}
    sizes = {}
    for name in _counts(rows, sites):
        if named.strata:
            assert size is not None
            strata = pd.DataFrame(table[[rows.column(each).name for each in named.strata]])
            counts = pooled(table[name], size, sites, dates, strata).counts
            values[name] = counts["observed"]
            sizes[name] = counts["expected"]
            continue
        index = pd.MultiIndex.from_arrays([sites, dates])
        if index.has_duplicates:
            raise InputError(
                f"Row {table.index[index.duplicated()][0]} repeats the site and date of an earlier "
                "row. Keep one value for each, choose rows with --where, or take means with --step."
            )
        values[name] = table[name].set_axis(index)
        if size is not None:
            sizes[name] = size.set_axis(index)

    data = _by_site(values, source.table.index)
    rows.facts["variables"] = listed(data.columns, 12)
    if dates is not None:
        source.refuse_moving(data)
    if size is None:
        return Measured(data)
    at_risk = _by_site(sizes, source.table.index)
    at_risk.attrs["name"] = "expected" if named.strata else size.name
    if named.strata or named.expected:
        return Measured(data, expected=at_risk)
    return Measured(data, population=at_risk)


def _counts(rows: Source, sites: pd.Series) -> list[str]:
    """The columns that were named or, of a table of strata, the one that can be its cases."""
    variables = rows.detected["variables"]
    if rows.reading.long or rows.reading.columns:
        return variables
    table = pd.DataFrame(rows.table.loc[sites.index, variables])
    varying = table.groupby(sites).nunique().max() > 1
    counts = [name for name in variables if varying[name] and not (table[name] % 1).any()]
    if len(counts) != 1:
        raise InputError(
            f"With --strata, name the cases with --columns. {counted(len(counts), 'column')} could "
            f"be them, among {listed(variables, quote=True) or 'none'}."
        )
    return counts


def _by_site(columns: dict[str, pd.Series], ids: pd.Index) -> pd.DataFrame:
    """Columns that are indexed by site, or one that is by site and date, with a row for each id."""
    first, *_ = columns.values()
    wide = (
        first.unstack().rename_axis(columns=None)
        if first.index.nlevels > 1
        else pd.DataFrame(columns)
    )
    return wide.reindex(ids).astype(float)


def measured_in(source: Source, reading: Reading, named: Named) -> Measured:
    """The numbers of a table with a row for each site. Ask once its graph has been read."""
    if reading.classes and not source.is_cube:
        only_classes = bool(reading.columns) and not source.reading.columns
        if only_classes or not source.detected["variables"]:
            return Measured(None)
    if named.expected:
        return Measured(source.variables(), expected=source.population)
    return Measured(source.variables(), population=source.population)


def classes_to_test(source: Source, named: Named) -> pd.DataFrame | None:
    """The columns of ``--classes``, but for those that tell a site's rows apart."""
    of_rows = [*named.strata, *filter(None, [named.by])]
    names = [name for name in source.detected.get("classes", []) if not named_like(of_rows, name)]
    if changing := [name for name in names if name not in source.table.columns]:
        raise InputError(
            f"{listed(changing, quote=True)} must have one class for each site, and changes from "
            "row to row. Choose one date with --where, in place of --long."
        )
    return pd.DataFrame(source.table[names]) if names else None
