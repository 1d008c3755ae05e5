"""The commands, a file each: a record of its flags, and the job that hands them to a study.

``--help`` loads all these files. So that it is instant, whatever needs NumPy or pandas is imported
inside their functions. A flag that takes several values is also listed in `cli._LISTS`.
"""

from typing import Annotated

import typer

from ... import __version__
from ..options import expand_records
from .analyse import analyse
from .compare import compare
from .covariates import covariates
from .demo import demo
from .krige import krige
from .regress import regress

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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


app.command()(demo)
for _command in (analyse, regress, covariates, compare, krige):
    app.command()(expand_records(_command))
