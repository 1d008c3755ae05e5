"""The flags that several commands share, and how a record of flags reaches the parser."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import InputError


def option(words: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=words, metavar=metavar, show_default=False)


SPEC_HELP = (
    "queen, rook, knn:K, band:UPPER, band:LOWER:UPPER, delaunay, gabriel, dbmem, transect, circle, "
    "grid, or a graph file. Add @DEGREES to a band for one direction. By default: queen for "
    "polygons, gabriel for points, grid for cubes."
)
Spec = Annotated[str | None, option(SPEC_HELP, "--graph", metavar="SPEC")]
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
Expected = Annotated[
    str | None, option("The expected counts. Results are then relative risks.", metavar="COL")
]
Strata = Annotated[
    list[str] | None,
    option("Make expected counts from --population in these, such as age.", metavar="COL..."),
]


@dataclass(frozen=True)
class Reading:
    """Where the data are, and whatever overrides the reader's guesses."""

    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA",
            help="CSV, Excel, Parquet, GeoPackage, shapefile, GeoJSON, GeoTIFF, NetCDF or Zarr.",
        ),
    ]
    join: Annotated[
        list[str] | None,
        option(
            "Add this file's columns or shapes by id, or a GeoTIFF's bands by place. Repeatable.",
            metavar="FILE[:COL]",
        ),
    ] = None
    id: Annotated[str | None, option("The column of site ids.", metavar="COL")] = None
    xy: Annotated[tuple[str, str] | None, option("The coordinate columns.", metavar="X Y")] = None
    lonlat: Annotated[
        bool | None,
        option("Whether coordinates are degrees; distances are then km.", "--lonlat/--planar"),
    ] = None
    columns: Annotated[
        list[str] | None, option("Use only these variables, or this file's.", metavar="COL...")
    ] = None
    classes: Annotated[
        list[str] | None,
        option("These hold classes, though they look like numbers.", metavar="COL..."),
    ] = None
    names: Annotated[str | None, option("The column of the sites' names.", metavar="COL")] = None
    transform: Annotated[
        str | None, option("Transform the variables first.", metavar="log1p|sqrt|hellinger")
    ] = None
    long: Annotated[
        tuple[str, str] | None,
        option("The file has a row per site and date.", metavar="DATE VALUE"),
    ] = None
    occurrences: Annotated[
        tuple[str, str] | None,
        option("The file has a row per site and species; others are 0.", metavar="NAME VALUE"),
    ] = None
    where: Annotated[
        list[str] | None,
        option(
            "Keep only these rows; COL!=VALUE leaves them out. Repeatable.", metavar="COL=VALUE"
        ),
    ] = None
    missing: Annotated[
        str, option("drop: leave out sites with gaps, or with no match.", metavar="raise|drop")
    ] = "raise"
    nodata: Annotated[
        list[str] | None,
        option("A code for a gap, such as -9999; or none. Repeatable.", metavar="VALUE"),
    ] = None
    spellings: Annotated[
        str | None,
        option("Are Oban and OBAN one class or, with --long, one site?", metavar="merge|keep"),
    ] = None
    encoding: Annotated[str | None, option("Such as utf-8 or cp1250.", metavar="NAME")] = None
    separator: Annotated[str | None, option("A character, tab or space.", metavar="MARK")] = None
    decimal: Annotated[str | None, option("The decimal mark: . or ,", metavar="MARK")] = None
    header: Annotated[int | None, option("The row of names; 0 for none.", metavar="ROW")] = None
    dayfirst: Annotated[
        bool | None, option("How to read 03/04/2018.", "--day-first/--month-first")
    ] = None
    layer: Annotated[str | None, option("The sheet or layer.", metavar="NAME")] = None
    variable: Annotated[str | None, option("The variable of a cube.", metavar="NAME")] = None
    scheduler: Annotated[
        str | None, option("Work on a cube in blocks, on this Dask cluster.", metavar="ADDRESS")
    ] = None
    graph_key: Annotated[
        str | None, option("The column that holds a graph file's ids.", metavar="COL")
    ] = None
    row_numbers: Annotated[
        int | None,
        typer.Option(help="A graph file counts the rows, from this.", metavar="0|1", min=0, max=1),
    ] = None
    drop_diagonal: Annotated[
        bool, option("Leave out a graph file's self-links.", "--drop-diagonal")
    ] = False
    crs: Annotated[
        str | None,
        option("What the coordinates are in, such as EPSG:32631.", "--crs", metavar="CRS"),
    ] = None
    row_standardise: Annotated[
        bool, option("Make each site's weights add up to 1, as GeoDa does.", "--row-standardise")
    ] = False

    def conditions(self) -> dict[str, dict[str, list[str]]]:
        """The ``--where`` flags, as the arguments `where` and `exclude` of `read_table`."""
        conditions: dict[str, dict[str, list[str]]] = {"where": {}, "exclude": {}}
        for condition in self.where or []:
            column, sign, value = condition.partition("=")
            if not sign:
                raise InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not '{condition}'.")
            kind = "exclude" if column.endswith("!") else "where"
            conditions[kind].setdefault(column.removesuffix("!"), []).append(value)
        return conditions


def expand_records(command: Callable[..., None]) -> Callable[..., None]:
    """Show each dataclass among a command's parameters to the parser as its fields, in order."""
    records: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        record: Any = parameter.annotation
        if isinstance(record, type) and is_dataclass(record):
            records[name] = record
            parameters += inspect.signature(record).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        filled = {
            name: record(**{field.name: arguments.pop(field.name) for field in fields(record)})
            for name, record in records.items()
        }
        command(**filled, **arguments)

    by_keyword = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    wrapper.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in by_keyword}
    return wrapper
