"""``neighbours covariates``: its flags, and its job."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
    from ..source import Source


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
    predict: Annotated[
        Path | None, option("Write the maps at these other sites instead.", metavar="FILE")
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
    output = Output(flags.out, flags.overwrite, input_files(reading, [flags.spec, flags.predict]))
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
    targets = None if flags.predict is None else _targets(flags.predict, source)
    report = studies.covariates(
        graph,
        response,
        source.covariates,
        k=flags.k,
        transform=source.transform,
        missing=source.missing,
        rng=flags.seed,
        predict=targets,
    )
    if flags.out.suffix.lower() == ".gpkg" and source.points() is None:
        raise InputError("A GeoPackage needs shapes or coordinates. Write a .csv instead.")
    if targets is not None:
        return _with_coordinates(report, targets, source)
    if xy := source.detected.get("xy"):
        report.tables["maps"] = pd.concat([source.table[xy], report.maps["maps"]], axis=1)
    return report if places is None else replace(report, where=places)


def _targets(path: Path, source: "Source") -> Any:
    """The file's shapes or points; or the ids of the data's own sites, if that is what it holds."""
    from ...core.errors import InputError
    from ..targets import new_sites

    sites = new_sites(path, source, with_covariates=False)
    if hasattr(sites, "geom_type"):
        return sites.geometry
    if source.is_cube or sites.index.names != source.table.index.names:
        raise InputError(f"'{path.name}' has neither coordinates nor the ids of the data's sites.")
    return sites.index


def _with_coordinates(report: "Report", targets: Any, source: "Source") -> "Report":
    """The report of other sites, with their coordinates under the names of the data's."""
    import numpy as np
    import pandas as pd

    from ...core.ids import locate
    from ...core.points import as_points
    from ...core.unplaced import with_borrowed_places
    from ...io.by_site import Places

    if (own := source.points()) is None:
        return report
    if isinstance(targets, pd.Index):
        rows = locate(own.ids, targets)
        shapes = source.geometry.to_numpy()[rows] if source.has_polygons else None
        points = own.take(rows)
    else:
        shapes = targets.to_numpy()
        borrowed, placed = with_borrowed_places(targets)
        points = as_points(borrowed, own.metric)
        points = replace(points, coords=np.where(placed[:, None], points.coords, np.nan))
    by_columns = source.geometry is None or source.reading.xy
    names = source.detected.get("xy") if by_columns else None
    maps = report.maps["maps"]
    coordinates = pd.DataFrame(points.coords[:, :2], maps.index, names or ["x", "y"])
    report.tables["maps"] = pd.concat([coordinates, maps], axis=1)
    return replace(report, where=Places(points, shapes))


def _write_table(report: "Report", path: Path) -> None:
    from ...io.files import whole_file, write_csv

    with whole_file(path) as scratch:
        write_csv(report.tables["maps"], scratch)
