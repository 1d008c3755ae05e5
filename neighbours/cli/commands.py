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
Seed = Annotated[int, typer.Option(help="The seed of the random shuffles.", min=0)]
Rank = Annotated[
    int | None, option("First cut the table down to N principal components.", metavar="N")
]
Step = Annotated[
    float | None,
    option("For surveys that move: take their means in cells of this side.", metavar="SIZE"),
]
Covariates = Annotated[
    list[str] | None, option("The columns that may explain it, or a file.", metavar="COL...")
]


class Demo(StrEnum):
    irish = "irish"
    sst = "sst"
    sids = "sids"
    mites = "mites"
    routes = "routes"


class Method(StrEnum):
    eom = "eom"
    maf = "maf"
    moran = "moran"


class Family(StrEnum):
    gaussian = "gaussian"
    poisson = "poisson"
    binomial = "binomial"


class Space(StrEnum):
    auto = "auto"
    graph = "graph"
    distance = "distance"
    eigenmaps = "eigenmaps"
    none = "none"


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
    name: Annotated[
        Demo, typer.Argument(help="One example. Without it, one of each job.", show_default=False)
    ] = Demo.irish,
    out: Annotated[Path | None, option("By default neighbours-demo.", metavar="DIR")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run an example of each job on bundled data."""
    from .demo import run_demo

    named = getattr(context.get_parameter_source("name"), "name", "") != "DEFAULT"
    run_demo(name.value if named else None, context.obj, out, overwrite)


@app.command()
@reads_data
def analyse(
    context: typer.Context,
    reading: Reading,
    out: Folder,
    spec: Spec = None,
    population: Annotated[
        str | None, option("The number at risk: counts then become rates.", metavar="COL")
    ] = None,
    regions: Annotated[
        int | None, typer.Option(help="Also group the sites into K regions.", metavar="K", min=1)
    ] = None,
    step: Step = None,
    seed: Seed = 0,
    permutations: Annotated[int, typer.Option(help="Shuffles for each test.", min=0)] = 999,
    k: Annotated[int | None, typer.Option("-k", help="Summary maps to keep.", min=1)] = None,
    rank: Rank = None,
    coslat: Annotated[
        bool, typer.Option(help="Weigh the cells of a lon/lat cube by their area.")
    ] = True,
    snap: Snap = 0.0,
    binary: Binary = False,
    overwrite: Overwrite = False,
) -> None:
    """Are neighbours alike, and where are the clusters?

    Tests each variable for spatial structure, maps its clusters, and sums a table up in a few maps.
    """
    from .jobs import Job

    job = Job(reading, context.obj, out, overwrite, [spec], snap, binary, seed)
    job.analyse(
        population, step, regions=regions, permutations=permutations, k=k, rank=rank, coslat=coslat
    )


@app.command()
@reads_data
def regress(
    context: typer.Context,
    reading: Reading,
    out: Folder,
    response: Annotated[
        list[str], option("What to explain: columns, or a file.", metavar="COL...")
    ],
    covariates: Covariates = None,
    population: Annotated[
        str | None, option("For counts: the number at risk, or of trials.", metavar="COL")
    ] = None,
    family: Annotated[
        Family, typer.Option(help="For measurements, counts, or successes out of trials.")
    ] = Family.gaussian,
    space: Annotated[
        Space, typer.Option(help="The spatial term. auto takes the field that fits better.")
    ] = Space.auto,
    predict: Annotated[
        Path | None, option("Other sites, with their covariates.", metavar="FILE")
    ] = None,
    spec: Spec = None,
    seed: Seed = 0,
    snap: Snap = 0.0,
    binary: Binary = False,
    overwrite: Overwrite = False,
) -> None:
    """Does a covariate matter, once space is allowed for?

    One response gets a spatial regression, with an interval for each effect. Several, such as a
    table of species, get their variation shared out between the covariates and space.
    """
    from .jobs import Job

    job = Job(reading, context.obj, out, overwrite, [spec], snap, binary, seed)
    job.regress(response, covariates, population, predict, family=family.value, space=space.value)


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
    covariates: Annotated[
        list[str] | None, option("Keep only maps that add to these columns.", metavar="COL...")
    ] = None,
    seed: Seed = 0,
    snap: Snap = 0.0,
    binary: Binary = False,
    overwrite: Overwrite = False,
) -> None:
    """Write spatial patterns to use as predictors.

    They are Moran eigenmaps: the smoothest maps that the graph of neighbours allows. To test the
    effect of a covariate, use regress.
    """
    from .jobs import Job

    Job(reading, "", out, overwrite, [spec], snap, binary, seed).covariates(response, covariates, k)


@app.command()
@reads_data
def compare(
    context: typer.Context,
    reading: Reading,
    out: Folder,
    specs: Annotated[list[str], option(f"Once for each graph: {_SPEC}", "--graph", metavar="SPEC")],
    method: Annotated[
        Method,
        typer.Option(
            help="What to run on each graph: empirical orthogonal maps, min/max autocorrelation "
            "factors, or the multivariate Moran analysis."
        ),
    ] = Method.eom,
    k: Annotated[int, typer.Option("-k", help="Factors to compare.", min=1)] = 6,
    lags: Annotated[
        list[float] | None, option("Limits of distance classes.", metavar="H...")
    ] = None,
    step: Step = None,
    rank: Rank = None,
    seed: Seed = 0,
    snap: Snap = 0.0,
    binary: Binary = False,
    overwrite: Overwrite = False,
) -> None:
    """Which factors are real, and which route predicts best?

    A factor is a map made by mixing a table's columns. The graph route and the variogram route each
    find their own, which are tested, and scored on sites that were left out.
    """
    from .jobs import Job

    job = Job(reading, context.obj, out, overwrite, specs, snap, binary, seed)
    job.compare(step, method=method.value, k=k, rank=rank, lags=lags)


@app.command()
@reads_data
def krige(
    context: typer.Context,
    reading: Reading,
    out: Annotated[
        Path, option("A folder; or a .nc, .tif or .gpkg file, for the maps alone.", metavar="DIR")
    ],
    step: Annotated[
        float | None,
        option(
            "The side of a cell, in the coordinates' units (degrees for lon/lat).", metavar="SIZE"
        ),
    ] = None,
    factors: Annotated[
        int | None,
        typer.Option(
            help="Krige K min/max autocorrelation factors, not each date alone.", metavar="K", min=1
        ),
    ] = None,
    latent: Annotated[
        int | None,
        typer.Option(
            help="Fit all dates at once, with K changing maps. For catches with many zeros.",
            metavar="K",
            min=0,
        ),
    ] = None,
    radius: Annotated[
        float | None, typer.Option(help="Leave cells empty beyond this from a sample.", min=0)
    ] = None,
    region: Annotated[
        Path | None, option("Polygons to fill with the grid, or the targets.", metavar="FILE")
    ] = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Map each date or variable between the samples.

    Kriging estimates each cell as a weighted mean of the samples near it, with its error.
    """
    from .jobs import Job

    job = Job(reading, context.obj, out, overwrite, seed=seed)
    job.krige(step, region, factors=factors, latent=latent, radius=radius)
