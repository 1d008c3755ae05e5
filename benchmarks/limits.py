"""``python -m benchmarks.limits``: what this machine allows, in loops that do nothing else.

A workload's bytes or flops, over these rates, are the least time that it could take. Each rate is
that of all the cores, as the median of seven runs with its range.
"""

import time

import numpy as np

from neighbours.runtime.compiled import kernel
from neighbours.runtime.simd import SINGLE_WIDTH, add_times, aligned_zeros, load, prefetch, store
from neighbours.runtime.threads import run, slices, thread_count

from .__main__ import spread

AHEAD = 32


def show(title: str, amount: float, unit: str, function) -> None:
    rates = []
    for _ in range(8):
        start = time.perf_counter()
        function()
        rates.append(amount / 1e9 / (time.perf_counter() - start))
    print(f"{title:52}{spread(rates[1:])} {unit}", flush=True)


@kernel
def add_rows(table, order, repeats, out):
    total = load(out, 0)
    for _ in range(repeats):
        for i in range(len(order) - AHEAD):
            prefetch(table, order[i + AHEAD])
            total = add_times(total, np.float32(1), load(table, order[i]))
    store(out, 0, total)


def fetching(title: str, rows: int, shuffled: bool) -> None:
    """Each thread reads every row of a table that they share, as a permutation test does."""
    table, rng = aligned_zeros((rows, SINGLE_WIDTH), np.float32), np.random.default_rng(0)
    table[:], repeats, threads = 1, max(10**7 // rows, 1), thread_count()
    order = rng.permutation(rows) if shuffled else np.arange(rows)
    orders = [np.roll(order, t * rows // threads).astype(np.uint32) for t in range(threads)]

    def read(order) -> None:
        add_rows(table, order, repeats, np.zeros((1, SINGLE_WIDTH), np.float32))

    show(title, threads * repeats * table.nbytes, "GB/s", lambda: run(read, orders))


def filling(n: int = 2**26) -> None:
    def fill() -> None:
        new = np.empty(n)
        run(lambda rows: new[rows].fill(1), slices(n, 2**21))

    show("Writing to new memory", 8 * n, "GB/s", fill)


def product(dtype, n: int = 40_000, p: int = 500) -> None:
    x = np.random.default_rng(0).random((n, p), dtype)
    title, blocks = f"A symmetric product in {x.dtype}", np.split(x, 8)
    show(title, n * p * p, "GFLOP/s", lambda: run(lambda block: block.T @ block, blocks))


if __name__ == "__main__":
    fetching("Reading 512 MB in order", 4_000_000, shuffled=False)
    for sites in (10_000, 100_000, 1_000_000):
        fetching(f"Reading {sites:,} rows of 128 bytes at random", sites, shuffled=True)
    filling()
    product(np.float64)
    product(np.float32)
