"""The variables of a study as they are tested: transformed, or turned from counts into rates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..autocorrelation.paired import align_both
from ..autocorrelation.rates import align_counts, standardised_rates
from ..core.advice import advice, option
from ..core.align import align
from ..core.dates import as_dates
from ..core.errors import InputError, listed, warn
from ..core.graph import Graph, as_graph, require_edges
from ..core.table import Table
from ..core.types import Booleans, Data, Floats
from ..report.text import readable
from .setting import warn_of_dropped
from .transforms import Transform, transformed, transformed_name


@dataclass(frozen=True)
class Variables:
    """`table` is what is tested, on `graph`. A column that `is_count` holds standardised rates.

    `given` has the counts themselves, and `population` their denominators.
    """

    table: Table
    graph: Graph
    given: Table
    is_count: Booleans
    population: Floats | None = None
    population_name: str = "population"
    transform: Transform = None
    units: str = ""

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
        if self.is_count[j]:
            return f"the rate of {name}"
        return (
            f"the map of {name}" if self.noun == "date" else transformed_name(name, self.transform)
        )

    def column(self, j: int) -> pd.Series:
        """A column as it is tested, by the graph's ids."""
        return pd.Series(np.asarray(self.table.values[:, j]), self.graph.ids, name=self.names[j])

    def long_table(self, parts: dict[Any, pd.DataFrame]) -> pd.DataFrame:
        """Tables by column number as one: a row per variable and site, in the caller's order."""
        sites = self.table.sites
        order = slice(None) if sites.order is None else sites.order
        tables = []
        for j, part in parts.items():
            table = part.set_axis(sites.index).iloc[order].copy()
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
    name = str(getattr(population, "name", None) or "population")
    graph = require_edges(graph.take(kept))
    return Variables(
        table,
        graph,
        given,
        is_count,
        population=size,
        population_name=name,
        transform=transform,
        units=units,
    )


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
    events, size, inhabited = align_counts(counts, people.values, ids[kept], missing)
    given = given.take_sites(inhabited)
    kept[kept] = inhabited
    values = given.values.copy()
    values[:, is_count] = standardised_rates(events, size).values
    return given, replace(given, values=values), size[:, 0], kept, is_count
