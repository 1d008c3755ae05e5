"""How many threads the user and the machine allow."""

import math
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil


def usable_cores() -> int:
    """The cores that the process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_set(*variables: str) -> int | None:
    """The count in the first of these environment variables that the user has set."""
    for variable in variables:
        value = os.environ.get(variable, "")
        if value == "1" and variable != "NUMBA_NUM_THREADS" and dask_set_variables():
            value = psutil.Process().environ().get(variable, "")  # As the process began.
        if (count := value.split(",")[0].strip()).isdigit():
            return max(int(count), 1)
    return None


def dask_set_variables() -> bool:
    """Whether a local Dask cluster has left its workers' limit of one thread in this process."""
    return "distributed" in sys.modules and "MALLOC_TRIM_THRESHOLD_" in os.environ


@cache
def cpu_quota(root: Path = Path("/")) -> int | None:
    """The cores' worth of time that a container or a batch job is given, rounded up."""
    groups = {PurePosixPath("/")}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                groups |= {PurePosixPath(path), *PurePosixPath(path).parents}
    quotas = []
    for group in groups:
        for files in (["{}/cpu.max"], ["cpu/{}/cpu.cfs_quota_us", "cpu/{}/cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # No such file, or the quota is "max".
                paths = [root / f"sys/fs/cgroup/{name.format(group)}" for name in files]
                time, period = map(int, " ".join(path.read_text() for path in paths).split())
                quotas += [math.ceil(time / period)] * (time > 0)
    return min(quotas, default=None)
