import re
from contextlib import nullcontext

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from scipy import sparse

import neighbours as nb
from neighbours.cli import main
from neighbours.runtime import lazy, progress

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


@pytest.mark.slow
@pytest.mark.parametrize("chunks", CHUNKINGS)
@pytest.mark.parametrize("name", METHODS)
def test_any_chunking_gives_the_result_in_memory(sst, name, chunks):
    blocked, whole = (METHODS[name](d, sst.graph) for d in (sst.data.chunk(chunks), sst.data))
    assert_same_factors(blocked, whole)
    assert_allclose(blocked.reconstruct(2), whole.reconstruct(2), atol=1e-8)


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_the_command_line_reads_zarr_on_a_cluster(cluster, sst, tmp_path):
    sst.data[:12].to_dataset().drop_encoding().chunk(latitude=6).to_zarr(tmp_path / "sst.zarr")
    arguments = ["analyse", str(tmp_path / "sst.zarr"), "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit, match="0"):
        main([*arguments, "--scheduler", cluster.scheduler_address, "--permutations", "9"])
    written = nb.read_table(tmp_path / "out/eom_summary.csv")
    assert_allclose(written["explained"], nb.eom(sst.data[:12], sst.graph).explained, atol=1e-8)
    assert "<dd>lazy</dd>" in (tmp_path / "out/report.html").read_text("utf-8")


def counting(values, reads):
    """The table in ten chunks, each of which adds its number to `reads` whenever it is read."""

    def read(block, block_id):
        reads.append(block_id[0])
        return block

    return da.from_array(values, (90, -1)).map_blocks(read, meta=values[:0, :0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "passes"),
    [
        (lambda x, _: nb.pca(x, k=3), 2),
        (lambda x, _: nb.eof(x, 3, standardise=True, detrend=True), 2),
        (lambda x, graph: nb.moran_analysis(x, graph, 3), 2),
        (lambda x, graph: nb.maf(x, [graph, graph.order(2)], 3), 2),
        (lambda x, graph: nb.eom(x, graph, 3, rank=6), 3),
    ],
)
def test_a_factorisation_reads_its_table_for_the_forms_and_for_the_signs(rng, method, passes):
    graph, values, reads = nb.graphs.grid((30, 30)), rng.normal(1e6, 1, (900, 40)), []
    factors = method(counting(values, reads), graph)
    first, *others = np.bincount(reads)
    assert others == [passes] * 9
    assert first <= passes + 1  # It also gives a first guess of the means.
    assert_same_factors(factors, method(values, graph))
    assert reads.count(9) == passes + 1


@pytest.mark.slow
@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_terminal_shows_a_bar_and_errors_come_through(
    request, rng, monkeypatch, capsys, on_cluster
):
    graph, values = nb.graphs.grid((30, 30)), rng.normal(size=(900, 40))
    client = Client(request.getfixturevalue("cluster")) if on_cluster else nullcontext()
    monkeypatch.setattr(progress, "PATIENCE", 0)
    with client:
        table = da.from_array(values, (90, -1))
        quiet = nb.maf(table, graph, 3)
        assert lazy.READING not in capsys.readouterr().err
        for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
            monkeypatch.setenv(name, "1")
        monkeypatch.setenv("TERM", "xterm")
        assert_same_factors(nb.maf(table, graph, 3), quiet)
        assert re.search(rf"{lazy.READING}.*[1-9]\d+%", capsys.readouterr().err)
        with pytest.raises(ZeroDivisionError):
            lazy.over_blocks(lambda _, rows: 1 // (rows.start - 90), table)


@pytest.mark.slow
def test_sparse_chunks_are_refused():
    table = da.from_array(np.eye(9), 3).map_blocks(sparse.csr_matrix)
    with pytest.raises(nb.InputError, match="chunks of this Dask array are sparse"):
        nb.pca(table)
