"""Reading files."""

import pandas as pd

import neighbours as nb

from .base import Workload, random_table


def _reading(scale: int) -> Workload:
    import tempfile

    folder = tempfile.TemporaryDirectory()
    pd.DataFrame(random_table(50_000 * scale, 12)).add_prefix("v").to_csv(
        f"{folder.name}/t.csv", sep=";", decimal=","
    )
    return Workload(lambda: nb.read_table(f"{folder.name}/t.csv"))


WORKLOADS = {
    "read_table": _reading,
}
