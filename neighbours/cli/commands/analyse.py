"""``neighbours analyse``: its flags, and its job."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from ..options import (
    Binary,
    Expected,
    Folder,
    Overwrite,
    Rank,
    Reading,
    Seed,
    Snap,
    Spec,
    Step,
    Strata,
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
    expected: Expected = None
    strata: Strata = None
    by: Annotated[
        str | None,
        option("With --long: a series for each of these, such as species.", metavar="COL"),
    ] = None
    alpha: Annotated[
        float, typer.Option(help="The level of the tests for clusters.", metavar="A")
    ] = 0.05
    outliers: Annotated[
        bool, option("Also mark sites that are unlike their neighbours.", "--outliers")
    ] = False
    unadjusted: Annotated[
        bool, option("Mark sites by their own p, however many there are.", "--unadjusted")
    ] = False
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
    from ... import studies
    from ...studies.analysis.levels import analyse_levels
    from ...studies.analysis.options import ClusterRule, Options
    from ..graph_specs import build_graph
    from ..series import Named, classes_to_test, measured_in, read_series

    rule = ClusterRule(alpha=flags.alpha, outliers=flags.outliers, unadjusted=flags.unadjusted)
    named = Named(
        population=flags.population,
        expected=flags.expected,
        strata=flags.strata or [],
        by=flags.by,
        step=flags.step,
        spec=flags.spec,
    )
    source, levels = read_series(reading, facts, named)
    graph = build_graph(flags.spec, source, snap=flags.snap, binary=flags.binary)
    options = Options(
        rule=rule,
        regions=flags.regions,
        transform=source.transform,
        where=source.places(),
        missing=source.missing,
        rng=flags.seed,
        permutations=flags.permutations,
        k=flags.k,
        rank=flags.rank,
        coslat=flags.coslat,
    )
    if flags.by is not None and levels is not None:
        return source.with_cells(analyse_levels(levels, flags.by, graph, options))
    classes = classes_to_test(source, named)
    measured = measured_in(source, reading, named) if levels is None else levels[""]
    report = studies.analyse(
        measured.data,
        graph,
        population=measured.population,
        expected=measured.expected,
        classes=classes,
        **options.as_arguments(),
    )
    return source.with_cells(report)
