"""``neighbours krige``: its flags, and its job."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ... import studies
from ..options import (
    Overwrite,
    Reading,
    Seed,
    option,
)

if TYPE_CHECKING:
    from ...report.page import Report

_MAP_FILES = (".nc", ".tif", ".tiff", ".gpkg")


@dataclass(frozen=True)
class Flags:
    """The command's own flags, in the order of its help."""

    out: Annotated[
        Path, option("A folder; or a .nc, .tif or .gpkg file, for the maps alone.", metavar="DIR")
    ]
    step: Annotated[
        float | None,
        option(
            "The side of a cell, in the coordinates' units (degrees for lon/lat).", metavar="SIZE"
        ),
    ] = None
    factors: Annotated[
        int | None,
        typer.Option(
            help="Krige K min/max autocorrelation factors, not each date alone.", metavar="K", min=1
        ),
    ] = None
    latent: Annotated[
        int | None,
        typer.Option(
            help="Fit all dates at once, with K changing maps. For catches with many zeros.",
            metavar="K",
            min=0,
        ),
    ] = None
    radius: Annotated[
        float | None, typer.Option(help="Leave cells empty beyond this from a sample.", min=0)
    ] = None
    region: Annotated[
        Path | None, option("Polygons to fill with the grid, or the targets.", metavar="FILE")
    ] = None
    seed: Seed = 0
    overwrite: Overwrite = False


def krige(context: typer.Context, flags: Flags, reading: Reading) -> None:
    """Map each date or variable between the samples.

    Kriging estimates each cell as a weighted mean of the samples near it, with its error.
    """
    from ...io.export import export
    from ..running import Output, input_files, print_report, publish_file, run_to_folder

    work = partial(_study, flags, reading)
    output = Output(flags.out, flags.overwrite, input_files(reading, [flags.region]), context.obj)
    if flags.out.suffix.lower() in _MAP_FILES and not flags.out.is_dir():
        report = publish_file(work, export, output)
        print_report(report, f"Maps: {flags.out}")
    else:
        run_to_folder(work, "Kriged maps of", reading, output)


def _study(flags: Flags, reading: Reading, facts: dict[str, str]) -> "Report":
    from ...studies.kriging.targets import holds_targets, refuse_fine_grid
    from ..source import Source
    from ..targets import region_of

    source = Source(reading, facts, wide=False)
    region = None if flags.region is None else region_of(flags.region, source)
    samples = source.samples()
    placed = None
    if region is not None and holds_targets(region):
        placed = _placed(region, source.missing)
        region = region[placed]
    elif flags.step is not None:
        refuse_fine_grid(samples, flags.step, region, flags.radius)
    report = studies.krige(
        samples,
        flags.step,
        source.value_name,
        factors=flags.factors,
        latent=flags.latent,
        radius=flags.radius,
        region=region,
        transform=source.transform,
        rng=flags.seed,
    )
    if placed is not None and not placed.all():
        for name in ("kriged", "variance"):
            report.tables[name] = _with_empty_rows(report.tables[name], placed)
    return report


def _placed(targets: Any, missing: str) -> Any:
    """Which targets have a place. The others are refused, unless gaps are to be dropped."""
    from ...core.errors import InputError, counted, listed, warn
    from ...core.unplaced import with_borrowed_places

    _, placed = with_borrowed_places(targets)
    if len(lacking := targets.index[~placed]):
        fault = f"--region has no place for {counted(len(lacking), 'target')} ({listed(lacking)})"
        if missing != "drop":
            raise InputError(f"{fault}. Fill in their coordinates, or pass --missing drop.")
        warn(f"{fault}, so their rows are empty.")
    return placed


def _with_empty_rows(table: Any, placed: Any) -> Any:
    """A table of the targets that are `placed`, with a row for every target."""
    rows = table.reset_index().set_axis(placed.nonzero()[0]).reindex(range(len(placed)))
    return rows.set_index(table.index.names)
