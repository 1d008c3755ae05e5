"""``neighbours regress``: its flags, and its job."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ... import studies
from ..options import (
    Binary,
    Covariates,
    Folder,
    Overwrite,
    Reading,
    Seed,
    Snap,
    Spec,
    option,
)

if TYPE_CHECKING:
    from ...report.page import Report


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


@dataclass(frozen=True)
class Flags:
    """The command's own flags, in the order of its help."""

    out: Folder
    response: Annotated[list[str], option("What to explain: columns, or a file.", metavar="COL...")]
    covariates: Covariates = None
    population: Annotated[
        str | None, option("For counts: the number at risk, or of trials.", metavar="COL")
    ] = None
    family: Annotated[
        Family, typer.Option(help="For measurements, counts, or successes out of trials.")
    ] = Family.gaussian
    space: Annotated[
        Space, typer.Option(help="The spatial term. auto takes the field that fits better.")
    ] = Space.auto
    predict: Annotated[
        Path | None, option("Other sites, with their covariates.", metavar="FILE")
    ] = None
    spec: Spec = None
    seed: Seed = 0
    snap: Snap = 0.0
    binary: Binary = False
    overwrite: Overwrite = False


def regress(context: typer.Context, flags: Flags, reading: Reading) -> None:
    """Does a covariate matter, once space is allowed for?

    One response gets a spatial regression, with an interval for each effect. Several, such as a
    table of species, get their variation shared out between the covariates and space.
    """
    from ..running import Output, input_files, run_to_folder

    _check_long_response(reading, flags.response)
    inputs = input_files(reading, [flags.spec, flags.predict])
    output = Output(flags.out, flags.overwrite, inputs, context.obj)
    run_to_folder(partial(_study, flags, reading), "Regression on", reading, output)


def _check_long_response(reading: Reading, response: list[str]) -> None:
    from ...core.errors import InputError

    if not reading.long:
        return
    _, value = reading.long
    if [name.lower() for name in response] != [value.lower()]:
        raise InputError(
            f"With --long, the responses are the columns that '{value}' is spread into, so "
            f"pass --response {value}. For one date alone, use --where in place of --long."
        )


def _study(flags: Flags, reading: Reading, facts: dict[str, str]) -> "Report":
    from ..graph_specs import build_graph
    from ..source import Source
    from ..targets import new_sites

    reading = replace(reading, columns=flags.response or reading.columns)
    source = Source(reading, facts, covariates=flags.covariates, population=flags.population)
    graph = build_graph(flags.spec, source, snap=flags.snap, binary=flags.binary)
    places = source.places()
    targets = None if flags.predict is None else new_sites(flags.predict, source)
    return studies.regress(
        source.variables(),
        source.covariates,
        graph,
        space=flags.space.value,
        family=flags.family.value,
        population=source.population,
        transform=source.transform,
        predict=targets,
        where=places,
        missing=source.missing,
        rng=flags.seed,
    )
