"""Progress bars that appear only on a terminal, and only once the work turns out to be long."""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import TypeVar

T = TypeVar("T")

PATIENCE = 0.5
"""Seconds of work before a bar appears."""

_one_bar = threading.Lock()


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, with a bar on standard error. `total` defaults to their length, if any."""
    if total is None and hasattr(items, "__len__"):
        total = len(items)  # type: ignore[arg-type]
    started, bar = time.monotonic(), None
    with ExitStack() as stack:
        for done, item in enumerate(items):
            late = time.monotonic() - started > PATIENCE
            if bar is None and late and _one_bar.acquire(blocking=False):
                from rich.console import Console
                from rich.progress import Progress

                stack.callback(_one_bar.release)
                console = Console(stderr=True)
                bar = Progress(
                    console=console,
                    transient=True,
                    redirect_stdout=False,
                    disable=not console.is_terminal,
                )
                task = bar.add_task(description, total=total)
                if not bar.disable:
                    stack.enter_context(bar)
            if bar is not None:
                bar.update(task, completed=done)
            yield item
