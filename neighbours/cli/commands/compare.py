"""``neighbours compare``: its flags, and its job."""

from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ... import studies
from ..options import (
    SPEC_HELP,
    Binary,
    Folder,
    Overwrite,
    Rank,
    Reading,
    Seed,
    Snap,
    Step,
    option,
)

if TYPE_CHECKING:
    from ...core.graph import Graph
    from ...report.page import Report
    from ..source import Source


class Method(StrEnum):
    eom = "eom"
    maf = "maf"
    moran = "moran"


@dataclass(frozen=True)
class Flags:
    """The command's own flags, in the order of its help."""

    out: Folder
    specs: Annotated[
        list[str], option(f"Once for each graph: {SPEC_HELP}", "--graph", metavar="SPEC")
    ]
    method: Annotated[
        Method,
        typer.Option(
            help="What to run on each graph: empirical orthogonal maps, min/max autocorrelation "
            "factors, or the multivariate Moran analysis."
        ),
    ] = Method.eom
    k: Annotated[int, typer.Option("-k", help="Factors to compare.", min=1)] = 6
    lags: Annotated[list[float] | None, option("Limits of distance classes.", metavar="H...")] = (
        None
    )
    coregionalisation: Annotated[
        bool,
        typer.Option(
            "--coregionalisation",
            help="Add a route: the factors of one model fitted to all the columns' variograms.",
        ),
    ] = False
    step: Step = None
    rank: Rank = None
    seed: Seed = 0
    snap: Snap = 0.0
    binary: Binary = False
    overwrite: Overwrite = False


def compare(context: typer.Context, flags: Flags, reading: Reading) -> None:
    """Which factors are real, and which route predicts best?

    A factor is a map made by mixing a table's columns. The graph route and the variogram route each
    find their own, which are tested, and scored on sites that were left out.
    """
    from ..running import Output, input_files, run_to_folder

    output = Output(flags.out, flags.overwrite, input_files(reading, flags.specs), context.obj)
    run_to_folder(partial(_study, flags, reading), "Factorisations of", reading, output)


def _study(flags: Flags, reading: Reading, facts: dict[str, str]) -> "Report":
    from ...studies.comparison.cell_sizes import add_cell_sizes
    from ..source import Source

    source = Source(reading, facts, step=flags.step)
    graphs = _graphs(flags, source)
    report = studies.compare(
        source.variables(),
        graphs,
        method=flags.method.value,
        k=flags.k,
        rank=flags.rank,
        lags=flags.lags,
        transform=source.transform,
        where=source.places(),
        missing=source.missing,
        rng=flags.seed,
        coregionalisation=flags.coregionalisation,
    )
    if flags.step is not None and report.tables["routes"]["real_factors"].notna().any():
        add_cell_sizes(report, flags.step, _counts_at_other_steps(flags, reading, flags.step))
    return source.with_cells(report)


def _graphs(flags: Flags, source: "Source") -> dict[str, "Graph"]:
    from ..graph_specs import build_graph

    return {
        name: build_graph(spec, source, snap=flags.snap, binary=flags.binary)
        for name, spec in zip(_graph_names(flags.specs), flags.specs, strict=True)
    }


def _counts_at_other_steps(
    flags: Flags, reading: Reading, step: float
) -> dict[float, dict[str, int]]:
    """Each route's real factors, as this command would count them with another ``--step``."""
    from ...core.errors import InputError, held_warnings
    from ...studies.comparison import count_real_factors
    from ...studies.comparison.cell_sizes import OTHER_SIZES
    from ..source import Source

    if any(Path(spec).is_file() for spec in flags.specs):  # Its links are of these cells alone.
        return {}
    counts = {}
    for size in (step * factor for factor in OTHER_SIZES):
        # A size is passed over if it leaves too few cells, or a band with no links.
        with held_warnings(), suppress(InputError):
            source = Source(reading, {}, step=size)
            graphs = _graphs(flags, source)
            counts[size] = count_real_factors(
                source.variables(),
                graphs,
                method=flags.method.value,
                rank=flags.rank,
                transform=source.transform,
                rng=flags.seed,
            )
    return counts


def _graph_names(specs: list[str]) -> list[str]:
    """The SPECs without their folders, unless only the folders tell them apart."""
    names = [Path(spec).name for spec in specs]
    return names if len(set(names)) == len(set(specs)) else specs
