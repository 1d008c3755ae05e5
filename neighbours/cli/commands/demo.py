"""``neighbours demo``: its flags. The examples are in `cli.examples`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..options import (
    Overwrite,
    option,
)


class Demo(StrEnum):
    irish = "irish"
    sst = "sst"
    sids = "sids"
    mites = "mites"
    routes = "routes"


def demo(
    context: typer.Context,
    name: Annotated[
        Demo, typer.Argument(help="One example. Without it, one of each job.", show_default=False)
    ] = Demo.irish,
    out: Annotated[Path | None, option("By default neighbours-demo.", metavar="DIR")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run an example of each job on bundled data."""
    from ..examples import run_demo

    named = getattr(context.get_parameter_source("name"), "name", "") != "DEFAULT"
    run_demo(name.value if named else None, context.obj, out, overwrite)
