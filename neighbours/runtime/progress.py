"""Progress bars that appear only on a terminal, and only once the work turns out to be long."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

T = TypeVar("T")

PATIENCE = 0.5
"""Seconds of work before a bar appears."""

_one_bar = threading.Lock()


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, with a bar on standard error. `total` defaults to their length, if any."""
    if total is None and hasattr(items, "__len__"):
        total = len(items)  # type: ignore[arg-type]
    with reporting(description) as report:
        for done, item in enumerate(items):
            report(done, total)
            yield item


@contextmanager
def reporting(description: str) -> Iterator[Callable[[int, int | None], None]]:
    """A function to call with the steps done and their total, for work that is not a loop."""
    started = time.monotonic()
    bar = None

    def report(done: int, total: int | None) -> None:
        nonlocal bar
        late = time.monotonic() - started > PATIENCE
        if bar is None and late and _one_bar.acquire(blocking=False):
            from rich.console import Console
            from rich.progress import Progress

            stack.callback(_one_bar.release)
            bar = Progress(
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                disable=not on_terminal(),
            )
            bar.add_task(description, total=total)
            if not bar.disable:
                stack.enter_context(bar)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, total=total)

    with ExitStack() as stack:
        yield report


def on_terminal() -> bool:
    """Whether a bar would be seen."""
    from rich.console import Console

    return Console(stderr=True).is_terminal
