"""The variables of a study as they are tested: transformed, or turned from counts into rates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..autocorrelation.paired import align_both
from ..autocorrelation.rates import align_counts, standardised_rates
from ..core.advice import advice, option
from ..core.align import align
from ..core.dates import as_dates, time_axis
from ..core.errors import InputError, listed, warn
from ..core.graph import Graph, as_graph, require_edges
from ..core.ids import match
from ..core.table import Table
from ..core.types import Booleans, Data, Floats
from ..report.text import readable
from .setting import warn_of_dropped
from .transforms import Transform, transformed, transformed_name


@dataclass(frozen=True)
class Variables:
    """`table` is what is tested, on `graph`. A column that `is_count` holds standardised rates.

    `given` has the counts themselves, and `population` their denominators, in the same shape. If
    it `is_relative`, those are expected counts.
    """

    table: Table
    graph: Graph
    given: Table
    is_count: Booleans
    population: Floats | None = None
    population_name: str = "population"
    transform: Transform = None
    units: str = ""
    is_relative: bool = False

    @property
    def noun(self) -> str:
        columns = self.table.columns.index
        dated = columns.name in ("time", "date") or as_dates(columns) is not None
        return "date" if dated and len(columns) > 1 else "variable"

    @property
    def names(self) -> list[str]:
        unnamed = self.table.single and self.table.columns.index[0] == 0
        return ["value"] if unnamed else readable(self.table.columns.index)

    def subject(self, j: int) -> str:
        """How a sentence refers to a column."""
        name = self.names[j]
        if self.is_count[j] and not self.is_relative:
            return f"the rate of {name}"
        if self.is_count[j] and self.noun != "date":
            return f"the relative risk of {name}"
        return (
            f"the map of {name}" if self.noun == "date" else transformed_name(name, self.transform)
        )

    def column(self, j: int) -> pd.Series:
        """A column as it is tested, by the graph's ids."""
        return pd.Series(np.asarray(self.table.values[:, j]), self.graph.ids, name=self.names[j])

    def counts(self, j: int) -> tuple[pd.Series, pd.Series]:
        """A column's events and their population, by the graph's ids."""
        assert self.population is not None
        events = pd.Series(self.given.values[:, j], self.graph.ids, name=self.names[j])
        return events, pd.Series(self.population[:, j], self.graph.ids, name=self.population_name)

    def against_expected(self) -> "Variables":
        """The same, with the population taken for expected counts."""
        unnamed = self.population_name == "population"
        name = "expected" if unnamed else self.population_name
        return replace(self, is_relative=True, population_name=name)

    def map_name(self, kind: str, j: int) -> str:
        """What the map file calls one result of column j."""
        return kind if len(self.names) == 1 else f"{kind}_{self.names[j]}"

    def first_and_last(self, among: Booleans) -> list[int]:
        """The columns of the earliest and the latest of some dates. Variables have none."""
        columns = np.flatnonzero(among)
        if self.noun != "date" or len(columns) < 2:
            return []
        times = time_axis(self.table.columns.index)
        if times is not None:
            columns = columns[np.argsort(times[columns], kind="stable")]
        return [int(columns[0]), int(columns[-1])]

    @property
    def order(self) -> Any:
        """What puts rows that are in the graph's order into the caller's."""
        order = self.table.sites.order
        return slice(None) if order is None else order

    def long_table(self, parts: dict[Any, pd.DataFrame]) -> pd.DataFrame:
        """Tables by column number as one: a row per variable and site, in the caller's order."""
        tables = []
        for j, part in parts.items():
            table = part.set_axis(self.table.sites.index).iloc[self.order].copy()
            table.insert(0, self.noun, self.names[j])
            tables.append(table)
        return pd.concat(tables)


def prepare_variables(
    data: Data, graph: Graph, population: Data | None, transform: Transform, missing: str
) -> Variables:
    """The data on their graph. With ``missing="fill"`` they keep their gaps."""
    ids = as_graph(graph).ids
    units = str(getattr(data, "attrs", {}).get("units", ""))
    if population is None:
        gaps = missing == "fill"
        given, kept = align(data, ids, missing="raise" if gaps else missing, gaps=gaps, lazy=True)
        table = transformed(given, transform)
        size = None
        is_count = np.zeros(len(table.columns), bool)
    else:
        if transform is not None or missing == "fill":
            raise InputError(
                "Rates are made from the counts as they are, at sites that stay put. With "
                f"{option('population')}, leave out {option('transform')} and "
                f"{advice('{step}', otherwise=option('missing', 'fill'))}."
            )
        given, table, size, kept, is_count = _standardised_rates(data, population, ids, missing)
    if missing == "drop":
        warn_of_dropped(ids, kept)
    name = _name_of(population)
    graph = require_edges(graph.take(kept))
    variables = Variables(
        table,
        graph,
        given,
        is_count,
        population=size,
        population_name=name,
        transform=transform,
        units=units,
    )
    return variables.against_expected() if _look_expected(variables) else variables


def _name_of(population: Data | None) -> str:
    """A Series' name, or that which a table's reader left in its ``attrs``."""
    if isinstance(population, pd.DataFrame):
        return str(population.attrs.get("name", "population"))
    return str(getattr(population, "name", None) or "population")


def _look_expected(variables: Variables) -> bool:
    """Whether a population is called expected, or is fractions that add up to the events."""
    if variables.population is None:
        return False
    size = variables.population[:, variables.is_count]
    events = variables.given.values[:, variables.is_count]
    standardised = (size % 1).any() and np.isclose(size.sum(), events.sum(), rtol=1e-3)
    return bool(standardised or "expect" in variables.population_name.lower())


def _standardised_rates(
    data: Data, population: Data, ids: pd.Index, missing: Any
) -> tuple[Table, Table, Floats, Booleans, Booleans]:
    """The table as given and as tested, the populations, the sites kept, the columns of counts."""
    given, people, kept = align_both(data, population, ids, missing, "the graph")
    is_count = ((given.values % 1 == 0) & (given.values >= 0)).all(axis=0)
    if not is_count.any():
        warn(
            f"No column holds whole numbers, so {listed(given.columns.index, quote=True)} is taken "
            "for a count of events all the same. If it is a rate already, leave out "
            f"{option('population')}."
        )
        is_count = ~is_count
    counts = pd.DataFrame(given.values[:, is_count], ids[kept], given.columns.index[is_count])
    size = _population_by_column(people, given)
    if len(people.columns) == 1:
        events, at_risk, inhabited = align_counts(counts, people.values, ids[kept], missing)
        scores = standardised_rates(events, at_risk).values
    else:
        scores, inhabited = _scores_by_column(counts, size[:, is_count], missing)
    given = given.take_sites(inhabited)
    kept[kept] = inhabited
    values = given.values.copy()
    values[:, is_count] = scores
    return given, replace(given, values=values), size[inhabited], kept, is_count


def _population_by_column(people: Table, given: Table) -> Floats:
    """A population for each value: the one for all, or each column's own."""
    if len(people.columns) == 1:
        return np.broadcast_to(people.values, given.values.shape)
    names = ("the population", "the data")
    order = match(people.columns.index, given.columns.index, names, "column")
    return people.values if order is None else people.values[:, order]


def _scores_by_column(counts: pd.DataFrame, size: Floats, missing: Any) -> tuple[Floats, Booleans]:
    """The standardised rates, at the sites that have a population in every column; and those."""
    inhabited = np.ones(len(counts), bool)
    for (name, events), own in zip(counts.items(), size.T, strict=True):
        try:
            inhabited &= align_counts(events, own, counts.index, missing)[2]
        except InputError as error:
            raise InputError(f"In {name}: {error}") from None
    ids = counts.index[inhabited]
    scores = [
        standardised_rates(*align_counts(events, own, ids, missing)[:2]).values
        for (_, events), own in zip(counts[inhabited].items(), size[inhabited].T, strict=True)
    ]
    return np.hstack(scores), inhabited
