"""What surrounds a command's work: the cluster, the output folder and the terminal."""

import re
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from markupsafe import escape
from rich import box
from rich.console import Console
from rich.table import Table

from ..core.errors import InputError, held_warnings
from ..io.files import refuse_inputs, whole_folder
from ..io.join import split_name
from ..io.write_errors import explained
from ..report.page import Report
from ..report.text import cells
from .options import Reading

_PRINTED_ROWS = 70

Work = Callable[[dict[str, str]], Report]
"""A command's study. It notes how it read its files in the dict that it is given."""


@dataclass(frozen=True)
class Output:
    """Where a command writes. The `inputs` are never replaced, and the page quotes `command`."""

    path: Path
    overwrite: bool
    inputs: list[Path] = field(default_factory=list)
    command: str = ""


def input_files(reading: Reading, others: Sequence[str | Path | None]) -> list[Path]:
    """The files that a command reads: its data, those joined, and any `others` that are files."""
    joined = [split_name(each)[0] for each in reading.join or []]
    names = (reading.data, *joined, *others)
    return [Path(name) for name in names if name and Path(name).exists()]


def run_to_folder(work: Work, subject: str, reading: Reading, output: Output) -> None:
    """Do the work, write its folder and print its answers. The title is `subject` and the file."""
    report = publish_folder(work, f"{subject} {reading.data.name}", output, reading.scheduler)
    print_report(report, f"Report: {output.path / 'report.html'}")


def publish_folder(work: Work, title: str, output: Output, scheduler: str | None = None) -> Report:
    """Do the work, and write its report's folder whole."""
    with explained(output.path, output.path / "report.html"):
        _refuse_other_report(output)
    with whole_folder(output.path, output.inputs, output.overwrite) as folder, _cluster(scheduler):
        report = replace(_run_study(work), title=title, command=output.command)
        report.write(folder)
    return report


def _refuse_other_report(output: Output) -> None:
    """Refuse before the work if possible. The same command again may well write the same files."""
    page = output.path / "report.html"
    if output.overwrite or not page.is_file():
        return
    if escape(output.command) not in page.read_text("utf-8", "replace"):
        raise InputError(
            f"'{output.path}' already holds a report. Choose another --out, or pass --overwrite."
        )


def publish_file(work: Work, write: Callable[[Report, Path], None], output: Output) -> Report:
    """Do the work, and write one file of it."""
    out = output.path
    with explained(out, out):
        refuse_inputs([out], output.inputs)
    if out.exists() and not output.overwrite:
        raise InputError(f"'{out}' exists. Choose another --out, or pass --overwrite.")
    report = _run_study(work)
    with explained(out, out):
        out.parent.mkdir(parents=True, exist_ok=True)
    write(report, out)
    return report


def _run_study(work: Work) -> Report:
    """The report, with every warning of the package's own. A guess stops it."""
    matplotlib.use("Agg")
    facts: dict[str, str] = {}
    # Other libraries' warnings speak of code, which the user of a command has not written.
    with warnings.catch_warnings(action="ignore"), held_warnings(refuse_guesses=True) as heard:
        report = work(facts)
    report.facts = facts
    report.warnings = list(heard)
    return report


def print_report(report: Report, last: str) -> None:
    """Print how the data were read, the main table, the findings, the warnings and a last line."""
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 200  # A pipe has no edge to fold a table at.
    facts = "; ".join(f"{name}: {fact}" for name, fact in report.facts.items())
    console.print(re.sub("; (?=joined |graph: )", "\n", facts), style="dim")
    if report.printed is not None:
        console.print(_terminal_table(report.printed), soft_wrap=False)
    console.print(str(report))
    for warning in report.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    for section in report.sections:
        if section.left_out:
            print(f"Left out: {section.title} {section.left_out}", file=sys.stderr)
    print(last)


def _terminal_table(frame: pd.DataFrame) -> Table:
    head, *rows = cells(frame.head(_PRINTED_ROWS))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(head):
        table.add_column(name, justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    if len(frame) > len(rows):
        table.caption = f"and {len(frame) - len(rows):,} more, in the CSV files"
    return table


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
