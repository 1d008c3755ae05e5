"""``neighbours covariates``: its flags, and its job."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ... import studies
from ..options import (
    Binary,
    Overwrite,
    Reading,
    Seed,
    Snap,
    Spec,
    option,
)

if TYPE_CHECKING:
    from ...report.page import Report


@dataclass(frozen=True)
class Flags:
    """The command's own flags, in the order of its help."""

    out: Annotated[Path, option("A .csv or .gpkg file.", metavar="FILE")]
    spec: Spec = None
    k: Annotated[
        int | None,
        typer.Option("-k", help="Maps to make, by default 20; or to choose from.", min=1),
    ] = None
    response: Annotated[
        list[str] | None, option("Keep the maps that explain these columns.", metavar="COL...")
    ] = None
    covariates: Annotated[
        list[str] | None, option("Keep only maps that add to these columns.", metavar="COL...")
    ] = None
    seed: Seed = 0
    snap: Snap = 0.0
    binary: Binary = False
    overwrite: Overwrite = False


def covariates(flags: Flags, reading: Reading) -> None:
    """Write spatial patterns to use as predictors.

    They are Moran eigenmaps: the smoothest maps that the graph of neighbours allows. To test the
    effect of a covariate, use regress.
    """
    from ...core.errors import InputError, counted
    from ...io.export import export
    from ..running import Output, input_files, print_report, publish_file

    suffix = flags.out.suffix.lower()
    if suffix not in (".csv", ".gpkg"):
        raise InputError(f"--out must end in .csv or .gpkg, not '{flags.out.name}'.")
    write = _write_table if suffix == ".csv" else export
    output = Output(flags.out, flags.overwrite, input_files(reading, [flags.spec]))
    report = publish_file(partial(_study, flags, reading), write, output)
    sites, maps = report.maps["maps"].shape
    print_report(report, f"Wrote {counted(maps, 'map')} of {counted(sites, 'site')} to {flags.out}")


def _study(flags: Flags, reading: Reading, facts: dict[str, str]) -> "Report":
    import pandas as pd

    from ...core.errors import InputError
    from ..graph_specs import build_graph
    from ..source import Source

    reading = replace(reading, columns=flags.response or reading.columns)
    source = Source(reading, facts, covariates=flags.covariates)
    graph = build_graph(flags.spec, source, snap=flags.snap, binary=flags.binary)
    response = source.variables() if flags.response else None
    places = source.places()
    report = studies.covariates(
        graph,
        response,
        source.covariates,
        k=flags.k,
        transform=source.transform,
        missing=source.missing,
        rng=flags.seed,
    )
    if xy := source.detected.get("xy"):
        report.tables["maps"] = pd.concat([source.table[xy], report.maps["maps"]], axis=1)
    if flags.out.suffix.lower() == ".gpkg" and source.points() is None:
        raise InputError("A GeoPackage needs shapes or coordinates. Write a .csv instead.")
    return report if places is None else replace(report, where=places)


def _write_table(report: "Report", path: Path) -> None:
    from ...io.files import whole_file, write_csv

    with whole_file(path) as scratch:
        write_csv(report.tables["maps"], scratch)
