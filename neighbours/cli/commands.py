"""The commands and their arguments."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from .options import Reading, option, reads_data

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_SPEC = (
    "queen, rook, knn:K, band:UPPER, band:LOWER:UPPER, delaunay, gabriel, transect, circle, grid, "
    "or a graph file. Add @DEGREES to a band for one direction. By default: queen for polygons, "
    "gabriel for points, grid for cubes."
)
Spec = Annotated[str | None, option(_SPEC, "--graph", metavar="SPEC")]
Folder = Annotated[Path, option("The folder to write to.", metavar="DIR")]
Overwrite = Annotated[bool, option("Replace earlier output.", "--overwrite")]
Snap = Annotated[float, option("Close gaps this wide between polygons.", metavar="SIZE")]
Binary = Annotated[bool, option("Ignore the weights in a graph file.", "--binary")]
Seed = Annotated[int, typer.Option(help="The seed of the permutations.", min=0)]
Rank = Annotated[int | None, option("MAF and EOM use this many principal components.", metavar="N")]


class Demo(StrEnum):
    irish = "irish"
    sst = "sst"


class Method(StrEnum):
    eom = "eom"
    maf = "maf"
    moran = "moran"


def _print_version(asked: bool) -> None:
    if asked:
        print(f"neighbours {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Graph-based spatial statistics. To see what it does: neighbours demo"""


@app.command()
def demo(
    context: typer.Context,
    name: Annotated[Demo, typer.Argument(help="Irish counties, or sea temperatures.")] = Demo.irish,
    out: Annotated[Path | None, option("By default neighbours-demo/NAME.", metavar="DIR")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Analyse a bundled data set, and write its report."""
    from .. import datasets
    from ..studies.analysis import analyse
    from .running import reporting

    dataset = getattr(datasets, name.value)()
    folder = out or Path("neighbours-demo", name.value)
    with reporting(dataset.title, context.obj, folder, [], overwrite or out is None) as report:
        report.facts["data"] = dataset.credit
        report.include(analyse(dataset.data, dataset.graph))


@app.command()
@reads_data
def analyse(
    context: typer.Context,
    reading: Reading,
    out: Folder,
    spec: Spec = None,
    seed: Seed = 0,
    permutations: Annotated[int, typer.Option(help="Shuffles for each test.", min=0)] = 999,
    k: Annotated[int | None, typer.Option("-k", help="Factors to keep.", min=1)] = None,
    rank: Rank = None,
    coslat: Annotated[bool, typer.Option(help="Weigh the EOFs of a lon/lat cube by area.")] = True,
    snap: Snap = 0.0,
    binary: Binary = False,
    overwrite: Overwrite = False,
) -> None:
    """Test for spatial structure, and summarise it in maps."""
    from ..studies.analysis import analyse
    from .running import reporting
    from .source import Source, inputs
    from .specs import on_graphs

    title = f"Spatial structure of {reading.data.name}"
    with reporting(
        title, context.obj, out, inputs(reading, [spec]), overwrite, reading.scheduler
    ) as report:
        source = Source(reading, report.facts)
        data, (graph,) = on_graphs(source, [spec], snap, binary)
        report.include(
            analyse(
                data, graph, seed=seed, permutations=permutations, k=k, rank=rank, coslat=coslat
            )
        )


@app.command()
@reads_data
def covariates(
    reading: Reading,
    out: Annotated[Path, option("A .csv or .gpkg file.", metavar="FILE")],
    spec: Spec = None,
    k: Annotated[
        int | None,
        typer.Option("-k", help="Maps to make, by default 20; or to choose from.", min=1),
    ] = None,
    response: Annotated[
        list[str] | None, option("Keep the maps that explain these columns.", metavar="COL...")
    ] = None,
    seed: Seed = 0,
    snap: Snap = 0.0,
    binary: Binary = False,
    overwrite: Overwrite = False,
) -> None:
    """Write Moran eigenmaps beside your ids or geometry."""
    from .covariates import write_covariates

    write_covariates(reading, spec, out, k, response, seed, snap, binary, overwrite)


@app.command()
@reads_data
def compare(
    context: typer.Context,
    reading: Reading,
    out: Folder,
    specs: Annotated[list[str], option(f"Once for each graph: {_SPEC}", "--graph", metavar="SPEC")],
    method: Annotated[Method, typer.Option(help="What to run on each graph.")] = Method.eom,
    k: Annotated[int, typer.Option("-k", help="Factors to compare.", min=1)] = 6,
    lags: Annotated[
        list[float] | None, option("Limits of distance classes.", metavar="H...")
    ] = None,
    rank: Rank = None,
    snap: Snap = 0.0,
    binary: Binary = False,
    overwrite: Overwrite = False,
) -> None:
    """Factorise one table on several graphs, and compare."""
    from ..studies.comparison import compare_graphs
    from .running import reporting
    from .source import Source, inputs
    from .specs import on_graphs

    title = f"Factorisations of {reading.data.name}"
    with reporting(
        title, context.obj, out, inputs(reading, specs), overwrite, reading.scheduler
    ) as report:
        data, graphs = on_graphs(Source(reading, report.facts), specs, snap, binary)
        named = {Path(spec).name: graph for spec, graph in zip(specs, graphs, strict=True)}
        named = named if len(named) == len(set(specs)) else dict(zip(specs, graphs, strict=True))
        report.include(compare_graphs(data, named, method.value, k, rank, lags))


@app.command()
@reads_data
def krige(
    context: typer.Context,
    reading: Reading,
    out: Folder,
    step: Annotated[
        float,
        option(
            "The side of a cell, in the coordinates' units (degrees for lon/lat).", metavar="SIZE"
        ),
    ],
    factors: Annotated[
        int | None, typer.Option(help="Krige this many MAFs, not each date alone.", min=1)
    ] = None,
    radius: Annotated[
        float | None, typer.Option(help="Leave cells empty beyond this from a sample.", min=0)
    ] = None,
    region: Annotated[Path | None, option("Polygons to clip the grid to.", metavar="FILE")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Krige samples on a grid: one map per date or variable."""
    from ..studies.kriging import krige_samples
    from .running import reporting
    from .source import Source, inputs

    title, read = f"Kriged maps of {reading.data.name}", inputs(reading, [region])
    with reporting(title, context.obj, out, read, overwrite) as report:
        source = Source(reading, report.facts, wide=False)
        report.include(
            krige_samples(source.samples(), step, factors, radius, source.region(region))
        )
