"""``python -m benchmarks [NAME ...]``: every workload beside its peer, and at ten times its size.

Each is measured in a process of its own, after a warm-up. Times are the best of up to five runs,
taken in turn with the peer's. Extra memory is the peak that NumPy and Python allocate during one
call; the process's peak includes the data and the interpreter, and is read before the peer runs.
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

from .workloads import WORKLOADS

SECONDS_EACH = 8


def timed(function):
    """The seconds that a call takes and the mean number of cores that it keeps busy; its result."""
    time.sleep(0.2)  # The last call's BLAS threads go on spinning for a moment.
    start, work = time.perf_counter(), time.process_time()
    result = function()
    seconds = time.perf_counter() - start
    return (seconds, (time.process_time() - work) / seconds), result


def measure(name: str, scale: int, with_peer: bool) -> dict:
    WORKLOADS[name](1).ours()  # Imports and compilation are neither timed nor weighed.
    work = WORKLOADS[name](scale)
    row = {
        "peer": work.peer_name if with_peer else "",
        "agreement": work.agreement,
        "grows": work.grows,
    }
    tracemalloc.start()
    work.ours()
    row["extra"] = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    row |= {"table": work.table_bytes, "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}
    row["peak"] *= 1 if sys.platform == "darwin" else 1024
    sides = {"ours": work.ours} | ({"theirs": work.peer} if row["peer"] else {})
    times, results = {side: [] for side in sides}, {}
    for _ in range(5):
        for side, function in sides.items():
            # A peer's first run is its warm-up, unless it is so long that none would show.
            if sum(seconds for seconds, _ in times[side]) < SECONDS_EACH:
                results.pop(side, None)
                timing, results[side] = timed(function)
                times[side].append(timing)
    row |= {side: min(each)[0] for side, each in times.items()} | {"cores": min(times["ours"])[1]}
    return row | ({"gap": work.gap(results["ours"], results["theirs"])} if row["peer"] else {})


def in_own_process(name: str, scale: int, with_peer: bool) -> dict:
    command = [sys.executable, "-m", "benchmarks", name, "--child", str(scale), str(int(with_peer))]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def show(name: str, row: dict, base: dict | None = None) -> bool:
    """Print a row, and say whether its answer agrees with the peer's."""
    line = f"{name:24}{row['ours']:9.4f} s on {row['cores']:.1f} cores"
    line += f"  peak {row['peak'] / 1e9:5.2f} GB  extra {row['extra'] / 1e6:7.0f} MB"
    line += f" ({row['extra'] / row['table']:.1f} tables)" if row["table"] else ""
    line += f"  growth {row['ours'] / base['ours']:.1f}" if base else ""
    agrees = row.get("gap", 0) <= row["agreement"]
    if row["peer"]:
        line += f"  {row['peer']} {row['theirs']:.3f} s  ratio {row['theirs'] / row['ours']:.3g}"
        line += f"  gap {row['gap']:.0e}" + ("" if agrees else "  THE ANSWERS DIFFER")
    print(line, flush=True)
    return agrees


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
    parser.add_argument("--child", nargs=2, type=int, help=argparse.SUPPRESS)
    arguments, agreed = parser.parse_args(), True
    if arguments.child:
        warnings.simplefilter("ignore")
        print(json.dumps(measure(arguments.names[0], *arguments.child)))
        return
    for name in arguments.names or ["start", *WORKLOADS]:
        if name == "start":
            first_impressions()
            continue
        agreed &= show(name, base := in_own_process(name, 1, True))
        if not arguments.no_growth and base["grows"]:
            agreed &= show("  × 10", in_own_process(name, 10, name.startswith("graph_")), base)
    sys.exit(0 if agreed else "Some answers differ from the peers'.")


if __name__ == "__main__":
    main()
