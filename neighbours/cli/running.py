"""What surrounds a command's work: the cluster, the output folder and the terminal."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import matplotlib
from markupsafe import escape
from rich import box
from rich.console import Console
from rich.table import Table

from ..core.errors import GuessWarning, InputError
from ..io.files import whole_folder
from ..report.page import Report, cells

_PRINTED_ROWS = 70


@contextmanager
def reporting(
    title: str,
    command: str,
    out: Path,
    inputs: list[Path],
    overwrite: bool,
    scheduler: str | None = None,
) -> Iterator[Report]:
    """A report to fill. It is then written whole, and its gist is printed."""
    matplotlib.use("Agg")
    page = out / "report.html"
    # Refuse before the work if possible. The same command again may well write the same files.
    if (
        page.is_file()
        and not overwrite
        and escape(command) not in page.read_text("utf-8", "replace")
    ):
        raise InputError(
            f"'{out}' already holds a report. Choose another --out, or pass --overwrite."
        )
    report = Report(title, command)
    with whole_folder(out, inputs, overwrite) as folder, _cluster(scheduler):
        with listening(report):
            yield report
        report.write(folder)
    tell(report)
    print(f"Report: {page}")


@contextmanager
def listening(report: Report) -> Iterator[None]:
    """Keep the warnings for the report, but stop at a guess: `main` makes that a refusal."""
    with report.listening():
        warnings.simplefilter("error", GuessWarning)
        yield


def tell(report: Report) -> None:
    """Print how the data were read, the main table, the findings and the warnings."""
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    console.print("; ".join(f"{name}: {fact}" for name, fact in report.facts.items()), style="dim")
    if report.printed is not None:
        head, *rows = cells(report.printed.head(_PRINTED_ROWS))
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for position, name in enumerate(head):
            table.add_column(name, justify="right" if position else "left", overflow="fold")
        for row in rows:
            table.add_row(*row)
        if len(report.printed) > len(rows):
            table.caption = f"and {len(report.printed) - len(rows):,} more, in the CSV files"
        console.print(table, soft_wrap=False)
    for finding in report.findings:
        console.print(finding)
    for warning in report.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    for section in report.sections:
        if section.left_out:
            print(f"Left out: {section.title}. {section.left_out}", file=sys.stderr)


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client

        return Client(address, timeout=10)
    except ImportError:
        raise InputError("--scheduler needs an extra: pip install 'neighbours[dask]'.") from None
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Check the address.") from None
