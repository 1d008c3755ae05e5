"""The columns of a regression as a study is given them, and as the model is to take them."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.advice import option
from ...core.align import keyed
from ...core.errors import InputError, counted, listed
from ...core.graph import Graph
from ...core.ids import find
from ...core.types import Data
from ...regression.coordinates import are_coordinates
from ...regression.sampling import group_columns, one_column, row_labels
from ..strata import pooled


@dataclass(frozen=True)
class Columns:
    """The arguments that have a value for each row. Expected counts are the `population`."""

    response: Data
    covariates: Data
    population: Data
    sites: Data
    time: Data
    groups: Data
    weights: Data

    def as_dict(self) -> dict[str, Data]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def are_samples(self, graph: Graph | None) -> bool:
        """Whether the rows are other than the graph's sites."""
        return graph is None or self.sites is not None

    def has_site_ids(self, graph: Graph | None) -> bool:
        return self.sites is not None and not are_coordinates(self.sites, graph)


def labelled_alike(given: Columns, graph: Graph | None) -> tuple[Columns, pd.Index, pd.Index]:
    """The columns on the rows' distinct ids; those ids; and what the caller calls each of them."""
    if graph is not None and given.sites is None:
        return Columns(*keyed(graph.ids, *given.as_dict().values())), graph.ids, graph.ids
    labels, ids, tables = row_labels(given.as_dict())
    return Columns(*tables), ids, labels


def log_name(name: Any) -> str:
    return f"log({name})"


def with_logs(given: Columns, names: list[str]) -> Columns:
    """With the natural logarithm in place of each named response or covariate."""
    known = [*column_names(given.response), *column_names(given.covariates)]
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"{option('log')} names {listed(unknown, quote=True)}, which is neither a response nor "
            f"a covariate. They are: {listed(known, 12, quote=True) or 'unnamed'}."
        )
    response = logs_of(given.response, names)
    return replace(given, response=response, covariates=logs_of(given.covariates, names))


def column_names(table: Data) -> list[str]:
    if isinstance(table, pd.DataFrame):
        return [str(name) for name in table.columns]
    return [] if getattr(table, "name", None) is None else [str(table.name)]


def logs_of(table: Data, names: list[str]) -> Data:
    """The table with the logs of whichever of these columns it has, under names that say so."""
    if not set(names) & set(column_names(table)):
        return table
    if not isinstance(table, pd.DataFrame):
        return _log(table).rename(log_name(table.name))
    logged = [name for name in table.columns if str(name) in names]
    table = table.copy()
    for name in logged:
        table[name] = _log(table[name])
    return table.rename(columns={name: log_name(name) for name in logged})


def _log(column: Any) -> Any:
    if column.dtype.kind not in "iuf":
        raise InputError(f"'{column.name}' holds classes. Leave it out of {option('log')}.")
    values = column if isinstance(column, pd.Series) else column.to_series()
    if len(rows := values.index[(values <= 0).fillna(False)]):
        raise InputError(
            f"'{column.name}' is zero or negative in {counted(len(rows), 'row')} ({listed(rows)}), "
            f"so it has no logarithm. Leave it out of {option('log')}. For a response with zeros, "
            f"use {option('family', 'tweedie')} or {option('transform', 'log1p')}."
        )
    return np.log(column.astype(float))


def with_strata_pooled(given: Columns, strata: Data, graph: Graph | None) -> Columns:
    """A row for each area, or each area and date, whose population is its expected count."""
    if given.population is None:
        raise InputError(f"Strata need the number of people in each. Pass {option('population')}.")
    if not given.has_site_ids(graph):
        raise InputError(
            "Strata need a table with a row for each area and stratum, and each row's area."
        )
    given, ids, _ = labelled_alike(given, graph)

    def column(data: Data, name: str) -> pd.Series:
        values = one_column(data, name)
        values = values.loc[ids] if _is_labelled(data, ids) else values.set_axis(ids)
        return values.rename(name) if values.name is None else values

    def table(data: Data) -> pd.DataFrame:
        return (
            pd.DataFrame(data).loc[ids]
            if _is_labelled(data, ids)
            else pd.DataFrame(data).set_axis(ids)
        )

    cases = column(given.response, "response")
    sites = column(given.sites, "site")
    time = None if given.time is None else column(given.time, "time")
    areas = pooled(cases, column(given.population, "population"), sites, time, table(strata))
    index = areas.counts.index
    groups = None if given.groups is None else pd.DataFrame(group_columns(given.groups))
    is_whole = time is None and graph is not None and (find(index, graph.ids) >= 0).all()
    return Columns(
        response=areas.counts["observed"].rename(cases.name),
        covariates=None if given.covariates is None else areas.shared(table(given.covariates)),
        population=areas.counts["expected"],
        sites=None if is_whole else pd.Series(index.get_level_values(0), index),
        time=None if time is None else pd.Series(index.get_level_values(1), index),
        groups=None if groups is None else areas.shared(table(groups)),
        weights=given.weights,
    )


def _is_labelled(data: Data, ids: pd.Index) -> bool:
    """Whether a column or a table has these rows by label, and not only by position."""
    if len(data) != len(ids):
        raise InputError("With strata, every column must come from one table, with all its rows.")
    is_pandas = isinstance(data, pd.Series | pd.DataFrame)
    return is_pandas and data.index.is_unique and bool(ids.isin(data.index).all())
