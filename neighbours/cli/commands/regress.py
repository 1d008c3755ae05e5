"""``neighbours regress``: its flags, and its job."""

from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ... import studies
from ..options import (
    Binary,
    Covariates,
    Expected,
    Folder,
    Overwrite,
    Reading,
    Seed,
    Snap,
    Spec,
    Strata,
    option,
)

if TYPE_CHECKING:
    from ...report.page import Report


class Family(StrEnum):
    gaussian = "gaussian"
    poisson = "poisson"
    binomial = "binomial"
    negative_binomial = "negative_binomial"
    tweedie = "tweedie"


class Space(StrEnum):
    auto = "auto"
    graph = "graph"
    distance = "distance"
    eigenmaps = "eigenmaps"
    none = "none"
    lag = "lag"
    durbin = "durbin"
    error = "error"


Names = list[str] | None


@dataclass(frozen=True)
class Flags:
    """The command's own flags, in the order of its help."""

    out: Folder
    response: Annotated[list[str], option("What to explain: columns, or a file.", metavar="COL...")]
    covariates: Covariates = None
    population: Annotated[
        str | None, option("The number at risk or of trials, or the effort.", metavar="COL")
    ] = None
    family: Annotated[
        Family,
        typer.Option(help="For measurements, counts, successes, clumped counts, or catches."),
    ] = Family.gaussian
    space: Annotated[
        Space, typer.Option(help="The spatial term. auto takes the field that fits better.")
    ] = Space.auto
    predict: Annotated[
        Path | None, option("Other sites, with their covariates.", metavar="FILE")
    ] = None
    time: Annotated[str | None, option("Each row's date or year.", metavar="COL")] = None
    smooth: Annotated[Names, option("Covariates whose effects are curves.", metavar="COL...")] = (
        None
    )
    groups: Annotated[
        Names, option("Labels of rows that are alike, such as a vessel's.", metavar="COL...")
    ] = None
    weights: Annotated[
        str | None, option("Each row's precision, such as its sample size.", metavar="COL")
    ] = None
    log: Annotated[
        Names, option("Take the logarithm of this response or covariate.", metavar="COL...")
    ] = None
    expected: Expected = None
    strata: Strata = None
    area: Annotated[
        str | None, option("Add up the predictions; each is of this area.", metavar="SIZE|COL")
    ] = None
    by: Annotated[
        str | None, option("A total for each level of this column of --predict.", metavar="COL")
    ] = None
    spec: Spec = None
    seed: Seed = 0
    snap: Snap = 0.0
    binary: Binary = False
    overwrite: Overwrite = False


def regress(context: typer.Context, flags: Flags, reading: Reading) -> None:
    """Does a covariate matter, once space is allowed for?

    One response gets a spatial regression, with an interval for each effect. Its rows may be
    repeat visits, or the hauls of a survey. Several responses, such as a table of species, get
    their variation shared out between the covariates and space.
    """
    from ..running import Output, input_files, run_to_folder

    _check_long_response(reading, flags)
    inputs = input_files(reading, [flags.spec, flags.predict])
    output = Output(flags.out, flags.overwrite, inputs, context.obj)
    run_to_folder(partial(_study, flags, reading), "Regression on", reading, output)


def _check_long_response(reading: Reading, flags: Flags) -> None:
    from ...core.errors import InputError

    if flags.time and (reading.long or reading.occurrences):
        raise InputError(
            "--time keeps a row for each sample, and --long and --occurrences make one for each "
            "site. Leave those out, and choose one kind of row with --where."
        )
    if (flags.time or flags.strata) and len(flags.response) > 1:
        raise InputError(f"{'--time' if flags.time else '--strata'} takes one response.")
    if not reading.long:
        return
    date, value = reading.long
    if [name.lower() for name in flags.response] != [value.lower()]:
        raise InputError(
            f"With --long, the responses are the columns that '{value}' is spread into, so "
            f"pass --response {value}. For one date alone, use --where in place of --long; for "
            f"one model of all the dates, --time {date}."
        )


def _study(flags: Flags, reading: Reading, facts: dict[str, str]) -> "Report":
    from ..model_columns import ModelFlags, read_model

    named = ModelFlags(
        response=flags.response,
        covariates=flags.covariates or [],
        population=flags.population,
        time=flags.time,
        smooth=flags.smooth or [],
        groups=flags.groups or [],
        weights=flags.weights,
        log=flags.log or [],
        expected=flags.expected,
        strata=flags.strata or [],
        space=flags.space.value,
        spec=flags.spec,
    )
    data = read_model(reading, facts, named)
    graph = data.graph(snap=flags.snap, binary=flags.binary)
    area = _number_or_name(flags.area)
    return studies.regress(
        graph=graph,
        **data.arguments(),
        space=flags.space.value,
        family=flags.family.value,
        predict=None if flags.predict is None else data.new_sites(flags.predict, area, flags.by),
        where=None if graph is None else data.of_sites.places(),
        rng=flags.seed,
        area=area,
        by=flags.by,
    )


def _number_or_name(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
