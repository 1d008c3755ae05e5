"""Threads and the cache of kernels, in the conditions that servers bring."""

import os
import subprocess
import sys
import threading
import time
from textwrap import dedent

import pytest

from neighbours.runtime import threads


def printed(program, folder, **variables):
    """What a program prints in a process of its own, with no thread count set."""
    (folder / "program.py").write_text(dedent(program))
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)
    environment |= {"PYTHONPATH": os.pathsep.join(sys.path), **variables}
    command = [sys.executable, str(folder / "program.py")]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.stdout, done.stderr
    return done.stdout.split()


@pytest.mark.slow
def test_a_thread_that_outlives_the_main_one_gets_its_result(tmp_path):
    program = """
        import threading
        import numpy as np
        import neighbours as nb

        points = np.random.default_rng(0).random((3000, 2))
        print(nb.graphs.knn(points, 100).n_edges)

        def late():
            threading.main_thread().join()
            print(nb.graphs.knn(points, 100).n_edges)

        threading.Thread(target=late).start()
    """
    early, late = printed(program, tmp_path, NUMBA_NUM_THREADS="2")
    assert early == late


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files")
def test_a_kernel_runs_when_its_cache_cannot_be_written_or_read(tmp_path):
    program = """
        import pathlib, resource
        from neighbours.runtime.compiled import kernel

        def double(x):
            return 2 * x

        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        print(kernel(double)(1))
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        print(kernel(double)(2))
        cached = kernel(double)
        print(cached(3), sum(cached.stats.cache_hits.values()))
        next(pathlib.Path(__file__).parent.rglob("*.nbi")).write_bytes(b"")
        print(kernel(double)(4))
    """
    assert printed(program, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == ["2", "4", "6", "1", "8"]


@pytest.mark.slow
def test_the_count_is_the_users_after_a_dask_client_and_under_a_limit(tmp_path):
    pytest.importorskip("distributed")
    program = """
        from distributed import Client
        from threadpoolctl import threadpool_limits
        from neighbours.runtime.threads import one_blas_thread, thread_count

        if __name__ == "__main__":
            print(thread_count())
            with one_blas_thread():
                print(thread_count())
            with threadpool_limits(1):
                print(thread_count())
            with Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
                print(client.submit(thread_count).result())
            print(thread_count())
            with threadpool_limits(1):
                print(thread_count())
    """
    free, *counts = printed(program, tmp_path)
    if free == "1":
        pytest.skip("it needs two cores")
    assert counts == [free, "1", "1", free, "1"]


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}, 1),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, None),
    ],
)
def test_a_containers_quota_is_read(tmp_path, groups, files, cores):
    from neighbours.runtime.cores import cpu_quota

    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**files, "proc/self/cgroup": groups}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == cores


def test_a_quota_bounds_the_count_unless_the_user_sets_one(monkeypatch):

    monkeypatch.setattr(threads, "usable_cores", lambda: 64)
    monkeypatch.setattr(threads, "cpu_quota", lambda: 3)
    for variable in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    assert threads.thread_count() == 3
    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    assert threads.thread_count() == 5


@pytest.fixture
def two_threads(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)


def test_calls_nest_and_interleave(two_threads):
    def inner(k):
        return sum(threads.parallel(lambda i: i * k, range(9)))

    both = zip(threads.parallel(inner, range(20)), threads.parallel(abs, range(20)), strict=True)
    assert list(both) == [(36 * k, k) for k in range(20)]


def test_no_work_outlasts_a_call_that_failed(two_threads):
    begun, ended = [], []

    def piece(k):
        if k == 0:
            time.sleep(0.05)
            raise KeyError(k)
        begun.append(k)
        time.sleep(0.1)
        ended.append(k)

    with pytest.raises(KeyError):
        threads.run(piece, range(50))
    assert sorted(ended) == sorted(begun)
    assert 0 < len(begun) < 6
    assert list(threads.parallel(abs, range(-9, 0))) == list(range(9, 0, -1))


def test_threads_are_used_again_and_do_not_pile_up(two_threads):
    seen = set()
    for _ in range(50):
        seen |= set(threads.parallel(lambda _: threading.current_thread(), range(8)))
    assert len(seen) <= 2


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
def test_a_forked_child_and_its_parent_both_go_on_working(tmp_path):
    program = """
        import multiprocessing
        import numpy as np
        import neighbours as nb

        def edges(_=None):
            return nb.graphs.knn(np.random.default_rng(0).random((3000, 2)), 100).n_edges

        before = edges()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(before, *pool.map(edges, range(2)), edges())
    """
    counts = printed(program, tmp_path, NUMBA_NUM_THREADS="2")
    assert counts == counts[:1] * 4
