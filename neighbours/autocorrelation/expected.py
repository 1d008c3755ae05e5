"""Expected counts by indirect standardisation.

With yₐₛ cases among nₐₛ people in area a and stratum s::

    rₛ = Σₐ yₐₛ / Σₐ nₐₛ        the whole map's rate in the stratum
    eₐ = Σₛ nₐₛ rₛ              the area's expected count
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from ..core.classes import Classes, as_classes
from ..core.errors import InputError, counted, listed, warn
from ..core.types import Booleans, Data, Floats


def expected_counts(cases: Data, population: Data, areas: Data, strata: Data) -> pd.DataFrame:
    """The cases that each area would have, if each of its strata had the whole map's rate.

    A *stratum* is a kind of person, such as women of 40 to 59. Expected counts stand in for the
    population in `regress`, `scan`, `smooth_rates` and `moran`, which then allow for the areas'
    different make-up. This is indirect standardisation.

    Parameters
    ----------
    cases, population : array or Series
        With a row for each area and stratum.
    areas : array, Series or DataFrame
        Each row's area. With a table of the area and the year, the result has a row for each pair,
        and the strata's rates are those of all the years together.
    strata : array, Series or DataFrame
        Each row's stratum, in one column or several.

    Returns
    -------
    DataFrame
        A row per area, in sorted order: the ``observed`` and ``expected`` cases, their ``ratio``
        (the standardised incidence or mortality ratio), and the ``lower`` and ``upper`` ends of its
        exact 95% Poisson interval (Garwood 1936). Where no case is expected, those three are NaN.

    Examples
    --------
    >>> import neighbours as nb
    >>> areas, ages = ["north", "north", "south", "south"], ["young", "old", "young", "old"]
    >>> nb.expected_counts([9, 12, 1, 88], [900, 100, 100, 900], areas, ages).round(2)
           observed  expected  ratio  lower  upper
    north      21.0      19.0   1.11   0.68   1.69
    south      89.0      91.0   0.98   0.79   1.20
    """
    tables = _same_rows(cases=cases, population=population, areas=areas, strata=strata)
    area = _combined_classes(tables["areas"], "areas")
    stratum = _combined_classes(tables["strata"], "strata")
    y = _amounts(tables["cases"], "cases", area)
    people = _amounts(tables["population"], "population", area)

    stratum_cases = np.bincount(stratum.codes, y)
    stratum_people = np.bincount(stratum.codes, people)
    if len(unpeopled := stratum.labels[(stratum_people == 0) & (stratum_cases > 0)]):
        raise InputError(
            f"There are cases but no population in {counted(len(unpeopled), 'stratum', 'strata')} "
            f"({listed(unpeopled, 3)}), so no rate. Merge each with another stratum."
        )
    rates = stratum_cases / np.where(stratum_people > 0, stratum_people, np.inf)
    observed = np.bincount(area.codes, y)
    expected = np.bincount(area.codes, people * rates[stratum.codes])
    _warn_of_odd_tables(area, stratum, expected, cases_without_people=(y > 0) & (people == 0))

    divisor = np.where(expected > 0, expected, np.nan)
    columns = {
        "observed": observed,
        "expected": expected,
        "ratio": observed / divisor,
        "lower": np.where(observed > 0, gammaincinv(observed, 0.025), 0) / divisor,
        "upper": gammaincinv(observed + 1, 0.975) / divisor,
    }
    return pd.DataFrame(columns, area.labels)


def _same_rows(**given: Any) -> dict[str, pd.DataFrame]:
    """Each argument as a table. Labelled ones are matched by index, and others by position."""
    tables: dict[str, pd.DataFrame] = {}
    index = None
    for name, data in given.items():
        if data is None or np.isscalar(data):
            raise InputError(f"{name} must have a value for each row, such as a table's column.")
        table = pd.DataFrame(data)
        if len(table) == 0 or len(table) != len(tables.get("cases", table)):
            raise InputError(
                f"{name} has {counted(len(table), 'row')}. Give the cases, population, areas and "
                "strata from one table, with a row for each area and stratum."
            )
        if isinstance(data, pd.Series | pd.DataFrame):
            index = table.index if index is None else index
            if not table.index.equals(index):
                if not (
                    table.index.is_unique and table.index.isin(index).all() and index.is_unique
                ):
                    raise InputError(
                        f"The rows of {name} have other labels than those before it. "
                        "Take all the columns from one table."
                    )
                table = table.loc[index]
        tables[name] = table
    return tables


def _combined_classes(table: pd.DataFrame, name: str) -> Classes:
    """One class for each combination of the columns' labels that occurs."""
    names = [None if isinstance(column, int) else column for column in table.columns]
    if not names:
        raise InputError(f"{name} has no column.")
    parts = [as_classes(table.iloc[:, i], own or name) for i, own in enumerate(names)]
    for own, part in zip(names, parts, strict=True):
        if len(rows := table.index[part.codes < 0]):
            raise InputError(
                f"'{own or name}' has no value in {counted(len(rows), 'row')} ({listed(rows)}). "
                "Fill them, or leave those rows out."
            )
    if len(parts) == 1:
        return Classes(parts[0].codes, parts[0].labels.rename(names[0]))
    all_codes = np.column_stack([part.codes for part in parts])
    combinations, codes = np.unique(all_codes, axis=0, return_inverse=True)
    labels = pd.MultiIndex([part.labels for part in parts], list(combinations.T), names=names)
    return Classes(codes.ravel(), labels)


def _amounts(table: pd.DataFrame, name: str, area: Classes) -> Floats:
    if table.shape[1] != 1:
        raise InputError(f"{name} takes one column, and there are {table.shape[1]}.")
    values = pd.to_numeric(table.iloc[:, 0], errors="coerce").to_numpy(float, na_value=np.nan)
    if len(where := _areas_of(~(np.isfinite(values) & (values >= 0)), area)):
        raise InputError(
            f"The {name} must be numbers of 0 or more, and are missing or are not in "
            f"{counted(len(where), 'area')} ({listed(where)}). Correct or leave out those rows."
        )
    return values


def _areas_of(rows: Booleans, area: Classes) -> pd.Index:
    return area.labels[np.unique(area.codes[rows])]


def _warn_of_odd_tables(
    area: Classes, stratum: Classes, expected: Floats, cases_without_people: Booleans
) -> None:
    if len(empty := area.labels[expected == 0]):
        warn(
            f"No case is expected in {counted(len(empty), 'area')} ({listed(empty)}), for want of "
            "a population at risk, so there is no ratio."
        )
    if len(where := _areas_of(cases_without_people & (expected[area.codes] > 0), area)):
        warn(
            f"A stratum has cases but no population in {counted(len(where), 'area')} "
            f"({listed(where)}). They are counted, and raise the ratio there."
        )
    cells = np.unique(np.column_stack([area.codes, stratum.codes]), axis=0)
    if len(cells) < len(area.codes):
        warn(
            "Some rows share their area and stratum, and are added up. That is right for several "
            "years or finer strata, and wrong if a population was only repeated."
        )
    if len(area.labels) > 1 and len(cells) == len(stratum.labels):
        warn("No stratum is in two areas, so every ratio is 1. Check the columns of the strata.")
