"""Smooth EOFs, whose limit is on memory."""

import numpy as np

import neighbours as nb

from .base import Workload, random_table


def smooth_eof(scale: int) -> Workload:
    """Two smooth modes under loud noise, on 100,000 cells × 500 dates."""
    shape = (250 * scale, 400)
    x, y = np.pi * np.mgrid[0 : 1 : shape[0] * 1j, 0 : 1 : shape[1] * 1j].reshape(2, -1)
    turn = 2 * np.pi * np.arange(500) / 500
    maps = np.column_stack([np.sin(2 * x) * np.cos(y), np.cos(x) * np.sin(2 * y)])
    table, graph = random_table(len(x), 500), nb.graphs.grid(shape)
    amplitudes = np.array([0.08 * np.sin(2 * turn), 0.05 * np.cos(3 * turn)])
    for rows, part in zip(np.split(table, 100), np.split(maps, 100), strict=True):
        rows += part @ amplitudes  # In pieces, so that the peak holds one table.
    return Workload(lambda: nb.smooth_eof(table, graph, 2), table_bytes=table.nbytes, grows=False)


WORKLOADS = {"smooth_eof": smooth_eof}
