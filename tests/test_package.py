"""The package as a whole: its start-up, its limits and its wheel."""

import inspect
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import neighbours as nb
from tests.released import interface

ROOT = Path(__file__).parent.parent


def python(program, **options):
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_loads_no_heavy_library():
    heavy = {"libpysal", "esda", "numba", "matplotlib", "geopandas", "dask", "pandas", "scipy"}
    program = "import atexit, sys, neighbours.cli as c;"
    program += "atexit.register(lambda: print(*sys.modules)); c.main(['--help'])"
    assert not heavy & set(python(program).split())


@pytest.mark.parametrize("name", nb.__all__)
def test_each_public_name_is_documented_and_listed_in_the_reference(name):
    thing, listed = getattr(nb, name), interface.referenced()
    assert thing.__doc__
    if not inspect.ismodule(thing):
        assert f"neighbours.{name}" in listed
        return
    assert thing.__all__
    for member in thing.__all__:
        assert getattr(thing, member).__doc__, member
        at_the_top = getattr(nb, member, None) is getattr(thing, member)
        assert at_the_top or f"{thing.__name__}.{member}" in listed


def test_a_new_record_of_the_interface_would_cover_each_module_of_the_last():
    def modules(paths):
        return {path.rsplit(".", 1)[0] for path in paths}

    last = json.loads((ROOT / "tests/released/9592a94.json").read_text("utf-8"))
    assert modules(last["names"]) <= modules(interface.public_paths())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_each_limit_is_refused_under_a_cap_of_2_gb():
    program = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
import numpy as np, neighbours as nb
xy, model = np.random.default_rng(0).random((100_000, 2)), nb.models.spherical(1, 1)
for call in (
    lambda: nb.graphs.distance_band(xy, 1000),
    lambda: nb.graphs.distance_band(xy, 0.1),
    lambda: nb.graphs.knn(xy, 5000),
    lambda: nb.graphs.delaunay(xy.round()),
    lambda: nb.graphs.grid((10**5, 10**5)),
    lambda: nb.moran_eigenmaps(nb.graphs.circle(100_000)),
    lambda: nb.moran_eigenmaps(nb.graphs.circle(12_000)),
    lambda: nb.moran_eigenmaps(nb.graphs.circle(100_000), 2000),
    lambda: nb.surrogates(xy[:50, 0], nb.graphs.circle(50), 10**8),
    lambda: nb.variogram(xy.reshape(10, -1), xy[:10]),
    lambda: nb.krige(xy[:, 0], xy, xy[:1], model),
    lambda: nb.krige(xy[:12_000, 0], xy[:12_000], xy[:1], model),
    lambda: nb.krige(xy[:, 0], xy, xy, model, nb.Neighbourhood(None, radius=9)),
    lambda: nb.target_grid(xy[:99], 1e-5),
):
    try:
        call()
    except nb.InputError:
        print("refused")
"""
    two_threads = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    assert python(program, env=os.environ | two_threads).split() == ["refused"] * 14


@pytest.mark.slow
def test_the_wheel_carries_the_data_the_template_and_the_types(tmp_path):
    python(f"from hatchling.build import build_wheel; build_wheel({str(tmp_path)!r})", cwd=ROOT)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path, "zip")
    assert (tmp_path / "neighbours/data/README.md").is_file()
    for path in ROOT.glob("neighbours/**/*.*"):
        assert "__pycache__" in path.parts or (tmp_path / path.relative_to(ROOT)).is_file(), path
    program = (
        "import neighbours as nb; print(nb.datasets.mites().graph.n_edges, nb.datasets.path(''))"
    )
    assert python(program, cwd=tmp_path).strip() == f"335 {tmp_path / 'neighbours/data'}"
