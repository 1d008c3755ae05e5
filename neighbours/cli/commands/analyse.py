"""``neighbours analyse``: its flags, and its job."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from ... import studies
from ..options import (
    Binary,
    Folder,
    Overwrite,
    Rank,
    Reading,
    Seed,
    Snap,
    Spec,
    Step,
    option,
)

if TYPE_CHECKING:
    from ...report.page import Report


@dataclass(frozen=True)
class Flags:
    """The command's own flags, in the order of its help."""

    out: Folder
    spec: Spec = None
    population: Annotated[
        str | None, option("The number at risk: counts then become rates.", metavar="COL")
    ] = None
    regions: Annotated[
        int | None, typer.Option(help="Also group the sites into K regions.", metavar="K", min=1)
    ] = None
    step: Step = None
    seed: Seed = 0
    permutations: Annotated[int, typer.Option(help="Shuffles for each test.", min=0)] = 999
    k: Annotated[int | None, typer.Option("-k", help="Summary maps to keep.", min=1)] = None
    rank: Rank = None
    coslat: Annotated[
        bool, typer.Option(help="Weigh the cells of a lon/lat cube by their area.")
    ] = True
    snap: Snap = 0.0
    binary: Binary = False
    overwrite: Overwrite = False


def analyse(context: typer.Context, flags: Flags, reading: Reading) -> None:
    """Are neighbours alike, and where are the clusters?

    Tests each variable for spatial structure, maps its clusters, and sums a table up in a few maps.
    """
    from ..running import Output, input_files, run_to_folder

    output = Output(flags.out, flags.overwrite, input_files(reading, [flags.spec]), context.obj)
    run_to_folder(partial(_study, flags, reading), "Spatial structure of", reading, output)


def _study(flags: Flags, reading: Reading, facts: dict[str, str]) -> "Report":
    from ..graph_specs import build_graph
    from ..source import Source

    source = Source(reading, facts, population=flags.population, step=flags.step)
    graph = build_graph(flags.spec, source, snap=flags.snap, binary=flags.binary)
    places = source.places()
    report = studies.analyse(
        source.variables(),
        graph,
        population=source.population,
        regions=flags.regions,
        transform=source.transform,
        where=places,
        missing=source.missing,
        rng=flags.seed,
        permutations=flags.permutations,
        k=flags.k,
        rank=flags.rank,
        coslat=flags.coslat,
    )
    return source.with_cells(report)
