"""Gaps filled by an iterated, truncated EOF whose rank is cross-validated."""

from dataclasses import replace

import numpy as np

from ..algebra.eigen.dense import principal_axes
from ..core.errors import InputError, counted, listed, warn
from ..core.table import Table
from ..core.types import Booleans, Floats
from ..runtime.progress import track

HELD_OUT = 0.05
PATIENCE = 3
"""The search stops after this many ranks in a row that do no better."""

MAX_RANK = 50
MAX_ITERATIONS = 500


def fill(table: Table, rng: np.random.Generator) -> tuple[Table, int, float]:
    """The table without gaps, the rank that filled them, and its cross-validated error."""
    gaps = np.isnan(table.values)
    for axis, noun, side in ((table.sites, "site", 1), (table.columns, "date", 0)):
        if (empty := gaps.all(axis=side)).any():
            raise InputError(
                f"There is no value at all for {counted(empty.sum(), noun)} "
                f"({listed(axis.index[empty])}), so nothing to fill from. Leave those out."
            )
    level = np.nanmean(table.values, axis=1, keepdims=True)
    known = np.where(gaps, 0.0, table.values - level)
    share = max(HELD_OUT, min(30 / gaps.size, 0.2))  # More of a small table, to get 30 values.
    held = ~gaps & (rng.random(gaps.shape) < share)
    if min(gaps.shape) < 3 or not held.any():
        raise InputError("The table is too small to choose a rank for filling. Fill it yourself.")

    z = np.where(held, 0.0, known)
    best_error = np.inf
    best_rank = 0
    start = z
    highest_rank = min(MAX_RANK, min(gaps.shape) - 2)
    for rank in track(iter(range(1, highest_rank + 1)), "Choosing a rank"):
        _iterate(z, gaps | held, rank, 1e-3)
        error = float(np.sqrt(np.mean((z[held] - known[held]) ** 2)))
        if error < 0.995 * best_error:
            best_error = error
            best_rank = rank
            start = z.copy()
        elif rank >= best_rank + PATIENCE:
            break
    start[held] = known[held]
    if not _iterate(start, gaps, best_rank, 1e-5):
        warn(
            f"The filled values were still moving after {MAX_ITERATIONS} iterations. Leave out the "
            "sites or dates that are mostly gaps."
        )
    return replace(table, values=np.where(gaps, start + level, table.values)), best_rank, best_error


def _iterate(z: Floats, gaps: Booleans, rank: int, tolerance: float) -> bool:
    """Replace the gaps of z by its own truncated EOF until they settle. Says whether they did."""
    row, column = np.nonzero(gaps)
    if not z.any():
        return True
    series = principal_axes(z, np.ones(len(z)))[1][:, :rank]
    spread = z.std()
    for _ in range(MAX_ITERATIONS):
        # One step of subspace iteration follows the slowly changing table well enough.
        mean = z.mean(axis=1)
        maps = z @ series - np.outer(mean, series.sum(axis=0))
        series = np.linalg.qr(z.T @ maps - mean @ maps)[0]
        maps = z @ series - np.outer(mean, series.sum(axis=0))
        # Each mode is shrunk by the noise in it, or the gaps drift to fit that noise (Josse and
        # Husson 2012). The noise is the mean of the eigenvalues that are left out.
        squares, axes = np.linalg.eigh(maps.T @ maps)
        total = np.einsum("ij,ij->", z, z) - z.shape[1] * mean @ mean
        left_out = max(min(len(z), z.shape[1] - 1) - len(squares), 1)
        noise = max(total - squares.sum(), 0) / left_out
        shrinkage = 1 - noise / np.maximum(squares, noise + 1e-300)
        maps = maps @ (axes * shrinkage) @ axes.T
        filled = mean[row] + np.einsum("ij,ij->i", maps[row], series[column])
        change = np.sqrt(np.mean((filled - z[row, column]) ** 2))
        z[row, column] = filled
        if change <= tolerance * spread:
            return True
    return False
