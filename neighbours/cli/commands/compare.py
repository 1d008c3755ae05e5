"""``neighbours compare``: its flags, and its job."""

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
    from ...report.page import Report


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
    from ..graph_specs import build_graph
    from ..source import Source

    source = Source(reading, facts, step=flags.step)
    graphs = {
        name: build_graph(spec, source, snap=flags.snap, binary=flags.binary)
        for name, spec in zip(_graph_names(flags.specs), flags.specs, strict=True)
    }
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
    )
    return source.with_cells(report)


def _graph_names(specs: list[str]) -> list[str]:
    """The SPECs without their folders, unless only the folders tell them apart."""
    names = [Path(spec).name for spec in specs]
    return names if len(set(names)) == len(set(specs)) else specs
