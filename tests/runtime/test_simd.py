import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from neighbours.runtime import simd as lanes
from neighbours.runtime.simd import add_times, store, times


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dtype", "count", "width"),
    [(np.float64, None, 8), (np.float32, None, 32), (np.float32, 8, 8), (np.float64, 16, 16)],
)
def test_rows_in_registers_do_numpys_arithmetic(dtype, count, width):
    load, prefetch = lanes.loader(count), lanes.prefetcher(count)

    @numba.njit
    def compute(x):
        prefetch(x, 1)
        total = add_times(times(2.0, load(x, 0)), 3.0, load(x, 1))
        store(x, 2, add_times(total, load(x, 0), load(x, 3)))

    x = lanes.aligned_zeros((4, width), dtype)
    assert x.ctypes.data % 64 == 0
    x[:] = np.random.default_rng(0).random(x.shape)
    expected = np.array([x[0], x[1], 2 * x[0] + 3 * x[1] + x[0] * x[3], x[3]])
    compute(x)
    assert_allclose(x, expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("count", [-3, 0, 5, 8, 11])
def test_some_lanes_touch_nothing_beyond_their_count(count):
    @numba.njit
    def compute(x, count):
        some, whole = lanes.load_some(x, 3, count), lanes.load_some(x, 12, 8)
        span = lanes.minus(lanes.larger(some, whole), lanes.smaller(some, whole))
        lanes.store_some(x, 21, count, span)
        lanes.store_some(x, 32, 8, some)

    x = np.random.default_rng(0).random(40)
    expected, kept = x.copy(), np.arange(8) < count
    expected[21:29][kept], expected[32:] = np.abs(x[3:11] - x[12:20])[kept], x[3:11] * kept
    compute(x, count)
    assert x.tolist() == expected.tolist()
