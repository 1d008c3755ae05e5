import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import neighbours as nb
from neighbours.cli import main
from neighbours.runtime import lazy

CHUNKINGS = [{"time": 7}, {"latitude": 4, "longitude": 11}, {"time": 20, "latitude": 1}]
METHODS = {
    "eof": lambda data, _: nb.eof(data, 4, weights="coslat", detrend=True),
    "maf": lambda data, graph: nb.maf(data, graph, 4),
    "eom": lambda data, graph: nb.eom(data, [graph, graph.order(2)], 4, rank=8, anomalies=True),
    "moran_analysis": lambda data, graph: nb.moran_analysis(data, graph, 4),
}


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(lazy, "BLOCK_BYTES", 40_000)


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as running:
        yield running


def assert_same_factors(blocked, whole):
    assert blocked.maps.chunks is not None
    assert_allclose(blocked.maps, whole.maps, atol=1e-8)
    assert_allclose(blocked.amplitudes, whole.amplitudes, atol=1e-8)
    assert_allclose(blocked.eigenvalues, whole.eigenvalues, atol=1e-8)


@pytest.mark.parametrize("chunks", CHUNKINGS)
@pytest.mark.parametrize("name", METHODS)
def test_any_chunking_gives_the_result_in_memory(sst, name, chunks):
    blocked, whole = (METHODS[name](d, sst.graph) for d in (sst.data.chunk(chunks), sst.data))
    assert_same_factors(blocked, whole)
    assert_allclose(blocked.reconstruct(2), whole.reconstruct(2), atol=1e-8)


def test_two_worker_processes_give_the_same_factors_and_p_values(cluster, sst):
    cube = sst.data.chunk(CHUNKINGS[1])
    with Client(cluster) as client:
        for method in METHODS.values():
            assert_same_factors(method(cube, sst.graph), method(sst.data, sst.graph))
        for test in (nb.moran, nb.geary):
            noisy = cube + 40 * np.random.default_rng(0).normal(size=cube.shape)
            blocked, whole = (test(d, sst.graph, 99, rng=1) for d in (noisy, noisy.compute()))
            assert blocked["p_permutation"].equals(whole["p_permutation"])
            assert whole["p_permutation"].nunique() > 10
            assert_allclose(blocked, whole, atol=1e-8)
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_bare_array_on_a_graph_in_no_spatial_order(rng):
    graph, values = nb.graphs.delaunay(rng.random((900, 2))), rng.normal(size=(900, 20))
    blocked = nb.eom(da.from_array(values.astype("float32"), (200, 7)), graph, 3)
    assert_same_factors(blocked, nb.eom(values.astype("float32"), graph, 3))


def test_a_gap_in_a_lazy_cube_is_named(sst):
    cube = sst.data.copy()
    cube[3, 5, 20] = np.nan
    with pytest.raises(nb.InputError, match=r"1966-01.*1 site"):
        nb.maf(cube.chunk(CHUNKINGS[0]), sst.graph)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_the_command_line_reads_zarr_on_a_cluster(cluster, sst, tmp_path):
    sst.data[:12].to_dataset().drop_encoding().chunk(latitude=6).to_zarr(tmp_path / "sst.zarr")
    arguments = ["analyse", str(tmp_path / "sst.zarr"), "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit, match="0"):
        main([*arguments, "--scheduler", cluster.scheduler_address, "--permutations", "9"])
    written = nb.read_table(tmp_path / "out/eom_summary.csv")
    assert_allclose(written["explained"], nb.eom(sst.data[:12], sst.graph).explained, atol=1e-8)
    assert "<dd>lazy</dd>" in (tmp_path / "out/report.html").read_text("utf-8")
