"""Each report hears its own warnings, from its own workers too, and no other's."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from neighbours.core.errors import NeighboursWarning, held_warnings, warn
from neighbours.core.repeats import MergedWarning, unsaid
from neighbours.report.page import Report
from neighbours.runtime import threads


@pytest.mark.filterwarnings("ignore::neighbours.NeighboursWarning")
def test_reports_on_two_threads_each_keep_their_own_warnings():
    both = Barrier(2)

    def study(name):
        report = Report(name)
        with report.listening():
            both.wait()
            warn(f"Of {name}.")
            both.wait()
        return report.warnings

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(study, "ab")) == [["Of a."], ["Of b."]]


def test_a_warning_on_a_worker_thread_reaches_its_callers_report(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    for caller in "ab":  # The second finds the first one's threads.
        with held_warnings() as heard:
            threads.run(warn, [f"{caller}1", f"{caller}2"])
        assert set(heard) == {f"{caller}1", f"{caller}2"}


def test_only_the_kind_that_is_unsaid_is_dropped():
    with held_warnings() as heard, unsaid(MergedWarning):
        warn("Merged.", MergedWarning)
        warn("Other.")
    assert heard == {"Other.": NeighboursWarning}
