"""The columns that ``regress`` names, read from its files: with their sites, and their graph."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError, warn
from ..core.graph import Graph
from ..io.long import as_dates_column
from ..io.sheets import named_like
from ..io.tables import RepeatedIdError
from .graph_specs import build_graph
from .options import Reading
from .samples import Sampling, revisits_places, sampling_of
from .source import Source
from .targets import new_sites

_FIELDS = ("auto", "graph", "distance")


@dataclass(frozen=True, kw_only=True)
class ModelFlags:
    """The flags that name columns, and the two that say whether a graph is needed."""

    response: list[str]
    covariates: list[str]
    population: str | None
    time: str | None
    smooth: list[str]
    groups: list[str]
    weights: str | None
    log: list[str]
    expected: str | None
    strata: list[str]
    space: str
    spec: str | None


@dataclass(frozen=True)
class ModelData:
    """A file's rows, and how they were sampled; or None for that, if each is a site."""

    source: Source
    sampling: Sampling | None
    flags: ModelFlags

    @property
    def of_sites(self) -> Source:
        return self.source if self.sampling is None else self.sampling.source

    @property
    def moves(self) -> bool:
        """Whether each row is at its own coordinates, with no site."""
        has_no_sites = self.sampling is not None and self.sampling.sites is None
        return has_no_sites and self.source.points() is not None

    def graph(self, *, snap: float, binary: bool) -> Graph | None:
        """That of the sites. None where they have no places and need none, or where they move."""
        flags = self.flags
        if self.moves:
            return None
        if flags.spec is None and not self.source.is_cube and self.source.points() is None:
            if flags.space == "none":
                return None
            raise InputError(
                "A spatial term needs coordinates, and none were found. Name their columns with "
                "--xy, add a file of shapes or points with --join, or pass a graph file, transect "
                "or circle as --graph. For a model with no spatial term, pass --space none."
            )
        return build_graph(flags.spec, self.of_sites, snap=snap, binary=binary)

    def arguments(self) -> dict[str, Any]:
        """The columns, as arguments of `studies.regress`. Ask for the graph first."""
        source = self.source
        flags = self.flags
        response = source.variables()
        by_row = {
            "response": response,
            "covariates": source.covariates,
            "population": source.population,
            "time": self._column(flags.time),
            "groups": self._table(self._groups()),
            "weights": self._column(flags.weights),
            "expected": self._column(flags.expected),
            "strata": self._table(flags.strata),
        }
        if self.sampling is not None:
            sites = self._sites(self.sampling)
            rows = self.sampling.rows
            rows = rows.rename(rows.name or "row") if sites is None else rows
            by_row = {name: _on(rows, each) for name, each in by_row.items()}
            by_row["sites"] = sites
        covariates = [] if source.covariates is None else list(source.covariates.columns)
        names = [*covariates, *map(str, getattr(response, "columns", []))]
        return by_row | {
            "smooth": [named_like(names, name) or name for name in flags.smooth],
            "log": [named_like(names, name) or name for name in flags.log],
            "transform": source.transform,
            "missing": source.missing,
        }

    def new_sites(self, path: Path, area: float | str | None, by: str | None) -> Any:
        """The file of ``--predict``, with whichever of the model's other columns it has."""
        flags = self.flags
        own = [self._column(name) for name in (flags.expected, flags.time, *self._groups())]
        expected, *labels = (None if each is None else str(each.name) for each in own)
        numbers = [expected, "expected" if flags.strata else None]
        table = new_sites(
            path,
            self.of_sites,
            numbers=[name for name in (*numbers, area) if isinstance(name, str)],
            labels=[name for name in (*labels, by) if name],
        )
        time = self.source.detected.get("time")
        if time in table.columns:
            table[time] = as_dates_column(table[time], self.source.reading.dayfirst)
        return table

    def _sites(self, sampling: Sampling) -> Any:
        if self.moves:
            points = self.source.points()
            return points and replace(points, ids=sampling.rows)
        return None if self._sites_are_groups and not self._has_graph else sampling.sites

    @property
    def _has_graph(self) -> bool:
        return self.flags.spec is not None or self.source.points() is not None

    @property
    def _sites_are_groups(self) -> bool:
        sites = None if self.sampling is None else self.sampling.sites
        return sites is not None and named_like(self.flags.groups, str(sites.name)) is not None

    def _groups(self) -> list[str]:
        """A graph's sites have levels already, and a second set could not be told from them."""
        if not (self._sites_are_groups and self._has_graph):
            return self.flags.groups
        name = self.of_sites.table.index.name
        warn(
            f"'{name}' names the sites, which get their own levels, so it is left out of --groups."
        )
        return [each for each in self.flags.groups if each.casefold() != name.casefold()]

    def _column(self, name: str | None) -> pd.Series | None:
        if name is None:
            return None
        index = self.source.table.index
        if named_like([str(index.name)], name):
            return index.to_series()
        return self.source.column(name)

    def _table(self, names: list[str]) -> pd.DataFrame | None:
        return pd.concat([self._column(name) for name in names], axis=1) if names else None


def read_model(reading: Reading, facts: dict[str, str], flags: ModelFlags) -> ModelData:
    """Read the files. The rows are samples if they have dates or strata, or if sites repeat."""
    labels = [*flags.groups, *flags.strata]
    curves = [name for name in flags.smooth if not named_like(flags.covariates, name)]
    others = [name for name in (*labels, flags.weights, flags.expected) if name]
    labels_only = [name for name in labels if not named_like(flags.covariates, name)]
    reading = replace(
        reading, columns=flags.response, classes=[*(reading.classes or []), *labels_only] or None
    )
    read = partial(
        Source,
        facts=facts,
        covariates=[*flags.covariates, *curves] or None,
        population=flags.population,
        others=[name for name in others if not named_like([reading.id or ""], name)],
    )
    try:
        source = read(reading, time=flags.time, repeats=bool(flags.strata))
    except RepeatedIdError as error:
        if len(flags.response) > 1 or Path(flags.response[0]).is_file() or reading.occurrences:
            raise
        source = read(replace(reading, id=error.column), repeats=True)

    are_samples = source.keeps_rows
    if not are_samples and flags.space in _FIELDS and _has_one_response(source):
        are_samples = revisits_places(source, flags.spec)
    return ModelData(source, sampling_of(source, flags.spec) if are_samples else None, flags)


def _has_one_response(source: Source) -> bool:
    return not source.is_cube and len(source.detected["variables"]) == 1


def _on(rows: pd.Index, table: Any) -> Any:
    return None if table is None else table.set_axis(rows)
