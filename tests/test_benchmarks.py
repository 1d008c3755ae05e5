"""The runner's bookkeeping. Nothing here depends on how long a call takes."""

import pytest

from benchmarks import __main__ as runner
from benchmarks.workloads.base import Peer, Workload, apart


@pytest.fixture(autouse=True)
def results_are_seconds(monkeypatch):
    monkeypatch.setattr(runner, "timed", lambda call: (seconds := call(), 1.0, seconds))


def lasting(*seconds):
    return iter(seconds).__next__


def test_times_and_ratios_are_medians_with_ranges_and_a_slow_peer_is_not_warmed_up(capsys):
    quick = Peer("quick", lasting(9, 4, 4, 4), lambda *_: 0)
    work = Workload(lasting(7, 1, 4, 2), "slow", lasting(30, 20, 80), lambda *_: 0)
    assert runner.show("row", runner.measure(work._replace(more_peers=(quick,)), 3, True))
    ours, first, second = capsys.readouterr().out.splitlines()
    assert "2.00 (1.00–4.00) s" in ours
    assert "for quick  ratio 2.00 (1.00–4.00)" in first
    assert "30.0 (20.0–80.0) s for slow  ratio 30.0 (5.00–40.0)" in second


def test_a_peer_that_is_not_installed_is_missing_and_no_failure(capsys):
    work = Workload(lambda: 1, "absent", lambda: __import__("no_such_peer"), apart)
    assert runner.show("row", runner.measure(work, 3, True))
    assert "absent is missing: no_such_peer is not installed" in capsys.readouterr().out


@pytest.mark.parametrize("gap", [1e-3, float("nan")])
def test_answers_that_differ_are_a_failure(gap, capsys):
    work = Workload(lambda: 1, "other", lambda: 2, lambda *_: gap)
    assert not runner.show("row", runner.measure(work, 3, True))
    assert "THE ANSWERS DIFFER" in capsys.readouterr().out
