"""A fitted model with what its page needs to know: the columns behind it, and its rows' labels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...core.graph import Graph
from ...core.labels import label
from ...core.points import Points, as_points
from ...core.types import Floats, Integers
from ...regression.inputs import population_at
from ...regression.model import AUTOREGRESSIONS
from ...regression.result import Regression
from ...regression.sampling import group_columns
from ...report.text import readable
from .columns import Columns, log_name
from .scale import Scale


@dataclass(frozen=True, kw_only=True)
class Model:
    """A regression of one response. Arrays by row are in the order of the fit's own.

    Attributes
    ----------
    fit, ordinary : Regression
        The second is the same model with no spatial term.
    columns : Columns
        What was fitted, on the rows' `ids`.
    ids, labels : Index
        Those of every row, whether it was used or not; and what the caller calls them.
    graph : Graph or None
        The caller's.
    log : list of str
        The columns whose logarithms were taken.
    is_expected : bool
        Whether the population is of expected counts.
    """

    fit: Regression
    ordinary: Regression
    columns: Columns
    ids: pd.Index
    labels: pd.Index
    graph: Graph | None
    scale: Scale
    log: list[str]
    is_expected: bool

    @property
    def are_samples(self) -> bool:
        return self.columns.are_samples(self.graph)

    @property
    def has_map(self) -> bool:
        return self.fit.graph.n_edges > 0

    @property
    def has_revisits(self) -> bool:
        return any(term.kind == "sites" for term in self.fit.random_terms)

    @property
    def negligible(self) -> float:
        """An effect too small to speak of: a hundredth of the response's spread, or of a ratio."""
        return 0.01 * (self.fit.response_values.std() if self.fit.family == "gaussian" else 1)

    @property
    def is_autoregression(self) -> bool:
        return self.fit.space in AUTOREGRESSIONS

    @property
    def dates(self) -> pd.Index | None:
        return None if self.fit.date_effects is None else self.fit.date_effects.index

    @property
    def date_names(self) -> list[str]:
        return [] if self.dates is None else readable(self.dates)

    @property
    def row_sites(self) -> Integers:
        """Each row's position in the fit's graph."""
        return np.arange(self.fit.graph.n) if self.fit.row_sites is None else self.fit.row_sites

    @property
    def row_dates(self) -> Integers:
        """Each row's position among the dates, or 0."""
        return np.zeros_like(self.row_sites) if self.fit.row_dates is None else self.fit.row_dates

    @cached_property
    def used(self) -> Integers:
        """Each row's position among the `ids`."""
        return self.ids.get_indexer(
            self.fit.sites.index if self.are_samples else self.fit.graph.ids
        )

    @cached_property
    def population(self) -> Floats | None:
        every_row = np.ones(len(self.ids), bool)
        size, _ = population_at(self.columns.population, self.ids, every_row, "drop")
        return None if size is None else size[self.used]

    @property
    def population_name(self) -> str:
        name = getattr(self.columns.population, "name", None)
        return str(name or ("expected" if self.is_expected else "population"))

    @cached_property
    def sample_points(self) -> Points | None:
        """Where the rows are, if they were given by their coordinates."""
        if self.fit.row_coords is None:
            return None
        nodes = as_points(self.fit.graph)
        rows = pd.Index(self.labels[self.used])
        rows = rows if rows.is_unique else pd.RangeIndex(len(rows))
        return Points(self.fit.row_coords, rows, nodes.metric, crs=nodes.crs, axes=nodes.axes)

    def unlogged(self, term: str) -> str | None:
        """The name of the column that a term is the logarithm of, if any."""
        return next((name for name in self.log if log_name(name) == term), None)

    def in_fit_order(self, labelled: Any) -> Floats:
        """A column that the fit gave in the caller's form, as an array in its own order."""
        count = len(self.row_sites)
        positions = np.ravel(label(np.arange(count, dtype=float), self.fit.sites))
        known = ~np.isnan(positions)
        values = np.empty(count)
        values[positions[known].astype(int)] = np.ravel(labelled)[known]
        return values

    def site_sums(self, values: Floats) -> Floats:
        """The sum over each site's rows, or NaN where it has none."""
        n = self.fit.graph.n
        sampled = np.bincount(self.row_sites, minlength=n) > 0
        return np.where(sampled, np.bincount(self.row_sites, values, n), np.nan)

    def site_means(self, values: Floats) -> Floats:
        return self.site_sums(values) / self.site_sums(np.ones(len(values)))

    def row_table(self, values: dict[str, Any]) -> pd.DataFrame:
        """Values by row for a CSV file, in the caller's order, with each row's id and date."""
        own, last = self._identities()
        levels = [own.get_level_values(level) for level in range(own.nlevels)]
        if self.dates is not None and self.dates.name not in own.names:
            levels.append(self.dates[self.row_dates])
        index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
        spare = {name: each for name, each in last.items() if name not in (*values, *index.names)}
        table = pd.DataFrame(values | spare, index)
        order = self.fit.sites.order
        return table if order is None else table.iloc[order]

    def _identities(self) -> tuple[pd.Index, dict[str, Any]]:
        """What a row is known by first, and the other columns that say which row it is."""
        if not self.are_samples:
            return self.fit.sites.index, {}
        own = self.labels[self.used]
        last: dict[str, Any] = {}
        if self.sample_points is not None:
            names = ("lon", "lat") if self.sample_points.metric == "haversine" else ("x", "y")
            last |= dict(zip(names, self.sample_points.coords.T, strict=False))
        elif self.columns.sites is not None:
            name = getattr(self.columns.sites, "name", None) or self.fit.graph.ids.name or "site"
            sites = self.fit.graph.ids.to_flat_index()[self.row_sites].rename(name)
            if any(own.names):
                last[name] = sites.to_numpy()
            else:
                own = sites
        for name, column in group_columns(self.columns.groups).items():
            by_label = column.index.is_unique and self.ids.isin(column.index).all()
            last[name] = (column.loc[self.ids] if by_label else column).to_numpy()[self.used]
        return own, last
