"""The package, in processes where numba's internals are not what it expects."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import neighbours

pytestmark = pytest.mark.slow

PRELUDE = """
import sys, warnings
import numba, numba.extending
from llvmlite import ir
from numba.core import caching, cgutils, types

warnings.simplefilter("always")
numba.njit(lambda: 0)()  # numba imports the rest of itself, while it is whole.

def change(owner, name, changed):
    '''numba goes on using the old function, as it would have kept up with its own change.'''
    old = getattr(owner, name)
    def new(*arguments, **options):
        ours = sys._getframe(1).f_globals["__name__"].startswith("neighbours.")
        return (changed if ours else old)(*arguments, **options)
    setattr(owner, name, new)
"""
INTRINSICS = {
    "vanished": "del numba.extending.intrinsic",
    "signature": "numba.extending.register_model = lambda kind, manager: None",
    "typing": "change(types.StarArgTuple, 'from_types', lambda: None)",
    "lowering": "change(cgutils, 'get_or_insert_function', lambda: None)",
    "wrong result": "change(ir.IRBuilder, 'fsub', ir.IRBuilder.fadd)",
}
CACHES = {
    "vanished": "del caching.FunctionCache",
    "signature": "change(caching.IndexDataCacheFile, '__init__', lambda self, folder: None)",
    "renamed": """
import inspect
exec(inspect.getsource(caching.Cache).replace("_cache_file", "_renamed"), vars(caching))
class FunctionCache(caching.Cache):
    _impl_class = caching.CompileResultCacheImpl
caching.FunctionCache = FunctionCache
""",
}
ONE_KERNEL = """
import numpy as np
from neighbours.algebra.kdtree import squared_gap
from neighbours.runtime import simd

load = simd.load
x = np.arange(16.0)
numba.njit(lambda x: simd.store(x, 0, simd.minus(load(x, 1), load(x, 0))))(x)
gap = squared_gap(np.zeros((1, 2, 3)), 0, 1.0, 2.0, 2.0)
print(x[0], gap, len(squared_gap.stats.cache_hits))
"""
METHODS = """
import pickle
import numpy as np, pandas as pd
import neighbours as nb
from neighbours.algebra.forms import preprocessing, single_pass

preprocessing.LEAST_COMPILED = single_pass.LEAST_COMPILED = 0  # As for a large table.
rng = np.random.default_rng(0)
xy = rng.random((1100, 2))
table = np.sin(xy @ rng.normal(0, 4, (2, 5))) + rng.normal(0, 0.3, (1100, 5))
graph = nb.graphs.delaunay(xy)
y = table[:, 0]
model = nb.models.spherical(sill=0.5, range=0.5)
kriged = nb.krige(y, xy, rng.random((20, 2)), model, neighbourhood=nb.Neighbourhood(12))
fit = nb.regress(y[:150], table[:150, 1], nb.graphs.delaunay(xy[:150]), space="graph")
results = {
    "moran": nb.moran(table, graph, permutations=99, rng=0),
    "local_moran": nb.local_moran(y, graph, permutations=99, rng=0),
    "eigenmaps": nb.moran_eigenmaps(graph, k=4).maps,
    "maf": nb.maf(table, graph).maps,
    "eof": nb.eof(table, k=3).maps,
    "variogram": nb.variogram(table, xy).gamma.ravel(),
    "krige": np.c_[kriged.estimate, kriged.variance],
    "regress": fit.coefficients,
}
numbers = {name: pd.DataFrame(each).select_dtypes("number") for name, each in results.items()}
with open(sys.argv[1], "wb") as file:
    pickle.dump(numbers, file)
"""


def run(change, program, cache=None, *arguments):
    """What a program prints, and how often it warns of the slower path."""
    environment = os.environ | {"PYTHONPATH": str(Path(neighbours.__file__).parent.parent)}
    if cache:
        environment["NUMBA_CACHE_DIR"] = str(cache)
    command = [sys.executable, "-c", "\n".join([PRELUDE, change, program]), *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr.count("by a slower path")


@pytest.mark.slow
@pytest.mark.parametrize("change", INTRINSICS.values(), ids=INTRINSICS)
def test_broken_intrinsics_give_way_to_the_plain_path_with_one_warning(change, tmp_path):
    assert run(change, ONE_KERNEL, tmp_path) == (["8.0", "9.0", "0"], 1)


@pytest.mark.slow
@pytest.mark.parametrize("change", CACHES.values(), ids=CACHES)
def test_a_changed_cache_is_not_used_at_all(change, tmp_path):
    assert run(change, ONE_KERNEL, tmp_path) == (["8.0", "9.0", "0"], 1)
    assert list(tmp_path.rglob("*.nb[ic]")) == []


@pytest.mark.slow
def test_each_path_finds_only_its_own_cached_kernels(tmp_path):
    assert run("", ONE_KERNEL, tmp_path) == (["8.0", "9.0", "0"], 0)
    assert run(INTRINSICS["vanished"], ONE_KERNEL, tmp_path) == (["8.0", "9.0", "0"], 1)
    assert run(INTRINSICS["vanished"], ONE_KERNEL, tmp_path) == (["8.0", "9.0", "1"], 1)
    assert run("", ONE_KERNEL, tmp_path) == (["8.0", "9.0", "1"], 0)


@pytest.mark.slow
def test_the_probe_is_compiled_once_for_each_version_of_numba(tmp_path):
    program = """
from numba.core import event
with event.install_recorder("numba:compile") as compiles:
    import neighbours.runtime.simd
print(bool(compiles.buffer))
"""
    assert run("", program, tmp_path) == (["True"], 0)
    assert run("", program, tmp_path) == (["False"], 0)
    upgrade = "numba.__version__ += '.1'\n" + INTRINSICS["lowering"]
    assert run(upgrade, program, tmp_path) == (["True"], 1)


@pytest.mark.slow
def test_the_main_methods_give_the_same_results_by_the_plain_path(tmp_path):
    # The usual cache serves both, so that only the first run of this test has much to compile.
    assert run("", METHODS, None, tmp_path / "fast") == ([], 0)
    assert run(INTRINSICS["vanished"], METHODS, None, tmp_path / "plain") == ([], 1)
    fast = pickle.loads((tmp_path / "fast").read_bytes())
    plain = pickle.loads((tmp_path / "plain").read_bytes())
    for name, expected in fast.items():
        assert expected.size
        # These two are iterations, which stop at a tolerance.
        tolerance = 1e-5 if name in ("eigenmaps", "regress") else 1e-9
        assert_allclose(plain[name], expected, rtol=tolerance, atol=tolerance, err_msg=name)
