"""From each command's arguments to its study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import studies
from ..core.errors import InputError, counted
from ..core.graph import Graph
from ..io.export import export
from ..io.files import whole_file, write_csv
from ..report.page import Report
from .options import Reading
from .running import Work, publish, publish_file, tell
from .source import Source, inputs
from .specs import build_graph
from .targets import new_sites, region_of

_MAP_FILES = (".nc", ".tif", ".tiff", ".gpkg")


@dataclass(frozen=True)
class Job:
    """What the commands share: where to read and to write, and which graphs to build."""

    reading: Reading
    command: str
    out: Path
    overwrite: bool
    specs: Sequence[str | None] = ()
    snap: float = 0.0
    binary: bool = False
    seed: int = 0

    def analyse(self, population: str | None, step: float | None, **options: Any) -> None:
        def work(facts: dict[str, str]) -> Report:
            source = Source(self.reading, facts, population=population, step=step)
            (graph,) = self._graphs(source)
            shared = self._shared(source, population=source.population)
            return source.with_cells(
                studies.analyse(source.variables(), graph, **shared, **options)
            )

        self._publish(work, "Spatial structure of")

    def regress(
        self,
        response: list[str],
        covariates: list[str] | None,
        population: str | None,
        predict: Path | None,
        **options: Any,
    ) -> None:
        if (long := self.reading.long) and [r.lower() for r in response] != [long[1].lower()]:
            raise InputError(
                f"With --long, the responses are the columns that '{long[1]}' is spread into, so "
                f"pass --response {long[1]}. For one date alone, use --where in place of --long."
            )

        def work(facts: dict[str, str]) -> Report:
            reading = self._with_response(response)
            source = Source(reading, facts, covariates=covariates, population=population)
            (graph,) = self._graphs(source)
            shared = self._shared(source, population=source.population)
            shared["predict"] = predict and new_sites(predict, source)
            data = source.variables()
            return studies.regress(data, source.covariates, graph, **shared, **options)

        self._publish(work, "Regression on", predict)

    def compare(self, step: float | None, **options: Any) -> None:
        def work(facts: dict[str, str]) -> Report:
            source = Source(self.reading, facts, step=step)
            names = [Path(spec or "").name for spec in self.specs]
            keys = names if len(set(names)) == len(set(self.specs)) else map(str, self.specs)
            named = dict(zip(keys, self._graphs(source), strict=True))
            report = studies.compare(source.variables(), named, **self._shared(source), **options)
            return source.with_cells(report)

        self._publish(work, "Factorisations of")

    def krige(self, step: float | None, region: Path | None, **options: Any) -> None:
        def work(facts: dict[str, str]) -> Report:
            source = Source(self.reading, facts, wide=False)
            shared: dict[str, Any] = {"transform": source.transform, "rng": self.seed}
            shared["region"] = region and region_of(region, source)
            return studies.krige(source.samples(), step, source.value_name, **shared, **options)

        if self.out.suffix.lower() not in _MAP_FILES or self.out.is_dir():
            return self._publish(work, "Kriged maps of", region)
        read = inputs(self.reading, [region])
        tell(publish_file(work, export, self.out, read, self.overwrite), f"Maps: {self.out}")

    def covariates(
        self, response: list[str] | None, covariates: list[str] | None, k: int | None
    ) -> None:
        if (suffix := self.out.suffix.lower()) not in (".csv", ".gpkg"):
            raise InputError(f"--out must end in .csv or .gpkg, not '{self.out.name}'.")

        def work(facts: dict[str, str]) -> Report:
            source = Source(self._with_response(response), facts, covariates=covariates)
            (graph,) = self._graphs(source)
            data = source.variables() if response else None
            shared = self._shared(source)
            where = shared.pop("where")
            report = studies.covariates(graph, data, source.covariates, k=k, **shared)
            if xy := source.found.get("xy"):
                report.tables["maps"] = pd.concat([source.table[xy], report.maps["maps"]], axis=1)
            if suffix == ".gpkg" and source.points() is None:
                raise InputError("A GeoPackage needs shapes or coordinates. Write a .csv instead.")
            return report if where is None else replace(report, where=where)

        def write_table(report: Report, path: Path) -> None:
            with whole_file(path) as scratch:
                write_csv(report.tables["maps"], scratch)

        write = write_table if suffix == ".csv" else export
        read = inputs(self.reading, self.specs)
        report = publish_file(work, write, self.out, read, self.overwrite)
        sites, maps = report.maps["maps"].shape
        tell(report, f"Wrote {counted(maps, 'map')} of {counted(sites, 'site')} to {self.out}")

    def _with_response(self, response: list[str] | None) -> Reading:
        return replace(self.reading, columns=response or self.reading.columns)

    def _graphs(self, source: Source) -> list[Graph]:
        return [build_graph(spec, source, self.snap, self.binary) for spec in self.specs]

    def _shared(self, source: Source, **options: Any) -> dict[str, Any]:
        options |= {"transform": source.transform, "missing": source.missing}
        return options | {"where": source.places(), "rng": self.seed}

    def _publish(self, work: Work, subject: str, other: Path | None = None) -> None:
        reading = self.reading
        read = inputs(self.reading, [*self.specs, other])
        title = f"{subject} {reading.data.name}"
        report = publish(
            work, title, self.command, self.out, read, self.overwrite, reading.scheduler
        )
        tell(report, f"Report: {self.out / 'report.html'}")
