"""A table's blocks as Dask tasks. Dask is imported only once a Dask array has come in.

Tasks run on the active ``dask.distributed`` client, or else on Dask's local scheduler. Nothing is
scattered or persisted, so the work of a lost worker is simply done again.
"""

import asyncio
import math
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Booleans, Floats, Integers, Matrix
from .progress import on_terminal, reporting, track

BLOCK_BYTES = 48e6
READING = "Reading the table"


def is_lazy(values: Any) -> bool:
    """Whether this is a Dask array."""
    return hasattr(values, "dask") and hasattr(values, "chunks")


def unmasked(array: Any) -> Any:
    """A NumPy or Dask array of numbers as floats, with NaN wherever it was masked."""
    if array.dtype.kind not in "biuf":
        return array
    dtype = array.dtype if array.dtype.kind == "f" else np.dtype(float)
    if is_lazy(array):  # Any block may be masked, whatever the array says of itself.
        return array.map_blocks(unmasked, meta=np.empty((0,) * array.ndim, dtype))
    return np.ma.filled(array.astype(dtype, copy=False), np.nan)


def as_matrix(array: Any, site_dims: int) -> Matrix:
    """Sites × columns of float64, in blocks of whole rows, from an array with its sites first."""
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    fitting = max(int(BLOCK_BYTES / 8 // max(math.prod(array.shape[1:]), 1)), 1)
    # Blocks that are about right already are kept: cutting across them would move every value.
    first = array.chunks[0] if fitting / 4 <= array.chunksize[0] <= 2 * fitting else fitting
    array = array.rechunk((first, *[-1] * (array.ndim - 1)))
    array = array.astype(np.float64) if array.dtype.kind in "biuf" else array
    return array.reshape(math.prod(array.shape[:site_dims]), math.prod(array.shape[site_dims:]))


def take_rows(values: Matrix, rows: Integers | Booleans) -> Matrix:
    """``values[rows]``. Rows that stay in order stay in their blocks."""
    if not is_lazy(values):
        return values[rows]
    import dask.array as da

    rows = np.flatnonzero(rows) if rows.dtype == bool else rows
    if (np.diff(rows) < 0).any():
        return values[rows]
    parts = []
    for block, span in _blocks(values):
        if len(own := rows[slice(*np.searchsorted(rows, [span.start, span.stop]))] - span.start):
            parts.append(da.from_delayed(block[own], (len(own), values.shape[1]), values.dtype))
    return da.concatenate(parts)


def fetch(values: Matrix) -> Floats:
    """An array in memory, whether it was lazy or not."""
    if not is_lazy(values):
        return values
    blocks = values.rechunk(dict.fromkeys(range(1, values.ndim), -1))
    return np.concatenate(_compute(list(blocks.to_delayed(optimize_graph=False).ravel())))


def over_blocks(function: Callable[[Floats, slice], Any], z: Matrix) -> list[Any]:
    return _compute(block_terms(function, z))


def block_terms(function: Callable[[Floats, slice], Any], z: Matrix) -> list[Any]:
    """The tasks ``function(z[rows], rows)``, for `totals`."""
    shared = _task(_Shared(function))
    return [_task(_call)(shared, block, rows) for block, rows in _blocks(z)]


def totals(*sums: list[Any]) -> list[Any]:
    """The total of each list of tasks, in one computation: a block that they share is read once."""
    results = []
    for terms in sums:
        while len(terms) > 1:
            terms = [_task(_added)(terms[start : start + 8]) for start in range(0, len(terms), 8)]
        results += terms
    return _compute(results, sums[0])


def map_blocks(function: Callable[[Floats, slice], Floats], z: Matrix, width: int) -> Matrix:
    import dask.array as da

    sized = zip(block_terms(function, z), z.chunks[0], strict=True)
    return da.concatenate([da.from_delayed(task, (n, width), np.float64) for task, n in sized])


def over_columns(function: Callable[[Floats], Floats], z: Matrix, most: int) -> Floats:
    panels = z.rechunk((-1, int(np.clip(BLOCK_BYTES / 8 // z.shape[0], 1, most))))
    shared = _task(_Shared(function))
    return np.vstack(_compute([_task(_call)(shared, p) for p in panels.to_delayed().ravel()]))


def lag_terms(
    function: Callable[[Floats, Floats], Floats], z: Matrix, operator: sparse.csr_array
) -> list[Any]:
    """For `totals`: each block's own term, and twice that of each pair that the graph links.

    Only the rows on either side of such a link travel, so a block is freed as soon as it is read.
    """

    def term(left: Floats, matrix: sparse.csr_array, right: Floats) -> Floats:
        return function(left, matrix @ right)

    blocks = _blocks(z)
    tasks = []
    stops = [rows.stop for _, rows in blocks]
    for number, (block, rows) in enumerate(blocks):
        strip = operator[rows]
        tasks.append(_task(term)(block, _task(strip[:, rows]), block))
        later = np.unique(np.searchsorted(stops, strip.indices, side="right"))
        for other, columns in (blocks[each] for each in later[later > number]):
            links = strip[:, columns]
            i = np.flatnonzero(np.diff(links.indptr))
            j = np.unique(links.indices)
            tasks.append(_task(term)(block[i], _task(2 * links[i][:, j]), other[j]))
    return tasks


class _Shared:
    """A function as data, so that what it captures is sent once and not with every task."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __reduce__(self) -> Any:
        import cloudpickle

        return _unpack, (cloudpickle.dumps(self.function),)


def _unpack(packed: bytes) -> _Shared:
    import cloudpickle

    return _Shared(cloudpickle.loads(packed))


def _call(shared: _Shared, *arguments: Any) -> Any:
    return shared.function(*arguments)


def _task(value: Any) -> Any:
    import dask

    return dask.delayed(value, traverse=False)


def _blocks(z: Matrix) -> list[tuple[Any, slice]]:
    spans = (slice(int(a), int(b)) for a, b in pairwise(np.cumsum([0, *z.chunks[0]])))
    blocks = z.rechunk({1: -1}).to_delayed(optimize_graph=False).ravel()
    return list(zip(blocks, spans, strict=True))


def _added(terms: list[Any]) -> Any:
    return reduce(add, terms)


def _compute(tasks: list[Any], steps: list[Any] | None = None) -> list[Any]:
    """The tasks' results. The bar counts `steps`: the tasks, or some that they depend on."""
    from dask.base import get_scheduler

    whole = _task(list)(tasks)
    client = getattr(get_scheduler(), "__self__", None)
    _settle()
    with warnings.catch_warnings():
        # The neighbourhood graph rides in the task graph on purpose; see the module's docstring.
        warnings.filterwarnings("ignore", "Sending large graph")
        if not on_terminal():
            results = whole.compute()
        elif hasattr(client, "scheduler_info"):
            results = _watched_on_cluster(whole, steps or tasks, client)
        else:
            results = _watched_here(whole)
    _settle()
    return results


def _watched_here(whole: Any) -> Any:
    from dask.callbacks import Callback

    def finished(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        done = len(state["finished"])
        report(done, done + sum(len(state[stage]) for stage in ("ready", "waiting", "running")))

    with reporting(READING) as report, Callback(posttask=finished):
        return whole.compute()


def _watched_on_cluster(whole: Any, steps: list[Any], client: Any) -> Any:
    from distributed import as_completed

    # To hold a step's own future would keep its result on a worker, so each has an empty mark.
    result, *marks = client.compute([whole, *map(_task(_mark), steps)])
    finishing = as_completed(marks)
    del marks  # A mark that was still held when its worker was lost would be made again.
    for mark in track(finishing, READING, len(steps)):
        if mark.status == "error":
            break
    return result.result()


def _mark(_: Any) -> None:
    return None


def _settle() -> None:
    """Let the client release its last computation before the next one is sent.

    Dask can fuse the same keys differently in two computations, and fails if they overlap.
    """
    if "distributed" in sys.modules:
        with suppress(ValueError):  # There is no client.
            sys.modules["distributed"].default_client().sync(asyncio.sleep, 0.002)
