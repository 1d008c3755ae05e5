"""``python -m benchmarks [NAME ...]``: every workload beside its peers, and at ten times its size.

Each is measured in a process of its own, after a warm-up. A time is the median of three runs, taken
in turn with the peers', and a ratio is the median of the three turns' ratios; their ranges follow
in brackets. Extra memory is the peak that NumPy and Python allocate during one call; the process's
peak includes the data and the interpreter, and is read before any peer runs. A virtual machine's
host may lend its cores to others; a row that lost over a twentieth of its time so says how much.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from statistics import median

import psutil

from .workloads import WORKLOADS
from .workloads.base import Workload

LONG = 10
"""The seconds beyond which a peer's first run counts, since a warm-up would hardly show."""


def timed(function):
    """The seconds that a call takes, the mean number of cores that it keeps busy; its result."""
    time.sleep(0.2)  # The last call's BLAS threads go on spinning for a moment.
    start, work = time.perf_counter(), time.process_time()
    result = function()
    seconds = time.perf_counter() - start
    return seconds, (time.process_time() - work) / seconds, result


def stolen() -> float:
    """The seconds for which the host has kept a core from work, where the system tells."""
    return getattr(psutil.cpu_times(), "steal", 0.0)


def measure(work: Workload, runs: int, with_peers: bool) -> dict:
    """The times, the memory and the gaps of a workload that has been warmed up."""
    tracemalloc.start()
    answer = work.ours()
    extra = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row = {"extra": extra, "peak": peak * (1 if sys.platform == "darwin" else 1024)}
    row |= {"table": work.table_bytes, "grows": work.grows, "times": [], "cores": []}
    row |= {"peers": {}, "missing": {}}
    for peer in work.peers if with_peers else ():
        try:
            seconds, _, theirs = timed(peer.run)
        except ModuleNotFoundError as error:
            row["missing"][peer.name] = error.name
            continue
        gap = float(peer.gap(answer, theirs))
        times = [seconds] if seconds > LONG else []
        row["peers"][peer.name] = {"times": times, "gap": gap, "agrees": gap <= peer.agreement}
        del theirs
    del answer
    lost, worked = stolen(), time.process_time()
    for turn in range(runs):
        seconds, cores = timed(work.ours)[:2]
        row["times"].append(seconds)
        row["cores"].append(cores)
        for peer in work.peers:
            if peer.name in row["peers"] and len(row["peers"][peer.name]["times"]) <= turn:
                row["peers"][peer.name]["times"].append(timed(peer.run)[0])
    lost = stolen() - lost
    return row | {"stolen": lost / (lost + time.process_time() - worked)}


def in_this_process(name: str, scale: int, runs: int, with_peers: bool) -> dict:
    work = WORKLOADS[name](1)
    work.ours()  # Imports and compilation are neither timed nor weighed.
    if scale != 1:
        del work
        work = WORKLOADS[name](scale)
    return measure(work, runs, with_peers)


def in_own_process(name: str, scale: int, runs: int, with_peers: bool) -> dict | None:
    """A row, or None if it failed; the process will have said why."""
    command = [sys.executable, "-m", "benchmarks", name, "--runs", str(runs)]
    command += ["--child", str(scale), str(int(with_peers))]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    return None if done.returncode else json.loads(done.stdout.splitlines()[-1])


def spread(values: list[float]) -> str:
    """The median and the range."""
    each = (median(values), min(values), max(values))
    return "{} ({}–{})".format(*(f"{x:.0f}" if x >= 100 else f"{x:#.3g}" for x in each))


def show(name: str, row: dict | None, base: dict | None = None) -> bool:
    """Print a row, with its fastest peer first. Say whether it ran, and its answers agree."""
    if row is None:
        print(f"{name:24} FAILED", flush=True)
        return False
    line = f"{name:24} {spread(row['times'])} s on {median(row['cores']):.1f} cores"
    line += f"  peak {row['peak'] / 1e9:.2f} GB  extra {row['extra'] / 1e6:.0f} MB"
    line += f" ({row['extra'] / row['table']:.1f} tables)" if row["table"] else ""
    line += f"  growth {median(row['times']) / median(base['times']):.1f}" if base else ""
    line += f"  BUSY HOST: {row['stolen']:.0%} lost" * (row["stolen"] > 0.05)
    for title, peer in sorted(row["peers"].items(), key=lambda item: median(item[1]["times"])):
        ratios = [theirs / ours for theirs, ours in zip(peer["times"], row["times"], strict=True)]
        line += f"\n{'':24} {spread(peer['times'])} s for {title}  ratio {spread(ratios)}"
        line += f"  gap {peer['gap']:.0e}" + ("" if peer["agrees"] else "  THE ANSWERS DIFFER")
    for title, module in row["missing"].items():
        line += f"\n{'':24} {title} is missing: {module} is not installed"
    print(line, flush=True)
    return all(peer["agrees"] for peer in row["peers"].values())


def first_impressions() -> None:
    """The command line from cold, and the memory of a permutation test against its length."""
    import numpy as np

    import neighbours as nb

    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": folder}, "check": True}
        for title, word in [
            ("--help", "--help"),
            ("demo, compiling", "demo"),
            ("demo, again", "demo"),
        ]:
            command = [sys.executable, "-m", "neighbours", word]
            start = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, **options)
            print(f"{title:24}{time.perf_counter() - start:9.4f} s", flush=True)
    graph, values = nb.graphs.grid((100, 100)), np.random.default_rng(0).normal(size=(10_000, 96))
    nb.moran(values, graph, 9)
    for permutations in (99, 999, 9999):
        tracemalloc.start()
        nb.moran(values, graph, permutations)
        print(
            f"{permutations} permutations: extra {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
        )
        tracemalloc.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: start, {', '.join(WORKLOADS)}")
    parser.add_argument(
        "--no-growth", action="store_true", help="skip the runs at ten times the size"
    )
    parser.add_argument("--no-peers", action="store_true", help="time this library alone")
    parser.add_argument("--runs", type=int, default=3, help="the number of timed runs (3)")
    parser.add_argument("--child", nargs=2, type=int, help=argparse.SUPPRESS)
    arguments, sound = parser.parse_args(), True
    runs, peers = arguments.runs, not arguments.no_peers
    if unknown := set(arguments.names) - {"start", *WORKLOADS}:
        parser.error(f"no workload is called {', '.join(sorted(unknown))}; --help lists them")
    if arguments.child:
        warnings.simplefilter("ignore")
        scale, peers = arguments.child
        print(json.dumps(in_this_process(arguments.names[0], scale, runs, peers)))
        return
    for name in arguments.names or ["start", *WORKLOADS]:
        if name == "start":
            first_impressions()
            continue
        sound &= show(name, base := in_own_process(name, 1, runs, peers))
        if base and base["grows"] and not arguments.no_growth:
            larger = in_own_process(name, 10, runs, peers and name.startswith("graph_"))
            sound &= show("  × 10", larger, base)
    sys.exit(0 if sound else "Some workloads failed, or their answers differ from the peers'.")


if __name__ == "__main__":
    main()
