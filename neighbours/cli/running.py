"""What surrounds a command's work: the cluster, the output folder and the terminal."""

import re
import sys
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib
from markupsafe import escape
from rich import box
from rich.console import Console
from rich.table import Table

from ..core.errors import GuessWarning, InputError, NeighboursWarning
from ..io.files import refuse_inputs, whole_folder
from ..report.page import Report
from ..report.text import cells
from ..report.wording import for_the_shell

_PRINTED_ROWS = 70

Work = Callable[[dict[str, str]], Report]
"""A command's study. It notes how it read its files in the dict that it is given."""


def publish(
    work: Work,
    title: str,
    command: str,
    out: Path,
    inputs: list[Path],
    overwrite: bool,
    scheduler: str | None = None,
) -> Report:
    """Do the work, and write its report's folder whole."""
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
    with whole_folder(out, inputs, overwrite) as folder, _cluster(scheduler):
        report = replace(carry_out(work), title=title, command=command)
        report.write(folder)
    return report


def publish_file(
    work: Work,
    write: Callable[[Report, Path], None],
    out: Path,
    inputs: list[Path],
    overwrite: bool,
) -> Report:
    """Do the work, and write one file of it."""
    refuse_inputs([out], inputs)
    if out.exists() and not overwrite:
        raise InputError(f"'{out}' exists. Choose another --out, or pass --overwrite.")
    report = carry_out(work)
    out.parent.mkdir(parents=True, exist_ok=True)
    write(report, out)
    return report


def carry_out(work: Work) -> Report:
    """The report, with every warning, and with advice that names flags. A guess stops it."""
    matplotlib.use("Agg")
    facts: dict[str, str] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", GuessWarning)
        report = work(facts)
    own = (w.message for w in caught if issubclass(w.category, NeighboursWarning))
    report.facts = facts
    report.warnings = list(dict.fromkeys(map(for_the_shell, own)))
    report.cautions = [for_the_shell(each) for each in report.cautions]
    report.findings = [for_the_shell(each) for each in report.findings]
    for section in report.sections:
        section.left_out = section.left_out and for_the_shell(section.left_out)
    return report


def tell(report: Report, last: str) -> None:
    """Print how the data were read, the main table, the findings, the warnings and a last line."""
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 200  # A pipe has no edge to fold a table at.
    facts = "; ".join(f"{name}: {fact}" for name, fact in report.facts.items())
    console.print(re.sub("; (?=joined |graph: )", "\n", facts), style="dim")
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
    console.print(str(report))
    for warning in report.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    for section in report.sections:
        if section.left_out:
            print(f"Left out: {section.title} {section.left_out}", file=sys.stderr)
    print(last)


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
